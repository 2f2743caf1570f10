"""A product's winds as the tables that users get, with the counts and flags that go with them."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam.config.product import Product
from stillbeam.core.aggregate import gusts, statistics
from stillbeam.core.arrangement import Arrangement
from stillbeam.core.picking import GOOD_POWER, GOOD_WITH_CNR, POWER, REJECTIONS, WITH_CNR
from stillbeam.core.retrieval import Retrieved
from stillbeam.results import COLUMNS, PERIOD, SECONDS, TABLE_COLUMNS, Flag, Resolution, Table
from stillbeam_drivers.arrays import Doubles1, Singles3

Columns = dict[str, NDArray[Any]]
FEWEST = {"sector": 4, "dual": 60}  # samples in ten minutes
FEWEST_SHARE = 0.1  # of the samples expected
WHOLE_NUMBERS = ("count", "flags", *REJECTIONS, "rejected_sigma")
MEASURED = ("speed", "direction", "speed_std", "speed_min", "speed_max", "gust", "ti", "w", "w_std", "along", "across")
TURBULENCE = ("speed_std", "gust", "ti", "ti_uncompensated")


def blank_row(levels: int, flags: Flag) -> Columns:
    row: Columns = {name: np.full((1, levels), np.nan) for name in COLUMNS}
    row |= {name: np.zeros((1, levels), np.int64) for name in WHOLE_NUMBERS}
    row["flags"] |= int(flags)
    row["availability"][:] = 0
    return row


def summary(arranged: Arrangement, got: Retrieved, raw: Retrieved, start: int, flags: Flag, heading: float) -> Columns:
    """The 10-minute row. `raw` has the platform's motion left in; `heading` is that of the lidar's zero."""
    product, scans = arranged.product, arranged.scans
    _, row = statistics(scans.time, got.wind, start, PERIOD)
    untouched = row if raw is got else statistics(scans.time, raw.wind, start, PERIOD)[1]
    expected = PERIOD / arranged.intervals
    fewest = product.min_samples or FEWEST.get(product.method) or (1 if scans.lone else FEWEST_SHARE * expected - 1e-6)
    few, raw_few = ~(row["count"] >= fewest), ~(untouched["count"] >= fewest)
    with np.errstate(divide="ignore", invalid="ignore"):
        power = got.tally[GOOD_POWER] / got.tally[GOOD_WITH_CNR]
        power = np.where(power == power, power, got.tally[POWER] / got.tally[WITH_CNR])
        row["cnr"] = 10 * np.log10(power[None], dtype=np.float64)
        row["ti"] = row["speed_std"] / row["speed"]
        row["speed_uncompensated"] = np.where(raw_few, np.nan, untouched["speed"])
        row["ti_uncompensated"] = untouched["speed_std"] / row["speed_uncompensated"]
        row["availability"] = np.fmax(np.minimum(row["count"] / expected, 1), 0)
    row["gust"] = gusts(scans.time, got.wind, arranged.intervals)[None]
    axis = np.radians(arranged.axis + heading) if product.method == "two-beam" else np.nan
    row["along"] = row["north"] * np.cos(axis) + row["east"] * np.sin(axis)
    row["across"] = row["east"] * np.cos(axis) - row["north"] * np.sin(axis)
    row |= dict(zip(REJECTIONS, got.tally[:4, None].astype(np.int64), strict=True))
    row["rejected_sigma"] = got.spikes[None].astype(np.int64)
    unreached = ~arranged.reached | (got.flags & Flag.NO_GATE.value > 0)
    row["flags"] = got.flags | int(flags) | np.where(unreached, int(Flag.NO_GATE), few * int(Flag.FEW_SAMPLES))
    if few.any():
        for name in MEASURED:
            row[name][few] = np.nan
    if product.method == "sector":  # a sweep averages over hundreds of metres
        for name in TURBULENCE:
            row[name][:] = np.nan
    _hide_the_unknown(row, flags | Flag(int(got.flags[0])))
    return _wanted(arranged, row, "10min")


def series(
    arranged: Arrangement, time: Doubles1, wind: Singles3, start: int, resolution: Resolution, flags: Flag
) -> list[Table]:
    """1 s or 15 s values, for the intervals in which a scan ended."""
    if not len(time):
        return []
    starts, columns = statistics(time, wind, start, SECONDS[resolution])
    if arranged.product.method == "sector":
        columns["speed_std"][:] = np.nan
    _hide_the_unknown(columns, flags)
    height = arranged.shares[0].view.lidar.height
    return as_tables(arranged.product, resolution, starts, _wanted(arranged, columns, resolution), height)


def _hide_the_unknown(columns: Columns, flags: Flag) -> None:
    hidden: Collection[str] = ()
    if Flag.NO_HINT in flags:
        hidden = "direction", "w", "along", "across"
    elif Flag.NO_HEADING in flags:
        hidden = ("direction",)
    for name in columns.keys() & hidden:
        columns[name][:] = np.nan


def _wanted(arranged: Arrangement, columns: Columns, resolution: Resolution) -> Columns:
    plan = arranged.plan
    if len(plan.wanted) == len(plan.levels):
        return {name: columns[name] for name in TABLE_COLUMNS[resolution]}
    return {name: columns[name].take(plan.wanted, axis=1) for name in TABLE_COLUMNS[resolution]}


def as_tables(
    product: Product, resolution: Resolution, time: NDArray[np.int64], columns: Columns, window_height: float
) -> list[Table]:
    """Ranges all lie at the window's height, so each gets a table of its own, named as in `wind@200m`."""
    if not product.ranges:
        return [Table(product.name, resolution, time, np.array(product.heights), columns)]
    return [
        Table(
            f"{product.name}@{distance:g}m",
            resolution,
            time,
            np.array([window_height]),
            {name: values[:, [k]] for name, values in columns.items()},
        )
        for k, distance in enumerate(product.ranges)
    ]
