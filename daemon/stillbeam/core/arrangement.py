"""Which of a lidar's beams a product uses, and how they group into scans. Only angles and times decide it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam.config.product import Product
from stillbeam.core.gates import Plan, make_plan, to_point
from stillbeam.core.rotation import mean_angle, wrapped
from stillbeam.core.scans.base import Scans, cycle_interval
from stillbeam.core.scans.conical import conical_scans
from stillbeam.core.scans.pulsed import MOST_DIRECTIONS, VERTICAL, Cycles, find_directions, pulsed_scans
from stillbeam.core.scans.sector import sector_scans
from stillbeam.core.scans.together import dual_scans, vector_scans
from stillbeam.core.sight import true_angles
from stillbeam.core.view import View
from stillbeam.results import Flag
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1

FEWEST_UNSIGNED = 5  # oblique directions; with fewer, more than two winds give the same sizes
PLANS_KEPT = 32
Plans = dict[tuple[str, str, bytes], Plan]  # a lidar repeats its layouts, so their plans are kept


class NoWind(Exception):
    """The beams cannot give this product at any level."""

    def __init__(self, flag: Flag, why: str) -> None:
        super().__init__(why)
        self.flag = flag


@dataclass(slots=True, eq=False)
class Share:
    """One lidar's part in a product."""

    view: View
    plan: Plan
    rows: Ints1  # the view's beams that are used
    layouts: Ints1  # their layouts; -1 for a beam that neither the period nor any scan of it needs


@dataclass(slots=True, eq=False)
class Arrangement:
    product: Product
    shares: list[Share]  # "beams" are those of each share in turn
    scans: Scans
    time: Doubles1  # (beams,)
    counted: Bools1  # (beams,) those of the period itself
    intervals: Doubles1  # (levels,) seconds between the samples expected; NaN where that cannot be told
    reached: Bools1  # (levels,) whether every lidar has a gate there
    earliest: float  # the time of the first beam needed
    cut: bool  # the first scan may have begun before the views do
    axis: float  # two-beam only: degrees from the lidar's zero

    @property
    def plan(self) -> Plan:
        return self.shares[0].plan


def arrange(
    product: Product, views: Sequence[View], start: float, end: float, plans: Plans, moving: bool
) -> Arrangement:
    shares = [_share(product, view, plans, moving and not view.lidar.fixed) for view in views]
    scans, axis = _scans(product, shares)
    time = np.concatenate([share.view.beams.time[share.rows] for share in shares])
    intervals = _intervals(product, shares, scans)
    scans.within(start, end)
    counted = (time >= start) & (time < end)
    needed = counted.copy()
    needed[scans.rows[scans.bounds[0] : scans.bounds[-1]]] = True
    for share, its in zip(shares, by_share(shares, needed), strict=True):
        share.layouts[~its] = -1
    reached = np.logical_and.reduce([share.plan.reached for share in shares])
    earliest, cut = float(time.min(where=needed, initial=start)), bool(needed[0]) and views[0].joined
    return Arrangement(product, shares, scans, time, counted, intervals, reached, earliest, cut, axis)


def by_share(shares: list[Share], values: NDArray[Any]) -> list[NDArray[Any]]:
    """Values for all the beams, cut into each lidar's."""
    return [values[: len(shares[0].rows)], values[len(shares[0].rows) :]][: len(shares)]


def _share(product: Product, view: View, plans: Plans, moving: bool) -> Share:
    key = product.name, view.name, view.layouts.elevation.tobytes() + view.layouts.range.tobytes()
    if (plan := plans.get(key)) is None:
        if len(plans) >= PLANS_KEPT:
            plans.clear()
        plan = plans[key] = make_plan(product, view.lidar, view.layouts)
    if not plan.reached[plan.wanted].any():
        raise NoWind(Flag.NO_GATE, f"no gate of lidar '{view.name}' reaches it: {plan.reach}")
    if view.components and product.method != "profile":
        raise NoWind(Flag.POOR_GEOMETRY, f"lidar '{view.name}' gives wind vectors, from which only a profile is made")
    if not view.signed and product.method != "profile":
        raise NoWind(Flag.POOR_GEOMETRY, f"lidar '{view.name}' is unsigned, from which only a profile is made")
    used = (plan.focus[view.layouts.of_beam] >= 0) & np.isfinite(view.beams.azimuth)
    if product.point and not moving:
        used &= np.abs(_off_bearing(product, view)) <= half_width(product, view)
        if not used.any():
            raise NoWind(
                Flag.NO_GATE, f"no beam of lidar '{view.name}' points at it; check heading_offset and position"
            )
    rows = np.flatnonzero(used)
    if not len(rows):
        raise NoWind(Flag.POOR_GEOMETRY, f"the beams of lidar '{view.name}' have no azimuth")
    return Share(view, plan, rows, view.layouts.of_beam[rows])


def half_width(product: Product, view: View) -> float:
    """Degrees by which a beam may point beside the product's point."""
    if product.method == "sector":
        return product.sector_width / 2
    return math.degrees(math.atan2(product.point_tolerance, to_point(product, view.lidar)[0]))


def _off_bearing(product: Product, view: View) -> Doubles1:
    azimuth, _ = true_angles(view.lidar, view.beams.azimuth, view.beams.elevation)
    return wrapped(azimuth + view.lidar.heading_offset - to_point(product, view.lidar)[1])


def _dual(product: Product, shares: list[Share]) -> Scans:
    times = [share.view.beams.time[share.rows] for share in shares]
    lidar = np.repeat([0, 1], [len(each) for each in times])
    serves = np.concatenate([share.plan.serves[share.layouts] for share in shares])
    overlapping = max(share.view.dwell for share in shares) / 2 + 1e-3  # one's middle lies in the other's dwell
    return dual_scans(np.concatenate(times), lidar, serves, max(product.max_skew, overlapping))


def _scans(product: Product, shares: list[Share]) -> tuple[Scans, float]:
    if product.method == "dual":
        return _dual(product, shares), 0
    (share,) = shares
    view = share.view
    time, azimuth, elevation = (
        each[share.rows] for each in (view.beams.time, view.beams.azimuth, view.beams.elevation)
    )
    if view.components:
        return vector_scans(time, view.components), 0
    if product.method == "sector":
        angle, focus = wrapped(azimuth - mean_angle(azimuth)), share.plan.focus[share.layouts]
        return sector_scans(time, angle, focus, product.min_beams or 3, product.min_span), 0
    if not view.signed and (few := find_directions(azimuth, elevation)) and len(few[1]) < FEWEST_UNSIGNED:
        raise NoWind(Flag.POOR_GEOMETRY, f"an unsigned lidar needs a cone; mirrored winds fit {len(few[1])} directions")
    directions = None if product.scan == "conical" else find_directions(azimuth, elevation)
    if product.method == "two-beam":
        if directions is None or len(directions[1]) != 2 or np.ptp(elevation[directions[0] >= 0]) > 2:
            raise NoWind(Flag.POOR_GEOMETRY, "two-beam needs beams in two directions, at one elevation")
        sides = [mean_angle(azimuth[directions[0] == side]) for side in range(2)]
        return pulsed_scans(time, *directions, level=True), mean_angle(np.array(sides))
    if directions is not None and (product.scan == "pulsed" or len(directions[1]) <= MOST_DIRECTIONS):
        if len(directions[1]) < 2:
            raise NoWind(Flag.POOR_GEOMETRY, "the beams stare in one direction; a profile needs three or more")
        return pulsed_scans(time, *directions), 0
    if product.scan == "pulsed":
        raise NoWind(Flag.POOR_GEOMETRY, 'the beams go all round; set scan = "conical"')
    if (vertical := np.abs(elevation - 90) < 90 - VERTICAL).all():
        raise NoWind(Flag.POOR_GEOMETRY, "the beams all point straight up")
    if vertical.any():
        share.rows, share.layouts = share.rows[~vertical], share.layouts[~vertical]
        time, azimuth, elevation = time[~vertical], azimuth[~vertical], elevation[~vertical]
    focus = share.plan.focus[share.layouts] * (view.layouts.range.shape[1] == 1)
    return conical_scans(time, azimuth, elevation, focus, product.min_beams, view.joined), 0


def _intervals(product: Product, shares: list[Share], scans: Scans) -> Doubles1:
    """A lidar that visits levels in turn gives each the scans of one visit in the time of one round."""
    view, plan = shares[0].view, shares[0].plan
    if product.sample_interval is not None:
        return np.full(len(plan.levels), product.sample_interval)
    if isinstance(scans, Cycles) or (plan.serves == plan.reached).all():
        return np.where(plan.reached, scans.interval, np.nan)
    serves = plan.serves[shares[0].layouts[scans.rows[scans.bounds[:-1]]]]  # (scans, levels)
    intervals, aimed = np.full(len(plan.levels), np.nan), plan.serves[view.layouts.of_beam]
    for level in np.flatnonzero(serves.any(axis=0)):
        there, time = aimed[:, level], scans.time[serves[:, level]]
        arrivals = view.beams.time[1:][there[1:] & ~there[:-1]]
        if math.isnan(interval := cycle_interval(arrivals, time.searchsorted(arrivals), rank=0.75)):
            interval = scans.interval * len(scans.time) / len(time)
        intervals[level] = interval
    return intervals
