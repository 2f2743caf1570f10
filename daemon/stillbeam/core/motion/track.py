"""The platform's track: at each node of the grid, all that Edson's method needs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stillbeam.config.instruments import MotionSensor
from stillbeam.core.lanemath import sine
from stillbeam.core.lanes import WIDE, lane, load
from stillbeam.core.motion.attitude import body_rates, from_gyros
from stillbeam.core.motion.calculus import blank_ends, derivative, drift_free_integral
from stillbeam.core.motion.grid import ACCELERATION, ANGLES, HEADING, HEAVE, RATE, RATES, VELOCITY
from stillbeam.results import Flag
from stillbeam_drivers.arrays import Doubles1, Doubles2, Singles2
from stillbeam_drivers.jit import kernel

# A node is one vector, so that a dwell is averaged with one addition a node.
ROTATION = slice(0, 9)  # body to earth, row by row
BODY_VELOCITY, SPIN, RISE = 9, 12, 15  # where each starts: m/s and rad/s in body axes, and metres up

NEARLY = 0.8  # of the time that another channel covers
FILTER_REACH = 90.0  # seconds after which the filters have forgotten an edge
UNSETTLED = 6 * RATE  # nodes at each end of a stretch whose integrated velocity is not to be trusted
VERTICAL_STRETCH = 1.6  # an error in tilt hardly leaks into the vertical, so long swell can be kept there


class Recipe(NamedTuple):
    """Where each quantity comes from, given what the sensor sends."""

    attitude: str  # sensor, gyros or gravity (gyros, levelled by the accelerometers); none if it cannot be had
    velocity: str  # sensor, accelerometers, heave or none
    heading: bool
    rates: bool
    heave: bool

    @property
    def reach(self) -> float:
        """Seconds that the filters look ahead."""
        return FILTER_REACH if self.attitude in ("gyros", "gravity") or self.velocity == "accelerometers" else 0.0


def choose_recipe(covered: Doubles1, sensor: MotionSensor) -> Recipe:
    """A channel counts as given if it covers half as much time as the best one does.

    Velocity and rates can also be worked out, so they are taken only if they cover nearly as much as what gives them.
    """
    given = (covered >= max(1, covered.max() / 2)).tolist()
    tilt, acceleration = all(given[:HEADING]), all(given[ACCELERATION])
    rates = all(given[RATES])
    if sensor.attitude != "gyros":
        rates = rates and covered[RATES].min() >= NEARLY * covered[:HEADING].min()
    measured = all(given[VELOCITY])
    if sensor.velocity == "auto":
        measured = measured and covered[VELOCITY].min() >= NEARLY * covered[ACCELERATION].min()
    offered = {"sensor": measured, "accelerometers": acceleration, "heave": given[HEAVE], "none": True}
    velocity: str = sensor.velocity if offered.get(sensor.velocity) else "none"
    if sensor.velocity == "auto":
        velocity = next(name for name, there in offered.items() if there)
    gyros = "gyros" if rates and tilt else "gravity" if rates and acceleration else "none"
    if sensor.attitude == "gyros" or (sensor.attitude == "auto" and not tilt):
        attitude = gyros
    elif sensor.attitude == "auto" and rates and velocity != "sensor":
        attitude = gyros  # a sensor that does not know its velocity takes some of the waves for tilt
    else:
        attitude = "sensor" if tilt else "none"
    return Recipe(attitude, velocity, given[HEADING], rates, given[HEAVE])


@dataclass(slots=True, eq=False)
class Track:
    start: float  # the first node's time on the motion sensor's clock
    nodes: Singles2  # (nodes, WIDE); NaN where the motion is not known
    recipe: Recipe

    @property
    def flags(self) -> Flag:
        unknown = {Flag.NO_HEADING: not self.recipe.heading, Flag.NO_VELOCITY: self.recipe.velocity == "none"}
        return Flag(sum(flag for flag, raised in unknown.items() if raised))

    @classmethod
    def unknown(cls) -> "Track":
        """For a platform of which nothing is known."""
        return cls(0.0, np.empty((0, WIDE), np.float32), Recipe("sensor", "sensor", True, True, True))

    def heading_at(self, time: Doubles1) -> Doubles1:
        """Degrees from true north at the nearest node; NaN where that is not known."""
        node = np.rint((time - self.start) * RATE).astype(np.int64)
        heading, inside = np.full(len(time), np.nan), (node >= 0) & (node < len(self.nodes)) & self.recipe.heading
        heading[inside] = np.degrees(np.arctan2(self.nodes[node[inside], 3], self.nodes[node[inside], 0]))
        return heading

    def between(self, start: float, end: float) -> Singles2:
        return self.nodes[max(0, math.ceil((start - self.start) * RATE)) : max(0, math.ceil((end - self.start) * RATE))]


def build_track(start: float, grid: Singles2, recipe: Recipe, sensor: MotionSensor) -> Track:
    """Fill in, in the grid itself, what the sensor does not give, and turn it into a track."""

    def channels(which: slice) -> Doubles2:
        return np.ascontiguousarray(grid[:, which].T, np.float64)

    if not recipe.heading:
        grid[:, HEADING] = 0
    if recipe.attitude in ("gyros", "gravity"):
        given = channels(ANGLES), channels(RATES), channels(ACCELERATION)
        grid[:, ANGLES] = from_gyros(*given, sensor.attitude_period, recipe.attitude == "gyros").T
    if not recipe.rates:
        grid[:, RATES] = body_rates(channels(ANGLES)).T

    north, east, down = range(VELOCITY.start, VELOCITY.stop)
    vertical_period = sensor.velocity_period * VERTICAL_STRETCH
    if recipe.velocity == "accelerometers":
        rotation = orient(grid)[:, ROTATION].reshape(-1, 3, 3)
        force = np.einsum("nij,nj->in", rotation, grid[:, ACCELERATION]).astype(np.float64, order="C")
        periods = sensor.velocity_period, sensor.velocity_period, vertical_period
        for axis, each, period in zip((north, east, down), force, periods, strict=True):
            velocity = drift_free_integral(each, period)  # gravity is a steady drift, and goes with the rest
            blank_ends(velocity, UNSETTLED)
            grid[:, axis] = velocity
    elif recipe.velocity != "sensor":
        grid[:, VELOCITY] = 0
        if recipe.velocity == "heave":
            grid[:, down] = -derivative(_column(grid, HEAVE))
    elif not recipe.heading:
        grid[:, north : east + 1] = 0  # there is no telling which way these point aboard
    if not recipe.heave and recipe.velocity != "none":
        grid[:, HEAVE] = -drift_free_integral(_column(grid, down), vertical_period)
    return Track(start, orient(grid), recipe)


def _column(grid: Singles2, channel: int) -> Doubles1:
    return grid[:, channel].astype(np.float64)


@kernel
def orient(grid: Singles2) -> Singles2:
    """The track's nodes from the grid's angles, rates, velocity and heave."""
    nodes = np.empty((len(grid), WIDE), np.float32)
    for i in range(len(grid)):
        angles = load(grid, (i, 0))
        sines, cosines = sine(angles), sine(angles + 90)
        sr, sp, sh = lane(sines, 0), lane(sines, 1), lane(sines, 2)
        cr, cp, ch = lane(cosines, 0), lane(cosines, 1), lane(cosines, 2)
        nodes[i, 0], nodes[i, 1], nodes[i, 2] = ch * cp, ch * sp * sr - sh * cr, ch * sp * cr + sh * sr
        nodes[i, 3], nodes[i, 4], nodes[i, 5] = sh * cp, sh * sp * sr + ch * cr, sh * sp * cr - ch * sr
        nodes[i, 6], nodes[i, 7], nodes[i, 8] = -sp, cp * sr, cp * cr
        north, east, down = grid[i, 9], grid[i, 10], grid[i, 11]
        for axis in range(3):
            nodes[i, BODY_VELOCITY + axis] = (
                nodes[i, axis] * north + nodes[i, 3 + axis] * east + nodes[i, 6 + axis] * down
            )
            nodes[i, SPIN + axis] = grid[i, 3 + axis] * np.float32(math.pi / 180)
        nodes[i, RISE] = grid[i, HEAVE]
    return nodes
