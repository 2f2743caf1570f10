"""How speed and air density change with height."""

import numpy as np

from stillbeam.analysis.campaign import Floats, Profile

MIN_SHEAR_SPEED = 3.0  # m/s
DRY_AIR, VAPOUR = 287.05, 461.5  # gas constants, J/(kg K)
LAPSE_RATE = 0.0065  # K/m, ISO 2533
GRAVITY = 9.80665


def shear_exponent(heights: list[float], speeds: list[float]) -> float:
    """α of the power law that fits best; for two heights, ln(v₁/v₂) / ln(z₁/z₂)."""
    x = np.log(heights) - np.log(heights).mean()
    return float((x * np.log(speeds)).sum() / (x**2).sum())


def speed_between(speed: Profile, height: float) -> Floats:
    """Each period's speed at a height within the measured ones, by the power law through its two neighbours."""
    if height in speed:
        return speed[height]
    below, above = max(z for z in speed if z < height), min(z for z in speed if z > height)
    weight = np.log(height / below) / np.log(above / below)
    with np.errstate(invalid="ignore"):
        return np.asarray(speed[below] ** (1 - weight) * speed[above] ** weight)


def air_density(temperature: Floats, pressure: Floats, humidity: Floats) -> Floats:
    """kg/m³ from °C, hPa and %, by IEC 61400-12-1."""
    kelvin = temperature + 273.15
    vapour_pressure = 0.0000205 * np.exp(0.0631846 * kelvin)
    return np.asarray(
        (100 * pressure / DRY_AIR - humidity / 100 * vapour_pressure * (1 / DRY_AIR - 1 / VAPOUR)) / kelvin
    )


def temperature_above(temperature: Floats, rise: float) -> Floats:
    return temperature - LAPSE_RATE * rise


def pressure_above(pressure: Floats, temperature: Floats, rise: float) -> Floats:
    """By ISO 2533, from the pressure and the temperature (°C) at the lower level."""
    return np.asarray(pressure * (1 - LAPSE_RATE * rise / (temperature + 273.15)) ** (GRAVITY / (LAPSE_RATE * DRY_AIR)))
