"""One lidar's beams in and just before a stretch of time, ready for any product."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.core.layouts import Layouts, with_layouts
from stillbeam.core.motion.track import Track
from stillbeam.core.screening import screened
from stillbeam.core.sight import RISE_RATE, body_directions, level_sight, moving_sight
from stillbeam_drivers.arrays import Ints1, Singles2
from stillbeam_drivers.records import Beams, Winds

AXES = np.array([[0.0, 0.0], [90.0, 0.0], [0.0, 90.0]])  # azimuth and elevation of forward, starboard and up


@dataclass(eq=False)
class View:
    name: str
    lidar: Lidar
    beams: Beams
    layouts: Layouts
    joined: bool  # the lidar was already scanning when the view begins
    components: int = 0  # for a lidar that gives vectors, the beams that stand for each

    @classmethod
    def of(cls, name: str, lidar: Lidar, record: Beams | Winds, begins: float) -> "View":
        time = record.time
        joined = len(time) > 2 and time[0] - begins <= time[2] - time[0]
        if isinstance(record, Beams):
            return cls(name, lidar, *with_layouts(record), joined)
        beams = _as_beams(record)
        layouts = Layouts(np.zeros(len(beams), np.int64), np.array([90.0]), beams.range)
        return cls(name, lidar, beams, layouts, joined, len(beams) // len(record))

    @property
    def dwell(self) -> float:
        return (self.beams.dwell or 0.0) if self.lidar.dwell is None else self.lidar.dwell

    @property
    def signed(self) -> bool:
        """A lidar that gives vectors has chosen its signs itself."""
        return self.lidar.signed or self.components > 0

    @cached_property
    def screened(self) -> Singles2:
        return screened(self.beams, self.lidar)

    @cached_property
    def body(self) -> Singles2:
        return body_directions(self.lidar, self.beams.azimuth, self.beams.elevation)

    def sight(self, rows: Ints1, track: Track | None, lag: float, heading: float) -> Singles2:
        """Along the track, or level at the heading where there is none."""

        def of(body: Singles2) -> Singles2:
            if track is None:
                return level_sight(body, heading, self.lidar.height)
            return moving_sight(body, self.beams.time[rows], self.dwell, self.lidar, track, lag)

        sight = of(self.body if len(rows) == len(self.beams) else self.body.take(rows, axis=1))
        if self.components:  # every component is measured on the lidar's own axis
            axis = body_directions(self.lidar, np.zeros(len(rows)), np.full(len(rows), 90.0))
            sight[:, RISE_RATE] = of(axis)[:, RISE_RATE]
        return sight


def _as_beams(winds: Winds) -> Beams:
    """Edson's vector form is his form for beams, applied along each of the instrument's axes."""
    order, missing = np.argsort(winds.height), np.full((len(winds), len(winds.height)), np.nan)
    speed, direction, w, cnr = (
        winds.values.get(name, missing)[:, order] for name in ("speed", "direction", "w", "cnr")
    )
    parts = [-speed * np.cos(np.radians(direction)), -speed * np.sin(np.radians(direction))]
    parts += [w] if (w == w).any() else []
    azimuth, elevation = np.tile(AXES[: len(parts)].T, len(winds))
    return Beams(
        time=winds.time.repeat(len(parts)) + winds.duration / 2,
        azimuth=azimuth,
        elevation=elevation,
        range=winds.height[order].astype(np.float32)[None],
        radial_speed=np.stack(parts, axis=1, dtype=np.float32).reshape(-1, len(order)),
        cnr=cnr.repeat(len(parts), axis=0).astype(np.float32) if "cnr" in winds.values else None,
        dwell=winds.duration or None,
    )
