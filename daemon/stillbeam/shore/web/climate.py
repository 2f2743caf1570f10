"""Statistics of a range, each from its 10-minute values and not from the averages that are drawn."""

import numpy as np
from pydantic import BaseModel, Field

from stillbeam.shore.web.window import Floats, Values, listed

SECTORS = 16
ROSE_SPEEDS = (0, 4, 8, 12, 16, 20)  # m/s, where each class begins
TI_SPEEDS = range(2, 41)  # m/s, the middles of the bins. In lighter wind TI says little.


class Profile(BaseModel):
    """By height, over the periods in which all have a speed. Those are at least half the best height's periods."""

    periods: int
    mean: Values
    low: Values = Field(description="10th percentile.")
    high: Values = Field(description="90th percentile.")
    latest: Values


class Rose(BaseModel):
    periods: int
    directions: list[float] = Field(description="The middle of each sector.")
    speeds: list[float] = Field(description="Where each class begins.")
    share: list[list[float]] = Field(description="By class, then sector. The sum is 1.")


class TiBySpeed(BaseModel):
    """Means in bins of 1 m/s. Where there is an uncompensated TI, both are over the same periods."""

    speed: list[float]
    periods: list[int]
    ti: Values
    ti_uncompensated: Values


def profile(speed: Floats) -> Profile:
    """Means over different periods would bend the profile wherever the upper heights drop out."""
    known = np.isfinite(speed)
    counts = known.sum(axis=0)
    used, common = np.zeros(len(counts), np.bool_), np.ones(len(speed), np.bool_)
    for column in np.argsort(-counts, kind="stable"):  # heights that changed within the range have nothing in common
        if (common & known[:, column]).sum() >= max(1, counts.max() / 2):
            used[column], common = True, common & known[:, column]
    together = speed[common][:, used]
    mean, low, high, latest = rows = np.full((4, speed.shape[1]), np.nan)
    if together.size:
        rows[:3, used] = together.mean(axis=0), *np.percentile(together, [10, 90], axis=0)
    if known.any():
        latest[:] = speed[np.flatnonzero(known.any(axis=1))[-1]]
    return Profile(
        periods=len(together) if used.any() else 0,
        mean=listed(mean, 2),
        low=listed(low, 2),
        high=listed(high, 2),
        latest=listed(latest, 2),
    )


def rose(speed: Floats, direction: Floats) -> Rose:
    both, width = np.isfinite(speed + direction), 360 / SECTORS
    sector = np.floor(direction[both] / width + 0.5).astype(np.int64) % SECTORS
    kind = np.digitize(speed[both], ROSE_SPEEDS[1:])
    counts = np.bincount(kind * SECTORS + sector, minlength=len(ROSE_SPEEDS) * SECTORS).reshape(-1, SECTORS)
    return Rose(
        periods=len(sector),
        directions=[width * each for each in range(SECTORS)],
        speeds=list(ROSE_SPEEDS),
        share=listed(counts / max(1, len(sector)), 5),
    )


def ti_by_speed(speed: Floats, ti: Floats, uncompensated: Floats) -> TiBySpeed:
    bins = np.floor(speed + 0.5)
    usable = np.isfinite(ti) & (bins >= TI_SPEEDS.start) & (bins < TI_SPEEDS.stop)
    if (paired := usable & np.isfinite(uncompensated)).any():
        usable = paired
    speeds, places, counts = np.unique(bins[usable], return_inverse=True, return_counts=True)
    after, before = (listed(np.bincount(places, each[usable]) / counts, 4) for each in (ti, uncompensated))
    return TiBySpeed(speed=speeds.tolist(), periods=counts.tolist(), ti=after, ti_uncompensated=before)
