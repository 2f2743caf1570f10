import hashlib
import random
import tomllib
from typing import NamedTuple

import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from stillbeam.link.budget import Budget
from stillbeam.link.messages import Command
from stillbeam.link.payload import decode, encode, pack_document
from stillbeam.link.signing import create_key, public_text, signed_command
from stillbeam.shore.collector import downloads
from stillbeam.shore.collector.commands import issue, read_commands
from stillbeam.shore.collector.ledger import presence
from stillbeam.store.periods import period_starts
from stillbeam.store.recordings import recording_path
from stillbeam.store.text import iso
from tests.support.basics import wait_until
from tests.support.brokers import Onlooker, Relay
from tests.support.links import Buoy, Shore, assert_ashore
from tests.support.periods import START

DOWN = "sb/buoy-1/down"
SECRET = '[sensor.feed]\nsource = "ws://crew:hunter2@127.0.0.1:9/feed"\n'


class Fleet(NamedTuple):
    buoy: Buoy
    shore: Shore
    key: object

    def remote(self, action, *arguments, wait=120):
        options = ["--database", self.shore.db.name, "--key", self.buoy.data.parents[1] / "key", "--wait", wait]
        arguments = ["remote", action, "buoy-1", *options, *arguments]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def signed(self, counter, action="restart", station="buoy-1", key=None, stream=None):
        stream = stream or presence(self.shore.db, "buoy-1").stream
        return signed_command(key or self.key, station, stream, counter, action, {})

    def states(self):
        return [each.state for each in read_commands(self.shore.db)]

    def pass_trial(self, index):
        """As the daemon does."""
        wait_until(lambda: len(self.buoy.proposed) > index, "a proposal")
        command, self.buoy.text = self.buoy.proposed[index]
        self.buoy.stop()
        self.buoy.start().link.command_state(command, "trial")
        wait_until(lambda: command in self.buoy.confirmed, "shore to confirm")
        self.buoy.link.command_state(command, "accepted")


def launched(ends, url, more="", location=None, buoy_url=None):
    key = create_key(ends.folder / "key")
    shore = ends.shore(url, location).start()
    buoy = ends.buoy(buoy_url or url, f'{more}\n[remote]\nkeys = ["{public_text(key)}"]\n{SECRET}').start()
    wait_until(lambda: presence(shore.db, "buoy-1"), "contact")
    return Fleet(buoy, shore, key)


@pytest.fixture
def fleet(ends, broker):
    return launched(ends, broker.url)


def test_get_and_set_keep_secrets_aboard(ends, any_broker, database_location):
    fleet = launched(ends, any_broker.url, location=database_location)
    text = fleet.remote("get").stdout
    assert text.strip() == fleet.buoy.text.replace("hunter2", "***").strip()
    (file := ends.folder / "new.toml").write_text(text.replace("160]", "180]"), "utf-16", newline="\r\n")
    assert fleet.remote("set", file, wait=0).exit_code == 0
    fleet.pass_trial(0)
    assert "180]" in fleet.buoy.text
    assert "hunter2" in fleet.buoy.text
    wait_until(lambda: fleet.states() == ["done", "done"], "the outcome")


def test_a_one_key_change_fits_270_bytes_and_keeps_comments(fleet, broker):
    with Onlooker(broker.port, DOWN) as onlooker:
        fleet.remote("patch", "lidar.main.source=serial:///dev/serial/by-id/usb-FTDI_FT232R_A50285BI-if00", wait=0)
        (payload,) = wait_until(lambda: {p for p in onlooker.on("down") if type(decode(p).message) is Command}, "it")
    assert len(payload) <= 270
    ((_, text),) = wait_until(lambda: fleet.buoy.proposed, "a proposal")
    assert text == fleet.buoy.text.replace("/dev/ttyUSB0", "/dev/serial/by-id/usb-FTDI_FT232R_A50285BI-if00")


def test_shore_is_told_why_a_change_fails(fleet):
    result = fleet.remote("patch", "lidar.main.hieght=2")
    assert result.exit_code == 1
    assert "hieght" in result.stderr
    assert "'height'" in result.stderr
    assert not fleet.buoy.proposed


def test_commands_wait_for_a_station_that_is_away_and_run_once_in_order(fleet):
    fleet.buoy.stop()
    wait_until(lambda: presence(fleet.shore.db, "buoy-1").state == "stopped", "the goodbye")
    first = fleet.remote("restart", wait=0.1)
    assert (first.exit_code, "waiting; the station is stopped" in first.stderr) == (3, True)
    for action in ("restart", "get"):
        fleet.remote(action, wait=0)
    _, second, last = read_commands(fleet.shore.db)
    fleet.remote("cancel", second.id)
    fleet.buoy.start()
    assert "[station]" in fleet.remote("show", last.id).stdout
    assert (fleet.states(), fleet.buoy.restarts) == (["done", "cancelled", "done"], 1)
    listing = CliRunner().invoke(main, ["remote", "list", "--database", fleet.shore.db.name]).stdout
    assert "buoy-1: connected" in listing
    assert "cancelled" in listing


def test_a_scheduled_station_takes_commands_when_it_calls(ends, broker):
    fleet = launched(ends, broker.url, "connect_every = 2\nlinger = 0.3")
    wait_until(lambda: presence(fleet.shore.db, "buoy-1").state == "asleep", "it to hang up")
    assert "[station]" in fleet.remote("get").stdout


def test_unsigned_altered_replayed_retained_and_foreign_commands_are_refused_and_logged(ends, any_broker):
    fleet = launched(ends, any_broker.url)
    buoy, stream = fleet.buoy, presence(fleet.shore.db, "buoy-1").stream
    altered = decode(fleet.signed(20, "get")).message._replace(action="restart")
    cases = [
        (encode("buoy-1", Command("restart", pack_document({}), b""), stream, 20), "it is not signed"),
        (encode("buoy-1", altered, stream, 20), "fits no key"),
        (encode("buoy-1", decode(fleet.signed(10)).message, stream, 20), "fits no key"),
        (fleet.signed(20, key=create_key(ends.folder / "stranger")), "fits no key"),
        (fleet.signed(20, station="buoy-2"), "misattributed"),
        (encode("buoy-1", decode(fleet.signed(20, station="buoy-2")).message, stream, 20), "fits no key"),
        (fleet.signed(20, stream=stream + 1), "earlier installation"),
        (fleet.signed(10), "taken already"),
        (fleet.signed(9), "a later command"),
        (b'{"action": "restart"}', "malformed"),
    ]
    with Onlooker(any_broker.port, "nothing") as sender:
        sender.publish(DOWN, fleet.signed(10))
        wait_until(lambda: buoy.restarts, "the one good command")
        buoy.stop()
        sender.publish(DOWN, fleet.signed(30), retain=True)
        buoy.start()
        wait_until(lambda: buoy.logged("retained"), "the retained command's refusal")
        for payload, why in cases:
            buoy.events.clear()
            sender.publish(DOWN, payload)
            wait_until(lambda: buoy.logged(why), why, timeout=60)  # noqa: B023
    assert buoy.restarts == 1


def test_a_station_without_keys_takes_no_commands(fleet):
    fleet.buoy.text = fleet.buoy.text.replace("keys =", "# keys =")
    assert "takes no commands" in fleet.remote("restart").stderr
    assert (fleet.states(), fleet.buoy.restarts) == (["refused"], 0)


def test_a_command_cut_short_by_a_power_cut_is_not_run_again(fleet):
    fleet.buoy.stop()
    fleet.remote("restart", wait=0)
    ((command, digest),) = fleet.shore.db.query("SELECT id, digest FROM commands")
    fleet.buoy.db.execute("INSERT INTO orders VALUES (?, ?, 'restart', 'taken', '', '{}')", [command, digest])
    fleet.buoy.start()
    assert "not run again" in fleet.remote("show", command).stderr
    assert fleet.buoy.restarts == 0


def test_a_signing_key_is_rotated_in_two_trials(fleet, ends):
    made = CliRunner().invoke(main, ["remote", "keygen", str(new := ends.folder / "new")])
    assert new.stat().st_mode & 0o077 == 0
    assert "exists already" in CliRunner().invoke(main, ["remote", "keygen", str(new)]).stderr
    fleet.remote("rotate-key", "--new-key", new, wait=0)
    fleet.pass_trial(0)
    fleet.pass_trial(1)
    assert tomllib.loads(fleet.buoy.text)["remote"] == tomllib.loads(made.stdout)["remote"]
    assert "fits no key" in fleet.remote("get").stderr
    assert fleet.remote("get", "--key", new).exit_code == 0


def test_the_fallback_cannot_confirm_a_wrong_first_broker(ends, broker):
    fleet = launched(ends, broker.url, f'fallback.url = "{broker.url}"')
    with Relay(broker.port) as wrong:
        wrong.allowance = lambda: 1
        fleet.remote("patch", f"mqtt.url={wrong.url}", wait=0)
        ((command, fleet.buoy.text),) = wait_until(lambda: fleet.buoy.proposed, "a proposal")
        fleet.buoy.stop()
        fleet.buoy.start().link.command_state(command, "trial")
        wait_until(lambda: wrong.calls > 4 or fleet.buoy.confirmed, "it to keep to the broker on trial")
    assert not fleet.buoy.confirmed


def test_resend_brings_a_range_at_any_resolution(fleet):
    fleet.buoy.measure(4, resolutions=("1s", "10min"))
    assert fleet.remote("resend", "--from", iso(START + 700), "--to", iso(START + 1800), "--resolution", "1s").stdout
    assert period_starts(fleet.shore.db, "buoy-1", having="1s") == [START + 600, START + 1200]
    assert (
        "holds no 15s values"
        in fleet.remote("resend", "--from=2025-06-15", "--to=2025-06-16", "--resolution=15s").stderr
    )
    assert fleet.remote("resend", "--from=2025-06-15", "--to=2025-06-16", "--resolution=1s").stdout == "4 periods\n"
    assert assert_ashore(fleet.buoy.db, fleet.shore.db, resolutions=("1s", "10min")) == 4


def test_a_resend_that_is_under_way_can_be_stopped(ends, broker, monkeypatch):
    monkeypatch.setattr(Budget, "spare", lambda _: 0)  # as on a day whose bytes are all needed for summaries
    fleet = launched(ends, broker.url)
    fleet.buoy.measure(resolutions=("1s", "10min"))
    fleet.remote("resend", "--from=2025-06-15", "--to=2025-06-16", "--resolution=1s", wait=0)
    wait_until(lambda: fleet.states() == ["received"], "the station to take it")
    assert fleet.remote("cancel", read_commands(fleet.shore.db)[0].id).exit_code == 0
    monkeypatch.undo()
    fleet.buoy.drained()
    assert fleet.states() == ["cancelled", "done"]
    assert not period_starts(fleet.shore.db, "buoy-1", having="1s")


def recorded(buoy, size):
    path = recording_path(buoy.data, 1, START)
    path.parent.mkdir(parents=True)
    path.write_bytes(random.Random(1).randbytes(size))
    return path


def test_a_recording_comes_ashore_through_cuts(ends, broker, database_location):
    with Relay(broker.port) as relay:
        relay.allowance = lambda: 50_000
        fleet = launched(ends, broker.url, location=database_location, buoy_url=relay.url)
        path = recorded(fleet.buoy, 150_000)
        assert path.name in fleet.remote("recordings").stdout
        result = fleet.remote("fetch", path.name, "--out", ends.folder)
    assert relay.cuts >= 2
    assert (ends.folder / path.name).read_bytes() == path.read_bytes()
    assert hashlib.sha256(path.read_bytes()).hexdigest() in result.stderr


def test_a_fetch_resumes_from_what_is_ashore_and_checks_the_whole(fleet, ends):
    path, db = recorded(fleet.buoy, 100_000), fleet.shore.db
    fleet.remote("fetch", path.name, wait=0)
    wait_until(lambda: fleet.states() == ["done"], "the pieces")
    db.execute("DELETE FROM pieces WHERE start > 60000")
    db.execute("UPDATE pieces SET data = zeroblob(LENGTH(data)) WHERE start = 0")
    held = downloads.progress(db, "buoy-1", path.name).held
    assert "do not give the station's checksum" in fleet.remote("fetch", path.name, "--out", ends.folder).stderr
    assert read_commands(db)[-1].detail.startswith(f"{100_000 - held} of 100000 bytes")
    assert not list(ends.folder.glob("*.sbr*"))


@pytest.mark.parametrize(
    ("action", "arguments", "why"),
    [
        ("fetch", {"name": "../stillbeam.db"}, "no recording is named"),
        ("shell", {"line": "true"}, "has no action"),
        ("resend", {"resolution": "2s", "start": 0, "end": 1}, "resend: resolution"),
    ],
)
def test_even_a_signed_command_can_do_only_what_is_offered(fleet, action, arguments, why):
    command = issue(fleet.shore.db, fleet.key, "buoy-1", action, arguments)
    assert why in fleet.remote("show", command).stderr
