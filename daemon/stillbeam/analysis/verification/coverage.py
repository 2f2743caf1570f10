"""Whether there were enough pairs, and whether the lidar ran enough of the time."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Campaign, month_spans, when
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Judged, Rows, across
from stillbeam.analysis.verification.pairs import Pairs

EDGES = (*range(2, 13), 14, 16)  # m/s
PAIRS_A_BIN = 40
WANTED = {"monthly": (0.90, 0.80), "overall": (0.95, 0.85)}  # system, good data
MET, NOT_MET = "met", "not met"


def bin_coverage(pairs: Pairs) -> Rows:
    counts = np.histogram(pairs.reference_speed, EDGES)[0]
    return [
        {
            "height": pairs.height,
            "speed_from": low,
            "speed_to": high,
            "pairs": count,
            "verdict": _met(count >= PAIRS_A_BIN),
        }
        for (low, high), count in zip(pairwise(EDGES), map(int, counts), strict=True)
    ]


def availability(data: Campaign, heights: list[float], start: int, end: int) -> Rows:
    """Of all possible periods between these times, by month and overall."""
    rows: Rows = []
    for name, first, last in [*month_spans(start, end), ("overall", start, end)] if data.step else []:
        wanted = WANTED["overall" if name == "overall" else "monthly"]
        these = slice(*np.searchsorted(data.time, [first, last]))
        possible = (data.start - first) // data.step - (data.start - last) // data.step  # stamps on the data's grid
        for height in heights if possible else []:
            system = min(1, len(data.time[these]) / possible)
            good = min(1, int(np.isfinite(data.at("speed", height)[these]).sum()) / possible)
            rows.append(
                {"height": height, "month": name, "possible": possible}
                | {"system_availability": system, "system_verdict": _met(system >= wanted[0])}
                | {"data_availability": good, "data_verdict": _met(good >= wanted[1])}
            )
    return rows


def coverage_chapter(all_pairs: list[Pairs], coverage: Rows) -> Chapter:
    chapter = Chapter("Coverage")
    chapter.say(
        f"The criteria want {PAIRS_A_BIN} pairs in each 1 m/s bin of the reference from 2 to 12 m/s, and in each "
        "2 m/s bin from there to 16 m/s."
    )
    chapter.table("coverage", "Pairs in each bin of the reference's speed.", coverage, _bins)
    fullest = max(all_pairs, key=lambda pairs: len(pairs.time))
    chapter.plot(f"The paired speeds at {fullest.height:g} m, averaged for drawing.", partial(_draw, fullest), 2.2)
    return chapter


def availability_chapter(rows: Rows, start: int, end: int) -> Chapter:
    chapter = Chapter("Availability")
    if not rows:
        chapter.lacks(
            "availability", "Availability", "The data are snapshots, so no periods can be said to be missing."
        )
        return chapter
    chapter.say(
        f"Of all possible periods from {when(start)} to {when(end)}. The system counts as available where it left a "
        "record; the criteria want 90 % in each month and 95 % overall. Good data is a record with a speed at that "
        "height; they want 80 % and 85 %. Sector exclusions do not count against either."
    )
    chapter.table("availability", "Availability of the system, and of good data at each height.", rows, _months)
    return chapter


def _met(condition: bool) -> str:
    return MET if condition else NOT_MET


def _bins(frame: pd.DataFrame) -> pd.DataFrame:
    cells = [Judged(str(count), "" if count >= PAIRS_A_BIN else "short") for count in frame["pairs"]]
    names = [f"{low} to {high} m/s" for low, high in zip(frame["speed_from"], frame["speed_to"], strict=True)]
    return across("bin", "height", "cell")(frame.assign(bin=names, cell=np.array(cells)))


def _months(frame: pd.DataFrame) -> pd.DataFrame:
    system, good = (
        [
            Judged(f"{100 * share:.1f} %", verdict)
            for share, verdict in zip(frame[f"{kind}_availability"], frame[f"{kind}_verdict"], strict=True)
        ]
        for kind in ("system", "data")
    )
    frame = frame.assign(system=np.array(system), good=np.array(good))
    shown = across(["month", "possible"], "height", "good")(frame)
    shown.insert(2, "system", frame.drop_duplicates("month")["system"].to_numpy())
    return shown


def _draw(pairs: Pairs, figure: Figure) -> None:
    axes = figure.add_subplot(ylabel="Speed (m/s)")
    plots.history(axes, pairs.time, pairs.reference_speed, "Reference", plots.ORANGE)
    plots.history(axes, pairs.time, pairs.speed, "Data")
    axes.set_ylim(bottom=0)
    plots.legend_beside(figure, axes)
