"""Keeping the daemon's memory small: what it takes in its first minute it would otherwise hold for a year."""

import contextlib
import ctypes
import importlib
import mmap
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

UNUSED = ("scipy", "cffi", "yaml")  # Numba imports these wherever they are installed: 17 MiB that no kernel needs
M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8  # from malloc.h
# Read-only mappings with no anonymous page, which are thus just as they are in the file.
UNCHANGED_LLVM = re.compile(r"^(\w+)-(\w+) r-.p .*/libllvmlite\.so\n(?:[A-Z].*\n)*?Anonymous: +0 kB", re.MULTILINE)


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
        command = [sys.executable, "-P", "-m", __name__, *modules]
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, process_group=0) as child,
        ):
            child.wait()  # if it fails, they are compiled below
    with without_unused_packages():
        warm_up()
    _unmap_compiler()


def _unmap_compiler() -> None:
    """LLVM's code has done its work. Unmapped, it is the first that the system drops, and is read again if needed."""
    with contextlib.suppress(OSError, AttributeError):
        for first, last in UNCHANGED_LLVM.findall(Path("/proc/self/smaps").read_text(errors="replace")):
            start, size = int(first, 16), int(last, 16) - int(first, 16)
            ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(size), mmap.MADV_DONTNEED)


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
