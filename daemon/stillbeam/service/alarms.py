"""The latest readings, and the alarms that watch them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from stillbeam.config.operation import Alarm
from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.records import Readings

EARTH_RADIUS = 6_371_000.0
MAX_NAMES = 1000


@dataclass(slots=True)
class Threshold:
    """One alarm's state. It sees every sample, so a short swing counts however the samples were batched."""

    alarm: Alarm
    text: str | None = None  # what is wrong, while it is open
    changing_since: float | None = None

    def see(self, times: Doubles1, values: Doubles1) -> list[str | None]:
        """Its text after each change."""
        alarm, changes = self.alarm, list[str | None]()
        high, low = (
            (math.inf if alarm.above is None else alarm.above),
            (-math.inf if alarm.below is None else alarm.below),
        )
        for time, value in zip(times.tolist(), values.tolist(), strict=True):
            margin = alarm.hysteresis if self.text else 0.0
            if math.isnan(value):
                continue
            if (low + margin <= value <= high - margin) != bool(self.text):
                self.changing_since = None
                continue
            self.changing_since = time if self.changing_since is None else min(self.changing_since, time)
            if time - self.changing_since >= alarm.delay:
                limit = f"above {high:g}" if value > high else f"below {low:g}"
                self.text, self.changing_since = None if self.text else f"{alarm.reading} is {value:g}, {limit}", None
                changes.append(self.text)
        return changes


class Gauges:
    def __init__(self) -> None:
        self.latest: dict[str, float] = {}  # by bare name, and by instrument and name
        self.thresholds: dict[str, Threshold] = {}
        self._mooring: tuple[float, float] | None = None

    def follow(self, alarms: Sequence[Alarm], mooring: tuple[float, float] | None, were_open: dict[str, str]) -> None:
        self._mooring = mooring
        self.thresholds = {each.name: Threshold(each, were_open.get(each.name)) for each in alarms}

    def see(self, instrument: str, readings: Readings) -> list[tuple[str, str | None]]:
        """Each alarm that opened or closed, with its text."""
        values, changes = readings.values, list[tuple[str, str | None]]()
        if self._mooring and "latitude" in values and "longitude" in values:
            values = values | {"mooring_distance": distance(self._mooring, values["latitude"], values["longitude"])}
        for name, series in values.items():
            names: Collection[str] = name, f"{instrument}.{name}"
            known = series if math.isfinite(series[-1]) else series[np.isfinite(series)]
            if len(known) and (name in self.latest or len(self.latest) < MAX_NAMES):
                self.latest.update(dict.fromkeys(names, float(known[-1])))
            for threshold in self.thresholds.values():
                if threshold.alarm.reading in names:
                    changes += [(threshold.alarm.name, text) for text in threshold.see(readings.time, series)]
        return changes


def distance(origin: tuple[float, float], latitude: Doubles1, longitude: Doubles1) -> Doubles1:
    """Metres along a great circle."""
    north0, north, east = math.radians(origin[0]), np.radians(latitude), np.radians(longitude - origin[1])
    haversine = np.sin((north - north0) / 2) ** 2 + math.cos(north0) * np.cos(north) * np.sin(east / 2) ** 2
    metres: Doubles1 = np.round(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))), 1)
    return metres
