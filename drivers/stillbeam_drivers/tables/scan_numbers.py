"""Plainly spelt numbers, for kernels.

Every loop here ends at a line end, and the data end with one, so none tests for the end of the array.
"""

import numpy as np

from stillbeam_drivers.arrays import Bytes
from stillbeam_drivers.jit import helper
from stillbeam_drivers.tables.words import PAST_NINE, TOP_BITS, ZEROS, byte, lowest_mark, place_of, value_of, word

LF, CR, SPACE, QUOTE, PLUS, COMMA, MINUS, DOT, SLASH, ZERO, COLON = b'\n\r "+,-./0:'
LOWER_A, LOWER_E, LOWER_N = b"aen"
TO_LOWER = 32
POWERS = 10.0 ** np.arange(23)  # those that a double holds exactly
FAILED = -1  # in place of a position


@helper
def digits(data: Bytes, at: int, value: int) -> tuple[int, int]:
    """The value with the digits from here on appended, and where they end."""
    while True:
        digit = byte(data, at) - ZERO
        if np.uint64(digit) > np.uint64(9):
            break
        value = value * 10 + digit
        at += 1
    return value, at


@helper
def number(data: Bytes, at: int, decimal: int) -> tuple[float, int]:
    """A number of up to 18 digits, and where it ends."""
    first = byte(data, at)
    start = at + (first == MINUS) + (first == PLUS)
    mantissa, at = digits(data, start, 0)
    count, exponent = at - start, 0
    if byte(data, at) == decimal:
        start = at + 1
        mantissa, at = digits(data, start, mantissa)
        count, exponent = count + at - start, start - at
    if not 0 < count <= 18:
        return 0.0, FAILED
    if byte(data, at) | TO_LOWER == LOWER_E:
        sign = byte(data, at + 1)
        start = at + 1 + (sign == MINUS) + (sign == PLUS)
        power, at = digits(data, start, 0)
        exponent += -power if sign == MINUS else power
        if not 0 < at - start <= 3 or abs(exponent) >= len(POWERS):
            return 0.0, FAILED
    value = mantissa * POWERS[exponent] if exponent > 0 else mantissa / POWERS[-exponent]
    return -value if first == MINUS else value, at


@helper
def short_number(data: Bytes, at: int, decimal: int) -> tuple[float, int]:
    """A minus and up to seven digits and marks, with no branch on their layout. It reads nine bytes.

    Its end must be checked: where the text is no such number, that is FAILED or a place within it.
    """
    negative = byte(data, at) == MINUS
    at += negative
    cells = word(data, at) ^ ZEROS
    others = (cells | (cells + PAST_NINE)) & TOP_BITS
    first = lowest_mark(others)
    whole = place_of(first)
    if whole == 0:
        return 0.0, FAILED
    if byte(data, at + whole) != decimal:
        return float(value_of(cells << np.uint64(64 - 8 * whole))) * (1 - 2 * negative), at + whole
    length = place_of(lowest_mark(others & (others - np.uint64(1))))
    if length == 0:
        return 0.0, FAILED
    before, through = first - np.uint64(1), (first << np.uint64(8)) - np.uint64(1)
    joined = (cells & before) << np.uint64(8) | cells & ~through
    size = value_of(joined << np.uint64(64 - 8 * length)) / POWERS[np.uint64(length - whole - 1)]
    return size * (1 - 2 * negative), at + length


@helper
def is_nan(data: Bytes, at: int) -> bool:
    return (
        byte(data, at) | TO_LOWER == LOWER_N
        and byte(data, at + 1) | TO_LOWER == LOWER_A
        and byte(data, at + 2) | TO_LOWER == LOWER_N
    )
