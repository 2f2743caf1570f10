"""The kinds of lidar: where each points, and the product that a station makes of it."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from stillbeam_drivers.settings import Settings
from stillbeam_hil.simulator.geometry import Array

Pair = tuple[float, float]


class Scan(NamedTuple):
    """One instrument's cycle of beams, which it repeats for ever."""

    azimuth: Array  # (beams,) degrees from its own zero
    elevation: Array  # (beams,)
    range: Array  # (beams, gates)
    position: Pair = (0.0, 0.0)
    delay: float = 0.0  # seconds by which its beams start late


class Lidar(Settings):
    method: ClassVar[str] = "profile"
    ashore: ClassVar[bool] = False  # whether it stands still unless given a platform

    height: float = 2.0
    """Metres from mean sea level to the window, at rest."""
    lever_arm: tuple[float, float, float] = (0.6, -0.3, -1.5)
    """Metres from the motion sensor to the window: forward, starboard, down."""
    heading_offset: float = 0.0
    """Degrees from the bow, or from north on land, to azimuth zero."""
    interval: float = Field(default=1.0, ge=0.001)
    """Seconds from one beam to the next."""
    dwell: float = Field(default=0.8, ge=0)
    """Seconds over which a beam is averaged."""
    probe: float = Field(default=25.0, ge=0)
    """Metres: the length of the probe volume, at half maximum."""
    noise: float = Field(default=0.05, ge=0)
    """m/s rms in each radial speed."""
    cnr: float = -10.0
    """dB at the nearest gate in clear air; it falls with range."""
    fog: float = Field(default=0.0, ge=0, le=1)
    """The share of the time in fog, when returns weaken, and the weakest are noise and often marked bad."""
    wild: float = Field(default=0.0, ge=0, le=1)
    """The share of radial speeds that are random, although CNR and status are good."""
    signed: bool = True
    """False gives only the size of the radial speed."""

    @abstractmethod
    def scans(self, heights: Array) -> dict[str, Scan]:
        """Under each instrument's name."""

    def product(self, heights: Array) -> dict[str, Any]:
        return {"method": self.method, "lidar": "main", "heights": heights.tolist()}

    def cups(self, heights: Array, heading: float) -> Array:
        """(heights, 3) the places whose wind it is meant to give."""
        return np.column_stack([0 * heights, 0 * heights, -heights])


class Pulsed(Lidar):
    """Four oblique beams in turn, and a vertical fifth."""

    kind: Literal["pulsed"] = "pulsed"
    beams: Literal[4, 5] = 5
    elevation: float = 62.0
    interval: float = Field(default=0.8, ge=0.001)

    def scans(self, heights: Array) -> dict[str, Scan]:
        azimuth = np.array([0.0, 90, 180, 270, 0])[: self.beams]
        elevation = np.array([*[self.elevation] * 4, 90])[: self.beams]
        return {"main": Scan(azimuth, elevation, (heights - self.height) / np.sin(np.radians(elevation))[:, None])}


class Conical(Lidar):
    """A continuous-wave lidar: one turn at each height in turn."""

    kind: Literal["conical"] = "conical"
    beams: int = Field(default=50, ge=6)
    elevation: float = 60.0
    interval: float = Field(default=0.02, ge=0.001)
    dwell: float = Field(default=0.02, ge=0)

    def scans(self, heights: Array) -> dict[str, Scan]:
        azimuth = np.tile(np.arange(self.beams) * 360 / self.beams, len(heights))
        focus = np.repeat(heights - self.height, self.beams) / np.sin(np.radians(self.elevation))
        return {"main": Scan(azimuth, np.full(len(azimuth), self.elevation), focus[:, None])}


class Vectors(Lidar):
    """Gives only wind vectors: the apparent wind on its own axis, in its own axes, averaged over the dwell."""

    kind: Literal["vectors"] = "vectors"

    def scans(self, heights: Array) -> dict[str, Scan]:
        return {"main": Scan(np.zeros(1), np.full(1, 90.0), (heights - self.height)[None])}


class TwoBeam(Lidar):
    """Two level beams either side of azimuth zero. The simulation's heights are its ranges."""

    method: ClassVar[str] = "two-beam"
    ashore: ClassVar[bool] = True
    kind: Literal["two-beam"] = "two-beam"
    half_angle: float = 15.0
    height: float = 100.0
    interval: float = Field(default=0.5, ge=0.001)
    dwell: float = Field(default=0.5, ge=0)

    def scans(self, heights: Array) -> dict[str, Scan]:
        return {"main": Scan(np.array([360 - self.half_angle, self.half_angle]), np.zeros(2), np.tile(heights, (2, 1)))}

    def product(self, heights: Array) -> dict[str, Any]:
        return {"method": self.method, "lidar": "main", "ranges": heights.tolist()}

    def cups(self, heights: Array, heading: float) -> Array:
        axis, ahead = np.radians(heading + self.heading_offset), heights * np.cos(np.radians(self.half_angle))
        return np.column_stack([ahead * np.cos(axis), ahead * np.sin(axis), np.full(len(heights), -self.height)])


class Scanning(Lidar):
    """A long-range lidar aimed at a point. On a platform it is aimed as if that headed north."""

    ashore: ClassVar[bool] = True
    point: Pair = (1700.0, 400.0)
    """Metres north and east."""
    height: float = 10.0
    dwell: float = Field(default=1.0, ge=0)
    probe: float = Field(default=50.0, ge=0)
    gates: int = Field(default=5, ge=1)
    gate_spacing: float = Field(default=50.0, gt=0)

    def aim(self, position: Pair, heights: Array, swing: Array) -> Scan:
        """Beams at the point's heights, each turned aside by `swing` degrees."""
        north, east = np.subtract(self.point, position)
        distance, rise = np.hypot(north, east), heights - self.height
        azimuth = (np.degrees(np.arctan2(east, north)) + swing - self.heading_offset) % 360
        ranges = np.hypot(distance, rise)[:, None] + (np.arange(self.gates) - self.gates // 2) * self.gate_spacing
        return Scan(azimuth, np.degrees(np.arctan2(rise, distance)), ranges, position)

    def product(self, heights: Array) -> dict[str, Any]:
        return super().product(heights) | {"point": list(self.point)}

    def cups(self, heights: Array, heading: float) -> Array:
        return np.column_stack([np.tile(self.point, (len(heights), 1)), -heights])


class Sector(Scanning):
    """One sweep at each height in turn."""

    method: ClassVar[str] = "sector"
    kind: Literal["sector"] = "sector"
    beams: int = Field(default=15, ge=2)
    step: float = 3.0
    """Degrees between beams."""

    def scans(self, heights: Array) -> dict[str, Scan]:
        sweep = (np.arange(self.beams) - (self.beams - 1) / 2) * self.step
        return {"main": self.aim((0.0, 0.0), np.repeat(heights, self.beams), np.tile(sweep, len(heights)))}


class Dual(Scanning):
    """Two lidars, `north` and `south`, that cross at the point. They stare at one height, or step through several."""

    method: ClassVar[str] = "dual"
    kind: Literal["dual"] = "dual"
    point: Pair = (200.0, -1500.0)
    positions: tuple[Pair, Pair] = ((1500.0, -100.0), (-1100.0, 0.0))
    hold: int = Field(default=5, ge=1)
    """Beams at one height before the next."""
    skew: float = Field(default=0.3, ge=0)
    """Seconds by which the second lidar's beams follow the first's."""

    def scans(self, heights: Array) -> dict[str, Scan]:
        steps = np.repeat(heights, self.hold)
        north, south = (self.aim(position, steps, 0 * steps) for position in self.positions)
        return {"north": north, "south": south._replace(delay=self.skew)}

    def product(self, heights: Array) -> dict[str, Any]:
        return super().product(heights) | {"lidar": ["north", "south"]}
