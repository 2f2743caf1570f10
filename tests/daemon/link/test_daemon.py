"""`run`, `collect` and `remote` as real processes, with a simulated lidar on a pty."""

import math
import random
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from stillbeam.link.signing import create_key, public_text
from stillbeam.shore.collector.commands import read_commands
from stillbeam.store.configs import config_text
from stillbeam.store.database import open_database
from stillbeam.store.health import open_alarms
from stillbeam.store.periods import period_starts, read_period
from stillbeam.store.recordings import list_recordings
from stillbeam_hil.simulator import Simulation
from tests.support.authority import Authority
from tests.support.basics import STILLBEAM, free_port, wait_until
from tests.support.brokers import Mosquitto, Relay
from tests.support.daemons import command
from tests.support.links import assert_ashore

pytestmark = pytest.mark.slow
LIDAR = Simulation(name="buoy-1", duration=48 * 600, heights=(40, 100), platform=None)
PAIRS = [("broker", "sqlite"), ("mosquitto", "postgres")]


class Campaign:
    def __init__(self, request, broker, database, stack):
        self._fixture, self.folder = request.getfixturevalue, request.getfixturevalue("tmp_path")
        self.broker = self._fixture(broker)
        self.relay = stack.enter_context(Relay(self.broker.port))
        self.location = self._fixture("postgres_url") if database == "postgres" else str(self.folder / "shore.db")
        self.ashore = stack.enter_context(open_database(self.location, write=True))
        self._stack = stack
        self.start_collector()
        stack.callback(self.kill_collector)

    def launch(self, **mqtt):
        remote = {"keys": [public_text(create_key(self.folder / "key"))]}
        mqtt = {"url": self.relay.url, "retry_max": 0.3} | mqtt
        self.player, station_file = self._fixture("on_ptys")(LIDAR, mqtt=mqtt, remote=remote)
        self.daemon = self._fixture("run_daemon")(station_file)
        self.aboard = self._stack.enter_context(open_database(self.daemon.data))
        return self

    def start_collector(self):
        self.collector = subprocess.Popen(
            [*STILLBEAM, "collect", "--broker", self.broker.url, "--database", self.location]
        )

    def kill_collector(self):
        self.collector.kill()
        self.collector.wait()

    def play(self, seconds):
        self.player.play(until=self.player.time + seconds)

    def play_until(self, condition, what):
        def played():
            self.player.play(speed=300, until=self.player.time + 30)
            return condition()

        return self.daemon.wait_for(played, what)

    def remote(self, action, *arguments):
        options = "--database", self.location, "--key", self.folder / "key"
        return command("remote", action, "buoy-1", *options, *arguments)

    def last_command(self, *states):
        return (last := read_commands(self.ashore)[-1]).state in states and last

    def outcome(self, *arguments):
        self.remote(*arguments, "--wait=0")
        return self.play_until(lambda: self.last_command("done", "failed", "rolled back"), "the outcome")

    def next_period_ashore(self):
        """The first that begins after now."""
        start = math.ceil(self.player.time / 600) * 600
        self.player.play(until=start + 700)
        self.daemon.wait_for(lambda: period_starts(self.ashore, "buoy-1", start), "a period ashore")
        return read_period(self.ashore, "buoy-1", start)

    def settled(self):
        def is_settled():
            return not self.aboard.value("SELECT 1 FROM outbox WHERE body IS NOT NULL UNION SELECT 1 FROM wanted") and (
                period_starts(self.aboard, "buoy-1") == period_starts(self.ashore, "buoy-1")
            )

        self.daemon.wait_for(is_settled, "all to be ashore")


@pytest.fixture(params=PAIRS, ids="-".join)
def campaign(request):
    with ExitStack() as stack:
        yield Campaign(request, *request.param, stack)


def test_each_period_arrives_once_whatever_is_killed_or_cut(campaign):
    chance = random.Random(6)
    campaign.relay.allowance = lambda: chance.randrange(300, 9000)
    campaign.launch(series=["15s"])
    victims = {
        "broker": (campaign.broker.stop, campaign.broker.start),
        "collector": (campaign.kill_collector, campaign.start_collector),
        "station": (campaign.daemon.kill, campaign.daemon.start),
    }
    for victim in chance.sample([*victims] * 2, 6):
        kill, start = victims[victim]
        campaign.play(chance.uniform(600, 1500))
        sent = campaign.relay.up + chance.randrange(1, 300)
        campaign.play_until(lambda: campaign.relay.up > sent, "traffic")  # noqa: B023
        kill()
        if victim != "station":
            campaign.play(chance.uniform(0, 1500))
        start()
    campaign.daemon.stop()
    campaign.relay.allowance = lambda: math.inf
    campaign.daemon.start()
    campaign.settled()
    assert campaign.relay.cuts
    assert assert_ashore(campaign.aboard, campaign.ashore, resolutions=("15s", "10min")) >= 8


def test_a_good_change_stays_and_bad_ones_leave_it_in_force(campaign):
    campaign.launch().next_period_ashore()
    # Only the trials that are to fail are short, so that a slow machine cannot fail this one.
    assert campaign.outcome("patch", "product.wind.heights=[40, 70]", "remote.trial=2").state == "done"
    campaign.daemon.kill()
    campaign.daemon.start()
    period = campaign.next_period_ashore()
    old = period.config
    assert period.tables[0].height.tolist() == [40, 70]
    assert "[40, 70]" in wait_until(lambda: config_text(campaign.ashore, "buoy-1", old), "its text")

    (invalid := campaign.folder / "invalid.toml").write_text("[station\n")
    for arguments, state, why in [
        (("set", invalid), "failed", "not a station file in TOML"),
        (("patch", f"mqtt.url=mqtt://127.0.0.1:{free_port()}"), "rolled back", "Connection refused"),
        (("patch", "lidar.main.source=serial:///dev/serial/by-id/stillbeam-absent"), "rolled back", "stillbeam-absent"),
    ]:
        outcome = campaign.outcome(*arguments)
        assert (outcome.state, why in outcome.detail) == (state, True), outcome
        assert campaign.daemon.status()["config"] == old
    assert campaign.next_period_ashore().config == old


@pytest.mark.parametrize("campaign", PAIRS[:1], indirect=True, ids="-".join)
def test_a_power_cut_during_a_trial_brings_back_the_old_config(campaign):
    campaign.launch()
    old = campaign.next_period_ashore().config
    campaign.remote("patch", f"mqtt.url=mqtt://127.0.0.1:{free_port()}", "--wait=0")
    campaign.play_until(lambda: "on trial" in campaign.daemon.log, "the trial")
    campaign.daemon.kill()
    campaign.daemon.start()
    assert "restarted" in campaign.daemon.wait_for(lambda: campaign.last_command("rolled back"), "the reason").detail
    assert campaign.next_period_ashore().config == old


@pytest.mark.parametrize("campaign", PAIRS[:1], indirect=True, ids="-".join)
def test_a_fetched_recording_is_the_stations_own_and_a_restart_runs_once(campaign):
    campaign.launch().next_period_ashore()
    campaign.remote("restart")
    campaign.daemon.wait_for(lambda: campaign.daemon.log.count(" ready\n") == 2, "it to start again by itself")
    campaign.daemon.kill()
    campaign.daemon.start()
    first = list_recordings(campaign.daemon.data)[0]
    assert first.name in campaign.remote("recordings")
    campaign.remote("fetch", first.name, "--out", campaign.folder)
    assert (campaign.folder / first.name).read_bytes() == first.path.read_bytes()
    assert "restart" not in campaign.daemon.log


@pytest.mark.parametrize("campaign", PAIRS[:1], indirect=True, ids="-".join)
def test_shore_is_warned_of_a_certificate_that_will_soon_expire(campaign):
    certificate, key = Authority(campaign.folder).issue("buoy-1", days=12)
    unused = {"url": f"mqtts://127.0.0.1:{free_port()}", "cert_file": str(certificate), "key_file": str(key)}
    campaign.launch(fallback=unused)
    (alarm,) = campaign.daemon.wait_for(lambda: open_alarms(campaign.ashore), "the alarm")
    assert (alarm.name, "12 days" in alarm.text) == ("certificate", True)


@pytest.fixture
def certifying(tmp_path):
    """mosquitto with a second listener, which asks for a client certificate."""
    authority, port, tls_port = Authority(tmp_path), free_port(), free_port()
    certificate, key = authority.issue("broker")
    tls = f"cafile {authority.file}\ncertfile {certificate}\nkeyfile {key}\nrequire_certificate true\n"
    settings = f"allow_anonymous true\nlistener {port} 127.0.0.1\nlistener {tls_port} 127.0.0.1\n{tls}"
    with Mosquitto(tmp_path, settings, port) as broker:
        broker.authority, broker.tls_url = authority, f"mqtts://127.0.0.1:{tls_port}"
        yield broker


@pytest.mark.parametrize("campaign", [("certifying", "sqlite")], indirect=True, ids="-".join)
def test_a_certificate_and_then_the_signing_key_are_rotated(campaign):
    authority, folder = campaign.broker.authority, campaign.folder
    certificate, key = authority.issue("buoy-1", days=12)
    files = {"ca_file": str(authority.file), "cert_file": str(certificate), "key_file": str(key)}
    campaign.launch(url=campaign.broker.tls_url, **files).next_period_ashore()
    renewed = authority.answer(campaign.remote("csr"), "renewed", days=200)
    assert campaign.outcome("certificate", "--cert-file", renewed).state == "done"
    campaign.daemon.kill()
    key.unlink()
    campaign.daemon.start()
    campaign.next_period_ashore()
    assert campaign.daemon.status()["link"]["certificate_days"] == 200

    create_key(folder / "new.key")
    with ThreadPoolExecutor() as shell:
        rotation = shell.submit(campaign.remote, "rotate-key", "--new-key", folder / "new.key")
        campaign.play_until(rotation.done, "both steps of the rotation")
    rotation.result()
    campaign.remote("get", "--wait=0")
    campaign.daemon.wait_for(lambda: "refused" in campaign.daemon.log, "the old key to be refused")
    (folder / "new.key").replace(folder / "key")
    assert "[station]" in campaign.remote("get")
