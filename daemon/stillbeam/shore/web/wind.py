"""A station's winds over a range, reduced to what a screen can show."""

import numpy as np
from pydantic import BaseModel, Field

from stillbeam.results import COLUMNS, PERIOD, SECONDS, Table
from stillbeam.shore.web import climate
from stillbeam.shore.web.fleet import USUAL_HEIGHT
from stillbeam.shore.web.gaps import Gaps, find_gaps
from stillbeam.shore.web.window import HOUR, Floats, Range, Values, Window, iso_times, listed
from stillbeam.store.database import Database
from stillbeam.store.periods import read_periods
from stillbeam.store.series import read_platform, read_series

REJECTED = tuple(name for name in COLUMNS if name.startswith("rejected_"))
WANTED = ("speed", "direction", "cnr", "ti", "ti_uncompensated", "gust", *REJECTED)
FINE_UP_TO = 6 * HOUR


class Fine(BaseModel):
    time: list[str]
    speed: Values


class Wind(BaseModel):
    """`speed`, `direction` and `cnr` are by height, then time. The other winds are at `height`."""

    range: Range
    products: list[str]
    product: str | None
    heights: list[float]
    height: float | None
    direction_height: float | None = Field(description="Of the rose: `height`, or the nearest vane of a mast.")
    time: list[str] = Field(description="The start of each step.")
    speed: list[Values]
    direction: list[Values] = Field(description="Of the mean wind vector.")
    cnr: list[Values] = Field(description="Averaged in linear units.")
    gust: Values = Field(description="The highest of each step.")
    ti: Values
    ti_uncompensated: Values
    availability: Values = Field(description="Periods with a speed over those that should exist.")
    rejected: dict[str, Values] = Field(description="Radial speeds that each filter took out, summed over the step.")
    platform: dict[str, Values] = Field(description="Means, but for `tilt_max`.")
    fine: Fine | None = Field(description="15 s speeds, where they are stored and the range is 6 h at most.")
    mean_speed: float | None
    profile: climate.Profile
    rose: climate.Rose
    ti_by_speed: climate.TiBySpeed
    gaps: Gaps


def read_wind(db: Database, station: str, window: Window, product: str | None, height: float | None) -> Wind:
    tables = read_series(db, station, window.start, window.end, WANTED)
    product = product if product in tables else _usual_product(tables)
    table = _nothing() if product is None else tables[product]
    column = _nearest(table, height)
    here = {name: values[:, column] for name, values in table.columns.items()}
    vane = _vane(table, column)
    time, measured, shown = table.time, np.isfinite(here["speed"]), slice(0 if product is None else None)
    return Wind(
        range=window.describe(),
        products=list(tables),
        product=product,
        heights=table.height[shown].tolist(),
        height=None if product is None else table.height[column],
        direction_height=None if product is None else table.height[vane],
        time=iso_times(window.times),
        speed=listed(window.mean(time, table["speed"]).T[shown], 2),
        direction=listed(_mean_direction(window, table).T[shown], 1),
        cnr=listed(10 * np.log10(window.mean(time, np.exp(table["cnr"] * (np.log(10) / 10)))).T[shown], 1),
        gust=listed(window.maximum(time, here["gust"]), 2),
        ti=listed(window.mean(time, here["ti"]), 4),
        ti_uncompensated=listed(window.mean(time, here["ti_uncompensated"]), 4),
        availability=listed(_availability(window, time, measured), 4),
        rejected={name.removeprefix("rejected_"): listed(window.sum(time, here[name]), 0) for name in REJECTED},
        platform=_platform(db, station, window),
        fine=_fine(db, station, window, product, table.height[column]),
        mean_speed=round(here["speed"][measured].mean(), 3) if measured.any() else None,
        profile=climate.profile(table["speed"][:, shown]),
        rose=climate.rose(here["speed"], table["direction"][:, vane]),
        ti_by_speed=climate.ti_by_speed(here["speed"], here["ti"], here["ti_uncompensated"]),
        gaps=find_gaps(window, time, measured),
    )


def _usual_product(tables: dict[str, Table]) -> str | None:
    """The first, unless it covers little of the range, as a vendor's file that fills a gap does."""
    fullest = max((len(table.time) for table in tables.values()), default=0)
    return next((product for product, table in tables.items() if len(table.time) >= fullest / 2), None)


def _vane(table: Table, column: int) -> int:
    """A mast's vanes are mounted a little below its cups, at heights that have no speed."""
    speed, direction = (np.isfinite(table[name]).any(axis=0) for name in ("speed", "direction"))
    if direction[column] or not (vanes := direction & ~speed).any():
        return column
    return int(np.argmin(np.where(vanes, np.abs(table.height - table.height[column]), np.inf)))


def _nearest(table: Table, height: float | None) -> int:
    """Unless one is asked for, a height that has winds goes before one that has none."""
    if height is not None:
        return int(np.argmin(np.abs(table.height - height)))
    return int(np.lexsort((np.abs(table.height - USUAL_HEIGHT), np.isnan(table["speed"]).all(axis=0)))[0])


def _nothing() -> Table:
    return Table("", "10min", np.empty(0, np.int64), np.zeros(1), {name: np.empty((0, 1)) for name in WANTED})


def _mean_direction(window: Window, table: Table) -> Floats:
    angle = np.radians(table["direction"], dtype=np.float32)  # good to 0.0001°, and several times as quick
    weight = np.fmax(table["speed"], 1e-6)  # a calm keeps its direction
    east, north = (window.mean(table.time, weight * part(angle)) for part in (np.sin, np.cos))
    return np.asarray(np.round(np.degrees(np.arctan2(east, north)), 1) % 360)


def _availability(window: Window, time: np.ndarray, measured: np.ndarray) -> Floats:
    begins = window.times
    possible = (np.minimum(begins + window.step, window.due) - np.maximum(begins, window.first)) // PERIOD
    return np.where(possible > 0, np.nan_to_num(window.sum(time, measured)) / np.maximum(possible, 1), np.nan)


def _platform(db: Database, station: str, window: Window) -> dict[str, Values]:
    time, columns = read_platform(db, station, window.start, window.end)
    reduced = {name: window.mean(time, columns[name]) for name in ("tilt_rms", "wave_height", "wave_period")}
    reduced["tilt_max"] = window.maximum(time, columns["tilt_max"])
    return {name: listed(values, 2) for name, values in reduced.items()}


def _fine(db: Database, station: str, window: Window, product: str | None, height: float) -> Fine | None:
    if window.end - window.start > FINE_UP_TO:
        return None
    time = np.arange(window.start, window.end, SECONDS["15s"])
    speed = np.full(len(time), np.nan)
    for period in read_periods(db, station, window.start, window.end, ["15s"]):
        for table in period.tables:
            if table.product == product and height in table.height and "speed" in table.columns:
                speed[(table.time - window.start) // SECONDS["15s"]] = table["speed"][:, table.height == height][:, 0]
    return Fine(time=iso_times(time), speed=listed(speed, 2)) if np.isfinite(speed).any() else None
