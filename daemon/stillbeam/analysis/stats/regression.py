"""Least squares between two series."""

from typing import NamedTuple

import numpy as np

from stillbeam.analysis.campaign import Floats
from stillbeam.core.rotation import mean_angle, wrapped


class Line(NamedTuple):
    slope: float = np.nan
    offset: float = np.nan
    r2: float = np.nan


def fit_line(x: Floats, y: Floats) -> Line:
    """y = slope x + offset."""
    if len(x) < 3 or np.ptp(x) == 0:
        return Line()
    centred = x - x.mean()
    slope = float((centred * y).sum() / (centred**2).sum())
    offset = float(y.mean() - slope * x.mean())
    return Line(slope, offset, _explained(y, slope * x + offset))


def fit_through_origin(x: Floats, y: Floats) -> Line:
    """y = slope x. R² is taken about the mean of y: about zero it would be near 1 for any two wind series."""
    if not x.any():
        return Line()
    slope = float((x * y).sum() / (x**2).sum())
    return Line(slope, 0.0, _explained(y, slope * x))


def unrolled(reference: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Both directions on a straight axis, so that 359° against 1° is an error of 2°.

    The circle is cut where the reference is rarest. A cut at north would split a northerly wind into two far
    clusters, through which any line fits well.
    """
    if not len(reference):
        return reference, direction
    counts = np.bincount((reference % 360 // 10).astype(np.int64) % 36, minlength=36)
    cut = 10 * int(np.argmin(counts + np.roll(counts, 1)))
    x = (reference - cut) % 360 + cut
    x -= 360 * (x.mean() >= 360)
    error = direction - reference
    usual = mean_angle(error)
    return x, x + usual + wrapped(error - usual)


def _explained(y: Floats, fitted: Floats) -> float:
    if len(y) < 3 or np.ptp(y) == 0:
        return np.nan
    return float(1 - ((y - fitted) ** 2).sum() / ((y - y.mean()) ** 2).sum())
