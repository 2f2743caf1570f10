"""A logger's columns and clock, from IEA Wind Task 43's WRA data model."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from stillbeam.analysis.inputs.channels import Channel
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.parts import read_whole
from stillbeam_drivers.tables.encoding import decode_text

CORRECTED = "motion_corrected_"
SPEEDS = {"avg": "speed", "sd": "speed_std", "min": "speed_min", "max": "speed_max", "gust": "gust", "ti": "ti"}
MEANS = {
    **{name: name for name in ("air_temperature", "air_pressure", "relative_humidity", "availability")},
    **dict.fromkeys(("wave_height", "wave_significant_height"), "wave_height"),
    "wind_direction": "direction",
    "vertical_wind_speed": "w",
    "wind_speed_turbulence": "ti",
}
QUANTITIES = {
    **{("wind_speed", statistic): name for statistic, name in SPEEDS.items()},
    **{(kind, "avg"): name for kind, name in MEANS.items()},
    **{(kind, "availability"): "availability" for kind in ("wind_speed", "availability")},
    ("wind_speed_turbulence", "ti"): "ti",
    ("precipitation", "sum"): "rain",
    ("tilt", "max"): "tilt_max",
}


class Clock(NamedTuple):
    since: float  # on the logger's own clock
    hours_from_utc: float | None
    stamps_end: bool | None


def quantity_of(kind: str, statistic: str) -> str | None:
    return QUANTITIES.get((kind.removeprefix(CORRECTED), statistic))


def read_metadata(path: Path, header: list[str]) -> tuple[list[Channel], list[Clock]]:
    """Of the location that describes most of these columns. Motion-corrected winds stand before the others."""
    places = {_plain(name): column for column, name in reversed(list(enumerate(header)))}
    try:
        locations = json.loads(decode_text(read_whole(path)))["measurement_location"]
        found = [(list(_channels(each, places)), clocks(each)) for each in locations]
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"--metadata {path} is not in the IEA Task 43 data model: {cause}") from error
    channels, logger = max(found, key=lambda each: len(each[0]), default=([], []))
    if not any(channel.quantity == "speed" for channel in channels):
        raise InputError(
            f"--metadata {path} names no wind speed among these columns: {', '.join(header[:12])}. Is it of this "
            "logger? Without it, columns are told by their names"
        )
    meanings = defaultdict(set)
    for channel in channels:
        meanings[channel.column].add(channel[1:4])
    # Dates matter only where a column changed its meaning; a new calibration of the same cup is no such change.
    timeless = {"since": -math.inf, "until": math.inf}
    settled = (each if len(meanings[each.column]) > 1 else each._replace(**timeless) for each in channels)  # type: ignore[arg-type]
    return list(dict.fromkeys(settled)), logger


def clocks(location: dict[str, Any]) -> list[Clock]:
    found: list[Clock] = []
    for logger in location.get("logger_main_config") or []:
        hours = logger.get("offset_from_utc_hrs")
        since = _seconds(logger.get("date_from"), -math.inf)
        if all(since != each.since for each in found):
            found.append(
                Clock(since, None if hours is None else float(hours), logger.get("timestamp_is_end_of_period"))
            )
    return sorted(found, key=lambda each: each.since)


def clocks_in_title(title: str) -> list[Clock]:
    """The Floating Lidar File Format has its metadata above the table."""
    try:
        return clocks(json.loads(title))
    except (TypeError, AttributeError, ValueError, RecursionError):
        return []


def _channels(location: dict[str, Any], places: dict[str, int]) -> Iterator[Channel]:
    points = location["measurement_point"]
    for point in sorted(points, key=lambda point: not point["measurement_type_id"].startswith(CORRECTED)):
        height = None if point.get("height_m") is None else float(point["height_m"])
        for config in point.get("logger_measurement_config") or []:
            dates = _seconds(config.get("date_from"), -math.inf), _seconds(config.get("date_to"), math.inf) - 1
            for column in config.get("column_name") or []:
                quantity = quantity_of(point["measurement_type_id"], column["statistic_type_id"])
                place = places.get(_plain(column["column_name"]))
                if quantity and place is not None and not column.get("is_ignored"):
                    unit = "" if quantity == "ti" else config.get("measurement_units_id") or ""
                    sensor = "" if point["measurement_type_id"] == "wind_speed_turbulence" else point["name"]
                    yield Channel(place, quantity, height, unit, sensor, *dates)


def _plain(name: str) -> str:
    return "".join(name.lower().replace("_", " ").split())


def _seconds(date: str | None, otherwise: float) -> float:
    return datetime.fromisoformat(date).replace(tzinfo=UTC).timestamp() if date else otherwise
