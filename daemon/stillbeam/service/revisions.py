"""A station file at one point in its history."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import ValidationError

from stillbeam.config.load import parse_station
from stillbeam.config.revision import redact
from stillbeam.config.source import Source
from stillbeam.config.station import Station
from stillbeam.store.configs import config_id
from stillbeam_drivers.errors import InputError

MEASURING = ("station", "lidar", "motion", "sensor", "product", "duty_cycle")  # the tables that results depend on

StationOf = Callable[[str], Station]  # from a recorded text to the station by which to process


class Revision(NamedTuple):
    id: str
    text: str
    public: str  # the text without secrets
    station: Station

    @classmethod
    def of(cls, text: str, path: Path) -> Self:
        public, station = redact(text), parse_station(text, path)
        for source in station.instruments().values():
            source.decoder()  # which imports its driver, so that its kernels are known before they are loaded
        return cls(config_id(public), text, public, station)


def recorded_station(text: str, folder: Path) -> Station:
    """The measuring part of a recorded station file. The rest may name files that exist only aboard."""
    try:
        tables = {name: table for name, table in tomllib.loads(text).items() if name in MEASURING}
        return Station.model_validate(tables, context={"folder": folder})
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"the recorded station file cannot be used here: {' '.join(str(error).split())}") from error


def same_input(old: Source | None, new: Source | None) -> bool:
    """Whether a port and its decoder can carry on through a change of config."""
    if old is None or new is None:
        return False
    return (old.driver, old.source, old.model_extra or {}) == (new.driver, new.source, new.model_extra or {})
