"""Ten-minute statistics from those of shorter periods."""

from dataclasses import replace

import numpy as np

from stillbeam.analysis.campaign import Campaign, Floats, Profile
from stillbeam.results import PERIOD

MIN_SHARE = 0.5  # of a period's rows, that must have a speed
SAMPLES_APART = 3  # seconds up to which rows are single samples, whose own spread is the deviation


def ten_minute_means(campaign: Campaign) -> Campaign:
    """Each row weighs as its availability, where that is given. TI is left to be worked out anew."""
    periods, firsts, place = np.unique(campaign.time // PERIOD, return_index=True, return_inverse=True)
    # Where a logger went over to ten-minute rows, each of those is a period by itself.
    before, after = np.diff(campaign.time, prepend=-np.inf), np.diff(campaign.time, append=np.inf)
    covers = np.where(np.minimum(before, after) == PERIOD, PERIOD, campaign.step)

    def total(values: Floats) -> Floats:
        return np.add.reduceat(np.nan_to_num(values), firsts)

    def mean(values: Floats, weight: Floats | float = 1.0) -> Floats:
        weights = total(np.isfinite(values) * weight)
        return total(values * weight) / np.where(weights > 0, weights, np.nan)

    def at(height: float) -> dict[str, Floats]:
        given = {name: levels[height] for name, levels in campaign.wind.items() if height in levels}
        speed, weight = given.get("speed", np.ones(len(place))), np.nan_to_num(given.get("availability", 1.0), nan=1)
        found: dict[str, Floats] = {name: mean(given[name], weight) for name in ("speed", "w") if name in given}
        if "direction" in given:
            angle = np.radians(given["direction"])
            east, north = (mean(speed * part(angle), weight) for part in (np.sin, np.cos))
            found["direction"] = np.degrees(np.arctan2(east, north)) % 360
        if "speed" in given and ("speed_std" in given or campaign.step <= SAMPLES_APART):
            spread = (
                given.get("speed_std", np.where(covers < PERIOD, 0, np.nan)) ** 2 + (speed - found["speed"][place]) ** 2
            )
            found["speed_std"] = np.sqrt(mean(spread, weight))
        for name, extreme in (("speed_min", np.fmin), ("speed_max", np.fmax), ("gust", np.fmax)):
            if name in given:
                found[name] = extreme.reduceat(given[name], firsts)
        enough = total(np.isfinite(speed) * covers) >= MIN_SHARE * PERIOD
        found = {name: np.where(enough, each, np.nan) for name, each in found.items()}
        if "availability" in given:
            found["availability"] = total(given["availability"] * covers) / PERIOD
        return found

    wind: dict[str, Profile] = {}
    for height in sorted({height for levels in campaign.wind.values() for height in levels}):
        for name, values in at(height).items():
            wind.setdefault(name, {})[height] = values
    beside = {name: mean(values) for name, values in campaign.beside.items()}
    return replace(campaign, time=periods * PERIOD, wind=wind, beside=beside, step=PERIOD)
