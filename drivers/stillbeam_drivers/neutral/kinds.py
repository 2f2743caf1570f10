"""The kinds of neutral table: which columns each has, and the records that its rows make."""

from abc import ABC, abstractmethod
from collections import Counter
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from stillbeam_drivers.arrays import Doubles2, Doubles3
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.neutral.groups import RowGroups
from stillbeam_drivers.records import GATE_FIELDS, MOTION_CHANNELS, WIND_COLUMNS, Beams, Motion, Readings, Record, Winds
from stillbeam_drivers.tables.header import time_columns


class Kind(ABC):
    """A row holds the time, then the columns in `names`."""

    known: ClassVar[tuple[str, ...]] = ()
    place: ClassVar[int] = 0  # where rows form groups, the column that tells the members of one apart

    def __init__(self, header: list[str], faults: Counter[str]) -> None:
        self.names = [name for name in self.known if name in header]
        self.faults = faults

    @property
    @abstractmethod
    def lack(self) -> str:
        """What the header would need besides a time; empty if nothing."""

    @abstractmethod
    def add(self, rows: Doubles2, *, live: bool) -> list[Record]: ...

    def rest(self) -> list[Record]:
        return []


class MotionRows(Kind):
    known = MOTION_CHANNELS

    def __init__(self, header: list[str], faults: Counter[str]) -> None:
        super().__init__(header, faults)
        self._channels = [MOTION_CHANNELS.index(name) for name in self.names]

    @property
    def lack(self) -> str:
        return "" if self.names else "roll, pitch, heading or another motion channel"

    def add(self, rows: Doubles2, *, live: bool) -> list[Record]:
        values = np.full((len(rows), len(MOTION_CHANNELS)), np.nan)
        for column, channel in enumerate(self._channels, 1):
            values[:, channel] = rows[:, column]
        return [Motion(rows[:, 0].copy(), values)]


class ReadingRows(Kind):
    known = ("wind_speed", "wind_direction", "air_temperature", "air_pressure")  # any other name will do too

    def __init__(self, header: list[str], faults: Counter[str]) -> None:
        super().__init__(header, faults)
        taken = {header[column] for column in time_columns(header)}
        self.names = [name for name in dict.fromkeys(header) if name not in taken and any(map(str.isalpha, name))]

    @property
    def lack(self) -> str:
        return "" if self.names else "the name of a reading"

    def add(self, rows: Doubles2, *, live: bool) -> list[Record]:
        return [Readings(rows[:, 0].copy(), dict(zip(self.names, rows[:, 1:].T.copy(), strict=True)))]


class GroupedRows(Kind):
    required: ClassVar[tuple[str, ...]]

    def __init__(self, header: list[str], faults: Counter[str]) -> None:
        super().__init__(header, faults)
        self._groups = RowGroups(self.place)

    @abstractmethod
    def records(self, cells: Doubles3) -> list[Record]:
        """From (groups, rows, columns)."""

    @property
    def lack(self) -> str:
        return ", ".join(name for name in self.required if name not in self.names)

    def add(self, rows: Doubles2, *, live: bool) -> list[Record]:
        unplaced = np.isnan(rows[:, 1])
        for column in range(2, self.place + 1):
            unplaced |= np.isnan(rows[:, column])
        if unplaced.any():
            self.faults[f"row without {' or '.join(self.names[: self.place])}"] += int(np.count_nonzero(unplaced))
            rows = rows[~unplaced]
        return [record for cells in self._groups.add(rows, live=live) for record in self.records(cells)]

    def rest(self) -> list[Record]:
        return [record for cells in self._groups.rest() for record in self.records(cells)]

    def _values(self, cells: Doubles3) -> dict[str, Any]:
        return {name: cells[:, :, column] for column, name in enumerate(self.names, 1) if column >= self.place}


class BeamRows(GroupedRows):
    known = ("azimuth", "elevation", "range", *GATE_FIELDS)
    required = known[:4]
    place = 3

    def records(self, cells: Doubles3) -> list[Record]:
        values = self._values(cells)
        if "status" in values:
            values["status"] = (values["status"] == 1) | np.isnan(values["status"])  # an empty cell rejects nothing
        with np.errstate(over="ignore"):
            return [Beams(cells[:, 0, 0].copy(), cells[:, 0, 1].copy(), cells[:, 0, 2].copy(), **values)]


class WindRows(GroupedRows):
    known = ("height", *WIND_COLUMNS, "duration")
    required = known[:3]
    place = 1

    def records(self, cells: Doubles3) -> list[Record]:
        values = self._values(cells)
        heights = values.pop("height")
        durations = np.nan_to_num(values.pop("duration", np.zeros_like(heights))[:, :1])
        shapes = np.nan_to_num(np.hstack((heights, durations)), nan=np.inf)
        changes = np.flatnonzero((shapes[1:] != shapes[:-1]).any(axis=1)) + 1
        records: list[Record] = []
        for start, end in pairwise([0, *changes, len(cells)]):
            count = np.count_nonzero(~np.isnan(heights[start]))
            run = {name: each[start:end, :count] for name, each in values.items()}
            records.append(Winds(cells[start:end, 0, 0], heights[start, :count], run, float(durations[start, 0])))
        return records


def kind_of(header: list[str], role: Role, faults: Counter[str]) -> Kind:
    """The kind of table that an instrument in this role means by these column names."""
    if role != "lidar":
        return (MotionRows if role == "motion" else ReadingRows)(header, faults)
    return (WindRows if "height" in header and not {"radial_speed", "azimuth"} & set(header) else BeamRows)(
        header, faults
    )
