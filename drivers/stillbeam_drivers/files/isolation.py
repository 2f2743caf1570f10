"""Calls made in a child process, for a C library that a damaged file can crash, hang or bloat."""

import atexit
import contextlib
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

R = TypeVar("R")

_turn = threading.Lock()
_children: dict[int, subprocess.Popen[bytes]] = {}  # by their parent's id, so that a forked copy starts its own


class Crashed(Exception):
    """The call ended its process, or used up its processor time."""


def call_isolated(call: Callable[[], R], cpu_seconds: float) -> R:
    """The call, its result and any exception are pickled. The child is kept for the next call."""
    request = pickle.dumps((call, cpu_seconds), pickle.HIGHEST_PROTOCOL)
    with _turn:
        for _ in range(2):  # the child may have been ended from outside, as when a service is stopped
            child = _children.get(os.getpid()) or _start()
            assert child.stdin and child.stdout
            try:
                child.stdin.write(request)
                child.stdin.flush()
                outcome: R | Exception = pickle.load(child.stdout)
                break
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                child.wait()
                _stop()
                if child.returncode == -signal.SIGPROF:
                    raise Crashed(f"reading it took over {cpu_seconds:.0f} s") from None
            except BaseException:  # interrupted, with an answer still to come
                _stop()
                raise
        else:
            raise Crashed("reading it crashed the library")
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


@contextlib.contextmanager
def memory_limit(extra: int) -> Iterator[None]:
    """Within it, this process can map only so many more bytes. Meant for the child: it binds every thread."""
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    with contextlib.suppress(OSError, ValueError):  # a system without /proc, or with a lower limit of its own
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + extra, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def _start() -> subprocess.Popen[bytes]:
    _children[os.getpid()] = child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
    )
    return child


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        with contextlib.suppress(BrokenPipeError), child:
            child.kill()


def _serve() -> None:
    """Until the parent goes. The timer's signal ends the process even from within C."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # what a library prints must not get among the answers
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            call, cpu_seconds = pickle.load(sys.stdin.buffer)
            signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
            try:
                outcome = call()
            except Exception as error:
                outcome = error
            signal.setitimer(signal.ITIMER_PROF, 0)
            pickle.dump(outcome, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
            del call, outcome


if __name__ == "__main__":
    _serve()
