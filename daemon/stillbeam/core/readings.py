"""Position, weather and housekeeping values over a period."""

import math
from collections.abc import Iterator

import numpy as np

from stillbeam.config.instruments import Sensor
from stillbeam.core.motion.track import Track
from stillbeam.core.rotation import mean_angle, wrapped
from stillbeam.results import Reading
from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.records import Readings

ANGLES = ("direction", "heading", "course")
FROM_BOW = "bow_wind_direction"  # what a direction is kept as while the heading is unknown


def from_north(readings: Readings, sensor: Sensor | None, aboard: bool, track: Track | None, lag: float) -> Readings:
    """The same readings with wind_direction from true north."""
    if (direction := readings.values.get("wind_direction")) is None:
        return readings
    direction = direction + (sensor.heading_offset if sensor else 0.0)
    from_bow = sensor.relative_to == "bow" if sensor and sensor.relative_to else readings.from_bow
    if not (from_bow and aboard):
        return Readings(readings.time, readings.values | {"wind_direction": direction})
    heading = track.heading_at(readings.time + lag) if track else np.full(len(readings), np.nan)
    turned = {"wind_direction": direction + heading}
    if 2 * np.count_nonzero(np.isnan(heading)) > len(heading):
        turned[FROM_BOW] = direction
    return Readings(readings.time, readings.values | turned)


def reading_statistics(sensor: str, readings: Readings) -> Iterator[Reading]:
    for name, values in readings.values.items():
        if not len(values := values[np.isfinite(values)]):
            continue
        if name.endswith(ANGLES):
            yield Reading(sensor, name, *_circular(values), math.nan, math.nan, len(values))
            continue
        if name == "longitude" and np.ptp(values) > 180:  # moored on the date line
            values = values % 360
        std = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        figures = np.array([values.mean(), values.min(), values.max()])
        mean, lowest, highest = (
            np.where(figures > 180, figures - 360, figures) if name == "longitude" else figures
        ).tolist()
        yield Reading(sensor, name, mean, std, lowest, highest, len(values))


def _circular(degrees: Doubles1) -> tuple[float, float]:
    mean = mean_angle(degrees)
    squares = float((wrapped(degrees - mean) ** 2).sum())
    return mean % 360 % 360, math.sqrt(squares / (len(degrees) - 1)) if len(degrees) > 1 else math.nan
