"""Bringing two series on to the same periods, and finding a shift in time between them."""

from dataclasses import dataclass, replace

import numpy as np

from stillbeam.analysis.campaign import Campaign, Floats, Ints, Mask, when
from stillbeam.results import PERIOD
from stillbeam_drivers.errors import InputError

FULL_WINDOW = 0.8  # the share of a longer period that must be measured
SEARCH = 15 * 3600  # seconds either way: every time zone, and an end stamp on top
MIN_PAIRS = 12
MAX_PAIRS = 20_000
MIN_CORRELATION = 0.7
CLEAR_GAIN = 0.8  # a shift must leave at most this share of the unexplained variance
EVIDENCE = 20.0  # and this much in pairs × ln(gain), which a short series does not reach by chance
MODEL_GAIN = 0.95  # a coarser series' own errors hide most of the gain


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
    correlation: float  # at that shift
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
    found = [_correlation(averages[np.clip(slot + lag, 0, len(starts) - 1)], coarse_speed[rows]) for lag in lags]
    correlations, counts = np.array(found).T
    correlations[counts < max(MIN_PAIRS, counts.max() / 2)] = np.nan
    none = len(lags) // 2
    phase = round(float(np.median(slot - position)) * step) if coarse.step and len(rows) else 0  # stamps off the grid
    tried = sign * (lags * step + phase)
    best = _clearly_best(correlations, counts, none, CLEAR_GAIN if fine.step == coarse.step else MODEL_GAIN)
    return Shift(int(tried[best]), float(correlations[best]), float(found[none][0]), tried, correlations)


def _clearly_best(correlations: Floats, counts: Floats, none: int, clear_gain: float) -> int:
    if not (correlations >= MIN_CORRELATION).any():
        return none
    unexplained = np.maximum(1 - np.maximum(np.nan_to_num(correlations), 0) ** 2, 1e-9)
    least = unexplained <= unexplained.min() * (1 + 1e-6)
    best = int(min(np.flatnonzero(least), key=lambda index: abs(index - none)))
    gain = unexplained[best] / unexplained[none]
    return best if gain <= clear_gain and -counts[best] * np.log(gain) >= EVIDENCE else none


def _correlation(x: Floats, y: Floats) -> tuple[float, int]:
    """Of speeds held to what wind can be, so that one wild value does not decide."""
    good = (x >= 0) & (x < 75) & (y >= 0) & (y < 75)
    x, y = x[good], y[good]
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        return np.nan, len(x)
    x, y = x - x.mean(), y - y.mean()
    return float((x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum())), len(x)
