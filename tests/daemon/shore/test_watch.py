import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from stillbeam.shore.collector.ledger import SCHEMA, Stream
from stillbeam.shore.watch import Watch
from stillbeam.store.database import open_database
from stillbeam.store.health import close_alarm, open_alarm, open_alarms
from stillbeam.store.stations import note_contact
from stillbeam_drivers.errors import InputError
from tests.support.basics import STILLBEAM, wait_until
from tests.support.periods import START


@pytest.fixture
def hook():
    """A web server that notes the calls that it accepts, after answering with each of `.refusals`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.refusals.pop(0) if server.refusals else 204
            server.calls += [body] * (status == 204)
            self.send_response(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.refusals, server.url = [], [], f"http://127.0.0.1:{server.server_port}/hook"
        server.told = lambda: [(each["alarm"], each["state"]) for each in server.calls]
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def test_collect_tells_the_webhook_of_alarms_and_of_silence(ends, mosquitto, hook, tmp_path):
    options = ["--database", tmp_path / "shore.db", "--webhook", hook.url, "--quiet-after", "3"]
    with subprocess.Popen([*STILLBEAM, "collect", "--broker", mosquitto.url, *options]) as collector:
        try:
            buoy = ends.buoy(mosquitto.url).start()
            buoy.link.send_health({"time": START, "alarms": {"adrift": "212 m <!channel>"}})
            wait_until(lambda: ("quiet", "opened") in hook.told(), "the silence to be announced")
            buoy.link.send_health({"time": START + 600, "alarms": {}})
            wait_until(lambda: {("adrift", "closed"), ("quiet", "closed")} <= {*hook.told()}, "both to close")
        finally:
            collector.terminate()
    opened, closed = (each for each in hook.calls if each["alarm"] == "adrift")
    assert (opened["station"], opened["opened"], opened["closed"]) == ("buoy-1", "2025-06-15T15:10:00Z", None)
    assert (closed["detail"], closed["closed"]) == ("212 m <!channel>", "2025-06-15T15:20:00Z")
    assert "<" not in opened["text"]


def test_calls_outlast_a_failing_webhook_and_two_collectors_make_each_once(db, database_location, hook):
    hook.refusals += [503, 429]
    open_alarm(db, "buoy", "adrift", START)
    close_alarm(db, "buoy", "adrift", START + 60)
    with (
        open_database(database_location, write=True) as other,
        Watch(db, hook.url, interval=0.01),
        Watch(other, hook.url, interval=0.01),
    ):
        wait_until(lambda: db.value("SELECT announced FROM alarms") == 2, "both calls")
    assert hook.told() == [("adrift", "opened"), ("adrift", "closed")]


def test_a_station_is_not_quiet_while_it_sleeps_or_the_collector_was_away(db):
    db.migrate(SCHEMA)
    watch, now = Watch(db, quiet_after=100), time.time()
    for name in ("awake", "asleep"):
        note_contact(db, name, now - 5000)
    stream = Stream(db, "asleep", 1)
    stream.state, stream.wakes = "asleep", now + 1000
    stream.save()
    for later, quiet in [(50, []), (150, ["awake"]), (1150, ["awake", "asleep"])]:
        watch.find_quiet(now + later)
        assert [alarm.station for alarm in open_alarms(db)] == quiet


@pytest.mark.parametrize("address", ["example.org/hook", "file:///hook", "http://user:word@example.org", "http://[x"])
def test_a_webhook_must_be_a_web_address(address):
    with pytest.raises(InputError, match="must be an address"):
        Watch(None, address)
