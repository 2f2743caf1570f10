"""Bringing two series on to the same periods, and finding a shift in time between them."""

from dataclasses import dataclass, replace

import numpy as np

from stillbeam.analysis.campaign import Campaign, Floats, Ints, Mask, when
from stillbeam.analysis.stats.regression import fit_line
from stillbeam.results import PERIOD
from stillbeam_drivers.errors import InputError

FULL_WINDOW = 0.8  # the share of a longer period that must be measured
SEARCH = 15 * 3600  # seconds either way: every time zone, and an end stamp on top
MIN_PAIRS = 12
MAX_PAIRS = 20_000
MIN_CORRELATION = 0.7
CLEAR_GAIN = 0.8  # a shift must leave at most this share of the unexplained variance
EVIDENCE = 20.0  # and this much in independent pairs × ln(gain), which chance does not reach
MODEL_EVIDENCE = 40.0  # against a coarser series, since a model may have a whole storm early
EXACT = 1e-9  # of a correlation: what rounding leaves


class Windows:
    """Averages of a series over windows of whole periods, wherever they start."""

    def __init__(self, series: Campaign, starts: Ints, length: int) -> None:
        step = series.step or PERIOD
        if length:
            first = series.start + np.round((starts - series.start) / step - 1e-9).astype(np.int64) * step
        else:  # a snapshot falls in one period
            first = series.start + (starts - series.start) // step * step
        self.periods = max(1, round(length / step))
        self.first = np.searchsorted(series.time, first - step // 2)
        self.last = np.searchsorted(series.time, first + self.periods * step - step // 2)

    def mean(self, values: Floats) -> Floats:
        if self.periods == 1:
            return np.where(self.last > self.first, values[np.minimum(self.first, len(values) - 1)], np.nan)
        good = np.isfinite(values)
        count, total = self._sum(good), self._sum(np.where(good, values, 0))
        return np.where(count >= FULL_WINDOW * self.periods, total / np.maximum(count, 1), np.nan)

    def of(self, quantity: str, values: Floats) -> Floats:
        if quantity != "direction" or self.periods == 1:
            return self.mean(values)
        angle = np.radians(values)
        return np.asarray(np.degrees(np.arctan2(self.mean(np.sin(angle)), self.mean(np.cos(angle)))) % 360)

    def _sum(self, values: Floats | Mask) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return np.asarray(running[self.last] - running[self.first])


@dataclass(frozen=True)
class Shift:
    """Seconds by which the data's stamps are later than the reference's for the same wind."""

    seconds: int  # 0 unless another shift is clearly better
    possible: int  # one that is better beyond chance, but by no more than a model or a distant mast may lag; else 0
    correlation: float  # at `seconds`
    unshifted: float
    tried: Ints
    correlations: Floats


def require_overlap(data: Campaign, reference: Campaign, shift: int) -> None:
    if max(data.start, reference.start + shift) >= min(data.end, reference.end + shift):
        raise InputError(
            f"the series do not overlap in time: {data.name} runs from {when(data.start)} to {when(data.end)}, and "
            f"{reference.name} from {when(reference.start + shift)} to {when(reference.end + shift)} (UTC"
            f"{', after --shift' if shift else ''})"
        )


def data_is_finer(data: Campaign, reference: Campaign) -> bool:
    return bool(data.step) and (not reference.step or data.step <= reference.step)


def align(data: Campaign, reference: Campaign, shift: int = 0) -> tuple[Campaign, Campaign]:
    """Both on the rows of the coarser, where both have any, with the reference moved on to the data's clock."""
    reference = replace(reference, time=reference.time + shift)
    finer = data_is_finer(data, reference)
    fine, coarse = (data, reference) if finer else (reference, data)
    windows = Windows(fine, coarse.time, coarse.step)
    coarse = coarse.rows(windows.last > windows.first)
    windows = Windows(fine, coarse.time, coarse.step)
    if windows.periods > 1:  # these describe ten minutes, and have no mean that describes longer
        fine = replace(fine, wind={name: fine.wind[name] for name in ("speed", "direction") if name in fine.wind})
    fine = replace(fine.mapped(coarse.time, windows.of), step=coarse.step)
    return (fine, coarse) if finer else (coarse, fine)


def find_shift(data: Campaign, reference: Campaign, height: float, reference_height: float) -> Shift:
    """The shift at which the speeds correlate best, if it is clearly better than none."""
    sides = [(data, data.at("speed", height)), (reference, reference.at("speed", reference_height))]
    sign = 1 if data_is_finer(data, reference) else -1
    (fine, fine_speed), (coarse, coarse_speed) = sides[::sign]
    step = fine.step or PERIOD
    rows = np.flatnonzero(
        np.isfinite(coarse_speed) & (coarse.time > fine.start - SEARCH) & (coarse.time < fine.end + SEARCH)
    )
    rows = rows[:: len(rows) // MAX_PAIRS + 1]
    starts = np.arange(fine.start - step, fine.end + step, step)
    averages = Windows(fine, starts, coarse.step).mean(fine_speed)
    averages[[0, -1]] = np.nan  # where windows beyond the series land
    position = (coarse.time[rows] - starts[0]) / step
    slot = (np.round(position - 1e-9) if coarse.step else np.floor(position)).astype(np.int64)
    lags = np.arange(-(SEARCH // step), SEARCH // step + 1)
    speed = coarse_speed[rows]

    def at_lag(index: int) -> Floats:
        return np.asarray(averages[np.clip(slot + lags[index], 0, len(starts) - 1)])

    found = [_correlation(at_lag(index), speed) for index in range(len(lags))]
    correlations, counts = np.array(found).T
    correlations[counts < max(MIN_PAIRS, counts.max() / 2)] = np.nan
    phase = round(float(np.median(slot - position)) * step) if coarse.step and len(rows) else 0  # stamps off the grid
    tried, none = sign * (lags * step + phase), len(lags) // 2
    best = _peak(correlations, none)
    gain = _proven_gain(at_lag(best), at_lag(none), speed, EVIDENCE if fine.step == coarse.step else MODEL_EVIDENCE)
    taken = best if gain <= CLEAR_GAIN else none
    seconds = int(tried[taken]) if correlations[taken] >= MIN_CORRELATION else 0
    possible = int(tried[best]) if CLEAR_GAIN < gain < 1 else 0
    return Shift(seconds, possible, float(correlations[taken]), float(found[none][0]), tried, correlations)


def _peak(correlations: Floats, none: int) -> int:
    """Of equal ones the nearest. One at either end of the search is only the flank of something beyond it."""
    if not (correlations >= MIN_CORRELATION).any():
        return none
    best = int(min(np.flatnonzero(correlations >= np.nanmax(correlations) - EXACT), key=lambda at: abs(at - none)))
    return best if 0 < best < len(correlations) - 1 else none


def _proven_gain(shifted: Floats, stamped: Floats, other: Floats, evidence: float) -> float:
    """The share of the unexplained variance that a shift leaves; 1 if chance could give it.

    It must hold over all its own pairs, and over those periods that also have a pair as stamped.
    """
    paired = _is_wind(shifted) & _is_wind(other)
    if (same := paired & _is_wind(stamped)).sum() < MIN_PAIRS:
        return 1.0
    line = fit_line(shifted[paired], other[paired])
    after, before = (1 - fit_line(each[same], other[same]).r2 for each in (shifted, stamped))
    gain = max(after, 1 - line.r2, EXACT) / max(before, EXACT)
    # Two unrelated days of wind often look alike at some shift, but what they then leave unexplained drifts slowly.
    residual = other[paired] - line.slope * shifted[paired]
    memory = max(0.0, fit_line(residual[:-1], residual[1:]).slope) if 1 - line.r2 > EXACT else 0.0
    independent = same.sum() * max(0.0, 1 - memory) / (1 + memory)
    return gain if -independent * np.log(gain) >= evidence else 1.0


def _is_wind(speed: Floats) -> Mask:
    """So that one wild value does not decide."""
    return (speed >= 0) & (speed < 75)


def _correlation(x: Floats, y: Floats) -> tuple[float, int]:
    good = _is_wind(x) & _is_wind(y)
    x, y = x[good], y[good]
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        return np.nan, len(x)
    x, y = x - x.mean(), y - y.mean()
    return float((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum())), len(x)
