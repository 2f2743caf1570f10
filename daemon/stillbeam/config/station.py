"""The station file as a whole."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator
from pydantic_core import InitErrorDetails

from stillbeam.config.instruments import Lidar, MotionSensor, Sensor
from stillbeam.config.mqtt import Mqtt, Remote
from stillbeam.config.operation import Alarm, DutyCycle, Storage, Supervision, operation_problems
from stillbeam.config.paths import StationPath
from stillbeam.config.product import Product
from stillbeam.config.source import Source
from stillbeam_drivers.settings import Settings, problem, refuse, suggest


class Site(Settings):
    name: Annotated[str, Field(min_length=1, max_length=64)]
    """What the shore calls this station."""
    data: StationPath | None = None
    """The folder that holds stillbeam.db and the recordings; only `run` needs it."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north, of the mooring or the site."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees east, of the mooring or the site."""
    wait: Annotated[float, Field(ge=10, le=86400)] = 600.0
    """Seconds, in the data's own time, by which an instrument may trail the others before periods close without it."""


class Station(Settings):
    version: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of the station file's format."""
    station: Site
    lidar: Annotated[dict[str, Lidar], Field(min_length=1)]
    motion: MotionSensor | None = None
    sensor: dict[str, Sensor] = Field(default_factory=dict)
    product: Annotated[tuple[Product, ...], Field(min_length=1)]
    storage: Storage = Field(default_factory=Storage)
    supervision: Supervision = Field(default_factory=Supervision)
    alarm: tuple[Alarm, ...] = ()
    duty_cycle: DutyCycle | None = None
    mqtt: Mqtt | None = None
    remote: Remote = Field(default_factory=Remote)

    def instruments(self) -> dict[str, Source]:
        """Each instrument under the name of its table: lidar.main, motion, motion.compass, sensor.vane."""
        found: dict[str, Source] = {f"lidar.{name}": lidar for name, lidar in self.lidar.items()}
        if self.motion:
            found["motion"] = self.motion
            if self.motion.compass:
                found["motion.compass"] = self.motion.compass
        return found | {f"sensor.{name}": sensor for name, sensor in self.sensor.items()}

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        refuse(self._disagreements())
        return self

    def _disagreements(self) -> Iterator[InitErrorDetails]:
        yield from operation_problems(self.supervision, self.alarm, self.instruments(), self.station.latitude)
        for name, lidar in self.lidar.items():
            if lidar.hint is not None and lidar.hint not in self.sensor:
                yield problem(
                    ("lidar", name, "hint"), f"no sensor is named '{lidar.hint}'; {suggest(lidar.hint, self.sensor)}"
                )
        for index, product in enumerate(self.product):
            if any(product.name == earlier.name for earlier in self.product[:index]):
                yield problem(("product", index, "name"), f"'{product.name}' is taken; give each product its own name")
            for name in product.lidar:
                if name not in self.lidar:
                    yield problem(
                        ("product", index, "lidar"), f"no lidar is named '{name}'; {suggest(name, self.lidar)}"
                    )
