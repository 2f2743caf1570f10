"""Sorting values into speed bins and direction sectors. A bin number of -1 means none."""

from collections.abc import Iterator

import numpy as np

from stillbeam.analysis.campaign import Floats, Ints, Mask

FASTEST = 150  # m/s; keeps a wild value from making a bin of its own far away


def within(direction: Floats, start: float, end: float) -> Mask:
    """Clockwise from start up to end, which may pass north."""
    return np.asarray((direction - start) % 360 < ((end - start) % 360 or 360))


def sector_of(direction: Floats, sectors: int) -> Ints:
    """The first sector is centred on north."""
    index = np.floor(direction * sectors / 360 + 0.5) % sectors
    return np.asarray(np.nan_to_num(index, nan=-1), np.int64)


def speed_bin(speed: Floats) -> Ints:
    """Bins of 1 m/s, centred on whole numbers."""
    return np.where((speed >= 0) & (speed < FASTEST), np.floor(speed + 0.5), -1).astype(np.int64)


def groups(bins: Ints, keep: Mask) -> Iterator[tuple[int, Ints]]:
    """Each bin that holds a kept row, with those rows."""
    rows = np.flatnonzero(keep & (bins >= 0))
    rows = rows[np.argsort(bins[rows].astype(np.int16), kind="stable")]  # a radix sort, for so small a type
    for part in np.split(rows, np.flatnonzero(np.diff(bins[rows])) + 1):
        if len(part):
            yield int(bins[part[0]]), part


def mean(values: Floats) -> float:
    """Of what is not missing; NaN, and no warning, where all is."""
    good = values[np.isfinite(values)]
    return float(good.mean()) if len(good) else np.nan


def deviation(values: Floats) -> float:
    good = values[np.isfinite(values)]
    return float(good.std(ddof=1)) if len(good) > 1 else np.nan


def robust_deviation(values: Floats) -> float:
    """The standard deviation that the median absolute deviation implies."""
    good = values[np.isfinite(values)]
    good = good[:: len(good) // 50_000 + 1]
    return float(1.4826 * np.median(np.abs(good - np.median(good)))) if len(good) else np.nan
