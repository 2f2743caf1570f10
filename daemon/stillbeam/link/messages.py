"""Every kind of message, as the fields that it has on the wire. docs/payload.md describes them."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

MAX_TIME = 253_402_300_799  # the end of the year 9999

Number = Annotated[int, Field(strict=True, ge=0, lt=1 << 62)]
Word = Annotated[int, Field(strict=True, ge=0, lt=1 << 32)]
Time = Annotated[float, Field(strict=True, ge=-MAX_TIME // 10, le=MAX_TIME)]
Start = Annotated[int, Field(strict=True, ge=-MAX_TIME // 10, le=MAX_TIME - 600, multiple_of=600)]
Text = Annotated[str, Field(strict=True)]
Blob = Annotated[bytes, Field(strict=True)]
Clock = Annotated[int, Field(strict=True, ge=0, le=127)]
Heights = Annotated[int, Field(strict=True, ge=0, le=1000)]
Steps = Annotated[int, Field(strict=True)] | None
Ranges = Annotated[tuple[tuple[Number, Number], ...], Field(max_length=256)]  # first and last of each
# Sensor, name, samples, decimals; then mean, deviation, minimum less the mean and maximum less the mean.
PackedReading = tuple[Text, Text, Number, Annotated[int, Field(ge=-303, le=12)], Steps, Steps, Steps, Steps]
CommandState = Literal["received", "trial", "done", "failed", "refused", "rolled back", "cancelled"]


class Summary(NamedTuple):
    start: Start
    config: Word | None
    clock: Clock
    product: Text
    heights: Heights
    values: Blob


class Detail(NamedTuple):
    start: Start
    config: Word | None
    clock: Clock
    product: Text
    heights: Heights
    values: Blob
    readings: tuple[PackedReading, ...]


class Series(NamedTuple):
    start: Start
    config: Word | None
    clock: Clock
    product: Text
    heights: Heights
    values: Blob
    seconds: Literal[1, 15]
    rows: Annotated[int, Field(strict=True, ge=1, le=600)]


class Health(NamedTuple):
    time: Time
    report: Blob  # a document


class Event(NamedTuple):
    time: Time
    kind: Text
    text: Text
    until: Time | None
    data: Blob  # a document


class Config(NamedTuple):
    time: Time
    config: Word
    reason: Text
    program: Text | None
    text: Blob  # a document


class Reply(NamedTuple):
    command: Number
    digest: Word  # of the command's bytes, so that a forgery's refusal cannot pass for the real one's
    state: CommandState
    detail: Blob  # a document


class Piece(NamedTuple):
    """Bytes of a recording."""

    name: Text
    size: Number
    sha256: Blob
    offset: Number
    data: Blob


class Part(NamedTuple):
    """Bytes of a message that is too long to travel whole. Its parts have consecutive numbers."""

    place: Word
    parts: Annotated[int, Field(strict=True, ge=2, le=8192)]
    data: Blob


class Batch(NamedTuple):
    payloads: Blob  # whole payloads, one after another, deflated


class Ask(NamedTuple):
    """Is shore there, and what does it lack?"""

    token: Word
    newest: Number


class Gone(NamedTuple):
    """Numbers that shore asked for, and that will not come. What they held comes again under new ones."""

    numbers: Ranges


class Goodbye(NamedTuple):
    state: Literal["asleep", "stopped", "lost"]
    seconds: Word | None  # until the next call


class Receipt(NamedTuple):
    stored: Ranges
    missing: Ranges
    token: Word | None  # of the Ask that this answers


class Command(NamedTuple):
    action: Text
    arguments: Blob  # a document
    signature: Blob


class Hello(NamedTuple):
    """A collector has connected."""


Result = Summary | Detail | Series
Kept = Result | Health | Event | Config | Reply | Piece | Part  # numbered, and kept until shore confirms them
Message = Kept | Batch | Ask | Gone | Goodbye | Receipt | Command | Hello

KINDS: Mapping[int, type[Message]] = {
    1: Summary,
    2: Detail,
    3: Series,
    4: Health,
    5: Event,
    6: Config,
    7: Reply,
    8: Piece,
    9: Part,
    16: Batch,
    17: Ask,
    18: Gone,
    19: Goodbye,
    32: Receipt,
    33: Command,
    34: Hello,
}
CODES: Mapping[type[Message], int] = {kind: code for code, kind in KINDS.items()}


def kind_name(kind: type[Message]) -> str:
    return kind.__name__.lower()
