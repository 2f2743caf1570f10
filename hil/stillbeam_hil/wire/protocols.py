"""Every protocol that the rig speaks, under the name of the driver that reads it."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from stillbeam_drivers.records import MOTION_CHANNELS, Motion, Readings, Record
from stillbeam_drivers.settings import suggest
from stillbeam_hil.simulator import ACCELERATIONS, ANGLES, RATES, Simulation
from stillbeam_hil.track import Frame, Track
from stillbeam_hil.wire import binary, declared, neutral, sentences
from stillbeam_hil.wire.binary import Sample

ROLES = ("lidar", "motion", "sensor")


class Protocol(NamedTuple):
    track: Callable[[Iterable[Record]], Track]  # one frame for each beam or sample
    roles: tuple[str, ...]
    stamped: bool = False  # it tells the time; otherwise the station stamps it on arrival
    needs: tuple[str, ...] = ()  # motion channels
    options: Callable[[Record], dict[str, Any]] = lambda _: {}  # with which the driver reads such records


def _by_sample(encode: Callable[[float, Sample], bytes], records: Iterable[Record]) -> Track:
    def frames() -> Iterator[Frame]:
        for record in records:
            assert isinstance(record, Motion | Readings)
            columns = (
                dict(zip(MOTION_CHANNELS, record.values.T, strict=True))
                if isinstance(record, Motion)
                else record.values
            )
            for time, *values in zip(*(each.tolist() for each in (record.time, *columns.values())), strict=True):
                yield (
                    time,
                    encode(
                        time,
                        {name: value for name, value in zip(columns, values, strict=True) if not math.isnan(value)},
                    ),
                )

    return Track(frames())


PROTOCOLS = {
    "csv": Protocol(neutral.track, ROLES, stamped=True),
    "microstrain": Protocol(partial(_by_sample, binary.microstrain), ("motion",), stamped=True),
    "km-binary": Protocol(partial(_by_sample, binary.km_binary), ("motion",), stamped=True, needs=ANGLES + RATES),
    "em3000": Protocol(partial(_by_sample, binary.em3000), ("motion",), needs=(*ANGLES, "heave")),
    "tss1": Protocol(partial(_by_sample, sentences.tss1), ("motion",), needs=("roll", "pitch", "heave")),
    "vectornav": Protocol(partial(_by_sample, sentences.vectornav), ("motion",), needs=ANGLES + RATES + ACCELERATIONS),
    "nmea": Protocol(partial(_by_sample, sentences.nmea), ("motion", "sensor"), needs=ANGLES),
    "gill": Protocol(partial(_by_sample, sentences.gill), ("sensor",)),
    "text": Protocol(declared.lines, ROLES, options=declared.line_options),
    "modbus": Protocol(declared.registers, ROLES, options=declared.register_options),
}


def unfit(protocol: str, simulation: Simulation, instrument: str) -> str | None:
    """Why a simulated instrument cannot speak a protocol, if it cannot."""
    role = instrument.partition(".")[0]
    known = [name for name, each in PROTOCOLS.items() if role in each.roles]
    if protocol not in known:
        return f"a {role} cannot speak '{protocol}'; {suggest(protocol, known)}"
    if role == "motion" and (
        lacking := [name for name in PROTOCOLS[protocol].needs if name not in simulation.motion.channels]
    ):
        return f"{protocol} carries {', '.join(lacking)}; add that to simulation.motion.channels"
    if protocol != "csv" and role == "lidar" and simulation.lidar.kind == "vectors":
        return f"{protocol} carries beams, which this lidar does not give"
    return None
