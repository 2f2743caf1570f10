"""The daemon as a process, reading ptys."""

import numpy as np

from stillbeam.config.load import load_station
from stillbeam.service.reprocess import Reprocessing
from tests.support.daemons import assert_same_results
from tests.support.rig import SMALL_BUOY

START = SMALL_BUOY.start


def replayed(daemon):
    return list(Reprocessing(load_station(daemon.station_file), [daemon.data]).periods())


def test_it_stores_the_wind_and_its_recording_gives_the_same_again(on_ptys, run_daemon):
    player, station_file = on_ptys(SMALL_BUOY)
    daemon = run_daemon(station_file)
    player.play()
    daemon.stop()
    stored = daemon.periods()
    assert [(each.start - START, each.partial) for each in stored] == [
        (-600, False),
        (0, False),
        (600, False),
        (1200, True),
    ]
    speeds = [each.at("10min")[0]["speed"][0] for each in stored[1:3]]
    np.testing.assert_allclose(speeds, SMALL_BUOY.truth().speed, rtol=0.02)
    assert_same_results(replayed(daemon), stored)
