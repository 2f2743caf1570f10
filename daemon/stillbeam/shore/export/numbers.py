"""A matrix of numbers as CSV text, in a kernel: a month of 1 s values is 31 million rows."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stillbeam.shore.export.long_rows import ALL_COLUMNS
from stillbeam_drivers.arrays import Bytes, Doubles2, Ints1, Ints2, WritableBytes
from stillbeam_drivers.jit import helper, kernel


class Kind(enum.IntEnum):
    FIXED = 0  # always its decimals
    ANGLE = 1  # as FIXED, but what rounds to 360 is 0
    TRIMMED = 2  # without trailing zeros
    TEXT = 3  # the number picks one of the texts
    TIME = 4  # Unix seconds as 2025-06-15T15:10:00Z
    BARE_TIME = 5  # the same without Z


class Style(NamedTuple):
    kind: Kind
    decimals: int = 0


FIXED, ANGLE, TRIMMED, TEXT, TIME, BARE_TIME = map(int, Kind)
COMMA, NEWLINE, MINUS, POINT, COLON, ZERO, LETTER_T, LETTER_Z = b",\n-.:0TZ"
WIDEST = 24  # bytes of a number or a time, with its comma
TIME_WIDTH = 19
LARGEST = 9e18  # what an int64 holds


def style_of(name: str) -> Style:
    return Style(Kind.ANGLE if name in ("direction", "heading") else Kind.FIXED, ALL_COLUMNS[name].decimals)


def csv_rows(values: Doubles2, styles: Sequence[Style], texts: Sequence[str] = (), missing: str = "") -> memoryview:
    """One line for each row. The texts are written as they are, and `missing` for what is not finite."""
    encoded = [text.encode() for text in (*texts, missing)]
    bounds = np.cumsum([0, *map(len, encoded)])
    longest = max(map(len, encoded))
    width = sum(longest + 1 if style.kind == Kind.TEXT else max(WIDEST, len(encoded[-1]) + 1) for style in styles)
    out = np.empty(len(values) * width, np.uint8)
    plan = np.array([(style.kind, style.decimals, 10**style.decimals) for style in styles], np.int64)
    return out.data[
        : _write_rows(np.ascontiguousarray(values), plan, np.frombuffer(b"".join(encoded), "u1"), bounds, out)
    ]


@kernel
def _write_rows(values: Doubles2, plan: Ints2, texts: Bytes, bounds: Ints1, out: WritableBytes) -> int:
    at, last_time, last_time_at = 0, np.nan, 0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value, kind, decimals, scale = values[row, column], plan[column, 0], plan[column, 1], plan[column, 2]
            finite = abs(value * scale) < LARGEST
            if kind == TEXT or not finite:
                text = int(value) if finite else len(bounds) - 2
                for index in range(bounds[text], bounds[text + 1]):
                    out[at] = texts[index]
                    at += 1
            elif kind >= TIME:
                if value == last_time:
                    for index in range(TIME_WIDTH):
                        out[at + index] = out[last_time_at + index]
                else:
                    _put_time(out, at, int(value))
                    last_time, last_time_at = value, at
                out[at + TIME_WIDTH] = LETTER_Z
                at += TIME_WIDTH + (kind == TIME)
            else:
                units = int(np.rint(value * scale))
                if kind == ANGLE and units == 360 * scale:
                    units = 0
                while kind == TRIMMED and decimals > 0 and units % 10 == 0:
                    units, decimals = units // 10, decimals - 1
                at = _put_number(out, at, units, decimals)
            out[at] = COMMA
            at += 1
        out[at - 1] = NEWLINE
    return at


@helper
def _put_number(out: WritableBytes, at: int, units: int, decimals: int) -> int:
    """Write units / 10^decimals, and give the place after it."""
    if units < 0:
        out[at] = MINUS
        at, units = at + 1, -units
    digits, limit = 1, 10
    while digits < 19 and units >= limit:
        digits, limit = digits + 1, limit * 10
    whole = max(digits - decimals, 1)
    if decimals:
        out[at + whole] = POINT
        units = _put_digits(out, at + whole + 1, units, decimals)
    _put_digits(out, at, units, whole)
    return at + whole + decimals + (decimals > 0)


@helper
def _put_digits(out: WritableBytes, at: int, number: int, count: int) -> int:
    """Write the last digits of a number, and give the part before them."""
    rest, ten = np.uint64(number), np.uint64(10)  # unsigned, as that divides faster
    for place in range(count - 1, -1, -1):
        out[at + place] = rest % ten + np.uint64(ZERO)
        rest //= ten
    return int(np.int64(rest))


@helper
def _put_time(out: WritableBytes, at: int, seconds: int) -> None:
    # The Gregorian calendar repeats every 400 years. Counting from 1 March puts the leap day last.
    era, day = divmod(seconds // 86400 + 719468, 146097)
    year = (day - day // 1460 + day // 36524 - day // 146096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    _put_digits(out, at, era * 400 + year + (month >= 10), 4)
    place = at + 4
    for mark, number in (
        (MINUS, (month + 2) % 12 + 1),
        (MINUS, day - (153 * month + 2) // 5 + 1),
        (LETTER_T, seconds // 3600 % 24),
        (COLON, seconds // 60 % 60),
        (COLON, seconds % 60),
    ):
        out[place] = mark
        _put_digits(out, place + 1, number, 2)
        place += 3
