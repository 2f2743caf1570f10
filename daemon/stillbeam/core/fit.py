"""Least squares on radial = n · wind, for several levels at a time."""

import math

import numpy as np

from stillbeam.core.lanemath import one_where
from stillbeam.core.lanes import LANES, Lanes, Mask, load, present, spread, store, where
from stillbeam.core.sight import ADDED, DOWN, EAST, NORTH
from stillbeam_drivers.arrays import Bools1, Ints1, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import helper, kernel

# The count; the six sums of n nᵀ; the three of n × radial.
Sums = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@helper
def no_sums() -> Sums:
    zero = spread(0.0)
    return zero, zero, zero, zero, zero, zero, zero, zero, zero, zero


@helper
def with_beam(sums: Sums, sight: Singles2, beam: int, observed: Lanes, good: Mask) -> Sums:
    count, nn, ne, nd, ee, ed, dd, nv, ev, dv = sums
    n = where(good, sight[beam, NORTH], 0.0)
    e = where(good, sight[beam, EAST], 0.0)
    d = where(good, sight[beam, DOWN], 0.0)
    true = where(good, observed + sight[beam, ADDED], 0.0)
    nn, ne, nd, ee, ed, dd = nn + n * n, ne + n * e, nd + n * d, ee + e * e, ed + e * d, dd + d * d
    return count + one_where(good), nn, ne, nd, ee, ed, dd, nv + true * n, ev + true * e, dv + true * d


@helper
def solve(sums: Sums, level: bool, ridge: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """North, east and down, and the square of the dilution; with `level`, the vertical wind is taken to be zero.

    Dilution is the rms error of the two horizontal components over that of the mean of the radial speeds.
    """
    count, nn, ne, nd, ee, ed, dd, nv, ev, dv = sums
    if level:
        nd = ed = dv = spread(0.0)
        dd = count
    nn, ee, dd = nn + count * ridge, ee + count * ridge, dd + count * ridge
    a, b, c = ee * dd - ed * ed, nd * ed - ne * dd, ne * ed - nd * ee
    d, e, f = nn * dd - nd * nd, ne * nd - nn * ed, nn * ee - ne * ne
    determinant = nn * a + ne * b + nd * c
    inverse = where(determinant > nn * ee * dd * 1e-6, 1 / determinant, math.nan)  # less is rounding error
    north, east, down = a * nv + b * ev + c * dv, b * nv + d * ev + e * dv, c * nv + e * ev + f * dv
    return north * inverse, east * inverse, down * inverse, (a + d) * inverse * count * 0.5


@kernel
def fit_winds(
    sight: Singles2,
    radial: Singles2,
    rows: Ints1,
    bounds: Ints1,
    spare: Ints1,
    level: Bools1,
    fewest: Singles1,
    max_dilution: float,
) -> tuple[Singles3, Singles1]:
    """Winds as (north east down, scans, levels), and how many scans of each level had too poor a geometry.

    Scan s is made of the beams rows[bounds[s] : bounds[s + 1]], and needs `fewest` good ones at each level.
    The beam spare[s], if any, joins in where it is good.
    """
    wind = np.empty((3, len(level), radial.shape[1]), np.float32)
    poor = np.zeros(radial.shape[1], np.float32)
    for scan in range(len(level)):
        for k in range(0, radial.shape[1], LANES):
            sums = no_sums()
            for i in range(bounds[scan], bounds[scan + 1]):
                observed = load(radial, (rows[i], k))
                sums = with_beam(sums, sight, rows[i], observed, present(observed))
            enough = sums[0] >= load(fewest, (k,))
            if len(spare) and spare[scan] >= 0:
                observed = load(radial, (spare[scan], k))
                sums = with_beam(sums, sight, spare[scan], observed, present(observed))
            north, east, down, dilution = solve(sums, level[scan], 0.0)
            sound = enough & (dilution <= max_dilution * max_dilution)
            store(wind, (0, scan, k), where(sound, north, math.nan))
            store(wind, (1, scan, k), where(sound, east, math.nan))
            store(wind, (2, scan, k), spread(math.nan) if level[scan] else where(sound, down, math.nan))
            store(poor, (k,), load(poor, (k,)) + one_where(enough & ~sound))
    return wind, poor
