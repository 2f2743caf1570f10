"""A whole table read at once, for files whose columns are not known beforehand."""

import io
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.parts import read_whole
from stillbeam_drivers.tables import header
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.numbers import Ambiguous, Numbers
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.tables.times import Times

MAX_TITLE_LINES = 5000
LEARNT_FROM = 2000  # rows


def read_sheet(path: str | Path, spelling: Spelling | None = None, time_column: str | None = None) -> "Sheet":
    """The table in a file, which may be compressed. `time_column` names the times where they are not found."""
    try:
        return Sheet(decode_text(read_whole(Path(path))), spelling or Spelling(), time_column)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


class Sheet:
    """The rows that have a time, under the header above them. What it had to skip is counted in `faults`."""

    def __init__(self, text: str, spelling: Spelling, time_column: str | None = None) -> None:
        lines = io.StringIO(text, newline=None).readlines()
        self.faults: Counter[str] = Counter()
        at, delimiter, columns, first = _find_table(lines[:MAX_TITLE_LINES], spelling, time_column)
        self.title = "".join(lines[:at])  # all that stands above the header
        self.header = header.split_cells(lines[at], delimiter)  # as the file spells it
        while not self.header[-1] and len(self.header) > columns[-1] + 1:
            self.header.pop()
        self.names = [header.column_name(cell) for cell in self.header]
        self.time_columns = columns
        below = header.split_cells(lines[at + 1], delimiter) if first > at + 1 else []
        below += [""] * len(self.header)
        self.units = [
            header.column_unit(cell) or unit.strip("()[]") for cell, unit in zip(self.header, below, strict=False)
        ]
        rows = self._whole_rows(lines[first:], delimiter)
        self.time, self.rows = self._timed(rows, spelling.times(header.column_zone(self.units[columns[-1]])))
        self._numbers = spelling.numbers(delimiter)
        self._numbers.learn(cell for row in self.rows[:LEARNT_FROM] for at, cell in enumerate(row) if at not in columns)

    def column(self, name: str | int) -> int:
        """Where a column stands, by its name in any case and spacing."""
        if isinstance(name, int):
            return name
        if (found := _find_column(name, self.header)) is None:
            raise InputError(f"no column is named '{name}'; there are {', '.join(self.header[:40])}")
        return found

    def cells(self, name: str | int) -> list[str]:
        column = self.column(name)
        return [row[column] for row in self.rows]

    def numbers(self, name: str | int) -> Doubles1:
        """A column's values in its own unit, with NaN for what is missing or is not a number."""
        cells = self.cells(name)
        if self._numbers.decimal == ".":
            try:
                values = np.array([cell or "nan" for cell in cells], np.float64)
                return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass
        self._numbers.learn(cells)
        return np.array(_read_each(cells, self._numbers, lambda: self.faults.update(["cell that is not a number"])))

    def _whole_rows(self, lines: list[str], delimiter: str) -> list[list[str]]:
        rows, width = [], len(self.header)
        for cells in (header.split_cells(line, delimiter) for line in lines):
            if len(cells) >= width and not any(cells[width:]) and any(cells):
                if cells[:width] != self.header:
                    rows.append(cells[:width])
            elif any(cells):
                self.faults["damaged line"] += 1
        return rows

    def _timed(self, rows: list[list[str]], times: Times) -> tuple[Doubles1, list[list[str]]]:
        cells = [header.time_text(row, self.time_columns) for row in rows]
        if cells and not cells[0][:4].isdigit():
            times.learn(cells)
        time = np.array(_read_each(cells, times, lambda: self.faults.update(["line without a time"])))
        timed = ~np.isnan(time)
        return time[timed], [row for row, keep in zip(rows, timed, strict=True) if keep]


def _read_each(cells: Sequence[str], reader: Numbers | Times, count_fault: Callable[[], None]) -> list[float]:
    values = []
    for cell in cells:
        try:
            values.append(reader.read(cell))
        except Ambiguous:
            raise
        except ValueError:
            values.append(np.nan)
            count_fault()
    return values


def _find_column(name: str, cells: list[str]) -> int | None:
    names = [header.column_name(cell) for cell in cells]
    return (
        cells.index(name)
        if name in cells
        else names.index(plain)
        if (plain := header.column_name(name)) in names
        else None
    )


def _find_table(lines: list[str], spelling: Spelling, time_column: str | None) -> tuple[int, str, tuple[int, ...], int]:
    """The header's line, the delimiter, the columns of the time, and the line of the first row."""
    complaint, nameless = "", None
    for at, line in enumerate(lines):
        delimiter = header.likeliest_delimiter(line)
        cells = header.split_cells(line, delimiter)
        if len(cells) < 2 or (_why_no_time(cells[0], spelling) == ""):
            continue
        if time_column is None:
            columns = header.time_columns([header.column_name(cell) for cell in cells])
        else:
            columns = () if (found := _find_column(time_column, cells)) is None else (found,)
        if not columns and (time_column or nameless or delimiter == " "):
            continue
        width = max((column for column, cell in enumerate(cells) if cell), default=0) + 1
        below = (
            (first, header.split_cells(lines[first], delimiter)) for first in range(at + 1, min(at + 8, len(lines)))
        )
        for first, row in below:
            if len(row) >= width > 1 and not any(row[width:]):
                why = _why_no_time(header.time_text(row, columns or (0,)), spelling)
                if not why and columns:
                    return at, delimiter, columns, first
                if not why and first == at + 1:  # times stand first, under a name that is not known
                    nameless = at, delimiter, (0,), first
                complaint = why if columns else complaint
        if columns and not any(each.strip() for each in lines[at + 1 :]):
            return at, delimiter, columns, at + 1
    if nameless:
        return nameless
    raise WrongFormat(complaint or f"it has no header with a column named {time_column or 'time or timestamp'}")


def _why_no_time(cell: str, spelling: Spelling) -> str:
    try:
        spelling.times().read(cell)
    except Ambiguous:
        pass
    except ValueError as error:
        return str(error)
    return ""
