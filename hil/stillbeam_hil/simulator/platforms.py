"""What the lidar stands on. Each motion is a sum of sines, so velocities and accelerations are exact."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from stillbeam_drivers.settings import Settings
from stillbeam_hil.simulator.geometry import Array, about, batches, phases, rotation, turn

NORTH, EAST, DOWN, ROLL, PITCH, YAW = range(6)


class Pose(NamedTuple):
    """The platform at the motion sensor, in earth axes. Each is (times, 3) but the attitude."""

    position: Array  # from where it rests
    velocity: Array
    acceleration: Array
    attitude: Array  # (times, 3, 3) body to earth
    spin: Array  # radians a second


@dataclass(frozen=True, eq=False)
class Movement:
    """One draw of a platform's motion."""

    hertz: Array  # (modes,)
    amplitude: Array  # (modes, 6) complex: metres north, east and down, then radians of roll, pitch and yaw
    heading: float  # radians
    turning: float = 0.0  # radians a second

    def pose(self, seconds: Array) -> Pose:
        rate = 2j * np.pi * self.hertz[:, None]
        terms = np.hstack([self.amplitude, self.amplitude * rate, self.amplitude[:, :3] * rate**2])
        real, imaginary = terms.real.astype(np.float32), terms.imag.astype(np.float32)
        sums = np.empty((len(seconds), terms.shape[1]))
        for rows in batches(len(seconds)):
            phase = phases(seconds[rows], self.hertz)
            sums[rows] = np.cos(phase) @ real - np.sin(phase) @ imaginary
        position, angles, velocity, rates, acceleration = np.split(sums, 5, axis=1)
        roll, pitch, heading = angles[:, 0], angles[:, 1], angles[:, 2] + self.heading + self.turning * seconds
        attitude = rotation(roll, pitch, heading)
        # Roll turns about the bow, pitch about the level starboard axis, and heading about the vertical.
        spin = rates[:, :1] * attitude[:, :, 0] + rates[:, 1:2] * about(2, heading)[:, :, 1]
        spin[:, 2] += rates[:, 2] + self.turning
        return Pose(position, velocity, acceleration, attitude, spin)


def standing(heading: float = 0.0) -> Movement:
    return Movement(np.zeros(1), np.zeros((1, 6), complex), np.radians(heading))


class Buoy(Settings):
    kind: Literal["buoy"] = "buoy"
    wave_height: float = Field(default=2.0, ge=0)
    """Metres: four standard deviations of heave."""
    wave_period: float = Field(default=8.0, gt=0)
    """Seconds at the peak of the JONSWAP spectrum."""
    wave_direction: float = 250.0
    """Degrees from which the waves come."""
    tilt: float = Field(default=5.0, ge=0, le=30)
    """Degrees rms from the vertical."""
    roll_period: float = Field(default=3.2, gt=0)
    """Seconds at which the hull rings in roll and pitch; 2.6 to 3.7 on real buoys."""
    surge: float = Field(default=0.7, ge=0)
    """The share of the water's horizontal motion that the hull follows."""
    yaw: float = Field(default=12.0, ge=0)
    """Degrees rms about `heading`, mostly over minutes."""
    heading: float = 70.0
    """Degrees from true north to the bow, on average."""
    turning: float = 0.0
    """Degrees a second of steady turn."""

    def draw(self, random: np.random.Generator) -> Movement:
        def spread(low: float, high: float, count: int) -> Array:
            hertz: Array = low * (high / low) ** ((np.arange(count) + random.random(count)) / count)
            return hertz

        def scaled(shape: Array, rms: float) -> Array:
            """Random phases on (modes, ...) sizes whose sines add up to this rms."""
            sizes: Array = shape * rms / np.sqrt((shape**2).sum() / 2) * np.exp(2j * np.pi * random.random(shape.shape))
            return sizes

        peak, ring = 1 / self.wave_period, 1 / self.roll_period
        waves, ringing, wander = (
            spread(0.7 * peak, 3 * peak, 32),
            spread(0.75 * ring, 1.3 * ring, 20),
            spread(2e-3, 0.03, 8),
        )
        ratio = waves / peak
        sharpening = 3.3 ** np.exp(-0.5 * ((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2)
        sea = np.sqrt(ratio**-4 * np.exp(-1.25 * ratio**-4) * sharpening)  # f S(f), as modes are even in log f
        rise = scaled(sea, self.wave_height / 4)
        travel = np.radians(self.wave_direction + 180 + random.normal(0, 25, len(waves)))
        resonance = 1 / np.hypot(1 - (ringing / ring) ** 2, 0.2 * ringing / ring)
        tilt, yaw = np.radians(self.tilt), np.radians(self.yaw)

        amplitude = np.zeros((len(waves) + len(ringing) + len(wander), 6), complex)
        by_wave, by_ring, by_wander = np.split(amplitude, np.cumsum([len(waves), len(ringing)]))
        by_wave[:, DOWN] = -rise
        by_wave[:, NORTH], by_wave[:, EAST] = -1j * self.surge * rise * np.array([np.cos(travel), np.sin(travel)])
        slope = 1j * np.exp(1j * np.angle(rise)) * np.abs(scaled(sea * ratio**2, 0.5 * tilt))
        off_bow = travel - np.radians(self.heading)
        by_wave[:, ROLL], by_wave[:, PITCH] = slope * np.sin(off_bow), -slope * np.cos(off_bow)
        by_ring[:, ROLL : PITCH + 1] = scaled(np.column_stack([resonance, resonance]), np.sqrt(0.75) * tilt)
        by_wave[:, YAW] = scaled(sea, 0.14 * yaw)
        by_wander[:, YAW] = scaled(wander**-0.5, 0.99 * yaw)
        hertz = np.concatenate([waves, ringing, wander])
        return Movement(hertz, amplitude, np.radians(self.heading), np.radians(self.turning))


class Table(Settings):
    """A motion table: one sine on each axis, given as (amplitude, period) in degrees or metres, and seconds."""

    kind: Literal["table"] = "table"
    surge: tuple[float, float] = (0.0, 6.1)
    sway: tuple[float, float] = (0.0, 6.7)
    heave: tuple[float, float] = (0.0, 5.3)
    roll: tuple[float, float] = (0.0, 3.1)
    pitch: tuple[float, float] = (0.0, 4.3)
    yaw: tuple[float, float] = (0.0, 7.3)
    heading: float = 0.0
    trim: tuple[float, float] = (0.0, 0.0)
    """Degrees of steady roll and pitch."""

    def draw(self, random: np.random.Generator) -> Movement:
        size, period = np.array([self.surge, self.sway, self.heave, self.roll, self.pitch, self.yaw]).T
        size[ROLL:] = np.radians(size[ROLL:])
        amplitude = np.diag(size * np.exp(2j * np.pi * random.random(6)))
        amplitude[:, :ROLL] = turn(about(2, np.radians(self.heading)), amplitude[:, :ROLL])
        steady = np.radians([0, 0, 0, *self.trim, 0])
        return Movement(np.append(1 / period, 0), np.vstack([amplitude, steady]), np.radians(self.heading))
