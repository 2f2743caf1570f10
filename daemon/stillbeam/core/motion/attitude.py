"""Attitude at wave periods from the gyros, and body rates for a sensor that has none."""

import numpy as np

from stillbeam.core.motion.calculus import derivative, integral, slow_part, unwrapped
from stillbeam_drivers.arrays import Doubles2

ROUNDS = 3  # Euler rates depend on the angles that they give; at 25° of tilt a fourth round changes under 0.01°


def from_gyros(angles: Doubles2, rates: Doubles2, acceleration: Doubles2, period: float, own_tilt: bool) -> Doubles2:
    """Roll, pitch and heading: what is faster than the period from the rates, and the rest from a reference.

    All are (3, nodes). The reference is the given heading, and the given tilt if `own_tilt`, else gravity.
    """
    reference = np.array([unwrapped(each) for each in angles])
    if not own_tilt:
        x, y, z = (slow_part(each, period) for each in acceleration)
        reference[:2] = np.degrees([np.arctan2(-y, -z), np.arctan2(x, np.hypot(y, z))])
    estimate = reference
    for round_ in range(ROUNDS):
        sines, cosines = _sines_and_cosines(estimate)
        if round_ and not own_tilt:
            reference[:2] = estimate[:2] + _tilt_error(sines, cosines, acceleration)
        turned = [integral(each) for each in _euler_rates(sines, cosines, rates)]
        estimate = np.array(
            [fast + slow_part(slow - fast, period) for fast, slow in zip(turned, reference, strict=True)]
        )
    return estimate


def _sines_and_cosines(angles: Doubles2) -> tuple[Doubles2, Doubles2]:
    radians = np.radians(angles[:2]).astype(np.float32)  # NumPy vectorises these only for singles
    return np.sin(radians).astype(np.float64), np.cos(radians).astype(np.float64)


def _euler_rates(sines: Doubles2, cosines: Doubles2, rates: Doubles2) -> Doubles2:
    (sin_roll, sin_pitch), (cos_roll, cos_pitch), (x, y, z) = sines, cosines, rates
    heading_rate = (y * sin_roll + z * cos_roll) / cos_pitch
    return np.array([x + heading_rate * sin_pitch, y * cos_roll - z * sin_roll, heading_rate])


def _tilt_error(sines: Doubles2, cosines: Doubles2, acceleration: Doubles2) -> Doubles2:
    """What to add to roll and pitch so that the specific force points straight up. Waves average out of it."""
    (sin_roll, sin_pitch), (cos_roll, cos_pitch), (x, y, z) = sines, cosines, acceleration
    starboard, below = y * cos_roll - z * sin_roll, y * sin_roll + z * cos_roll
    forward = x * cos_pitch + below * sin_pitch
    return np.degrees([-starboard / cos_pitch, forward]) / 9.81


def body_rates(angles: Doubles2) -> Doubles2:
    """(3, nodes) in degrees a second, from the change in the angles."""
    (sin_roll, sin_pitch), (cos_roll, cos_pitch) = _sines_and_cosines(angles)
    roll, pitch, heading = (derivative(unwrapped(each)) for each in angles)
    level = heading * cos_pitch
    return np.array(
        [roll - heading * sin_pitch, pitch * cos_roll + level * sin_roll, level * cos_roll - pitch * sin_roll]
    )
