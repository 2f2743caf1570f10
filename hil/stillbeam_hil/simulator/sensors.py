"""The motion sensor and the wind vane."""

from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from stillbeam_drivers.records import MOTION_CHANNELS, Motion, Readings
from stillbeam_drivers.settings import Settings, suggest
from stillbeam_hil.simulator.geometry import Array, comes_from, euler_angles, rotation, turn_back
from stillbeam_hil.simulator.returns import World

GRAVITY = np.array([0, 0, 9.81])
ANGLES, RATES, ACCELERATIONS, VELOCITIES = (MOTION_CHANNELS[first : first + 3] for first in (0, 3, 6, 9))
NOISE = np.repeat([0.03, 0.05, 0.02, 0.01, 0.01], 3)[: len(MOTION_CHANNELS)]  # rms, in each channel's unit

Triple = tuple[float, float, float]


class MotionSensor(Settings):
    channels: tuple[str, ...] = Field(default=(*ANGLES, *RATES, *ACCELERATIONS, *VELOCITIES), min_length=1)
    """Which of the motion channels it gives."""
    rate: float = Field(default=10.0, gt=0, le=1000)
    """Samples a second."""
    jitter: float = Field(default=0.0, ge=0, le=0.9)
    """How unevenly it samples, as a share of the interval. The stamps stay right."""
    loss: float = Field(default=0.0, ge=0, le=1)
    """The share of samples that are lost."""
    mounting: Triple = (0.0, 0.0, 0.0)
    """Degrees of roll, pitch and heading that it shows when the platform is level and heads north."""
    declination: float = 0.0
    """Degrees east by which its north is off."""
    lag: float = 0.0
    """Seconds by which it stamps an event later than the lidar does, at the start."""
    drift: float = 0.0
    """Seconds that the lag grows by in a second."""
    noise: float = Field(default=1.0, ge=0)
    """Times the usual noise: 0.03°, 0.05°/s, 0.02 m/s², 0.01 m/s and 0.01 m."""
    rate_bias: Triple = (0.0, 0.0, 0.0)
    """Degrees a second."""
    accel_bias: Triple = (0.0, 0.0, 0.0)
    """m/s²."""
    fooled: float = Field(default=0.0, ge=0, le=1)
    """The share of the waves' acceleration that it takes for gravity; 0.3 is about 0.7° in a 2 m sea."""

    @field_validator("channels")
    @classmethod
    def _known(cls, channels: tuple[str, ...]) -> tuple[str, ...]:
        for name in set(channels) - set(MOTION_CHANNELS):
            raise ValueError(f"'{name}' is not a motion channel; {suggest(name, MOTION_CHANNELS)}")
        return channels

    def measure(self, world: World, begin: float, end: float, random: np.random.Generator) -> Motion:
        """The samples stamped from `begin` until `end`."""
        number = np.arange(np.ceil(begin * self.rate), np.ceil(end * self.rate))
        stamps = np.round((number + self.jitter * random.random(len(number))) / self.rate, 3)
        stamps = stamps[random.random(len(stamps)) >= self.loss]
        pose = world.movement.pose((stamps - self.lag) / (1 + self.drift))
        attitude = pose.attitude @ rotation(*np.radians(self.mounting))
        north, east, _ = (self.fooled * pose.acceleration / GRAVITY[2]).T
        believed = rotation(-east, north, 0) @ attitude if self.fooled else attitude
        values = np.column_stack(
            [
                np.degrees(euler_angles(believed)) - (0, 0, self.declination),
                np.degrees(turn_back(attitude, pose.spin)) + self.rate_bias,
                turn_back(attitude, pose.acceleration - GRAVITY) + self.accel_bias,
                pose.velocity,
                -pose.position[:, 2],
            ]
        )
        values += self.noise * NOISE * random.standard_normal(values.shape, np.float32)
        values[:, 2] = values[:, 2].round(3) % 360
        values[:, [name not in self.channels for name in MOTION_CHANNELS]] = np.nan
        return Motion(world.start + stamps, values.round(3))


class Vane(Settings):
    """Gives wind_direction and wind_speed on deck."""

    interval: float = Field(default=10.0, ge=0.001)
    """Seconds between readings."""
    noise: float = Field(default=12.0, ge=0)
    """Degrees rms."""
    height: float = 4.0
    relative_to: Literal["north", "bow"] = "north"

    def measure(self, world: World, begin: float, end: float, random: np.random.Generator) -> Readings:
        seconds = np.round(np.arange(np.ceil(begin / self.interval), np.ceil(end / self.interval)) * self.interval, 3)
        wind: Array = world.wind.at(seconds, np.array([[0, 0, -self.height]]))[:, 0]
        direction = comes_from(wind) + random.normal(0, self.noise, len(seconds))
        if self.relative_to == "bow":
            direction -= np.degrees(euler_angles(world.movement.pose(seconds).attitude)[:, 2])
        values = {"wind_direction": direction.round(1) % 360, "wind_speed": np.hypot(wind[:, 0], wind[:, 1]).round(2)}
        return Readings(world.start + seconds, values)
