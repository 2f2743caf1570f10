import json
import signal
import socket
import subprocess

from stillbeam.link.messages import Ask, Receipt, Summary
from stillbeam.link.payload import bundle, decode, encode
from stillbeam.link.periods import Stamped, summaries
from stillbeam.shore.collector.ledger import read_dropped
from stillbeam.store.database import open_database
from stillbeam.store.periods import count_periods
from stillbeam.store.stations import read_stations
from tests.support.basics import STILLBEAM, stillbeam, wait_until
from tests.support.brokers import Onlooker
from tests.support.links import assert_ashore
from tests.support.periods import START, made_up_period

UP = "sb/buoy-1/up/summary"


def summary(number, station="buoy-1"):
    period = made_up_period(START + 600 * number, resolutions=["10min"])
    return encode(station, next(summaries(Stamped(period), 4096)), 7, number)


def test_bad_messages_are_counted_and_dropped(ends, any_broker, database_location):
    shore = ends.shore(any_broker.url, database_location).start()
    unstorable = encode("buoy-1", Summary(START, None, 0, "wi\0nd", 3, decode(summary(1)).message.values), 7, 9)
    with Onlooker(any_broker.port, "nothing") as sender:
        for payload in (
            b"",
            b"{}",
            summary(1)[:-9],
            bytes(200_000),
            summary(2, "buoy-2"),
            encode("buoy-1", Receipt((), (), 1)),
        ):
            sender.publish(UP, payload)
        sender.publish("sb/%62uoy-1/up/summary", summary(3))
        sender.publish(UP, encode("buoy-1", bundle([summary(4, "buoy-2"), unstorable, summary(5)]), 7))
    expected = {"malformed": 5, "misattributed": 3, "oversized": 1}
    wait_until(lambda: read_dropped(shore.db) == expected, f"the counts in {shore.collector.dropped}", timeout=60)
    assert [station.name for station in read_stations(shore.db)] == ["buoy-1"]
    assert count_periods(shore.db, "buoy-1") == 1


def test_a_repeat_is_stored_and_republished_once_and_a_gap_is_asked_for(ends, broker):
    shore = ends.shore(broker.url, republish="json").start()
    with Onlooker(broker.port) as onlooker:
        for payload in summary(1), summary(1), summary(4), encode("buoy-1", Ask(77, 5), 7):
            onlooker.publish(UP, payload)
        receipts = lambda: [decode(payload).message for payload in onlooker.on("down")]  # noqa: E731
        wait_until(lambda: Receipt(((1, 1), (4, 4)), ((2, 3), (5, 5)), 77) in receipts(), "the answer")
        wait_until(lambda: len(onlooker.on("json/buoy-1/summary")) > 1, "the JSON")
    assert ((2, 3),) in [each.missing for each in receipts() if each.token is None]
    first, second = map(json.loads, onlooker.on("json/buoy-1/summary"))
    assert (first["station"], first["time"], second["number"]) == ("buoy-1", "2025-06-15T15:20:00Z", 4)
    assert [row["height"] for row in first["rows"]] == [40, 100, 160]
    assert count_periods(shore.db, "buoy-1") == 2


def test_nothing_is_confirmed_while_the_database_cannot_be_written(ends, broker, caplog):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url)
    shore.db.query("PRAGMA query_only = ON")
    buoy.measure(2)
    buoy.start()
    wait_until(lambda: "nothing is confirmed" in caplog.text and buoy.link.status()["backlog"] == 2, "the warning")
    assert buoy.link.status()["confirmed"] is None
    shore.db.query("PRAGMA query_only = OFF")
    buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 2


def test_a_collector_outlasts_the_loss_of_its_postgresql_connection(ends, broker, postgres_url):
    shore, buoy = ends.shore(broker.url, postgres_url).start(), ends.buoy(broker.url).start()
    with open_database(postgres_url) as other:
        theirs = "FROM pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()"
        assert other.query(f"SELECT pg_terminate_backend(pid) {theirs} AND backend_type = 'client backend'")
    buoy.measure(3)
    buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 3


def test_collectors_of_one_database_share_the_load_and_cover_for_each_other(ends, any_broker, postgres_url):
    shores = [ends.shore(any_broker.url, postgres_url, shared=True).start() for _ in range(2)]
    buoys = [ends.buoy(any_broker.url, name=f"buoy-{number}").start() for number in range(3)]
    for _ in range(2):
        for buoy in buoys:
            buoy.measure(15)
        for buoy in buoys:
            buoy.drained()
        assert all(shore.collector.stored for shore in shores)
        shores[0].stop()
    assert sum(shore.collector.stored for shore in shores) == 3 * 30 * 2
    assert [assert_ashore(buoy.db, shores[1].db, buoy.name) for buoy in buoys] == [30] * 3


def test_systemd_hears_from_the_collector_with_or_without_a_broker(ends, broker, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0stillbeam-test-{broker.port}")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@stillbeam-test-{broker.port}")
        monkeypatch.setenv("WATCHDOG_USEC", "1000000")
        shore = ends.shore(broker.url).start()
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        broker.stop()
        assert {systemd.recv(99) for _ in range(6)} == {b"WATCHDOG=1"}
        shore.stop()
        wait_until(lambda: systemd.recv(99) == b"STOPPING=1", "its last word")


def test_export_works_while_collect_runs(ends, broker, tmp_path):
    database, out = tmp_path / "new" / "shore.db", tmp_path / "out"
    command = [*STILLBEAM, "collect", "--broker", broker.url, "--database", database]

    def exported():
        assert stillbeam("export", "--database", database, "--out", out).returncode == 0
        return (out / "10min.csv").read_text().splitlines()

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as collect:
        try:
            assert collect.stderr.readline().startswith("collecting from")
            (header,) = exported()
            buoy = ends.buoy(broker.url, "details = false").start()
            buoy.measure(2)
            buoy.drained()
            rows = [dict(zip(header.split(","), line.split(","), strict=True)) for line in exported()[1:]]
        finally:
            collect.send_signal(signal.SIGTERM)
        assert "stored 2 messages" in collect.stderr.read()
    assert collect.returncode == 0
    assert len(rows) == 6
    assert float(rows[0]["speed"]) == round(made_up_period(resolutions=["10min"]).tables[0]["speed"][0, 0], 2)
    assert {row["count"] for row in rows} == {""}
