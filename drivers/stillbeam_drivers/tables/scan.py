"""The kernel that reads the plainly spelt rows of a table. It stops at any other line and leaves that to Python."""

import numpy as np

from stillbeam_drivers.arrays import Bytes, Doubles2, Ints1
from stillbeam_drivers.jit import bare_kernel, helper
from stillbeam_drivers.tables.scan_numbers import CR, FAILED, LF, QUOTE, SPACE, is_nan, number, short_number
from stillbeam_drivers.tables.scan_times import minute_of, moment
from stillbeam_drivers.tables.times import UNIX_FROM, UNIX_UNTIL
from stillbeam_drivers.tables.words import byte, same_text

SKIPPED, TIME = -1, 0  # slots
Minute = tuple[int, int, int]  # the last one read: where its text starts, its length, and its seconds


@helper
def _time(data: Bytes, at: int, order: int, zone: float, decimal: int, last: Minute) -> tuple[float, int, Minute]:
    """Unix seconds, where they end, and their minute, which most rows share with the one before."""
    start, length, seconds = last
    if not (length and at + length < len(data) and same_text(data, at, start, length)):
        seconds, after = minute_of(data, at, order)
        if after == FAILED:
            value, after = number(data, at, decimal)
            return value, after if UNIX_FROM <= value < UNIX_UNTIL and after - at >= 10 else FAILED, last
        start, length = at, after - at
    value, after = moment(data, at + length, seconds, zone, decimal)
    return value, after, (start, length, seconds)


@helper
def _value(data: Bytes, at: int, decimal: int, letter: int) -> tuple[float, int]:
    """A cell's value and where it ends. Anything else counts as an empty cell, which no delimiter will follow."""
    value, after = number(data, at, decimal)
    if after != FAILED:
        return value, after
    if is_nan(data, at):
        return np.nan, at + 3
    return (np.inf, at + 1) if byte(data, at) == letter else (np.nan, at)


@helper
def _until(data: Bytes, at: int, stop: int) -> int:
    """The next such byte, or the line's end."""
    while byte(data, at) != stop and byte(data, at) != LF and byte(data, at) != CR:
        at += 1
    return at


@helper
def _past(data: Bytes, at: int, filler: int) -> int:
    while byte(data, at) == filler:
        at += 1
    return at


@helper
def _repeat(rows: Doubles2, row: int, slots: Ints1, columns: int) -> None:
    for column in range(columns):
        if slots[column] != SKIPPED:
            rows[np.uint64(row), np.uint64(slots[column])] = rows[np.uint64(row - 1), np.uint64(slots[column])]


@bare_kernel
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
    repeating: int,
    rows: Doubles2,
    count: int,
) -> tuple[int, int]:
    """Append rows after the first `count` while there is room. Gives their number, and where unread lines start.

    slots: for each column, where in a row it goes. zone: seconds east of UTC of times that name none, or NaN.
    letter: a cell of this one letter reads as infinity. open_ended: whatever follows the columns is ignored.
    repeating: so many leading columns are often those of the row before, as a beam's time and direction are.
    """
    minute, previous, lead = (0, 0, 0), 0, 0  # lead: the bytes of the repeating columns in the previous line
    while at < end and count < len(rows):
        line, first = at, 0
        if byte(data, at) == LF or byte(data, at) == CR:
            at += 1
            continue
        if lead >= 8 and at + lead < end and same_text(data, at, previous, lead):
            _repeat(rows, count, slots, repeating)
            at, first = at + lead - 1, repeating
        for column in range(first, len(slots)):
            if column:
                if byte(data, at) != delimiter:
                    return count, line
                at += 1
                if column == repeating:
                    previous, lead = line, at - line
            slot = slots[np.uint64(column)]
            if slot > TIME and at + 9 <= len(data) and decimal != delimiter:
                value, after = short_number(data, at, decimal)
                if after != FAILED and (byte(data, after) == delimiter or byte(data, after) <= CR):
                    rows[np.uint64(count), np.uint64(slot)], at = value, after
                    continue
            at = _past(data, at, SPACE)
            quoted = byte(data, at) == QUOTE
            at += quoted
            stop = QUOTE if quoted else delimiter
            mark = FAILED if decimal == stop else decimal
            if slot == SKIPPED:
                at = _until(data, at, stop)
            elif slot == TIME:
                rows[count, TIME], at, minute = _time(data, at, order, zone, mark, minute)
                if at == FAILED:
                    return count, line
            else:
                rows[count, slot], at = _value(data, at, mark, letter)
            if quoted and byte(data, at) != QUOTE:
                return count, line
            at = _past(data, at + quoted, SPACE)
        at = _past(data, _until(data, at, LF) if open_ended and byte(data, at) == delimiter else at, delimiter)
        if byte(data, at) != LF and byte(data, at) != CR:
            return count, line
        at, count = at + 1, count + 1
    return count, at
