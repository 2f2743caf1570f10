"""The chapter on how often each speed and direction occurs."""

import calendar
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Floats, month_spans
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows, across, at_height
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.bins import groups, mean, speed_bin
from stillbeam.analysis.stats.weibull import MIN_SAMPLES, STANDARD_DENSITY, Weibull, fit_weibull

ROSE_EDGES = (0, 4, 8, 12, 16, 20, np.inf)
MONTHS = calendar.month_abbr[1:]
MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def climate(speed: Floats) -> dict[str, Any]:
    speed = speed[np.isfinite(speed)]
    weibull = fit_weibull(speed)
    return {
        "periods": len(speed),
        "mean_speed": mean(speed),
        "weibull_a": weibull.a,
        "weibull_k": weibull.k,
        "weibull_mean": weibull.mean,
        "power_density": 0.5 * STANDARD_DENSITY * mean(speed**3),
        "weibull_power_density": weibull.power_density(),
    }


def distribution_chapter(study: Study) -> Chapter:
    chapter, here = Chapter("Distribution of speed and direction"), f"at {study.height:g} m"
    chapter.say(
        "Weibull A and k are fitted by maximum likelihood. Power density is at 1.225 kg/m³, from the mean cube of the "
        "speeds and from the fit. Speed bins are centred on whole numbers, and the first sector on north."
    )
    rows = [
        {
            "height": height,
            **climate(speed),
            "mean_of_months": _mean_of_months(study, speed),
            "max_speed": np.nanmax(speed),
        }
        for height in study.data.heights
        for speed in [study.data.at("speed", height)]
    ]
    caption = (
        "The wind at each height. The mean of months weighs each calendar month by its length; it needs all twelve."
    )
    chapter.table("climate", caption, rows)
    study.summary |= next(row for row in rows if row["height"] == study.height)
    fit = Weibull(study.summary["weibull_a"], study.summary["weibull_k"])
    if np.isnan(fit.k):
        chapter.lacks("weibull", "The Weibull fit", f"It needs {MIN_SAMPLES} speeds that vary as wind does.")
    speeds = [
        {"height": height, "speed": index, "periods": int(count), "frequency": count / counts.sum()}
        for height in study.data.heights
        for bins in [speed_bin(study.data.at("speed", height))]
        for counts in [np.bincount(bins[bins >= 0])]
        for index, count in enumerate(counts)
    ]
    frame = chapter.table("speed_frequency", "Frequency of each speed.", speeds, False)
    chapter.plot(f"Frequency of each speed {here}.", partial(_draw_speeds, at_height(study.height)(frame), fit), 2.3)
    _by_sector(chapter, study, here)
    _by_time(chapter, study)
    return chapter


def _mean_of_months(study: Study, speed: Floats) -> float:
    means = [speed[rows].mean() for _, rows in groups(study.calendar_month, np.isfinite(speed))]
    return float(np.average(means, weights=MONTH_DAYS)) if len(means) == 12 and study.every_season else np.nan


def _by_sector(chapter: Chapter, study: Study, here: str) -> None:
    if not (np.isfinite(study.speed) & (study.sector(study.height) >= 0)).any():
        chapter.lacks("sectors", "Roses, and figures by sector", "The data hold no direction.")
        study.deviates("Direction", "Measured", "Not in the data")
        return
    sectors: Rows = []
    cells: Rows = []
    for height in study.data.heights:
        speed = study.data.at("speed", height)
        bins = speed_bin(speed)
        parts = dict(groups(study.sector(height), bins >= 0))
        total, energy = sum(map(len, parts.values())), sum((speed[rows] ** 3).sum() for rows in parts.values())
        for index in range(study.options.sectors) if total else ():
            rows, place = parts.get(index, bins[:0]), {"height": height, "sector": study.centre(index)}
            shares = {"frequency": len(rows) / total, "energy": (speed[rows] ** 3).sum() / (energy or np.nan)}
            sectors.append(place | shares | climate(speed[rows]))
            counts = np.bincount(bins[rows], minlength=bins.max() + 1)
            cells += [place | {"speed": at, "periods": int(n), "frequency": n / total} for at, n in enumerate(counts)]
    shown = at_height(study.height)(pd.DataFrame(sectors))
    prevailing = shown.iloc[int(np.argmax(shown["frequency"]))]
    study.summary |= {"prevailing_direction": prevailing["sector"], "prevailing_frequency": prevailing["frequency"]}
    vane = study.data.vane(study.height)
    chapter.plot(
        f"Wind and energy roses {here}, with the directions of {vane:g} m.", partial(_draw_roses, study, shown), 3.1
    )
    chapter.table("sectors", f"The wind by sector {here}.", sectors, at_height(study.height))
    arrange = across("speed", "sector", "frequency", "°")
    caption = f"Frequency by speed and sector {here}."
    chapter.table("frequency", caption, cells, lambda frame: arrange(at_height(study.height)(frame)), "fine_share")


def _by_time(chapter: Chapter, study: Study) -> None:
    data = study.data
    spans = [
        (name, slice(*np.searchsorted(data.time, [start, end])))
        for name, start, end in month_spans(data.start, data.end)
    ]
    monthly, seasonal, hourly = [], [], []
    for height in data.heights:
        speed = data.at("speed", height)
        monthly += [{"height": height, "month": name, "mean_speed": mean(speed[rows])} for name, rows in spans]
        for index, rows in groups(study.calendar_month, np.isfinite(speed)):
            seasonal.append(
                {"height": height, "month": MONTHS[index], "number": index + 1, "mean_speed": speed[rows].mean()}
            )
        for index, rows in groups(study.hour, np.isfinite(speed)):
            hourly.append({"height": height, "hour": index, "mean_speed": speed[rows].mean()})
    arrange, short = across("month", "height", "mean_speed"), len(spans) <= 24
    chapter.table("monthly", "Mean speed by month.", monthly, short and arrange, "mean_speed")
    by_month = chapter.table("seasonal", "Mean speed by calendar month.", seasonal, not short and arrange, "mean_speed")
    by_hour = chapter.table("hourly", "Mean speed by hour.", hourly, False)
    chapter.plot("Mean speed by calendar month and by hour of the day.", partial(_draw_times, by_month, by_hour), 2.7)


def _draw_speeds(frame: pd.DataFrame, fit: Weibull, figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="Speed (m/s)", ylabel="Frequency (%)")
    axes.bar(frame["speed"], 100 * frame["frequency"], 0.9, color=plots.PALE, label="Measured")
    if np.isfinite(fit.k):
        speed = np.linspace(0.05, frame["speed"].max() + 1, 200)
        axes.plot(speed, 100 * fit.pdf(speed), label=f"Weibull, A = {fit.a:.2f} m/s, k = {fit.k:.2f}")
    axes.set_xlim(left=-0.5)
    axes.legend()


def _draw_roses(study: Study, sectors: pd.DataFrame, figure: Figure) -> None:
    sector, speed = study.sector(study.height), study.speed
    known = (sector >= 0) & np.isfinite(speed)
    layers = [
        (
            f"{low} to {high}" if np.isfinite(high) else f"over {low}",
            np.bincount(sector[known & (speed >= low) & (speed < high)], minlength=len(sectors)) / known.sum(),
        )
        for low, high in pairwise(ROSE_EDGES)
    ]
    axes = plots.rose(figure, (1, 2, 1), layers, "Time")
    plots.rose(figure, (1, 2, 2), [("", sectors["energy"].fillna(0).to_numpy())], "Energy")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside left center", title="Speed (m/s)")


def _draw_times(by_month: pd.DataFrame, by_hour: pd.DataFrame, figure: Figure) -> None:
    year, day = figure.subplots(1, 2, sharey=True)
    whole_year = pd.MultiIndex.from_product([by_month["height"].unique(), range(1, 13)], names=["height", "number"])
    plots.by_height(
        year, by_month.set_index(["height", "number"]).reindex(whole_year).reset_index(), "number", "mean_speed"
    )
    year.set_xticks(range(1, 13), [name[0] for name in MONTHS])
    year.set(xlabel="Month", ylabel="Mean speed (m/s)")
    plots.by_height(day, by_hour, "hour", "mean_speed")
    day.set(xlabel="Hour (UTC)", xticks=range(0, 24, 3))
    plots.legend_beside(figure, day)
