"""Euler angles and rotation matrices. Body to earth is Rz(heading) Ry(pitch) Rx(roll), in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from stillbeam_drivers.arrays import Doubles1, Doubles2, Doubles3


def rotations(angles: ArrayLike) -> Doubles3:
    """(n, 3, 3) from (n, roll pitch heading)."""
    radians = np.radians(np.atleast_2d(angles)).T
    (sr, sp, sh), (cr, cp, ch) = np.sin(radians), np.cos(radians)
    rows = [
        [ch * cp, ch * sp * sr - sh * cr, ch * sp * cr + sh * sr],
        [sh * cp, sh * sp * sr + ch * cr, sh * sp * cr - ch * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(rows, np.float64), -1, 0))


def euler_angles(matrix: Doubles3) -> Doubles2:
    roll = np.arctan2(matrix[:, 2, 1], matrix[:, 2, 2])
    pitch = -np.arcsin(np.clip(matrix[:, 2, 0], -1, 1))
    return np.column_stack([np.degrees(each) for each in (roll, pitch, np.arctan2(matrix[:, 1, 0], matrix[:, 0, 0]))])


def wrapped(degrees: Doubles1) -> Doubles1:
    """The same angles between -180 and 180."""
    return (degrees + 180) % 360 - 180


def mean_angle(degrees: Doubles1) -> float:
    """The direction of the mean of the unit vectors, from -180 to 180."""
    return float(np.degrees(np.angle(np.exp(1j * np.radians(degrees)).sum())))
