"""Writing recordings."""

import contextlib
import hashlib
import os
import threading
import time
import zlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stillbeam.store.durable import sync, try_sync
from stillbeam.store.entries import Entry, Head, pack_batch, pack_head
from stillbeam.store.recordings import GZIP, SUMS, Recording, file_sha256, recording_path

FLUSH_EVERY = 0.3  # seconds between writes to the system: what kill -9 can lose, with the time spent in the inbox
SYNC_EVERY = 8.0  # seconds between writes to the disk: what a power cut can lose
LEVEL = 4


class Recorder:
    """Appends batches to one file after another. It never raises: it stops, says why in `error`, and a later
    `begin` tries again."""

    def __init__(self, data: Path, earlier: Sequence[Recording] = ()) -> None:
        self.data = data
        self.number = max((each.number for each in earlier), default=0)
        self.error: str | None = None
        self.path: Path | None = None  # of the open file
        self.size = 0  # of the open file, before compression
        self.closed = [each for each in map(_with_sha256, earlier) if each.sha256]  # until someone takes them
        self._opened = 0.0
        self._program = version("stillbeam")
        self._descriptor = -1
        self._deflater = zlib.compressobj()
        self._digest = hashlib.sha256()
        self._unflushed = self._unsynced = self._gap = False
        self._flushed = self._synced = time.monotonic()
        self._syncing: threading.Thread | None = None

    def begin(self, now: float, data_time: float, checkpoint: dict[str, Any], resumes: int | None = None) -> None:
        """Close the open file and start the next."""
        self.close()
        number = self.number + 1 + self._gap
        path = recording_path(self.data, number, data_time)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
            self.path, self.size, self._opened = path, 0, data_time
            self._deflater, self._digest = zlib.compressobj(LEVEL, wbits=GZIP), hashlib.sha256()
            head = pack_head(Head(number, now, self._program, resumes, checkpoint))
            self._put(self._deflater.compress(head) + self._deflater.flush(zlib.Z_SYNC_FLUSH))
            os.fsync(self._descriptor)
            sync(path.parent, path.parent.parent, self.data)
        except OSError as error:
            with contextlib.suppress(OSError):
                path.unlink()
            self._fail(error)
        else:
            self.number, self.error, self._gap = number, None, False

    def write(self, batch: Sequence[Entry]) -> None:
        if self.path is None:
            self._gap = True
            return
        frame = pack_batch(batch)
        self.size += len(frame)
        self._unflushed = self._unsynced = True
        try:
            self._put(self._deflater.compress(frame))
        except OSError as error:
            self._fail(error)

    def tend(self) -> None:
        """Flush and sync when they are due. Call it a few times a second."""
        now = time.monotonic()
        if now - self._flushed >= FLUSH_EVERY:
            self.flush()
        due = self._unsynced and now - self._synced >= SYNC_EVERY
        if due and self.path and not (self._syncing and self._syncing.is_alive()):
            self.flush()
            self._synced, self._unsynced = now, False
            # A memory card can take a second over this, which live values must not wait for.
            self._syncing = threading.Thread(target=try_sync, args=(self._descriptor,), name="sync", daemon=True)
            self._syncing.start()

    def flush(self) -> None:
        """Hand all that was written to the system, where it outlives this process."""
        if self.path and self._unflushed:
            self._flushed, self._unflushed = time.monotonic(), False
            try:
                self._put(self._deflater.flush(zlib.Z_SYNC_FLUSH))
            except OSError as error:
                self._fail(error)

    def sync(self) -> None:
        """Put all that was written on the disk."""
        self.flush()
        if self.path:
            self._synced, self._unsynced = time.monotonic(), False
            try_sync(self._descriptor)

    def pause(self, reason: str) -> None:
        """Record nothing until the next `begin`."""
        self.close()
        self.error = reason

    def close(self) -> None:
        if self.path:
            try:
                self._put(self._deflater.flush())
            except OSError as error:
                self._fail(error)
            self._release()

    def _put(self, packed: bytes) -> None:
        while packed:
            written = os.write(self._descriptor, packed)
            self._digest.update(packed[:written])
            packed = packed[written:]

    def _fail(self, error: OSError) -> None:
        self.error, self._gap = error.strerror or str(error), True
        self._release()

    def _release(self) -> None:
        path, self.path = self.path, None
        if path is None:
            return
        if self._syncing:
            self._syncing.join()
        try_sync(self._descriptor)
        with contextlib.suppress(OSError):
            os.close(self._descriptor)
            digest = self._digest.hexdigest()
            self.closed.append(Recording(path, path.name, self.number, self._opened, path.stat().st_size, digest))
            _put_on_record(path, digest)


def _with_sha256(recording: Recording) -> Recording:
    """One that a kill or a power cut left open gets it now."""
    if recording.sha256 is None:
        sync(recording.path)  # a kill leaves its end with the system only, and results will now be made from it
        with contextlib.suppress(OSError):
            digest = file_sha256(recording.path)
            recording = recording._replace(sha256=digest)
            _put_on_record(recording.path, digest)
    return recording


def _put_on_record(path: Path, digest: str) -> None:
    with (path.parent / SUMS).open("a+b") as sums:
        sums.seek(max(sums.tell() - 1, 0))
        after_torn_line = b"" if sums.read(1) in (b"", b"\n") else b"\n"
        sums.write(after_torn_line + f"{digest}  {path.name}\n".encode())
        sums.flush()
        try_sync(sums.fileno())
