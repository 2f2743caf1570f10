"""Installs as users make them, run outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stillbeam_hil.scenario.judge import read_rows
from stillbeam_hil.scenario.load import built_in
from tests.support.basics import ROOT, need
from tests.support.rig import assert_demo_compensates

pytestmark = pytest.mark.slow
PACKAGES = ("daemon", "drivers", "hil")


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def files():
    """What a commit of the working tree would hold."""
    listed = run(need("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    return [Path(name) for name in listed.split("\0") if (ROOT / name).is_file()]


def wheel(uv, files, folder):
    run(uv, "build", "--wheel", "--out-dir", folder, cwd=ROOT)
    return next(folder.glob("*.whl")).as_uri()


def git_url(uv, files, folder):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for command in ("init",), ("add", "--force", "."), (*author, "commit", "--message", "Test"):
        run("git", *command, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_install_runs_demo_and_replay(source, files, tmp_path):
    uv, venv = need("uv", Path(sys.executable).parent), tmp_path / "venv"
    run(uv, "venv", "--python", sys.executable, venv, cwd=tmp_path)
    run(
        uv,
        "pip",
        "install",
        "--python",
        venv,
        f"stillbeam[all] @ {source(uv, files, tmp_path / 'source')}",
        cwd=tmp_path,
    )

    (installed,) = venv.glob("lib/*/site-packages")
    assert [
        name for name in files if name.parts[0] in PACKAGES and not installed.joinpath(*name.parts[1:]).exists()
    ] == []
    assert_demo_compensates(run(venv / "bin/stillbeam", "demo", cwd=tmp_path))
    assert len(run(venv / "bin/stillbeam-rig", "list", cwd=tmp_path).splitlines()) == len(built_in())
    run(venv / "bin/stillbeam-rig", "simulate", "--out", "case", "--set", "simulation.duration=600", cwd=tmp_path)
    run(venv / "bin/stillbeam", "replay", "case/station.toml", "--out", "results", cwd=tmp_path)
    truth = read_rows(tmp_path / "case/truth.csv")
    speeds = [
        float(row["speed"])
        for row in read_rows(tmp_path / "results/10min.csv")
        if row["time"][:19] == truth[0]["time"][:19]
    ]
    assert speeds == pytest.approx([float(row["speed"]) for row in truth], rel=0.03)
    shutil.rmtree(venv)  # a gigabyte, which pytest would keep for three runs
