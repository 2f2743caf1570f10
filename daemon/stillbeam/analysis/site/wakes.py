"""The chapter on the speed behind a turbine."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Campaign, Floats, Mask, listed
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter, Rows
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.stats.alignment import align
from stillbeam.analysis.stats.bins import groups
from stillbeam.analysis.stats.profile import speed_between
from stillbeam.analysis.stats.quality import screen
from stillbeam.core.rotation import wrapped
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

RUNNING = (4.0, 25.0)  # m/s of the free stream at which a turbine makes a wake
CLEAR = 30.0  # degrees off the line from the turbine, beyond which there is no wake
REACH = 20.0  # diameters beyond which the free stream's own place does not matter
MIN_PERIODS = 6
STEP = 5  # degrees


def wake_chapter(study: Study) -> Chapter:
    chapter, options, free = Chapter("Wakes"), study.options, study.data
    if options.turbine is None or options.diameter is None:
        chapter.lacks(
            "wakes", "Wake ratios", "They need --turbine and --diameter, and products that measure behind it."
        )
        return chapter
    places = _places(study, options.turbine, options.diameter)
    behind = {name: place for name, place in places.items() if name != free.product}
    if not behind:
        why = (
            "The data hold only one product."
            if not free.others
            else f"Give --point NAME=NORTH,EAST for {listed(free.others)}."
        )
        chapter.lacks(
            "wakes", "Wake ratios", f"They need a product behind the turbine and one in the free stream. {why}"
        )
        return chapter
    direction, speed = free.direction_near(study.height), study.speed
    usable = (speed >= RUNNING[0]) & (speed <= RUNNING[1]) & np.isfinite(direction)
    if free.product in places and 0.5 < places[free.product][0] < REACH:
        usable &= np.abs(wrapped(direction - places[free.product][1])) > CLEAR
    rows: Rows = []
    profile: Rows = []
    for name, (distance, waked_from) in sorted(behind.items(), key=lambda item: item[1]):
        other = free.others[name] if options.keep_all else screen(free.others[name])[0]
        product, stream = align(other, free.without(dict.fromkeys(free.heights, ~usable)))
        off = wrapped(stream.direction_near(study.height) - waked_from)
        for height, waked, unwaked in _speeds(product, stream):
            both, place = np.isfinite(waked + unwaked), {"product": name, "distance": distance, "height": height}
            inside = both & (np.abs(off) <= options.wake_width)
            rows.append(
                place
                | {"wake_direction": waked_from, "periods": int(inside.sum()), "ratio": _ratio(waked, unwaked, inside)}
                | {"unwaked_ratio": _ratio(waked, unwaked, both & (np.abs(off) > max(CLEAR, options.wake_width)))}
            )
            for index, these in groups(
                np.round(np.nan_to_num(off + 45) / STEP).astype(np.int64), both & (np.abs(off) <= 45)
            ):
                profile.append(
                    place
                    | {"off_line": STEP * index - 45, "periods": len(these), "ratio": _ratio(waked, unwaked, these)}
                )
    if not any(np.isfinite(row["ratio"]) for row in rows):
        sectors = listed(f"{name} from {bearing:.0f}°" for name, (_, bearing) in behind.items())
        why = (
            f"No product has {MIN_PERIODS} periods in the wake ({sectors}) while '{free.product}' measured a free "
            "stream of 4 to 25 m/s, with its direction, at that height. --product names the free stream."
        )
        chapter.lacks("wakes", "Wake ratios", why)
        return chapter
    chapter.say(
        f"The ratio is a product's mean speed over that of '{free.product}', the free stream, while the wind is within "
        f"{options.wake_width:g}° of the line from the turbine and from 4 to 25 m/s. The turbine is taken "
        f"to be running. The ratio more than {CLEAR:g}° off that line shows what the places differ by without a wake."
    )
    frame = chapter.table("wakes", f"Wake ratios behind a rotor of {options.diameter:g} m.", rows)
    across = chapter.table("wake_profile", "Wake ratio by degrees off the line.", profile, False)
    height = min(frame.dropna(subset="ratio")["height"], key=lambda each: abs(each - study.height))
    chapter.plot(
        f"Wake ratio by height, and across the wake at {height:g} m.", partial(_draw, frame, across, height), 2.7
    )
    return chapter


def _places(study: Study, turbine: tuple[float, float], diameter: float) -> dict[str, tuple[float, float]]:
    """Each product's distance in diameters, and the wind direction that puts it in the wake."""
    products = [study.data.product, *study.data.others]
    for name in study.options.points:
        if name not in products:
            raise InputError(f"--point: the data have no product '{name}'; {suggest(name, products)}")
    points = {**study.raw.provenance.points, **study.options.points}
    towards = {
        name: (turbine[0] - points[name][0], turbine[1] - points[name][1]) for name in products if name in points
    }
    return {
        name: (math.hypot(north, east) / diameter, math.degrees(math.atan2(east, north)) % 360)
        for name, (north, east) in towards.items()
    }


def _speeds(product: Campaign, stream: Campaign) -> list[tuple[float, Floats, Floats]]:
    """At each of the product's heights that the free stream spans."""
    free = {height: stream.at("speed", height) for height in stream.heights}
    spanned = [height for height in product.heights if free and min(free) <= height <= max(free)]
    return [(height, product.at("speed", height), speed_between(free, height)) for height in spanned]


def _ratio(waked: Floats, free: Floats, rows: Mask | np.ndarray) -> float:
    return float(waked[rows].sum() / free[rows].sum()) if len(free[rows]) >= MIN_PERIODS else np.nan


def _draw(frame: pd.DataFrame, across: pd.DataFrame, height: float, figure: Figure) -> None:
    upward, sideways = plots.panels(figure, 2)
    for (name, rows), shade in zip(
        frame.groupby("product", sort=False), plots.shades(frame["product"].nunique()), strict=True
    ):
        upward.plot(rows["ratio"], rows["height"], "o-", color=shade, label=f"{rows['distance'].iloc[0]:.1f}")
        here = across[(across["product"] == name) & (across["height"] == height)]
        sideways.plot(here["off_line"], here["ratio"], "o-", color=shade)
    upward.axvline(1, lw=0.8, color=plots.GREY)
    upward.set(xlabel="Speed over free stream", ylabel="Height (m)")
    sideways.set(xlabel="Wind off the line from the turbine (°)", ylabel="Speed over free stream")
    plots.legend_beside(figure, upward, "Diameters")
