import math
import random

import pytest

from stillbeam.link.embedded import EmbeddedBroker
from stillbeam.link.messages import Receipt, Summary
from stillbeam.link.outbox import Outbox, Rank, Subject
from stillbeam.link.payload import decode, encode
from stillbeam.shore.collector.ledger import Stream, presence
from stillbeam.store.configs import Config, read_configs, store_config
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import newest_health, open_alarms
from stillbeam.store.periods import count_periods
from stillbeam.store.stations import read_stations
from tests.support.basics import wait_until
from tests.support.brokers import Mosquitto, Onlooker, Relay
from tests.support.links import assert_ashore
from tests.support.periods import START, made_up_period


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


def test_the_first_position_goes_without_waiting_for_the_next_report(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    for seconds, latitude in enumerate([None, 54.0]):
        buoy.link.send_health({"time": START + seconds, "latitude": latitude, "alarms": {}})
    wait_until(lambda: (last := newest_health(shore.db, "buoy-1")) and last.report["latitude"], "the position")


def kinds_seen(onlooker):
    return [topic.rpartition("/")[2] for topic, _ in list(onlooker.seen)]


def test_a_brokers_acknowledgement_is_not_delivery(ends, any_broker):
    buoy = ends.buoy(any_broker.url).start()
    with Onlooker(any_broker.port, "sb/+/up/+") as onlooker:
        wait_until(lambda: buoy.link.status()["connected"], "a connection")
        buoy.measure()
        wait_until(lambda: onlooker.on("summary"), "the summary to go, with no collector to ask for it")
        wait_until(lambda: len(onlooker.on("ask")) > 4, "the station to go on asking")
    assert len(onlooker.on("summary")) == 1
    assert max(map(len, onlooker.on("ask"))) <= 20
    assert buoy.link.status()["backlog"] == 1
    assert "no collector answers" in buoy.link.status()["error"]

    shore = ends.shore(any_broker.url).start()
    buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 1
    wait_until(lambda: buoy.link.status()["backlog"] == 0 and not buoy.link.status()["error"], "the status to clear")


def test_a_collectors_greeting_ends_a_long_wait(ends, broker):
    buoy = ends.buoy(broker.url, retry_max=3600).start()
    wait_until(lambda: buoy.link.status()["connected"], "a connection")
    buoy.measure(3)
    shore = ends.shore(broker.url).start()
    buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 3


def test_after_an_outage_health_and_the_newest_go_first_and_then_batches(ends, any_broker):
    shore = ends.shore(any_broker.url).start()
    with Relay(any_broker.port) as relay, Onlooker(any_broker.port, "sb/+/up/+") as onlooker:
        relay.allowance = lambda: 1
        buoy = ends.buoy(relay.url).start()
        for time in range(3):
            buoy.link.send_health({"time": START + time, "alarms": {}})
        buoy.measure(100)
        wait_until(lambda: buoy.link.status()["backlog"] == 100, "a backlog")
        relay.allowance = lambda: math.inf
        buoy.drained()
        wait_until(lambda: "batch" in kinds_seen(onlooker), "the onlooker to catch up")
    sent = [kind for kind in kinds_seen(onlooker) if kind not in ("ask", "goodbye")]
    assert sent[:4] == ["health", "summary", "detail", "batch"]
    assert decode(onlooker.on("health")[0]).message.time == START + 2
    assert decode(onlooker.on("summary")[0]).message.start == buoy.next_start - 600
    assert len(sent) < 30
    assert assert_ashore(buoy.db, shore.db) == 100


def test_a_link_that_is_cut_in_mid_message_loses_nothing(ends, any_broker):
    shore, cuts = ends.shore(any_broker.url).start(), random.Random(1)
    with Relay(any_broker.port) as relay:
        relay.allowance = lambda: cuts.randrange(50, 6000)
        buoy = ends.buoy(relay.url, retry_max=0.1)
        buoy.measure(60)
        buoy.start().drained()
    assert relay.cuts >= 3
    assert assert_ashore(buoy.db, shore.db) == 60


def test_a_link_that_falls_silent_is_given_up(ends, broker):
    shore = ends.shore(broker.url).start()
    with Relay(broker.port) as relay:
        buoy = ends.buoy(relay.url, "timeout = 1").start()
        wait_until(lambda: buoy.link.status()["confirmed"], "contact")
        relay.silent = True
        buoy.measure()
        wait_until(lambda: relay.calls > 1, "a new call")
        relay.silent = False
        buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 1


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_message_too_long_for_the_broker_blocks_nothing_and_still_arrives(ends, tmp_path, kind):
    with EmbeddedBroker(max_packet=600) if kind == "embedded" else Mosquitto(tmp_path, max_packet=600) as broker:
        shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url, 'series = ["15s"]', retry_max=0.2)
        add_event(buoy.db, "buoy-1", note := Event(START, "note", random.Random(1).randbytes(1500).hex()))
        buoy.measure(4, resolutions=("15s", "10min"))
        buoy.start().drained()
    assert assert_ashore(buoy.db, shore.db, resolutions=("15s", "10min")) == 4
    assert [each.text for each in read_events(shore.db, "buoy-1", kinds=["note"])] == [note.text]


def test_a_message_that_shore_cannot_store_blocks_nothing_and_stays_aboard(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url, retry_max=0.1)
    Outbox(buoy.db).add(Subject("10min", 0), Rank.BACKLOG, [Summary(0, None, 0, "wind", 3, b"\xff")])
    buoy.measure(20)
    buoy.start()
    wait_until(lambda: shore.collector.dropped["malformed"] > 3 and buoy.link.status()["backlog"] == 1, "the rest")
    assert assert_ashore(buoy.db, shore.db) == 20


def test_a_period_that_cannot_be_encoded_is_reported_and_blocks_nothing(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    buoy.measure(heights=(1e9,))
    buoy.measure()
    wait_until(lambda: count_periods(shore.db, "buoy-1") == 1 and buoy.logged("cannot send"), "the good one")


def test_a_damaged_row_aboard_is_reported_and_blocks_nothing(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url)
    buoy.measure(3)
    buoy.db.execute("UPDATE winds SET data = x'00' WHERE start = ?", [START + 1200])
    buoy.start()
    wait_until(lambda: count_periods(shore.db, "buoy-1") == 2 and buoy.logged("cut short"), "the sound ones")


def test_a_reinstalled_station_is_not_mistaken_for_the_old(ends, broker):
    shore, old = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    old.measure(5)
    old.drained()
    old.stop()
    new = ends.buoy(broker.url, folder="reinstalled")
    new.next_start = old.next_start
    new.measure(3)
    new.start().drained()
    assert count_periods(shore.db, "buoy-1") == 8


@pytest.mark.parametrize("periods_since", [2, 30])
def test_a_station_restored_from_an_old_image_does_not_lose_what_it_numbers_again(ends, broker, periods_since):
    shore, old = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    (image := ends.folder / "image" / "data").mkdir(parents=True)
    old.db.query("VACUUM INTO ?", [str(image / "stillbeam.db")])
    old.measure(10)
    old.drained()
    old.stop()
    restored = ends.buoy(broker.url, folder="image")
    restored.next_start = old.next_start
    restored.measure(periods_since)
    restored.start().drained()
    assert count_periods(shore.db, "buoy-1") == 10 + periods_since


def test_a_restored_shore_gets_back_what_it_lost_without_any_key(ends, any_broker):
    shore, buoy = ends.shore(any_broker.url).start(), ends.buoy(any_broker.url, 'series = ["15s"]').start()
    buoy.measure(3, resolutions=("15s", "10min"))
    buoy.drained()
    shore.db.query("VACUUM INTO ?", [str(ends.folder / "backup.db")])
    add_event(buoy.db, "buoy-1", Event(START, "note", "after the backup"))
    buoy.measure(20, resolutions=("15s", "10min"))
    buoy.drained()
    shore.stop()

    restored = ends.shore(any_broker.url, ends.folder / "backup.db").start()
    wait_until(lambda: count_periods(restored.db, "buoy-1") == 23, "the lost periods")
    buoy.drained()
    assert assert_ashore(buoy.db, restored.db, resolutions=("15s", "10min")) == 23
    assert read_events(restored.db, "buoy-1", kinds=["note"])
    stream = presence(restored.db, "buoy-1").stream
    wait_until(lambda: len(Stream(restored.db, "buoy-1", stream).runs) == 1, "no gap to be left")


def test_a_false_receipt_loses_nothing_for_good(ends, broker):
    buoy = ends.buoy(broker.url).start()
    with Onlooker(broker.port, "sb/+/up/+") as forger:
        buoy.measure()
        last = decode(wait_until(lambda: forger.on("detail"), "the period")[0])
        forger.publish("sb/buoy-1/down", encode("buoy-1", Receipt(((1, last.number),), (), None), last.stream))
        buoy.drained()
    shore = ends.shore(broker.url).start()
    wait_until(lambda: count_periods(shore.db, "buoy-1"), "the period to come again")


def test_the_newest_still_goes_when_the_stations_database_cannot_be_written(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    wait_until(lambda: buoy.link.status()["confirmed"], "contact")
    buoy.db.query("PRAGMA query_only = ON")
    buoy.link.send_period(made_up_period())
    wait_until(lambda: count_periods(shore.db, "buoy-1"), "the period")
    assert buoy.logged("readonly")
