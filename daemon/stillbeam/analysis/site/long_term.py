"""Correcting a campaign to the long term."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import DAY, YEAR, Campaign, Floats, Mask, duration, listed, months, when
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.study import FULL_CAMPAIGN, Study
from stillbeam.analysis.stats.alignment import align, find_shift, require_overlap
from stillbeam.analysis.stats.bins import groups, mean, sector_of
from stillbeam.analysis.stats.gumbel import FULL_YEAR
from stillbeam.analysis.stats.mcp import METHODS, Known, held_out
from stillbeam.analysis.stats.quality import screen
from stillbeam.analysis.stats.regression import fit_line
from stillbeam.analysis.stats.weibull import fit_weibull

MIN_CONCURRENT, MIN_PAIRS = 30 * DAY, 100
MIN_R2, GOOD_R2 = 0.5, 0.7
WANTED_YEARS = 10
WHAT = "The long-term wind"


def matched_reference(study: Study) -> tuple[Campaign, float] | None:
    """The reference on the data's clock, and its height nearest to the report's."""
    if study.reference is None:
        return None
    require_overlap(study.data, study.reference, 0)
    reference = study.reference if study.options.keep_all else screen(study.reference)[0]
    height = min(reference.heights or study.reference.heights, key=lambda each: abs(each - study.height))
    shift = find_shift(study.data, reference, study.height, height)
    study.summary["reference_shift_minutes"] = shift.seconds / 60
    study.summary["reference_possible_shift_minutes"] = shift.possible / 60 or None
    return replace(reference, time=reference.time + shift.seconds), height


def shift_words(study: Study) -> str:
    """Empty where the data and the reference agree in time."""
    applied = study.summary.get("reference_shift_minutes")
    if not (minutes := applied or study.summary.get("reference_possible_shift_minutes")):
        return ""
    later = f"{duration(60 * abs(minutes))} {'later' if minutes > 0 else 'earlier'} than the reference's"
    if applied:
        return f"The data's stamps were found to be {later}, and the reference was shifted to match."
    return (
        f"The speeds correlate a little better if the data's stamps are {later}. Nothing was shifted; check --timezone."
    )


def long_term_chapter(study: Study, matched: tuple[Campaign, float] | None) -> Chapter:
    chapter = Chapter("Long-term correction")
    why = (
        _correct(chapter, study, *matched)
        if matched
        else "It needs a --reference: years of a mast, a reanalysis or a model."
    )
    if why:
        chapter.lacks("long_term", WHAT, why)
        if study.data.end - study.data.start < WANTED_YEARS * YEAR - 2 * DAY:
            study.deviates("Long term", "Correction to 10 years or more", f"None. {why}")
    return chapter


def _correct(chapter: Chapter, study: Study, reference: Campaign, other: float) -> str:
    """Add what the data support, and give the reason if that is no long-term wind."""
    site, beside = align(study.data, reference)
    known = Known(beside.at("speed", other), sector_of(beside.direction_near(other), study.options.sectors))
    both = np.isfinite(site.at("speed", study.height) + known.speed)
    concurrent, speed = known.rows(both), site.at("speed", study.height)[both]
    span = float(np.ptp(site.time[both])) + site.step if both.any() else 0.0
    if span < MIN_CONCURRENT or len(speed) < MIN_PAIRS:
        return f"The series share {len(speed):,} periods over {duration(span)}; it takes {MIN_PAIRS} over 30 days."
    r2 = study.summary["reference_r2"] = fit_line(concurrent.speed, speed).r2
    chapter.say(
        f"The reference at {other:g} m shares {len(speed):,} periods with the data at {study.height:g} m, over "
        f"{duration(span)}, with R² {r2:.3f}. {shift_words(study) or 'No time shift was found between them.'}"
    )
    if not r2 >= MIN_R2:
        return f"The reference explains too little of the site's wind: R² is under {MIN_R2}."
    # Whole years only, so that no season counts twice.
    years = int((reference.end - reference.start + 2 * DAY) // YEAR)
    these = (reference.time >= reference.end - years * YEAR) & np.isfinite(reference.at("speed", other))
    flaw = _unfit(reference, these, years, span)
    history = Known(
        reference.at("speed", other), sector_of(reference.direction_near(other), study.options.sectors)
    ).rows(these)
    tests = {name: held_out(method, concurrent, speed) for name, method in METHODS.items()}
    best = min(tests, key=lambda name: tests[name].mean_error + tests[name].power_error / 3)
    predicted = {name: method(concurrent, speed, history) for name, method in METHODS.items() if not flaw}
    rows = [
        {"method": name, **test._asdict(), **({} if flaw else _climate(predicted[name])), "chosen": name == best}
        for name, test in tests.items()
    ]
    caption = (
        "Each method's errors on held-out data: every quarter of the shared time is predicted from the other three. "
        "The method chosen has the least error in the mean plus a third of that in power."
    )
    chapter.table("long_term_methods", caption, rows)
    if flaw:
        return flaw

    heights = []
    for height in study.data.heights:
        if (shared := np.isfinite(site.at("speed", height) + known.speed)).sum() >= MIN_PAIRS:
            climate = _climate(METHODS[best](known.rows(shared), site.at("speed", height)[shared], history))
            heights.append({"height": height, "mean_speed": mean(study.data.at("speed", height)), **climate})
    start = max(reference.start, int(reference.end - years * YEAR))
    chapter.table("long_term", f"The wind from {when(start)[:10]} to {when(reference.end)[:10]}, by {best}.", heights)
    sectors = [
        {"sector": study.centre(index), "frequency": len(part) / len(history.speed), **_climate(predicted[best][part])}
        for index, part in groups(history.sector, np.isfinite(history.speed))
    ]
    chapter.table("long_term_sectors", f"The long-term wind at {study.height:g} m, by the reference's sector.", sectors)
    year = ((reference.time[these] - start) // YEAR).astype(np.int64).clip(0, years - 1)
    full = np.bincount(year, minlength=years) >= FULL_YEAR * (
        YEAR / reference.step if reference.step else len(year) / years
    )
    annual = np.where(
        full, np.bincount(year, predicted[best], years) / np.maximum(np.bincount(year, minlength=years), 1), np.nan
    )
    caption = "The site against the reference, and the predicted mean of each twelve months about the long-term mean."
    chapter.plot(caption, partial(_draw, concurrent.speed, speed, annual, 1970 + start / YEAR), 2.6)
    study.summary |= {
        "long_term_mean_speed": mean(predicted[best]),
        "long_term_method": best,
        "long_term_years": int(full.sum()),
        "long_term_error": tests[best].mean_error,
    }
    faults = [
        (full.sum() < WANTED_YEARS, "10 years or more", f"{full.sum()} full years"),
        (span < FULL_CAMPAIGN, "12 months shared with the data", duration(span)),
        (r2 < GOOD_R2, f"R² of {GOOD_R2} or more", f"R² {r2:.2f}"),
    ]
    if found := [fault[1:] for fault in faults if fault[0]]:
        study.deviates("Reference", listed(each[0] for each in found), listed(each[1] for each in found))
    return ""


def _unfit(reference: Campaign, these: Mask, years: int, shared: float) -> str:
    """Why these rows of the reference cannot stand for the long term; empty if they can."""
    covered = min(years * YEAR, these.sum() * reference.step / FULL_YEAR if reference.step else np.inf)
    if covered < max(YEAR, shared + YEAR / 2):
        length = len(reference.time) * reference.step or reference.end - reference.start
        return f"The reference covers {duration(length)}, which adds too little to the campaign."
    counts = np.bincount(months(reference.time[these]) % 12, minlength=12)
    if counts.min() < counts.mean() / 2:
        return "The reference has too little of some calendar months to stand for the whole year."
    return ""


def _climate(speed: Floats) -> dict[str, float]:
    weibull = fit_weibull(speed)
    return {"long_term_mean_speed": mean(speed), "weibull_a": weibull.a, "weibull_k": weibull.k}


def _draw(reference: Floats, speed: Floats, annual: Floats, first_year: float, figure: Figure) -> None:
    cloud, bars = figure.subplots(1, 2, width_ratios=[1, 2])
    plots.scatter(cloud, reference, speed)
    cloud.set(xlabel="Reference (m/s)", ylabel="Site (m/s)", xlim=(0, None), ylim=(0, None))
    bars.bar(round(first_year) + np.arange(len(annual)), annual - mean(annual), bottom=mean(annual), color=plots.BLUE)
    bars.axhline(mean(annual), color=plots.ORANGE)
    bars.set(ylabel="Mean speed (m/s)")
    bars.use_sticky_edges = False
    bars.locator_params(axis="x", integer=True)
