"""Edson's method for beams: where each one pointed, and what the platform added to its radial speed."""

import math

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.core.lanemath import sine
from stillbeam.core.lanes import LANES, Lanes, lane, load, load_wide, spread_wide, store
from stillbeam.core.motion.grid import RATE
from stillbeam.core.motion.track import BODY_VELOCITY, RISE, SPIN, Track
from stillbeam.core.rotation import rotations
from stillbeam_drivers.arrays import Doubles1, Singles2
from stillbeam_drivers.jit import helper, kernel

# The columns of a sight, which has one row for each beam. All are NaN where the motion is not known.
NORTH, EAST, DOWN = range(3)  # the beam's direction in earth axes
ADDED = 3  # m/s that turn the observed radial speed into the true one
RISE_RATE = 4  # metres of height for each metre of range
WINDOW = 5  # the window's height above mean sea level
SIGHT_COLUMNS = 6

Wind = tuple[Lanes, Lanes, Lanes]  # north, east, down


def true_angles(lidar: Lidar, azimuth: Doubles1, elevation: Doubles1) -> tuple[Doubles1, Doubles1]:
    """The reported angles with the calibrated pointing error put right."""
    if not any(lidar.azimuth_error + lidar.elevation_error):
        return azimuth, elevation
    terms = np.array([np.ones(len(azimuth)), np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    return azimuth + lidar.azimuth_error @ terms, elevation + lidar.elevation_error @ terms


def body_directions(lidar: Lidar, azimuth: Doubles1, elevation: Doubles1) -> Singles2:
    """(3, beams) unit vectors in the platform's axes."""
    azimuth, elevation = true_angles(lidar, azimuth, elevation)
    if not any(lidar.tilt_offset):
        return unit_vectors(azimuth + lidar.heading_offset, elevation)
    mounting = rotations((*lidar.tilt_offset, lidar.heading_offset))[0].astype(np.float32)
    return np.ascontiguousarray(mounting @ unit_vectors(azimuth, elevation))


@kernel
def unit_vectors(azimuth: Doubles1, elevation: Doubles1) -> Singles2:
    vectors = np.empty((3, len(azimuth)), np.float32)
    for i in range(0, len(azimuth), LANES):
        around, up = load(azimuth, (i,)), load(elevation, (i,))
        level = sine(up + 90)
        store(vectors, (0, i), level * sine(around + 90))
        store(vectors, (1, i), level * sine(around))
        store(vectors, (2, i), -sine(up))
    return vectors


@kernel
def level_sight(body: Singles2, heading: float, height: float) -> Singles2:
    """The sight of a lidar that stands level and still."""
    sight = np.empty((body.shape[1], SIGHT_COLUMNS), np.float32)
    cos, sin = math.cos(math.radians(heading)), math.sin(math.radians(heading))
    for i in range(len(sight)):
        sight[i, NORTH], sight[i, EAST] = cos * body[0, i] - sin * body[1, i], sin * body[0, i] + cos * body[1, i]
        sight[i, DOWN], sight[i, ADDED], sight[i, RISE_RATE], sight[i, WINDOW] = body[2, i], 0, -body[2, i], height
    return sight


def moving_sight(body: Singles2, time: Doubles1, dwell: float, lidar: Lidar, track: Track, lag: float) -> Singles2:
    middle = (time - track.start + lag) * RATE
    return compensate(body, middle, dwell * RATE / 2, track.nodes, np.array(lidar.lever_arm), lidar.height)


@helper
def _between(nodes: Singles2, cell: int, place: float) -> Lanes:
    early = load_wide(nodes, (cell, 0))
    return early if place == cell else early + (load_wide(nodes, (cell + 1, 0)) - early) * (place - cell)


@helper
def _dwell_mean(nodes: Singles2, start: float, end: float) -> Lanes:
    """The mean of the line through the nodes."""
    if not 0 <= start <= end <= len(nodes) - 1:
        return spread_wide(math.nan)
    if end - start < 1e-6:
        return _between(nodes, int(start), start)
    total = spread_wide(0.0)
    for cell in range(int(start), math.ceil(end)):
        low, high = max(start, cell), min(end, cell + 1)
        total += _between(nodes, cell, (low + high) / 2) * (high - low)
    return total * (1 / (end - start))


@kernel
def compensate(
    body: Singles2, middle: Doubles1, half_dwell: float, nodes: Singles2, lever_arm: Doubles1, height: float
) -> Singles2:
    """n = T b, and n · (V + T (Ω × R)) = b · (TᵀV + Ω × R). Both are linear in a node, so the nodes are averaged.

    `middle` and `half_dwell` count in nodes.
    """
    sight = np.empty((len(middle), SIGHT_COLUMNS), np.float32)
    rx, ry, rz = np.float32(lever_arm[0]), np.float32(lever_arm[1]), np.float32(lever_arm[2])
    for i in range(len(sight)):
        mean = _dwell_mean(nodes, middle[i] - half_dwell, middle[i] + half_dwell)
        x, y, z = body[0, i], body[1, i], body[2, i]
        p, q, r = lane(mean, SPIN), lane(mean, SPIN + 1), lane(mean, SPIN + 2)
        added = x * (lane(mean, BODY_VELOCITY) + q * rz - r * ry)
        added += y * (lane(mean, BODY_VELOCITY + 1) + r * rx - p * rz)
        added += z * (lane(mean, BODY_VELOCITY + 2) + p * ry - q * rx)
        unknown = added - added  # NaN or zero
        sight[i, NORTH] = lane(mean, 0) * x + lane(mean, 1) * y + lane(mean, 2) * z + unknown
        sight[i, EAST] = lane(mean, 3) * x + lane(mean, 4) * y + lane(mean, 5) * z + unknown
        sight[i, DOWN] = lane(mean, 6) * x + lane(mean, 7) * y + lane(mean, 8) * z + unknown
        sight[i, ADDED], sight[i, RISE_RATE] = added, -sight[i, DOWN]
        heave = 0.0 if math.isnan(lane(mean, RISE)) else lane(mean, RISE)
        sight[i, WINDOW] = height + heave + rz - (lane(mean, 6) * rx + lane(mean, 7) * ry + lane(mean, 8) * rz)
    return sight


@helper
def along(sight: Singles2, beam: int, wind: Wind) -> Lanes:
    """The radial speed that a wind gives in a beam, as the lidar observes it."""
    north, east, down = wind
    return north * sight[beam, NORTH] + east * sight[beam, EAST] + down * sight[beam, DOWN] - sight[beam, ADDED]
