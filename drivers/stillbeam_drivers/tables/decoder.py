"""The base of decoders whose input is a table: headers, then one row to a line."""

import re
from abc import abstractmethod

import numpy as np

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Options, Role
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.limits import MAX_LINE
from stillbeam_drivers.records import Record
from stillbeam_drivers.tables.encoding import decode_narrow
from stillbeam_drivers.tables.layout import Layout
from stillbeam_drivers.tables.lines import (
    DAMAGED,
    LOGGER_PREFIX,
    NO_HEADER,
    LineDecoder,
    line_end,
    quote,
    without_prefix,
)
from stillbeam_drivers.tables.numbers import Ambiguous

MAX_TITLE_LINES = 1000  # above a file's header
MAX_UNREAD_LINES = 10_000  # below it, with no row among them
MAX_ROOM = 1 << 16  # rows read at once
MAX_HELD = 4 << 20  # bytes to look ahead for a line that settles an ambiguity
STAMP = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:")


class TableDecoder(LineDecoder[Options]):
    """Plain rows go through a kernel; Python sees only headers, unusual spellings and damage."""

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self.layout: Layout | None = None
        self.overtaken: list[Record] = []  # for `heading` to put the records that a new header ends
        self._unread = 0  # lines since the start or the header, while no row has been read
        self._complaint = ""  # about the likeliest of those
        self._doubt: Ambiguous | None = None
        self._after_stump = False  # an ambiguous live line has passed for damage; one more before a row is refused
        self._held = bytearray()  # the lines from the doubtful one on

    @abstractmethod
    def heading(self, line: str) -> bool:
        """Take in a line that is not a row, setting `layout` if it names columns. Whether it meant anything."""

    @abstractmethod
    def records(self, rows: Doubles2) -> list[Record]:
        """What these rows of the current layout say."""

    @abstractmethod
    def expected(self) -> str:
        """What a file of this kind has, to follow "it has no"."""

    def rest(self) -> list[Record]:
        """What is held back because more rows might belong to it."""
        return []

    def read(self, block: bytes, start: int, end: int) -> list[Record]:
        if self._doubt:
            return self._look_ahead(block[start:end])
        records: list[Record] = []
        while start < end and not self._doubt:
            start, line = self._read_rows(block, start, end, records)
            if line is not None:
                self._read_other(line)
                records, self.overtaken = records + self.overtaken, []
        return records + self._look_ahead(block[start:end]) if self._doubt else records

    def close(self) -> list[Record]:
        doubt, self._doubt, self._held = self._doubt, None, bytearray()
        if doubt:
            raise doubt
        if self._unread and not self.understood and not self.live:
            raise self._refusal()
        return self.rest()

    def _read_rows(self, block: bytes, start: int, end: int, records: list[Record]) -> tuple[int, str | None]:
        """Add the records of the rows from here on. Gives where to go on, and the line that was no row."""
        layout, count, other = self.layout, 0, None
        rows = np.empty((_room(block, start, end), len(layout.wanted) + 1) if layout else (1, 0))
        while start < end and other is None and count < len(rows):
            if layout:
                count, start = layout.scan(block, start, end, rows, count)
                if start == end or count == len(rows):
                    break
            stop = line_end(block, start)
            if stop - start > MAX_LINE:
                self.understood |= count > 0
                self.too_long()
            elif (line := decode_narrow(block[start:stop])).strip(' \t,;|"\x1a'):
                try:
                    row = self.read_row(layout, line) if layout else None
                except Ambiguous as doubt:
                    if not self.live:
                        self._doubt = doubt
                        break
                    if self._after_stump and not count:
                        raise
                    row, self._after_stump = None, True  # a port that opens within 2026-03-01 gives 26-03-01
                if row:
                    rows[count], count = row, count + 1
                else:
                    other = line
            start = stop + 1
        if count:
            self.understood, self._after_stump = True, self._after_stump and other is not None
            records += self.records(rows[:count])
        return start, other

    def read_row(self, layout: Layout, line: str) -> list[float] | None:
        """A line that the kernel did not take, or None if it is no row."""
        try:
            return layout.read(line)
        except Ambiguous:
            raise
        except ValueError as error:
            if self._unread < 2:  # the first line below a header may hold units
                self._complaint = f"no row could be read, such as {quote(line)}: {error}"
        # A row may follow noise, the stump of another row or a logger's stamp, with no line end between.
        start = max((stamp.start() for stamp in STAMP.finditer(line)), default=0) if layout.time == (0,) else 0
        try:
            row = layout.read(line[start:]) if start else None
        except ValueError:
            return None
        if row and not LOGGER_PREFIX.match(line):
            self.faults[DAMAGED] += 1
        return row

    def _read_other(self, line: str) -> None:
        before = self.layout
        if self.heading(without_prefix(line)):
            if self.layout is not before:
                self._unread, self._complaint = 0, ""
            return
        if self.layout or self.live:  # a file may have a title
            self.faults[DAMAGED if self.layout else NO_HEADER] += 1
        self._unread += 1
        if self._unread > (MAX_UNREAD_LINES if self.layout else MAX_TITLE_LINES) and not (self.understood or self.live):
            raise self._refusal()

    def _refusal(self) -> InputError:
        return WrongFormat(self._complaint if self.layout else f"it has no {self.expected()}")

    def _look_ahead(self, lines: bytes) -> list[Record]:
        assert self._doubt and self.layout
        self._held += lines
        if self.layout.settled_by(decode_narrow(lines).splitlines()):
            block, self._doubt, self._held = bytes(self._held), None, bytearray()
            return self.read(block, 0, len(block))
        if len(self._held) > MAX_HELD:
            self.close()
        return []


def _room(block: bytes, start: int, end: int) -> int:
    """A little more than the lines from here on, judged by a sample. Far more would cost page faults."""
    sample = min(end - start, 4096)
    lines = max(block.count(b"\n", start, start + sample), block.count(b"\r", start, start + sample)) + 1
    return min(lines * (end - start) // sample * 9 // 8, MAX_ROOM) + 1
