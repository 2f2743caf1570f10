"""A made-up fleet with plausible weather, for the page's tests, benchmark and picture."""

import numpy as np

from stillbeam.results import COLUMNS, PERIOD, Flag, Period, Table
from stillbeam.store.configs import Config, config_id, program_version, store_config
from stillbeam.store.events import Event, add_event
from stillbeam.store.health import store_health
from stillbeam.store.periods import store_period
from stillbeam.store.stations import add_traffic, note_contact, set_position

HEIGHTS = np.array([40, 60, 80, 100, 120, 140, 160, 180, 200, 220, 250, 280], float)
CONFIG = '[station]\nname = "buoy"\n\n[[product]]\nname = "wind"\nmethod = "profile"\nsigma_filter = {}\n'


def wander(random, count, periods):
    """Noise of unit variance that takes about so many periods to change."""
    kernel = np.exp(-np.arange(6 * periods) / periods)
    return np.convolve(random.normal(size=count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def weather(count, seed):
    """The columns of the winds, each (count, heights), and of the platform, each (count,)."""
    random, shape = np.random.default_rng(seed), (count, len(HEIGHTS))
    east, north = (mean + 5.5 * wander(random, count, 300) for mean in (5, 3))
    base, fog = np.hypot(east, north)[:, None] + 0.5, np.maximum(wander(random, count, 40) - 1.2, 0)[:, None]
    speed = (
        base * (HEIGHTS / 100) ** (0.11 + 0.04 * wander(random, count, 50)[:, None]) * random.normal(1, 0.006, shape)
    )
    waves = 0.4 + 0.014 * np.convolve(np.pad(base[:, 0], (17, 0), "edge") ** 2, np.ones(18) / 18, "valid")
    ti = (0.045 + 0.2 / (speed + 1)) * np.exp(0.12 * wander(random, count, 4))[:, None]
    cnr = -7 - ((HEIGHTS - 100) / 65) ** 2 + 2 * wander(random, count, 60)[:, None] - fog * HEIGHTS / 14
    direction = (np.degrees(np.arctan2(-east, -north))[:, None] + (HEIGHTS - 100) * 0.04) % 360
    winds = {name: speed * ti for name in COLUMNS if name not in ("along", "across")} | {
        "speed": speed,
        "direction": direction,
        "gust": speed * (1 + 2.6 * ti),
        "ti": ti,
        "ti_uncompensated": np.hypot(ti, 0.03 + 0.32 * waves[:, None] / (speed + 2)),
    }
    lost = cnr < -23
    winds = {name: np.where(lost, np.nan, values) for name, values in winds.items()}
    rates = {
        "status": 0.3,
        "cnr": 600 / (1 + np.exp((cnr + 22) / 1.6)),
        "quality": 0,
        "motion": waves[:, None],
        "sigma": 2,
    }
    winds |= {f"rejected_{name}": random.poisson(rate, shape) for name, rate in rates.items()}
    winds |= {"cnr": cnr, "count": 600 * ~lost, "flags": lost * int(Flag.FEW_SAMPLES)}
    tilt = (1.2 + 1.7 * waves) * random.normal(1, 0.04, count)
    peak, period = tilt * random.normal(2.9, 0.15, count), 4 + 2.2 * np.sqrt(waves) + 0.3 * wander(random, count, 9)
    return winds, {"tilt_rms": tilt, "tilt_max": peak, "wave_height": waves, "wave_period": period}


def add_station(db, name, end, count, seed=0, missing=()):
    """A station that has reported for `count` periods up to the time `end`, but for those numbered in `missing`."""
    winds, platform = weather(count, seed)
    first = int(end) // PERIOD * PERIOD - count * PERIOD
    with db.transaction():
        for at in sorted(set(range(count)) - set(missing)):
            start, row = first + at * PERIOD, {column: values[at : at + 1] for column, values in winds.items()}
            table = Table("wind", "10min", np.array([start]), HEIGHTS, row)
            store_period(db, name, Period(start, [table], {key: values[at] for key, values in platform.items()}))
            store_health(db, name, start + PERIOD, _report(start, seed, winds["cnr"][at, 0]))
            add_traffic(db, name, start, 420 + 7 * (at % 11), 40)
        for share, sigma, reason in ((0, 3.0, "start"), (0.7, 3.5, "remote")):
            time, text = first + share * count * PERIOD, CONFIG.format(sigma)
            store_config(db, name, Config(time, config_id(text), text, reason, program_version()))
            add_event(db, name, Event(time, "config", f"config {config_id(text)} is in force"))
        set_position(db, name, 54.2 + seed / 50, 6.4)
        note_contact(db, name, end)


def _report(time, seed, drift):
    instrument = {"state": "ok", "rate": 1.0, "errors": 0}
    return {
        "version": program_version(),
        "uptime": 86400 * 12,
        "battery_voltage": 25.4 + 0.1 * (seed % 7) + 0.7 * np.sin(time / 86400 * 2 * np.pi - 2),
        "mooring_distance": abs(70 + 3 * drift),
        "instruments": {"lidar.main": instrument, "motion": instrument | {"rate": 20.0}},
        "link": {"connected": True, "backlog": 0},
    }
