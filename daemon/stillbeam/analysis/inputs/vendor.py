"""Winds from an instrument's own file of results."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from stillbeam.analysis.campaign import BESIDE, Floats
from stillbeam.analysis.inputs.gather import Gathered, Key
from stillbeam.analysis.inputs.options import FOR_TABLES, ReadOptions
from stillbeam.results import PERIOD
from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.parts import Part, PartReader
from stillbeam_drivers.records import Beams, Readings, Record, Winds
from stillbeam_drivers.registry import find_driver, make_decoder

BLOCK = 2 << 20


def gather_vendor(part: Part, driver: str, options: ReadOptions, into: Gathered) -> None:
    """The file is read twice where its driver also gives the weather, in the role of a sensor."""
    kind = find_driver(driver)
    spelling = options.spelling().model_dump(exclude_none=True)
    options.refuse([*FOR_TABLES, *spelling.keys() - kind.options_model.model_fields.keys()], f"a {driver} file")

    decoder, found = make_decoder(driver, "lidar", **spelling), False
    for record in _records(part, decoder):
        found |= _add(record, into)
    into.provenance.notes += [f"Skipped: {count:,} of kind '{fault}'." for fault, count in decoder.faults.items()]
    if "sensor" in kind.roles:
        with suppress(WrongFormat):  # it has no weather station
            for record in _records(part, make_decoder(driver, "sensor", **spelling)):
                _add(record, into)
    if not found:
        raise WrongFormat(f"it is a {driver} file with no wind statistics")
    if not options.height_offset:
        into.provenance.notes.append(
            "Heights are as the instrument gives them, above itself; --height-offset adds its own."
        )


def _records(part: Part, decoder: Decoder[Any]) -> Iterator[Record]:
    with PartReader(part) as reader:
        while data := reader.read(BLOCK):
            yield from decoder.feed(data)
        if reader.cut_short:
            raise InputError("the compressed file is cut short")
    yield from decoder.finish()


def _add(record: Record, into: Gathered) -> bool:
    if isinstance(record, Beams):
        raise WrongFormat("it holds beams, not winds; `stillbeam replay` makes a 10min.csv of them")
    if isinstance(record, Readings):
        into.beside.append(
            (record.time, {(name, None): each for name, each in record.values.items() if name in BESIDE})
        )
    if not isinstance(record, Winds) or not len(record):
        return False
    values: dict[Key, Floats] = {
        (name, float(height)): np.ascontiguousarray(each[:, at])
        for name, each in record.values.items()
        for at, height in enumerate(record.height)
        if name in into.at_height
    }
    if 0 < (step := round(record.duration)) < PERIOD:
        into.shorter.setdefault(step, []).append((record.time, values))
    else:
        into.add("", record.time, values)
        into.step = step or into.step
    return True
