"""The range of time that a request asks for, and values averaged into its steps."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from stillbeam.results import PERIOD
from stillbeam.shore.times import parse_time
from stillbeam.store.database import Database
from stillbeam.store.periods import period_span
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

HOUR, DAY = 3600, 86400
UNITS = {"h": HOUR, "d": DAY, "y": 365 * DAY}
STEPS = (PERIOD, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 35 * DAY)
MOST_STEPS = 1100  # a week of periods, and about one for each pixel
ON_ITS_WAY = 2 * PERIOD  # seconds after its end in which a period is not yet missed

Values = list[float | None]
Floats = NDArray[np.float64]


class Selection(BaseModel):
    station: str
    start: str | None = Field(None, alias="from", description="Periods that start at this time or later.")
    end: str | None = Field(None, alias="to", description="Periods that start before this time.")
    last: str | None = Field(None, description="In place of `from`: a length such as 6h, 30d or 1y, or `all`.")


class Range(BaseModel):
    start: str
    end: str
    step: int = Field(description="Seconds that each value covers.")
    moved_back: bool = Field(description="Nothing was this recent, so the range ends with the newest data.")


@dataclass(frozen=True)
class Window:
    """Whole periods from `start` to `end`. Those from `first` to `due` should exist."""

    start: int
    end: int
    first: int
    due: int
    moved_back: bool = False
    lead: int = 0  # seconds past the end whose events belong too, in a range that follows the present

    @property
    def step(self) -> int:
        return next(step for step in STEPS if self.end - self.start <= step * MOST_STEPS)

    @property
    def times(self) -> NDArray[np.int64]:
        """The start of each step. Steps align with the UTC clock, so the first and the last may be cut short."""
        return np.arange(self.start // self.step * self.step, self.end, self.step)

    def describe(self) -> Range:
        return Range(start=iso(self.start), end=iso(self.end), step=self.step, moved_back=self.moved_back)

    def sum(self, time: NDArray[Any], values: NDArray[Any]) -> Floats:
        """For each step, over the first axis; NaN where nothing was measured. `time` rises."""
        known = np.isfinite(values)
        total = self._reduce(np.add, time, np.where(known, values, 0.0))
        return np.where(self._reduce(np.logical_or, time, known) > 0, total, np.nan)

    def mean(self, time: NDArray[Any], values: Floats) -> Floats:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return self._reduce(np.add, time, np.where(known, values, 0.0)) / self._reduce(np.add, time, known * 1.0)

    def maximum(self, time: NDArray[Any], values: Floats) -> Floats:
        return self._reduce(np.fmax, time, values)

    def _reduce(self, operation: np.ufunc, time: NDArray[Any], values: NDArray[Any]) -> Floats:
        result = np.full((len(self.times), *values.shape[1:]), np.nan)
        places, firsts = np.unique((time // self.step - self.start // self.step).astype(np.int64), return_index=True)
        result[places] = operation.reduceat(values, firsts)
        return result


def due_until(newest: int, now: float) -> int:
    """The end of the last period that should have arrived."""
    return max(newest + PERIOD, int(now - ON_ITS_WAY) // PERIOD * PERIOD)


def choose_window(db: Database, asked: Selection, now: float, ended: bool = False) -> Window:
    """With nothing asked: the last day, or as much of it as the station has been running.

    A campaign that has `ended` lacks nothing after its last period.
    """
    present = int(now) // PERIOD * PERIOD
    span = period_span(db, asked.station)
    first, newest = span or (present, present - PERIOD)
    due, moved_back = due_until(newest, now), False
    end = _next_period(parse_time(asked.end)) if asked.end else max(present + PERIOD, newest + PERIOD)
    if asked.start:
        start = _next_period(parse_time(asked.start))
    elif asked.last == "all":
        start, end = first, end if asked.end or not span else newest + PERIOD
    else:
        length = _length(asked.last or "24h")
        if moved_back := not asked.end and newest < end - length - ON_ITS_WAY:
            end = newest + PERIOD
        elif not asked.end and due == newest + PERIOD:
            end = due  # nothing is missing, so the hour holds six periods and no blank end
        start = end - length if asked.last else min(max(end - length, first), end - HOUR)
    if end <= start:
        raise InputError("the range holds no period: its end is not included, and must be later than its start")
    if end - start > STEPS[-1] * MOST_STEPS:
        raise InputError("the range is longer than 100 years")
    lead = 0 if asked.end else max(0, present + PERIOD - end)
    return Window(start, end, max(start, first), min(end, newest + PERIOD if ended else due), moved_back, lead)


def listed(values: NDArray[Any], decimals: int) -> Any:
    """Nested lists with None for what is missing."""
    cells = np.round(values, decimals).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def iso_times(times: NDArray[np.int64]) -> list[str]:
    return [f"{each}Z" for each in np.datetime_as_string(times.astype("datetime64[s]")).tolist()]


def _next_period(time: int) -> int:
    return -(-time // PERIOD) * PERIOD


def _length(text: str) -> int:
    if not (found := re.fullmatch(r"([1-9]\d{0,5})([hdy])", text)):
        raise InputError(f"'{text}' is not a length of time; write it as 6h, 30d or 1y")
    return int(found[1]) * UNITS[found[2]]
