"""The files that a source names, and their bytes, decompressed as their first bytes say."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.limits import FREE_EXPANSION, MAX_EXPANSION, MAX_WHOLE_FILE

MAGIC_BYTES = 16
SHORT_LINE = 64  # bytes
MAX_LAYERS = 3  # of compression within compression
COMPRESSIONS: dict[re.Pattern[bytes], Callable[[Any], io.BufferedIOBase]] = {
    re.compile(rb"\x1f\x8b\x08"): lambda file: gzip.GzipFile(fileobj=file, mode="rb"),
    re.compile(rb"\xfd7zXZ\0|\x5d\0\0..(\xff{8}|.{5}\0{3})", re.DOTALL): lzma.LZMAFile,
    re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"): bz2.BZ2File,
}
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
NOT_READ = {
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a\x07": "a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save it as CSV",
    b"PK\x03\x04": "a zip archive within another archive; unpack the outer one",
}
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@dataclass(frozen=True)
class Part:
    """A file, or one member of a zip archive."""

    path: Path
    size: int  # bytes on the disk
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)


def find_files(source: str | Path) -> list[Path]:
    """The files of a path, a glob or a folder with its subfolders, by name. Hidden ones are left out."""
    path = Path(source)
    if path.exists() and not path.is_dir():
        return [path]
    if path.is_dir():
        return list(_files_below(path))
    base = next((parent for parent in path.parents if parent.is_dir()), Path())  # whose name may hold [ or *
    matches = sorted(glob.glob(str(path.relative_to(base)), root_dir=base, recursive=True))  # noqa: PTH207
    found = (_files_below(each) if each.is_dir() else [each] for each in map(base.joinpath, matches))
    return list(dict.fromkeys(file for files in found for file in files))


def _files_below(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as listing:
        entries = sorted((entry for entry in listing if not entry.name.startswith(".")), key=lambda entry: entry.name)
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _files_below(folder / entry.name)
        elif entry.is_file():
            yield folder / entry.name


def parts_of(path: Path) -> list[Part]:
    """A file itself, or the members of the zip archive that it is."""
    if not path.is_file():  # a pipe can be read only once
        return [Part(path, path.stat().st_size)]
    with path.open("rb", buffering=0) as file:
        if file.read(4) not in ZIP_MAGIC:
            return [Part(path, os.fstat(file.fileno()).st_size)]
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise WrongFormat(f"{path}: a damaged zip archive: {error}") from error
    if WORKBOOK_MEMBERS & {member.filename for member in members}:
        raise WrongFormat(f"{path}: a workbook or another office file; save it as CSV")
    visible = (each for each in members if not each.is_dir() and not re.search(r"(^|/)\.[^./]", each.filename))
    return [Part(path, member.compress_size, member.filename) for member in visible]


class PartReader:
    """The decompressed bytes of a part."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.cut_short = False  # the compressed data ended before their end mark
        self._given = 0
        with ExitStack() as stack:
            self.file = stack.enter_context(part.path.open("rb"))
            try:
                self._stream = self._unwrap(stack)
            except (*DAMAGE, EOFError) as error:
                raise WrongFormat(f"its compressed data are damaged: {error}") from error
            self._origin = self.file.tell() if part.member else 0
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    @property
    def modified(self) -> float:
        return os.fstat(self.file.fileno()).st_mtime

    def skip_to(self, offset: int) -> None:
        """Go to a place in the decompressed bytes, which in a compressed file must lie ahead."""
        if self.plain:
            self.file.seek(0, os.SEEK_END)  # drops the buffer, whose bytes the file may no longer hold
            self.file.seek(offset)
        while not self.plain and self._given < offset and self.read(min(offset - self._given, 1 << 20)):
            pass

    @property
    def plain(self) -> bool:
        """Whether `file` holds the bytes as they are, and may be read from anywhere."""
        return self._stream is self.file and self.file.seekable()

    @property
    def position(self) -> int:
        """Bytes of the disk's that have been read."""
        return min(self.file.tell() - self._origin, self.part.size) if self.file.seekable() else 0

    def read(self, size: int) -> bytes:
        """About `size` bytes; none at the end."""
        if self._stream is self.file:
            return self.file.read(size)
        pieces, wanted = [], size
        try:
            while wanted > 0 and not self.cut_short and (piece := self._stream.read1(wanted)):
                pieces.append(piece)
                wanted -= len(piece)
        except EOFError:
            self.cut_short = True
        except (*DAMAGE, OSError) as error:
            raise InputError(f"its compressed data are damaged: {error}") from error
        self._given += size - wanted
        if self._given > max(FREE_EXPANSION, MAX_EXPANSION * self.position) and self.file.seekable():
            raise InputError(
                f"it unpacks to over {FREE_EXPANSION >> 20} MiB and over {MAX_EXPANSION} times its size, which is "
                "the limit; if it is real data, unpack it first"
            )
        return b"".join(pieces)

    def read_lines(self, size: int) -> bytes:
        """As `read`, and on to the end of the last line if that is near."""
        data = self.read(size)
        while data and len(data) < size + SHORT_LINE and not data.endswith(b"\n") and (more := self.read(1)):
            data += more
        return data

    def _unwrap(self, stack: ExitStack) -> io.BufferedIOBase:
        stream: Any = self.file
        if self.part.member:
            try:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.part.member))
            except (RuntimeError, NotImplementedError) as error:  # a password, or an unusual method
                raise InputError(f"it cannot be unpacked: {error}") from error
        for _ in range(MAX_LAYERS + 1):
            head = stream.peek(MAGIC_BYTES)[:MAGIC_BYTES]
            if what := next((what for magic, what in NOT_READ.items() if head.startswith(magic)), None):
                raise WrongFormat(f"it is {what}")
            unpack = next((unpack for magic, unpack in COMPRESSIONS.items() if magic.match(head)), None)
            if unpack is None:
                return stream  # type: ignore[no-any-return]
            stream = stack.enter_context(unpack(stream))
        raise WrongFormat(f"it is compressed more than {MAX_LAYERS} times over")


def read_whole(path: Path) -> bytes:
    """All of one file, decompressed."""
    parts = parts_of(path)
    if len(parts) != 1:
        raise InputError(f"it is an archive of {len(parts)} files; unpack it and name one")
    whole = bytearray()
    with PartReader(parts[0]) as reader:
        while block := reader.read(1 << 22):
            whole += block
            if len(whole) > MAX_WHOLE_FILE:
                raise InputError(f"it holds over {MAX_WHOLE_FILE >> 30} GiB, which is the limit; split it")
        if reader.cut_short:
            raise InputError("the compressed file is cut short")
    return bytes(whole)
