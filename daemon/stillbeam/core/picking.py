"""From gates to levels: each beam's radial speed at the gate that came nearest to each level."""

import math

import numpy as np

from stillbeam.core.lanemath import from_decibels, log_ratio, or_zero
from stillbeam.core.lanes import (
    LANES,
    Lanes,
    every,
    lane,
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
from stillbeam_drivers.arrays import Bools1, Ints1, Singles1, Singles2
from stillbeam_drivers.jit import helper, kernel

AT_HEIGHTS, AT_POINT, AT_RANGES = range(3)
FARTHEST = 2.0  # the factor by which a gate may be above or below the height that it is moved to

# The rows of a tally, which has one column for each level.
REJECTIONS = ("rejected_status", "rejected_cnr", "rejected_quality", "rejected_motion")
GOOD, CLIMB, GOOD_POWER, POWER, WITH_CNR, GOOD_WITH_CNR = range(4, 10)


@helper
def _first_of_run(gate: Lanes) -> int:
    """The first gate, if the rest follow it one by one and so can be read in one go; else -1."""
    first = lane(gate, 0)
    return int(first) if first >= 0 and every((gate == lane_numbers() + first) | ~present(gate)) else -1


@helper
def _at(values: Singles2, row: int, gate: Lanes, first: int) -> Lanes:
    return load(values, (row, first)) + (gate - gate) if first >= 0 else take(values, row, gate)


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
) -> tuple[Singles2, Singles2, Singles2]:
    """Radial speeds, NaN where rejected, and ln(level / height measured at), as (beams, levels); and the tally.

    `rows`, `layouts`, `sight` and `counted` have one entry for each beam used. A layout of -1 leaves it blank.
    """
    shape = len(rows), len(levels)
    radial, climbs, tally = (
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
        np.empty((10, shape[1]), np.float32),
    )
    for k in range(0, len(levels), LANES):
        level = load(levels, (k,))
        status = weak = quality = lost = kept = climbed = power = good_power = told = good_told = spread(0.0)
        last_layout, last_rise, last_window = -2, np.float32(0), np.float32(0)  # a still lidar's beams repeat these
        gate, climb, close, served, first = level, level, present(level), False, -1
        for i in range(len(rows)):
            layout, rise, window = layouts[i], sight[i, RISE_RATE], sight[i, WINDOW] + np.float32(drop)
            if layout != last_layout or rise != last_rise or window != last_window:
                last_layout, last_rise, last_window = layout, rise, window
                gate = load(gates, (layout, k)) if layout >= 0 else spread(math.nan)
                served = not every(~present(gate))
                if served and moving and mode == AT_HEIGHTS and rise > 1e-3:
                    gate = _nearest_gate(ranges, spacing, layout, gate, (level - window) * (1 / rise))
                first = _first_of_run(gate)
                if served:
                    height = level if mode == AT_RANGES else _range_of(ranges, spacing, layout, gate) * rise + window
                    close, climb = (height * FARTHEST > level) & (height < level * FARTHEST), log_ratio(level, height)
            if not served:
                store(radial, (i, k), gate)
                store(climbs, (i, k), gate)
                continue
            value, near = _at(screened, rows[i], gate, first), close & (spread(sight[i, ADDED]) < math.inf)
            good = (value <= FASTEST) & near
            store(radial, (i, k), where(good, value, math.nan))
            store(climbs, (i, k), climb)
            if counted[i]:
                status += where(value == BAD_STATUS, 1.0, 0.0)
                weak += where(value == BAD_CNR, 1.0, 0.0)
                quality += where(value == BAD_QUALITY, 1.0, 0.0)
                lost += where((value <= FASTEST) & ~near, 1.0, 0.0)
                kept, climbed = kept + where(good, 1.0, 0.0), climbed + where(good, climb, 0.0)
                if len(cnr):
                    linear = from_decibels(_at(cnr, rows[i], gate, first))
                    power, told = power + or_zero(linear), told + where(present(linear), 1.0, 0.0)
                    good_power += where(good, or_zero(linear), 0.0)
                    good_told += where(good & present(linear), 1.0, 0.0)
        for row, total in enumerate((status, weak, quality, lost, kept, climbed, good_power, power, told, good_told)):
            store(tally, (row, k), total)
    return radial, climbs, tally
