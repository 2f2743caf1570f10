"""An instrument's own statistics as a product, for comparison with what is worked out from its beams."""

import numpy as np

from stillbeam.config.instruments import Lidar
from stillbeam.config.product import Product
from stillbeam.core.tables import Columns, blank_row
from stillbeam.results import PERIOD, Flag
from stillbeam_drivers.records import Winds

STATISTICS_FROM = 30.0  # seconds; a row that covers less is a single vector
SAME_HEIGHT = 0.5  # metres; averages cannot be moved to another height


def own_statistics(product: Product, lidar: Lidar, winds: Winds, aboard: bool) -> Columns:
    """Rows shorter than the period are pooled. Motion cannot be taken out of averages, so aboard they stay as that."""
    wanted = np.array(product.heights or product.ranges)
    miss = np.abs(winds.height[:, None] + lidar.height - wanted)
    reached = miss.min(axis=0) <= (product.height_tolerance or SAME_HEIGHT)
    given = {name: np.where(reached, values[:, miss.argmin(axis=0)], np.nan) for name, values in winds.values.items()}
    missing = np.full((len(winds), len(wanted)), np.nan)
    speed = given.get("speed", missing)
    weight = np.where(speed == speed, np.nan_to_num(given.get("count", missing), nan=1.0), 0)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.nansum(values * weight, axis=0) / (weight * (values == values)).sum(axis=0))

    row = blank_row(len(wanted), Flag.INSTRUMENT_STATISTICS | (Flag.NO_MOTION if aboard else Flag(0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        w, angle = given.get("w", missing), np.radians(given.get("direction", missing) + lidar.heading_offset)
        std = given.get("speed_std", given.get("ti", missing) * speed)
        values = {
            "speed": mean(speed),
            "direction": np.degrees(np.arctan2(mean(speed * np.sin(angle)), mean(speed * np.cos(angle)))) % 360,
            "speed_std": np.sqrt(mean(std**2 + (speed - mean(speed)) ** 2)),
            "speed_min": np.fmin.reduce(given.get("speed_min", missing) + 0 * speed),
            "speed_max": np.fmax.reduce(given.get("speed_max", missing) + 0 * speed),
            "w": mean(w),
            "w_std": np.sqrt(mean(given.get("w_std", missing) ** 2 + (w - mean(w)) ** 2)),
        }
        values["ti"] = values["speed_std"] / values["speed"]
        row["cnr"][0] = 10 * np.log10(mean(10 ** (given.get("cnr", missing) / 10)))
    row["speed_uncompensated"][0], row["ti_uncompensated"][0] = values["speed"], values["ti"]
    for name, each in values.items() if not aboard else ():
        row[name][0] = each
    row["count"][0] = np.nansum(given.get("count", missing) + 0 * speed, axis=0)
    shares = given.get("availability", 1 + 0 * speed) + 0 * speed
    row["availability"][0] = np.minimum(np.nansum(shares, axis=0) * winds.duration / PERIOD, 1)
    row["flags"][0] |= np.where(reached, np.isnan(values["speed"]) * int(Flag.FEW_SAMPLES), int(Flag.NO_GATE))
    return row
