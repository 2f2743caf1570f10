"""Elementary functions of lanes, good to a few parts in ten million. The C library has only scalar ones."""

import math

from stillbeam.core.lanes import Lanes, Mask, from_bits, nearest_whole, present, where
from stillbeam_drivers.jit import helper

EXPONENT_STEP = 2.0**23  # what doubling a single adds to its bits
EXPONENT_OF_ONE = 127


@helper
def sine(degrees: Lanes) -> Lanes:
    half_turns = nearest_whole(degrees * (1 / 180))
    x = (degrees - half_turns * 180) * (math.pi / 180)
    xx = x * x
    series = 1 + xx * (-1 / 6 + xx * (1 / 120 + xx * (-1 / 5040 + xx * (1 / 362880 - xx * (1 / 39916800)))))
    return where(nearest_whole(half_turns * 0.5) * 2 == half_turns, x, -x) * series


@helper
def from_decibels(decibels: Lanes) -> Lanes:
    """Ten to the power of a tenth of each value; NaN beyond ±300 dB."""
    doublings = where(abs(decibels) <= 300, decibels, 0.0) * (math.log2(10) / 10)
    whole = nearest_whole(doublings)
    x = (doublings - whole) * math.log(2)
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return where(abs(decibels) <= 300, series * from_bits((whole + EXPONENT_OF_ONE) * EXPONENT_STEP), math.nan)


@helper
def log_ratio(above: Lanes, below: Lanes) -> Lanes:
    """ln(above / below), for a ratio between a half and two."""
    x = (above - below) / (above + below)
    xx = x * x
    return 2 * x * (1 + xx * (1 / 3 + xx * (1 / 5 + xx * (1 / 7 + xx * (1 / 9 + xx * (1 / 11))))))


@helper
def or_zero(values: Lanes) -> Lanes:
    return where(present(values), values, 0.0)


@helper
def one_where(mask: Mask) -> Lanes:
    return where(mask, 1.0, 0.0)
