"""The `windcube-sta` driver: the WindCube profiler's own statistics."""

import numpy as np

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.lidar import windcube
from stillbeam_drivers.lidar.periods import Periods
from stillbeam_drivers.lidar.statistics import StatisticsOptions, WindTable, weather_columns
from stillbeam_drivers.lidar.windcube import WindcubeTable
from stillbeam_drivers.records import Record

NAMES = {  # as v2 and as v1 spell them
    "speed": ("windspeed", "vhm"),
    "speed_std": ("windspeeddispersion", "dvh"),
    "speed_min": ("windspeedmin", "vhmin"),
    "speed_max": ("windspeedmax", "vhmax"),
    "direction": ("winddirection", "azim"),
    "w": ("zwind", "wm"),
    "w_std": ("zwinddispersion", "dw"),
    "cnr": ("cnr", "cnrm"),
    "availability": ("dataavailability", "avail"),
}
SPELLINGS = {spelling: name for name, spellings in NAMES.items() for spelling in spellings}
WEATHER = {"ext_temp": "air_temperature", "pressure": "air_pressure", "rel_humidity": "relative_humidity"}


class StaDecoder(WindcubeTable[StatisticsOptions]):
    """The statistics of a WindCube v1, v2 or v2.1, from its .sta and .stdsta files."""

    roles = ("lidar", "sensor")
    options_model = StatisticsOptions

    def __init__(self, options: StatisticsOptions, role: Role) -> None:
        super().__init__(options, role)
        self._table: WindTable | None = None

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        columns = windcube.column_header(head)
        return "position" not in columns and ("wind speed dispersion" in columns or "vhm" in columns)

    def expected(self) -> str:
        return "line of columns with the wind speed, its dispersion and direction, as a WindCube's .sta file has"

    def name_columns(self, cells: list[str], delimiter: str) -> bool:
        heights, columns = self.groups(cells, SPELLINGS)
        if not {"speed", "speed_std", "direction"} <= set(columns):
            return False
        self.overtaken += self.rest()
        as_readings = self.role == "sensor"
        columns = weather_columns(cells, WEATHER) if as_readings else columns
        self._table = WindTable(heights, columns, Periods(self.options.period), True, _convert, as_readings)
        self.lay_out(cells, delimiter, self._table.wanted, self.options)
        return True

    def records(self, rows: Doubles2) -> list[Record]:
        return self._table.add(rows) if self._table else []

    def rest(self) -> list[Record]:
        return self._table.rest() if self._table else []


def _convert(values: dict[str, Doubles2]) -> None:
    if "w" in values:
        values["w"] = 0.0 - values["w"]  # the lidar's Z is downward
    if "availability" in values:
        values["availability"] = values["availability"] / 100
    if set(WEATHER.values()) <= set(values):  # a lidar without the sensor writes 0 or 999 for all three
        absent = (values["air_pressure"] == 0) | (values["air_temperature"] == 999)
        values.update({name: np.where(absent, np.nan, each) for name, each in values.items()})
