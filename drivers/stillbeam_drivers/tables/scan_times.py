"""Plainly spelt dates and times, for kernels."""

import numpy as np

from stillbeam_drivers.arrays import Bytes
from stillbeam_drivers.jit import helper
from stillbeam_drivers.tables.scan_numbers import COLON, DOT, FAILED, MINUS, PLUS, POWERS, SLASH, SPACE, ZERO, digits
from stillbeam_drivers.tables.words import byte

UPPER_T, UPPER_Z = b"TZ"
YEAR_FIRST, DAY_FIRST, MONTH_FIRST = range(3)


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
def minute_of(data: Bytes, at: int, order: int) -> tuple[int, int]:
    """A numeric date with hour and minute, as seconds since 1970 on its own clock, and where the minute ends."""
    days, at = _date(data, at, order)
    if at == FAILED or (byte(data, at) != UPPER_T and byte(data, at) != SPACE):
        return 0, FAILED
    clock = _clock(data, at + 1)
    return days * 86400 + clock, FAILED if clock == FAILED else at + 6


@helper
def moment(data: Bytes, at: int, whole: int, zone: float, decimal: int) -> tuple[float, int]:
    """From the end of the minute: the time as Unix seconds, and where it ends."""
    fraction = 0.0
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
