"""The period's mean wind at each level, and moving radial speeds along it to the level's own height."""

import math

import numpy as np

from stillbeam.core.fit import Sums, no_sums, solve, with_beam
from stillbeam.core.gates import NEIGHBOUR, SAME_HEIGHT
from stillbeam.core.lanemath import one_where, or_zero
from stillbeam.core.lanes import LANES, Lanes, Mask, every, load, present, spread, store, where
from stillbeam.core.sight import ADDED, EAST, NORTH, Wind, along
from stillbeam_drivers.arrays import Ints1, Singles1, Singles2
from stillbeam_drivers.jit import helper, kernel

# The rows of a mean, after north, east and down. It has one column for each level.
SCATTER, DILUTION, USED = 3, 4, 5  # m/s about the mean wind, as a robust σ; squared; beams

TRIM = 3.5  # robust σ within which a radial speed counts towards the mean
QUIETEST = 0.05  # m/s; no lidar's σ is less, and a perfect signal must not make spikes of rounding errors
HEAVY_TAILS = 1.3  # variance over robust variance; where it is less, there is nothing far out
REFITS = 8
SIGMA_PER_MEAN_DEVIATION = math.sqrt(math.pi / 2)
RIDGE = 1e-5  # lets a geometry that sees only part of the wind still explain its own radial speeds


@helper
def _sums_near(sight: Singles2, radial: Singles2, k: int, wind: Wind, limit: Lanes) -> Sums:
    sums = no_sums()
    for beam in range(len(radial)):
        observed = load(radial, (beam, k))
        sums = with_beam(sums, sight, beam, observed, abs(observed - along(sight, beam, wind)) <= limit)
    return sums


@helper
def _scatter_about(sight: Singles2, radial: Singles2, k: int, wind: Wind, limit: Lanes) -> tuple[Lanes, Mask]:
    """The robust σ of what lies within the limit, and whether some of that lies far out."""
    count = deviations = squares = spread(0.0)
    for beam in range(len(radial)):
        deviation = abs(load(radial, (beam, k)) - along(sight, beam, wind))
        near = where(deviation <= limit, deviation, 0.0)
        count, deviations, squares = count + one_where(deviation <= limit), deviations + near, squares + near * near
    scatter = deviations / count * SIGMA_PER_MEAN_DEVIATION
    scatter = where(scatter < QUIETEST, QUIETEST, scatter)
    return scatter, squares > count * scatter * scatter * HEAVY_TAILS


@kernel
def mean_wind(sight: Singles2, radial: Singles2, level: bool, refits: int) -> Singles2:
    """Fit, then fit again without what lies far out, while that shrinks the scatter. Nothing is dropped here."""
    mean = np.empty((6, radial.shape[1]), np.float32)
    for k in range(0, radial.shape[1], LANES):
        sums, limit, before = no_sums(), spread(math.inf), spread(math.inf)
        for beam in range(len(radial)):
            observed = load(radial, (beam, k))
            sums = with_beam(sums, sight, beam, observed, present(observed + sight[beam, ADDED]))
        going = present(limit)  # each level stops by itself, so that none depends on which others share its vector
        for refit in range(refits + 1):
            north, east, down, dilution = solve(sums, level, RIDGE)
            scatter, heavy = _scatter_about(sight, radial, k, (north, east, down), limit)
            for row, values in enumerate((north, east, down, scatter, dilution, sums[0])):
                store(mean, (row, k), where(going, values, load(mean, (row, k))))
            going = going & heavy & (scatter < before * 0.9)
            if refit == refits or every(~going):
                break
            before, limit = scatter, scatter * TRIM
            sums = _sums_near(sight, radial, k, (north, east, down), limit)
    return mean


@kernel
def profile_slopes(levels: Singles1, climb: Singles1, mean: Singles2, max_dilution: float) -> Singles2:
    """(north east, levels) change of the mean wind with ln(height); NaN without two good levels to tell it by.

    `climb` is the mean of ln(level / height measured at).
    """
    knots, heights, count, most = np.empty(len(levels), np.int64), np.empty(len(levels)), 0, 0.0
    for k in range(len(levels)):
        most = max(most, mean[USED, k])
    for k in range(len(levels)):
        height = math.log(levels[k]) - climb[k]
        steady = mean[SCATTER, k] < max(3.0, 0.25 * math.hypot(mean[NORTH, k], mean[EAST, k]))
        sound = steady and mean[USED, k] >= 0.1 * most and mean[DILUTION, k] <= max_dilution**2
        if sound and height > (heights[count - 1] + SAME_HEIGHT if count else -math.inf):
            knots[count], heights[count], count = k, height, count + 1
    slopes, below, above = np.empty((2, len(levels)), np.float32), 0, 1
    for k in range(len(levels)):
        height, margin = math.log(levels[k]), math.log(NEIGHBOUR)
        while below + 2 < count and heights[below + 1] <= height - margin:
            below += 1
        while above + 1 < count and (above <= below or heights[above] < height + margin):
            above += 1
        for axis in range(2):
            slopes[axis, k] = math.nan
            if count > 1:
                change = mean[axis, knots[above]] - mean[axis, knots[below]]
                slopes[axis, k] = change / (heights[above] - heights[below])
    return slopes


@kernel
def move_to_levels(
    sight: Singles2,
    radial: Singles2,
    climbs: Singles2,
    climb_of: Ints1,
    slopes: Singles2,
    mean: Singles2,
    mean_climb: Singles1,
) -> None:
    """Move the radial speeds, and their mean wind with them, in place."""
    for axis in range(2):
        for k in range(0, radial.shape[1], LANES):
            store(mean, (axis, k), load(mean, (axis, k)) + or_zero(load(slopes, (axis, k)) * load(mean_climb, (k,))))
    for beam in range(len(radial)):
        for k in range(0, radial.shape[1], LANES):
            slope = load(slopes, (0, k)) * sight[beam, NORTH] + load(slopes, (1, k)) * sight[beam, EAST]
            store(radial, (beam, k), load(radial, (beam, k)) + or_zero(slope * load(climbs, (climb_of[beam], k))))
