"""Pairing two series by height and by period."""

from dataclasses import dataclass, field, replace

import numpy as np

from stillbeam.analysis.campaign import Campaign, Floats, Ints, Mask, listed
from stillbeam.analysis.stats.bins import within
from stillbeam.analysis.stats.profile import speed_between
from stillbeam.analysis.verification.options import VerifyOptions
from stillbeam.core.rotation import wrapped
from stillbeam_drivers.errors import InputError

MIN_SPEED = 2.0  # m/s of the reference
VANE_REACH = 0.1  # of the height, and at least 5 m: a vane further off measures another wind


@dataclass
class Pairs:
    """One height's pairs: both have a speed, the reference's is above MIN_SPEED, and nobody asked to exclude them."""

    height: float
    reference_height: float
    time: Ints
    speed: Floats
    reference_speed: Floats
    direction: Floats
    reference_direction: Floats
    bearing: Floats  # decides the sector: the reference's direction, else the data's
    ti: Floats
    reference_ti: Floats
    beside: dict[str, Floats]
    concurrent: int  # periods in which both have a speed
    excluded: int  # of those above MIN_SPEED
    remarks: list[str] = field(default_factory=list)

    @property
    def error(self) -> Floats:
        return self.speed / self.reference_speed - 1

    @property
    def direction_error(self) -> Floats:
        return wrapped(self.direction - self.reference_direction)


def interpolated(data: Campaign, reference: Campaign, tolerance: float) -> Campaign:
    """With speeds also at the reference's heights that lie between the data's."""
    own = {height: data.at("speed", height) for height in data.heights if height > 0}
    wanted = [z for z in reference.heights if own and min(own) < z < max(own) and _gap(z, list(own)) > tolerance]
    speed = data.wind["speed"] | {height: speed_between(own, height) for height in wanted}
    return replace(data, wind=data.wind | {"speed": dict(sorted(speed.items()))})


def shared_heights(data: Campaign, reference: Campaign, options: VerifyOptions) -> dict[float, float]:
    """The reference's height for each of the data's that has one. The nearest pair off first, and none twice."""
    own, theirs = list(data.wind["speed"]), reference.heights  # a height that gave nothing must show as such
    if absent := [float(height) for height in options.heights if height not in own]:
        raise InputError(f"{data.name} has no speed at {listed(absent)} m; its heights are {listed(own)} m")
    candidates = sorted((abs(a - b), float(a), b) for a in options.heights or own for b in theirs)
    shared: dict[float, float] = {}
    for gap, height, other in candidates:
        if gap <= options.height_tolerance + 1e-6 and height not in shared and other not in shared.values():
            shared[height] = other
    if not shared:
        between = any(min(own) < height < max(own) for height in theirs)
        raise InputError(
            f"the series share no height: {data.name} has {listed(map(float, options.heights or own))} m, and "
            f"{reference.name} has {listed(theirs)} m. "
            + ("--interpolate moves the data to the reference's heights; " if between else "")
            + f"--height-tolerance {candidates[0][0]:g} pairs the nearest as they are; "
            "--height-offset adds the height of an instrument's window"
        )
    return dict(sorted(shared.items()))


def pair(data: Campaign, reference: Campaign, height: float, other: float, options: VerifyOptions) -> Pairs:
    """From series that are on the same rows."""
    speed, reference_speed = data.at("speed", height), reference.at("speed", other)
    bearing = reference.direction_near(other)
    bearing = np.where(np.isfinite(bearing), bearing, data.direction_near(height))
    both = np.isfinite(speed) & np.isfinite(reference_speed)
    windy = both & (reference_speed > MIN_SPEED)
    if (options.exclude_sectors or options.corrections) and windy.any() and np.isnan(bearing[windy]).all():
        raise InputError("sectors cannot be excluded or corrected, since neither series has a direction")
    keep: Mask = windy.copy()
    for start, end in options.exclude_sectors:
        keep &= np.isfinite(bearing) & ~within(bearing, start, end)
    for start, end, factor in options.corrections:
        speed = np.where(within(bearing, start, end), factor * speed, speed)
    direction, reference_direction = _direction(data, height), _direction(reference, other)
    remarks = []
    if _same(direction[keep], reference_direction[keep]) and _same_file(data, reference):
        remarks.append("Both series take their direction from the same column, so direction is not assessed.")
        direction = np.full(len(keep), np.nan)
    if _same(speed[keep], reference_speed[keep]):
        remarks.append("The two series have the very same speeds: check that they come from different instruments.")
    beside = reference.beside | {name: each for name, each in data.beside.items() if np.isfinite(each).any()}
    return Pairs(
        height,
        other,
        data.time[keep],
        speed[keep],
        reference_speed[keep],
        direction[keep],
        reference_direction[keep],
        bearing[keep],
        ti=data.at("ti", height)[keep],
        reference_ti=reference.at("ti", other)[keep],
        beside={name: each[keep] for name, each in beside.items()},
        concurrent=int(both.sum()),
        excluded=int((windy & ~keep).sum()),
        remarks=remarks,
    )


def _gap(height: float, heights: list[float]) -> float:
    return min(abs(height - each) for each in heights)


def _direction(series: Campaign, height: float) -> Floats:
    vane = series.vane(height)
    near = vane is not None and abs(vane - height) <= max(5, VANE_REACH * height)
    return series.direction_near(height) if near else np.full(len(series.time), np.nan)


def _same(first: Floats, second: Floats) -> bool:
    return bool(np.isfinite(first).any()) and np.array_equal(first, second, equal_nan=True)


def _same_file(data: Campaign, reference: Campaign) -> bool:
    return bool(data.provenance.columns) and data.provenance.files == reference.provenance.files
