"""From beams to winds: pick gates, move them to their heights, drop spikes, and fit each scan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stillbeam.core.arrangement import Arrangement, Share, by_share, half_width
from stillbeam.core.fit import fit_winds
from stillbeam.core.gates import sea_drop, to_point
from stillbeam.core.motion.track import Track
from stillbeam.core.picking import AT_HEIGHTS, AT_POINT, AT_RANGES, CLIMB, GOOD, pick
from stillbeam.core.profile import REFITS, mean_wind, move_to_levels, profile_slopes
from stillbeam.core.rotation import wrapped
from stillbeam.core.screening import NO_VALUES
from stillbeam.core.sight import ADDED, EAST, NORTH
from stillbeam.core.signs import hints_at, restore_signs
from stillbeam.core.spikes import drop_spikes
from stillbeam.results import Flag
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1, Singles1, Singles2, Singles3

NEGLIGIBLE_CLIMB = 1e-4  # ln(level / height measured at): a centimetre in a hundred metres
Vane = tuple[Doubles1, Doubles1]  # times, and directions from true north
NO_VANE: Vane = np.empty(0), np.empty(0)


@dataclass(slots=True, eq=False)
class Surroundings:
    """What a retrieval needs to know beyond the beams."""

    track: Track | None = None  # None leaves the platform's motion in
    heading: float = 0.0  # the platform's mean heading
    lags: Mapping[str, float] = field(default_factory=dict)  # by lidar; one that is left out stands still
    vanes: Mapping[str, Vane] = field(default_factory=dict)  # by lidar


@dataclass(slots=True, eq=False)
class Retrieved:
    """All by the levels of the arrangement's plan."""

    wind: Singles3  # (north east down, scans, levels)
    radial: Singles2  # (beams, levels) as they went into the fit
    tally: Singles2  # as `pick` gives it
    spikes: Singles1
    flags: Ints1
    slopes: Singles2


class Picked(NamedTuple):
    """One lidar's sight, and what `pick` gives."""

    sight: Singles2
    radial: Singles2
    climbs: Singles2
    climb_of: Ints1
    tally: Singles2


def retrieve(arranged: Arrangement, around: Surroundings, slopes: Singles2 | None = None) -> Retrieved:
    """`slopes` stands in for the mean profile of these beams."""
    product, scans, plan = arranged.product, arranged.scans, arranged.plan
    counted = by_share(arranged.shares, arranged.counted)
    picked = [_pick(arranged, share, around, its) for share, its in zip(arranged.shares, counted, strict=True)]
    sight, radial, climbs, climb_of, tally = picked[0] if len(picked) == 1 else _joined(*picked)
    flags = np.zeros(len(plan.levels), np.int64)
    if around.track is not None and (np.isnan(sight[:, NORTH]) & arranged.counted).any():
        flags |= Flag.NO_MOTION

    view = arranged.shares[0].view
    if not view.signed:
        hints = hints_at(scans.time, *around.vanes.get(view.name, NO_VANE))
        if np.isnan(hints).any():
            flags |= Flag.NO_HINT
        restore_signs(sight, radial, scans, hints)

    level = bool(scans.level.all())
    mean = mean_wind(sight, radial, level, REFITS)
    mean_climb = tally[CLIMB] / np.maximum(tally[GOOD], 1)
    if slopes is None:
        slopes = profile_slopes(plan.levels, mean_climb, mean, product.max_dilution)
    if around.track is not None or np.abs(mean_climb).max() > NEGLIGIBLE_CLIMB:
        move_to_levels(sight, radial, climbs, climb_of, slopes, mean, mean_climb)
        stranded = np.isnan(slopes[0]) & (np.abs(mean_climb) > plan.slack)
        if stranded.any():  # measured at another height, with no profile to move it along
            radial[:, stranded] = np.nan
            flags[stranded] |= Flag.NO_GATE

    order, bounds = scans.series.argsort(kind="stable"), np.concatenate([[0], np.bincount(scans.series).cumsum()])
    spikes, noise = drop_spikes(sight, radial, order, bounds, mean, product.sigma_filter or math.inf, arranged.counted)
    fewest, scan_flags = scans.prepare(radial)
    wind, poor = fit_winds(
        sight, radial, scans.rows, scans.bounds, scans.spare, scans.level, fewest, product.max_dilution
    )
    scans.refine(wind, poor, sight, radial)
    flags |= scan_flags | noise * int(Flag.NOISE) | (poor > 0) * int(Flag.POOR_GEOMETRY)
    return Retrieved(wind, radial, tally, spikes, flags, slopes)


def _pick(arranged: Arrangement, share: Share, around: Surroundings, counted: Bools1) -> Picked:
    product, view, plan = arranged.product, share.view, share.plan
    aboard = view.name in around.lags
    track = around.track if aboard else None
    sight = view.sight(share.rows, track, around.lags.get(view.name, 0.0), around.heading if aboard else 0.0)
    distance, bearing = to_point(product, view.lidar)
    if product.point and aboard:
        beside = wrapped(np.degrees(np.arctan2(sight[:, EAST], sight[:, NORTH])) - bearing)
        sight[np.abs(beside) > half_width(product, view), ADDED] = np.nan
    mode = AT_RANGES if product.ranges else AT_POINT if product.point else AT_HEIGHTS
    cnr = NO_VALUES if view.beams.cnr is None or (aboard and track is None) else view.beams.cnr  # never reported
    gates = plan.levels, plan.gate, plan.range, plan.spacing
    moving, drop = track is not None, sea_drop(distance)
    found = pick(view.screened, cnr, share.rows, share.layouts, sight, *gates, mode, moving, drop, counted)
    return Picked(sight, *found)


def _joined(first: Picked, second: Picked) -> Picked:
    return Picked(
        sight=np.concatenate([first.sight, second.sight]),
        radial=np.concatenate([first.radial, second.radial]),
        climbs=np.concatenate([first.climbs, second.climbs]),
        climb_of=np.concatenate([first.climb_of, second.climb_of + len(first.climbs)]),
        tally=first.tally + second.tally,
    )
