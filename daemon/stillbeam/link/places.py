"""The files and devices that a station file names, and whether a command from shore may name them."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from stillbeam.config.operation import Switch
from stillbeam.config.source import Source
from stillbeam.config.station import Station
from stillbeam.link.certificates import folder_of
from stillbeam_drivers.address import FileAddress, SerialAddress
from stillbeam_drivers.errors import InputError

SERIAL_PORT = re.compile(r"/dev/(tty[A-Za-z][\w.-]*|rfcomm\d+|cu\.[\w.-]+|serial\d|serial/by-(id|path)/[^/]+)")
TLS_FILES = ("ca_file", "cert_file", "key_file")


class Place(NamedTuple):
    use: str  # the key that names it, or "port"
    path: Path


def check_places(old: Station, new: Station) -> None:
    """A place must be one that had the same use before, a serial port, or within `remote.allow`."""
    known = {place for _, place in _places(old, "")}
    for key, place in _places(new, ""):
        if place not in known and not _is_allowed(place, old):
            raise InputError(f"{key}: {place.path} is outside the places that remote.allow gives")


def _is_allowed(place: Place, station: Station) -> bool:
    if ".." in place.path.parts:  # after a link or a wildcard, it could lead anywhere
        return False
    if place.use == "port" and SERIAL_PORT.fullmatch(str(place.path)):
        return True
    real = Path(os.path.realpath(place.path))
    if place.use in TLS_FILES and station.station.data and real.is_relative_to(folder_of(station).resolve()):
        return True
    if place.use == "port" and any(place.path.is_relative_to(each) for each in station.remote.allow):
        return True  # a port is often a link into /dev, and nothing but a terminal opens as one
    allowed = [os.path.realpath(each) for each in station.remote.allow]
    matches = glob.iglob(str(place.path), recursive=True)  # noqa: PTH207  # a wildcard may pass through a link
    return all(
        any(Path(os.path.realpath(path)).is_relative_to(each) for each in allowed)
        for path in chain([str(real)], matches)
    )


def _places(value: Any, key: str) -> Iterator[tuple[str, Place]]:
    """By type and not by name, so that a new setting or another package's driver is covered too."""
    if isinstance(value, Source | Switch):
        if isinstance(address := value.address, SerialAddress):
            yield f"{key}.source", Place("port", address.device)
        elif isinstance(address, FileAddress):
            yield f"{key}.source", Place("source", address.path)
    if isinstance(value, Source):
        yield from _places(value.options, key)
    if isinstance(value, BaseModel):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Path):
        yield key, Place(key.rpartition(".")[2], value)
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _places(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _places(item, key)
