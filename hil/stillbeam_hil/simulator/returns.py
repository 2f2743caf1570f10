"""What a lidar on a moving platform sees of the wind."""

from typing import NamedTuple

import numpy as np

from stillbeam_drivers.records import Beams, Winds
from stillbeam_hil.simulator.geometry import Array, about, comes_from, pointing, turn, turn_back
from stillbeam_hil.simulator.lidars import Lidar, Scan
from stillbeam_hil.simulator.platforms import Movement
from stillbeam_hil.simulator.wind import WindField

MIN_CNR = -23.0  # dB: the threshold for a station file; a decibel lower, returns turn to noise
NOISE_SPAN = 30.0  # m/s either way
FOG_CYCLE = 437.0  # seconds from one bank of fog to the next


class World(NamedTuple):
    """Wind and motion are functions of the seconds since `start`."""

    start: float
    wind: WindField
    movement: Movement


class Window(NamedTuple):
    """The lidar at a few instants of each dwell, in earth axes. Each array has one row for an instant."""

    seconds: Array
    position: Array
    velocity: Array
    attitude: Array  # the lidar's own axes to the earth's
    weights: Array  # (instants of one dwell,)

    def average(self, values: Array) -> Array:
        by_beam = values.reshape(-1, len(self.weights), *values.shape[1:])
        mean: Array = np.einsum("bi...,i->b...", by_beam, self.weights)
        return mean


def schedule(lidar: Lidar, scan: Scan, begin: float, end: float) -> tuple[Array, Array]:
    """The middle of each dwell from `begin` until `end`, and its place in the scan."""
    number = np.arange(np.floor((begin - scan.delay) / lidar.interval) - 1, np.ceil(end / lidar.interval) + 1)
    seconds = np.round((number + 0.5) * lidar.interval + scan.delay, 3)
    inside = (seconds >= begin) & (seconds < end)
    return seconds[inside], number[inside].astype(np.int64) % len(scan.azimuth)


def beams(world: World, lidar: Lidar, scan: Scan, begin: float, end: float, random: np.random.Generator) -> Beams:
    seconds, step = schedule(lidar, scan, begin, end)
    azimuth, elevation, ranges = scan.azimuth.round(3), scan.elevation.round(3), scan.range.round(2)
    window = _window(world, lidar, scan, seconds)
    instants = np.repeat(step, len(window.weights))
    sight = turn(window.attitude, pointing(np.radians(azimuth), np.radians(elevation))[instants])
    air = world.wind.along(window.seconds, window.position, sight, ranges[instants], lidar.probe)
    radial = window.average(air - (sight * window.velocity).sum(axis=1, keepdims=True))
    radial, cnr, status = _spoil(lidar, seconds, ranges[step] / ranges.min(), radial, random)
    radial = radial if lidar.signed else np.abs(radial)
    return Beams(world.start + seconds, azimuth[step], elevation[step], ranges[step], radial.round(3), cnr, status)


def vectors(world: World, lidar: Lidar, scan: Scan, begin: float, end: float, random: np.random.Generator) -> Winds:
    seconds, _ = schedule(lidar, scan, begin, end)
    window, heights = _window(world, lidar, scan, seconds), scan.range[0]
    places = window.position[:, None] - heights[:, None] * window.attitude[:, None, :, 2]
    apparent = world.wind.at(window.seconds, places) - window.velocity[:, None]
    wind = window.average(turn_back(window.attitude[:, None], apparent))
    wind += random.normal(0, lidar.noise, wind.shape)
    values = {"speed": np.hypot(wind[..., 0], wind[..., 1]), "direction": comes_from(wind), "w": -wind[..., 2]}
    return Winds(world.start + seconds, heights, {name: each.round(3) for name, each in values.items()})


def _window(world: World, lidar: Lidar, scan: Scan, middles: Array) -> Window:
    nodes, weights = np.polynomial.legendre.leggauss(4 if lidar.dwell > 0.1 else 1)
    seconds = np.add.outer(middles, nodes * lidar.dwell / 2).ravel()
    pose = world.movement.pose(seconds)
    arm = turn(pose.attitude, lidar.lever_arm)
    arm_at_rest = turn(about(2, world.movement.heading), lidar.lever_arm)
    position = np.array([*scan.position, -lidar.height]) + pose.position + arm - arm_at_rest
    attitude = pose.attitude @ about(2, np.radians(lidar.heading_offset))
    return Window(seconds, position, pose.velocity + np.cross(pose.spin, arm), attitude, weights / 2)


def _spoil(
    lidar: Lidar, seconds: Array, reach: Array, radial: Array, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Radial speed, CNR and status as the receiver gives them. `reach` is range over the nearest gate's."""
    cnr = lidar.cnr - 7 * np.log10(reach) + random.normal(0, 1, radial.shape)
    if lidar.fog:
        through_bank = np.minimum(seconds % FOG_CYCLE / (FOG_CYCLE * lidar.fog), 1)
        cnr -= 16 * np.sqrt(np.abs(np.sin(np.pi * through_bank)))[:, None]
    chance, noise = random.random(radial.shape), random.uniform(-NOISE_SPAN, NOISE_SPAN, radial.shape)
    lost = cnr < MIN_CNR - 1
    radial = np.where(lost | (chance < lidar.wild), noise, radial + random.normal(0, lidar.noise, radial.shape))
    return radial, cnr.round(1), ~(lost & (chance > 0.5))
