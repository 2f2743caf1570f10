"""Finding and reading recordings."""

import contextlib
import hashlib
import heapq
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from stillbeam.store.entries import FRAME, MAGIC, MAX_FRAME, VERSION, Entry, Head, unpack_batch, unpack_head
from stillbeam_drivers.errors import InputError

FOLDER = "recordings"
SUMS = "SHA256SUMS"  # one in each day's folder, as `sha256sum --check` reads it
SUFFIX = ".sbr.gz"
NAME = re.compile(r"(\d{8,})-(\d{8}T\d{6}Z)\.sbr\.gz")
GZIP = 31  # zlib's window bits for a gzip wrapper
LAST_DATE = 253402300799.0  # the end of 9999


class Recording(NamedTuple):
    path: Path
    name: str
    number: int
    opened: float  # Unix seconds, in the data's own time
    size: int
    sha256: str | None  # None while the file is being written


def recording_path(data: Path, number: int, time: float) -> Path:
    moment = datetime.fromtimestamp(min(max(time, 0.0), LAST_DATE), UTC)
    return data / FOLDER / f"{moment:%Y-%m-%d}" / f"{number:08d}-{moment:%Y%m%dT%H%M%SZ}{SUFFIX}"


def day_folders(data: Path) -> list[Path]:
    return sorted(path for path in (data / FOLDER).glob("*") if path.is_dir())


def list_recordings(data: Path) -> list[Recording]:
    """Those in a station's data folder, in the order in which they were written."""
    return sorted((each for day in day_folders(data) for each in in_folder(day)), key=lambda each: each.number)


def latest_recordings(data: Path, count: int) -> list[Recording]:
    """The end of `list_recordings`, without holding a year's list in memory."""
    everything = (each for day in day_folders(data) for each in in_folder(day))
    return heapq.nlargest(count, everything, key=lambda each: each.number)[::-1]


def in_folder(folder: Path) -> list[Recording]:
    sums, found = _read_sums(folder), []
    with contextlib.suppress(FileNotFoundError), os.scandir(folder) as files:
        for file in files:
            with contextlib.suppress(FileNotFoundError, ValueError):  # deleted meanwhile; a date that is none
                if match := NAME.fullmatch(file.name):
                    opened, size = datetime.fromisoformat(match[2]).timestamp(), file.stat().st_size
                    found.append(
                        Recording(folder / file.name, file.name, int(match[1]), opened, size, sums.get(file.name))
                    )
    return sorted(found, key=lambda each: each.number)


def find_recordings(paths: Iterable[Path]) -> list[Recording]:
    """Those in the given data folders, folders of recordings or single files, in order."""
    found: dict[int, Recording] = {}
    for path in paths:
        if path.is_dir():
            folders = {file.parent for file in path.rglob(f"*{SUFFIX}")}
            here = [each for folder in folders for each in in_folder(folder)]
        else:
            with Reader(path) as reader:  # a file may have been renamed, so its head says which it is
                head, sha256 = reader.head, _read_sums(path.parent).get(path.name)
            here = [Recording(path, path.name, head.number, head.time, path.stat().st_size, sha256)]
        if not here:
            raise InputError(f"{path}: holds no recordings (*{SUFFIX}); give a station's data folder")
        for each in here:
            if (twin := found.setdefault(each.number, each)).name != each.name:
                raise InputError(f"{twin.path} and {each.path} have the same number; replay one data folder at a time")
            found[each.number] = max(twin, each, key=lambda copy: copy.size)
    return [found[number] for number in sorted(found)]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_sums(folder: Path) -> dict[str, str]:
    try:
        text = (folder / SUMS).read_text(errors="replace")
    except OSError:
        return {}
    return {name: digest for digest, name in re.findall(r"([0-9a-f]{64})  (\S+)\n", text)}


class Unreadable(InputError):
    """Not even the head of the file can be read."""


class Reader:
    """One file: its head, then its batches up to its end or a tear."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.torn = False  # known once the batches have been read
        self._file: BinaryIO = path.open("rb")
        self._inflater = zlib.decompressobj(GZIP)
        self._plain = bytearray()
        self._damaged = False
        try:
            self.head = self._read_head()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[list[Entry]]:
        while (payload := self._frame()) is not None:
            yield unpack_batch(payload)
        self.torn = self._damaged or not self._inflater.eof

    def _read_head(self) -> Head:
        start = self._take(len(MAGIC) + 1)
        if start is None or not start.startswith(MAGIC):
            raise Unreadable(f"{self.path}: not a stillbeam recording, or torn at its very start")
        if start[-1] > VERSION:
            raise InputError(f"{self.path}: is in recording format {start[-1]}, not {VERSION}; upgrade stillbeam")
        if (payload := self._frame()) is None:
            raise Unreadable(f"{self.path}: torn within its head")
        return unpack_head(payload)

    def _frame(self) -> bytes | None:
        if (prefix := self._take(FRAME.size)) is None:
            return None
        length, crc = FRAME.unpack(prefix)
        payload = self._take(length) if 0 < length <= MAX_FRAME else None
        if payload is None or zlib.crc32(payload) != crc:
            self._damaged = True
            return None
        return payload

    def _take(self, count: int) -> bytes | None:
        while len(self._plain) < count:
            if self._damaged or self._inflater.eof or not (packed := self._file.read(1 << 14)):
                return None
            self._inflate(packed)
        taken = bytes(self._plain[:count])
        del self._plain[:count]
        return taken

    def _inflate(self, packed: bytes) -> None:
        before = self._inflater.copy()
        try:
            self._plain += self._inflater.decompress(packed)
        except zlib.error:  # zlib gives nothing of a piece that it fails in, so go again up to the bad byte
            self._damaged = True
            with contextlib.suppress(zlib.error):
                for index in range(len(packed)):
                    self._plain += before.decompress(packed[index : index + 1])
