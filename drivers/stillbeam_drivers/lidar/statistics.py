"""What the tables of a lidar's own winds share: a group of columns for each height, and a period to a row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.errors import WrongFormat
from stillbeam_drivers.lidar.periods import Periods
from stillbeam_drivers.records import WIND_COLUMNS, Readings, Record, Winds
from stillbeam_drivers.tables.header import column_name
from stillbeam_drivers.tables.spelling import Spelling


class StatisticsOptions(Spelling):
    period: Annotated[float, Field(gt=0, le=3600)] | None = None
    """Seconds that a row covers; by default the shortest step between rows, up to 600."""


def weather_columns(cells: list[str], spellings: dict[str, str]) -> dict[str, list[int]]:
    """The columns that a file gives as a [sensor]."""
    names = (spellings.get(column_name(cell).removeprefix("met_")) for cell in cells)
    if not (columns := {name: [column] for column, name in enumerate(names) if name}):
        raise WrongFormat("it has no columns of a weather station")
    return columns


@dataclass(eq=False)
class WindTable:
    """Makes records of rows that hold the time and then the `wanted` columns."""

    heights: Doubles1
    columns: dict[str, list[int]]  # for each quantity, by height
    periods: Periods
    stamps_end: bool
    convert: Callable[[dict[str, Doubles2]], None]  # to the conventions of the records, in place
    as_readings: bool = False  # the quantities are the lidar's weather station's, with one column each

    @property
    def names(self) -> list[str]:
        return list(self.columns) if self.as_readings else [name for name in WIND_COLUMNS if name in self.columns]

    @property
    def wanted(self) -> list[int]:
        return [column for name in self.names for column in self.columns[name]]

    def add(self, rows: Doubles2) -> list[Record]:
        return self._records(self.periods.add(rows))

    def rest(self) -> list[Record]:
        return self._records(self.periods.rest())

    def _records(self, runs: Iterable[tuple[float, Doubles2]]) -> list[Record]:
        records: list[Record] = []
        for period, rows in runs:
            values = dict(zip(self.names, np.split(rows[:, 1:], len(self.names), axis=1), strict=True))
            self.convert(values)
            time = rows[:, 0] - period * self.stamps_end
            if self.as_readings:
                records.append(Readings(time, {name: each[:, 0] for name, each in values.items()}))
            else:
                records.append(Winds(time, self.heights, values, period))
        return records
