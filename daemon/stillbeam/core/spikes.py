"""The 3σ filter, and the test that tells a wind from noise."""

import math

import numpy as np

from stillbeam.core.lanes import LANES, Lanes, every, load, present, spread, sqrt, store, where
from stillbeam.core.profile import QUIETEST, SCATTER
from stillbeam.core.sight import along
from stillbeam_drivers.arrays import Bools1, Ints1, Singles1, Singles2
from stillbeam_drivers.jit import helper, kernel

KEEP = 4.5  # robust σ within which a value counts towards its series' own σ
AGREEMENT = 2.0  # σ within which a beam's neighbour in time bears it out
GUST_MARGIN = 5 / 3  # how far beyond the filter's limit one neighbour can vouch for a value
NOISE_STEP, NOISE_SHARE = 4.0, 0.25  # m/s, or that share of the wind if more: no wind jumps so from beam to beam


@helper
def _spread_of(
    sight: Singles2, radial: Singles2, order: Ints1, begin: int, end: int, k: int, wind: tuple[Lanes, ...], trim: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A series' mean and σ about the wind, without wild values; and its rms with them."""
    centre = sigma = plain = trim
    for _ in range(3):  # a series that is livelier than the rest needs a wider trim
        count = total = squares = everything = all_squares = spread(0.0)
        for i in range(begin, end):
            residual = load(radial, (order[i], k)) - along(sight, order[i], wind[0], wind[1], wind[2])
            near, given = abs(residual) <= trim, present(residual)
            count, total = where(near, count + 1, count), where(near, total + residual, total)
            squares = where(near, squares + residual * residual, squares)
            everything = where(given, everything + 1, everything)
            all_squares = where(given, all_squares + residual * residual, all_squares)
        centre, plain = where(count > 1, total / count, 0.0), sqrt(all_squares / everything)
        sigma = sqrt((squares - total * centre) / (count - 1))
        sigma = where(sigma > QUIETEST, sigma, where(count > 1, QUIETEST, trim))
        cramped = (sigma * KEEP > trim * 1.2) & (count < everything)
        if every(~cramped):
            break
        trim = where(cramped, sigma * KEEP, trim)
    return centre, sigma, plain


@kernel
def drop_spikes(
    sight: Singles2, radial: Singles2, order: Ints1, bounds: Ints1, mean: Singles2, sigmas: float, counted: Bools1
) -> tuple[Singles1, Bools1]:
    """Blank spikes and noise in place. Gives how many went from the counted beams, and which levels are noise.

    Each series order[bounds[s] : bounds[s + 1]], such as one beam direction, has its own mean and σ. Both leave wild
    values out, and the test is made once. Gusts last and spikes do not, so a value stays if its neighbours agree.
    """
    dropped, noise = np.empty(radial.shape[1], np.float32), np.empty(radial.shape[1], np.float32)
    for k in range(0, radial.shape[1], LANES):
        north, east, down = load(mean, (0, k)), load(mean, (1, k)), load(mean, (2, k))
        trim = load(mean, (SCATTER, k)) * KEEP
        spikes = kept = jumps = jumped = spread(0.0)
        for series in range(len(bounds) - 1):
            begin, end = bounds[series], bounds[series + 1]
            centre, sigma, plain = _spread_of(sight, radial, order, begin, end, k, (north, east, down), trim)
            limit, plain_limit = sigma * sigmas, plain * sigmas

            before = this = survivor = spread(math.nan)
            for i in range(begin - 1, end):
                after = spread(math.nan)
                if i + 1 < end:
                    after = load(radial, (order[i + 1], k)) - along(sight, order[i + 1], north, east, down) - centre
                if i >= begin:
                    early, late = abs(this - before) <= sigma * AGREEMENT, abs(this - after) <= sigma * AGREEMENT
                    gust = (early | late) & (abs(this) <= limit * GUST_MARGIN)
                    spike = (abs(this) > limit) & ~gust & ~(early & late & (abs(this) <= plain_limit))
                    stays, jump = present(this) & ~spike, abs(this - survivor)
                    store(radial, (order[i], k), where(spike, math.nan, load(radial, (order[i], k))))
                    jumps = where(stays & present(jump), jumps + 1, jumps)
                    jumped = where(stays & present(jump), jumped + jump, jumped)
                    survivor = where(stays, this, survivor)
                    if counted[order[i]]:
                        spikes, kept = where(spike, spikes + 1, spikes), where(stays, kept + 1, kept)
                before, this = this, after
        step = sqrt(north * north + east * east) * NOISE_SHARE
        noisy = jumped > jumps * where(step > NOISE_STEP, step, NOISE_STEP)
        store(dropped, (k,), where(noisy, spikes + kept, spikes))
        store(noise, (k,), where(noisy, 1.0, 0.0))
    is_noise = np.empty(len(noise), np.bool_)
    for k in range(len(noise)):
        is_noise[k] = noise[k] > 0
        for beam in range(len(radial) if is_noise[k] else 0):
            radial[beam, k] = math.nan
    return dropped, is_noise
