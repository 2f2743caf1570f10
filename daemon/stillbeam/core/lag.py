"""Finding by how much the motion sensor's clock runs behind the lidar's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stillbeam.core.arrangement import Arrangement
from stillbeam.core.motion.track import Track
from stillbeam.core.profile import SCATTER, USED, mean_wind
from stillbeam.core.sight import ADDED
from stillbeam_drivers.arrays import Singles2

STEP = 0.25  # seconds between the lags tried first; a tenth of the quickest roll
CANDIDATES = 4  # minima that are looked at closely, since those a wave period away may be nearly as deep
MOST_BEAMS, MOST_LEVELS, FEWEST_BEAMS = 1500, 16, 50
CONTRAST = 0.05  # in ln(variance): how far the best lag must stand out from the usual one
TIE = 0.004  # minima that are this close in depth, as on a motion table, are equally good


class Verdict(NamedTuple):
    lag: float | None  # None: these beams cannot tell
    fits: bool  # False: the platform moved, and neither this lag nor the last takes the motion out


def find_lag(
    arranged: Arrangement, which: int, radial: Singles2, track: Track, known: float | None, search: float
) -> Verdict:
    """The lag that leaves the least scatter about the mean wind. `radial` is the share's own, free of spikes."""
    share, last = arranged.shares[which], known or 0.0
    good = radial == radial
    beams = np.flatnonzero(good.any(axis=1))
    if len(beams) < FEWEST_BEAMS:
        return Verdict(None, True)
    if len(beams) > MOST_BEAMS:  # by the golden ratio, since a fixed stride may keep step with the scan
        beams = beams[np.unique((np.arange(MOST_BEAMS) * 0.6180339887 % 1 * len(beams)).astype(np.int64))]
    levels = np.argsort(-np.count_nonzero(good, axis=0), kind="stable")[:MOST_LEVELS]
    radial, rows, level = (
        np.ascontiguousarray(radial[beams][:, levels]),
        share.rows[beams],
        bool(arranged.scans.level.all()),
    )

    def scatter(lag: float | None) -> float:
        """The mean over the levels of ln(variance)."""
        sight = share.view.sight(rows, None if lag is None else track, lag or 0.0, 0.0)
        if np.count_nonzero(np.isnan(sight[:, ADDED])) > len(rows) - FEWEST_BEAMS:
            return math.inf
        mean = mean_wind(sight, radial, level, 0)
        return float(2 * np.nansum(np.log(mean[SCATTER]) * mean[USED], dtype=np.float64) / mean[USED].sum())

    lags = STEP * np.arange(math.ceil((last - search) / STEP), math.floor((last + search) / STEP) + 1)
    costs = np.array([scatter(lag) for lag in lags.tolist()])
    if not np.isfinite(costs).any():
        return Verdict(None, True)
    padded = np.concatenate([[math.inf], costs, [math.inf]])
    minima = np.flatnonzero((costs < padded[:-2]) & (costs <= padded[2:]))
    found = [_refined(scatter, lags[each]) for each in minima[costs[minima].argsort()[:CANDIDATES]]]
    deepest = min(cost for cost, _ in found)
    best, lag = min((each for each in found if each[0] <= deepest + TIE), key=lambda each: abs(each[1] - last))

    usual, untouched = float(np.median(costs[np.isfinite(costs)])), scatter(None)
    visible = max(CONTRAST, 100 / len(beams) / len(levels) ** 0.5)
    # A wrong lag adds the motion's variance once more, and the right one takes as much away.
    added, removed = math.exp(usual - untouched) - 1, 1 - math.exp(best - untouched)
    if usual - best > visible and removed > min(0.3 * added, 0.3):
        return Verdict(round(lag, 3), True)
    harm = CONTRAST if known is None else visible  # a lag that was never found gets no benefit of the doubt
    return Verdict(None, not math.inf > scatter(last) > untouched + harm)


def _refined(scatter: Callable[[float], float], lag: float) -> tuple[float, float]:
    """The cost and place of a minimum, by parabolas through ever closer points."""
    for step in (STEP / 2, STEP / 4):
        before, here, after = scatter(lag - step), scatter(lag), scatter(lag + step)
        if 0 < (curvature := before - 2 * here + after) < math.inf:
            lag += step * max(-1.5, min(1.5, (before - after) / (2 * curvature)))
    return scatter(lag), float(lag)
