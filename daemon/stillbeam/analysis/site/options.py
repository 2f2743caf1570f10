"""What a site report may be told."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

UNCERTAINTIES = ("instrument", "mounting", "height", "filling", "long-term", "variability")


@dataclass(frozen=True, kw_only=True)
class SiteOptions:
    hub_height: float | None = None
    """Metres; by default the report dwells on the well-measured height nearest 100 m."""
    sectors: int = 12
    keep_all: bool = False
    """Only count what the quality tests would reject."""
    sensor_height: float | None = None
    """Metres, of the temperature and pressure sensors; by default what the source says, else 2."""
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    """Per cent of the mean speed, by names in UNCERTAINTIES, in place of the report's own."""
    turbine: tuple[float, float] | None = None
    """Metres north and east of the station's origin."""
    diameter: float | None = None
    """Metres, of the turbine's rotor."""
    points: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Where products measure, in metres north and east; by default what the database's station file says."""
    wake_width: float = 10.0
    """Degrees either side of the line from the turbine within which a product counts as behind it."""

    def __post_init__(self) -> None:
        limits = {"hub_height": (1, 1000), "sectors": (4, 72), "sensor_height": (-100, 1000), "diameter": (1, 1000)}
        for name, (low, high) in (limits | {"wake_width": (1, 45)}).items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')} is {value:g}; give {low} to {high}")
        for name, percent in self.uncertainty.items():
            if name not in UNCERTAINTIES:
                raise InputError(f"--uncertainty: no part is named '{name}'; {suggest(name, UNCERTAINTIES)}")
            if not 0 <= percent <= 100:
                raise InputError(f"--uncertainty: {name} is {percent:g}; give 0 to 100 (per cent)")
        if (self.turbine is None) != (self.diameter is None):
            raise InputError("wake ratios need both --turbine NORTH,EAST and --diameter METRES")
        for place in (self.turbine or (0, 0), *self.points.values()):
            if len(place) != 2 or not all(map(math.isfinite, place)):
                raise InputError(f"{place} is not a position; give metres north and east")
