"""The chapters on what the quality tests rejected, and on how much is left."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Floats, duration, month_spans
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows, across
from stillbeam.analysis.site.study import FULL_CAMPAIGN, Study
from stillbeam.analysis.stats.bins import mean
from stillbeam.analysis.stats.quality import TESTS, Outcome
from stillbeam.analysis.stats.regression import fit_line
from stillbeam.results import PERIOD, Flag

WANTED_MEASURED = 0.90
RAIN_CLASSES = {"dry": 0.0, "up to 1 mm/h": 1.0, "1 to 5 mm/h": 5.0, "over 5 mm/h": np.inf}  # upper ends


def quality_chapter(study: Study, outcomes: list[Outcome]) -> Chapter:
    chapter = Chapter("Quality tests")
    totals = {test: sum(each.rejected.get(test, 0) for each in outcomes) for test in TESTS}
    study.summary["rejected_share"] = sum(totals.values()) / sum(each.values for each in outcomes)
    if study.options.keep_all:
        chapter.say("As asked, values that fail a test are only counted: all but error codes stay in the statistics.")
        study.deviates("Quality tests", "Faulty values are removed", "They were counted and kept, as asked")
    else:
        chapter.say(
            "Each value counts under the first test that it fails, and is left out of everything that follows. The "
            "limits are wide, to catch faults and spare weather. They do not find mast shadow or mild icing."
        )
    rules = [
        {"test": test.replace("_", " "), "rejects": rule, "rejected": totals[test]} for test, rule in TESTS.items()
    ]
    chapter.table("quality_tests", "The tests, and what each rejected over all channels.", rules)
    rows = [
        {"quantity": each.quantity, "height": np.nan if each.height is None else each.height, "values": each.values}
        | {test: each.rejected.get(test, np.nan) for test in TESTS}
        | {"share": sum(each.rejected.values()) / each.values}
        for each in outcomes
    ]
    caption = "The channels that lost values. A dash marks a test that does not apply."
    chapter.table("rejected", caption, rows, lambda frame: frame[frame["share"] > 0])
    if pairs := _neighbours(study):
        chapter.table("height_correlation", "Correlation of speed between neighbouring heights.", pairs)
    else:
        chapter.lacks("height_correlation", "Correlation between heights", "Only one height was measured.")
    if flags := _flags(study):
        caption = "Periods that the station flagged. They are kept unless --exclude-flag names them."
        chapter.table("flags", caption, flags, across("flag", "height", "periods"), "periods")
    return chapter


def availability_chapter(study: Study) -> Chapter:
    chapter, data = Chapter("Completeness and availability"), study.data
    span = data.end - data.start
    if span < FULL_CAMPAIGN:
        study.deviates("Length", "12 months or more", duration(span))
    elif not study.every_season:
        study.deviates("Seasons", "All twelve months", "Some calendar months have little or no data")
    if not data.step:
        chapter.lacks(
            "completeness", "Completeness", "The data are snapshots, so no periods can be said to be missing."
        )
        study.deviates("Sampling", "Continuous ten-minute means", f"{len(data.time):,} snapshots")
        return chapter
    if data.step != PERIOD:
        study.deviates("Averaging", "Ten-minute means", f"Means over {duration(data.step)}")
    measured = study.summary["measured"] = int(np.isfinite(study.speed).sum()) / data.possible
    if measured < WANTED_MEASURED:
        study.deviates("Completeness", "90 % measured", f"{100 * measured:.1f} % at {study.height:g} m")
    chapter.say(
        f"In {duration(span)} there are {data.possible:,} possible periods, and {100 * measured:.1f} % of them have a "
        f"good speed at {study.height:g} m. A campaign wants 12 months, with 90 % measured and 95 % after filling."
    )
    rows = [
        {"height": height, "periods": (count := int(np.isfinite(data.at("speed", height)).sum()))}
        | {"measured": count / data.possible, "sample_availability": mean(data.at("availability", height))}
        | {"raw_mean_speed": mean(study.raw.at("speed", height)), "mean_speed": mean(data.at("speed", height))}
        for height in study.raw.wind["speed"]  # those that never gave a speed too
    ]
    caption = "Availability against range: the share of all periods with a good speed, and of good samples in a period."
    ranged = chapter.table("availability", caption, rows)
    monthly = chapter.table("completeness", "Completeness by month.", _monthly(study), False)
    chapter.plot("Periods with a good speed, by month and height, and overall.", partial(_draw, monthly, ranged), 2.7)
    if len(rain := data.beside.get("rain_rate", np.empty(0))) and np.isfinite(rain).any():
        caption = "Availability against rain: the share of the periods in each class that have a good speed."
        show = across(["rain", "periods"], "height", "availability")
        chapter.table("rain", caption, _against_rain(study, rain), show, "availability")
    else:
        chapter.lacks("rain", "Availability against rain", "The data hold no rain rate.")
    return chapter


def _neighbours(study: Study) -> Rows:
    rows = []
    for lower, upper in zip(study.measured_heights, study.measured_heights[1:], strict=False):
        x, y = study.data.at("speed", lower), study.data.at("speed", upper)
        both = np.isfinite(x + y)
        rows.append({"lower": lower, "upper": upper, "periods": int(both.sum()), "r2": fit_line(x[both], y[both]).r2})
    return rows


def _flags(study: Study) -> Rows:
    bits = {height: np.nan_to_num(each).astype(np.int64) for height, each in study.raw.wind.get("flags", {}).items()}
    seen = Flag(int(np.bitwise_or.reduce([np.bitwise_or.reduce(each) for each in bits.values()] or [0])))
    return [
        {"flag": flag.words(), "height": height, "periods": np.count_nonzero(each & flag.value)}
        for flag in seen
        for height, each in bits.items()
    ]


def _monthly(study: Study) -> Rows:
    data, rows = study.data, []
    for name, start, end in month_spans(data.start, data.end):
        these = slice(*np.searchsorted(data.time, [start, end]))
        for height in study.raw.wind["speed"]:
            good = int(np.isfinite(data.at("speed", height)[these]).sum())
            rows.append(
                {"month": name, "height": height, "periods": good, "measured": min(1, good * data.step / (end - start))}
            )
    return rows


def _against_rain(study: Study, rain: Floats) -> Rows:
    rank = np.where(rain >= 0, np.searchsorted(list(RAIN_CLASSES.values()), rain), -1)
    return [
        {"rain": name, "height": height, "periods": int(these.sum())}
        | {"availability": float(np.isfinite(study.data.at("speed", height)[these]).mean())}
        | {"sample_availability": mean(study.data.at("availability", height)[these])}
        for index, name in enumerate(RAIN_CLASSES)
        if (these := rank == index).any()
        for height in study.raw.heights
    ]


def _draw(monthly: pd.DataFrame, ranged: pd.DataFrame, figure: Figure) -> None:
    grid, overall = figure.subplots(1, 2, width_ratios=[3, 1])
    shares = 100 * monthly.pivot(index="height", columns="month", values="measured")
    image = grid.imshow(shares, origin="lower", aspect="auto", cmap="Blues", vmin=0, vmax=100, interpolation="none")
    heights, names = list(shares.index), list(shares.columns)
    across_every, up_every = len(names) // 7 + 1, len(heights) // 14 + 1
    grid.set_xticks(range(0, len(names), across_every), names[::across_every])
    grid.set_yticks(range(0, len(heights), up_every), [f"{each:g}" for each in heights[::up_every]])
    grid.set_ylabel("Height (m)")
    grid.grid(False)
    for (row, column), share in np.ndenumerate(shares.to_numpy()) if len(names) <= 20 and up_every == 1 else ():
        grid.text(column, row, f"{share:.0f}", ha="center", va="center", size=6.5, color="w" if share > 55 else "k")
    figure.colorbar(image, ax=grid, label="Measured (%)", pad=0.02)
    overall.plot(100 * ranged["measured"], ranged["height"], "o-", clip_on=False)
    overall.axvline(100 * WANTED_MEASURED, ls="--", lw=0.8, color=plots.GREY)
    overall.set(xlabel="Measured (%)", ylabel="Height (m)", xlim=(min(80, 90 * ranged["measured"].min()), 100))
