import math

import pytest

from stillbeam.link.backoff import Backoff
from stillbeam.link.budget import DAY, Budget
from stillbeam.link.outbox import Outbox
from stillbeam.shore.collector.ledger import presence
from stillbeam.store.database import empty_database
from stillbeam.store.health import open_alarms, read_health
from stillbeam.store.periods import count_periods, newest_period, read_period
from tests.support.basics import free_port, wait_until
from tests.support.brokers import Onlooker, Relay
from tests.support.links import assert_ashore
from tests.support.periods import START


def state_of(shore):
    return (known := presence(shore.db, "buoy-1")) and known.state


def test_a_scheduled_station_calls_flushes_and_hangs_up(ends, any_broker):
    shore = ends.shore(any_broker.url).start()
    with Relay(any_broker.port) as relay:
        buoy = ends.buoy(relay.url, "connect_every = 2\nlinger = 0.1").start()
        wait_until(lambda: state_of(shore) == "asleep" and not relay.open, "the first call to end")
        calls = relay.calls
        buoy.measure(3)
        buoy.drained()
        wait_until(lambda: not relay.open, "it to hang up again")
        assert relay.calls > calls
    assert assert_ashore(buoy.db, shore.db) == 3


def test_a_scheduled_station_hangs_up_on_an_absent_collector(ends, broker):
    with Relay(broker.port) as relay:
        buoy = ends.buoy(relay.url, "connect_every = 604800", retry_max=0.1).start()
        wait_until(lambda: "no collector" in str(buoy.link.status()["error"]) and not relay.open, "it to give up")
        assert relay.calls == 1


def test_the_budget_holds_across_a_restart_and_goes_to_the_newest_first(ends, broker):
    shore = ends.shore(broker.url).start()
    with Relay(broker.port) as relay:
        buoy = ends.buoy(relay.url, "daily_bytes = 20000")
        buoy.measure(300)
        buoy.start()
        wait_until(lambda: count_periods(shore.db, "buoy-1") > 5, "some backlog")
        assert newest_period(shore.db, "buoy-1").start == buoy.next_start - 600

        def is_spent():
            buoy.measure()
            return "bytes are spent" in str(buoy.link.status()["error"])

        wait_until(is_spent, "the budget to run out")
        calls = relay.calls
        buoy.stop()
        buoy.start()
        wait_until(lambda: buoy.link.status()["error"], "the budget to be remembered")
        assert relay.calls == calls
        assert 5000 < relay.up + relay.down < buoy.link.status()["bytes_today"] <= 20000


def test_the_budget_keeps_bytes_for_new_summaries_and_starts_afresh_at_midnight():
    db, now = empty_database(), 20_000 * DAY
    Outbox(db)
    budget = Budget(db, 100_000, lambda: now)
    budget.spend(10_000)
    assert (budget.left(), budget.spare()) == (90_000, 10_000)
    now += 0.75 * DAY
    assert budget.spare() == 70_000
    now += 0.25 * DAY
    assert budget.left() == 100_000
    assert Budget(db, None).spare() == math.inf


def test_waits_grow_to_their_cap_and_differ():
    backoff = Backoff(60)
    waits = [backoff.next() for _ in range(40)]
    assert waits[0] <= 1
    assert all(30 <= wait <= 60 for wait in waits[6:])
    assert len(set(waits)) == 40


@pytest.mark.parametrize("first", ["down", "without a collector"])
def test_the_second_broker_takes_over(ends, broker, mosquitto, first):
    shore = ends.shore(broker.url).start()
    url = f"mqtt://127.0.0.1:{free_port()}" if first == "down" else mosquitto.url
    buoy = ends.buoy(url, f'fallback.url = "{broker.url}"').start()
    buoy.measure(2)
    buoy.drained()
    assert assert_ashore(buoy.db, shore.db) == 2


def test_shore_can_tell_a_lost_station_from_one_that_stopped(ends, any_broker):
    shore = ends.shore(any_broker.url).start()
    buoy = ends.buoy(any_broker.url).start()
    wait_until(lambda: state_of(shore) == "connected", "contact")
    buoy.stop()
    wait_until(lambda: state_of(shore) == "stopped", "the goodbye")
    with Relay(any_broker.port) as relay:
        ends.buoy(relay.url).start()
        wait_until(lambda: state_of(shore) == "connected", "contact")
    wait_until(lambda: state_of(shore) == "lost", "the last will")


def test_details_can_be_turned_off(ends, broker):
    shore = ends.shore(broker.url).start()
    with Onlooker(broker.port) as onlooker:
        buoy = ends.buoy(broker.url, "details = false").start()
        buoy.measure()
        buoy.drained()
    assert not onlooker.on("detail")
    assert "ti" not in read_period(shore.db, "buoy-1", START).tables[0].columns


def test_health_goes_when_alarms_change_and_otherwise_seldom(ends, broker):
    shore, buoy = ends.shore(broker.url).start(), ends.buoy(broker.url).start()
    wait_until(lambda: buoy.link.status()["confirmed"], "contact")
    for time, alarms in enumerate([{}, {}, {"bilge": "wet"}, {"bilge": "wetter"}, {}, {"adrift": "500 m"}]):
        buoy.link.send_health({"time": START + time, "alarms": alarms})
    wait_until(lambda: len(read_health(shore.db, "buoy-1")) == 4, "the reports")
    assert [each.time - START for each in read_health(shore.db, "buoy-1")] == [0, 2, 4, 5]
    assert [alarm.name for alarm in open_alarms(shore.db)] == ["adrift"]
