"""The distribution of a year's highest wind, found in three ways."""

import math
from typing import NamedTuple

import numpy as np

from stillbeam.analysis.campaign import DAY, YEAR, Floats, Ints
from stillbeam.analysis.stats.weibull import Weibull

INDEPENDENT_PERIODS = 23037  # ten-minute means in a year that count as independent, as EWTS II has it
STORM_GAP = 3 * DAY
STORMS_A_YEAR = 4
FULL_YEAR = 0.8  # the share of a year that must be measured for its maximum to count


class Gumbel(NamedTuple):
    """Of the annual maximum, in m/s."""

    location: float
    scale: float

    def mode(self, years: float = 50) -> float:
        """The likeliest highest value in so many years: the usual "50-year wind"."""
        return self.location + self.scale * math.log(years)

    def level(self, probability: float, years: float = 50) -> float:
        """What the highest value in so many years stays under, with this probability."""
        return self.mode(years) - self.scale * math.log(-math.log(probability))


def fit_gumbel(maxima: Floats) -> Gumbel:
    """To annual maxima, by probability-weighted moments, which are unbiased for few values."""
    rising = np.sort(maxima)
    weighted = float((rising * np.linspace(0, 1, len(rising))).mean())
    scale = (2 * weighted - float(rising.mean())) / math.log(2)
    return Gumbel(float(rising.mean()) - np.euler_gamma * scale, scale)


def annual_maxima(time: Ints, speed: Floats, step: int) -> Floats:
    """Of each twelve months from the first value on that are measured well enough."""
    good = np.isfinite(speed)
    year = ((time[good] - time[good][0]) // YEAR).astype(np.int64)
    full = np.flatnonzero(np.bincount(year) * step >= FULL_YEAR * YEAR)
    return np.array([speed[good][year == each].max() for each in full])


def storm_peaks(time: Ints, speed: Floats, count: int) -> Ints:
    """Rows of the highest peaks, highest first. Each is the highest value within STORM_GAP either side of it."""
    left = np.nan_to_num(speed, nan=-np.inf)
    whole = left.copy()
    peaks: list[int] = []
    while len(peaks) < count and np.isfinite(left[row := int(np.argmax(left))]):
        first, last = np.searchsorted(time, [time[row] - STORM_GAP, time[row] + STORM_GAP + 1])
        if whole[row] >= whole[first:last].max():  # else the flank of a higher storm
            peaks.append(row)
            left[first:last] = -np.inf
        else:
            left[row] = -np.inf
    return np.array(peaks, np.int64)


def from_storms(peaks: Floats, years: float) -> Gumbel:
    """From the highest independent peaks: the lowest is the threshold, over which the rest are exponential."""
    threshold, *higher = np.sort(peaks)
    scale = float(np.mean(higher) - threshold)
    return Gumbel(float(threshold) + scale * math.log(len(higher) / years), scale)


def from_weibull(parent: Weibull, years: float = 50) -> Gumbel:
    """The Gumbel that touches the maximum of independent Weibull values at that return period."""
    log_count = math.log(INDEPENDENT_PERIODS * years)
    mode = parent.a * log_count ** (1 / parent.k)
    scale = mode / (parent.k * log_count)
    return Gumbel(mode - scale * math.log(years), scale)
