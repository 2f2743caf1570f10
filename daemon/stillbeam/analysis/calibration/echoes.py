"""Finding a hard target in the CNR of a scan."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stillbeam.analysis.calibration.targets import Target
from stillbeam.core.rotation import wrapped
from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.records import Beams

MIN_CONTRAST = 10.0  # dB by which a target stands out from the air
MIN_REACH = 50.0  # metres either side of its range within which it is looked for, unless gates are further apart
JITTER = 0.003  # degrees within which two beams point the same way
TOP_ROWS = 2.5  # of a scan, that give the azimuth of a top; lower down are stays, booms and the ground


class NotFound(Exception):
    """Says why, in words that follow the target's name."""


class Sighting(NamedTuple):
    """In the angles that the lidar reported."""

    azimuth: float
    elevation: float
    azimuth_step: float = np.nan  # between the last beam that hit and the first that missed
    elevation_step: float = np.nan
    contrast: float = np.nan  # dB


def echoes_near(scan: Iterable[Beams], targets: list[Target], search: float) -> list[Doubles2]:
    """For each target, (beams, 3): degrees to the right of it, elevation, and the highest CNR about its range."""
    found: list[list[Doubles2]] = [[np.empty((0, 3))] for _ in targets]
    for beams in scan:
        if beams.cnr is None:
            continue
        ranges = np.broadcast_to(beams.range, beams.cnr.shape)
        reach = np.fmax.reduce(np.diff(beams.range), axis=None, initial=MIN_REACH)
        for target, parts in zip(targets, found, strict=True):
            right = wrapped(beams.azimuth - target.azimuth)
            near = (np.abs(right) <= search) & (np.abs(beams.elevation - target.elevation) <= search)
            cnr = np.where(np.abs(ranges[near] - target.range) <= reach, beams.cnr[near], np.nan)
            peak = np.fmax.reduce(cnr, axis=1, initial=-np.inf)
            parts.append(np.column_stack([right[near], beams.elevation[near], peak])[np.isfinite(peak)])
    return [np.concatenate(parts) for parts in found]


def sight(target: Target, echoes: Doubles2) -> Sighting:
    """Each edge lies midway between the last beam that hit the target and the first that missed it."""
    if not len(echoes):
        raise NotFound(f"no beam has a CNR near it, at {target.range:.0f} m; check the survey, or widen --search")
    right, up, cnr = echoes.T
    contrast = float(cnr.max() - (air := np.percentile(cnr, 20)))
    if contrast < MIN_CONTRAST:
        raise NotFound(f"nothing stands out at {target.range:.0f} m: the best is {contrast:.0f} dB above the air")
    hit = cnr > air + contrast / 2
    highest = hit & (up >= up[hit].max() - JITTER)
    columns = np.abs(right - np.median(right[highest])) <= max(np.ptp(right[highest]), _spacing(right)) / 2 + JITTER
    elevation, elevation_step = _edge(up[hit].max(), up[columns & ~hit], "above it")
    if target.aim == "top":
        rows = (up <= elevation) & (up > up[hit].max() - TOP_ROWS * elevation_step)
    else:
        bottom, bottom_step = _edge(-up[hit].min(), -up[columns & ~hit], "below it")
        rows = (up <= elevation) & (up >= -bottom)
        elevation, elevation_step = (elevation - bottom) / 2, max(elevation_step, bottom_step)
    hits, misses = np.sort(right[rows & hit]), right[rows & ~hit]
    if np.diff(hits).max(initial=0) > 2.5 * _spacing(right[rows]) + JITTER:
        raise NotFound("several objects stand out near it; narrow --search, or give seen_azimuth and seen_elevation")
    far, far_step = _edge(hits[-1], misses, "to its right")
    near, near_step = _edge(-hits[0], -misses, "to its left")
    azimuth = (target.azimuth + (far - near) / 2) % 360
    return Sighting(azimuth, elevation, max(far_step, near_step), elevation_step, contrast)


def _edge(last_hit: float, misses: Doubles1, where: str) -> tuple[float, float]:
    """And the step across it."""
    if not len(beyond := misses[misses > last_hit + JITTER]):
        raise NotFound(f"no beam passes {where}, so its edge is not seen; scan wider, or widen --search")
    return float(last_hit + beyond.min()) / 2, float(beyond.min() - last_hit)


def _spacing(angles: Doubles1) -> float:
    """The wider gaps between beams, which are the scan's steps however its rows interleave."""
    gaps = np.diff(np.sort(angles))
    return float(np.percentile(gaps[gaps > JITTER], 90)) if (gaps > JITTER).any() else JITTER
