"""The look of the figures, and the kinds that both reports draw."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stillbeam.analysis.campaign import DAY, Floats, Ints
from stillbeam.analysis.document.model import Plot

BLUE, ORANGE, GREEN, RED, GREY, PALE = "#1b5a8a", "#d9822b", "#2b7a4b", "#b3261e", "#5f6b76", "#b9d0e2"
WIDTH = 7.2  # inches: the text of an A4 page
MAX_POINTS = 20_000
STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, GREY]})",
    "grid.color": "#e3e7eb",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "date.converter": "concise",
    "timezone": "UTC",
    "text.parse_math": False,  # a $ in a product's name is a $
    "text.usetex": False,
    "svg.hashsalt": "stillbeam",
}


def picture(plot: Plot) -> str:
    """The figure as a data address."""
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, plot.height), layout="constrained")
        plot.draw(figure)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=170, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def panels(figure: Figure, count: int, columns: int = 0) -> list[Axes]:
    columns = columns or count
    return [figure.add_subplot(-(-count // columns), columns, index + 1) for index in range(count)]


def shades(count: int) -> list[Any]:
    """From light to dark, so that their order survives a grey printer."""
    return [BLUE] if count == 1 else list(mpl.colormaps["viridis"](np.linspace(0.85, 0.05, count)))


def scatter(axes: Axes, x: Floats, y: Floats, colour: str = BLUE) -> None:
    every = len(x) // MAX_POINTS + 1
    opacity = float(np.clip(25 / np.sqrt(len(x) // every + 1), 0.15, 0.8))
    axes.plot(x[::every], y[::every], ".", ms=2.5, mew=0, color=colour, alpha=opacity, rasterized=True)


def by_height(axes: Axes, frame: pd.DataFrame, x: str, y: str, scale: float = 1) -> None:
    """A line for each height."""
    for (height, rows), shade in zip(frame.groupby("height"), shades(frame["height"].nunique()), strict=True):
        axes.plot(rows[x], scale * rows[y], "o-", color=shade, label=f"{height:g} m")


def legend_beside(figure: Figure, axes: Axes, title: str = "") -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside right upper", title=title or None, ncols=len(labels) // 15 + 1)


def direction_axis(axes: Axes, label: str = "Direction (°)") -> None:
    axes.set(xlim=(-15, 360), xticks=range(0, 361, 90), xlabel=label)


def history(axes: Axes, time: Ints, values: Floats, label: str, colour: str = BLUE) -> None:
    """Against time, averaged to what a page can show, and broken at gaps."""
    span = int(time[-1] - time[0])
    spacing = int(np.median(np.diff(time))) if len(time) > 1 else 600
    width = max(spacing, next((each for each in (600, 3600, 6 * 3600, DAY) if span / each < 1600), 7 * DAY))
    good = np.isfinite(values)
    slot = (time[good] - time[0]) // width
    counts = np.bincount(slot)
    means = np.where(counts > 0, np.bincount(slot, values[good]) / np.maximum(counts, 1), np.nan)
    stamps = (time[0] + width * np.arange(len(means))).astype("datetime64[s]")
    axes.plot(stamps, means, ".-", lw=0.7, ms=1.2, color=colour, label=label)


def rose(figure: Figure, place: tuple[int, int, int], layers: Sequence[tuple[str, Floats]], title: str) -> Axes:
    """Stacked shares by sector, the first centred on north."""
    axes = figure.add_subplot(*place, projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    sectors = len(layers[0][1])
    angles, base = np.arange(sectors) * 2 * np.pi / sectors, np.zeros(sectors)
    for (label, shares), shade in zip(layers, shades(len(layers)), strict=True):
        axes.bar(angles, 100 * shares, width=1.84 * np.pi / sectors, bottom=base, color=shade, label=label)
        base = base + 100 * shares
    axes.set_xticks(np.arange(8) * np.pi / 4, ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.set_yticks([tick for tick in MaxNLocator(4).tick_values(0, base.max()) if 0 < tick <= base.max()])
    axes.yaxis.set_major_formatter("{x:g} %")
    axes.tick_params(axis="y", labelsize=6.5, labelcolor=GREY)
    axes.set(title=title, rlabel_position=float(np.degrees(angles[np.argmin(base + np.roll(base, 1))])) - 15)
    axes.spines["polar"].set_color("#c9d0d6")
    return axes
