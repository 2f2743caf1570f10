"""The Carbon Trust's acceptance criteria for a floating lidar."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stillbeam.analysis.document.model import Rows
from stillbeam.analysis.stats.bins import deviation, mean
from stillbeam.analysis.stats.regression import fit_line, fit_through_origin, unrolled
from stillbeam.analysis.verification.pairs import Pairs

BEST, MINIMUM, FAIL, UNASSESSED = "best practice", "minimum", "fail", "not assessed"
MIN_PAIRS = 3
NARROW, CLOSE = 20.0, 5.0  # degrees of deviation: of the reference, and of the difference from it
STEADY, CLOSE_SPEED = 1.0, 0.3  # the same in m/s
STUCK = 1e-6  # m/s of deviation


class Between(NamedTuple):
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= round(value, 9) <= self.high

    def words(self) -> str:
        return f"{self.low:g} to {self.high:g}"


class Above(NamedTuple):
    limit: float

    def holds(self, value: float) -> bool:
        return round(value, 9) > self.limit

    def words(self) -> str:
        return f"> {self.limit:g}"


class Within(NamedTuple):
    degrees: float

    def holds(self, value: float) -> bool:
        return abs(round(value, 9)) < self.degrees

    def words(self) -> str:
        return f"< {self.degrees:g}°"


class Criterion(NamedTuple):
    name: str
    best: Between | Above | Within
    minimum: Between | Above | Within

    def judge(self, value: float) -> str:
        if math.isnan(value):
            return UNASSESSED
        return BEST if self.best.holds(value) else MINIMUM if self.minimum.holds(value) else FAIL


SPEED_SLOPE, SPEED_R2 = (Between(0.98, 1.02), Between(0.97, 1.03)), (Above(0.98), Above(0.97))
CRITERIA: Mapping[str, Criterion] = {
    "speed_slope": Criterion("Speed slope, above 2 m/s", *SPEED_SLOPE),
    "speed_r2": Criterion("Speed R², above 2 m/s", *SPEED_R2),
    "speed_slope_4_16": Criterion("Speed slope, 4 to 16 m/s", *SPEED_SLOPE),
    "speed_r2_4_16": Criterion("Speed R², 4 to 16 m/s", *SPEED_R2),
    "direction_slope": Criterion("Direction slope", Between(0.97, 1.03), Between(0.95, 1.05)),
    "direction_offset": Criterion("Direction offset", Within(5), Within(10)),
    "direction_r2": Criterion("Direction R²", Above(0.97), Above(0.95)),
}


def worst(verdicts: Iterable[str]) -> str:
    found = set(verdicts)
    return next((verdict for verdict in (FAIL, MINIMUM, BEST) if verdict in found), UNASSESSED)


def regressions(pairs: Pairs) -> dict[str, Any]:
    """One height's entry in `heights`."""
    x, y = pairs.reference_speed, pairs.speed
    middle = (x >= 4) & (x <= 16)
    origin, inner, line = fit_through_origin(x, y), fit_through_origin(x[middle], y[middle]), fit_line(x, y)
    vaned = np.isfinite(pairs.direction_error)
    reference_direction, direction = unrolled(pairs.reference_direction[vaned], pairs.direction[vaned])
    turned = fit_line(reference_direction, direction)
    return {
        "height": pairs.height,
        "reference_height": pairs.reference_height,
        "pairs": len(x),
        "speed_slope": origin.slope,
        "speed_r2": origin.r2,
        "concurrent": pairs.concurrent,
        "excluded": pairs.excluded,
        "mean_speed": mean(y),
        "reference_mean_speed": mean(x),
        "speed_deviation": deviation(y - x),
        "speed_spread": deviation(y),
        "reference_speed_spread": deviation(x),
        "pairs_4_16": int(middle.sum()),
        "speed_slope_4_16": inner.slope,
        "speed_r2_4_16": inner.r2,
        "speed_slope_with_offset": line.slope,
        "speed_offset": line.offset,
        "speed_r2_with_offset": line.r2,
        "direction_pairs": int(vaned.sum()),
        "direction_slope": turned.slope,
        "direction_offset": mean(direction - reference_direction),
        "direction_r2": turned.r2,
        "direction_deviation": deviation(direction - reference_direction),
        "reference_direction_spread": deviation(reference_direction),
        "reversed": mean((np.abs(pairs.direction_error[vaned]) > 90).astype(float)),
    }


def judge(figures: Mapping[str, Any]) -> Rows:
    """A row for each criterion at one height."""
    # A wind that hardly varies gives a poor R², and a poor slope of direction, however well the two agree.
    unshown = []
    if figures["reference_direction_spread"] < NARROW and figures["direction_deviation"] < CLOSE:
        unshown += ["direction_slope", "direction_r2"]
    if figures["reference_speed_spread"] < STEADY and figures["speed_deviation"] < CLOSE_SPEED:
        unshown += ["speed_r2", "speed_r2_4_16"]
    rows = []
    for key, criterion in CRITERIA.items():
        count = figures["direction_pairs" if "direction" in key else "pairs_4_16" if "4_16" in key else "pairs"]
        verdict = criterion.judge(figures[key]) if count >= MIN_PAIRS else UNASSESSED
        if (
            "speed_r2" in key
            and count >= MIN_PAIRS
            and figures["speed_spread"] < STUCK < figures["reference_speed_spread"]
        ):
            verdict = FAIL  # a stuck speed has no R², and its slope may be right by chance
        if key in unshown and verdict != BEST:
            verdict = UNASSESSED
        limits = {"best_practice": criterion.best.words(), "minimum": criterion.minimum.words()}
        rows.append(
            {"height": figures["height"], "criterion": key, "value": figures[key], **limits, "verdict": verdict}
        )
    return rows
