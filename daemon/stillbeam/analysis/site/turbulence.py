"""The chapter on turbulence, against the categories of IEC 61400-1."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Floats, Ints
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows, across, at_height
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.bins import FASTEST, deviation, groups, mean, speed_bin
from stillbeam.results import PERIOD

CATEGORIES = {"C": 0.12, "B": 0.14, "A": 0.16, "A+": 0.18}  # reference intensity
JUDGED = (8, 20)  # m/s: 0.2 to 0.4 of the reference speed, for the usual turbine classes
MIN_BIN = 20
MIN_SPEED = 3.0


def normal_turbulence(reference_intensity: float, speed: Any) -> Any:
    """σ in m/s that a category's turbines are designed for."""
    return reference_intensity * (0.75 * speed + 5.6)


def category(bins: Rows) -> str | None:
    """The mildest that covers every well-filled bin, where those reach 15 m/s."""
    judged = [row for row in bins if JUDGED[0] <= row["speed"] <= JUDGED[1] and row["periods"] >= MIN_BIN]
    if not any(row["speed"] >= 15 for row in judged):
        return None
    for name, intensity in CATEGORIES.items():
        if all(row["representative_sigma"] <= normal_turbulence(intensity, row["speed"]) for row in judged):
            return name
    return "above A+"


def turbulence_chapter(study: Study) -> Chapter:
    chapter, data = Chapter("Turbulence"), study.data
    overall: Rows = []
    by_speed: Rows = []
    by_sector: Rows = []
    by_both: Rows = []
    for height in data.heights if data.step == PERIOD else ():
        speed, sigma = data.at("speed", height), data.at("speed_std", height)
        if not (usable := (speed >= MIN_SPEED) & (speed < FASTEST) & np.isfinite(sigma)).any():
            continue
        bins, place = speed_bin(speed), {"height": height}
        rows = [place | {"speed": index} | _figures(speed, sigma, these) for index, these in groups(bins, usable)]
        at_15 = next((row for row in rows if row["speed"] == 15 and row["periods"] >= MIN_BIN), {})
        overall.append(
            place
            | {
                "periods": int(usable.sum()),
                "ti": mean(sigma[usable] / speed[usable]),
                "ti_15": at_15.get("ti", np.nan),
            }
            | {"representative_ti_15": at_15.get("representative_ti", np.nan), "iec_category": category(rows)}
        )
        by_speed += rows
        for index, these in groups(study.sector(height), usable):
            sector = place | {"sector": study.centre(index)}
            by_sector.append(sector | {"periods": len(these), "ti": mean(sigma[these] / speed[these])})
            for at, cell in groups(bins[these], usable[these]):
                by_both.append(sector | {"speed": at} | _figures(speed, sigma, these[cell]))
    if not overall:
        why = "It needs ten-minute periods above 3 m/s with the deviation of speed, or TI."
        chapter.lacks("turbulence", "Turbulence", why)
        study.deviates("Turbulence", "By speed and sector", "Not in the data")
        return chapter
    nearest = min(overall, key=lambda row: abs(row["height"] - study.height))
    height, here = nearest["height"], at_height(nearest["height"])
    study.summary |= {name: nearest[name] for name in ("ti", "ti_15", "iec_category")} | {"ti_height": height}
    chapter.say(
        "TI is taken above 3 m/s. The representative σ of a bin is its mean σ plus 1.28 deviations. The category is "
        f"the mildest of IEC 61400-1 whose σ covers that in each bin from {JUDGED[0]} to {JUDGED[1]} m/s with "
        f"{MIN_BIN} periods or more. This is ambient turbulence, without a farm's wakes; a lidar's is not the same "
        "as a cup's."
    )
    chapter.table("turbulence", "Turbulence at each height.", overall)
    if nearest["iec_category"] is None:
        chapter.lacks("iec_category", "The IEC category", f"No bin from 15 to {JUDGED[1]} m/s has {MIN_BIN} periods.")
    caption = f"TI at {height:g} m by speed, against the categories, and by sector."
    chapter.plot(caption, partial(_draw, study, height, here(pd.DataFrame(by_speed)), pd.DataFrame(by_sector)), 3.0)
    chapter.table("turbulence_by_speed", f"Turbulence by speed at {height:g} m.", by_speed, here)
    if by_sector:
        chapter.table("turbulence_by_sector", "TI by sector.", by_sector, False)
        arrange = across("speed", "sector", "representative_sigma", "°")
        chapter.table(
            "turbulence_by_speed_and_sector",
            f"Representative σ by speed and sector at {height:g} m, where a cell has five periods or more.",
            by_both,
            lambda frame: arrange(here(frame[frame["periods"] >= 5]).sort_values("speed")),
            "representative_sigma",
        )
    return chapter


def _figures(speed: Floats, sigma: Floats, rows: Ints) -> dict[str, Any]:
    speed, sigma = speed[rows], sigma[rows]
    representative = mean(sigma) + 1.28 * deviation(sigma)
    return {
        "periods": len(rows),
        "ti": mean(sigma / speed),
        "ti_p90": float(np.percentile(sigma / speed, 90)),
        "mean_sigma": mean(sigma),
        "sigma_deviation": deviation(sigma),
        "representative_sigma": representative,
        "representative_ti": representative / mean(speed),
    }


def _draw(study: Study, height: float, bins: pd.DataFrame, by_sector: pd.DataFrame, figure: Figure) -> None:
    axes, *rest = figure.subplots(1, 2, width_ratios=[2, 1]) if len(by_sector) else [figure.add_subplot()]
    speed, sigma = study.data.at("speed", height), study.data.at("speed_std", height)
    usable = (speed >= MIN_SPEED) & np.isfinite(sigma)
    plots.scatter(axes, speed[usable], 100 * sigma[usable] / speed[usable], plots.PALE)
    along = np.linspace(MIN_SPEED, max(25, bins["speed"].max()), 60)
    for name, intensity in CATEGORIES.items():
        curve = 100 * normal_turbulence(intensity, along) / along
        axes.plot(along, curve, color=plots.GREY, lw=0.7, ls="--")
        axes.annotate(name, (along[-1], curve[-1]), (3, 0), textcoords="offset points", va="center", size=7)
    bins = bins[bins["periods"] >= 5]
    axes.plot(bins["speed"], 100 * bins["ti"], "o-", label="Mean")
    axes.plot(bins["speed"], 100 * bins["representative_ti"], "o-", label="Representative")
    axes.set(xlabel="Speed (m/s)", ylabel="TI (%)", ylim=(0, 40))
    axes.legend(loc="upper right")
    for beside in rest:
        sectors = at_height(height)(by_sector)
        beside.bar(sectors["sector"], 100 * sectors["ti"], 320 / study.options.sectors)
        beside.set_ylabel("Mean TI (%)")
        plots.direction_axis(beside)
