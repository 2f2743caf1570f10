"""Signs for a lidar that gives only the size of each radial speed."""

import math

import numpy as np

from stillbeam.core.fit import no_sums, solve, with_beam
from stillbeam.core.lanes import LANES, Lanes, every, load, present, store, where
from stillbeam.core.profile import REFITS, RIDGE, SCATTER, USED, mean_wind
from stillbeam.core.rotation import mean_angle
from stillbeam.core.scans.base import Scans
from stillbeam.core.sight import DOWN, EAST, NORTH, along
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1, Singles2
from stillbeam_drivers.jit import helper, kernel

MOST_FITS = 12  # of one scan
TRIM = 4.5  # robust σ of the period within which a radial speed has a say in its scan's signs
WITHOUT_HINT = (0.0, 90.0, 180.0, 270.0)  # the directions tried


def restore_signs(sight: Singles2, radial: Singles2, scans: Scans, hints: Doubles1) -> None:
    """Sign the radial speeds in place. `hints` is where the wind comes from at each scan, roughly; NaN if unknown.

    The hint leads to the period's mean wind. Each scan is then fitted afresh from that, turned as the hint turns, so
    that neither a poor vane nor a wild value flips it.
    """
    hinted = len(hints) > 0 and not np.isnan(hints).any()
    origins = (mean_angle(hints),) if hinted else WITHOUT_HINT
    turns = np.radians(hints - origins[0]) if hinted else np.zeros(len(hints))

    def mean_wind_from(origin: float) -> Singles2:
        give_signs(sight, radial, scans.rows, scans.bounds, scans.level, _first_guess(sight, radial, origin), turns)
        return mean_wind(sight, radial, bool(scans.level.all()), REFITS)

    # Only one of the two solutions fits the platform's motion, so even without a hint the choice matters.
    mean = min(map(mean_wind_from, origins), key=lambda mean: float(np.nansum(mean[SCATTER] * mean[USED])))
    give_signs(sight, radial, scans.rows, scans.bounds, scans.level, mean, turns)


def _first_guess(sight: Singles2, radial: Singles2, origin: float) -> Singles2:
    """A mean wind from that direction, as strong as the radial speeds are."""
    across = np.nan_to_num(sight[:, NORTH] ** 2 + sight[:, EAST] ** 2) @ (radial == radial)
    speed = np.sqrt(2 * np.nansum(radial**2, axis=0) / np.maximum(across, 1e-6))
    guess = np.zeros((SCATTER + 1, len(speed)), np.float32)
    guess[NORTH], guess[EAST] = -speed * math.cos(math.radians(origin)), -speed * math.sin(math.radians(origin))
    guess[SCATTER] = math.inf
    return guess


@helper
def _signed(size: Lanes, expected: Lanes) -> Lanes:
    return where(expected < 0, -abs(size), abs(size))


@kernel
def give_signs(
    sight: Singles2, radial: Singles2, rows: Ints1, bounds: Ints1, level: Bools1, mean: Singles2, turns: Doubles1
) -> None:
    """Fit abs(n · wind - added) to each scan, and give its radial speeds the signs of that fit, in place.

    The signs of one fit make the next a linear one. It starts from the mean wind, turned clockwise by the scan's
    radians, and so ends in the nearer of the two solutions. A beam of no scan takes its sign from the mean wind.
    """
    for k in range(0, radial.shape[1], LANES):
        mean_north, mean_east, mean_down = load(mean, (NORTH, k)), load(mean, (EAST, k)), load(mean, (DOWN, k))
        limit = load(mean, (SCATTER, k)) * TRIM
        for beam in range(len(radial)):
            expected = along(sight, beam, (mean_north, mean_east, mean_down))
            store(radial, (beam, k), _signed(load(radial, (beam, k)), expected))
        for scan in range(len(level)):
            cos, sin = math.cos(turns[scan]), math.sin(turns[scan])
            north, east, down = mean_north * cos - mean_east * sin, mean_north * sin + mean_east * cos, mean_down
            for fit in range(MOST_FITS):
                sums = no_sums()
                for i in range(bounds[scan], bounds[scan + 1]):
                    expected = along(sight, rows[i], (north, east, down))
                    observed = _signed(load(radial, (rows[i], k)), expected)
                    sums = with_beam(sums, sight, rows[i], observed, abs(observed - expected) <= limit)
                new_north, new_east, new_down, _ = solve(sums, level[scan] or fit < 2, RIDGE)
                change, solved = abs(new_north - north) + abs(new_east - east), present(new_north) & (sums[0] > 3)
                north, east = where(solved, new_north, north), where(solved, new_east, east)
                down = where(solved, new_down, down)
                if fit > 2 and every(~(solved & (change > 1e-4))):
                    break
            for i in range(bounds[scan], bounds[scan + 1]):
                expected = along(sight, rows[i], (north, east, down))
                store(radial, (rows[i], k), _signed(load(radial, (rows[i], k)), expected))


def hints_at(times: Doubles1, vane_time: Doubles1, direction: Doubles1, reach: float = 120.0) -> Doubles1:
    """The vane's vector mean within `reach` seconds of each time, else its mean over all that it gave."""
    known = direction == direction
    if not known.any():
        return np.full(len(times), np.nan)
    running = np.concatenate([[0], np.cumsum(np.exp(1j * np.radians(direction[known])))])
    first, last = vane_time[known].searchsorted((times - reach, times + reach))
    return np.asarray(np.angle(np.where(last > first, running[last] - running[first], running[-1]), deg=True))
