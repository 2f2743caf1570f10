"""Finding text messages in a stream, and the stamp that a logger wrote before each."""

import re
from abc import abstractmethod
from datetime import UTC
from functools import reduce
from operator import xor
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.records import Record
from stillbeam_drivers.sensors.base import SensorDecoder
from stillbeam_drivers.tables.encoding import Narrower
from stillbeam_drivers.tables.numbers import Ambiguous
from stillbeam_drivers.tables.spelling import ZoneName
from stillbeam_drivers.tables.times import DateOrder, Times, read_zone
from stillbeam_drivers.timing import dates
from stillbeam_drivers.timing.timeline import ClockOptions

LONGEST_LINE = 2048  # bytes; of a longer one only the end is read. NMEA allows 82.
DAMAGED = "damaged line"
DATE = rb"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ][A-Z][A-Za-z]{2}[- ]\d{4}"
ZONE = rb"(?:Z|[-+]\d\d:?\d\d)?"
CLOCK = rb"\d\d?:\d\d:\d\d(?:\.\d+|,\d{3}(?=[] ]))?(?: ?[AP]M)?" + ZONE  # a comma may also start the next cell
STAMP = re.compile(
    rb"(?<!\d)(?:(?P<date>%(date)b)\"?[T_,;\s]\s?\"?(?P<clock>%(clock)b)"
    rb"|(?P<year>20\d\d)[:+](?P<day>\d{3}):(?P<hour>\d\d):(?P<minute>\d\d):(?P<second>\d\d(?:\.\d+)?)"
    rb"|(?P<month_day>[A-Z][a-z]{2} [ \d]\d) (?P<before_year>%(clock)b) (?P<last_year>20\d\d)(?!\d)"  # C's ctime
    rb"|(?P<whole>20\d\d[01]\d[0-3]\d[T_ -]?\d\d:?\d\d:?\d\d(?:\.\d+)?%(zone)b"  # compact
    rb"|[12]\d{9}(?:\.\d+|(?:\d{3}){0,3}))(?!\d))" % {b"date": DATE, b"clock": CLOCK, b"zone": ZONE}  # Unix time
)


class LineOptions(ClockOptions):
    commands: tuple[Annotated[str, Field(pattern=r"^[\x00-\x7f]+$")], ...] = ()
    """Lines to send on opening, and again after 10 s of silence. One that starts with $ gets its checksum."""
    containing: Annotated[str, Field(min_length=1)] | None = None
    """Read only the lines that contain this, where one source carries several instruments."""
    timezone: ZoneName | None = None
    """The zone of a logger's stamps that name none, as "+01:00" or "Europe/Oslo"; by default UTC."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a logger's stamps such as 01/02/2026."""


Options = TypeVar("Options", bound=LineOptions)


def checksum(body: bytes) -> int:
    return reduce(xor, body, 0)


def command_line(text: str) -> bytes:
    line = text.rstrip("\r\n").encode()
    if line.startswith(b"$") and b"*" not in line:
        line += b"*%02X" % checksum(line[1:])
    return line + b"\r\n"


class TextDecoder(SensorDecoder[Options]):
    """A logger's stamp before a message stands for its arrival."""

    options_model: ClassVar[type[ClockOptions]] = LineOptions
    pattern: ClassVar[re.Pattern[bytes]]  # one message, anywhere in a line

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self._narrower, self._tail = Narrower(), b""
        self._wanted = (options.containing or "").encode()
        self._times = Times(options.date_order, read_zone(options.timezone) if options.timezone else UTC)
        self._is_logged = False

    @abstractmethod
    def _is_intact(self, message: re.Match[bytes]) -> bool:
        """Whether its checksum is right."""

    @abstractmethod
    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        """Add its samples to the timeline. A malformed one may raise ValueError or LookupError."""

    def _is_own(self, message: re.Match[bytes]) -> bool:
        """Whether it speaks for this driver when a format is being recognised."""
        return True

    def start_commands(self) -> list[bytes]:
        return [command_line(each) for each in self.options.commands]

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        self._scan_text(data, arrival, final)
        return []

    def _scan_text(self, data: bytes, arrival: float | None, final: bool) -> None:
        if arrival is None:
            data = self._narrower.convert(data, final=final)
        *lines, tail = (self._tail + data).replace(b"\r", b"\n").split(b"\n")
        self._tail = b"" if final else tail[-LONGEST_LINE:]
        for line in filter(None, lines):
            self._read_line(line[-LONGEST_LINE:], arrival)
        if final and tail:
            self._read_line(tail[-LONGEST_LINE:] + b"\0", arrival)  # marked, since it may be cut short

    def _read_line(self, line: bytes, arrival: float | None) -> None:
        if self._wanted not in line:
            return
        end = 0
        for message in self.pattern.finditer(line):
            before, end = line[end : message.start()], message.end()
            if not self._is_intact(message):
                self.faults[DAMAGED] += 1
                continue
            if self._is_own(message):
                self.messages += 1
                self.message_bytes += len(before[-64:]) + len(message[0])
            logged = self._logged(before, live=arrival is not None) if len(before) >= 10 else None
            self._is_logged = logged is not None
            arrival = arrival if logged is None else logged
            try:
                self._read(message, arrival)
            except (ValueError, LookupError):
                self.faults[DAMAGED] += 1
        if not end and line.strip(b" \t\0\x1a"):
            self.faults["other line"] += 1

    def _logged(self, before: bytes, live: bool) -> float | None:
        if (live and self.options.clock == "arrival") or not (stamp := STAMP.search(before[-80:])):
            return None
        try:
            if stamp["year"]:
                year, day, hour, minute = (int(stamp[name]) for name in ("year", "day", "hour", "minute"))
                time = dates.unix_time(year, 1, 1, hour, minute, float(stamp["second"]))
                return time and time + (day - 1) * dates.DAY
            parts = filter(None, stamp.group("whole", "date", "clock", "month_day", "last_year", "before_year"))
            return self._times.read(b" ".join(parts).decode())
        except Ambiguous:
            if not live:
                raise
        except ValueError:
            self.faults["damaged logger stamp"] += 1
        return None

    def _records(self, final: bool = False) -> list[Record]:
        records = super()._records(final)
        self.uses_arrival &= not self._is_logged
        return records
