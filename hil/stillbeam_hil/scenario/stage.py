"""A scenario's instruments on their ports, and the order in which things happen to them."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from stillbeam_hil.cases import instrument_tables
from stillbeam_hil.player import Player
from stillbeam_hil.ports import Port
from stillbeam_hil.ports.modbus import ModbusPort
from stillbeam_hil.ports.opening import open_port
from stillbeam_hil.scenario.model import Scenario
from stillbeam_hil.scenario.tampering import faulty_track
from stillbeam_hil.simulator.simulation import merged
from stillbeam_hil.wire import declared
from stillbeam_hil.wire.protocols import PROTOCOLS

FASTEST_POLL = 0.01  # seconds


class Cue(NamedTuple):
    at: float  # seconds from the start of the first period
    what: str
    action: Callable[[], object]
    drained: bool = True  # the station has first read all that was sent


@contextlib.contextmanager
def staged(scenario: Scenario, folder: Path) -> Iterator[tuple[Player, dict[str, Any]]]:
    """A player of the scenario, and the tables of a station file that reads it."""
    simulation = scenario.simulation
    station = simulation.station(station={"data": "data"})
    tables, ports, tracks = instrument_tables(station), dict[str, Port](), {}
    with contextlib.ExitStack() as opened:
        for name in simulation.instruments():
            instrument = scenario.plugged(name)
            port = open_port(instrument.port, folder / "ports" / name)
            first = next(filter(len, simulation.stream(name)))
            tables[name] |= {"driver": instrument.protocol, "source": port.source}
            tables[name] |= PROTOCOLS[instrument.protocol].options(first)
            if instrument.protocol == "modbus":
                port = ModbusPort(port, declared.register_bytes(first))
                tables[name]["interval"] = max(tables[name]["interval"] / (scenario.speed or 1), FASTEST_POLL)
            ports[name] = opened.enter_context(contextlib.closing(port))
            tracks[name] = faulty_track(scenario, name)
        yield Player(tracks, ports), merged(station, scenario.station)


def cable_cues(scenario: Scenario, ports: Mapping[str, Port]) -> Iterator[Cue]:
    for fault in scenario.fault:
        for name, port in ports.items():
            if fault.instrument not in (None, name):
                continue
            if fault.kind == "unplug":
                yield Cue(fault.at, f"unplug {name}", port.unplug)
                yield Cue(fault.until, f"plug in {name}", port.plug)
            elif fault.kind in ("silence", "noise", "freeze", "stamps"):  # already in the track; the cues only tell
                yield Cue(fault.at, f"{fault.kind} begins on {name}", object)
                yield Cue(fault.until, f"{fault.kind} ends on {name}", object)


def perform(scenario: Scenario, cues: Iterable[Cue], play: Callable[..., None], tell: Callable[[str], None]) -> None:
    """Play to the end, stopping at each cue. `play` is as `Player.play`."""
    simulation, play = scenario.simulation, partial(play, scenario.speed or math.inf)
    for cue in sorted(cues, key=lambda cue: cue.at):
        if cue.at < simulation.duration + simulation.margin:
            play(simulation.start + cue.at, cue.drained)
            tell(f"{cue.at:7.0f} s  {cue.what}")
            cue.action()
    play(math.inf, True)
