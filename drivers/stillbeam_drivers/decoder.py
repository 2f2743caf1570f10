"""What every driver provides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import ClassVar, Generic, Literal, TypeVar

from stillbeam_drivers.modbus.plan import Plan
from stillbeam_drivers.records import Record
from stillbeam_drivers.settings import Settings

Role = Literal["lidar", "motion", "sensor"]  # the table of the station file that names the instrument
Options = TypeVar("Options", bound=Settings)


class Decoder(ABC, Generic[Options]):
    """Bytes in, records out.

    A decoder does no I/O and reads no clock. It gives the same records however the bytes are cut, finds its place
    again after noise, and keeps a bounded buffer. It converts to the conventions in `records` and derives nothing.
    Damage is counted in `faults`; InputError is for input that is wholly of another kind, or is ambiguous.
    """

    roles: ClassVar[tuple[Role, ...]]
    options_model: ClassVar[type[Settings]] = Settings  # its keys stand beside `driver` in the station file
    # For a table whose rows stand alone: every header has one of these and no row needs any, so a file can be sought.
    header_letters: ClassVar[bytes] = b""
    whole_files: ClassVar[bool] = False  # nothing can be read from a file until all of it is written
    files_overlap: ClassVar[bool] = False  # one file may lie within the time of another; see `first_after`
    dates_itself: ClassVar[bool] = False  # no time comes from `arrival`, so input that waited in a port is still good

    def __init__(self, options: Options, role: Role) -> None:
        self.options = options
        self.role = role
        self.faults: Counter[str] = Counter()  # what was skipped, by reason
        self.identity: dict[str, str] = {}  # model, serial and firmware, where the instrument tells
        self.unfiltered = False  # for looking at data: give even samples marked invalid, or with NaN for a time
        self.uses_arrival = False  # whether the latest times came from `arrival` and not from the instrument's clock

    @abstractmethod
    def feed(self, data: bytes, arrival: float | None = None) -> list[Record]:
        """Decode the next bytes. `arrival` is when they came, in Unix seconds; a file has none."""

    def feed_all(self, pieces: Iterable[tuple[bytes, float | None]]) -> list[Record]:
        """As `feed` on each piece and its arrival in turn. A driver may join the records, which costs less."""
        return [record for data, arrival in pieces for record in self.feed(data, arrival)]

    def finish(self) -> list[Record]:
        """The file ended or the port closed: give what is still held. More bytes may follow, from a new start."""
        return []

    def preamble(self) -> bytes:
        """The header in force: fed to a new decoder, it gives no records and lets that one carry on from here."""
        return b""

    def first_time(self, head: bytes) -> float | None:
        """When a file that starts with these 4 KiB begins, where that is cheaper to tell than to decode."""
        return None

    def first_after(self, head: bytes, data: bytes, time: float) -> tuple[int, float] | None:
        """Where files overlap: the offset in `data` and the time of the first later record.

        `head` is the file's first 4 KiB, and `data` some of its lines.
        """
        return None

    def start_commands(self) -> list[bytes]:
        """What makes the instrument stream. A live transport sends these on opening, and again after a silence."""
        return []

    def poll_plan(self) -> Plan | None:
        """For a Modbus device: which registers a live transport fetches."""
        return None

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        """Whether a file or stream that starts with these bytes is in this format."""
        return False
