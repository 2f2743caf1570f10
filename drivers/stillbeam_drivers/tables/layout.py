"""Which cells of a table to read, and how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.tables import scan
from stillbeam_drivers.tables.header import likeliest_delimiter, split_cells, time_text
from stillbeam_drivers.tables.numbers import Ambiguous, Numbers
from stillbeam_drivers.tables.scan_numbers import FAILED
from stillbeam_drivers.tables.scan_times import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from stillbeam_drivers.tables.times import Times

ORDERS = {None: YEAR_FIRST, "ymd": YEAR_FIRST, "dmy": DAY_FIRST, "mdy": MONTH_FIRST}


@dataclass(eq=False)
class Layout:
    """Turns lines into rows of numbers: the time, then the wanted columns in the order given."""

    delimiter: str
    width: int  # cells that a line has, not counting empty ones at its end
    time: tuple[int, ...]  # one column, or date and time of day
    wanted: Sequence[int]
    times: Times
    numbers: Numbers
    letter: str = ""  # a cell of this letter reads as infinity
    open_ended: bool = False  # what follows the cells is ignored
    shared: int = 0  # of the first values of a row, so many are common to a group of rows
    delimiter_known: bool = True  # else the first row settles it
    maybe_text: set[int] = field(default_factory=set)  # columns in which text counts as missing, until a number comes

    def __post_init__(self) -> None:
        self._slots = np.full(self.width, scan.SKIPPED, np.int64)
        self._slots[list(self.wanted)] = np.arange(1, len(self.wanted) + 1)
        self._slots[self.time[-1]] = scan.TIME
        self._repeating = int(np.argmax(self._slots >= self.shared))

    def scan(self, block: bytes, start: int, end: int, rows: Doubles2, count: int) -> tuple[int, int]:
        """Append plain lines to the rows. Gives the number of rows, and where the first line for `read` starts."""
        if self.times.format or len(self.time) > 1 or self.delimiter == " " or not self.delimiter_known:
            return count, start
        offset = self.times.zone.utcoffset(None)
        total, stop = scan.scan_rows(
            np.frombuffer(block, np.uint8),
            start,
            end,
            self._slots,
            ord(self.delimiter),
            ord(self.numbers.decimal) if self.numbers.decimal else FAILED,
            ORDERS[self.times.order],
            math.nan if offset is None else offset.total_seconds(),
            ord(self.letter) if self.letter else FAILED,
            self.open_ended,
            self._repeating,
            rows,
            count,
        )
        return total, stop

    def read(self, line: str) -> list[float]:
        """One line in any spelling. ValueError says why it is not a row."""
        if not self.delimiter_known:
            self.delimiter = self.numbers.delimiter = likeliest_delimiter(line)
        cells = split_cells(line, self.delimiter)
        if len(cells) < self.width or (any(cells[self.width :]) and not self.open_ended):
            raise ValueError(f"it has {len(cells)} cells for {self.width} columns")
        row = [self.times.read(time_text(cells, self.time))]
        self.delimiter_known = True
        self.numbers.learn(cells[column] for column in self.wanted)
        return row + [self._number(column, cells[column]) for column in self.wanted]

    def settled_by(self, lines: Sequence[str]) -> bool:
        """Whether these lines prove an order of dates or a decimal mark that was not known."""
        known = self.times.order, self.numbers.decimal
        table = [cells for line in lines if len(cells := split_cells(line, self.delimiter)) >= self.width]
        self.times.learn(cells[self.time[0]] for cells in table)
        self.numbers.learn(cells[column] for cells in table for column in self.wanted)
        return known != (self.times.order, self.numbers.decimal)

    def _number(self, column: int, cell: str) -> float:
        if self.letter and cell.upper() == self.letter:
            return math.inf
        try:
            value = self.numbers.read(cell)
        except ValueError as error:
            if column in self.maybe_text and cell.isprintable() and not isinstance(error, Ambiguous):
                return math.nan
            raise
        if not math.isnan(value):
            self.maybe_text.discard(column)
        return value
