"""Rotations and phases. Angles are radians here; axes are north, east, down and forward, starboard, down."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def about(axis: int, angle: ArrayLike) -> Array:
    """(..., 3, 3) right-handed rotations about one axis."""
    matrix = np.zeros((*np.shape(angle), 3, 3))
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix[..., axis, axis] = 1
    matrix[..., first, first] = matrix[..., second, second] = np.cos(angle)
    matrix[..., second, first] = np.sin(angle)
    matrix[..., first, second] = -matrix[..., second, first]
    return matrix


def rotation(roll: ArrayLike, pitch: ArrayLike, heading: ArrayLike) -> Array:
    """Body to earth."""
    matrix: Array = about(2, heading) @ about(1, pitch) @ about(0, roll)
    return matrix


def euler_angles(matrix: Array) -> Array:
    """(..., 3) the roll, pitch and heading that give these rotations."""
    roll = np.arctan2(matrix[..., 2, 1], matrix[..., 2, 2])
    pitch = -np.arcsin(np.clip(matrix[..., 2, 0], -1, 1))
    return np.stack([roll, pitch, np.arctan2(matrix[..., 1, 0], matrix[..., 0, 0])], axis=-1)


def turn(matrix: Array, vector: ArrayLike) -> Array:
    turned: Array = np.einsum("...ij,...j->...i", matrix, np.asarray(vector))
    return turned


def turn_back(matrix: Array, vector: ArrayLike) -> Array:
    return turn(np.swapaxes(matrix, -1, -2), vector)


def pointing(azimuth: Array, elevation: Array) -> Array:
    """(..., 3) unit vectors."""
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)], axis=-1)


def comes_from(wind: Array) -> Array:
    """Degrees from which (..., 3) winds blow."""
    direction: Array = np.degrees(np.arctan2(-wind[..., 1], -wind[..., 0])) % 360
    return direction


def phases(seconds: Array, hertz: Array) -> Array:
    """(times, modes) radians. Whole turns go first, so that fast single precision stays exact after months."""
    turns = np.multiply.outer(seconds, hertz)
    turns -= np.rint(turns)
    radians: Array = turns.astype(np.float32) * np.float32(2 * np.pi)
    return radians


def batches(count: int, size: int = 256) -> list[slice]:
    """Runs of rows short enough for a sum over modes to stay in the cache, and on one thread."""
    return [slice(first, first + size) for first in range(0, count, size)]
