"""Beams that are measured at one time: those of two lidars that cross, and the components of a vector."""

import numpy as np

from stillbeam.core.scans.base import Scans, usual_step
from stillbeam_drivers.arrays import Bools2, Doubles1, Ints1, Ints2


def _nearest(times: Doubles1, others: Doubles1) -> Ints1:
    """Of two that are equally near, the earlier."""
    after = others.searchsorted(times).clip(max=len(others) - 1)
    before = (after - 1).clip(0)
    return np.where(np.abs(others[after] - times) < np.abs(times - others[before]) - 1e-4, after, before)


def _pairs(time: Doubles1, first: Ints1, second: Ints1, max_skew: float) -> Ints2:
    if not len(first) or not len(second):
        return np.empty((0, 2), np.int64)
    partner = second[_nearest(time[first], time[second])]
    skew = np.abs(time[partner] - time[first])
    order = np.lexsort((skew, partner))  # where several want one partner, the nearest gets it
    chosen = order[np.diff(partner[order], prepend=-1) > 0]
    chosen = chosen[skew[chosen] < max_skew]
    return np.column_stack([first[chosen], partner[chosen]])


def dual_scans(time: Doubles1, lidar: Ints1, serves: Bools2, max_skew: float) -> Scans:
    """At each level, a beam pairs at most once, with the other lidar's nearest there.

    `lidar` is 0 or 1 for each beam, and `serves` is (beams, levels).
    """
    first, second = np.flatnonzero(lidar == 0), np.flatnonzero(lidar == 1)
    interval = float(np.fmax(usual_step(time[first]), usual_step(time[second])))
    by_level = [_pairs(time, first[there[first]], second[there[second]], max_skew) for there in serves.T]
    pairs = np.unique(np.concatenate(by_level), axis=0) if len(by_level) > 1 else by_level[0]
    pairs = pairs[time[pairs].max(axis=1).argsort(kind="stable")]
    bounds = 2 * np.arange(len(pairs) + 1)
    return Scans(pairs.ravel(), bounds, time[pairs].max(axis=1), np.ones(len(pairs), np.bool_), lidar, interval, 2)


def vector_scans(time: Doubles1, components: int) -> Scans:
    """Each vector is two or three beams along the instrument's axes."""
    rows, each = np.arange(len(time)), np.ascontiguousarray(time[::components])
    level = np.full(len(each), components == 2)
    return Scans(
        rows, components * np.arange(len(each) + 1), each, level, rows % components, usual_step(each), components
    )
