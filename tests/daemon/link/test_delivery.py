from stillbeam.store.configs import Config, read_configs, store_config
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import newest_health, open_alarms
from stillbeam.store.stations import read_stations
from tests.support.basics import wait_until
from tests.support.links import assert_ashore
from tests.support.periods import START


def test_all_that_a_station_stores_comes_ashore(ends, any_broker, database_location):
    shore = ends.shore(any_broker.url, database_location).start()
    buoy = ends.buoy(any_broker.url, 'series = ["15s", "1s"]').start()
    config = Config(START, "0badcafe", "[station]\nlatitude = 54.0\nlongitude = 6.5\n", "start", "0.1.0")
    store_config(buoy.db, "buoy-1", config)
    add_event(buoy.db, "buoy-1", Event(START, "note", "wiper replaced ✓", data={"by": "crew"}))
    buoy.link.send_health({"time": START, "battery_voltage": 11.2, "cpu": float("nan"), "alarms": {"battery": "low"}})
    buoy.measure(3, resolutions=("1s", "15s", "10min"), products=("wind", "far"))
    buoy.drained()

    assert assert_ashore(buoy.db, shore.db, resolutions=("1s", "15s", "10min")) == 3
    wait_until(lambda: read_events(shore.db, "buoy-1") and read_configs(shore.db, "buoy-1"), "the event and config")
    assert read_configs(shore.db, "buoy-1") == [config]
    assert read_events(shore.db, "buoy-1")[0][:5] == read_events(buoy.db, "buoy-1")[0][:5]
    assert newest_health(shore.db, "buoy-1").report["battery_voltage"] == 11.2
    assert [(alarm.name, alarm.text) for alarm in open_alarms(shore.db)] == [("battery", "low")]
    assert read_stations(shore.db)[0][3:] == (54.0, 6.5)
    assert not buoy.events
    assert not shore.collector.dropped
