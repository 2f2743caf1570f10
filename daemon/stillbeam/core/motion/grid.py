"""Motion samples, at any rate and with any channels, on one even grid tied to the UTC clock."""

import math

import numpy as np

from stillbeam.core.lanes import (
    WIDE,
    Lanes,
    load_wide,
    nearest_whole,
    present,
    spread_wide,
    store,
    where,
    wide_lane_numbers,
)
from stillbeam_drivers.arrays import Doubles1, Doubles2, Ints1, Singles2
from stillbeam_drivers.jit import helper, kernel
from stillbeam_drivers.records import MOTION_CHANNELS

RATE = 10  # nodes a second; between them a straight line loses 0.5 % of a 2.6 s roll
ROLL, PITCH, HEADING = range(3)
ANGLES, RATES, ACCELERATION, VELOCITY, HEAVE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12), 12
CHANNELS = len(MOTION_CHANNELS)

MAX_GAP = 0.55  # seconds bridged, or 1.6 of the sensor's steps if that is more
MAX_HEADING_GAP = 5.0  # a hull turns slowly, and compasses report seldom
SLOWEST_STEP = 1.1  # seconds; a slower sensor cannot follow waves
OVERHANG = 0.11  # seconds by which the grid may pass the last sample, so that a live beam need not wait for the next


def on_grid(time: Doubles1, values: Doubles2, first_node: int, nodes: int) -> Singles2:
    """The channels as (nodes, WIDE), NaN in gaps. Angles jump by whole turns."""
    grid = np.full((nodes, WIDE), np.nan, np.float32)
    seconds = time - first_node / RATE
    counts = coverage(time, values, 0.0)
    complete = np.flatnonzero(counts == len(time))
    some = np.flatnonzero((counts > 1) & (counts < len(time)))
    for channels in [complete, *some[:, None]] if len(complete) and len(time) > 1 else some[:, None]:
        rows = np.flatnonzero(np.isfinite(values[:, channels[0]])) if channels is not complete else np.arange(len(time))
        step = _usual_step(seconds, rows)
        gap = max(MAX_GAP, 1.6 * min(step, SLOWEST_STEP))
        if channels.tolist() == [HEADING]:
            gap = max(MAX_HEADING_GAP, 1.6 * min(step, 10.0))
        chosen = np.zeros((1, WIDE), np.float32)
        chosen[0, channels] = 1
        resample(seconds, values, rows, chosen, step, gap, grid)
    return grid


def _usual_step(seconds: Doubles1, rows: Ints1) -> float:
    """The median over some hundred places, each over four samples, since they may come in bursts."""
    span = min(4, len(rows) - 1)
    places = np.arange(0, len(rows) - span, max(1, len(rows) // 100))
    steps = np.sort(seconds[rows[places + span]] - seconds[rows[places]])
    return float(steps[len(steps) // 2]) / span


@kernel
def coverage(time: Doubles1, values: Doubles2, cell: float) -> Doubles1:
    """For each channel, the cells of so many seconds that hold a sample of it; with 0, the samples."""
    counts, seen, result = spread_wide(0.0), spread_wide(0.0), np.empty(CHANNELS)
    for row in range(len(values)):
        if not cell or (row and math.floor(time[row] / cell) != math.floor(time[row - 1] / cell)):
            counts, seen = counts + seen, spread_wide(0.0)
        seen = where(abs(load_wide(values, (row, 0))) < math.inf, 1.0, seen)
    store(result, (0,), counts + seen)
    return result


@helper
def _change(values: Doubles2, rows: Ints1, start: int, end: int) -> Lanes:
    """From one sample to another, angles the short way round."""
    change = load_wide(values, (rows[end], 0)) - load_wide(values, (rows[start], 0))
    return where(wide_lane_numbers() <= HEADING, change - 360 * nearest_whole(change * (1 / 360)), change)


@helper
def _slope(seconds: Doubles1, values: Doubles2, rows: Ints1, i: int, step: float, gap: float) -> Lanes:
    """The rate of change at a sample. A slow, even sensor gets a wide stencil, which follows waves near its limit."""
    if (
        step > 0.15
        and 3 <= i < len(rows) - 3
        and abs(seconds[rows[i + 3]] - seconds[rows[i - 3]] - 6 * step) < step / 4
    ):
        near, middle = _change(values, rows, i - 1, i + 1), _change(values, rows, i - 2, i + 2)
        return (near * 0.84 - middle * 0.24 + _change(values, rows, i - 3, i + 3) * (0.14 / 3)) * (1 / step)
    before = i - 1 if i > 0 and seconds[rows[i]] - seconds[rows[i - 1]] <= gap else i
    after = i + 1 if i + 1 < len(rows) and seconds[rows[i + 1]] - seconds[rows[i]] <= gap else i
    return _change(values, rows, before, after) * (1 / max(seconds[rows[after]] - seconds[rows[before]], step / 2))


@helper
def _cell_mean(seconds: Doubles1, values: Doubles2, rows: Ints1, i: int, at: float, gap: float) -> Lanes:
    """The mean over a node's cell of the line through the samples, less sample i: vibration must not alias."""
    start, end = at - 0.5 / RATE, at + 0.5 / RATE
    j = i
    while j > 0 and seconds[rows[j]] > start:
        j -= 1
    total, covered = spread_wide(0.0), 0.0
    while j + 1 < len(rows) and seconds[rows[j]] < end:
        early, late = seconds[rows[j]], seconds[rows[j + 1]]
        low, high = max(early, start), min(late, end)
        if high > low and late - early <= gap:
            share = ((low + high) / 2 - early) / (late - early)
            total += (_change(values, rows, i, j) + _change(values, rows, j, j + 1) * share) * (high - low)
            covered += high - low
        j += 1
    return total * (1 / max(covered, 1e-9))


@kernel
def resample(
    seconds: Doubles1, values: Doubles2, rows: Ints1, chosen: Singles2, step: float, gap: float, grid: Singles2
) -> None:
    """Fill the chosen channels of the grid from those rows."""
    wanted, i, last = load_wide(chosen, (0, 0)) > 0, 0, len(rows) - 1
    sloped, early_slope, late_slope = -2, spread_wide(0.0), spread_wide(0.0)
    for node in range(len(grid)):
        at = node / RATE
        while i + 1 < last and seconds[rows[i + 1]] <= at:
            i += 1
        early, late = seconds[rows[i]], seconds[rows[i + 1]]
        if at < early - 1e-6 or at > late + OVERHANG or (late - early > gap and at > early + 1e-6):
            continue
        if step < 0.75 / RATE and at < seconds[rows[last]] - 0.5 / RATE:
            change = _cell_mean(seconds, values, rows, i, at, gap)
        else:
            if sloped != i:
                early_slope = late_slope if sloped == i - 1 else _slope(seconds, values, rows, i, step, gap)
                late_slope, sloped = _slope(seconds, values, rows, i + 1, step, gap), i
            width = max(late - early, 1e-6)
            x = min((at - early) / width, 1.0)
            change = _change(values, rows, i, i + 1) * (x * x * (3 - 2 * x))  # cubic Hermite
            change += early_slope * (width * x * (1 - x) ** 2) + late_slope * (width * x * x * (x - 1))
            change += late_slope * max(at - late, 0.0)
        value = load_wide(values, (rows[i], 0)) + change
        store(grid, (node, 0), where(wanted & present(value), value, load_wide(grid, (node, 0))))
