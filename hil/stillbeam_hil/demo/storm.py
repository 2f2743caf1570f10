"""The demo's buoy."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stillbeam_drivers.records import Readings
from stillbeam_hil.cases import simulated_tracks
from stillbeam_hil.simulator import Buoy, MotionSensor, Pulsed, Simulation, Wind
from stillbeam_hil.simulator.simulation import PERIOD
from stillbeam_hil.track import Track
from stillbeam_hil.wire import neutral

WIND = Wind(speed=21, direction=255, ti=0.09)
SEA = Buoy(wave_height=6, wave_period=10, tilt=10)
MOORING = {"latitude": 56.5, "longitude": 3.2}
HISTORY = 6 * 3600  # seconds before now at which the data begin, so that the page has something to draw
DAY = 86400


def storm(now: float) -> Simulation:
    return Simulation(
        name="demo-buoy",
        start=int(now - HISTORY) // PERIOD * PERIOD,
        duration=7 * DAY,
        heights=(40, 80, 120, 160, 200),
        wind=WIND,
        platform=SEA,
        lidar=Pulsed(heading_offset=30),
        motion=MotionSensor(lag=0.75),
    )


def tracks(simulation: Simulation) -> dict[str, Track]:
    return simulated_tracks(simulation) | {"sensor.hull": neutral.track(_hull(simulation))}


def station_toml(simulation: Simulation, sources: dict[str, str], broker: str) -> str:
    changes: dict[str, Any] = {
        "station": {"data": "buoy", **MOORING},
        "sensor": {"hull": {"driver": "csv", "source": sources["sensor.hull"]}},
        "motion": {"max_tilt": 40},
        "mqtt": {"url": broker, "health_every": 1},
    }
    return simulation.station_toml(sources, **changes)


def _hull(simulation: Simulation) -> Iterator[Readings]:
    """A battery that the sun charges, and a hull that swings on its mooring."""
    first = simulation.start - simulation.margin
    for piece in range(math.ceil(simulation.duration / PERIOD)):
        time = first + piece * PERIOD + np.arange(0, PERIOD, 10, dtype=np.float64)
        swing = 2 * np.pi * time / 2900
        latitude, longitude = (
            MOORING["latitude"] + 2e-4 * np.sin(swing),
            MOORING["longitude"] + 9e-4 + 1e-4 * np.cos(swing),
        )
        battery = 25.4 - 0.6 * np.cos(2 * np.pi * (time / DAY - 0.125))
        yield Readings(time, {"battery_voltage": battery, "latitude": latitude, "longitude": longitude})
