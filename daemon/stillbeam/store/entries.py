"""What a recording holds: all that the daemon took in, in the order in which it took it in.

`time` is the station's clock in Unix seconds. docs/recordings.md describes the format.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack

MAGIC = b"stillbeam recording\n"
VERSION = 1
FRAME = struct.Struct("<II")  # length and CRC-32 of what follows
MAX_FRAME = 64 << 20


class Head(NamedTuple):
    """The first frame of each file."""

    number: int  # rises by one from file to file; a number left out marks input that was not recorded
    time: float
    program: str  # stillbeam's version
    resumes: int | None  # in the first file after a start: the file from which the daemon read its input back
    checkpoint: dict[str, Any]  # the config in force, and all else that is needed to carry on from here


class Data(NamedTuple):
    time: float
    instrument: str
    data: bytes
    place: Any = None  # of a file source: where to read on from


class Opened(NamedTuple):
    time: float
    instrument: str
    name: str  # of the port or the file


class Closed(NamedTuple):
    time: float
    instrument: str
    reason: str
    place: Any = None


class Started(NamedTuple):
    time: float


class Stopped(NamedTuple):
    time: float


class Stepped(NamedTuple):
    """The clock jumped, to `time`."""

    time: float
    seconds: float


class Synced(NamedTuple):
    """Whether the system holds its clock to a reference, from now on."""

    time: float
    synced: bool


class Flushed(NamedTuple):
    """No more data is awaited for the periods that end by `until`."""

    time: float
    until: float


class Cycled(NamedTuple):
    """From now on the lidars measure in one window of every `stretch`."""

    time: float
    stretch: int
    warming: float  # seconds of their next data to leave out, where they were switched on later than planned


class Configured(NamedTuple):
    """The instruments now follow this station file; the results do from the period at `start`."""

    time: float
    id: str
    text: str  # without secrets
    start: float | None  # None for the first period that has no data yet


Entry = Data | Opened | Closed | Started | Stopped | Stepped | Synced | Flushed | Cycled | Configured
KINDS: tuple[type[Entry], ...] = (Data, Opened, Closed, Started, Stopped, Stepped, Synced, Flushed, Cycled, Configured)
_CODES = {kind: code for code, kind in enumerate(KINDS)}  # stored, so a new kind goes at the end


def pack_head(head: Head) -> bytes:
    return MAGIC + bytes([VERSION]) + _frame(head._asdict())


def pack_batch(batch: Sequence[Entry]) -> bytes:
    return _frame([(_CODES[type(entry)], *entry) for entry in batch])


def unpack_head(payload: bytes) -> Head:
    fields = msgpack.unpackb(payload, strict_map_key=False)
    return Head(*(fields[name] for name in Head._fields))


def unpack_batch(payload: bytes) -> list[Entry]:
    return [KINDS[code](*fields) for code, *fields in msgpack.unpackb(payload, strict_map_key=False)]


def _frame(value: Any) -> bytes:
    payload: bytes = msgpack.packb(value, unicode_errors="backslashreplace")  # a file's name need not be UTF-8
    return FRAME.pack(len(payload), zlib.crc32(payload)) + payload
