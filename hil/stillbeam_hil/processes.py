"""The product's own commands as child processes, started as a user starts them."""

import ctypes
import os
import re
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from typing import Self

from stillbeam_drivers.errors import InputError

STILLBEAM = (sys.executable, "-m", "stillbeam")
PATIENCE = 300.0  # seconds; a first start compiles the kernels, perhaps on a slow computer
READY = r"\bready\b"  # what the daemon logs once it is
MAX_LINES = 10_000
PR_SET_PDEATHSIG = 1


class Stopped(InputError):
    """A process ended, or hung, when it should not have."""


class Process:
    """One `stillbeam` command that keeps running. It can be started again, and never outlives the rig."""

    def __init__(self, *arguments: object, environment: Mapping[str, str] | None = None) -> None:
        self.arguments = [str(each) for each in arguments]
        self.lines: deque[str] = deque(maxlen=MAX_LINES)  # the latest output of all its starts
        self._environment = {**os.environ, "PYTHONUNBUFFERED": "1", **(environment or {})}
        self._fresh: deque[str] = deque(maxlen=MAX_LINES)  # of this start
        self._news = threading.Condition()
        self._open = False  # its output has not ended
        self._child: subprocess.Popen[str] | None = None

    @property
    def pid(self) -> int:
        assert self._child, "not started"
        return self._child.pid

    def start(self) -> Self:
        prctl = getattr(ctypes.CDLL(None), "prctl", None)
        self._fresh.clear()
        self._child = subprocess.Popen(
            [*STILLBEAM, *self.arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._environment,
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches only the rig, which then stops its children in order
            preexec_fn=(lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None,
        )
        self._open = True
        threading.Thread(target=self._read, args=(self._child,), daemon=True).start()
        return self

    def wait_for(self, pattern: str) -> re.Match[str]:
        """The first match in what it has printed since it was last started."""

        def found() -> re.Match[str] | None:
            return next(filter(None, (re.search(pattern, line) for line in self._fresh)), None)

        with self._news:
            self._news.wait_for(lambda: found() or not self._open, PATIENCE)
            if match := found():
                return match
        raise self._failure(f"never printed '{pattern}'")

    def check(self) -> None:
        """Raise if it has ended."""
        if self._child and (status := self._child.poll()) is not None:
            raise self._failure(f"ended with status {status}")

    def stop(self, how: signal.Signals = signal.SIGTERM, patience: float = PATIENCE) -> int | None:
        """Its exit status, or None if it was not running. One that does not stop in time is killed."""
        child, self._child = self._child, None
        if child is None:
            return None
        try:
            child.send_signal(how)
            child.wait(patience)
        except subprocess.TimeoutExpired:
            pass
        finally:
            child.kill()
            child.wait()
        with self._news:
            self._news.wait_for(lambda: not self._open, 10)
        return child.returncode

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)

    def _read(self, child: subprocess.Popen[str]) -> None:
        assert child.stdout
        with child.stdout:
            for line in child.stdout:
                with self._news:
                    self.lines.append(line.rstrip())
                    self._fresh.append(line.rstrip())
                    self._news.notify_all()
        with self._news:
            self._open = False
            self._news.notify_all()

    def _failure(self, what: str) -> Stopped:
        with self._news:
            last = list(self._fresh)[-15:]
        return Stopped("\n  ".join([f"stillbeam {self.arguments[0]} {what}", *last]))


def stillbeam(*arguments: object) -> str:
    """What a command prints, once it has succeeded."""
    done = subprocess.run([*STILLBEAM, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        raise Stopped(f"stillbeam {arguments[0]} failed: {done.stderr.strip().removeprefix('Error: ')}")
    return done.stdout


def end_on_signals() -> None:
    """Make SIGTERM and a hang-up unwind the stack, as Ctrl-C does, so that children and folders are cleared away."""
    for each in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, lambda number, _: sys.exit(128 + number))
