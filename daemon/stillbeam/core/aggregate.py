"""Statistics of winds over 1 s, 15 s and 10 minutes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.arrays import Doubles1, Doubles3, Ints1, Singles3
from stillbeam_drivers.jit import helper, kernel

STATISTICS = ("count", "speed", "speed_std", "speed_min", "speed_max", "north", "east", "w", "w_std")
GUST = 3.0  # seconds
BURST = 0.6  # of the mean interval


def statistics(time: Doubles1, wind: Singles3, start: int, seconds: int) -> tuple[Ints1, dict[str, NDArray[Any]]]:
    """The start of each interval that has a scan, and columns as (intervals, levels). North and east are means."""
    interval = ((time - start) // seconds).astype(np.int64)
    edges = np.concatenate([[0], np.flatnonzero(interval[1:] != interval[:-1]) + 1, [len(time)]])
    starts = start + seconds * interval[edges[:-1]] if len(time) else np.array([start])
    columns: dict[str, NDArray[Any]] = dict(zip(STATISTICS, summarise(wind, edges), strict=True))
    columns["count"] = columns["count"].astype(np.int64)
    columns["direction"] = comes_from(columns["north"], columns["east"])
    return starts, columns


def comes_from(north: NDArray[np.float64], east: NDArray[np.float64]) -> NDArray[np.float64]:
    direction = 180 + np.degrees(np.arctan2(east, north))
    direction[direction == 360] = 0
    direction[(north == 0) & (east == 0)] = np.nan
    return direction


@kernel
def summarise(wind: Singles3, edges: Ints1) -> Doubles3:
    """(STATISTICS, intervals, levels), summed in double precision about each interval's first value."""
    result = np.empty((len(STATISTICS), len(edges) - 1, wind.shape[2]))
    for interval in range(len(edges) - 1):
        for k in range(wind.shape[2]):
            count = w_count = 0
            origin = total = squares = north = east = w_origin = w_total = w_squares = 0.0
            lowest = highest = math.nan
            for scan in range(edges[interval], edges[interval + 1]):
                n, e, w = np.float64(wind[0, scan, k]), np.float64(wind[1, scan, k]), -np.float64(wind[2, scan, k])
                speed = math.sqrt(n * n + e * e)
                if math.isnan(speed):
                    continue
                if not count:
                    origin = lowest = highest = speed
                count, north, east = count + 1, north + n, east + e
                total, squares = total + (speed - origin), squares + (speed - origin) ** 2
                lowest, highest = min(lowest, speed), max(highest, speed)
                if not math.isnan(w):
                    w_origin = w_origin if w_count else w
                    w_count, w_total, w_squares = w_count + 1, w_total + (w - w_origin), w_squares + (w - w_origin) ** 2
            std = math.sqrt(abs(squares - total * total / count) / (count - 1)) if count > 1 else math.nan
            w_std = math.sqrt(abs(w_squares - w_total * w_total / w_count) / (w_count - 1)) if w_count > 1 else math.nan
            values = float(count), origin + total / count, std, lowest, highest, north / count, east / count
            for row, value in enumerate((*values, w_origin + w_total / w_count, w_std)):
                result[row, interval, k] = value
    return result


@helper
def _step_in_bursts(times: Doubles1, count: int, interval: float) -> float:
    """The interval; or, where most samples come much closer together than that, their own step."""
    steps, total = 0, 0.0
    for i in range(1, count):
        if times[i] - times[i - 1] < BURST * interval:
            steps, total = steps + 1, total + times[i] - times[i - 1]
    return total / steps if 2 * steps > count and total > 0 else interval


@kernel
def gusts(time: Doubles1, wind: Singles3, intervals: Doubles1) -> Doubles1:
    """The highest mean speed in any 3 s that has all its samples; NaN for a level that is sampled less often."""
    highest = np.empty(wind.shape[2])
    speeds, times = np.empty(len(time)), np.empty(len(time))
    for k in range(wind.shape[2]):
        highest[k], count = math.nan, 0
        if not intervals[k] <= GUST * 1.01:
            continue
        for scan in range(len(time)):
            speed = math.sqrt(np.float64(wind[0, scan, k]) ** 2 + np.float64(wind[1, scan, k]) ** 2)
            if not math.isnan(speed):
                speeds[count], times[count], count = speed, time[scan], count + 1
        step = _step_in_bursts(times, count, intervals[k])
        samples, total = max(1, round(GUST / step)), 0.0
        for i in range(count):
            total += speeds[i] - (speeds[i - samples] if i >= samples else 0.0)
            whole = i + 1 >= samples and times[i] - times[i + 1 - samples] <= (samples - 1) * step * 1.25
            if whole and not total / samples <= highest[k]:
                highest[k] = total / samples
    return highest
