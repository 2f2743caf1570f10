"""From gates to levels: each beam's radial speed at the gate that came nearest to each level."""

import math

import numpy as np
from numpy.typing import NDArray

from stillbeam.core.lanemath import from_decibels, log_ratio, one_where, or_zero
from stillbeam.core.lanes import (
    LANES,
    Lanes,
    every,
    lane_numbers,
    load,
    nearest_whole,
    present,
    spread,
    store,
    take,
    where,
)
from stillbeam.core.screening import BAD_CNR, BAD_QUALITY, BAD_STATUS, FASTEST
from stillbeam.core.sight import ADDED, RISE_RATE, WINDOW
from stillbeam_drivers.arrays import Bools1, Ints1, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import helper, kernel

AT_HEIGHTS, AT_POINT, AT_RANGES = range(3)
FARTHEST = 2.0  # the factor by which a gate may be above or below the height that it is moved to

# The rows of a tally, which has one column for each level.
REJECTIONS = ("rejected_status", "rejected_cnr", "rejected_quality", "rejected_motion")
TALLIES = 10
STATUS, WEAK, QUALITY, LOST, GOOD, CLIMB, GOOD_POWER, POWER, WITH_CNR, GOOD_WITH_CNR = range(TALLIES)


@helper
def _range_of(ranges: Singles2, spacing: Singles2, layout: int, gate: Lanes) -> Lanes:
    if spacing[layout, 2]:
        return gate * spacing[layout, 1] + ranges[layout, 0]
    return take(ranges, layout, gate)


@helper
def _nearest_gate(ranges: Singles2, spacing: Singles2, layout: int, gate: Lanes, target: Lanes) -> Lanes:
    """Jump as if the gates were even, then walk."""
    gate += nearest_whole((target - _range_of(ranges, spacing, layout, gate)) * (1 / spacing[layout, 1]))
    gate = where(gate < 0, 0.0, where(gate > spacing[layout, 0], spacing[layout, 0], gate))
    while not spacing[layout, 2]:
        here = take(ranges, layout, gate)
        step = where(target > here, 1.0, -1.0)
        nearer = abs(take(ranges, layout, gate + step) - target) < abs(here - target)
        if every(~nearer):
            break
        gate = where(nearer, gate + step, gate)
    return gate


@helper
def _gather(values: Singles2, beam: int, numbers: NDArray[np.uint32], in_a_run: bool, gathered: Singles1) -> None:
    """One beam's values at the gates with those numbers."""
    if in_a_run:
        for k in range(0, len(numbers), LANES):
            store(gathered, (k,), load(values, (beam, numbers[0] + k)))
    else:
        for k in range(len(numbers)):
            gathered[k] = values[beam, numbers[k]]


@helper
def _add(tally: Singles3, k: int, row: int, amount: Lanes) -> None:
    store(tally, (k // LANES, row, 0), load(tally, (k // LANES, row, 0)) + amount)


@kernel
def pick(
    screened: Singles2,
    cnr: Singles2,
    rows: Ints1,
    layouts: Ints1,
    sight: Singles2,
    levels: Singles1,
    gates: Singles2,
    ranges: Singles2,
    spacing: Singles2,
    mode: int,
    moving: bool,
    drop: float,
    counted: Bools1,
) -> tuple[Singles2, Singles2, Ints1, Singles2]:
    """Radial speeds as (beams, levels), NaN where rejected; the climbs; each beam's row in those; and the tally.

    A climb is ln(level / height measured at). A still lidar's beams repeat theirs, and so share a row.
    `rows`, `layouts`, `sight` and `counted` have one entry for each beam used. A layout of -1 leaves it blank.
    """
    count, vectors = len(levels), -(-len(levels) // LANES)
    radial, climbs = np.empty((len(rows), count), np.float32), np.empty((len(rows), count), np.float32)
    climb_of, tally = np.empty(len(rows), np.int64), np.zeros((vectors, TALLIES, LANES), np.float32)
    blanks = np.empty((vectors, LANES), np.float32)  # NaN where no gate serves the level, else zero
    numbers, gathered = np.empty(count, np.uint32), np.empty(count, np.float32)
    last_layout, last_rise, last_window, row, in_a_run = -2, np.float32(0), np.float32(0), -1, False
    for i in range(len(rows)):
        layout, rise, window = layouts[i], sight[i, RISE_RATE], sight[i, WINDOW] + np.float32(drop)
        if layout != last_layout or rise != last_rise or window != last_window:
            last_layout, last_rise, last_window, row = layout, rise, window, row + 1
            in_a_run = layout >= 0 and not moving
            for k in range(0, count, LANES):
                level = load(levels, (k,))
                gate = climb = spread(math.nan)
                if layout >= 0:
                    gate = load(gates, (layout, k))
                    if moving and mode == AT_HEIGHTS and rise > 1e-3:
                        gate = _nearest_gate(ranges, spacing, layout, gate, (level - window) * (1 / rise))
                    height = level if mode == AT_RANGES else _range_of(ranges, spacing, layout, gate) * rise + window
                    close = (height * FARTHEST > level) & (height < level * FARTHEST)
                    climb = where(close, log_ratio(level, height), math.nan)
                    in_a_run = in_a_run and every((gate == lane_numbers() + (gates[layout, 0] + k)) | ~present(level))
                store(climbs, (row, k), climb)
                store(blanks, (k // LANES, 0), gate - gate)
                store(numbers, (k,), or_zero(gate))
        climb_of[i] = row

        _gather(screened, rows[i], numbers, in_a_run, gathered)
        unknown = sight[i, ADDED] - sight[i, ADDED]  # NaN or zero
        for k in range(0, count, LANES):
            value, climb = load(gathered, (k,)) + load(blanks, (k // LANES, 0)), load(climbs, (row, k))
            good = where(present(climb + unknown) & (value <= FASTEST), value, math.nan)
            store(radial, (i, k), good)
            if counted[i]:
                _add(tally, k, STATUS, one_where(value == BAD_STATUS))
                _add(tally, k, WEAK, one_where(value == BAD_CNR))
                _add(tally, k, QUALITY, one_where(value == BAD_QUALITY))
                _add(tally, k, LOST, one_where((value <= FASTEST) & ~present(good)))
                _add(tally, k, GOOD, one_where(present(good)))
                _add(tally, k, CLIMB, where(present(good), climb, 0.0))
        if counted[i] and len(cnr):
            _gather(cnr, rows[i], numbers, in_a_run, gathered)
            for k in range(0, count, LANES):
                good = load(radial, (i, k))
                power = from_decibels(load(gathered, (k,)) + load(blanks, (k // LANES, 0)))
                _add(tally, k, POWER, or_zero(power))
                _add(tally, k, WITH_CNR, one_where(present(power)))
                _add(tally, k, GOOD_POWER, where(present(good + power), power, 0.0))
                _add(tally, k, GOOD_WITH_CNR, one_where(present(good + power)))
    totals = np.empty((TALLIES, count), np.float32)
    for each in range(TALLIES):
        for k in range(0, count, LANES):
            store(totals, (each, k), load(tally, (k // LANES, each, 0)))
    return radial, climbs[: row + 1], climb_of, totals
