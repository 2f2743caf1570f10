"""The instruments' readers, on ptys."""

import threading
import time

from stillbeam.config.load import parse_station
from stillbeam.service.clock import Clock
from stillbeam.service.instruments import Instruments
from stillbeam.service.logbook import Logbook
from stillbeam.store.entries import Closed, Data, Opened
from tests.support.basics import wait_until
from tests.support.ports import Cable
from tests.support.rig import SMALL_BUOY


def test_a_new_config_reopens_only_the_instruments_whose_input_changed(cable, tmp_path, request):
    (other := Cable(tmp_path / "usb-imu")).plug()
    request.addfinalizer(other.unplug)
    instruments, scale, entries = Instruments(Logbook(time.time), threading.Event()), Clock().scale, []
    request.addfinalizer(instruments.stop)

    def configure(baud, **changes):
        sources = {"lidar.main": f"serial://{cable.link}", "motion": f"serial://{other.link}?baud={baud}"}
        station = parse_station(SMALL_BUOY.station_toml(sources, **changes), tmp_path / "station.toml")
        entries.extend(instruments.follow(station, scale))
        instruments.start(None)

    def named(kind):
        entries.extend(instruments.take_all(scale))
        return sorted(each.instrument for each in entries if isinstance(each, kind))

    configure(9600)
    wait_until(lambda: named(Opened) == ["lidar.main", "motion"], "both to open")
    configure(19200, lidar={"main": {"min_cnr": -20.0, "heading_offset": 5.0}})
    cable.send(b"still there")
    wait_until(lambda: len(named(Opened)) > 2 and named(Data), "the motion sensor to open again")
    assert other.runs_at(19200)
    assert (named(Closed), named(Opened)) == (["motion"], ["lidar.main", "motion", "motion"])
