"""What a verification may be asked to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from stillbeam_drivers.errors import InputError


@dataclass(frozen=True, kw_only=True)
class VerifyOptions:
    shift: float | Literal["auto"] = "auto"
    """Minutes by which the data's stamps are later than the reference's. "auto" applies a shift that is clear."""
    heights: Sequence[float] = ()
    """Of the data; by default all that the reference shares."""
    height_tolerance: float = 1.0
    """Metres by which two heights may differ and still be one."""
    interpolate: bool = False
    """Move the data to the reference's other heights along each period's profile."""
    exclude_sectors: Sequence[tuple[float, float]] = ()
    """Degrees, clockwise from the first to the second."""
    corrections: Sequence[tuple[float, float, float]] = ()
    """From, to and a factor on the data's speeds in that sector."""
    quality_tests: bool = False
    """Leave out what the site report's quality tests reject."""
    sectors: int = 12

    def __post_init__(self) -> None:
        if self.shift != "auto" and not (isinstance(self.shift, int | float) and abs(self.shift) < 1e8):
            raise InputError(f'--shift is {self.shift!r}; give minutes, or "auto"')
        if not 0 <= self.height_tolerance < math.inf:
            raise InputError(f"--height-tolerance is {self.height_tolerance:g}; give metres, 0 or more")
        if not 4 <= self.sectors <= 72:
            raise InputError(f"--sectors is {self.sectors}; give 4 to 72")
        for start, end, *factor in (*self.exclude_sectors, *self.corrections):
            if not (0 <= start <= 360 and 0 <= end <= 360) or start == end:
                raise InputError(f"the sector {start:g}-{end:g} needs two different directions from 0 to 360")
            if factor and not 0.5 <= factor[0] <= 2:
                raise InputError(f"the factor for {start:g}-{end:g} is {factor[0]:g}; give 0.5 to 2, such as 1.03")
