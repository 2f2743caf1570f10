"""The periods that a replay has finished, kept beside its results until it ends, so that it can resume."""

import hashlib
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgpack

from stillbeam.batch.files import Files
from stillbeam.results import Period, Reading
from stillbeam.store.configs import program_version
from stillbeam.store.packing import pack, unpack
from stillbeam_drivers.errors import InputError

NAME = ".resume"
VERSION = 1
FRAME = struct.Struct("<II")  # length and CRC-32; the first frame is the fingerprint, and each other is a period


def fingerprint(files: Files) -> bytes:
    """Changes with anything that could change the results."""
    parts = [
        (str(part), part.size, part.path.stat().st_mtime_ns) for each in files.sources.values() for part in each.parts
    ]
    given = VERSION, program_version(), files.station.model_dump_json(), files.resolutions, parts
    return hashlib.sha256(repr(given).encode()).digest()


class Spool:
    """It stays only if the replay is interrupted: one that ends, well or over bad input, removes it."""

    def __init__(self, folder: Path, fingerprint: bytes) -> None:
        self._path, self._fingerprint = folder / NAME, fingerprint

    def __enter__(self) -> Self:
        self._file = self._path.open("a+b")
        self._file.seek(0)
        if self._read() != self._fingerprint:
            self._file.truncate(0)
            self._write(self._fingerprint)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with suppress(OSError):  # a full disk
            self._file.close()
        if error is None or issubclass(error, InputError):
            self._path.unlink(missing_ok=True)

    def finished(self) -> Iterator[Period]:
        """What an interrupted replay of the same input left, up to any tear."""
        while True:
            place = self._file.tell()
            if (frame := self._read()) is None:
                self._file.truncate(place)
                return
            start, tables, platform, readings, partial, state = msgpack.unpackb(frame)
            tables = [unpack(product, resolution, start, layout, data) for product, resolution, layout, data in tables]
            yield Period(start, tables, platform, [Reading(*each) for each in readings], partial, state)

    def add(self, period: Period) -> None:
        tables = [(table.product, table.resolution, *pack(table, period.start)) for table in period.tables]
        self._write(
            msgpack.packb([period.start, tables, period.platform, period.readings, period.partial, period.state])
        )

    def _read(self) -> bytes | None:
        head = self._file.read(FRAME.size)
        length, checksum = FRAME.unpack(head) if len(head) == FRAME.size else (0, 0)
        frame = self._file.read(min(length, self._path.stat().st_size))
        return frame if frame and zlib.crc32(frame) == checksum else None

    def _write(self, frame: bytes) -> None:
        self._file.write(FRAME.pack(len(frame), zlib.crc32(frame)) + frame)
        self._file.flush()
