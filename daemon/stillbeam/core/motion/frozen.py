"""A sensor that has hung goes on sending its last sample. That is no motion data, however good it looks."""

import math

import numpy as np

from stillbeam.core.lanes import Lanes, every, load_wide, present, wide_lane_numbers
from stillbeam.core.motion.grid import ACCELERATION, HEADING, RATES, VELOCITY
from stillbeam.core.rotation import wrapped
from stillbeam_drivers.arrays import Doubles1, Doubles2, Ints2
from stillbeam_drivers.jit import helper, kernel

SHORTEST = 3.0  # seconds of identical samples
LOOK_BACK = 20.0  # seconds before them in which the platform must have rocked
MOVED = 1.0  # degrees of roll or pitch
TURNING = 1.0  # degrees a second; less may be a gyro's bias
HEADING_JUMP = 45.0  # degrees from one sample to the next
AFTER_RATES = RATES.stop


@helper
def _same(a: Lanes, b: Lanes) -> bool:
    return bool(every((a == b) | ~(present(a) & present(b))))


@kernel
def identical_runs(time: Doubles1, values: Doubles2) -> Ints2:
    """(runs, first and one past the last sample). Only samples with a roll or a rate can start or end a run."""
    runs, count, first = np.empty((int((time[-1] - time[0]) / SHORTEST) + 2, 2), np.int64), 0, -1
    for i in range(len(time) + 1):
        if i < len(time):
            sample = load_wide(values, (i, 0))
            if every(~present(sample) | (wide_lane_numbers() == HEADING) | (wide_lane_numbers() >= AFTER_RATES)):
                continue
            if first >= 0 and _same(sample, load_wide(values, (first, 0))):
                continue
        if first >= 0 and time[i - 1] - time[first] >= SHORTEST:
            runs[count, 0], runs[count, 1] = first, i
            count += 1
        first = i
    return runs[:count]


def without_frozen(time: Doubles1, values: Doubles2, known: list[float] | None) -> tuple[Doubles2, list[float] | None]:
    """The samples with frozen ones made missing, and the sample that they end frozen on, if they do.

    Identical samples are also what a perfect sensor at rest gives. They are frozen where they claim a turn that is
    not happening, where they break off a rocking motion without showing rest, or where they repeat a `known` one.
    """
    ending = None
    for first, last in identical_runs(time, values).tolist():
        sample, before = values[first], values[time.searchsorted(time[first] - LOOK_BACK) : first + 1]
        plain, turning = np.nan_to_num(sample).tolist(), (np.abs(sample[RATES]) > TURNING).any()
        if plain == known or turning or (_was_rocking(before) and not _shows_rest(sample, before)):
            values = values.copy()
            values[first:last] = math.nan
            ending = plain if last == len(time) else None
    return values, ending


def _was_rocking(samples: Doubles2) -> bool:
    """To and fro, unlike a table that is moved to a new tilt and left there."""
    tilt = samples[:, :HEADING]
    rise, fall = tilt - np.fmin.accumulate(tilt), np.fmax.accumulate(tilt) - tilt
    return bool(((rise > MOVED).any(axis=0) & (fall > MOVED).any(axis=0)).any())


def _shows_rest(sample: Doubles1, before: Doubles2) -> bool:
    """Exact zeros, which a hang in mid-swing does not give. A sensor that has died zeroes gravity or heading too."""
    lost_heading = sample[HEADING] == 0 and (np.abs(wrapped(before[-2:, HEADING])) > HEADING_JUMP).any()
    if lost_heading or (sample[ACCELERATION] == 0).all():
        return False
    halted = (sample[VELOCITY] == 0).all() and (np.abs(before[:, VELOCITY]) > 0).any()
    return bool(halted or (sample[RATES] == 0).all() or (sample[:HEADING] == 0).all())
