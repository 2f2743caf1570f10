"""Text taken eight bytes at a time, for kernels. A word holds its first byte lowest."""

import numpy as np

from stillbeam_drivers.arrays import Bytes
from stillbeam_drivers.jit import helper

ONES = np.uint64(0x0101010101010101)
TOP_BITS, ZEROS = np.uint64(0x80) * ONES, np.uint64(ord("0")) * ONES
PAST_NINE = np.uint64(0x80 - 10) * ONES  # added to a byte above 9, this sets its top bit


@helper
def byte(data: Bytes, at: int) -> int:
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]  # unsigned, so no code for negative indices


@helper
def word(data: Bytes, at: int) -> np.uint64:
    """The compiler makes one load of this."""
    bits = np.uint64(0)
    for place in range(8):
        bits |= np.uint64(data[np.uint64(at) + np.uint64(place)]) << np.uint64(8 * place)
    return bits


@helper
def same_text(data: Bytes, one: int, other: int, length: int) -> bool:
    """For eight bytes or more."""
    difference = word(data, one + length - 8) ^ word(data, other + length - 8)
    at = 0
    while at < length - 8 and not difference:
        difference, at = word(data, one + at) ^ word(data, other + at), at + 8
    return not difference


@helper
def value_of(digits: np.uint64) -> int:
    """The number whose eight digits are the bytes of this word."""
    digits = (digits * np.uint64(10 << 8 | 1)) >> np.uint64(8) & np.uint64(0x00FF00FF00FF00FF)
    digits = (digits * np.uint64(100 << 16 | 1)) >> np.uint64(16) & np.uint64(0x0000FFFF0000FFFF)
    return np.int64((digits * np.uint64(10000 << 32 | 1)) >> np.uint64(32))  # type: ignore[return-value]


@helper
def lowest_mark(marks: np.uint64) -> np.uint64:
    """Of a word of top bits, the first alone, moved to the bottom of its byte."""
    return (marks & (np.uint64(0) - marks)) >> np.uint64(7)


@helper
def place_of(mark: np.uint64) -> int:
    """Which byte a `lowest_mark` stands in; 0 also for no mark."""
    return np.int64((mark * np.uint64(0x0001020304050607)) >> np.uint64(56))  # type: ignore[return-value]
