"""The chapters on the uncertainty of the mean speed, and on deviations from the guideline."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

from stillbeam.analysis.campaign import YEAR
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.study import Study

INSTRUMENT, MOUNTING = 0.02, 0.005
YEAR_TO_YEAR = 0.06
SHEAR_ERROR = 0.05  # in α, beyond the measured heights
BETWEEN_HEIGHTS = 0.01  # the same, between them


class Part(NamedTuple):
    part: str
    uncertainty: float  # one standard deviation, as a fraction of the mean speed
    group: str  # the parts of one group are correlated
    basis: str


def combine(parts: Iterable[Part]) -> float:
    """Correlated parts are summed, and the groups added in quadrature."""
    sums: dict[str, float] = defaultdict(float)
    for part in parts:
        sums[part.group] += part.uncertainty
    return math.hypot(*sums.values())


def uncertainty_chapter(study: Study) -> Chapter:
    chapter, summary = Chapter("Uncertainty"), study.summary
    given = study.options.uncertainty
    parts = [
        each._replace(uncertainty=given[each.part] / 100, basis="Given") if each.part in given else each
        for each in _parts(study)
    ]
    chapter.say(
        f"Standard uncertainties of the long-term mean speed at {study.height:g} m. Parts of one group are "
        "correlated and are summed; groups are added in quadrature. Flow across the site and future climate are not "
        "included."
    )
    chapter.table(
        "uncertainty", "The parts. --uncertainty PART=PERCENT replaces any.", [each._asdict() for each in parts]
    )
    if assumed := [each.part for each in parts if each.basis.startswith("Assumed")]:
        study.deviates("Uncertainty", "From the campaign's own calibrations", f"Assumed for: {', '.join(assumed)}")
    if "long_term_mean_speed" not in summary and not study.every_season:
        why = "The data do not cover all seasons and are not corrected to the long term, so their bias is unknown."
        chapter.lacks("total_uncertainty", "The total uncertainty", why)
        return chapter
    speed = summary.get("long_term_mean_speed", summary["mean_of_months"])
    total = summary["uncertainty"] = combine(parts)
    basis = "long-term mean" if "long_term_mean_speed" in summary else "mean of months"
    rows = [
        {"level": f"P{level}", "mean_speed": speed * (1 - NormalDist().inv_cdf(level / 100) * total)}
        for level in (50, 75, 90, 99)
    ]
    caption = (
        f"The total is {100 * total:.1f} %. About the {basis}, the true mean exceeds each speed with that probability."
    )
    chapter.table("exceedance", caption, rows)
    return chapter


def deviations_chapter(study: Study) -> Chapter:
    chapter = Chapter("Deviations from the guideline")
    chapter.say(
        "Where this campaign falls short of MEASNET's Evaluation of Site-Specific Wind Conditions, as far as its data "
        "show. A site visit, the instruments' calibration and mounting, and how well the place stands for the "
        "turbines' positions cannot be judged from data, and are not covered by this report."
    )
    if study.deviations:
        chapter.table("deviations", "Each deviation.", study.deviations)
    else:
        chapter.say("The data show no deviation.")
    return chapter


def _parts(study: Study) -> list[Part]:
    summary, heights = study.summary, study.measured_heights
    alpha_error = BETWEEN_HEIGHTS if heights[0] <= study.height <= heights[-1] else SHEAR_ERROR
    parts = [
        Part("instrument", INSTRUMENT, "measurement", "Assumed; take it from the verification or calibration"),
        Part("mounting", MOUNTING, "measurement", "Assumed: booms, or the platform's motion"),
        Part("height", 0.0, "height", "Measured at this height")
        if study.height == study.base
        else Part(
            "height",
            alpha_error * abs(math.log(study.height / study.base)),
            "height",
            f"Assumed: {alpha_error:g} in α, from {study.base:g} m",
        ),
        Part("filling", summary.get("filling_error", 0.0), "correlation", "Held-out error, times the share filled"),
    ]
    if "long_term_mean_speed" in summary:
        years = max(1, summary["long_term_years"])
        parts.append(Part("long-term", summary["long_term_error"], "correlation", "Held-out error of the mean"))
    else:
        years = max(1, (study.data.end - study.data.start) * summary.get("measured", 1) / YEAR)
        parts.append(Part("long-term", 0.0, "correlation", "No correction was made"))
    basis = f"Assumed: 6 % from year to year, over the root of {years:.3g}"
    return [*parts, Part("variability", YEAR_TO_YEAR / math.sqrt(years), "climate", basis)]
