"""The kernel that reads the plainly spelt rows of a table. It stops at any other line and leaves that to Python."""

import numpy as np

from stillbeam_drivers.arrays import Bytes, Doubles2, Ints1
from stillbeam_drivers.jit import helper, kernel
from stillbeam_drivers.tables.times import UNIX_FROM, UNIX_UNTIL

LF, CR, SPACE, QUOTE, PLUS, COMMA, MINUS, DOT, SLASH, ZERO, COLON = b'\n\r "+,-./0:'
LOWER_A, LOWER_E, LOWER_N, UPPER_T, UPPER_Z = b"aenTZ"
TO_LOWER = 32
POWERS = 10.0 ** np.arange(23)  # those that a double holds exactly
SKIPPED, TIME = -1, 0  # slots
YEAR_FIRST, DAY_FIRST, MONTH_FIRST = range(3)
FAILED = -1  # in place of a position

# Every loop here ends at a line end, and the data end with one, so none tests for the end of the array.


@helper
def byte(data: Bytes, at: int) -> int:
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]  # unsigned, so no code for negative indices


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
def _pair(data: Bytes, at: int) -> int:
    """Two digits as a number, or a number too large for any part of a time."""
    tens = byte(data, at) - ZERO
    if not 0 <= tens <= 9:
        return 1000
    units = byte(data, at + 1) - ZERO
    return 10 * tens + units if 0 <= units <= 9 else 1000


@helper
def _date(data: Bytes, at: int, order: int) -> tuple[int, int]:
    """Days since 1970, and where the date ends."""
    a, first = digits(data, at, 0)
    gap = byte(data, first)
    if not MINUS <= gap <= SLASH:
        return 0, FAILED
    b, second = digits(data, first + 1, 0)
    if byte(data, second) != gap:
        return 0, FAILED
    c, end = digits(data, second + 1, 0)
    year, month, day = (
        (a, b, c) if order == YEAR_FIRST or first - at == 4 else (c, b, a) if order == DAY_FIRST else (c, a, b)
    )
    leap = year % 4 == 0 and year != 2100
    longest = 28 + leap if month == 2 else 30 + ((month + (month >> 3)) & 1)
    if not (1901 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= longest and end - at <= 10):
        return 0, FAILED
    year, month = (year - 1, month + 9) if month < 3 else (year, month - 3)  # a year that starts in March
    return 365 * year + (year >> 2) - (year >= 2100) + (153 * month + 2) // 5 + day - 719484, end


@helper
def _clock(data: Bytes, at: int) -> int:
    """Five bytes of hh:mm as seconds, or FAILED."""
    hour = _pair(data, at)
    if hour > 23 or byte(data, at + 2) != COLON:
        return FAILED
    minute = _pair(data, at + 3)
    return FAILED if minute > 59 else 3600 * hour + 60 * minute


@helper
def _moment(data: Bytes, at: int, order: int, zone: float, decimal: int) -> tuple[float, int]:
    """A numeric date and time as Unix seconds, and where it ends."""
    days, at = _date(data, at, order)
    if at == FAILED or (byte(data, at) != UPPER_T and byte(data, at) != SPACE):
        return 0.0, FAILED
    clock = _clock(data, at + 1)
    if clock == FAILED:
        return 0.0, FAILED
    whole, fraction, at = days * 86400 + clock, 0.0, at + 6
    if byte(data, at) == COLON:
        second = _pair(data, at + 1)
        if second > 59:
            return 0.0, FAILED
        whole, at = whole + second, at + 3
        if byte(data, at) == DOT or byte(data, at) == decimal:
            part, end = digits(data, at + 1, 0)
            if not 0 < end - at - 1 <= 15:
                return 0.0, FAILED
            fraction, at = part / POWERS[end - at - 1], end
    sign = byte(data, at)
    if sign == UPPER_Z:
        zone, at = 0.0, at + 1
    elif (sign == PLUS) | (sign == MINUS):
        offset = _clock(data, at + 1)
        if not 0 <= offset <= 14 * 3600:
            return 0.0, FAILED
        zone, at = offset * (1.0 if sign == PLUS else -1.0), at + 6
    if np.isnan(zone):
        return 0.0, FAILED
    return (whole - zone) + fraction, at


@helper
def _is_nan(data: Bytes, at: int) -> bool:
    return (
        byte(data, at) | TO_LOWER == LOWER_N
        and byte(data, at + 1) | TO_LOWER == LOWER_A
        and byte(data, at + 2) | TO_LOWER == LOWER_N
    )


@kernel
def scan_rows(
    data: Bytes,
    at: int,
    end: int,
    slots: Ints1,
    delimiter: int,
    decimal: int,
    order: int,
    zone: float,
    letter: int,
    open_ended: bool,
    rows: Doubles2,
    count: int,
) -> tuple[int, int]:
    """Append rows after the first `count`. Gives their new number, and where the first line not read starts.

    slots: for each column, where in a row it goes. zone: seconds east of UTC of times that name none, or NaN.
    letter: a cell of this one letter reads as infinity. open_ended: whatever follows the columns is ignored.
    """
    while at < end:
        line = at
        if byte(data, at) == LF or byte(data, at) == CR:
            at += 1
            continue
        for column in range(len(slots)):
            if column:
                if byte(data, at) != delimiter:
                    return count, line
                at += 1
            while byte(data, at) == SPACE:
                at += 1
            quoted = byte(data, at) == QUOTE
            at += quoted
            slot, stop = slots[column], QUOTE if quoted else delimiter
            mark = FAILED if decimal == stop else decimal
            here = byte(data, at)
            if slot == SKIPPED:
                while here != stop and here != LF and here != CR:
                    at += 1
                    here = byte(data, at)
            else:
                value, after = _moment(data, at, order, zone, mark) if slot == TIME else (0.0, FAILED)
                if after == FAILED:
                    value, after = number(data, at, mark)
                    if slot == TIME and not (UNIX_FROM <= value < UNIX_UNTIL and after - at >= 10):
                        return count, line
                if after != FAILED:
                    at = after
                elif _is_nan(data, at):
                    value, at = np.nan, at + 3
                else:  # an empty cell, if a delimiter or a line end follows
                    value, at = (np.inf, at + 1) if here == letter else (np.nan, at)
                rows[count, slot] = value
            if quoted:
                if byte(data, at) != QUOTE:
                    return count, line
                at += 1
            if byte(data, at) != delimiter:
                while byte(data, at) == SPACE:
                    at += 1
        if open_ended and byte(data, at) == delimiter:
            while byte(data, at) != LF and byte(data, at) != CR:
                at += 1
        while byte(data, at) == delimiter:
            at += 1
        if byte(data, at) != LF and byte(data, at) != CR:
            return count, line
        count += 1
    return count, end
