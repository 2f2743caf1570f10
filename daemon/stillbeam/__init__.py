"""Motion-compensated wind from floating and scanning lidars. The names here are loaded when first used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stillbeam.batch.arrays import Results, process
    from stillbeam.batch.replay import replay
    from stillbeam.config.load import load_station
    from stillbeam.config.station import Station
    from stillbeam.core.pipeline import Pipeline
    from stillbeam.results import Flag, Period, Table
    from stillbeam_drivers.errors import InputError
    from stillbeam_drivers.records import Beams, Motion, Readings, Winds

__all__ = [
    "Beams",
    "Flag",
    "InputError",
    "Motion",
    "Period",
    "Pipeline",
    "Readings",
    "Results",
    "Station",
    "Table",
    "Winds",
    "load_station",
    "process",
    "replay",
]
_HOMES = {
    "stillbeam.batch.arrays": ("Results", "process"),
    "stillbeam.batch.replay": ("replay",),
    "stillbeam.config.load": ("load_station",),
    "stillbeam.config.station": ("Station",),
    "stillbeam.core.pipeline": ("Pipeline",),
    "stillbeam.results": ("Flag", "Period", "Table"),
    "stillbeam_drivers.errors": ("InputError",),
    "stillbeam_drivers.records": ("Beams", "Motion", "Readings", "Winds"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'stillbeam' has no attribute '{name}'")
