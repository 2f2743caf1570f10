"""Measure, correlate, predict: a site's speed from a reference's speed and direction sector."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from stillbeam.analysis.campaign import Floats, Ints
from stillbeam.analysis.stats.bins import FASTEST, groups, speed_bin
from stillbeam.analysis.stats.regression import fit_line

MIN_SECTOR_PAIRS = 30  # a thinner sector takes the relation of all sectors
MIN_CELL_PAIRS = 6
FOLDS = 4


class Known(NamedTuple):
    """What the reference tells of each period."""

    speed: Floats
    sector: Ints  # -1 where it has no direction

    def rows(self, keep: Ints | np.ndarray) -> "Known":
        return Known(self.speed[keep], self.sector[keep])


Method = Callable[[Known, Floats, Known], Floats]  # (concurrent reference, site, reference to predict from)


class HeldOut(NamedTuple):
    """Errors on data that the fit has not seen."""

    mean_error: float  # rms over the folds, as a fraction
    power_error: float  # the same, of the mean cube
    rmse: float  # m/s, of single values


def sector_regression(reference: Known, site: Floats, wanted: Known) -> Floats:
    return _by_sector(lambda x, y: fit_line(x, y)[:2], reference, site, wanted)


def variance_ratio(reference: Known, site: Floats, wanted: Known) -> Floats:
    """The line that keeps the site's mean and variance, where least squares loses some of the variance."""

    def line(x: Floats, y: Floats) -> tuple[float, float]:
        slope = float(y.std() / x.std()) if np.ptp(x) else np.nan
        return slope, float(y.mean() - slope * x.mean())

    return _by_sector(line, reference, site, wanted)


def matrix_method(reference: Known, site: Floats, wanted: Known) -> Floats:
    """Each value takes the speed-up of a concurrent pair from its own cell of sector and 1 m/s.

    The pairs of a cell are dealt out in turn, which keeps their scatter. A thin cell falls back on the regression.
    """

    def cells(known: Known) -> dict[int, Ints]:
        number = (known.sector + 1) * (FASTEST + 1) + speed_bin(known.speed)
        return dict(groups(number, speed_bin(known.speed) >= 0))

    predicted, seen = sector_regression(reference, site, wanted), cells(reference)
    shuffle = np.random.default_rng(0)
    for cell, rows in cells(wanted).items():
        if len(pairs := seen.get(cell, rows[:0])) >= MIN_CELL_PAIRS:
            speed_up = shuffle.permutation(site[pairs] - reference.speed[pairs])
            predicted[rows] = wanted.speed[rows] + np.resize(speed_up, len(rows))
    return np.maximum(predicted, 0)


METHODS: Mapping[str, Method] = {
    "regression by sector": sector_regression,
    "variance ratio": variance_ratio,
    "matrix method": matrix_method,
}


def held_out(method: Method, reference: Known, site: Floats) -> HeldOut:
    """Predict each quarter of the concurrent time from the other three. Unbroken quarters keep the test honest."""
    fold = np.arange(len(site)) * FOLDS // len(site)
    errors = []
    for each in range(FOLDS):
        unseen, truth = fold == each, site[fold == each]
        guess = method(reference.rows(~unseen), site[~unseen], reference.rows(unseen))
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = guess.mean() / truth.mean(), (guess**3).mean() / (truth**3).mean()
        errors.append([(ratios[0] - 1) ** 2, (ratios[1] - 1) ** 2, ((guess - truth) ** 2).mean()])
    return HeldOut(*map(float, np.sqrt(np.mean(errors, axis=0))))


def _by_sector(
    line: Callable[[Floats, Floats], tuple[float, float]], reference: Known, site: Floats, wanted: Known
) -> Floats:
    slope, offset = line(reference.speed, site)
    predicted = slope * wanted.speed + offset
    for sector, rows in groups(reference.sector, np.isfinite(site)):
        if len(rows) >= MIN_SECTOR_PAIRS and np.ptp(reference.speed[rows]):
            slope, offset = line(reference.speed[rows], site[rows])
            here = wanted.sector == sector
            predicted[here] = slope * wanted.speed[here] + offset
    return np.maximum(predicted, 0)
