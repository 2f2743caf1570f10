"""The kernel that reads the rays of a Halo .hpl file. It stops at any other line and leaves that to Python.

A gate line in the instrument's own layout is checked and converted eight bytes at a time, with no branch on its digits.
"""

import math

import numpy as np

from stillbeam_drivers.arrays import Bytes, Doubles1, Doubles2, Ints1, Singles3
from stillbeam_drivers.jit import bare_kernel, helper
from stillbeam_drivers.tables.scan_numbers import COMMA, CR, DOT, FAILED, LF, MINUS, SPACE, ZERO, digits, is_nan, number
from stillbeam_drivers.tables.words import TOP_BITS, byte, value_of, word

TAB = 9
SPEED, SNR, WIDTH = range(3)  # planes of the cells
DONE, NEXT_GATE, GAPS, STRAYS, HAS_WIDTH = range(5)  # the counts that last from call to call
CLOSED = 1 << 30  # in place of the next gate, between rays
LOOK_AHEAD = 40  # bytes that the quick path may read

SPEED_FORM, INTENSITY_FORM = (np.uint64(int.from_bytes(form, "little")) for form in (b"0.0000 0", b"0.000000"))
# Added to a word's difference from its form, these set the top bit of any byte that is not the digit or mark expected.
SPEED_SLACK, INTENSITY_SLACK = np.uint64(0x767F767676767F76), np.uint64(0x7676767676767F76)
BETA_LEAST = np.uint64(int.from_bytes(b"  !!!!!!", "little"))  # two bytes that may be blanks, and six that may not


def gate_labels(gates: int) -> Ints1:
    """How each gate's line starts, as a word."""
    return np.array([int.from_bytes(b"%3d " % gate, "little") for gate in range(gates)], np.int64)


@helper
def _without_point(cells: np.uint64) -> np.uint64:
    """The digits "d.dddddd" as "0ddddddd"."""
    return cells + (cells & np.uint64(0xFF)) * np.uint64(0xFF)


@helper
def _plain_gate(data: Bytes, at: int) -> tuple[float, float, int]:
    """Speed and SNR from "-12.3456 1.234567 ", and a place within the backscatter that follows."""
    first = byte(data, at)
    at += (first == MINUS) | (first == SPACE)
    two = byte(data, at + 1) != DOT
    tens = (byte(data, at) - ZERO) * two
    at += two
    speed, intensity, rest = word(data, at) ^ SPEED_FORM, word(data, at + 7) ^ INTENSITY_FORM, word(data, at + 15)
    odd = speed | (speed + SPEED_SLACK) | intensity | (intensity + INTENSITY_SLACK) | (rest - BETA_LEAST)
    if (odd & TOP_BITS != 0) | (np.uint64(tens) > np.uint64(9)) | (byte(data, at + 15) != SPACE):
        return 0.0, 0.0, FAILED
    size = value_of((_without_point(speed) | np.uint64(tens)) << np.uint64(16))
    snr = value_of(_without_point(intensity)) - 1_000_000
    return size * 1e-4 * (1 - 2 * (first == MINUS)), snr * 1e-6, at + 22


@helper
def _after_blanks(data: Bytes, at: int) -> int:
    while byte(data, at) == SPACE or byte(data, at) == TAB:
        at += 1
    return at


@helper
def _ends_line(data: Bytes, at: int) -> bool:
    return (byte(data, at) == LF) | (byte(data, at) == CR)


@helper
def _field(data: Bytes, at: int) -> tuple[float, int]:
    """The next number or NaN, with either decimal mark, and where the field after it starts."""
    if at == FAILED:
        return 0.0, FAILED
    at = _after_blanks(data, at)
    value, end = (np.nan, at + 3) if is_nan(data, at) else number(data, at, DOT)
    if end != FAILED and byte(data, end) == COMMA:
        value, end = number(data, at, COMMA)
    if end == FAILED or byte(data, end) > SPACE:
        return 0.0, FAILED
    return value, _after_blanks(data, end)


@helper
def _any_gate(data: Bytes, at: int) -> tuple[float, float, int]:
    """As `_plain_gate`, in any layout. The backscatter must have begun, or the intensity may be cut short."""
    speed, at = _field(data, at)
    intensity, at = _field(data, at)
    return speed, np.rint((intensity - 1) * 1e9) * 1e-9, FAILED if at == FAILED or _ends_line(data, at) else at


@helper
def _line_rest(data: Bytes, at: int) -> tuple[float, int]:
    """From within the backscatter: the spectral width or NaN, and where the line ends."""
    while byte(data, at) > SPACE:
        at += 1
    at, width = _after_blanks(data, at), np.nan
    if not _ends_line(data, at):
        width, at = _field(data, at)
    return width, at if at != FAILED and _ends_line(data, at) else FAILED


@helper
def _ray_line(data: Bytes, at: int) -> tuple[float, float, float, int]:
    """Hours, azimuth and elevation, and where the line ends. Pitch and roll may follow them."""
    hours, at = _field(data, at)
    azimuth, at = _field(data, at)
    elevation, at = _field(data, at)
    if at != FAILED and not _ends_line(data, at):
        at = _field(data, _field(data, at)[1])[1]
    sound = at != FAILED and _ends_line(data, at) and 0 <= hours < 240 and abs(azimuth) + abs(elevation) <= 1440
    return hours, azimuth, elevation, at if sound else FAILED


@helper
def _unwrapped(hours: float, clock: Doubles1) -> float:
    """Hours since the header's midnight. clock: a trusted time and the last ray's, so one stray moves nothing."""
    hours += 24.0 * math.ceil(float(clock[0] - 3 - hours) / 24)
    if abs(hours - clock[1]) < 1:
        clock[0] = hours
    clock[1] = hours
    return hours


@helper
def _blank(cells: Singles3, row: int, start: int, end: int) -> None:
    for plane in range(len(cells)):
        for gate in range(start, end):
            cells[plane, row, gate] = np.nan


@bare_kernel
def scan_rays(
    data: Bytes, at: int, end: int, labels: Ints1, rays: Doubles2, cells: Singles3, counts: Ints1, clock: Doubles1
) -> int:
    """Fill rays (3, room) and cells (3, room, gates) from row counts[DONE] on. Gives where unread lines start.

    It also stops before a ray that would leave no room. A ray that lacks gates gets NaN for them.
    """
    done, expected, gates = counts[DONE], counts[NEXT_GATE], len(labels)
    while at < end:
        if _ends_line(data, at) | (byte(data, at) == 0):  # a power cut leaves zeros before the next line
            at += 1
            continue
        gate, speed, snr, stop = expected, 0.0, 0.0, FAILED
        if gate < gates and at + LOOK_AHEAD <= len(data):
            size = 4 + (gate >= 1000) + (gate >= 10_000)
            if (word(data, at) ^ np.uint64(labels[np.uint64(gate)])) << np.uint64(64 - 8 * size) == 0:
                speed, snr, stop = _plain_gate(data, at + size)
        if stop == FAILED:
            start = _after_blanks(data, at)
            gate, stop = digits(data, start, 0)
            if byte(data, stop) == DOT or byte(data, stop) == COMMA:
                hours, azimuth, elevation, stop = _ray_line(data, start)
                if stop == FAILED or done + (expected != CLOSED) == rays.shape[1]:
                    break
                if expected != CLOSED:
                    _blank(cells, done, expected, gates)
                    counts[GAPS] += 1
                    done += 1
                rays[0, done], rays[1, done], rays[2, done] = _unwrapped(hours, clock), azimuth, elevation
                expected, at = 0, stop
                continue
            if not 0 < stop - start < 8 or byte(data, stop) > SPACE:
                break
            speed, snr, stop = _any_gate(data, stop)
            if stop == FAILED:
                break
        width, stop = _line_rest(data, stop)
        if stop == FAILED:
            break
        at = stop + 1
        if gate != expected:
            if expected != CLOSED and gate < gates:
                counts[GAPS] += 1
                _blank(cells, done, expected, gate if gate > expected else gates)
                if gate < expected:  # the next ray's line is lost
                    done, expected = done + 1, CLOSED
            if not expected < gate < gates:
                counts[STRAYS] += 1
                continue
        row, column = np.uint64(done), np.uint64(gate)
        cells[SPEED, row, column], cells[SNR, row, column], cells[WIDTH, row, column] = speed, snr, width
        if not np.isnan(width):
            counts[HAS_WIDTH] = 1
        expected = gate + 1
        if expected == gates:
            done, expected = done + 1, CLOSED
    counts[DONE], counts[NEXT_GATE] = done, expected
    return at
