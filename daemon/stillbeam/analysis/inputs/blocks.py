"""A table in blocks of rows, so that ten years of it need not be held as text."""

import io
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from stillbeam.analysis.campaign import Floats
from stillbeam.analysis.inputs.date_parts import find_date_parts
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.parts import Part, PartReader
from stillbeam_drivers.tables import header
from stillbeam_drivers.tables.encoding import Narrower, decode_narrow
from stillbeam_drivers.tables.sheet import Sheet
from stillbeam_drivers.tables.spelling import Spelling

BLOCK = 8 << 20  # bytes
EPOCH = pd.Timestamp(0, tz="UTC")


class Block(NamedTuple):
    time: Floats
    numbers: dict[int, Floats]  # by column
    labels: dict[int, "pd.Categorical[str]"]


class FileTable:
    """`Sheet` reads the first block and every irregular one, whatever their spelling; pandas reads the rest faster."""

    def __init__(self, part: Part, spelling: Spelling, time_column: str | None) -> None:
        self.faults: Counter[str] = Counter()
        self._texts, self._time_column = _texts(part), time_column
        text = next(self._texts, b"")
        if not text.strip():
            raise InputError("the file is empty")
        decoded, first = self._first_sheet(decode_narrow(text), spelling)
        self._first = first
        self.header, self.units, self.title = first.header, first.units, first.title
        self.time_name = self.header[first.time_columns[-1]]
        self._head = decoded[len(first.title) :].partition("\n")[0] + "\n"
        self._delimiter = header.likeliest_delimiter(self._head)
        stamps = [header.time_text(row, first.time_columns) for row in first.rows]
        zone = header.column_zone(self.units[first.time_columns[-1]])
        self._times, numbers = spelling.times(zone), spelling.numbers(self._delimiter)
        self._times.learn(stamps)
        others = (cell for row in first.rows[:2000] for at, cell in enumerate(row) if at not in first.time_columns)
        numbers.learn(others)
        self._spelling = spelling.model_copy(update={"date_order": self._times.order, "decimal": numbers.decimal})
        self.zoned = zone is not None or (bool(stamps) and _names_zone(stamps[0]))

    def blocks(self, numbers: Collection[int], labels: Collection[int]) -> Iterator[Block]:
        yield self._from_sheet(self._first, numbers, labels)
        for text in self._texts:
            if (block := self._regular(text, numbers, labels)) is None:
                sheet = Sheet(self._head + decode_narrow(text), self._spelling, self._time_column)
                block = self._from_sheet(sheet, numbers, labels)
            yield block

    def _first_sheet(self, text: str, spelling: Spelling) -> tuple[str, Sheet]:
        """Where no column holds whole times, this and every later text is given one."""
        parts = None if self._time_column else find_date_parts(text)
        try:
            sheet = Sheet(text, spelling, self._time_column)
            bare_dates = [sheet.names[at] for at in sheet.time_columns] == ["date"] and not any(
                ":" in cell for cell in sheet.cells("date")[:2]
            )
            if not (parts and parts.clock and bare_dates):
                return text, sheet
        except WrongFormat:
            if not parts:
                raise
        self._texts = (parts.joined(decode_narrow(each)).encode() for each in self._texts)
        return (text := parts.joined(text)), Sheet(text, spelling, "timestamp")

    def _from_sheet(self, sheet: Sheet, numbers: Collection[int], labels: Collection[int]) -> Block:
        words = {at: pd.Categorical(sheet.cells(at)) for at in labels}
        block = Block(sheet.time, {at: sheet.numbers(at) for at in numbers}, words)
        self.faults += sheet.faults
        return block

    def _regular(self, text: bytes, numbers: Collection[int], labels: Collection[int]) -> Block | None:
        """None unless every line has all its cells, and every cell is plainly what its column wants."""
        time_at, *more = self._first.time_columns
        gaps = self._head.count(self._delimiter)
        if more or self._delimiter == " " or not self._spelling.decimal or b"\0" in text:
            return None
        if {line.count(self._delimiter.encode()) for line in text.splitlines()} != {gaps}:
            return None
        types = dict.fromkeys(numbers, "float64") | dict.fromkeys([time_at, *labels], "category")
        try:
            frame = pd.read_csv(
                io.BytesIO(text),
                sep=self._delimiter,
                decimal=self._spelling.decimal,
                header=None,
                usecols=list(types),
                dtype=types,
                skipinitialspace=True,
                keep_default_na=False,
                na_values={at: ["", "NaN", "NAN", "nan"] for at in numbers},  # type: ignore[misc]
                low_memory=False,
            )
            codes, cells = pd.factorize(frame[time_at])
            time = self._seconds(list(cells))[codes]
        except ValueError:
            return None
        values = {at: frame[at].replace([np.inf, -np.inf], np.nan).to_numpy(np.float64) for at in numbers}
        return Block(time, values, {at: pd.Categorical(frame[at]) for at in labels})

    def _seconds(self, cells: list[str]) -> Floats:
        if not self._times.format and all(len(cell) == 20 and cell[-1] == "Z" for cell in cells):
            return np.array([cell[:-1] for cell in cells], "datetime64[s]").astype(np.float64)
        return np.array([self._times.read(cell) for cell in cells])


class FrameTable:
    """A DataFrame whose times are its index or one of its columns. Times without a zone are in `timezone`, or UTC."""

    def __init__(self, frame: pd.DataFrame, spelling: Spelling, time_column: str | None) -> None:
        self.faults: Counter[str] = Counter()
        self.title, self.header = "", [str(name) for name in frame.columns]
        self.units = [header.column_unit(name) for name in self.header]
        self._frame = frame
        names = [header.column_name(name) for name in self.header]
        named = [at for at, name in enumerate(names) if name == header.column_name(time_column or "")]
        places = named if time_column else header.time_columns(names)[-1:]
        if not places and (time_column or not isinstance(frame.index, pd.DatetimeIndex)):
            raise InputError(f"it needs a DatetimeIndex, or a column named {time_column or 'time'}")
        self.time_name = self.header[places[0]] if places else str(frame.index.name)
        stamps = pd.Index(frame.iloc[:, places[0]] if places else frame.index)
        if isinstance(stamps, pd.DatetimeIndex):
            self.zoned = stamps.tz is not None
            stamps = stamps if self.zoned else stamps.tz_localize(spelling.times().zone, "NaT", "NaT")
            self._time = np.asarray((stamps - EPOCH).total_seconds(), np.float64)
        else:
            codes, cells = pd.factorize(stamps.astype(str))
            times = spelling.times()
            times.learn(cells)
            self.zoned = bool(len(cells)) and _names_zone(cells[0])
            try:
                self._time = np.array([*map(times.read, cells), np.nan])[codes]
            except ValueError as error:
                raise InputError(str(error)) from error

    def blocks(self, numbers: Collection[int], labels: Collection[int]) -> Iterator[Block]:
        frame = self._frame[timed := np.isfinite(self._time)]
        self.faults += Counter({"line without a time": int((~timed).sum())})
        values = {
            at: pd.to_numeric(frame.iloc[:, at], errors="coerce").to_numpy(np.float64, na_value=np.nan)
            for at in numbers
        }
        values = {at: np.where(np.isfinite(each), each, np.nan) for at, each in values.items()}
        words = {at: pd.Categorical(frame.iloc[:, at].astype(object).fillna("").astype(str)) for at in labels}
        yield Block(self._time[timed], values, words)


def _names_zone(stamp: str) -> bool:
    """Whether a time means the same whatever zone it is read in."""
    try:
        return len({Spelling(timezone=zone, date_order="dmy").times().read(stamp) for zone in ("UTC", "+01:00")}) == 1
    except ValueError:
        return False


def _texts(part: Part) -> Iterator[bytes]:
    """Whole lines, each ended by a line feed."""
    narrower, held = Narrower(), b""
    with PartReader(part) as reader:
        while data := reader.read(BLOCK):
            held += narrower.convert(data)
            if len(held) >= BLOCK:
                end = held.rfind(b"\n") + 1 or held.rfind(b"\r") + 1
                if not end:
                    raise InputError("it is not a table: it has no line ends")
                yield _line_feeds(held[:end])
                held = held[end:]
        if reader.cut_short:
            raise InputError("the compressed file is cut short")
        if (held := held + narrower.convert(b"", final=True)).strip():
            yield _line_feeds(held)


def _line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
