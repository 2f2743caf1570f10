"""The `modbus` driver: beams, motion or readings from the snapshots of a declared map."""

import difflib
import math
import re
from collections.abc import Iterator

import numpy as np

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.modbus import snapshot
from stillbeam_drivers.modbus.options import ModbusOptions
from stillbeam_drivers.modbus.plan import Block, Plan, requests
from stillbeam_drivers.modbus.values import Reader
from stillbeam_drivers.records import GATE_FIELDS, MOTION_CHANNELS, Beams, Record
from stillbeam_drivers.sensors.frames import FrameDecoder
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.timing.sample import Sample

ARRAYS = ("range", *GATE_FIELDS)
NEEDED_BY_BEAMS = ("azimuth", "elevation", "range", "radial_speed")
BOOKKEEPING = ("counter", "time")


class Modbus(FrameDecoder[ModbusOptions]):
    roles = ("sensor", "motion", "lidar")
    options_model = ModbusOptions
    header = re.compile(re.escape(snapshot.START) + b"\0...", re.DOTALL)

    def __init__(self, options: ModbusOptions, role: Role) -> None:
        super().__init__(options, role)
        gates = (options.gates or 1) if role == "lidar" else 1
        self._readers = {
            name: Reader(options, register, gates if name in ARRAYS else 1)
            for name, register in options.registers.items()
        }
        if complaint := next(self._complaints(), None):
            raise InputError(complaint)
        self._layout: tuple[Block, ...] | None = None
        self._complete = True
        self._beams: list[Record] = []

    def poll_plan(self) -> Plan:
        options, readers = self.options, self._readers
        places = [place for reader in readers.values() for place in reader.places]
        strides = [each.stride - each.words for each in options.registers.values() if each.stride]
        blocks = requests(places, options.max_registers, max([options.max_gap, *strides]))
        witness = next((readers[name].places[0] for name in BOOKKEEPING if name in readers), None)
        if witness is None and self.role == "lidar":  # no two beams have the very same speeds
            witness = next(block for block in blocks if block.holds(readers["radial_speed"].places[0]))
        wait = witness is not None and "time" not in readers
        return Plan(options.device, blocks, witness, wait, options.interval, options.timeout, options.rtu_over_tcp)

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return False  # registers mean nothing without their map

    def _complaints(self) -> Iterator[str]:
        registers = self.options.registers
        for name, reader in self._readers.items():
            if reader.places and reader.places[-1].end > 1 << 16:
                yield f"registers.{name} runs past address 65535"
            if isinstance(value := registers[name].value, tuple) and len(value) != reader.count:
                yield f"registers.{name} has {len(value)} values, but should have {reader.count}; see gates"
        if self.role == "lidar":
            known = {*NEEDED_BY_BEAMS, *ARRAYS, *BOOKKEEPING}
            yield from (f"registers.{name} is unknown; {suggest(name, known)}" for name in registers.keys() - known)
            yield from (f"a lidar needs registers.{name}" for name in NEEDED_BY_BEAMS if name not in registers)
            if self.options.gates is None:
                yield "a lidar needs gates, the length of its arrays"
            if not self._readers["radial_speed"].places:
                yield "registers.radial_speed needs an address"
        elif self.role == "motion" and registers.keys().isdisjoint(MOTION_CHANNELS):
            yield f"a motion sensor needs registers named from: {', '.join(MOTION_CHANNELS)}"
        elif self.role == "motion":  # any other name is a reading, so a slip of the pen would go unseen
            for name in registers.keys() - MOTION_CHANNELS:
                if nearest := difflib.get_close_matches(name, MOTION_CHANNELS, n=1, cutoff=0.8):
                    yield f"registers.{name} is no motion channel; did you mean '{nearest[0]}'?"

    def _length(self, buffer: bytes, start: int) -> int:
        length = int.from_bytes(buffer[start + 4 : start + 8])
        return length if snapshot.HEAD.size < length <= snapshot.LONGEST else 0

    def _is_sound(self, frame: bytes) -> bool:
        return snapshot.is_sound(frame)

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        super()._scan(data, arrival, final)
        beams, self._beams = self._beams, []
        return beams

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        blocks, age, losses = snapshot.unpack(frame)
        self.faults.update(losses)
        if (layout := tuple(blocks)) != self._layout:
            self._layout, self._complete = layout, all([each.locate(layout) for each in self._readers.values()])  # noqa: C419
        if not self._complete:  # a recording, replayed with another map
            self.faults["register not recorded"] += 1
        data = b"".join(blocks.values())
        values = {name: reader.read(data) for name, reader in self._readers.items()}
        values.pop("counter", None)
        time = self.timeline.believe(values.pop("time")[0], arrival) if "time" in values else None
        by_arrival = time is None and arrival is not None and self.options.clock != "device"
        if time is None:
            time = arrival - age - self.options.delay if arrival is not None and by_arrival else math.nan
        if self.role == "lidar":
            self.timeline.uses_arrival = by_arrival
            self._add_beam(time, values)
        else:
            given = {name: value for name, (value,) in values.items() if not math.isnan(value)}
            self.timeline.add_polled(Sample(given, "poll"), time, by_arrival)

    def _add_beam(self, time: float, values: dict[str, list[float]]) -> None:
        (azimuth,), (elevation,) = values.pop("azimuth"), values.pop("elevation")
        if math.isnan(time) and not self.unfiltered:
            self.faults["no time"] += 1
        elif not (abs(azimuth) <= 720 and abs(elevation) <= 180):
            self.faults["no pointing"] += 1
        else:
            gates = {name: np.array([each]) == 1 if name == "status" else [each] for name, each in values.items()}
            self._beams.append(Beams([time], [azimuth], [elevation], **gates))  # type: ignore[arg-type]
