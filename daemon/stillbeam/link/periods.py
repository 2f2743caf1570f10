"""A period's results as messages that each decode alone, and back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from stillbeam.link import scales
from stillbeam.link.bits import BitReader, BitWriter
from stillbeam.link.messages import Detail, PackedReading, Result, Series, Summary
from stillbeam.link.payload import ENVELOPE, SMALL, PayloadError, pack_body
from stillbeam.link.scales import Scale
from stillbeam.results import PERIOD, SECONDS, Period, Reading, Resolution, Table
from stillbeam.store.periods import RESOLUTION_OF

SMALL_HEIGHTS = 13  # up to which a summary is never over SMALL
MAX_CELLS = 16_384  # rows times heights in one message, which bounds what a few bytes can unpack to
CLOCKS = ("", "instrument", "synced", "free", "stepped")


class Stamped(NamedTuple):
    """A period, or a part of one, with the config that made it and how far its time can be trusted."""

    period: Period
    config: str | None = None  # eight hex digits
    clock: str | None = None

    @property
    def head(self) -> tuple[int, int | None, int]:
        clock = CLOCKS.index(self.clock) if self.clock in CLOCKS else 0
        return int(self.period.start), int(self.config, 16) if self.config else None, clock


def summaries(stamped: Stamped, limit: int) -> Iterator[Summary]:
    """One for each product, unless it would pass the limit. The first carries the platform's statistics."""

    def pack(table: Table, platform: Mapping[str, float], limit: int) -> Iterator[Summary]:
        writer = BitWriter()
        for name, scale in scales.PLATFORM.items():
            scale.write(writer, [float(platform.get(name, math.nan))])
        _write_profile(writer, table, scales.SUMMARY)
        message = Summary(*stamped.head, table.product, len(table.height), writer.finish())
        if _fits(message, limit) or len(table.height) < 2:
            yield message
        else:
            lower, upper = _halves(table)
            yield from pack(lower, platform, limit)
            yield from pack(upper, {}, limit)

    for index, table in enumerate(stamped.period.at("10min") or [_no_table()]):
        most = SMALL if len(table.height) <= SMALL_HEIGHTS else limit
        yield from pack(table, {} if index else stamped.period.platform, most)


def details(stamped: Stamped, limit: int) -> Iterator[Detail]:
    """The columns that a summary leaves out. The first carries the sensors' readings."""

    def pack(table: Table, readings: tuple[PackedReading, ...]) -> Iterator[Detail]:
        writer = BitWriter()
        _write_profile(writer, table, scales.DETAIL)
        message = Detail(*stamped.head, table.product, len(table.height), writer.finish(), readings)
        if _fits(message, limit) or len(table.height) + len(readings) < 2:
            yield message
        elif not readings:
            for half in _halves(table):
                yield from pack(half, ())
        else:
            kept = 0 if len(table.height) else len(readings) // 2
            yield from pack(table, readings[:kept])
            yield from pack(_no_table(), readings[kept:])

    readings = tuple(map(_pack_reading, stamped.period.readings))
    for index, table in enumerate(stamped.period.at("10min") or ([_no_table()] if readings else [])):
        yield from pack(table, () if index else readings)


def series(stamped: Stamped, resolution: Resolution, limit: int) -> Iterator[Series]:
    """The 15 s or 1 s values, delta-coded along time."""

    def pack(table: Table) -> Iterator[Series]:
        rows, heights = len(table.time), len(table.height)
        writer = BitWriter()
        _write_heights(writer, table.height.tolist())
        scales.OFFSET.write(writer, (table.time - stamped.period.start).tolist())
        for name, scale in scales.SERIES[SECONDS[resolution]].items():
            for run in _column(table, name).T.tolist():
                scale.write(writer, run)
        seconds: Any = SECONDS[resolution]
        message = Series(*stamped.head, table.product, heights, writer.finish(), seconds, rows)
        if (_fits(message, limit) and rows * heights <= MAX_CELLS) or rows * heights == 1:
            yield message
        else:
            for half in _halves(table):
                yield from pack(half)

    for table in stamped.period.at(resolution):
        if len(table.time) and len(table.height):
            yield from pack(table)


def unpack_result(message: Result) -> Stamped:
    """The part of a period that one message holds. Every column is float64, with NaN for what is missing."""
    period = Period(message.start, [])
    reader = BitReader(message.values)
    try:
        if isinstance(message, Summary):
            platform = {name: scale.read(reader, 1)[0] for name, scale in scales.PLATFORM.items()}
            period.platform = {name: value for name, value in platform.items() if not math.isnan(value)}
        if isinstance(message, Detail):
            period.readings = list(map(_unpack_reading, message.readings))
        if message.heights:
            period.tables.append(_read_table(reader, message))
        reader.finish()
    except (ValueError, OverflowError) as error:
        raise PayloadError("malformed", str(error)) from error
    clock = CLOCKS[message.clock] if 0 < message.clock < len(CLOCKS) else None
    return Stamped(period, None if message.config is None else f"{message.config:08x}", clock)


def _fits(message: Result, limit: int) -> bool:
    return len(pack_body(message)) + ENVELOPE <= limit


def _no_table() -> Table:
    return Table("", "10min", np.zeros(1, np.int64), np.empty(0), {})


def _column(table: Table, name: str) -> Any:
    return table.columns.get(name, np.full((len(table.time), len(table.height)), np.nan))


def _halves(table: Table) -> list[Table]:
    """Split by height while there are several, since long runs pack best."""
    whole, by_height = slice(None), len(table.height) > 1
    middle = len(table.height if by_height else table.time) // 2
    cuts = [(whole, half) if by_height else (half, whole) for half in (slice(middle), slice(middle, None))]
    return [
        Table(
            table.product,
            table.resolution,
            table.time[rows],
            table.height[levels],
            {name: column[rows, levels] for name, column in table.columns.items()},
        )
        for rows, levels in cuts
    ]


def _write_heights(writer: BitWriter, heights: Sequence[float]) -> None:
    decimals = next((places for places in range(3) if all(round(each, places) == each for each in heights)), 3)
    codes = [round(height * 10**decimals) for height in heights]
    if not 0 <= min(codes) <= max(codes) < (1 << scales.HEIGHT_BITS) - len(codes):
        raise ValueError(f"heights from {min(heights):g} to {max(heights):g} m cannot be sent")
    writer.write(decimals, 2)
    apart = accumulate(codes, lambda below, code: max(code, below + 1))  # two within a millimetre stay two
    writer.write_run(list(apart), scales.HEIGHT_BITS)


def _write_profile(writer: BitWriter, table: Table, columns: Mapping[str, Scale]) -> None:
    if len(table.height):
        _write_heights(writer, table.height.tolist())
        for name, scale in columns.items():
            scale.write(writer, _column(table, name)[0].tolist())


def _read_table(reader: BitReader, message: Result) -> Table:
    heights = _rising(Scale(reader.read(2), scales.HEIGHT_BITS).read(reader, message.heights))
    if isinstance(message, Series):
        if message.rows * message.heights > MAX_CELLS:
            raise ValueError(f"a series holds over {MAX_CELLS} cells")
        resolution, offsets = RESOLUTION_OF[message.seconds], _rising(scales.OFFSET.read(reader, message.rows))
        if any(offset >= PERIOD or offset % message.seconds for offset in offsets):
            raise ValueError("a row's time does not fit its period")
        columns = {
            name: np.array([scale.read(reader, message.rows) for _ in heights]).T
            for name, scale in scales.SERIES[message.seconds].items()
        }
    else:
        resolution, offsets = "10min", [0]
        wanted = scales.SUMMARY if isinstance(message, Summary) else scales.DETAIL
        columns = {name: np.array([scale.read(reader, len(heights))]) for name, scale in wanted.items()}
    return Table(message.product, resolution, message.start + np.array(offsets, np.int64), np.array(heights), columns)


def _rising(values: list[float]) -> list[float]:
    if not all(before < after for before, after in pairwise([-1.0, *values])):
        raise ValueError("heights or times do not rise")
    return values


def _pack_reading(reading: Reading) -> PackedReading:
    """To six significant digits of the largest value, and a position to a millionth of a degree."""
    values = [float(each) for each in (reading.mean, reading.std, reading.minimum, reading.maximum)]
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    digits = 9 if reading.name in ("latitude", "longitude") else 6
    decimals = min(digits - 1 - math.floor(math.log10(largest or 1)), 12)
    mean, std, low, high = (round(value * 10.0**decimals) if math.isfinite(value) else None for value in values)
    low, high = (None if each is None else each - (mean or 0) for each in (low, high))
    return reading.sensor, reading.name, int(reading.samples), decimals, mean, std, low, high


def _unpack_reading(packed: PackedReading) -> Reading:
    sensor, name, samples, decimals, mean, std, low, high = packed

    def value(steps: int | None, above: int | None = None) -> float:
        return math.nan if steps is None else float(f"{steps + (above or 0)}e{-decimals}")

    return Reading(sensor, name, value(mean), value(std), value(low, mean), value(high, mean), samples)
