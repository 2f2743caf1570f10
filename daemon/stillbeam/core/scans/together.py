"""Beams that are measured at one time: those of two lidars that cross, and the components of a vector."""

import numpy as np

from stillbeam.core.scans.base import Scans, usual_step
from stillbeam_drivers.arrays import Doubles1, Ints1


def _nearest(times: Doubles1, others: Doubles1) -> Ints1:
    """Of two that are equally near, the earlier."""
    after = others.searchsorted(times).clip(max=len(others) - 1)
    before = (after - 1).clip(0)
    return np.where(np.abs(others[after] - times) < np.abs(times - others[before]) - 1e-4, after, before)


def dual_scans(time: Doubles1, lidar: Ints1, max_skew: float) -> Scans:
    """Each beam pairs at most once, with the other lidar's nearest. `lidar` is 0 or 1 for each beam."""
    first, second = np.flatnonzero(lidar == 0), np.flatnonzero(lidar == 1)
    interval = float(np.fmax(usual_step(time[first]), usual_step(time[second])))
    pairs = np.empty((0, 2), np.int64)
    if len(first) and len(second):
        partner = second[_nearest(time[first], time[second])]
        skew = np.abs(time[partner] - time[first])
        order = np.lexsort((skew, partner))  # where several want one partner, the nearest gets it
        chosen = order[np.diff(partner[order], prepend=-1) > 0]
        chosen = chosen[skew[chosen] < max_skew]
        pairs = np.column_stack([first[chosen], partner[chosen]])
    bounds = 2 * np.arange(len(pairs) + 1)
    return Scans(pairs.ravel(), bounds, time[pairs].max(axis=1), np.ones(len(pairs), np.bool_), lidar, interval, 2)


def vector_scans(time: Doubles1, components: int) -> Scans:
    """Each vector is two or three beams along the instrument's axes."""
    rows, each = np.arange(len(time)), np.ascontiguousarray(time[::components])
    level = np.full(len(each), components == 2)
    return Scans(
        rows, components * np.arange(len(each) + 1), each, level, rows % components, usual_step(each), components
    )
