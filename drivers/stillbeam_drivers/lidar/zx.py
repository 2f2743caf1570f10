"""The `zx-csv` driver: the winds of a ZX or ZephIR 300, as its software exports them."""

import re
import unicodedata
from datetime import tzinfo

import numpy as np

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.lidar.periods import Periods
from stillbeam_drivers.lidar.statistics import StatisticsOptions, WindTable, weather_columns
from stillbeam_drivers.records import Record
from stillbeam_drivers.tables.decoder import TableDecoder
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.header import column_name, likeliest_delimiter, split_cells
from stillbeam_drivers.tables.layout import Layout
from stillbeam_drivers.tables.lines import quote
from stillbeam_drivers.tables.times import DateOrder, read_zone

SPELLINGS = {
    "horizontal_wind_speed": "speed",
    "horizontal_wind_speed_min": "speed_min",
    "horizontal_wind_speed_max": "speed_max",
    "horizontal_wind_speed_std_dev": "speed_std",
    "wind_direction": "direction",
    "vertical_wind_speed": "w",
    "ti": "ti",
    "packets_in_average": "count",
}
WEATHER = {"air_temp": "air_temperature", "pressure": "air_pressure", "humidity": "relative_humidity"}
TIME_NAMES = ("timestamp (iso 8601)", "time and date")
AT_HEIGHT = re.compile(r"(.{2,60}?)(?: ?\([^()]*\))? at (\d{1,4}(?:[.,]\d+)?) ?m(?: ?\([a-z. ]+\))?", re.IGNORECASE)
TITLE = re.compile(r"csv converter|time sync|measurement heights", re.IGNORECASE)
TIME_SYNC = re.compile(r"time sync: *(utc *(?:[-+] *\d+(?:[.,:]\d+)?)?|[^;,\t\"]*)", re.IGNORECASE)
UNIT = re.compile(r"\bunit: *(\w{1,20})", re.IGNORECASE)
DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
MISSING_FROM = 9990.0


class ZxDecoder(TableDecoder[StatisticsOptions]):
    """The 10-minute statistics or the single wind vectors of a ZX 300 or ZephIR 300, from CSV in any locale."""

    roles = ("lidar", "sensor")
    options_model = StatisticsOptions

    def __init__(self, options: StatisticsOptions, role: Role) -> None:
        super().__init__(options, role)
        self._title, self._header = "", ""
        self._table: WindTable | None = None
        self._counter: int | None = None  # the column of "Timestamp (s)"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        text = _plain(decode_text(head))
        return "horizontal wind speed (m/s) at " in text and any(name in text for name in TIME_NAMES)

    def preamble(self) -> bytes:
        return f"{self._title}\n{self._header}\n".encode() if self._header else b""

    def expected(self) -> str:
        return "header with Time and Date and Horizontal Wind Speed (m/s) at a height, as a ZX lidar's CSV has"

    def heading(self, line: str) -> bool:
        if TITLE.search(line):
            self._title = line
            return True
        delimiter = likeliest_delimiter(line[: line.lower().rfind(" at ")])  # without the checksum
        cells = [_plain(cell) for cell in split_cells(line, delimiter)]
        time = next((cells.index(name) for name in TIME_NAMES if name in cells), None)
        found: dict[str, dict[float, int]] = {}
        for column, parts in enumerate(map(AT_HEIGHT.fullmatch, cells)):
            if parts and (name := SPELLINGS.get(column_name(parts[1]))):
                found.setdefault(name, {})[float(parts[2].replace(",", "."))] = column
        heights = sorted(found.get("speed", {}).keys() & found.get("direction", {}).keys())
        if time is None or not heights:
            return False
        columns = {name: [at[each] for each in heights] for name, at in found.items() if at.keys() >= set(heights)}
        averaged = not columns.keys() <= {"speed", "direction", "w"}
        self.overtaken += self.rest()
        self._table = WindTable(
            np.array(heights),
            weather_columns(cells, WEATHER) if self.role == "sensor" else columns,
            Periods(self.options.period or (None if averaged else 0.0)),
            stamps_end="indicate the end" in self._title.lower(),
            convert=_convert,
            as_readings=self.role == "sensor",
        )
        self.layout = Layout(
            delimiter,
            width=max(time, *self._table.wanted) + 1,
            time=(time,),
            wanted=self._table.wanted,
            times=self.options.times(self._zone()),
            numbers=self.options.numbers(";"),  # the software groups no thousands
            open_ended=True,  # the checksum may hold any punctuation
        )
        self._header, self._counter = line, cells.index("timestamp (s)") if "timestamp (s)" in cells else None
        self.identity = {"model": "ZX 300"} | ({"serial": unit[1]} if (unit := UNIT.search(self._title)) else {})
        return True

    def records(self, rows: Doubles2) -> list[Record]:
        return self._table.add(rows) if self._table else []

    def rest(self) -> list[Record]:
        return self._table.rest() if self._table else []

    def read_row(self, layout: Layout, line: str) -> list[float] | None:
        if layout.times.order is None and self._counter is not None:
            cells = split_cells(line, layout.delimiter)
            if len(cells) > max(self._counter, layout.time[0]):
                layout.times.order = _order_of(cells[layout.time[0]], cells[self._counter])
        return super().read_row(layout, line)

    def _zone(self) -> tzinfo | None:
        if self.options.timezone or not (sync := TIME_SYNC.search(self._title)):
            return None
        try:
            return read_zone(sync[1])
        except ValueError:
            raise InputError(f'its title has the time sync {quote(sync[1])}; set timezone, as "+01:00"') from None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _order_of(time: str, counter: str) -> DateOrder | None:
    """The order of day and month that the lidar's own count of seconds confirms. Its months have 31 days each."""
    if not (date := DATE.match(time)) or not re.fullmatch(r"[0-9]{8,10}", counter):
        return None
    first, second, year = map(int, date.groups())
    days = int(counter) // 86400 - (year - 2000) * 372
    day_first, month_first = days == 31 * second + first, days == 31 * first + second
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def _convert(values: dict[str, Doubles2]) -> None:
    for name, each in values.items():
        absent = (each == 0) & (name in ("air_pressure", "relative_humidity"))  # as without the sensor
        values[name] = np.where((each >= MISSING_FROM) | absent, np.nan, each)
