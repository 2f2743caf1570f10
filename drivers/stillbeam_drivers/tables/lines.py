"""The base of decoders whose input is lines of text."""

import re
from abc import abstractmethod

from stillbeam_drivers.decoder import Decoder, Options, Role
from stillbeam_drivers.errors import WrongFormat
from stillbeam_drivers.limits import MAX_LINE
from stillbeam_drivers.records import Record
from stillbeam_drivers.tables.encoding import Narrower

LINE_END = re.compile(rb"[\r\n]")
LOGGER_PREFIX = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{8,18}Z? (?=.*\S)")
DAMAGED = "damaged line"
NO_HEADER = "line before any header"
TOO_LONG = f"line over {MAX_LINE >> 10} KiB"
CHEAP_TO_COPY = 1 << 15  # bytes


def line_end(block: bytes, start: int) -> int:
    """Where the line that starts here ends."""
    found = LINE_END.search(block, start)
    return found.start() if found else len(block)


def without_prefix(line: str) -> str:
    """The line as the instrument sent it, before a logger stamped it."""
    return line[prefix.end() :] if (prefix := LOGGER_PREFIX.match(line)) else line


def quote(text: str, limit: int = 60) -> str:
    """Some of a file's text, fit for a one-line message."""
    shown = "".join(each if each.isprintable() else " " if each == "\t" else "?" for each in text[:limit])
    return f"'{shown}{'...' if len(text) > limit else ''}'"


class LineDecoder(Decoder[Options]):
    """Hands whole lines to `read`, whatever their encoding and line ends, without copying large blocks."""

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self.arrival: float | None = None  # of the latest bytes
        self.understood = False  # a line of this format has been read
        self._narrower = Narrower()
        self._tail = bytearray()
        self._overlong = False

    @abstractmethod
    def read(self, block: bytes, start: int, end: int) -> list[Record]:
        """Decode block[start:end], which ends with a line end."""

    def close(self) -> list[Record]:
        """What is still held when the lines end."""
        return []

    @property
    def live(self) -> bool:
        return self.arrival is not None

    def feed(self, data: bytes, arrival: float | None = None) -> list[Record]:
        self.arrival = arrival
        return self._take(self._narrower.convert(data, trust_mark=not self.live))

    def finish(self) -> list[Record]:
        records = self._take(self._narrower.convert(b"", final=True))
        tail = bytes(self._tail)
        self._narrower, self._tail, self._overlong = Narrower(), bytearray(), False
        if tail.strip(b" \t\x1a") and self.live:  # a port closed in mid-line, perhaps in mid-number
            self.faults[DAMAGED] += 1
        elif tail.strip(b" \t\x1a"):
            records += self.read(tail + b"\n", 0, len(tail) + 1)
        return records + self.close()

    def too_long(self) -> None:
        if not self.understood and not self.live:
            raise WrongFormat(f"it has a line of over {MAX_LINE >> 10} KiB, which is the limit")
        self.faults[TOO_LONG] += 1

    def _take(self, data: bytes) -> list[Record]:
        last = data.rfind(b"\n")
        end = max(last, data.rfind(b"\r", last + 1)) + 1
        records: list[Record] = []
        if end:
            start = 0
            if self._overlong:
                start, self._overlong = line_end(data, 0), False
            elif self._tail:
                start = end if end < CHEAP_TO_COPY else line_end(data, 0) + 1
                joined = b"".join((self._tail, data[:start]))
                self._tail.clear()
                records = self.read(joined, 0, len(joined))
            if start < end:
                records += self.read(data, start, end)
        if not self._overlong:
            self._tail += data[end : end + MAX_LINE + 1]
            if len(self._tail) > MAX_LINE:
                self._tail.clear()
                self._overlong = True
                self.too_long()
        return records
