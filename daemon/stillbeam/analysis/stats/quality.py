"""MEASNET's quality tests. They aim at faults, and their limits are wide so as to leave real weather alone."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stillbeam.analysis.campaign import DAY, FROM_SPEED, WEATHER, Campaign, Floats, Ints, Mask
from stillbeam.analysis.stats.bins import robust_deviation
from stillbeam.core.rotation import wrapped
from stillbeam.results import PERIOD

TESTS: Mapping[str, str] = {
    "error_code": "A logger's mark for no value, such as 9999 or -999.",
    "range": "Speed outside 0 to 75 m/s, its deviation 0 to 15, its maximum 0 to 110; direction outside 0 to 360°; "
    "vertical wind beyond 15 m/s; -60 to 60 °C; 500 to 1100 hPa; humidity 0 to 105 %.",
    "constant": "The same speed or direction in six ten-minute periods running while the wind is above 3 m/s at some "
    "height, or for a day; the same temperature or pressure for two days.",
    "trend": "A value that leaps from both its neighbours in time by ten times the usual step, "
    "and by at least 7.5 m/s, 5 °C or 10 hPa.",
    "related": "A mean outside its own minimum and maximum; a deviation above the mean at over 4 m/s, or of zero at "
    "over 3 m/s.",
    "heights": "A speed that departs from what each of the two nearest heights implies by eight times the usual, "
    "and by at least 4 m/s, while those agree; for direction, by 60° at over 4 m/s.",
}
RANGES: Mapping[str, tuple[float, float]] = {
    "speed": (0, 75),
    "direction": (0, 360),
    "speed_std": (0, 15),
    "speed_max": (0, 110),
    "gust": (0, 110),
    "w": (-15, 15),
    "air_temperature": (-60, 60),
    "air_pressure": (500, 1100),
    "relative_humidity": (0, 105),
}
LEAPS = {"speed": 7.5, "air_temperature": 5.0, "air_pressure": 10.0}
STUCK_ROWS = 6
ROUNDING = 0.11  # m/s: a logger may keep its extremes to fewer decimals than its mean


class Outcome(NamedTuple):
    quantity: str
    height: float | None
    values: int  # before the tests
    rejected: dict[str, int]  # each value counts under the first test that it fails


def screen(campaign: Campaign) -> tuple[Campaign, list[Outcome]]:
    """The campaign without what the tests reject, and what each rejected."""
    wind = {name: dict(levels) for name, levels in campaign.wind.items()}
    cleaned = replace(campaign, wind=wind, beside=dict(campaign.beside))
    speeds = [np.where(each <= RANGES["speed"][1], each, np.nan) for each in wind["speed"].values()]
    windy = np.fmax.reduce(speeds) > 3
    outcomes = []

    def apply(quantity: str, height: float | None, values: Floats) -> Floats:
        codes = campaign.provenance.error_codes[quantity, height]
        outcome = Outcome(quantity, height, int(np.isfinite(values).sum()) + codes, {"error_code": codes})
        values = values.copy()
        for test, bad in _tests(cleaned, quantity, height, values, windy):
            outcome.rejected[test] = int((bad & np.isfinite(values)).sum())
            values[bad] = np.nan
        outcomes.append(outcome)
        return values

    for quantity in (name for name in RANGES if name in wind):
        wind[quantity] = {height: apply(quantity, height, values) for height, values in wind[quantity].items()}
        if quantity in ("speed", "direction"):
            for height, bad in list(_against_neighbours(cleaned, quantity)):
                wind[quantity][height][bad] = np.nan
                next(each for each in outcomes if each[:2] == (quantity, height)).rejected["heights"] = int(bad.sum())
    for quantity in (name for name in WEATHER if name in campaign.beside):
        cleaned.beside[quantity] = apply(quantity, None, campaign.beside[quantity])
    for quantity in (name for name in FROM_SPEED if name in wind):
        for height, values in wind[quantity].items():
            lost = np.isnan(cleaned.at("speed", height))
            if quantity == "ti":
                lost |= np.isnan(cleaned.at("speed_std", height))
            wind[quantity][height] = np.where(lost, np.nan, values)
    return cleaned, [each for each in outcomes if each.values]


def _tests(
    campaign: Campaign, quantity: str, height: float | None, values: Floats, windy: Mask
) -> Iterator[tuple[str, Mask]]:
    """Lazily, since each test is to see `values` without what the one before rejected."""
    low, high = RANGES[quantity]
    yield "range", (values < low) | (values > high)
    if campaign.step and quantity in ("speed", "direction", "air_temperature", "air_pressure"):
        run = _run_lengths(values)
        stuck = (run >= STUCK_ROWS) & (run * campaign.step >= (2 * DAY if height is None else DAY))
        if height is not None and campaign.step <= PERIOD:  # a model's rounded hours do repeat
            stuck |= _run_lengths(np.where(windy, values, np.nan)) >= STUCK_ROWS
        yield "constant", stuck
    if campaign.step and quantity in LEAPS:
        yield "trend", _leaps(campaign.time, values, campaign.step, LEAPS[quantity])
    if height is not None and quantity == "speed":
        lowest, highest = campaign.at("speed_min", height), campaign.at("speed_max", height)
        yield (
            "related",
            ((values < lowest - ROUNDING) & (lowest <= 75)) | ((values > highest + ROUNDING) & (highest >= 0)),
        )
    if height is not None and quantity == "speed_std":
        speed = campaign.at("speed", height)
        yield "related", ((values > speed) & (speed > 4)) | ((values == 0) & (speed > 3))


def _run_lengths(values: Floats) -> Ints:
    run = np.cumsum(np.concatenate([[True], values[1:] != values[:-1]]))
    return np.asarray(np.bincount(run)[run])


def _leaps(time: Ints, values: Floats, step: int, least: float) -> Mask:
    change = np.where(np.diff(time) <= step, np.diff(values), np.nan)
    limit = np.fmax(least, 10 * robust_deviation(change))
    bad = np.zeros(len(values), np.bool_)
    bad[1:-1] = (np.minimum(change[:-1], -change[1:]) > limit) | (np.maximum(change[:-1], -change[1:]) < -limit)
    return bad


def _against_neighbours(campaign: Campaign, quantity: str) -> Iterator[tuple[float, Mask]]:
    """It takes three heights to tell which one is wrong."""
    levels = {height: values for height, values in campaign.wind[quantity].items() if np.isfinite(values).any()}

    cups = campaign.heights

    def departure(height: float, other: float) -> Floats:
        """In units of what is allowed."""
        if quantity == "direction":
            cup = min(cups, key=lambda z: abs(z - height), default=height)
            difference = np.where(campaign.at("speed", cup) > 4, wrapped(levels[height] - levels[other]), np.nan)
            return np.asarray(np.abs(difference) / np.fmax(60, 8 * robust_deviation(difference)))
        both = np.isfinite(levels[height] + levels[other])
        ratio = levels[height][both].sum() / max(levels[other][both].sum(), 1e-9)
        difference = levels[height] - ratio * levels[other]
        return np.asarray(np.abs(difference) / np.fmax(4, 8 * robust_deviation(difference)))

    for height in levels if len(levels) >= 3 else ():
        first, second = sorted(levels, key=lambda other: abs(other - height))[1:3]
        yield (
            height,
            (departure(height, first) > 1) & (departure(height, second) > 1) & (departure(first, second) < 0.5),
        )
