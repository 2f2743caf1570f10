import tomllib

import pytest

from stillbeam.config.load import parse_station
from stillbeam.link.changes import patched, vetted, with_secrets
from stillbeam.shore.collector.desk import parse_edits
from stillbeam_drivers.errors import InputError
from tests.support.links import STATION

KEY, OTHER_KEY = ("ed25519:" + letter * 42 + "A=" for letter in "BC")
MORE = f'password_file = "password"\n\n[remote]\nkeys = ["{KEY}"]\nallow = ["inbox"]\n'
TEXT = STATION.format(name="buoy-1", url="mqtt://127.0.0.1", retry_max=1, more=MORE)


@pytest.fixture
def change(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "way-out").symlink_to(tmp_path)
    (tmp_path / "password").write_text("hunter2")
    path = tmp_path / "station.toml"

    def apply(*assignments, unset=()):
        return vetted(patched(TEXT, parse_edits(assignments, unset)), path, parse_station(TEXT, path), KEY)

    return apply


def test_a_patch_reaches_any_key(change):
    station = change(
        "product.wind.heights = [50, 60]",
        "product[1].heights+=70",
        "product.1.heights-=50",
        "lidar.main.min_cnr=-22.5",
        "sensor.vane.source=tcp://127.0.0.1:4001",
        'supervision.silence."sensor.vane"=900',
        "mqtt.fallback.url=mqtt://127.0.0.1:1884",
        'alarm+={name = "wet", reading = "bilge", above = 1}',
        unset=["mqtt.retry_max"],
    )
    assert list(station.product[0].heights) == [60, 70]
    assert (station.lidar["main"].min_cnr, station.supervision.silence) == (-22.5, {"sensor.vane": 900})
    assert (station.mqtt.retry_max, station.mqtt.fallback.endpoint.port, station.alarm[0].name) == (60, 1884, "wet")


def test_a_value_cannot_smuggle_in_other_keys():
    after = tomllib.loads(patched(TEXT, [("=", "mqtt.username", '"a"\n[evil]\nx = 1')]))
    assert "evil" not in after


@pytest.mark.parametrize("source", ["inbox/*.csv", "serial:///dev/ttyUSB7", "serial://inbox/port", "udp://:10110"])
def test_a_source_may_move_within_what_is_allowed(change, source):
    assert change(f"lidar.main.source={source}").lidar["main"].source == source


@pytest.mark.parametrize(
    ("assignment", "why"),
    [
        ("lidar.main.source=password", "outside the places"),
        ("lidar.main.source=inbox/../password", "outside the places"),
        ("lidar.main.source=inbox/way-out/password", "outside the places"),
        ("lidar.main.source=inbox/*/password", "outside the places"),
        ("lidar.main.source=inbox*/password", "outside the places"),
        ("lidar.main.source=file://inbox/%2e%2e/password", "outside the places"),
        ("lidar.main.source=serial://data/stillbeam.db", "outside the places"),
        ("lidar.main.source=data/certificates/next.key", "outside the places"),
        ('duty_cycle.switch={source = "serial://elsewhere", line = "dtr"}', "outside the places"),
        ("mqtt.password_file=data/config.json", "outside the places"),
        ("mqtt.password_file=inbox/absent", "No such file"),
        ("remote.allow+=.", "only aboard"),
        ("station.data=elsewhere", "only aboard"),
        ("station.name=buoy-2", "only aboard"),
        (f'remote.keys=["{OTHER_KEY}"]', "cannot drop the key that signed it"),
        ("product.gust.heights=[1]", "no such place"),
        ("lidar.main.source=ws://crew:***@127.0.0.1/feed", "write the secret out"),
    ],
)
def test_what_would_strand_the_station_or_reach_too_far_is_refused(change, assignment, why):
    with pytest.raises(InputError, match=why):
        change(assignment)


def test_the_link_cannot_be_removed(change):
    with pytest.raises(InputError, match="could not be reached again"):
        change(unset=["mqtt"])


def test_a_secret_does_not_follow_a_line_to_another_host():
    current = 'source = "ws://crew:hunter2@a/feed"'
    assert "hunter2" not in with_secrets('source = "ws://crew:***@b/feed"', current)
