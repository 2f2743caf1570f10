"""Beams, motion or readings from delimited or patterned lines."""

import contextlib
import math
import re
from collections.abc import Iterator

import numpy as np

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.limits import MAX_LINE
from stillbeam_drivers.records import GATE_FIELDS, MOTION_CHANNELS, Beams, Record
from stillbeam_drivers.sensors.base import SensorDecoder
from stillbeam_drivers.sensors.lines import command_line
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.tables.encoding import decode_narrow
from stillbeam_drivers.tables.header import split_cells
from stillbeam_drivers.tables.lines import DAMAGED, LOGGER_PREFIX, LineDecoder
from stillbeam_drivers.tables.numbers import Ambiguous
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.text.options import TextField, TextOptions
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.units import UNITS, Unit

ARRAYS = ("range", *GATE_FIELDS)
NEEDED_BY_BEAMS = ("azimuth", "elevation", "range", "radial_speed")
OTHER_LINE = "line of another kind"
FRAMING = re.compile(r"[\x02\x03]|\*[0-9A-Fa-f]{2}$")  # STX, ETX and a checksum in NMEA's manner
MAX_SEARCHED = 8192  # characters of a line that a pattern sees


class DeclaredDecoder(SensorDecoder[TextOptions], LineDecoder[TextOptions]):
    """Lines of text in a declared layout. Their time is their own, else a logger's stamp, else their arrival."""

    roles = ("sensor", "motion", "lidar")
    options_model = TextOptions

    def __init__(self, options: TextOptions, role: Role) -> None:
        super().__init__(options, role)
        self._fields = options.declared
        self._pattern = re.compile(options.pattern) if options.pattern else None
        self._counts = {name: options.gates or 1 if role == "lidar" and name in ARRAYS else 1 for name in self._fields}
        self._times, self._stamps, self._numbers = (
            options.times(),
            Spelling(timezone=options.timezone).times(),
            options.numbers(";"),
        )
        if complaint := next(self._complaints(), None):
            raise InputError(complaint)

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return False  # columns mean nothing until they are declared

    def start_commands(self) -> list[bytes]:
        return [command_line(each) for each in self.options.commands]

    def _complaints(self) -> Iterator[str]:
        for name, field in self._fields.items():
            if isinstance(field.value, tuple) and len(field.value) != self._counts[name]:
                yield f"fields.{name} has {len(field.value)} values, but should have {self._counts[name]}; see gates"
        if self.role == "lidar":
            known = {*NEEDED_BY_BEAMS, *ARRAYS, "time", "date"}
            yield from (f"fields.{name} is unknown; {suggest(name, known)}" for name in self._fields.keys() - known)
            yield from (f"a lidar needs fields.{name}" for name in NEEDED_BY_BEAMS if name not in self._fields)
            if self.options.gates is None:
                yield 'a lidar needs gates, the length of its arrays; for one gate to a line use driver = "csv"'
        elif self.role == "motion" and self._fields.keys().isdisjoint(MOTION_CHANNELS):
            yield f"a motion sensor needs fields named from: {', '.join(MOTION_CHANNELS)}"

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        return LineDecoder.finish(self) if final else LineDecoder.feed(self, data, arrival)

    def read(self, block: bytes, start: int, end: int) -> list[Record]:
        beams: list[Record] = []
        for raw in block[start:end].splitlines():
            if len(raw) > MAX_LINE:
                self.too_long()
            elif raw.strip():
                try:
                    beams += self._read_line(decode_narrow(raw))
                except Ambiguous:
                    raise
                except (ValueError, IndexError):
                    self.faults[DAMAGED] += 1
        return beams

    def _read_line(self, line: str) -> list[Record]:
        arrival = self.arrival
        if (self.options.containing or "") not in line:
            return []
        prefix = LOGGER_PREFIX.match(line)
        if prefix and ("time" not in self._fields or self._has_time(line[prefix.end() :])):
            arrival, line = self._stamps.read(prefix[0]), line[prefix.end() :]
        texts = self._texts(FRAMING.sub("", line.strip()))
        time = " ".join(texts.pop(name)[0] for name in ("date", "time") if name in texts)
        if not texts:
            self.faults[OTHER_LINE] += 1
            return []
        kind = ",".join(texts)
        values = {name: [self._value(self._fields[name], each) for each in cells] for name, cells in texts.items()}
        for name, field in self._fields.items():
            if field.value is not None:
                constants = field.value if isinstance(field.value, tuple) else (field.value,) * self._counts[name]
                values[name] = [_converted(field, each) for each in constants]
        utc = self.timeline.believe(self._times.read(time), arrival) if time else None
        self.understood = True
        if self.role == "lidar":
            return self._beam(values, utc, arrival)
        given = {name: value for name, (value,) in values.items() if math.isfinite(value)}
        self.timeline.add(Sample(given, kind), arrival, utc)
        return []

    def _has_time(self, line: str) -> bool:
        """If not, the stamp that stood before this line was the instrument's own, and no logger's."""
        try:
            texts = self._texts(line)
            self._times.read(" ".join(texts[name][0] for name in ("date", "time") if name in self._fields))
        except (ValueError, LookupError):
            return False
        return True

    def _texts(self, line: str) -> dict[str, list[str]]:
        """The cells of each field that this kind of line has."""
        match = self._pattern.search(line[:MAX_SEARCHED]) if self._pattern else None
        if self._pattern and not match:
            return {}
        groups, cells, texts = match.groupdict() if match else {}, self._split(line), {}
        for name, field in self._fields.items():
            count = self._counts[name]
            if not line.startswith(field.starts_with or self.options.starts_with):
                continue
            if field.column is not None:
                texts[name] = [cells[field.column - 1 + gate * field.stride] for gate in range(count)]
            elif (group := groups.get(name)) is not None:
                parts = self._split(group) if count > 1 else [group]
                texts[name] = [parts[gate * field.stride] for gate in range(count)]
        return texts

    def _split(self, text: str) -> list[str]:
        delimiter = self.options.delimiter
        return split_cells(text, delimiter) if delimiter in tuple(",;|\t ") else text.split(delimiter)

    def _value(self, field: TextField, cell: str) -> float:
        if (cell := cell.strip()) in field.missing:
            return math.nan
        if field.good is not None:
            with contextlib.suppress(ValueError):
                return float(cell in field.good or self._numbers.read(cell) in field.good)
            return 0.0
        number = self._numbers.read(cell)
        return math.nan if number in field.missing else _converted(field, number)

    def _beam(self, values: dict[str, list[float]], utc: float | None, arrival: float | None) -> list[Record]:
        time = utc if utc is not None or self.options.clock == "device" else arrival
        self.timeline.uses_arrival = utc is None and time is not None
        if time is None and not self.unfiltered:
            self.faults["no time"] += 1
            return []
        if not all(name in values for name in NEEDED_BY_BEAMS):
            raise ValueError
        azimuth, elevation = values.pop("azimuth"), values.pop("elevation")
        if not math.isfinite(azimuth[0] + elevation[0]):
            raise ValueError
        gates = {name: np.array([each]) == 1 if name == "status" else [each] for name, each in values.items()}
        with np.errstate(over="ignore"):
            return [Beams([math.nan if time is None else time], azimuth, elevation, **gates)]  # type: ignore[arg-type]


def _converted(field: TextField, number: float) -> float:
    unit = UNITS[field.unit] if field.unit else Unit("")
    return (number * field.scale + field.offset) * unit.factor + unit.shift
