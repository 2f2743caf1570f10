"""Integrals, derivatives and a zero-phase filter on the motion grid. Each unbroken stretch is treated on its own."""

import math

import numpy as np

from stillbeam.core.motion.grid import RATE
from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.jit import helper, kernel

PENALTY = (-1.0, 3.0, -3.0, 1.0)  # the third difference: the filter's gain is 1 / (1 + (period / T)^6)
ORDER = len(PENALTY) - 1
SHORTEST = 20 * RATE  # nodes; a shorter stretch cannot tell waves from drift


@helper
def _stretch_end(values: Doubles1, start: int) -> int:
    end = start
    while end < len(values) and not math.isnan(values[end]):
        end += 1
    return end


@kernel
def integral(values: Doubles1) -> Doubles1:
    """From zero at the start of each stretch."""
    result, total = np.empty(len(values)), 0.0
    for i in range(len(values)):
        if math.isnan(values[i]):
            total = math.nan
        elif i == 0 or math.isnan(values[i - 1]):
            total = 0.0
        else:
            total += (values[i - 1] + values[i]) / (2 * RATE)
        result[i] = total
    return result


@kernel
def derivative(values: Doubles1) -> Doubles1:
    result = np.empty(len(values))
    for i in range(len(values)):
        before = i - 1 if i > 0 and not math.isnan(values[i - 1]) else i
        after = i + 1 if i + 1 < len(values) and not math.isnan(values[i + 1]) else i
        result[i] = (values[after] - values[before]) * RATE / (after - before) + 0 * values[i]
    return result


@kernel
def unwrapped(degrees: Doubles1) -> Doubles1:
    result, previous = np.empty(len(degrees)), 0.0
    for i in range(len(degrees)):
        result[i] = degrees[i] - 360 * np.rint((degrees[i] - previous) / 360)
        previous = previous if math.isnan(result[i]) else result[i]
    return result


@helper
def _smooth(means: Doubles1, count: int, weight: float, bands: Doubles2) -> None:
    """Whittaker's smoother in place: solve (1 + weight DᵀD) x = means by a banded LDLᵀ factorisation."""
    for i in range(count):
        for k in range(ORDER + 1):
            bands[i, k] = 1.0 if k == 0 else 0.0  # bands[i, k] is the matrix at row i + k and column i
    for i in range(count - ORDER):
        for a in range(ORDER + 1):
            for b in range(a, ORDER + 1):
                bands[i + a, b - a] += weight * PENALTY[a] * PENALTY[b]
    for i in range(count):
        reach, inverse = min(ORDER, count - 1 - i), 1 / bands[i, 0]
        for a in range(1, reach + 1):
            factor = bands[i, a] * inverse
            means[i + a] -= factor * means[i]
            for b in range(a, reach + 1):
                bands[i + a, b - a] -= factor * bands[i, b]
    for i in range(count - 1, -1, -1):
        for a in range(1, min(ORDER, count - 1 - i) + 1):
            means[i] -= bands[i, a] * means[i + a]
        means[i] /= bands[i, 0]


@kernel
def slow_part(values: Doubles1, period: float) -> Doubles1:
    """What changes more slowly than the period. The smoother needs no padding, and a steady drift passes whole."""
    result = np.empty(len(values))
    means, bands = np.empty(len(values) // RATE + 1), np.empty((len(values) // RATE + 1, ORDER + 1))
    start = 0
    while start < len(values):
        end = _stretch_end(values, start)
        if end - start < SHORTEST:
            for i in range(start, min(end + 1, len(values))):
                result[i] = math.nan
        else:
            seconds = (end - start) // RATE
            for second in range(seconds):
                total = 0.0
                for i in range(RATE):
                    total += values[start + second * RATE + i]
                means[second] = total / RATE
            _smooth(means, seconds, (period / (2 * math.pi)) ** (2 * ORDER), bands)
            for i in range(end - start):
                place = (i - (RATE - 1) / 2) * (1 / RATE)
                second = min(int(place), seconds - 2)
                result[start + i] = means[second] + (means[second + 1] - means[second]) * (place - second)
            if end < len(values):
                result[end] = math.nan
        start = end + 1
    return result


@kernel
def blank_ends(values: Doubles1, nodes: int) -> None:
    """Take away the first and last nodes of each stretch, where a filter has had only one side to look at."""
    start = 0
    while start < len(values):
        end = _stretch_end(values, start)
        for i in range(min(nodes, end - start)):
            values[start + i] = values[end - 1 - i] = math.nan
        start = end + 1


def drift_free_integral(values: Doubles1, period: float) -> Doubles1:
    total = integral(values)
    return total - slow_part(total, period)
