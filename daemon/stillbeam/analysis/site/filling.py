"""Filling gaps from other heights and from a reference."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stillbeam.analysis.campaign import Campaign, Floats, Ints, duration, stamps
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.bins import mean, sector_of
from stillbeam.analysis.stats.mcp import Known, held_out, sector_regression
from stillbeam.analysis.stats.regression import fit_line

MIN_PAIRS = 144
MIN_R2 = {"height": 0.8, "reference": 0.5}
NEIGHBOURS = 4
WANTED_FILLED = 0.95
MAX_GAP_SHARE = 50  # possible periods for each one present, beyond which a stray date is likelier than a campaign


@dataclass
class Filled:
    speed: Floats
    source: Ints  # 0 measured, -1 still missing, else 1 + the donor's place in `donors`
    donors: list[str]
    error: float  # that the filled values may put into the mean, as a fraction


def filling_chapter(study: Study, reference: tuple[Campaign, float] | None) -> tuple[Chapter, pd.DataFrame | None]:
    """Also the filled series at the report's height. `reference` is on the data's clock, with its height."""
    chapter, data = Chapter("Filling of gaps"), study.data
    if not data.step or data.possible > MAX_GAP_SHARE * len(data.time):
        chapter.lacks("filling", "Filling", "The data are too sparse to be filled.")
        return chapter, None
    time = data.start + data.step * np.arange(data.possible)
    slots = np.minimum(np.round((data.time - data.start) / data.step).astype(np.int64), len(time) - 1)

    def spread(values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        full = np.full(len(time), blank, values.dtype)
        full[slots] = values
        return full

    own = {z: Known(spread(data.at("speed", z)), spread(study.sector(z), -1)) for z in study.measured_heights}
    outside = [("reference", "the reference", _held(*reference, time, study.options.sectors))] if reference else []
    rows, series = [], None
    for height in data.heights:
        nearest = sorted((z for z in own if z != height), key=lambda z: abs(z - height))[:NEIGHBOURS]
        filled = _fill(spread(data.at("speed", height)), [("height", f"{z:g} m", own[z]) for z in nearest] + outside)
        shares = {"measured": float((filled.source == 0).mean()), "filled": float((filled.source >= 0).mean())}
        means = {"mean_speed": mean(data.at("speed", height)), "filled_mean_speed": mean(filled.speed)}
        rows.append(
            {"height": height, **shares, **means, "uncertainty": filled.error, "filled_from": ", ".join(filled.donors)}
        )
        if height == study.height:
            study.summary |= {"filled": shares["filled"], "filled_mean_speed": means["filled_mean_speed"]}
            study.summary["filling_error"] = filled.error
            marks = np.array(["", *filled.donors, ""], object)[filled.source]
            series = pd.DataFrame({"time": stamps(time), "height": height, "speed": filled.speed})
            series = series.assign(
                direction=spread(data.direction_near(height)), filled=(filled.source > 0).astype(int), filled_from=marks
            )
    chapter.say(
        "A gap is filled by regression by sector: from the nearest height that measured then and correlates with R² of "
        "0.8 or more, else from the reference at 0.5 or more. The uncertainty is the error of the mean on held-out "
        "quarters, times the share filled. Filled values are marked in report-series.csv; no other chapter uses them."
    )
    chapter.table("filling", "Completeness and mean speed before and after filling.", rows)
    if study.summary["filled"] < WANTED_FILLED:
        left = (1 - study.summary["filled"]) * (data.end - data.start)
        cure = "" if reference else " A --reference series could fill times when every height is missing."
        chapter.say(f"At {study.height:g} m, {duration(left)} stay missing.{cure}")
        study.deviates("Filling", "95 % after filling", f"{100 * study.summary['filled']:.1f} % at {study.height:g} m")
    return chapter, series


def _held(reference: Campaign, height: float, time: Ints, sectors: int) -> Known:
    """The reference's row that covers each of these times."""
    row = np.maximum(np.searchsorted(reference.time, time, side="right") - 1, 0)
    covered = (time >= reference.time[row]) & (time < reference.time[row] + max(reference.step, 1))
    speed = np.where(covered, reference.at("speed", height)[row], np.nan)
    return Known(speed, sector_of(reference.direction_near(height), sectors)[row])


def _fill(speed: Floats, donors: list[tuple[str, str, Known]]) -> Filled:
    filled = Filled(speed.copy(), np.where(np.isfinite(speed), 0, -1), [], 0.0)
    for kind, name, known in donors:
        gaps, both = (filled.source < 0) & np.isfinite(known.speed), np.flatnonzero(np.isfinite(speed + known.speed))
        both = both[:: len(both) // 100_000 + 1]
        if gaps.any() and len(both) >= MIN_PAIRS and fit_line(known.speed[both], speed[both]).r2 >= MIN_R2[kind]:
            filled.donors.append(name)
            filled.speed[gaps] = sector_regression(known.rows(both), speed[both], known.rows(gaps))
            filled.source[gaps] = len(filled.donors)
            filled.error += held_out(sector_regression, known.rows(both), speed[both]).mean_error * float(gaps.mean())
    return filled
