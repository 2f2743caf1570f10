"""What to work out from the beams."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from stillbeam_drivers.settings import Settings, problem, refuse

Method = Literal["profile", "sector", "dual", "two-beam"]
MAX_LEVELS = 1000


def _rising(levels: tuple[float, ...]) -> tuple[float, ...]:
    if repeated := [level for level in levels if levels.count(level) > 1]:
        raise ValueError(f"{repeated[0]:g} is listed twice; list each once")
    return tuple(sorted(levels))


Levels = Annotated[
    tuple[Annotated[float, Field(gt=0, le=50_000)], ...], Field(max_length=MAX_LEVELS), AfterValidator(_rising)
]


class Product(Settings):
    name: Annotated[str, Field(min_length=1, max_length=64)]
    """What the results call it."""
    method: Method
    """How a wind is retrieved."""
    lidar: tuple[str, ...]
    """The name of a lidar; a list of two for dual."""
    heights: Levels = ()
    """Metres above mean sea level."""
    ranges: Levels = ()
    """Two-beam only, in place of heights: metres along the beams."""
    point: tuple[float, float] | None = None
    """Sector and dual: metres north and east of the station's origin."""
    scan: Literal["auto", "pulsed", "conical"] = "auto"
    """Profile only; "auto" takes up to five oblique directions for pulsed, and more for conical."""
    sigma_filter: Annotated[float, Field(ge=1)] | Literal[False] = 3.0
    """Standard deviations from the period's mean beyond which a radial speed is dropped, or false."""
    height_tolerance: Annotated[float, Field(gt=0)] | None = None
    """Metres by which a height may lie beyond the gates; by default 5 %, at least 3 m, and twice that at a point."""
    point_tolerance: Annotated[float, Field(gt=0)] = 100.0
    """Sector and dual: metres by which the nearest gate may miss the point."""
    sector_width: Annotated[float, Field(gt=0, le=360)] = 120.0
    """Sector only: degrees about the point's bearing within which beams are used."""
    min_beams: Annotated[int, Field(ge=2)] | None = None
    """Good beams that a scan needs; by default 3 for a sweep, and for a turn 5, or a quarter if that is more."""
    min_span: Annotated[float, Field(ge=0, le=180)] = 30.0
    """Sector only: degrees that the good beams of a sweep must span."""
    max_skew: Annotated[float, Field(gt=0, le=30)] = 1.0
    """Dual only: two beams less than this many seconds apart are at the same time."""
    max_dilution: Annotated[float, Field(ge=1)] = 10.0
    """How much the geometry may magnify an error in radial speed."""
    min_samples: Annotated[int, Field(ge=1)] | None = None
    """Samples that a 10-minute value needs; by default 4 for sector, 60 for dual, else a tenth of those expected."""
    sample_interval: Annotated[float, Field(gt=0)] | None = None
    """Seconds between the samples expected at one height; by default found from the beams."""

    @field_validator("lidar", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _one_or_more(cls, names: Any) -> Any:
        return (names,) if isinstance(names, str) else names

    @model_validator(mode="after")
    def _fits_method(self) -> Self:
        at_point, two_beam = self.method in ("sector", "dual"), self.method == "two-beam"
        lidars = 2 if self.method == "dual" else 1
        wanted = 'two different lidars, such as ["north", "south"]' if lidars == 2 else 'one lidar, such as "main"'
        faults = [
            (len(self.lidar) != lidars or len(set(self.lidar)) != lidars, "lidar", f"{self.method} needs {wanted}"),
            (at_point and self.point is None, "point", f"missing; {self.method} needs [north, east] in metres"),
            (not at_point and self.point is not None, "point", f"{self.method} takes none; only sector and dual do"),
            (not two_beam and bool(self.ranges), "ranges", f"{self.method} takes heights; only two-beam takes ranges"),
            (two_beam and bool(self.ranges and self.heights), "ranges", "give heights or ranges, not both"),
            (not self.heights and not self.ranges, "heights", "missing; give metres, such as [40, 60, 100]"),
        ]
        refuse(problem((key,), message) for wrong, key, message in faults if wrong)
        return self
