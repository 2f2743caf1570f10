"""A sheared, veering wind that carries frozen von Kármán turbulence.

The turbulence is a sum of random Fourier modes. It is thus a plain function of place and time: coherent between
beams, of any length, and with no grid to store.
"""

import numpy as np
from pydantic import Field

from stillbeam_drivers.settings import Settings
from stillbeam_hil.simulator.geometry import Array, about, batches, phases

MODES = 160
WAVELENGTHS = (8000.0, 6.0)  # metres
ANISOTROPY = np.array([1.0, 0.8, 0.5])  # σ along, across and up, as in IEC 61400-1
WEATHER_PERIODS = np.array([4.3, 1.7, 0.61, 0.23]) * 86400  # seconds
WEATHER_WEIGHTS = np.array([1.1, 0.75, 0.4, 0.25])  # their sum of sines has a variance of 1


class Wind(Settings):
    speed: float = Field(default=10.0, ge=0)
    """m/s at `height`."""
    direction: float = 240.0
    """Degrees from which it blows at `height`."""
    height: float = Field(default=100.0, gt=0)
    """Metres at which speed, direction and ti hold."""
    ti: float = Field(default=0.08, ge=0)
    """Turbulence intensity in the long run; ten minutes show a little less. σ is the same at every height."""
    shear: float = 0.12
    """The exponent of the power law."""
    veer: float = 0.03
    """Degrees clockwise for each metre of height."""
    w: float = 0.0
    """m/s of mean upward wind."""
    length_scale: float = Field(default=150.0, gt=0)
    """Metres: the integral scale of the turbulence."""
    weather: float = Field(default=0.0, ge=0, le=1)
    """How much the mean wind changes over hours and days: the deviation of its logarithm."""


class WindField:
    """One draw of a wind. Places are (..., 3) metres north, east and down from the origin at mean sea level."""

    def __init__(self, wind: Wind, random: np.random.Generator) -> None:
        self.wind = wind
        steps = (np.arange(MODES) + random.random(MODES)) / MODES
        size = 2 * np.pi / (WAVELENGTHS[0] * (WAVELENGTHS[1] / WAVELENGTHS[0]) ** steps)
        scaled = 1.339 * wind.length_scale * size
        energy = scaled**5 / (1 + scaled**2) ** (17 / 6)  # k E(k), as the modes are evenly spaced in log k
        normal = _unit(random.normal(size=(MODES, 3)))
        swing = _unit(np.cross(normal, random.normal(size=(MODES, 3)))) * np.sqrt(energy)[:, None]
        swing *= wind.ti * wind.speed * ANISOTROPY / np.sqrt((swing**2).sum(axis=0) / 2)
        to_earth = about(2, np.radians(wind.direction + 180))
        self.amplitude = (to_earth @ swing.T).astype(np.float32)  # (3, modes) m/s
        self.wavenumber = (to_earth @ (normal.T * size)).astype(np.float32)  # (3, modes) radians a metre
        self.hertz = -normal[:, 0] * size * wind.speed / (2 * np.pi)  # Taylor's hypothesis
        self.phase = random.uniform(0, 2 * np.pi, MODES).astype(np.float32)
        self.weather_phase = random.uniform(0, 2 * np.pi, (2, 1, len(WEATHER_PERIODS)))

    def at(self, seconds: Array, places: Array) -> Array:
        """(times, points, 3) the wind at places of shape (points, 3) or (times, points, 3)."""
        places = np.broadcast_to(places, (len(seconds), *places.shape[-2:]))
        gusts = np.empty(places.shape)
        for rows in batches(len(seconds)):
            phase = places[rows].astype(np.float32) @ self.wavenumber
            phase += (phases(seconds[rows], self.hertz) + self.phase)[:, None]
            gusts[rows] = np.cos(phase, out=phase) @ self.amplitude.T
        mean, strength = self._mean(seconds, -places[..., 2])
        wind: Array = mean + strength[..., None] * gusts
        return wind

    def along(self, seconds: Array, origins: Array, beams: Array, ranges: Array, probe: float) -> Array:
        """(beams, gates) the wind along unit vectors, weighted over a Gaussian probe volume `probe` metres wide."""
        gusts = np.empty(ranges.shape)
        blur = np.float32(-0.5 * (probe / 2.355) ** 2)  # the width is the full one at half maximum
        for rows in batches(len(seconds)):
            beam = beams[rows].astype(np.float32)
            per_metre = beam @ self.wavenumber
            at_window = origins[rows].astype(np.float32) @ self.wavenumber + phases(seconds[rows], self.hertz)
            phase = ranges[rows, :, None].astype(np.float32) * per_metre[:, None]
            phase += (at_window + self.phase)[:, None]
            seen = (beam @ self.amplitude) * np.exp(np.maximum(blur * per_metre**2, -30))
            gusts[rows] = np.einsum("bgm,bm->bg", np.cos(phase, out=phase), seen)
        mean, strength = self._mean(seconds, -(origins[:, 2:] + ranges * beams[:, 2:]))
        radial: Array = np.einsum("bgi,bi->bg", mean, beams) + strength * gusts
        return radial

    def _mean(self, seconds: Array, heights: Array) -> tuple[Array, Array]:
        """The mean wind at (times, points) heights, and (times, 1) how the weather scales it."""
        wind, strength, swing = self.wind, np.ones((len(seconds), 1)), np.zeros((len(seconds), 1))
        if wind.weather:
            slow = np.sin(2 * np.pi * seconds[:, None] / WEATHER_PERIODS + self.weather_phase) * WEATHER_WEIGHTS
            change = wind.weather * slow.sum(axis=-1, keepdims=True)
            strength, swing = np.exp(change[0]), 150 * change[1]
        speed = wind.speed * strength * (np.maximum(heights, 1) / wind.height) ** wind.shear
        source = np.radians(wind.direction + swing + wind.veer * (heights - wind.height))
        down = np.full(speed.shape, -wind.w)
        return np.stack([-speed * np.cos(source), -speed * np.sin(source), down], axis=-1), strength


def _unit(vectors: Array) -> Array:
    unit: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return unit
