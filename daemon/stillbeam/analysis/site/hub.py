"""The height that a report dwells on, and the wind there."""

from dataclasses import replace

import numpy as np

from stillbeam.analysis.campaign import Campaign, Floats, Mask, listed
from stillbeam.analysis.stats.bins import groups, sector_of
from stillbeam.analysis.stats.profile import MIN_SHEAR_SPEED, shear_exponent, speed_between
from stillbeam_drivers.errors import InputError

USUAL_HUB = 100.0
MIN_PERIODS = 30  # for a sector's own shear


def well_measured(data: Campaign, share: float = 0.5) -> list[float]:
    """Heights with at least this share of the speeds that the fullest has."""
    counts = {height: np.isfinite(data.at("speed", height)).sum() for height in data.heights}
    return [height for height, count in counts.items() if count >= share * max(counts.values())]


def base_height(data: Campaign, hub: float | None) -> float:
    if hub is not None and hub in data.heights:
        return float(hub)
    return min(well_measured(data, 0.5 if hub else 0.8), key=lambda height: (abs(height - (hub or USUAL_HUB)), -height))


def sheared(data: Campaign, heights: list[float]) -> Mask:
    """Periods that show the shear: all these heights have a speed, and none is near calm."""
    return np.asarray(np.minimum.reduce([data.at("speed", height) for height in heights]) > MIN_SHEAR_SPEED)


def shear_in(data: Campaign, heights: list[float], rows: np.ndarray) -> float:
    return shear_exponent(heights, [float(data.at("speed", height)[rows].mean()) for height in heights])


def with_hub(data: Campaign, hub: float, base: float, sectors: int) -> tuple[Campaign, str]:
    """The campaign with a series at hub height, and how that was made."""
    if hub in data.heights:
        return data, ""
    heights = [height for height in well_measured(data) if height > 0]
    if len(heights) < 2:
        raise InputError(f"--hub-height {hub:g} needs two measured heights for the shear; there is only {base:g} m")
    if heights[0] < hub < heights[-1]:
        speed = speed_between({height: data.at("speed", height) for height in heights}, hub)
        how = "interpolated in each period by the power law through the heights either side"
    else:
        nearest = sorted(sorted(heights, key=lambda height: abs(height - hub))[:3])
        speed = data.at("speed", base) * (hub / base) ** _exponents(data, nearest, base, sectors)
        how = f"extrapolated from {base:g} m by the power law, with each sector's shear over {listed(nearest)} m"
    with np.errstate(invalid="ignore", divide="ignore"):
        added = {"speed": speed, "speed_std": data.at("speed_std", base), "ti": data.at("speed_std", base) / speed}
    added |= {name: data.at(name, base) + speed - data.at("speed", base) for name in ("gust", "speed_max")}
    wind = {
        name: dict(sorted((data.wind[name] | {hub: each}).items())) for name, each in added.items() if name in data.wind
    }
    words = (
        f"Speeds at {hub:g} m are not measured: they are {how}. "
        f"Their deviation and gust margin are those of {base:g} m."
    )
    return replace(data, wind=data.wind | wind), words


def _exponents(data: Campaign, heights: list[float], base: float, sectors: int) -> Floats:
    if not (usable := sheared(data, heights)).any():
        raise InputError(f"--hub-height needs the shear, but {listed(heights)} m never all have over 3 m/s at once")
    sector = sector_of(data.direction_near(base), sectors)
    alpha = np.full(len(sector), shear_in(data, heights, usable))
    for index, rows in groups(sector, usable):
        if len(rows) >= MIN_PERIODS:
            alpha[sector == index] = shear_in(data, heights, rows)
    return alpha
