"""An instrument on a pty that can be unplugged, behind a link as in /dev/serial/by-id."""

import contextlib
import os
import select
import termios
import threading
import tty

import pytest


class Cable:
    def __init__(self, link):
        self.link, self._ends = link, ()

    def plug(self):
        self._ends = master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.link.symlink_to(os.ttyname(slave))

    def unplug(self):
        self.link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def received(self, timeout=0.0):
        return os.read(self._ends[0], 4096) if select.select(self._ends[:1], [], [], timeout)[0] else b""

    def runs_at(self, baud):
        return termios.tcgetattr(self._ends[0])[5] == getattr(termios, f"B{baud}")

    @contextlib.contextmanager
    def streaming(self, next_bytes):
        done = threading.Event()

        def stream():
            while not done.wait(0.01):
                self.send(next_bytes())

        thread = threading.Thread(target=stream)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "usb-sensor")
    cable.plug()
    yield cable
    cable.unplug()
