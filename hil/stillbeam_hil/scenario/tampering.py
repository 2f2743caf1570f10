"""Faults in what an instrument says. Each is a function of the data's time, so every run has the same ones."""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.records import Beams, Motion, Record
from stillbeam_hil.scenario.model import Fault, Scenario
from stillbeam_hil.track import Frame, Track
from stillbeam_hil.wire.protocols import PROTOCOLS


def faulty_track(scenario: Scenario, name: str) -> Track:
    """What one instrument sends in a scenario."""
    simulation, start = scenario.simulation, scenario.simulation.start
    faults = [fault for fault in scenario.fault if fault.instrument in (None, name)]
    true, records = itertools.tee(simulation.stream(name))
    for fault in faults:
        if fault.kind == "freeze":
            records = _frozen(records, start + fault.at, start + fault.until)
    stamped = _restamped(records, [fault for fault in faults if fault.kind == "stamps"], start)
    track = PROTOCOLS[scenario.plugged(name).protocol].track(stamped)
    times = itertools.chain.from_iterable(record.time.tolist() for record in true)
    frames: Iterable[Frame] = ((time, data) for time, (_, data) in zip(times, track.frames, strict=True))
    for fault in faults:
        if fault.kind in ("silence", "noise"):
            frames = _damaged(frames, fault, start, random.Random(f"{simulation.seed} {name} {fault.at}"))
    return Track(frames, track.greeting)


def _frozen(records: Iterable[Record], begin: float, end: float) -> Iterator[Record]:
    """The first values after `begin` are repeated under fresh stamps."""
    held: dict[str, Any] = {}
    for record in records:
        stuck = (record.time >= begin) & (record.time < end)
        measured: dict[str, NDArray[Any]]
        if isinstance(record, Beams):
            measured = {"radial_speed": record.radial_speed}
        else:
            measured = {"values": record.values} if isinstance(record, Motion) else record.values
        for name, values in measured.items() if stuck.any() else ():
            values[stuck] = held.setdefault(name, values[stuck][0])
        yield record


def _restamped(records: Iterable[Record], faults: Sequence[Fault], start: float) -> Iterator[Record]:
    for record in records:
        since, offset = record.time - start, np.zeros(len(record))
        for fault in faults:
            offset[(since >= fault.at) & (since < fault.until)] = fault.offset(start)
        yield replace(record, time=record.time + offset)


def _damaged(frames: Iterable[Frame], fault: Fault, start: float, chance: random.Random) -> Iterator[Frame]:
    for time, data in frames:
        if not fault.at <= time - start < fault.until:
            yield time, data
        elif fault.kind == "silence":
            yield time, b""
        elif chance.random() < fault.share:  # a burst replaces some bytes by more or fewer
            first = chance.randrange(len(data) + 1)
            yield time, data[:first] + chance.randbytes(chance.randint(1, 24)) + data[first + chance.randint(0, 24) :]
        else:
            yield time, data
