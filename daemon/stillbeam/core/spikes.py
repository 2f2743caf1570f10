"""The 3σ filter, and the test that tells a wind from noise."""

import math

import numpy as np

from stillbeam.core.lanemath import one_where, or_zero
from stillbeam.core.lanes import LANES, Lanes, Mask, every, load, present, spread, sqrt, store, where
from stillbeam.core.profile import QUIETEST, SCATTER
from stillbeam.core.sight import along
from stillbeam_drivers.arrays import Bools1, Ints1, Singles1, Singles2
from stillbeam_drivers.jit import helper, kernel

KEEP = 4.5  # robust σ within which a value counts towards its series' own σ
AGREEMENT = 2.0  # σ within which a beam's neighbour in time bears it out
GUST_MARGIN = 5 / 3  # how far beyond the filter's limit one neighbour can vouch for a value
NOISE_STEP, NOISE_SHARE = 4.0, 0.25  # m/s, or that share of the wind if more: no wind jumps so from beam to beam


@helper
def _spread_of(residuals: Singles2, trim: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A series' mean and σ about the wind, without wild values; and its rms with them."""
    centre = sigma = plain = trim
    for _ in range(3):  # a series that is livelier than the rest needs a wider trim
        count = total = squares = everything = all_squares = spread(0.0)
        for i in range(len(residuals)):
            residual = load(residuals, (i, 0))
            near, given = where(abs(residual) <= trim, residual, 0.0), or_zero(residual)
            count, total, squares = count + one_where(abs(residual) <= trim), total + near, squares + near * near
            everything, all_squares = everything + one_where(present(residual)), all_squares + given * given
        centre, plain = where(count > 1, total / count, 0.0), sqrt(all_squares / everything)
        sigma = sqrt((squares - total * centre) / (count - 1))
        sigma = where(sigma > QUIETEST, sigma, where(count > 1, QUIETEST, trim))
        cramped = (sigma * KEEP > trim * 1.2) & (count < everything)
        if every(~cramped):
            break
        trim = where(cramped, sigma * KEEP, trim)
    return centre, sigma, plain


@helper
def _borne_out(residuals: Singles2, i: int, centre: Lanes, sigma: Lanes, limit: Lanes, plain_limit: Lanes) -> Mask:
    """Gusts last and spikes do not, so a value stays if its neighbours in time agree."""
    this = load(residuals, (i, 0))
    before = load(residuals, (i - 1, 0)) if i else spread(math.nan)
    after = load(residuals, (i + 1, 0)) if i + 1 < len(residuals) else spread(math.nan)
    early, late = abs(this - before) <= sigma * AGREEMENT, abs(this - after) <= sigma * AGREEMENT
    size = abs(this - centre)
    return ((early | late) & (size <= limit * GUST_MARGIN)) | (early & late & (size <= plain_limit))


@kernel
def drop_spikes(
    sight: Singles2, radial: Singles2, order: Ints1, bounds: Ints1, mean: Singles2, sigmas: float, counted: Bools1
) -> tuple[Singles1, Bools1]:
    """Blank spikes and noise in place. Gives how many went from the counted beams, and which levels are noise.

    Each series order[bounds[s] : bounds[s + 1]], such as one beam direction, has its own mean and σ. Both leave wild
    values out, and the test is made once.
    """
    dropped, noise = np.empty(radial.shape[1], np.float32), np.empty(radial.shape[1], np.float32)
    scratch = np.empty((len(order), LANES), np.float32)
    for k in range(0, radial.shape[1], LANES):
        wind = load(mean, (0, k)), load(mean, (1, k)), load(mean, (2, k))
        spikes = jumps = jumped = spread(0.0)
        for series in range(len(bounds) - 1):
            beams = order[bounds[series] : bounds[series + 1]]
            residuals = scratch[: len(beams)]
            for i, beam in enumerate(beams):
                store(residuals, (i, 0), load(radial, (beam, k)) - along(sight, beam, wind))
            centre, sigma, plain = _spread_of(residuals, load(mean, (SCATTER, k)) * KEEP)
            limit, survivor = sigma * sigmas, spread(math.nan)
            for i in range(len(beams)):
                this = load(residuals, (i, 0))
                far = abs(this - centre) > limit
                if not every(~far):
                    spike = far & ~_borne_out(residuals, i, centre, sigma, limit, plain * sigmas)
                    store(radial, (beams[i], k), where(spike, math.nan, load(radial, (beams[i], k))))
                    this = where(spike, math.nan, this)
                    if counted[beams[i]]:
                        spikes += one_where(spike)
                jump = abs(this - survivor)
                jumps, jumped = jumps + one_where(present(jump)), jumped + or_zero(jump)
                survivor = where(present(this), this, survivor)
        step = sqrt(wind[0] * wind[0] + wind[1] * wind[1]) * NOISE_SHARE
        store(dropped, (k,), spikes)
        store(noise, (k,), one_where(jumped > jumps * where(step > NOISE_STEP, step, NOISE_STEP)))
    is_noise = np.empty(len(noise), np.bool_)
    for k in range(len(noise)):
        is_noise[k] = noise[k] > 0
        for beam in range(len(radial) if is_noise[k] else 0):
            dropped[k] += counted[beam] & ~np.isnan(radial[beam, k])
            radial[beam, k] = math.nan
    return dropped, is_noise
