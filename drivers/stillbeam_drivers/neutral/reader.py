"""The `csv` driver."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.neutral.kinds import BeamRows, Kind, MotionRows, ReadingRows, WindRows, kind_of
from stillbeam_drivers.records import Record
from stillbeam_drivers.tables import header
from stillbeam_drivers.tables.decoder import STAMP, TableDecoder
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.layout import Layout
from stillbeam_drivers.tables.lines import without_prefix
from stillbeam_drivers.tables.spelling import Spelling

KNOWN = {name.replace("_", ""): name for kind in (BeamRows, WindRows, MotionRows, ReadingRows) for name in kind.known}
MAX_COLUMNS = 1000


def _names(cells: Iterable[str]) -> list[str]:
    return [KNOWN.get(name.replace("_", ""), name) for name in map(header.column_name, cells)]


def _with_time(columns: tuple[str, ...]) -> tuple[str, ...]:
    if not header.time_columns(_names(columns)):
        raise ValueError('needs a "time" among them')
    return columns


class CsvOptions(Spelling):
    columns: Annotated[tuple[str, ...], AfterValidator(_with_time)] | None = None
    """The names of the columns, for data that have no header or until one comes; "" skips a column."""


class CsvDecoder(TableDecoder[CsvOptions]):
    """Neutral CSV: a lidar's beams or winds, motion, or readings."""

    roles = ("lidar", "motion", "sensor")
    options_model = CsvOptions
    header_letters = b"mMuUpPdD"  # every name of a time column has one
    dates_itself = True

    def __init__(self, options: CsvOptions, role: Role) -> None:
        super().__init__(options, role)
        self._kind: Kind = kind_of([], role, self.faults)
        self._header = ""  # with its line of units, if it has one
        self._cells: list[str] = []
        self._units: dict[int, tuple[float, float]] = {}  # scale and offset, by column of a row
        self._units_may_follow = False
        self._nearest_miss = ""
        if options.columns:
            kind = kind_of(_names(options.columns), role, self.faults)
            if kind.lack:
                raise InputError(f"columns lacks {kind.lack}")
            self._adopt(list(options.columns), ",", kind).delimiter_known = False

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return cls.role_of(head) is not None

    @staticmethod
    def role_of(head: bytes) -> Role | None:
        """The kind of instrument whose header stands in these first bytes."""
        role: Role | None = None
        for line in decode_text(head).splitlines()[:100]:
            line = without_prefix(line)
            names = _names(header.split_cells(line, header.likeliest_delimiter(line))[:MAX_COLUMNS])
            if header.time_columns(names) and len(names) > 1 and line.replace("\t", "").isprintable():
                if "radial_speed" in names or "range" in names or not kind_of(names, "lidar", Counter()).lack:
                    return "lidar"
                if set(names) & set(MotionRows.known) and not set(names) & {*ReadingRows.known, "latitude"}:
                    return "motion"
                role = "sensor"
        return role

    def preamble(self) -> bytes:
        return self._header.encode()

    def expected(self) -> str:
        usual = f"header with time and {kind_of([], self.role, Counter()).lack}; without one, set columns = [...]"
        return self._nearest_miss or usual

    def heading(self, line: str) -> bool:
        delimiter = header.likeliest_delimiter(line)
        cells = header.split_cells(line, delimiter)
        if len(cells) > MAX_COLUMNS or STAMP.search(line):
            return False
        if header.time_columns(_names(cells)):
            return self._take_header(line, cells, delimiter)
        if self.layout and self._units_may_follow and delimiter == self.layout.delimiter and not cells[0][:1].isdigit():
            self._set_units(self.layout, [cell.strip("()[]") for cell in cells])
            self._header, self._units_may_follow = f"{self._header}{line}\n", False
            return not any(cell.lstrip("-")[:1].isdigit() for cell in cells)
        return False

    def records(self, rows: Doubles2) -> list[Record]:
        self._units_may_follow = False
        for column, (scale, offset) in self._units.items():
            rows[:, column] = rows[:, column] * scale + offset
        return self._kind.add(rows, live=self.live)

    def rest(self) -> list[Record]:
        return self._kind.rest()

    def _take_header(self, line: str, cells: list[str], delimiter: str) -> bool:
        names = _names(cells)
        kind = kind_of(names, self.role, self.faults)
        if kind.lack:
            if len(names) > 2 or not self._nearest_miss:
                self._nearest_miss = f"column {kind.lack}: its header names {', '.join(filter(None, names[:12]))}"
            before = _names(self._cells)
            if self.layout and any(before[names.index(name) :][:1] != [name] for name in kind.names):
                if not self.live:  # it is no damaged copy of the header in force: the rows to come have other columns
                    raise WrongFormat(f"it has no {self.expected()}")
                self.layout, self._header, self._cells = None, "", []
            return False
        if not (self.layout and self._header == f"{line}\n"):
            self._adopt(cells, delimiter, kind)
        self._header, self._units_may_follow = f"{line}\n", True
        return True

    def _adopt(self, cells: list[str], delimiter: str, kind: Kind) -> Layout:
        names = _names(cells)
        if not self.live and (twice := [name for name in kind.names if names.count(name) > 1]):
            raise InputError(f"it has two columns named {twice[0]}; rename one of them")
        if kind.names != self._kind.names or not self._cells:
            self.overtaken, self._kind = self.rest(), kind
        self.layout = Layout(
            delimiter,
            width=max(column for column, cell in enumerate(cells) if cell) + 1,
            time=header.time_columns(names),
            wanted=[names.index(name) for name in kind.names],
            times=self.options.times(order=self.layout.times.order if self.layout else None),
            numbers=self.options.numbers(delimiter),
            open_ended=not cells[-1] and tuple(cells) == self.options.columns,
            shared=kind.place,
            maybe_text={names.index(name) for name in kind.names if name not in kind.known},
        )
        self._cells, self._units = cells, {}
        self._set_units(self.layout, [header.column_unit(cell) for cell in cells])
        return self.layout

    def _set_units(self, layout: Layout, units: list[str]) -> None:
        units = units + [""] * layout.width
        if zone := header.column_zone(units[layout.time[-1]]):
            layout.times = self.options.times(zone, layout.times.order)
        for slot, (name, column) in enumerate(zip(self._kind.names, layout.wanted, strict=True), 1):
            if name in self._kind.known and (conversion := header.UNITS.get(units[column].lower())):
                self._units[slot] = conversion
