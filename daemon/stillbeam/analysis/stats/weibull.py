"""The Weibull distribution of wind speed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from stillbeam.analysis.campaign import Floats

STANDARD_DENSITY = 1.225  # kg/m³
MIN_SAMPLES = 30
SHAPES = (0.3, 60.0)  # beyond these the values are no wind climate


class Weibull(NamedTuple):
    a: float = math.nan  # m/s
    k: float = math.nan

    @property
    def mean(self) -> float:
        return self.a * math.gamma(1 + 1 / self.k)

    def power_density(self, density: float = STANDARD_DENSITY) -> float:
        """W/m²."""
        return 0.5 * density * self.a**3 * math.gamma(1 + 3 / self.k)

    def pdf(self, speed: Floats) -> Floats:
        scaled = speed / self.a
        return np.asarray(self.k / self.a * scaled ** (self.k - 1) * np.exp(-(scaled**self.k)))


def fit_weibull(speed: Floats) -> Weibull:
    """By maximum likelihood, to the speeds above zero. NaN where they are too few or too alike."""
    logs = np.log(speed[speed > 0])
    if len(logs) < MIN_SAMPLES:
        return Weibull()
    centre = float(logs.mean())
    logs -= centre

    def score(k: float) -> float:
        powers = np.exp(k * (logs - logs.max()))
        return float((powers * logs).sum() / powers.sum() - 1 / k)

    bracket = (1.0, 4.0) if score(1.0) < 0 < score(4.0) else SHAPES
    if bracket is SHAPES and not score(SHAPES[0]) < 0 < score(SHAPES[1]):
        return Weibull()
    k = float(brentq(score, *bracket, xtol=1e-7))
    return Weibull(math.exp(centre) * float(np.exp(k * logs).mean()) ** (1 / k), k)
