import contextlib
import os
import re
import signal
import subprocess
import urllib.request
from functools import partial

import psutil
import pytest

from tests.support.basics import STILLBEAM, stillbeam, wait_until
from tests.support.rig import assert_demo_compensates


def marked(tmp_path):
    """An environment by which every process of this demo can be told, wherever it has got to."""
    return {**os.environ, "TMPDIR": str(tmp_path)}


def survivors(tmp_path):
    return [
        each for each in psutil.process_iter(["environ"]) if (each.info["environ"] or {}).get("TMPDIR") == str(tmp_path)
    ]


def test_without_a_terminal_it_ends_by_itself_and_leaves_nothing(tmp_path):
    done = stillbeam("demo", env=marked(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    assert_demo_compensates(done.stdout)
    assert survivors(tmp_path) == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=lambda how: how.name)
def test_on_a_terminal_it_serves_the_page_until_stopped(how, tmp_path):
    screen, terminal = os.openpty()
    interruptible = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
    with subprocess.Popen(
        [*STILLBEAM, "demo"], stdout=terminal, stderr=terminal, env=marked(tmp_path), preexec_fn=interruptible
    ) as demo:
        os.close(terminal)
        try:
            shown = b""
            with contextlib.suppress(OSError):
                while b"Ctrl-C" not in shown:
                    shown += os.read(screen, 4096)
            address = re.search(rb"http://127\.0\.0\.1:\d+", shown)
            assert address, shown.decode()
            fleet = f"{address[0].decode()}/api/v1/fleet"
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(fleet) as page:
                assert b"demo-buoy" in page.read()
            assert len(survivors(tmp_path)) >= 5
            demo.send_signal(how)
            assert demo.wait(120) == (0 if how == signal.SIGINT else -how)
        finally:
            demo.kill()
            os.close(screen)
    wait_until(lambda: not survivors(tmp_path), "the demo's processes to end", 30)
