"""A sensor that has hung goes on sending its last sample. That is no motion data, however good it looks."""

import math

import numpy as np

from stillbeam.core.lanes import Lanes, every, lane_numbers, load, present
from stillbeam_drivers.arrays import Doubles1, Doubles2, Ints2
from stillbeam_drivers.jit import helper, kernel

SHORTEST = 3.0  # seconds of identical samples
LOOK_BACK = 10.0  # seconds before them in which the platform must have moved
MOVED = 1.0  # degrees of roll or pitch
TURNING = 0.2  # degrees a second


@helper
def _same(a: Lanes, b: Lanes) -> bool:
    return bool(every((a == b) | ~(present(a) & present(b))))


@kernel
def identical_runs(time: Doubles1, values: Doubles2) -> Ints2:
    """(runs, first and one past the last sample). Only samples with a roll or a rate can start or end a run."""
    runs, count, first = np.empty((int((time[-1] - time[0]) / SHORTEST) + 2, 2), np.int64), 0, -1
    for i in range(len(time) + 1):
        if i < len(time):
            sample = load(values, (i, 0))
            if every(~present(sample) | (lane_numbers() == 2) | (lane_numbers() > 5)):
                continue
            if first >= 0 and _same(sample, load(values, (first, 0))):
                continue
        if first >= 0 and time[i - 1] - time[first] >= SHORTEST:
            runs[count, 0], runs[count, 1] = first, i
            count += 1
        first = i
    return runs[:count]


def without_frozen(time: Doubles1, values: Doubles2, known: list[float] | None) -> tuple[Doubles2, list[float] | None]:
    """The samples with frozen ones made missing, and the sample that they end frozen on, if they do.

    Identical samples are also what a perfect sensor at rest gives. They are frozen where they claim a turn that is
    not happening, where they follow on real movement without a rate of zero, or where they repeat a `known` one.
    """
    ending = None
    for first, last in identical_runs(time, values).tolist():
        sample = np.nan_to_num(values[first]).tolist()
        rates, before = np.abs(values[first, 3:6]), values[time.searchsorted(time[first] - LOOK_BACK) : first + 1, :2]
        swing = np.fmax.reduce(np.fmax.reduce(before) - np.fmin.reduce(before))
        if sample == known or (rates > TURNING).any() or (swing > MOVED and not (rates == 0).all()):
            values = values.copy()
            values[first:last] = math.nan
            ending = sample if last == len(time) else None
    return values, ending
