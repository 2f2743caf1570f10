"""Made-up wind series whose statistics are known."""

import math

import numpy as np

from stillbeam.analysis.campaign import Campaign

START = 1_735_689_600  # 2025-01-01


def weather(count, seed, memory=60):
    """Normal values that stay alike for about `memory` rows."""
    from scipy.signal import lfilter

    keep = math.exp(-1 / memory)
    return lfilter([math.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(seed).normal(size=count + 500))[500:]


def made_up_campaign(days=30, heights=(100,), a=10.0, k=2.0, alpha=0.14, ti=0.08, seed=1, start=START, step=600):
    """Weibull at 100 m, with a power-law profile and directions all round."""
    from scipy.special import ndtr

    count = round(days * 86400 / step)
    speed = a * (-np.log(ndtr(-weather(count, seed, 36000 / step)))) ** (1 / k)
    direction = (250 + 100 * weather(count, seed + 1000, 36000 / step)) % 360
    speeds = {float(height): speed * (height / 100) ** alpha for height in heights}
    wind = {
        "speed": speeds,
        "direction": {height: direction.copy() for height in speeds},
        "speed_std": {height: ti * each for height, each in speeds.items()},
        "ti": {height: np.full(count, ti) for height in speeds},
    }
    return Campaign("made up", start + step * np.arange(count), wind, step=step)


def measured(campaign, slope=1.0, offset=0.0, turned=0.0, late=0, noise=0.1):
    """As another instrument would see it."""
    random = np.random.default_rng(7)

    def change(quantity, values):
        if quantity == "speed":
            return slope * values + offset + random.normal(0, noise, len(values))
        if quantity == "direction":
            return (values + turned + random.normal(0, 10 * noise, len(values))) % 360
        return values.copy()

    return campaign.mapped(campaign.time + late, change)


def long_frame(campaign, product="wind"):
    """As a 10min.csv has it."""
    import pandas as pd

    times = np.datetime_as_string(campaign.time.astype("datetime64[s]"), timezone="UTC")
    parts = [
        pd.DataFrame({"time": times, "product": product, "height": height}).assign(
            **{name: campaign.at(name, height) for name in campaign.wind}, **campaign.beside
        )
        for height in campaign.heights
    ]
    return pd.concat(parts).sort_values("time", kind="stable")
