"""Winds from a table: long, with a row for each time and height, or wide, with a column for each height."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from stillbeam.analysis.campaign import BESIDE, Floats, listed
from stillbeam.analysis.inputs import task43
from stillbeam.analysis.inputs.blocks import Block, FileTable, FrameTable
from stillbeam.analysis.inputs.channels import (
    SPEED_UNITS,
    Channel,
    choose,
    error_codes,
    evident_unit,
    given_channel,
    in_our_units,
    plain_unit,
)
from stillbeam.analysis.inputs.gather import Gathered, Key, usual_step, whole_seconds
from stillbeam.analysis.inputs.names import channel_named
from stillbeam.analysis.inputs.options import FLAGS, STAMPS, ReadOptions
from stillbeam.shore.export.text import uncell
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.tables.header import column_name

EVERYWHERE = (*BESIDE, "rain")  # quantities that belong to no height of the wind
MAX_HEIGHTS = 1000
ENDS = re.compile(r"(?i)time ?stamps? (indicates?|marks?) the end")  # as above a table from Windographer


def gather_table(table: FileTable | FrameTable, options: ReadOptions, into: Gathered) -> None:
    channels, clocks, notes = _channels(table, options)
    names = [column_name(name) for name in table.header]
    labels: dict[str, int] = {name: names.index(name) for name in ("product", "flags") if name in names}
    blocks = list(table.blocks({channel.column for channel in channels}, labels.values()))
    if not any(len(block.time) for block in blocks):
        raise InputError("it has a header, but no rows with a time")
    for at, channel in enumerate(channels):
        sample = in_our_units(channel.quantity, channel.unit, blocks[0].numbers[channel.column])
        sample = sample[~error_codes(channel.quantity, sample)]
        if channel.unit != "%" and (unit := evident_unit(channel.quantity, sample)):
            channels[at] = channel._replace(unit=unit)
            notes.append(f"By its size, {channel.quantity.replace('_', ' ')} was taken to be in {unit}.")
        if channel.quantity == "speed" and plain_unit(channel.unit) not in ("", *SPEED_UNITS):
            notes.append(
                f"The unit '{channel.unit}' is not known; speeds were taken to be in m/s. --column gives another."
            )
    if options.period is not None:
        into.step = round(60 * options.period)
    step = usual_step(whole_seconds(np.concatenate([each.time for each in blocks]))) if into.step is None else into.step
    zoned = table.zoned or options.timezone is not None
    while blocks:
        block = blocks.pop(0)
        _add(block, _period_starts(block.time, step, clocks, options, zoned), channels, labels, into)
    if not zoned and all(clock.hours_from_utc is None for clock in clocks):
        notes.append("Its times name no zone, and were taken as UTC.")
    if options.stamps is None and any(clock.stamps_end for clock in clocks):
        notes.append("Its times mark the end of each period, and were moved to the start.")
    notes += [f"Skipped: {count:,} of kind '{fault}'." for fault, count in table.faults.items()]
    into.provenance.notes += notes
    for channel in channels:
        if channel.quantity in BESIDE and channel.height is not None:
            into.sensor_heights[channel.quantity] = channel.height
        row = {"height": channel.height, "quantity": channel.quantity, "column": table.header[channel.column]}
        if row not in into.provenance.columns and all(each.quantity != "height" for each in channels):
            into.provenance.columns.append(row)


def _channels(
    table: FileTable | FrameTable, options: ReadOptions
) -> tuple[list[Channel], list[task43.Clock], list[str]]:
    header, clocks = table.header, task43.clocks_in_title(table.title)
    if not clocks and ("end" in re.findall("[a-z]+", table.time_name.lower()) or ENDS.search(table.title)):
        clocks = [task43.Clock(0, None, stamps_end=True)]
    given = [
        given_channel(at := _place(name, header), meaning, table.units[at]) for name, meaning in options.columns.items()
    ]
    if options.metadata:
        known, clocks = task43.read_metadata(Path(options.metadata), header)
    elif any(channel.quantity == "speed" and channel.height is not None for channel in given):
        known = []  # speeds named by hand must not be mixed with others that only look right
    else:
        known = [each for at, name in enumerate(header) if (each := channel_named(at, name, table.units[at]))]
        known.sort(key=lambda each: (not each.sensor.startswith(task43.CORRECTED), each.sensor))
    found = given + [channel for channel in known if all(channel.column != each.column for each in given)]
    channels, notes = choose(found, header, options.prefer)
    taken = {(each.quantity, each.height) for each in channels}
    winds = [
        each for each in channels if each.quantity == "speed" or (each.quantity == "u" and ("v", each.height) in taken)
    ]
    if not winds:
        raise WrongFormat(
            f"no column is known to hold a wind speed; there are {', '.join(header[:20])}. Name them with "
            "--column NAME=speed@HEIGHT, or give Task 43 --metadata"
        )
    heights = {each.height for each in winds}
    if None in heights and any(each.quantity == "height" for each in channels):
        return channels, clocks, notes
    if heights == {None} and options.height is None:
        raise InputError(f"it does not say at what height '{header[winds[0].column]}' was measured; give --height")
    sole = options.height if heights == {None} else heights.pop() if len(heights) == 1 else None
    placed = [
        each._replace(height=sole)
        if each.height is None and each.quantity not in EVERYWHERE and (each.quantity, sole) not in taken
        else each
        for each in channels
    ]
    if loose := [
        header[each.column] for each in placed if each.height is None and each.quantity in ("speed", "direction")
    ]:
        notes.append(f"Not used, for want of a height: {listed(loose)}. --column gives one.")
    return (
        [
            each
            for each in placed
            if each.quantity != "height" and (each.height is not None or each.quantity in EVERYWHERE)
        ],
        clocks,
        notes,
    )


def _place(name: str, header: list[str]) -> int:
    for spell in (str, str.casefold, column_name):
        if spell(name) in (spelt := [spell(each) for each in header]):
            return spelt.index(spell(name))
    raise InputError(f"--column: no column is named '{name}'; {suggest(name, header)}")


def _period_starts(time: Floats, step: int, clocks: list[task43.Clock], options: ReadOptions, zoned: bool) -> Floats:
    starts = time
    for at, clock in enumerate(clocks or [task43.Clock(0, None, None)]):
        late = STAMPS[options.stamps or ("end" if clock.stamps_end else "start")] * step
        late += 0 if zoned else 3600 * (clock.hours_from_utc or 0)
        starts = np.where((time >= clock.since) | (at == 0), time - late, starts)
    return starts


def _add(block: Block, starts: Floats, channels: list[Channel], labels: dict[str, int], into: Gathered) -> None:
    values: dict[Key, Floats] = {}
    coded: dict[Key, np.ndarray] = {}
    for channel in channels:
        key = channel.quantity, None if channel.quantity in EVERYWHERE else channel.height
        raw = np.where(
            (block.time >= channel.since) & (block.time <= channel.until), block.numbers[channel.column], np.nan
        )
        codes = error_codes(channel.quantity, raw)
        clean = in_our_units(channel.quantity, channel.unit, np.where(codes, np.nan, raw))
        values[key], coded[key] = np.fmax(values.get(key, np.nan), clean), codes | coded.get(key, False)
    _from_components(values)
    heights = values.pop(("height", None), None)
    if heights is not None and "flags" in labels:
        words = block.labels[labels["flags"]]
        values["flags", None] = np.array([_flag_bits(each) for each in words.categories], np.float64)[words.codes]
    levels = [None] if heights is None else [float(each) for each in np.unique(heights[np.isfinite(heights)])]
    if heights is not None and np.isnan(heights).any():
        into.provenance.notes.append("Rows without a height were skipped.")
    if len(levels) > MAX_HEIGHTS:
        raise InputError(f"its height column has over {MAX_HEIGHTS} different values; winds must be at set heights")
    products = block.labels[labels["product"]] if "product" in labels else None
    for code in [0] if products is None else dict.fromkeys(products.codes.tolist()):
        own = np.ones(len(starts), np.bool_) if products is None else products.codes == code
        for level in levels:
            rows = np.flatnonzero(own if level is None else own & (heights == level))
            keys = {key: (key[0], level) if key[1] is None and key[0] not in EVERYWHERE else key for key in values}
            into.add(
                "" if products is None else uncell(products.categories[code]),
                starts[rows],
                {keys[key]: each[rows] for key, each in values.items()},
            )
            into.provenance.error_codes += Counter(
                {keys[key]: int(each[rows].sum()) for key, each in coded.items() if key in keys}
            )


def _from_components(values: dict[Key, Floats]) -> None:
    for height in [height for quantity, height in values if quantity == "u" and ("v", height) in values]:
        east, north = values.pop(("u", height)), values.pop(("v", height))
        if ("speed", height) not in values:  # beside a speed, they may be in an instrument's own axes
            values["speed", height] = np.hypot(east, north)
            values.setdefault(("direction", height), np.degrees(np.arctan2(-east, -north)) % 360)


def _flag_bits(cell: str) -> int:
    return int(cell) % (1 << 31) if cell.isdecimal() else sum({FLAGS.get(word, 0) for word in cell.lower().split()})
