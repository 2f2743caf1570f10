"""The chapters on the acceptance criteria and the regressions behind them."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Judged, Rows
from stillbeam.analysis.stats.regression import unrolled
from stillbeam.analysis.verification.criteria import CRITERIA, UNASSESSED
from stillbeam.analysis.verification.pairs import Pairs

ACROSS, PER_FIGURE = 3, 9  # panels
SPEED_COLUMNS = (
    *("height", "reference_height", "pairs", "mean_speed", "reference_mean_speed", "speed_slope", "speed_r2"),
    *("pairs_4_16", "speed_slope_4_16", "speed_r2_4_16", "speed_slope_with_offset", "speed_offset"),
    "speed_r2_with_offset",
)
DIRECTION_COLUMNS = (
    *("height", "direction_pairs", "direction_slope", "direction_offset", "direction_r2", "direction_deviation"),
    "reversed",
)


def criteria_chapter(judged: Rows) -> Chapter:
    chapter = Chapter("Acceptance criteria")
    chapter.say(
        "The criteria are those of the Carbon Trust's roadmap for floating lidar. Each is judged on the pairs whose "
        "reference speed is above 2 m/s; a height's verdict is its worst."
    )
    chapter.table("criteria", "Each criterion at each height, with its verdict.", judged, _verdicts)
    if any(row["verdict"] == UNASSESSED for row in judged):
        chapter.say(
            "A criterion is not assessed where there are fewer than three pairs, where either series has no "
            "direction of its own near that height, or where the wind varied too little to show it."
        )
    return chapter


def speed_chapter(all_pairs: list[Pairs], overview: pd.DataFrame) -> Chapter:
    chapter = Chapter("Wind speed")
    chapter.say(
        "The data are regressed on the reference through the origin, with R² taken about the mean of the data. "
        "The fit with an offset is for information."
    )
    chapter.table("speed", "Regressions of speed.", overview[list(SPEED_COLUMNS)])
    caption = "Speed against the reference, with the fit (orange) and equality (dashed)."
    _panels(chapter, caption, [each for each in all_pairs if len(each.time)], overview, "speed")
    return chapter


def direction_chapter(all_pairs: list[Pairs], overview: pd.DataFrame) -> Chapter:
    chapter = Chapter("Wind direction")
    vaned = [each for each in all_pairs if np.isfinite(each.direction_error).any()]
    if not vaned:
        chapter.lacks(
            "direction", "Direction regression", "It needs each series to have a direction of its own, near one height."
        )
        return chapter
    chapter.say(
        "Each direction is moved by whole turns to lie beside the reference's, so that 359° against 1° is an error "
        "of 2°. The offset is the mean difference, data less reference."
    )
    chapter.table("direction", "Regressions of direction.", overview[list(DIRECTION_COLUMNS)])
    _panels(chapter, "Direction against the reference, with equality (dashed).", vaned, overview, "direction")
    return chapter


def _verdicts(judged: pd.DataFrame) -> pd.DataFrame:
    """Criteria down and heights across, each cell a value that carries its verdict."""
    shown = judged.drop_duplicates("criterion")[["criterion", "best_practice", "minimum"]].reset_index(drop=True)
    for height, rows in judged.groupby("height"):
        cells = [
            Judged("" if np.isnan(value) else f"{value:z.2f}°" if "offset" in key else f"{value:.4f}", verdict)
            for key, value, verdict in zip(rows["criterion"], rows["value"], rows["verdict"], strict=True)
        ]
        shown[f"{height:g} m"] = np.array(cells)
    return shown.assign(criterion=[CRITERIA[key].name for key in shown["criterion"]])


def _panels(chapter: Chapter, caption: str, all_pairs: list[Pairs], overview: pd.DataFrame, quantity: str) -> None:
    for first in range(0, len(all_pairs), PER_FIGURE):
        some = all_pairs[first : first + PER_FIGURE]
        height = 2.4 * -(-len(some) // ACROSS) if len(all_pairs) > 2 else 3.2
        columns = ACROSS if len(all_pairs) > 2 else len(some)
        chapter.plot(caption, partial(_draw, some, overview.set_index("height"), quantity, columns), height)


def _draw(some: list[Pairs], overview: pd.DataFrame, quantity: str, columns: int, figure: Figure) -> None:
    for axes, pairs in zip(plots.panels(figure, len(some), columns), some, strict=True):
        slope, r2 = (float(overview[f"{quantity}_{name}"][pairs.height]) for name in ("slope", "r2"))
        if quantity == "speed":
            x, y, unit = pairs.reference_speed, pairs.speed, "m/s"
            ends = np.array([0, min(1.05 * max(x.max(), y.max()), 80)])
            axes.plot(ends, slope * ends, color=plots.ORANGE, lw=1, zorder=3)
        else:
            vaned = np.isfinite(pairs.direction_error)
            (x, y), unit = unrolled(pairs.reference_direction[vaned], pairs.direction[vaned]), "°"
            ends = np.array([min(x.min(), y.min()) - 10, max(x.max(), y.max()) + 10])
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MultipleLocator(90 if np.ptp(ends) > 200 else 30))
                axis.set_major_formatter(lambda angle, _: f"{angle % 360:g}")
        plots.scatter(axes, x, y)
        axes.plot(ends, ends, "--", color=plots.GREY, lw=0.7, zorder=4)
        axes.set(xlim=ends, ylim=ends, xlabel=f"Reference ({unit})", ylabel=f"Data ({unit})", box_aspect=1)
        axes.set_title(f"{pairs.height:g} m")
        if np.isfinite(r2):
            axes.text(0.04, 0.96, f"slope {slope:.4f}\nR² {r2:.4f}", transform=axes.transAxes, va="top")
