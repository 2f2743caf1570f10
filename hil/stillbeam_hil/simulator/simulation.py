"""A whole simulated station: its records, its station file and the right answer."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import tomlkit
from pydantic import Field, model_validator

from stillbeam_drivers.records import GATE_FIELDS, Beams, Motion, Record
from stillbeam_drivers.settings import Settings, problem, refuse
from stillbeam_hil.simulator import returns
from stillbeam_hil.simulator.geometry import Array, comes_from
from stillbeam_hil.simulator.lidars import Conical, Dual, Pulsed, Sector, TwoBeam, Vectors
from stillbeam_hil.simulator.platforms import Buoy, Table, standing
from stillbeam_hil.simulator.returns import MIN_CNR, World
from stillbeam_hil.simulator.sensors import MotionSensor, Vane
from stillbeam_hil.simulator.wind import Wind, WindField

PERIOD = 600  # seconds; also the length of a piece, each of which has its own seed
CUP_RATE = 2  # samples a second


class Truth(NamedTuple):
    """What a cup and vane at each height would give. The last four are (periods, heights)."""

    time: Array  # (periods,) Unix seconds at the start of each
    height: Array
    speed: Array
    direction: Array
    ti: Array
    w: Array


class Simulation(Settings):
    name: str = "simulated"
    seed: int = Field(default=0, ge=0)
    start: int = Field(default=1772323200, multiple_of=PERIOD)
    """Unix seconds at which the first period starts: 2026-03-01T00:00Z by default."""
    duration: float = Field(default=1800.0, gt=0)
    """Seconds from `start` that the truth covers."""
    margin: float = Field(default=180.0, ge=0)
    """Seconds of data before and after, for filters to settle and the last period to close."""
    heights: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(40, 60, 80, 100, 140, 200), min_length=1)
    wind: Wind = Wind()
    lidar: Annotated[Pulsed | Conical | Vectors | TwoBeam | Sector | Dual, Field(discriminator="kind")] = Pulsed()
    platform: Annotated[Buoy | Table, Field(discriminator="kind")] | None = Buoy()
    """None stands on land, and has no motion sensor. That is the default for sector, dual and two-beam."""
    motion: MotionSensor = MotionSensor()
    vane: Vane | None = None
    """An unsigned lidar has one by default."""

    @model_validator(mode="before")
    @classmethod
    def _usual_kinds(cls, table: Any) -> Any:
        """In a file, `kind` may be left out, and `platform = "land"` stands for None."""
        if not isinstance(table, Mapping):
            return table
        usual = {"lidar": "pulsed", "platform": "buoy"}
        kinds = {
            key: {"kind": kind, **table[key]} for key, kind in usual.items() if isinstance(table.get(key), Mapping)
        }
        return {**table, **kinds} | ({"platform": None} if table.get("platform") == "land" else {})

    @model_validator(mode="after")
    def _defaults_that_suit_the_lidar(self) -> Self:
        if self.lidar.ashore and "platform" not in self.model_fields_set:
            object.__setattr__(self, "platform", None)
        if not self.lidar.signed and "vane" not in self.model_fields_set:
            object.__setattr__(self, "vane", Vane())
        if not self.lidar.ashore and min(self.heights) <= self.lidar.height:
            refuse([problem(("heights",), f"should all be above the lidar's window, at {self.lidar.height:g} m")])
        return self

    def but(self, **changes: Any) -> Self:
        """The same simulation with some fields replaced."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def fixed_twin(self) -> Self:
        """The same lidar standing still at the platform's mean heading, in the same wind and with the same noise."""
        offset = (self.lidar.heading_offset + self._heading) % 360
        return self.but(platform=None, lidar=self.lidar.model_copy(update={"heading_offset": offset}))

    def instruments(self) -> list[str]:
        """Named as the station file's tables are."""
        lidars = [f"lidar.{name}" for name in self.lidar.scans(self._levels)]
        return lidars + ["motion"] * bool(self.platform) + ["sensor.vane"] * bool(self.vane)

    def stream(self, instrument: str) -> Iterator[Record]:
        """One instrument's records in order, at most ten minutes in each."""
        first, last = -self.margin, self.duration + self.margin
        for piece in range(int(first // PERIOD), int(-(-last // PERIOD))):
            begin, end = max(piece * PERIOD, first), min((piece + 1) * PERIOD, last)
            yield self._measure(instrument, begin, end, _random(self.seed, f"{instrument} {piece}"))

    def pieces(self) -> Iterator[tuple[str, Record]]:
        """Every instrument's records, ten minutes at a time, in bounded memory."""
        names = self.instruments()
        for records in zip(*map(self.stream, names), strict=True):
            yield from zip(names, records, strict=True)

    def records(self) -> dict[str, Any]:
        """One record for each instrument, holding the whole run."""
        return {name: _joined(list(self.stream(name))) for name in self.instruments()}

    def truth(self) -> Truth:
        starts = np.arange(self.duration // PERIOD, dtype=np.int64) * PERIOD
        cups, field = self.lidar.cups(self._levels, self._heading), _world(self).wind
        columns = np.empty((4, len(starts), len(cups)))
        for row, start in enumerate(starts):
            wind = field.at(start + (np.arange(PERIOD * CUP_RATE) + 0.5) / CUP_RATE, cups)
            speed, mean = np.hypot(wind[..., 0], wind[..., 1]), wind.mean(axis=0)
            ti = speed.std(axis=0, ddof=1) / np.maximum(speed.mean(axis=0), 1e-9)
            columns[:, row] = speed.mean(axis=0), comes_from(mean), ti, -mean[:, 2]
        return Truth(self.start + starts, self._levels, *columns)

    def station(self, sources: Mapping[str, str] | None = None, **changes: Any) -> dict[str, Any]:
        """The station file's tables. Each change is merged in: `motion={"lag": "auto"}`, `product={"name": "x"}`."""
        lidar = self.lidar
        keys: dict[str, Any] = {"height": lidar.height, "heading_offset": lidar.heading_offset, "dwell": lidar.dwell}
        keys |= {"min_cnr": MIN_CNR} | ({} if lidar.signed else {"signed": False})
        keys |= {"lever_arm": list(lidar.lever_arm)} if self.platform else {}

        def read(instrument: str) -> dict[str, Any]:
            return {"driver": "csv", "source": (sources or {}).get(instrument, f"{instrument}.csv")}

        tables: dict[str, Any] = {"station": {"name": self.name}, "lidar": {}}
        for name, scan in lidar.scans(self._levels).items():
            place = {"position": list(scan.position)} if any(scan.position) else {}
            tables["lidar"][name] = read(f"lidar.{name}") | keys | place
        if self.platform:
            told = self.motion.model_dump(
                mode="json", include={"lag", "mounting", "declination"}, exclude_defaults=True
            )
            tables["motion"] = read("motion") | told
        if self.vane:
            tables["sensor"] = {"vane": read("sensor.vane") | {"relative_to": self.vane.relative_to}}
        tables["product"] = [{"name": "wind", **lidar.product(self._levels)}]
        return merged(tables, changes)

    def station_toml(self, sources: Mapping[str, str] | None = None, **changes: Any) -> str:
        return tomlkit.dumps(self.station(sources, **changes))

    @property
    def _levels(self) -> Array:
        return np.unique(np.array(self.heights, float))

    @property
    def _heading(self) -> float:
        return self.platform.heading if self.platform else 0.0

    def _measure(self, instrument: str, begin: float, end: float, random: np.random.Generator) -> Record:
        if instrument == "motion":
            return self.motion.measure(_world(self), begin, end, random)
        if instrument == "sensor.vane" and self.vane:
            return self.vane.measure(_world(self), begin, end, random)
        scan = self.lidar.scans(self._levels)[instrument.removeprefix("lidar.")]
        see = returns.vectors if isinstance(self.lidar, Vectors) else returns.beams
        return see(_world(self), self.lidar, scan, begin, end, random)


def merged(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables with changes merged in at every depth. A table changes each of a list of tables; None removes a key."""
    result = dict(tables)
    for key, change in changes.items():
        old = result.get(key)
        if change is None:
            result.pop(key, None)
        elif isinstance(change, Mapping) and isinstance(old, list):
            result[key] = [merged(each, change) for each in old]
        else:
            result[key] = merged(old, change) if isinstance(change, Mapping) and isinstance(old, Mapping) else change
    return result


def _random(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


@lru_cache(maxsize=8)
def _world(simulation: Simulation) -> World:
    seed, platform = simulation.seed, simulation.platform
    movement = platform.draw(_random(seed, "platform")) if platform else standing()
    return World(simulation.start, WindField(simulation.wind, _random(seed, "wind")), movement)


def _joined(pieces: list[Any]) -> Any:
    first = pieces[0]
    if isinstance(first, Beams):
        pieces = [piece for piece in pieces if len(piece)]
        names = [name for name in ("azimuth", "elevation", "range", *GATE_FIELDS) if getattr(first, name) is not None]
    else:
        names = ["values"] if isinstance(first, Motion) else []
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in pieces]) for name in ["time", *names]
    }
    if not names:
        fields["values"] = {name: np.concatenate([each.values[name] for each in pieces]) for name in first.values}
    return replace(first, **fields)
