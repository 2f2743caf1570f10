"""A cone: a wind for each turn."""

import math

import numpy as np

from stillbeam.core.scans.base import Scans, consecutive, usual_step
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1
from stillbeam_drivers.jit import kernel

LEVEL = 10.0  # degrees of elevation below which a cone cannot see the vertical wind
OTHER_CONE = 0.5  # degrees of elevation
WOBBLE = 0.5  # degrees of azimuth that are no change of direction
GOOD_SHARE = 0.25  # of a turn's beams
FEWEST = 5  # any three values fit a wind, so noise shows only among more
SLOW_TURN = 10.0  # seconds
STANDING = 1e-3  # degrees of azimuth between beams that repeat a direction
WIDEST_STEP = 65.0  # degrees; six or more directions taken in order have no wider step
MOST_UNORDERED = 24  # beams to a turn, where they come in no order
SAMPLE = 2000  # steps from which the usual one is taken


@kernel
def azimuth_steps(azimuth: Doubles1) -> Doubles1:
    """From each beam to the next, the short way round."""
    steps = np.empty(max(len(azimuth) - 1, 0))
    for i in range(len(steps)):
        step = azimuth[i + 1] - azimuth[i]
        steps[i] = step - 360 * np.rint(step / 360)
    return steps


@kernel
def turn_edges(
    time: Doubles1, steps: Doubles1, new_cone: Bools1, usual: float, pause: float, swept: float
) -> tuple[Ints1, float]:
    """Where each turn starts, then the end; and the degrees swept in the last. `swept` came before the first beam."""
    edges, count, sense = np.empty(len(time) + 1, np.int64), 1, 0.0
    edges[0] = 0
    for i in range(1, len(time)):
        step = steps[i - 1]
        if new_cone[i - 1] or time[i] - time[i - 1] > pause or step * sense < -WOBBLE:
            edges[count], count, swept, sense = i, count + 1, 0.0, 0.0
            continue
        swept += abs(step)
        if abs(step) > min(WOBBLE, usual / 2):
            sense = math.copysign(1.0, step)
        if swept >= 360 - usual / 2:
            edges[count], count, swept = i, count + 1, swept - 360
    edges[count] = len(time)
    return edges[: count + 1], swept


def _median(values: Doubles1) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def _steps_round(azimuth: Doubles1) -> tuple[Doubles1, float]:
    """Degrees of a turn that each step makes, and their usual size. Beams in no order count as if in order."""
    steps = azimuth_steps(azimuth)
    sizes = np.abs(steps[:SAMPLE])
    moves = sizes[sizes >= STANDING]
    if moves.sum(where=moves < WOBBLE) < 0.1 * moves.sum():  # the small ones are jitter between repeated beams
        moves = moves[moves >= WOBBLE]
    usual = _median(moves) or 360.0
    if usual > WIDEST_STEP:
        directions = min(len(np.unique(np.rint(azimuth[:SAMPLE] / 5) % 72)), MOST_UNORDERED)
        if usual * directions > 1.25 * 360:
            return (np.abs(steps) > WOBBLE) * (360 / directions), 360 / directions
    return steps, usual


def _new_cones(elevation: Doubles1, focus: Ints1) -> Bools1:
    """For each step, whether it leads to another cone. Elevations that differ from beam to beam are one cone."""
    change = np.abs(elevation[1:] - elevation[:-1])
    return np.asarray((focus[1:] != focus[:-1]) | (change > max(OTHER_CONE, 6 * _median(change[:SAMPLE]))))


def conical_scans(
    time: Doubles1, azimuth: Doubles1, elevation: Doubles1, focus: Ints1, min_beams: int | None, joined: bool
) -> Scans:
    """`focus` changes with the heights measured. `joined`: the lidar was already turning, so turns start at north."""
    (steps, usual), beam_time = _steps_round(azimuth), usual_step(time)
    sense, pause = math.copysign(1, _median(steps[:SAMPLE])), beam_time * max(5, 180 / usual)
    before = (sense * float(azimuth[0]) + usual / 4) % 360 - usual / 4 if joined else 0.0
    edges, swept = turn_edges(time, steps, _new_cones(elevation, focus), usual, pause, before)
    starts, ends = edges[:-1], edges[1:]
    beams = float(np.sort(ends - starts)[len(starts) * 3 // 4])  # in a whole turn
    whole = (ends - starts) >= GOOD_SHARE * beams
    starts, ends = starts[whole], ends[whole]
    rows, bounds = consecutive(starts, ends)
    last = time[ends - 1]
    duration = beams * beam_time
    return Scans(
        rows=rows,
        bounds=bounds,
        time=last,
        level=np.abs(elevation[starts]) < LEVEL,
        series=np.zeros(len(time), np.int64),
        interval=max(usual_step(last[:-1] if len(last) > 2 else last), duration) if len(last) > 1 else duration,
        fewest=min_beams or max(min(FEWEST, max(3, int(beams) - 1)), math.ceil(GOOD_SHARE * beams)),
        complete=not whole[-1] or swept >= 360 - 1.5 * usual,
        lone=len(last) == 1 and duration >= SLOW_TURN,
    )
