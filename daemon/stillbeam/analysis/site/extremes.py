"""The chapter on the fifty-year wind."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import YEAR, Floats, duration, stamp
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.study import FULL_CAMPAIGN, Study
from stillbeam.analysis.stats import gumbel
from stillbeam.analysis.stats.gumbel import Gumbel
from stillbeam.analysis.stats.weibull import Weibull
from stillbeam.results import PERIOD

STORM_YEARS = 4  # the least that a fit to measured storms takes
ANNUAL_YEARS = 10  # from which annual maxima lead
MIN_MEASURED = 0.75  # of the time that a method wants
IEC_GUST_FACTOR = 1.4
MEAN, GUST = "10 min", "3 s"
STORMS, ANNUAL, WEIBULL = "independent storms", "annual maxima", "Weibull distribution"


def extremes_chapter(study: Study) -> Chapter:
    chapter, data = Chapter("Extreme wind"), study.data
    gust = next((name for name in ("gust", "speed_max") if np.isfinite(data.at(name, study.height)).any()), None)
    gusts = data.at(gust or "gust", study.height)
    fits: dict[tuple[str, str], Gumbel] = {}
    span, years = data.end - data.start, _years(study, study.speed)
    have = f"the data span {duration(span)}" + (
        f", of which {duration(years * YEAR)} are measured" * (years * YEAR < 0.9 * span)
    )
    if data.step != PERIOD:
        chapter.lacks(
            "extremes", "The fifty-year wind", "It needs continuous ten-minute means; other series miss the peaks."
        )
        study.deviates("Extreme wind", "From ten-minute means", "Not given")
        return chapter

    for averaging, values in ((MEAN, study.speed), (GUST, gusts)):
        fits |= {(method, averaging): fit for method, fit in _from_measured(study, values).items()}
    if (STORMS, MEAN) not in fits:
        why = f"It takes at least {STORM_YEARS} years, and better 7; {have}."
        chapter.lacks("extremes_from_storms", "The fifty-year wind from measured storms", why)
        study.deviates("Extreme wind", "4 to 7 years of storms", duration(years * YEAR))
    elif (STORMS, GUST) not in fits:
        chapter.lacks("gusts_from_storms", "The fifty-year gust from measured storms", "The data hold too few gusts.")

    parent = Weibull(study.summary["weibull_a"], study.summary["weibull_k"])
    if study.every_season and years >= MIN_MEASURED and np.isfinite(parent.k):
        strong = study.speed >= np.nanpercentile(study.speed, 99)
        ratios = (gusts[strong] / study.speed[strong])[np.isfinite(gusts[strong])]
        factor = float(np.median(ratios)) if len(ratios) >= 30 else IEC_GUST_FACTOR
        fits[WEIBULL, MEAN] = gumbel.from_weibull(parent)
        fits[WEIBULL, GUST] = Gumbel(*(factor * each for each in fits[WEIBULL, MEAN]))
        origin = (
            "the median in the strongest 1 % of periods"
            if len(ratios) >= 30
            else "that of IEC 61400-1, for want of gusts"
        )
        chapter.say(
            f"From the Weibull distribution, a year is taken to hold {gumbel.INDEPENDENT_PERIODS:,} independent "
            f"means, as in the European Wind Turbine Standards II. Its gust factor, {factor:.2f}, is {origin}. The "
            "result leans heavily on k, and knows nothing of storms of another kind, such as tropical cyclones."
        )
    else:
        why = f"It takes a distribution from all twelve months; {have}."
        chapter.lacks("extremes_from_weibull", "The fifty-year wind from the Weibull distribution", why)

    if fits:
        _report(chapter, study, fits, years)
    peaks = gumbel.storm_peaks(data.time, study.speed, 5)
    direction = data.direction_near(study.height)
    rows = [
        {"time": stamp(data.time[row]), "peak": study.speed[row], "gust": gusts[row], "direction": direction[row]}
        for row in peaks
    ]
    chapter.table("storms", f"The strongest measured means at {study.height:g} m, three days apart or more.", rows)
    if gust == "speed_max":
        chapter.say("The data hold no 3 s gust; each period's highest sample stands for it.")
    return chapter


def _years(study: Study, values: Floats) -> float:
    return int(np.isfinite(values).sum()) * study.data.step / YEAR


def _storms(study: Study, values: Floats) -> Floats:
    count = round(gumbel.STORMS_A_YEAR * _years(study, values)) + 1
    return values[gumbel.storm_peaks(study.data.time, values, count)]


def _from_measured(study: Study, values: Floats) -> dict[str, Gumbel]:
    data, years = study.data, _years(study, values)
    if data.end - data.start < STORM_YEARS * FULL_CAMPAIGN or years < MIN_MEASURED * STORM_YEARS:
        return {}
    fits = {STORMS: gumbel.from_storms(_storms(study, values), years)}
    if len(maxima := gumbel.annual_maxima(data.time, values, data.step)) >= STORM_YEARS:
        fits[ANNUAL] = gumbel.fit_gumbel(maxima)
    return fits


def _report(chapter: Chapter, study: Study, fits: dict[tuple[str, str], Gumbel], years: float) -> None:
    if (STORMS, MEAN) in fits:
        chapter.say(
            f"From measured storms, the {gumbel.STORMS_A_YEAR} strongest a year on average are taken as "
            "exponential over a threshold; annual maxima are fitted by probability-weighted moments. Each gives a "
            "Gumbel distribution."
        )
    rows: list[dict[str, Any]] = [
        {
            "method": method,
            "averaging": averaging,
            "mode": fit.mode(),
            "level_75": fit.level(0.75),
            "level_90": fit.level(0.9),
        }
        | fit._asdict()
        for (method, averaging), fit in sorted(fits.items(), key=lambda item: item[0][1])
    ]
    caption = (
        f"The highest wind in fifty years at {study.height:g} m. The mode is the usual fifty-year value; "
        "the highest stays under each level with that probability, if the fit is right. Location and scale are of "
        "the annual maximum."
    )
    chapter.table("extremes", caption, rows)
    order = (ANNUAL, STORMS, WEIBULL) if years >= 0.9 * ANNUAL_YEARS else (STORMS, WEIBULL)
    lead = next(method for method in order if (method, MEAN) in fits)
    study.summary |= {"extreme_method": lead, "extreme_speed": fits[lead, MEAN].mode()}
    study.summary["extreme_gust"] = fits[lead, GUST].mode() if (lead, GUST) in fits else None
    means = {method: fit for (method, averaging), fit in fits.items() if averaging == MEAN}
    chapter.plot("Ten-minute wind by return period.", partial(_draw, means, _storms(study, study.speed), years), 2.5)


def _draw(fits: dict[str, Gumbel], peaks: Floats, years: float, figure: Figure) -> None:
    axes = figure.add_subplot(xscale="log", xlabel="Return period (years)", ylabel="Speed (m/s)")
    periods = np.geomspace(0.25, 100, 30)
    for method, fit in fits.items():
        axes.plot(periods, [fit.mode(each) for each in periods], label=f"From {method}")
    axes.plot(years / (np.arange(len(peaks)) + 0.56), peaks, "o", color="k", ms=3, label="Measured storms")
    axes.axvline(50, ls="--", lw=0.8, color=plots.GREY)
    axes.set_xticks([0.5, 1, 2, 5, 10, 20, 50, 100], ["0.5", "1", "2", "5", "10", "20", "50", "100"])
    axes.legend()
