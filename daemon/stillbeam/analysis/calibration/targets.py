"""Surveyed hard targets, and the directions in which a true lidar would see them."""

import math
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.core.rotation import rotations
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.parts import read_whole
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.header import UNITS, column_name, column_unit, likeliest_delimiter, split_cells
from stillbeam_drivers.tables.numbers import Numbers

ANGLES, PLACE, SEEN = ("azimuth", "elevation"), ("north", "east", "height"), ("seen_azimuth", "seen_elevation")
NUMBERS = (*ANGLES, "range", *PLACE, *SEEN)
SYNONYMS = {"target": "name", "northing": "north", "easting": "east", "distance": "range", "bearing": "azimuth"}
AIMS = {"": "top", "top": "top", "centre": "centre", "center": "centre"}
SCALES = {unit: UNITS[unit][0] for unit in ("km", "ft", "feet", "rad", "radians")} | {"gon": 0.9, "grad": 0.9}
EARTH_RADIUS = 6_371_000 / (1 - 0.13)  # metres, as it looks through air with the surveyor's usual refraction
FURTHEST = 50_000  # metres


class Target(NamedTuple):
    """Angles are degrees in the lidar's own axes."""

    name: str
    azimuth: float
    elevation: float
    range: float  # NaN where the survey gives none
    aim: str  # which point of it was surveyed: its top or its centre
    seen: tuple[float, float] | None  # the azimuth and elevation that the lidar reported, where the user found them


def read_targets(path: Path, lidar: Lidar) -> list[Target]:
    try:
        lines = decode_text(read_whole(path)).splitlines()
        first, delimiter, header = _header(lines)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    names = [_name(cell) for cell in header]
    rows = {
        number: dict(zip(names, cells, strict=False)) | {"": "".join(cells[len(names) :])}
        for number, line in enumerate(lines[first + 1 :], first + 2)
        if any(map(str.isdecimal, line))
        and (cells := split_cells(line, delimiter)) != header
        and line.lstrip()[0] != "#"
    }
    numbers = Numbers(None, delimiter)
    numbers.learn(row.get(name, "") for row in rows.values() for name in NUMBERS)
    below = [] if first + 2 in rows else split_cells("".join(lines[first + 1 : first + 2]), delimiter)  # units
    units = (column_unit(cell) or unit.strip("()[]") for cell, unit in zip_longest(header, below, fillvalue=""))
    scales = {name: SCALES.get(unit.lower(), 1) for name, unit in zip(names, units, strict=False)}
    targets = []
    for number, row in rows.items():
        try:
            if row[""]:
                raise ValueError("it has more cells than the header")
            values = {name: numbers.read(row.get(name, "")) * scales.get(name, 1) for name in NUMBERS}
            targets.append(_target(row.get("name") or f"line {number}", row.get("aim", ""), values, lidar))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {str(error).partition('; set ')[0]}") from error
    return targets


def _name(cell: str) -> str:
    return SYNONYMS.get(column_name(cell), column_name(cell))


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    for at, line in enumerate(lines):
        cells = split_cells(line, delimiter := likeliest_delimiter(line))
        if {*map(_name, cells)} >= {*ANGLES} or {*map(_name, cells)} >= {*PLACE}:
            return at, delimiter, cells
    raise InputError("it needs a header with name, azimuth, elevation and range; or with name, north, east and height")


def _target(name: str, aim: str, values: dict[str, float], lidar: Lidar) -> Target:
    given = {key for key, value in values.items() if math.isfinite(value)}
    if given >= {*ANGLES}:
        azimuth, elevation, distance = values["azimuth"], values["elevation"], values["range"]
    elif given >= {*PLACE}:
        north, east = values["north"] - lidar.position[0], values["east"] - lidar.position[1]
        level = math.hypot(north, east)
        rise = values["height"] - lidar.height - level**2 / (2 * EARTH_RADIUS)
        azimuth, elevation = math.degrees(math.atan2(east, north)), math.degrees(math.atan2(rise, level))
        distance = math.hypot(level, rise)
    else:
        raise ValueError("a target needs azimuth and elevation, or north, east and height")
    if abs(azimuth) > 360 or abs(elevation) >= 90:
        raise ValueError(f"azimuth {azimuth:g} and elevation {elevation:g} are not degrees of a direction")
    if distance <= 0 or distance > FURTHEST:
        raise ValueError(f"it lies {distance:,.0f} m from the lidar; north and east count from the station's origin")
    if aim.lower() not in AIMS:
        raise ValueError(f"aim is '{aim}'; give top or centre")
    if len(given & {*SEEN}) == 1:
        raise ValueError("give both seen_azimuth and seen_elevation, or neither")
    seen = (values["seen_azimuth"], values["seen_elevation"]) if given >= {*SEEN} else None
    if seen is None and math.isnan(distance):
        raise ValueError("a target needs its range to be found in a scan")
    return Target(name, *_in_lidar_axes(azimuth, elevation, lidar), distance, AIMS[aim.lower()], seen)


def _in_lidar_axes(azimuth: float, elevation: float, lidar: Lidar) -> tuple[float, float]:
    around, up = np.radians([azimuth, elevation])
    earth = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), -np.sin(up)])
    forward, starboard, down = rotations([*lidar.tilt_offset, lidar.heading_offset])[0].T @ earth
    return math.degrees(math.atan2(starboard, forward)) % 360, -math.degrees(math.asin(down))
