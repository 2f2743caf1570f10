"""The platform's track over any stretch of time, from whatever its sensors have sent."""

import math

import numpy as np

from stillbeam.config.instruments import MotionSensor
from stillbeam.core.intake import Intake
from stillbeam.core.motion.frozen import without_frozen
from stillbeam.core.motion.grid import HEADING, RATE, coverage, on_grid
from stillbeam.core.motion.sensor import in_platform_axes, with_declination
from stillbeam.core.motion.track import Recipe, Track, build_track, choose_recipe
from stillbeam_drivers.records import Motion

COVERAGE_CELL = 1.5  # seconds; a channel that leaves such cells empty is too slow to follow waves
HEADING_CELL = 10.0  # a hull turns slowly
MARGIN = 2.0  # seconds of samples beyond a track's ends, between which its last nodes lie
COMPASS_MARGIN = 12.0


class Tracker:
    """All times here are on the motion sensor's clock."""

    def __init__(self, intake: Intake, sensor: MotionSensor) -> None:
        self._intake, self._sensor = intake, sensor

    def recipe(self, start: float, end: float) -> Recipe | None:
        """None where the samples of that time cannot give an attitude."""
        if (motion := self._intake.between("motion", Motion, start, end)) is None:
            return None
        covered = coverage(motion.time, motion.values, COVERAGE_CELL)
        if self._sensor.fixed_heading is not None:
            covered[HEADING] = covered.max()
        elif self._sensor.compass or covered[HEADING] < covered.max():
            compass = self._intake.between("motion.compass", Motion, start, end) if self._sensor.compass else motion
            cells = 0 if compass is None else coverage(compass.time, compass.values, HEADING_CELL)[HEADING]
            covered[HEADING] = min(cells * HEADING_CELL / COVERAGE_CELL, covered.max())
        recipe = choose_recipe(covered, self._sensor)
        return None if recipe.attitude == "none" else recipe

    def track(
        self, start: float, end: float, recipe: Recipe, declination: float, frozen: list[float] | None
    ) -> tuple[Track | None, list[float] | None]:
        """Also the sample that the sensor ends frozen on, if it does, which the next call is to be given."""
        sensor, start, end = self._sensor, start - recipe.reach, end + recipe.reach
        if (motion := self._intake.between("motion", Motion, start - MARGIN, end + MARGIN)) is None:
            return None, frozen
        first = math.floor(start * RATE)
        nodes = math.ceil(end * RATE) + 1 - first
        values = with_declination(motion.values, declination) if sensor.declination else motion.values
        values, frozen = without_frozen(motion.time, values, frozen)
        grid = on_grid(motion.time, in_platform_axes(values, sensor.mounting), first, nodes)
        if sensor.fixed_heading is not None:
            grid[:, HEADING] = sensor.fixed_heading
        elif sensor.compass:
            grid[:, HEADING] = np.nan
            if compass := self._intake.between("motion.compass", Motion, start - COMPASS_MARGIN, end + COMPASS_MARGIN):
                headings = np.full(compass.values.shape, np.nan)
                headings[:, HEADING] = with_declination(compass.values, declination)[:, HEADING] - sensor.compass.offset
                grid[:, HEADING] = on_grid(compass.time, headings, first, nodes)[:, HEADING]
        return build_track(first / RATE, grid, recipe, sensor), frozen
