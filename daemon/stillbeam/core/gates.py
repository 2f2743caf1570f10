"""Which gate of each layout serves each of a product's levels, with the lidar at rest."""

import math
from dataclasses import dataclass, field

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.config.product import Product
from stillbeam.core.layouts import Layouts
from stillbeam.core.sight import body_directions
from stillbeam_drivers.arrays import Bools1, Bools2, Doubles1, Doubles2, Ints1, Ints2, Singles1, Singles2
from stillbeam_drivers.jit import kernel

EARTH_RADIUS = 6_371_000.0
FARTHEST = 0.3  # of a height, by which a gate may miss it when there are gates on both sides
NEIGHBOUR = 1.05  # the profile's slope at a height is taken between heights at least this factor below and above
SAME_HEIGHT = 0.02


@dataclass(slots=True, eq=False)
class Plan:
    """The levels are the product's heights or ranges, and any other heights that the mean profile needs."""

    levels: Singles1  # (levels,) rising
    wanted: Ints1  # which of them are the product's
    gate: Singles2  # (layouts, levels); NaN where the layout does not serve the level
    range: Singles2  # (layouts, gates)
    spacing: Singles2  # (layouts, 3) the last gate's number; the mean spacing; 1 if the gates are evenly spaced
    reach: str  # what the gates do reach, in words
    slack: Doubles1  # (levels,) as ln(ratio): how far a gate may be from the level with no profile to move it along
    serves: Bools2 = field(init=False)  # (layouts, levels)
    reached: Bools1 = field(init=False)  # (levels,)
    focus: Ints1 = field(init=False)  # (layouts,) the same for those that serve the same levels; -1 for none

    def __post_init__(self) -> None:
        self.serves = self.gate == self.gate
        self.reached = np.asarray(self.serves.any(axis=0))
        numbers: dict[bytes, int] = {}
        self.focus = np.array(
            [numbers.setdefault(row.tobytes(), len(numbers)) if row.any() else -1 for row in self.serves]
        )


def tolerance(product: Product, heights: Doubles1) -> Doubles1:
    if product.height_tolerance is not None:
        return np.full(len(heights), product.height_tolerance)
    return np.maximum(3.0, 0.05 * heights) * (2 if product.point else 1)


def to_point(product: Product, lidar: Lidar) -> tuple[float, float]:
    """Distance and bearing from a lidar to the product's point."""
    north, east = np.subtract(product.point or lidar.position, lidar.position).tolist()
    return math.hypot(north, east), math.degrees(math.atan2(east, north))


def sea_drop(distance: float) -> float:
    """Metres by which the sea falls away under a level beam."""
    return distance**2 / (2 * EARTH_RADIUS)


def make_plan(product: Product, lidar: Lidar, layouts: Layouts) -> Plan:
    ranges, wanted = layouts.range.astype(np.float64), np.array(product.heights or product.ranges)
    if product.ranges:
        levels, gate, reach = _at_ranges(product, ranges, wanted)
    elif product.point:
        levels, gate, reach = _at_point(product, lidar, layouts, wanted)
    else:
        rise = np.sin(np.radians(layouts.elevation + lidar.elevation_error[0]))
        levels, gate, reach = _at_heights(product, lidar.height + ranges * rise[:, None], wanted)
    last = np.maximum(np.count_nonzero(ranges == ranges, axis=1) - 1, 0)
    spacing = (np.fmax.reduce(ranges, axis=1) - ranges[:, 0]) / np.maximum(last, 1)
    even = ~(np.abs(ranges - ranges[:, :1] - spacing[:, None] * np.arange(ranges.shape[1])) > 0.05).any(axis=1)
    spacings = np.column_stack([last, np.maximum(spacing, 1e-3), even]).astype(np.float32)
    gates = np.ascontiguousarray(gate, np.float32)
    slack = -np.log1p(-np.minimum(tolerance(product, levels) / levels, 0.5))
    return Plan(levels.astype(np.float32), levels.searchsorted(wanted), gates, layouts.range, spacings, reach, slack)


@kernel
def _nearest(places: Doubles2, targets: Doubles1) -> tuple[Ints2, Doubles2]:
    """As (rows, targets): the nearest of the row's places, and how far off that is."""
    index, miss = np.empty((len(places), len(targets)), np.int64), np.empty((len(places), len(targets)))
    for row in range(len(places)):
        for k in range(len(targets)):
            nearest, least = 0, math.inf
            for gate in range(places.shape[1]):
                if abs(places[row, gate] - targets[k]) < least:
                    nearest, least = gate, abs(places[row, gate] - targets[k])
            index[row, k], miss[row, k] = nearest, least
    return index, miss


def _only_the_closest(miss: Doubles2, allowed: Doubles1) -> Bools2:
    """A lidar that visits heights in turn must not mix a close one in with the one that is meant."""
    return np.asarray((miss <= allowed) & (miss <= miss.min(axis=0) + allowed / 4))


def _span(values: Doubles2) -> str:
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return f"{low:.0f} m" if high - low < 1 else f"{low:.0f} to {high:.0f} m"


def _at_ranges(product: Product, ranges: Doubles2, wanted: Doubles1) -> tuple[Doubles1, Doubles2, str]:
    gate, miss = _nearest(ranges, wanted)
    served = _only_the_closest(miss, tolerance(product, wanted))
    return wanted, np.where(served, gate, np.nan), f"the gates lie at ranges of {_span(ranges)}"


def _at_heights(product: Product, heights: Doubles2, wanted: Doubles1) -> tuple[Doubles1, Doubles2, str]:
    levels = _with_neighbours(wanted, np.unique(heights[heights > 0].round(1)))
    gate, miss = _nearest(heights, levels)
    low, high = np.fmin.reduce(heights, axis=1)[:, None], np.fmax.reduce(heights, axis=1)[:, None]
    allowed, several = tolerance(product, levels), (heights == heights).sum(axis=1)[:, None] > 1
    between = (low <= levels) & (levels <= high) & (miss <= FARTHEST * levels)
    focused = _only_the_closest(np.where(several, np.inf, miss), allowed)
    served = np.where(several, between | (miss <= allowed), focused)
    reach = f"the gates lie at heights of {_span(heights)}"
    if several.any() and not (high - low > 1).any():
        reach += "; level beams take ranges in place of heights"
    return levels, np.where(served, gate, np.nan), reach


def _with_neighbours(wanted: Doubles1, heights: Doubles1) -> Doubles1:
    """The wanted heights, and a gate's height below and above each, where no wanted one is as near."""
    if not len(heights):
        return wanted
    places = np.concatenate([heights.searchsorted(wanted / NEIGHBOUR) - 1, heights.searchsorted(wanted * NEIGHBOUR)])
    neighbours = heights[np.unique(places.clip(0, len(heights) - 1))]
    _, off = _nearest(wanted[None], neighbours)
    return np.union1d(wanted, neighbours[off[0] > SAME_HEIGHT * neighbours])


def _at_point(product: Product, lidar: Lidar, layouts: Layouts, wanted: Doubles1) -> tuple[Doubles1, Doubles2, str]:
    distance, bearing = to_point(product, lidar)
    azimuth = np.full(len(layouts.elevation), bearing - lidar.heading_offset)
    rise = -body_directions(lidar, azimuth, layouts.elevation)[2, :, None].astype(np.float64)
    level = np.sqrt(1 - np.minimum(rise**2, 1 - 1e-12))
    gate, off_point = _nearest(layouts.range * level, np.array([distance]))
    heights = lidar.height + sea_drop(distance) + distance * rise / level
    in_range = off_point <= product.point_tolerance
    served = _only_the_closest(np.where(in_range, np.abs(heights - wanted), np.inf), tolerance(product, wanted))
    reach = f"the point is {distance:.0f} m away, and the gates lie {_span(layouts.range * level)} away"
    if in_range.any():
        reach = f"the beams pass the point at heights of {_span(heights[in_range])}"
    return wanted, np.where(served, gate, np.nan), reach
