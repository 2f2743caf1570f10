"""What tests of every package need."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
STILLBEAM = [sys.executable, "-m", "stillbeam"]


@pytest.fixture(scope="session")
def shared():
    """The outside recordings and samples, which are not part of the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, which holds the outside recordings, is absent")
    return folder


def need(program, *folders):
    """The path of a program that a test cannot do without. Its absence skips the test, but fails it in CI."""
    path = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)]))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def wait_until(condition, what, timeout=180):
    """The first true value of condition()."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def stillbeam(*arguments, **options):
    """Run the command line as a user does."""
    return subprocess.run([*STILLBEAM, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
