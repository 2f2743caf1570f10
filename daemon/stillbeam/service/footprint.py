"""Keeping the daemon's memory small: what it takes in its first minute it would otherwise hold for a year."""

import contextlib
import ctypes
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

UNUSED = ("scipy", "cffi", "yaml")  # Numba imports these wherever they are installed: 17 MiB that no kernel needs
M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8  # from malloc.h


@contextlib.contextmanager
def without_unused_packages() -> Iterator[None]:
    hidden = [name for name in UNUSED if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def tune_allocator() -> None:
    """One heap for all threads, and large arrays apart from it, so that what is freed can go back to the system."""
    with contextlib.suppress(AttributeError):  # not glibc
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 256 << 10)


def give_back_memory() -> None:
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def load_kernels() -> None:
    """Any that are not in the cache are compiled by a child, since the compiler keeps 100 MiB for good."""
    from stillbeam_drivers.jit import uncached_modules, warm_up

    if modules := uncached_modules():
        command, quiet = [sys.executable, "-P", "-m", __name__, *modules], subprocess.DEVNULL
        with contextlib.suppress(OSError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=quiet) as child:
            child.wait()  # if it fails, they are compiled below
    with without_unused_packages():
        warm_up()


def _compile(modules: list[str]) -> None:
    from stillbeam_drivers.jit import warm_up

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    for name in modules:
        importlib.import_module(name)
    warm_up()


if __name__ == "__main__":
    _compile(sys.argv[1:])
