"""A simulated buoy, as files and on ptys."""

import contextlib
import re
import tomllib

import numpy as np
import pytest
import tomlkit

from stillbeam_hil.cases import case_tracks, instrument_tables, simulated_tracks, write_case
from stillbeam_hil.player import Player
from stillbeam_hil.simulator import MotionSensor, Simulation
from stillbeam_hil.simulator.simulation import merged

SMALL_BUOY = Simulation(duration=1200, heights=(40, 100), motion=MotionSensor(rate=5, lag=0.4))


@pytest.fixture(scope="session")
def buoy_case(tmp_path_factory):
    """The station file of SMALL_BUOY's case folder. Tests share it, so write nothing there."""
    return write_case(SMALL_BUOY, tmp_path_factory.mktemp("buoy"))


@pytest.fixture
def on_ptys(tmp_path):
    """on_ptys(simulation or a case's station file, **changes) gives a player and a station file that reads it."""
    with contextlib.ExitStack() as players:

        def plug_in(case, **changes):
            simulated = isinstance(case, Simulation)
            tracks = simulated_tracks(case) if simulated else case_tracks(case)
            player = players.enter_context(Player.on_ptys(tracks, tmp_path / "ports"))
            station = case.station() if simulated else tomllib.loads(case.read_text())
            station["station"]["data"] = "data"
            for name, table in instrument_tables(station).items():
                table["source"] = player.sources[name]
            (tmp_path / "station.toml").write_text(tomlkit.dumps(merged(station, changes)))
            return player, tmp_path / "station.toml"

        yield plug_in


def assert_demo_compensates(printed):
    """Three periods at five heights, in which compensation takes the turbulence back to that on land."""
    rows = np.array([line.split()[2:] for line in printed.splitlines() if re.match(r" +\d+ m ", line)], float)
    assert rows.shape == (15, 7)
    true_speed, _, speed, _, on_land, uncompensated, ti = rows.T
    assert np.abs(speed / true_speed - 1).max() < 0.03
    assert (uncompensated - on_land).min() > 3
    assert abs(np.mean(ti - on_land)) < 0.3
