"""From a motion sensor's own axes and north to the platform's axes and true north."""

import functools
import importlib
from dataclasses import replace
from typing import Any

import numpy as np

from stillbeam.core.motion.grid import ACCELERATION, ANGLES, HEADING, RATES
from stillbeam.core.rotation import euler_angles, rotations
from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.records import Motion

MAGNETIC_MARK = 3600.0  # whole turns added to a magnetic heading, so that a joined batch still tells which it is
FIRST_MODEL, LAST_MODEL = 2010, 2025  # epochs of the World Magnetic Model
YEAR = 365.2425 * 86400


def with_north_marked(motion: Motion) -> Motion:
    """For a declination that is not known until the period closes."""
    values = motion.values.copy()
    values[:, HEADING] = values[:, HEADING] % 360 + (0 if motion.true_heading else MAGNETIC_MARK)
    return replace(motion, values=values)


def with_declination(values: Doubles2, degrees: float) -> Doubles2:
    """Marked samples with every heading from true north."""
    values = values.copy()
    magnetic = values[:, HEADING] >= MAGNETIC_MARK
    values[magnetic, HEADING] += degrees - MAGNETIC_MARK
    return values


def in_platform_axes(values: Doubles2, mounting: tuple[float, float, float]) -> Doubles2:
    """Done sample by sample: a sensor mounted on end has angles that cannot be interpolated."""
    if not any(mounting):
        return values
    values, to_platform = values.copy(), rotations(mounting)[0]
    for vector in (RATES, ACCELERATION):
        values[:, vector] = values[:, vector] @ to_platform.T
    heading = values[:, HEADING].copy()
    values[:, HEADING] = np.nan_to_num(heading)
    values[:, ANGLES] = euler_angles(rotations(values[:, ANGLES]) @ to_platform.T)
    alone = np.isnan(values[:, HEADING]) | np.isnan(heading)
    values[alone, HEADING] = heading[alone] - mounting[2]
    return values


def declination(latitude: float, longitude: float, time: float) -> float:
    """Degrees east, by the World Magnetic Model. Past the last model's five years its trend is carried on."""
    return _declination(round(latitude, 2), round(longitude, 2), round(1970 + time / YEAR, 1))


@functools.lru_cache(maxsize=16)
def _declination(latitude: float, longitude: float, year: float) -> float:
    epoch = min(max(int(year) // 5 * 5, FIRST_MODEL), LAST_MODEL)
    return float(_model(epoch).calculate(latitude, longitude, 0, year, allow_date_outside_lifespan=True).d)


@functools.cache
def _model(epoch: int) -> Any:
    from pygeomag import GeoMag

    return GeoMag(coefficients_data=getattr(importlib.import_module(f"pygeomag.wmm.wmm_{epoch}"), f"WMM_{epoch}"))
