"""Signs for a lidar that gives only the size of each radial speed."""

import math

import numpy as np

from stillbeam.core.fit import no_sums, solve, with_beam
from stillbeam.core.lanemath import or_zero
from stillbeam.core.lanes import LANES, Lanes, every, load, present, spread, sqrt, store, where
from stillbeam.core.profile import RIDGE
from stillbeam.core.sight import EAST, NORTH, along
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1, Singles2
from stillbeam_drivers.jit import helper, kernel

ROUNDS = 12
STARTS = 4  # directions tried where there is no hint


@helper
def _signed(size: Lanes, expected: Lanes) -> Lanes:
    return where(expected < 0, -abs(size), abs(size))


@kernel
def give_signs(sight: Singles2, radial: Singles2, rows: Ints1, bounds: Ints1, level: Bools1, hint: Doubles1) -> None:
    """Fit abs(n · wind - added) to each scan, and give its radial speeds the signs of that fit, in place.

    The signs of one fit make the next a linear one. It starts from the scan's hint, the direction that the wind comes
    from, and so ends in the nearer of the two solutions. With no hint, the best fit from several starts is taken.
    """
    for scan in range(len(level)):
        begin, end = bounds[scan], bounds[scan + 1]
        for k in range(0, radial.shape[1], LANES):
            squares = across = spread(0.0)
            for i in range(begin, end):
                size = load(radial, (rows[i], k))
                squares += or_zero(size * size)
                across += where(present(size), sight[rows[i], NORTH] ** 2 + sight[rows[i], EAST] ** 2, 0.0)
            speed = sqrt(squares / across * 2)
            best_north = best_east = best_down = spread(0.0)
            least = spread(math.inf)
            for start in range(STARTS if math.isnan(hint[scan]) else 1):
                origin = math.pi * start / STARTS if math.isnan(hint[scan]) else math.radians(hint[scan])
                north, east, down = speed * -math.cos(origin), speed * -math.sin(origin), spread(0.0)
                misfit = spread(0.0)
                for round_ in range(ROUNDS):
                    sums, misfit = no_sums(), spread(0.0)
                    for i in range(begin, end):
                        expected = along(sight, rows[i], north, east, down)
                        observed = _signed(load(radial, (rows[i], k)), expected)
                        sums = with_beam(sums, sight, rows[i], observed, present(observed))
                        misfit += or_zero(abs(observed - expected))
                    old_north, old_east = north, east
                    north, east, down, _ = solve(sums, level[scan] or round_ < 2, RIDGE)
                    if round_ > 2 and every(~(abs(north - old_north) + abs(east - old_east) > 1e-4)):
                        break
                better = misfit < least
                least, best_north = where(better, misfit, least), where(better, north, best_north)
                best_east, best_down = where(better, east, best_east), where(better, down, best_down)
            for i in range(begin, end):
                expected = along(sight, rows[i], best_north, best_east, best_down)
                store(radial, (rows[i], k), _signed(load(radial, (rows[i], k)), expected))


def hints_at(times: Doubles1, vane_time: Doubles1, direction: Doubles1, reach: float = 120.0) -> Doubles1:
    """The vane's vector mean within `reach` seconds of each time, else its mean over all that it gave."""
    known = direction == direction
    if not known.any():
        return np.full(len(times), np.nan)
    running = np.concatenate([[0], np.cumsum(np.exp(1j * np.radians(direction[known])))])
    first, last = vane_time[known].searchsorted((times - reach, times + reach))
    return np.asarray(np.angle(np.where(last > first, running[last] - running[first], running[-1]), deg=True))
