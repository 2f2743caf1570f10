"""The chapter on shear, veer and flow inclination."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import listed
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows, at_height
from stillbeam.analysis.site.hub import shear_in, sheared, well_measured
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.bins import groups, mean
from stillbeam.analysis.stats.profile import MIN_SHEAR_SPEED
from stillbeam.core.rotation import mean_angle

MIN_PERIODS = 6
MAX_INCLINATION = 8.0  # degrees that IEC 61400-1 designs for


def shear_chapter(study: Study, hub_words: str) -> Chapter:
    chapter = Chapter("Shear, veer and inclination")
    _shear(chapter, study)
    if hub_words:
        chapter.say(hub_words)
    _veer(chapter, study)
    _inclination(chapter, study)
    return chapter


def _shear(chapter: Chapter, study: Study) -> None:
    data = study.data
    heights = [height for height in well_measured(data) if height in study.measured_heights and height > 0]
    if len(heights) < 2 or (usable := sheared(data, heights)).sum() < MIN_PERIODS:
        chapter.lacks("shear", "Shear", f"It needs two heights that have over 3 m/s together in {MIN_PERIODS} periods.")
        study.deviates("Shear", "From two heights or more", "Not in the data")
        return
    alpha = study.summary["alpha"] = shear_in(data, heights, usable)
    chapter.say(
        f"The shear exponent α is {alpha:.3f}: the power law fitted to the mean speeds at {listed(heights)} m, "
        f"over the {usable.sum():,} periods in which all of them have more than 3 m/s."
    )

    def split(bins: np.ndarray) -> list[tuple[int, int, float]]:
        parts = groups(bins, usable)
        return [(index, len(rows), shear_in(data, heights, rows)) for index, rows in parts if len(rows) >= MIN_PERIODS]

    sectors = [{"sector": study.centre(at), "periods": n, "alpha": a} for at, n, a in split(study.sector(study.base))]
    hours = [{"hour": at, "periods": n, "alpha": a} for at, n, a in split(study.hour)]
    means = [float(data.at("speed", height)[usable].mean()) for height in heights]
    caption = "The mean profile of those periods with its power law, and α by sector and by hour."
    chapter.plot(caption, partial(_draw, heights, means, alpha, pd.DataFrame(sectors), pd.DataFrame(hours)), 2.6)
    layers = [
        {"lower": both[0], "upper": both[1], "periods": int(rows.sum()), "alpha": shear_in(data, list(both), rows)}
        for both in pairwise(height for height in study.measured_heights if height > 0)
        if (rows := sheared(data, list(both))).sum() >= MIN_PERIODS
    ]
    chapter.table("shear", "Shear between neighbouring heights.", layers)
    chapter.table("shear_by_sector", "Shear by sector.", sectors)
    chapter.table("shear_by_hour", "Shear by hour.", hours, False)


def _veer(chapter: Chapter, study: Study) -> None:
    vanes = study.data.wind.get("direction", {})
    heights = [height for height, each in vanes.items() if np.isfinite(each).any()]
    rows: Rows = []
    for lower, upper in [*pairwise(heights), *([(heights[0], heights[-1])] if len(heights) > 2 else [])]:
        change = (vanes[upper] - vanes[lower])[study.data.at("speed", study.base) > MIN_SHEAR_SPEED]
        if (count := int(np.isfinite(change).sum())) >= MIN_PERIODS:
            veer = mean_angle(change[np.isfinite(change)])
            rows.append(
                {
                    "lower": lower,
                    "upper": upper,
                    "periods": count,
                    "veer": veer,
                    "veer_per_100m": 100 * veer / (upper - lower),
                }
            )
    if rows:
        study.summary["veer_per_100m"] = rows[-1]["veer_per_100m"]
        caption = "Mean veer above 3 m/s, clockwise with height. Between separate vanes it includes their misalignment."
        chapter.table("veer", caption, rows)
    else:
        chapter.lacks("veer", "Veer", "It needs directions at two heights.")


def _inclination(chapter: Chapter, study: Study) -> None:
    data = study.data
    overall: Rows = []
    sectors: Rows = []
    for height, w in data.wind.get("w", {}).items():
        speed = data.at("speed", height)
        angle = np.degrees(np.arctan2(w, speed))
        if (usable := (speed > MIN_SHEAR_SPEED) & np.isfinite(w)).sum() >= MIN_PERIODS:
            overall.append({"height": height, "periods": int(usable.sum()), "inclination": mean(angle[usable])})
            sectors += [
                {
                    "height": height,
                    "sector": study.centre(index),
                    "periods": len(rows),
                    "inclination": mean(angle[rows]),
                }
                for index, rows in groups(study.sector(height), usable)
            ]
    if not overall:
        chapter.lacks("inclination", "Flow inclination", "The data hold no vertical wind.")
        study.deviates("Flow inclination", "By sector", "Not in the data")
        return
    nearest = min(overall, key=lambda row: abs(row["height"] - study.height))
    study.summary["inclination"] = nearest["inclination"]
    caption = f"Mean flow inclination above 3 m/s, positive upward. IEC 61400-1 designs for {MAX_INCLINATION:g}°."
    chapter.table("inclination", caption, overall)
    caption = f"Flow inclination by sector at {nearest['height']:g} m."
    chapter.table("inclination_by_sector", caption, sectors, at_height(nearest["height"]))


def _draw(
    heights: list[float], means: list[float], alpha: float, sectors: pd.DataFrame, hours: pd.DataFrame, figure: Figure
) -> None:
    profile, by_sector, by_hour = plots.panels(figure, 3)
    along = np.linspace(0.7 * heights[0], 1.15 * heights[-1], 50)
    scale = np.exp(np.mean(np.log(means) - alpha * np.log(heights)))
    profile.plot(scale * along**alpha, along, color=plots.ORANGE)
    profile.plot(means, heights, "o", color=plots.BLUE, ms=4.5)
    profile.set(xlabel="Mean speed (m/s)", ylabel="Height (m)")
    if len(sectors):
        by_sector.plot(sectors["sector"], sectors["alpha"], "o-")
    if len(hours):
        by_hour.plot(hours["hour"], hours["alpha"], "o-")
    plots.direction_axis(by_sector)
    by_hour.set(xlabel="Hour (UTC)", xticks=range(0, 25, 6))
    for axes in (by_sector, by_hour):
        axes.axhline(alpha, color=plots.ORANGE, lw=1)
        axes.set(ylabel="α", ylim=(min(0, axes.get_ylim()[0]), max(1.3 * alpha, 0.05, axes.get_ylim()[1])))
