"""Against mosquitto, set up by the files in config/mosquitto."""

import subprocess
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from stillbeam.link.credentials import read_password
from stillbeam.link.messages import Ask
from stillbeam.link.payload import encode
from stillbeam.link.signing import create_key, public_text
from stillbeam.shore.collector.commands import read_commands
from stillbeam.shore.collector.ledger import presence
from tests.support.authority import Authority
from tests.support.basics import ROOT, free_port, need, wait_until
from tests.support.brokers import Mosquitto, Onlooker
from tests.support.links import assert_ashore

SETUP = ROOT / "config/mosquitto"


@pytest.fixture
def site(tmp_path, ends):
    authority, ports = Authority(tmp_path), {port: free_port() for port in ("8883", "8884", "1883")}
    authority.issue("broker")
    (tmp_path / "acl").write_text((SETUP / "acl").read_text())
    (tmp_path / "passwords").touch()
    for user in ("shore", "buoy-1", "buoy-2", "dashboard"):
        (tmp_path / f"{user}.password").write_text(f"secret-{user}\n")
        subprocess.run([need("mosquitto_passwd"), "-b", tmp_path / "passwords", user, f"secret-{user}"], check=True)
    settings = (SETUP / "stillbeam.conf").read_text().replace("/etc/mosquitto/stillbeam", str(tmp_path))
    for usual, port in ports.items():
        settings = settings.replace(f"listener {usual} 127.0.0.1", f"listener {usual}")
        settings = settings.replace(f"listener {usual}\n", f"listener {port} 127.0.0.1\n")
    with Mosquitto(tmp_path, settings, ports["1883"]) as broker:
        login = {"password_file": tmp_path / "shore.password"}
        yield SimpleNamespace(
            authority=authority,
            shore=ends.shore(broker.url, login=login, republish="json").start(),
            by_password=f"mqtts://127.0.0.1:{ports['8883']}",
            by_certificate=f"mqtts://127.0.0.1:{ports['8884']}",
            look=lambda user: Onlooker(broker.port, "#", lambda client: client.username_pw_set(user, f"secret-{user}")),
        )


def test_the_acl_keeps_each_station_to_its_own_topics(site, ends):
    with site.look("buoy-2") as neighbour, site.look("dashboard") as dashboard:
        neighbour.publish("sb/buoy-3/up/ask", encode("buoy-3", Ask(1, 0), 5))
        neighbour.publish("sb/buoy-1/down", b"forged")
        buoy = ends.buoy(site.by_password, 'ca_file = "../ca.pem"\npassword_file = "../buoy-1.password"').start()
        buoy.measure()
        buoy.drained()
        neighbour.publish("sb/buoy-1/down", b"forged")
        neighbour.publish("sb/buoy-2/up/ask", encode("buoy-2", Ask(1, 0), 5))
        wait_until(lambda: neighbour.on("down") and dashboard.seen, "what they may see")
    assert assert_ashore(buoy.db, site.shore.db) == 1
    assert {topic for topic, _ in neighbour.seen} <= {"sb/buoy-2/down", "sb/hello"}
    assert all(topic.startswith("json/") for topic, _ in dashboard.seen)
    assert presence(site.shore.db, "buoy-3") is None
    assert not buoy.events


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ('ca_file = "../other.pem"\npassword_file = "../buoy-1.password"', "its certificate is refused"),
        ('password_file = "../buoy-1.password"', "its certificate is refused"),
        ('ca_file = "../ca.pem"\npassword_file = "../buoy-2.password"', "refuses the connection: Not authorized"),
        ('ca_file = "../ca.pem"\npassword_file = "../buoy-2.password"\nusername = "buoy-2"', "Not authorized"),
        ('ca_file = "../buoy-1.password"', "holds no PEM certificate"),
    ],
)
def test_a_link_that_is_not_let_in_says_why_and_keeps_its_data(site, ends, caplog, settings, why):
    Authority(ends.folder, "other")
    buoy = ends.buoy(site.by_password, settings).start()
    buoy.measure()
    wait_until(lambda: why in str(buoy.link.status()["error"]) and buoy.link.status()["backlog"], why, timeout=60)
    assert "secret-" not in caplog.text
    assert presence(site.shore.db, "buoy-1") is None


def test_a_certificate_for_another_host_is_refused(tmp_path, ends):
    certificate, key = Authority(tmp_path).issue("broker", address="127.0.0.2")
    port = free_port()
    with Mosquitto(tmp_path, f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n", port):
        buoy = ends.buoy(f"mqtts://127.0.0.1:{port}", 'ca_file = "../ca.pem"').start()
        wait_until(lambda: "mismatch" in str(buoy.link.status()["error"]), "the refusal")


def test_a_client_certificate_is_rotated_without_its_key_travelling(site, ends):
    site.authority.issue("buoy-1", days=10)
    key = create_key(ends.folder / "key")
    files = 'ca_file = "../ca.pem"\ncert_file = "../buoy-1.pem"\nkey_file = "../buoy-1.key"'
    buoy = ends.buoy(site.by_certificate, f'{files}\n[remote]\nkeys = ["{public_text(key)}"]').start()
    wait_until(lambda: presence(site.shore.db, "buoy-1"), "contact")
    assert buoy.link.status()["certificate_days"] == 10

    def remote(*arguments):
        environment = {"STILLBEAM_DATABASE": site.shore.db.name, "STILLBEAM_KEY": str(ends.folder / "key")}
        return CliRunner().invoke(main, ["remote", *map(str, arguments)], env=environment, catch_exceptions=False)

    assert "fits no key aboard" in remote("certificate", "buoy-1", "--cert-file", ends.folder / "broker.pem").stderr
    renewed = site.authority.answer(remote("csr", "buoy-1").stdout, "renewed", days=200)
    remote("certificate", "buoy-1", "--cert-file", renewed, "--ca-file", site.authority.file, "--wait=0")
    ((command, buoy.text),) = wait_until(lambda: buoy.proposed, "a proposal")
    buoy.stop()
    for old in ("buoy-1.pem", "buoy-1.key"):
        (ends.folder / old).unlink()
    buoy.start().link.command_state(command, "trial")
    wait_until(lambda: buoy.confirmed, "shore to confirm through the new certificate")
    assert buoy.link.status()["certificate_days"] == 200
    assert not any("PRIVATE" in each.detail for each in read_commands(site.shore.db))
    assert all(path.stat().st_mode & 0o077 == 0 for path in (buoy.data / "certificates").rglob("*"))


@pytest.mark.parametrize("saved", [b"p\xc3\xa4ss ", b"\xef\xbb\xbfp\xc3\xa4ss \r\nmore", "päss \r\n".encode("utf-16")])
def test_a_password_file_is_read_however_it_was_saved(tmp_path, saved):
    (file := tmp_path / "password").write_bytes(saved)
    assert read_password(file) == "päss ".encode()


def test_a_password_in_the_brokers_url_is_refused_without_being_shown(tmp_path):
    arguments = ["collect", "--broker", "mqtt://shore:hunter2@127.0.0.1:9", "--database", str(tmp_path / "db")]
    result = CliRunner().invoke(main, arguments)
    assert "--broker: holds a password" in result.stderr
    assert "hunter2" not in result.output
