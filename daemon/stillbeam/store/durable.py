"""Making files, and their names, outlast a power cut."""

import contextlib
import os
from pathlib import Path


def sync(*paths: Path) -> None:
    """Put on the disk a file's bytes, or the names in a folder."""
    for path in paths:
        with contextlib.suppress(OSError):  # one that may not be read was not written to either
            descriptor = os.open(path, os.O_RDONLY)
            try_sync(descriptor)
            os.close(descriptor)


def try_sync(descriptor: int) -> None:
    with contextlib.suppress(OSError):  # not every file system can; a failing disk shows in the next write
        os.fsync(descriptor)


def make_folder(folder: Path) -> None:
    """A synced file is still lost with any folder above it whose own name is not yet on the disk."""
    folder.mkdir(parents=True, exist_ok=True)
    sync(*folder.resolve().parents)


def write_private(path: Path, content: bytes, exclusive: bool = False) -> None:
    """For its owner alone, and on disk. Its name is not, until its folder is synced."""
    with open(path, "xb" if exclusive else "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
