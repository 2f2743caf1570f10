"""Turbulence by speed, and how the error depends on direction, waves and tilt."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stillbeam.analysis.campaign import DAY, Floats, Ints
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows, across, at_height
from stillbeam.analysis.stats.bins import deviation, groups, mean, sector_of, speed_bin
from stillbeam.analysis.stats.regression import Line, fit_through_origin
from stillbeam.analysis.verification.options import VerifyOptions
from stillbeam.analysis.verification.pairs import Pairs

MIN_BIN = 10  # pairs, for a point in a figure or a sector's own factor
SEA_STATE = {
    "wave_height": ("wave_height", "significant wave height", "m"),
    "tilt_rms": ("tilt", "rms tilt", "°"),
    "tilt_max": ("tilt", "peak tilt", "°"),
}


def turbulence_chapter(all_pairs: list[Pairs]) -> Chapter:
    chapter = Chapter("Turbulence intensity")
    rows = [row for pairs in all_pairs for row in _turbulence(pairs)]
    if not rows:
        why = "It needs TI or the deviation of speed from both series, over periods of one length."
        chapter.lacks("turbulence", "TI by speed", why)
        return chapter
    chapter.say(
        "MRBE is the mean of (data − reference) / reference in each 1 m/s bin, and RRMSE its root mean square. For "
        "scale, DNV-RP-0661 asks ±5 % and 15 % for load calculations (the dashed lines). It does not cover floating "
        "lidars, and no compliance with it is claimed."
    )
    top = max(row["height"] for row in rows)
    frame = chapter.table("turbulence", f"TI by the reference's speed at {top:g} m.", rows, at_height(top))
    if len(full := frame[frame["pairs"] >= MIN_BIN]):
        caption = f"TI at {top:g} m, and its errors at each height, in bins of {MIN_BIN} pairs or more."
        chapter.plot(caption, partial(_draw_turbulence, full, top), 2.6)
    return chapter


def sector_chapter(all_pairs: list[Pairs], options: VerifyOptions) -> Chapter:
    chapter = Chapter("Error by sector")
    rows = [
        {"height": pairs.height, "sector": sector * 360 / options.sectors, **_errors(pairs, these)}
        | {"factor": _factor(pairs, these), "direction_error": mean(pairs.direction_error[these])}
        for pairs in all_pairs
        for sector, these in groups(sector_of(pairs.bearing, options.sectors), np.isfinite(pairs.speed))
    ]
    if not rows:
        chapter.lacks("sectors", "Error by sector", "Neither series has a direction.")
        return chapter
    chapter.say(
        "A mast's shadow or a breakwater biases single sectors. A sector's factor is the reference's mean speed over "
        "the data's: multiplying the data by it removes that bias."
    )
    fullest = max(all_pairs, key=lambda pairs: np.isfinite(pairs.bearing).sum())
    frame = chapter.table("sectors", "The factor of each sector.", rows, across("sector", "height", "factor"), "factor")
    caption = f"Error in speed by direction: each pair at {fullest.height:g} m, and the sector means at each height."
    chapter.plot(caption, partial(_draw_sectors, fullest, frame[frame["pairs"] >= MIN_BIN]))
    caption = (
        "What these factors would do. Each day is corrected with factors from the days of the other parity, so no "
        "pair corrects itself. They absorb any overall bias too, so the verdict does not use them."
    )
    chapter.table("sector_correction", caption, [_corrected(pairs, options.sectors) for pairs in all_pairs])
    return chapter


def sea_state_chapter(all_pairs: list[Pairs]) -> Chapter:
    chapter = Chapter("Error by wave height and tilt")
    given = set()
    for name, (key, words, unit) in SEA_STATE.items():
        known = np.concatenate([pairs.beside.get(name, np.empty(0)) for pairs in all_pairs])
        if key in given or not (known >= 0).any():
            continue
        given.add(key)
        width = float(
            np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, max(np.nanpercentile(known, 99), 1)))[0]
        )
        rows = [
            {"height": pairs.height, "from": round(index * width, 6), "to": round((index + 1) * width, 6)}
            | _errors(pairs, these)
            | {"mrbe": mean(_ti_error(pairs)[these])}
            for pairs in all_pairs
            for index, these in groups(_steps(pairs.beside[name], width), np.isfinite(pairs.speed))
        ]
        top = max(row["height"] for row in rows)
        caption = f"Error in speed, and in TI (MRBE), by {words} in {unit} at {top:g} m."
        frame = chapter.table(key, caption, rows, at_height(top))
        if len(full := frame[frame["pairs"] >= MIN_BIN]):
            chapter.plot(
                f"Mean errors by {words}.", partial(_draw_sea_state, full, f"{words.capitalize()} ({unit})"), 2.4
            )
    for key in ("wave_height", "tilt"):
        if key not in given:
            words = key.replace("_", " ")
            chapter.lacks(key, f"Error by {words}", f"Neither series has the {words} of its periods.")
    return chapter


def _steps(values: Floats, width: float) -> Ints:
    return np.where((values >= 0) & (values < 100 * width), np.floor(values / width + 1e-9), -1).astype(np.int64)


def _errors(pairs: Pairs, these: Ints) -> dict[str, Any]:
    error = pairs.speed[these] / pairs.reference_speed[these] - 1
    return {"pairs": len(these), "mean_error": mean(error), "error_deviation": deviation(error)}


def _factor(pairs: Pairs, these: Ints) -> float:
    total = pairs.speed[these].sum()
    return float(pairs.reference_speed[these].sum() / total) if len(these) >= MIN_BIN and total > 0 else np.nan


def _corrected(pairs: Pairs, sectors: int) -> dict[str, Any]:
    sector, odd = sector_of(pairs.bearing, sectors), pairs.time // DAY % 2 == 1
    speed = pairs.speed.copy()
    for seen in (odd, ~odd):
        for index, these in groups(sector, seen):
            speed[~seen & (sector == index)] *= np.nan_to_num(_factor(pairs, these), nan=1)
    before = fit_through_origin(pairs.reference_speed, pairs.speed)
    after = fit_through_origin(pairs.reference_speed, speed) if odd.any() and not odd.all() else Line()
    figures = {
        "speed_slope": before.slope,
        "speed_r2": before.r2,
        "corrected_slope": after.slope,
        "corrected_r2": after.r2,
    }
    return {"height": pairs.height, **figures}


def _ti_error(pairs: Pairs) -> Floats:
    return pairs.ti / np.where(pairs.reference_ti > 0, pairs.reference_ti, np.nan) - 1


def _turbulence(pairs: Pairs) -> Rows:
    error = _ti_error(pairs)
    return [
        {"height": pairs.height, "speed": speed, "pairs": len(these)}
        | {"ti": mean(pairs.ti[these]), "reference_ti": mean(pairs.reference_ti[these])}
        | {
            "ti_p90": np.percentile(pairs.ti[these], 90),
            "reference_ti_p90": np.percentile(pairs.reference_ti[these], 90),
        }
        | {"mrbe": mean(error[these]), "rrmse": np.sqrt(mean(error[these] ** 2))}
        for speed, these in groups(speed_bin(pairs.reference_speed), np.isfinite(error))
    ]


def _draw_turbulence(frame: pd.DataFrame, height: float, figure: Figure) -> None:
    levels, bias, spread = plots.panels(figure, 3)
    here = frame[frame["height"] == height]
    for prefix, label, colour in (("", "Data", plots.BLUE), ("reference_", "Reference", plots.ORANGE)):
        levels.plot(here["speed"], 100 * here[f"{prefix}ti"], color=colour, label=label)
        levels.plot(here["speed"], 100 * here[f"{prefix}ti_p90"], ":", color=colour)
    levels.set(ylabel="TI: mean, and 90th centile dotted (%)", ylim=(0, None))
    levels.legend()
    for axes, name, limits in ((bias, "mrbe", (-5, 5)), (spread, "rrmse", (15,))):
        plots.by_height(axes, frame, "speed", name, 100)
        axes.set_ylabel(f"{name.upper()} (%)")
        for limit in limits:
            axes.axhline(limit, ls="--", lw=0.8, color=plots.GREY)
    spread.set_ylim(bottom=0)
    for axes in (levels, bias, spread):
        axes.set_xlabel("Reference speed (m/s)")
    plots.legend_beside(figure, bias)


def _draw_sectors(pairs: Pairs, frame: pd.DataFrame, figure: Figure) -> None:
    each, means = plots.panels(figure, 2)
    plots.scatter(each, pairs.bearing % 360, 100 * pairs.error)
    reach = max(2.0, 130 * float(np.percentile(np.abs(pairs.error), 99)))
    each.set(ylim=(-reach, reach), ylabel="Error in speed (%)")
    plots.by_height(means, frame, "sector", "mean_error", 100)
    means.set_ylabel("Mean error (%)")
    for axes in (each, means):
        axes.axhline(0, lw=0.8, color=plots.GREY)
        plots.direction_axis(axes)
    plots.legend_beside(figure, means)


def _draw_sea_state(frame: pd.DataFrame, label: str, figure: Figure) -> None:
    frame = frame.assign(middle=(frame["from"] + frame["to"]) / 2)
    drawn = {"mean_error": "Error in speed (%)"} | ({"mrbe": "Error in TI, MRBE (%)"} if frame["mrbe"].count() else {})
    for axes, (name, words) in zip(plots.panels(figure, len(drawn)), drawn.items(), strict=True):
        plots.by_height(axes, frame, "middle", name, 100)
        axes.axhline(0, lw=0.8, color=plots.GREY)
        axes.set(xlabel=label, ylabel=words)
    plots.legend_beside(figure, axes)
