"""Gathering what the products need over a stretch of time. Closed periods and live values both start here."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from stillbeam.config.product import Product
from stillbeam.core.arrangement import Arrangement, Plans, arrange
from stillbeam.core.intake import Intake
from stillbeam.core.motion.sensor import declination
from stillbeam.core.motion.track import Recipe, Track
from stillbeam.core.motion.tracker import Tracker
from stillbeam.core.readings import from_north
from stillbeam.core.retrieval import Vane
from stillbeam.core.vendor import STATISTICS_FROM
from stillbeam.core.view import View
from stillbeam.results import PERIOD
from stillbeam_drivers.arrays import Singles2
from stillbeam_drivers.records import Beams, Readings, Winds

LEAD = 60.0  # seconds before a period in which its first scan usually begins; a slow one may take a whole period
WITNESS = 60.0  # seconds after a period within which the next beam is used, to tell whether the last scan was over


@dataclass(slots=True)
class Memory:
    """What one period hands to the next."""

    lags: dict[str, float] = field(default_factory=dict)  # the last found for each lidar
    frozen: list[float] | None = None  # the sample on which the motion sensor has hung
    position: list[float] | None = None  # the last measured latitude and longitude

    def as_state(self) -> dict[str, Any]:
        return {"lags": dict(self.lags), "frozen": self.frozen, "position": self.position}


class Workbench:
    def __init__(self, intake: Intake, state: dict[str, Any], notify: Callable[[str], None]) -> None:
        self.intake, self.station, self.notify = intake, intake.station, notify
        self.sensor = self.station.motion
        self.tracker = Tracker(intake, self.sensor) if self.sensor else None
        self.aboard = [name for name, lidar in self.station.lidar.items() if self.sensor and not lidar.fixed]
        self.memory = Memory(dict(state.get("lags", {})), state.get("frozen"), state.get("position"))
        self.slopes: dict[str, Singles2] = {}  # each product's last mean profile
        self._plans: Plans = {}

    @property
    def lags(self) -> dict[str, float]:
        """For each lidar that moves."""
        given = self.sensor.lag if self.sensor else 0.0
        return {name: self.memory.lags.get(name, 0.0) if given == "auto" else float(given) for name in self.aboard}

    @property
    def lag(self) -> float:
        """For whatever is not a lidar."""
        given = self.sensor.lag if self.sensor else 0.0
        return next(iter(self.lags.values()), 0.0 if given == "auto" else float(given))

    def motion_span(self, start: float, end: float, search: bool) -> tuple[float, float]:
        """The times on the motion sensor's clock that beams from start to end may need."""
        lags = list(self.lags.values()) or [self.lag]
        slack = max(self.intake.dwells.values()) / 2
        if search and self.sensor and self.sensor.lag == "auto":
            slack += self.sensor.lag_search + 0.5
        return start + min(lags) - slack, end + max(lags) + slack

    def recipe(self, start: float, end: float) -> Recipe | None:
        recipe = self.tracker.recipe(start + self.lag, end + self.lag) if self.tracker else None
        if recipe and recipe.heading and math.isnan(self._declination(start)):
            self.notify('motion.declination is "auto", but no position is known: give station.latitude and longitude')
            return recipe._replace(heading=False)
        return recipe

    def track(self, start: float, end: float, recipe: Recipe | None, final: bool) -> Track | None:
        if not (self.tracker and recipe):
            return None
        east = self._declination(end) if recipe.heading else 0.0
        track, frozen = self.tracker.track(*self.motion_span(start, end, final), recipe, east, self.memory.frozen)
        if final:
            self.memory.frozen = frozen
        if frozen:
            self.notify("the motion sensor repeats one sample: it is taken to have hung, and its data as missing")
        return track

    def _declination(self, time: float) -> float:
        if not self.sensor or self.sensor.declination != "auto":
            return float(self.sensor.declination) if self.sensor else 0.0
        latitude, longitude = self.memory.position or (self.station.station.latitude, self.station.station.longitude)
        return math.nan if latitude is None or longitude is None else declination(latitude, longitude, time)

    def view(self, name: str, start: float, end: float) -> View | None:
        instrument = f"lidar.{name}"
        witness = self.intake.first_from(instrument, end)
        until = math.nextafter(witness, math.inf) if witness < end + WITNESS else end
        record: Beams | Winds | None = self.intake.between(instrument, Beams, start, until)
        if record is None:
            record = self.intake.between(instrument, Winds, start, until)
        if record is None or (isinstance(record, Winds) and record.duration >= STATISTICS_FROM):
            return None
        if len(record) > (used := record.time.searchsorted(end) + 1):
            record = record[:used]  # others with the witness's stamp may not have come yet
        return View.of(name, self.station.lidar[name], record, start)

    def arrange(
        self, product: Product, start: float, end: float, views: dict[tuple[str, float], View | None]
    ) -> Arrangement | None:
        """None if a lidar has no beams then. `views` is shared between products. Raises NoWind."""
        arranged = None
        for lead in (LEAD, PERIOD):
            for name in product.lidar:
                if (name, lead) not in views:
                    views[name, lead] = self.view(name, start - lead, end)
            seen = [view for name in product.lidar if (view := views[name, lead])]
            if len(seen) < len(product.lidar):
                return None
            arranged = arrange(product, seen, start, end, self._plans, self.sensor is not None)
            if not arranged.cut:
                break
        return arranged

    def readings(self, name: str, start: float, end: float, track: Track | None) -> Readings | None:
        if (readings := self.intake.between(name, Readings, start, end)) is None:
            return None
        sensor = self.station.sensor.get(name.removeprefix("sensor.")) if name.startswith("sensor.") else None
        return from_north(readings, sensor, self.sensor is not None, track, self.lag)

    def vanes(self, start: float, end: float, track: Track | None) -> dict[str, Vane]:
        """The hint for each unsigned lidar that has one."""
        found = {}
        for name, lidar in self.station.lidar.items():
            named: Iterable[str] = [f"sensor.{lidar.hint}"] if lidar.hint else self.intake.roles
            for sensor in () if lidar.signed else sorted(named, key=lambda each: not each.startswith("sensor.")):
                readings = self.readings(sensor, start - LEAD, end, track)
                direction = None if readings is None else readings.values.get("wind_direction")
                if readings is not None and direction is not None and (direction == direction).any():
                    found[name] = readings.time, direction
                    break
        return found
