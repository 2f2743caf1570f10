import io
import ssl
import zipfile

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from stillbeam.results import Flag, Period, Table
from stillbeam.shore.collector.ledger import SCHEMA, Stream, count_dropped
from stillbeam.shore.formats import FORMATS
from stillbeam.shore.times import parse_time
from stillbeam.shore.web import climate
from stillbeam.shore.web.fleet import read_fleet
from stillbeam.shore.web.guard import read_password
from stillbeam.shore.web.server import PageServer
from stillbeam.shore.web.wind import read_wind
from stillbeam.shore.web.window import Selection, choose_window
from stillbeam.store.database import open_database
from stillbeam.store.health import close_alarm, open_alarm, store_health
from stillbeam.store.periods import store_period
from stillbeam.store.stations import add_traffic, note_contact, set_position
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError
from tests.support.authority import Authority
from tests.support.pages import serving
from tests.support.periods import made_up_period

JUNE = parse_time("2025-06-01")
NAN = np.nan


def put(db, start, station="buoy", heights=(100,), product="wind", **columns):
    cells = {name: np.array(values, float).reshape(1, -1) for name, values in columns.items()}
    store_period(
        db, station, Period(start, [Table(product, "10min", np.array([start]), np.array(heights, float), cells)])
    )


@pytest.fixture
def client(db, database_location):
    with PageServer(database_location, port=0) as server, httpx.Client(base_url=server.url, timeout=120) as client:
        yield client


@pytest.fixture
def sqlite(tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db:
        yield db


def test_long_ranges_are_averaged_rightly_and_gaps_stay_gaps(db, client):
    put(db, JUNE, speed=10, direction=350, cnr=-10, gust=12, rejected_cnr=3)
    put(db, JUNE + 600, speed=10, direction=10, cnr=-20, gust=15, rejected_cnr=4)
    put(db, JUNE + 1200, speed=NAN)
    put(db, JUNE + 3600, heights=(60, 100), speed=(3, 4))  # another height, and no details
    store_health(db, "buoy", JUNE + 5, {"battery_voltage": 12.5})
    add_traffic(db, "buoy", JUNE + 5, 300, 20)
    asked = {"station": "buoy", "from": "2025-06-01", "to": "2025-06-11"}
    wind = client.get("api/v1/wind", params=asked).json()
    assert (wind["range"]["step"], wind["time"][1], wind["heights"]) == (1800, "2025-06-01T00:30:00Z", [60, 100])
    assert [each[:4] for each in wind["speed"]] == [[None, None, 3, None], [10, None, 4, None]]
    assert (wind["direction"][1][0], wind["cnr"][1][0], wind["gust"][0]) == (0, -12.6, 15)
    assert wind["rejected"]["cnr"][:3] == [7, None, None]
    assert wind["availability"][:3] == [0.6667, 0, 0.3333]
    assert wind["mean_speed"] == 8
    assert [(gap["start"][8:16], gap["end"][8:16], gap["cause"]) for gap in wind["gaps"]["longest"]] == [
        ("01T01:10", "11T00:00", "no record"),
        ("01T00:30", "01T01:00", "no record"),
        ("01T00:20", "01T00:30", "no valid wind"),
    ]
    operation = client.get("api/v1/operation", params=asked).json()
    assert operation["gauges"]["battery_voltage"][:2] == [12.5, None]
    assert (operation["traffic"]["up"], operation["traffic"]["down"]) == ([300], [20])
    before = client.get("api/v1/wind", params=asked | {"from": "2024", "to": "2025"}).json()
    assert (before["heights"], before["gaps"]["count"], before["gaps"]["availability"]) == ([], 0, None)


def test_metrics_parse_and_lack_what_is_unknown(db, client):
    name = 'a "b"\\\nc'
    db.migrate(SCHEMA)
    put(db, JUNE, name, speed=7.5)
    store_health(db, name, JUNE, {"battery_voltage": 12.5, "mooring_distance": "far", "link": {"backlog": 4}})
    open_alarm(db, name, "adrift", JUNE)
    add_traffic(db, name, JUNE, 300, 20)
    count_dropped(db, "malformed", 2, JUNE)
    samples = [each for family in text_string_to_metric_families(client.get("metrics").text) for each in family.samples]
    values = {(each.name.removeprefix("stillbeam_"), *sorted(each.labels.values())): each.value for each in samples}
    assert values["battery_volts", name] == 12.5
    assert values["wind_speed_meters_per_second", "100", name, "wind"] == 7.5
    assert values["link_bytes_total", name, "up"] == 300
    assert values["alarm_open", name, "adrift"] == values["status", name, "quiet"] == 1
    assert (values["link_backlog", name], values["dropped_messages_total", "malformed"]) == (4, 2)
    assert ("mooring_distance_meters", name) not in values


def test_every_format_downloads_and_wrong_requests_are_explained(sqlite):
    store_period(sqlite, "buoy", made_up_period(JUNE))
    with PageServer(sqlite.path, port=0) as server, httpx.Client(base_url=server.url, timeout=120) as client:
        assert "needs the position" in client.get("api/v1/download?station=buoy&format=task43").json()["detail"]
        set_position(sqlite, "buoy", 1, 2)
        for format in FORMATS:
            answer = client.get("api/v1/download", params={"station": "buoy", "format": format})
            assert len(zipfile.ZipFile(io.BytesIO(answer.content)).namelist()) >= 3
        assert len(client.get("api/v1/wind?station=buoy&last=1h").json()["fine"]["speed"]) == 240
        battery = client.get("api/v1/station?station=buoy").json()["battery_voltage"]
        assert battery == made_up_period(JUNE).readings[0].mean  # it has sent no report
        for query, status, words in [
            ("station=bouy", 404, "did you mean 'buoy'"),
            ("station=buoy&last=0d", 400, "not a length"),
            ("station=buoy&last=999999y", 400, "100 years"),
            ("station=buoy&from=2025-06-02&to=2025-06-01", 400, "holds no period"),
            ("station=buoy&height=nan", 422, "finite"),
        ]:
            answer = client.get(f"api/v1/wind?{query}")
            assert (answer.status_code, words in answer.text) == (status, True), answer.text
        described = client.get("openapi.json").json()["paths"]
        assert {method for route in described.values() for method in route} == {"get"}
        assert "from" in [each["name"] for each in described["/api/v1/wind"]["get"]["parameters"]]
        assert client.post("api/v1/fleet").status_code == 405
        assert client.get("api/v1/fleet", headers={"Host": "elsewhere.example"}).status_code == 403
        with pytest.raises(InputError, match="already in use"), PageServer(sqlite.path, port=server.port):
            pass


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_any_address_but_loopback_needs_a_password(tmp_path, host):
    with pytest.raises(InputError, match="needs a password"):
        PageServer(tmp_path, host, password="")  # which binds nothing until it is entered


def test_a_password_guards_every_route(tmp_path):
    (tmp_path / "password").write_bytes("sjø:vind\r\n".encode("utf-8-sig"))
    with serving(tmp_path / "shore.db", "--password-file", tmp_path / "password") as url:
        for route in ("", "station", "static/base.css", "plotly.js", "openapi.json", "metrics", "api/v1/fleet"):
            logins = (None, ("anyone", "sjø"), ("anyone", "sjø:vind"))
            assert [httpx.get(url + route, auth=each, timeout=120).status_code for each in logins] == [401, 401, 200]
        assert httpx.get(url, headers={"Authorization": "Basic ?"}).status_code == 401
    (tmp_path / "password").write_text("\n")
    with pytest.raises(InputError, match="is empty"):
        read_password(tmp_path / "password")


def test_a_certificate_turns_on_https(tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("page")
    with PageServer(tmp_path, port=0, cert_file=certificate, key_file=key) as server:
        trust = ssl.create_default_context(cafile=authority.file)
        assert server.url.startswith("https://")
        assert httpx.get(f"{server.url}api/v1/revisions", verify=trust, timeout=120).json() == {}
    with pytest.raises(InputError, match="not a PEM certificate"):
        PageServer(tmp_path, cert_file=certificate)


def test_each_status_and_this_months_availability(sqlite):
    db, now = sqlite, JUNE + 6000 + 1200  # ten periods are due
    db.migrate(SCHEMA)
    for name, periods in {"ok": range(-5, 10), "new": [9], "thin": [0, 9], "blind": [0], "imported": [-1]}.items():
        for at in periods:
            put(db, JUNE + 600 * at, name, heights=(40, 100), speed=(5, NAN if (name, at) == ("ok", 9) else 6))
    for name in ("ok", "new", "thin", "blind", "alarmed"):
        note_contact(db, name, now)
    open_alarm(db, "alarmed", "adrift", now)
    for name in ("silent", "asleep"):
        put(db, JUNE, name, speed=5)
        note_contact(db, name, JUNE + 600)
    stream = Stream(db, "asleep", 1)
    stream.state, stream.wakes = "asleep", now + 600
    stream.save()
    stations = read_fleet(db, now, 3600).stations
    assert [(each.name, each.status, each.availability) for each in stations] == [
        ("silent", "quiet", 0.1),
        ("alarmed", "alarm", None),
        ("blind", "degraded", 0.1),
        ("thin", "degraded", 0.2),
        ("asleep", "ok", 1),  # what it has measured since is not yet due
        ("new", "ok", 1),
        ("ok", "ok", 0.95),
        ("imported", "archive", None),
    ]
    assert stations[2].reason == "no wind since 2025-06-01 00:10 UTC"
    assert (stations[6].wind.height, stations[6].wind.speed) == (40, 5)


def test_a_lidars_own_statistics_aboard_and_a_vanes_height_are_no_loss_of_availability(sqlite):
    period = made_up_period(JUNE, products=("wind", "vendor"), resolutions=["10min"])
    wind, vendor = period.tables
    wind["speed"][:], wind["direction"][:] = [8, NAN, NAN], [270, 270, NAN]
    vendor["speed"][:], vendor["direction"][:], vendor["flags"][:] = NAN, NAN, Flag.INSTRUMENT_STATISTICS
    store_period(sqlite, "buoy", period)
    assert read_fleet(sqlite, JUNE + 600, 3600).stations[0].availability == 0.5


@pytest.mark.parametrize(
    ("hours", "reason"),
    [
        (range(0, 24, 3), None),
        ((0, 3, 21), "availability below 4 %"),
        (range(0, 21, 3), "no wind since 2025-06-01 18:10 UTC"),
    ],
)
def test_a_station_with_a_duty_cycle_is_held_to_its_windows(sqlite, hours, reason):
    for hour in hours:
        put(sqlite, JUNE + 3600 * hour, speed=8)
    note_contact(sqlite, "buoy", now := JUNE + 86400)
    store_health(sqlite, "buoy", now, {"duty_measure": 10, "duty_every": 180})
    (station,) = read_fleet(sqlite, now, 3600).stations
    assert (station.status, station.reason) == ("degraded" if reason else "ok", reason)


def test_a_product_that_has_stopped_does_not_stand_for_the_station(sqlite):
    put(sqlite, JUNE, product="old", speed=3)
    for at in range(1, 20):
        put(sqlite, JUNE + 600 * at, speed=9)
    note_contact(sqlite, "buoy", now := JUNE + 12000)
    (station,) = read_fleet(sqlite, now, 3600).stations
    assert (station.status, station.wind.product, station.wind.speed) == ("ok", "wind", 9)
    window = choose_window(sqlite, Selection(station="buoy"), now)
    assert [read_wind(sqlite, "buoy", window, asked, None).mean_speed for asked in (None, "old")] == [9, 3]


def test_a_period_from_the_future_does_not_ruin_the_months_availability(sqlite):
    for start in (*range(JUNE, JUNE + 6000, 600), JUNE + 365 * 86400):
        put(sqlite, start, speed=9)
    note_contact(sqlite, "buoy", JUNE + 5999)
    assert read_fleet(sqlite, JUNE + 5999, 3600).stations[0].availability == 1


def test_a_masts_rose_takes_the_nearest_vane(sqlite):
    put(sqlite, JUNE, heights=(38, 40, 78, 80), speed=(NAN, 3, NAN, 5), direction=(0, NAN, 90, NAN))
    wind = read_wind(sqlite, "buoy", choose_window(sqlite, Selection(station="buoy"), JUNE), None, None)
    assert (wind.height, wind.direction_height, np.argwhere(wind.rose.share).tolist()) == (80, 78, [[1, 4]])


def test_a_retired_station_is_an_archive_until_it_is_heard_again(sqlite, capfd):
    for name in ("ashore", "lost"):
        put(sqlite, JUNE, name, speed=5)
        note_contact(sqlite, name, JUNE + 600)
        open_alarm(sqlite, name, "quiet", JUNE + 4200)
    with serving(sqlite.path, "--retired", "ashore", "--retired", "lots") as url, httpx.Client(base_url=url) as client:
        client.timeout = 120
        stations = client.get("api/v1/fleet").json()["stations"]
        assert [(each["name"], each["status"], len(each["alarms"])) for each in stations] == [
            ("lost", "quiet", 1),
            ("ashore", "archive", 0),
        ]
        assert 'stillbeam_open_alarms{station="ashore"} 0' in client.get("metrics").text
        hour = "api/v1/wind?from=2025-06-01&to=2025-06-01T01:00&station="
        assert [client.get(hour + name).json()["gaps"]["seconds"] for name in ("ashore", "lost")] == [0, 3000]
    assert "did you mean 'lost'" in capfd.readouterr().err
    close_alarm(sqlite, "ashore", "quiet", JUNE + 4800)
    note_contact(sqlite, "ashore", JUNE + 4800)
    assert read_fleet(sqlite, JUNE + 4800, 3600, ["ashore"]).stations[1].status == "degraded"


@pytest.mark.parametrize(
    ("asked", "now", "start", "end"),
    [
        ({}, "06-01T03:05", "06-01T00:00", "06-01T03:00"),  # no further back than the station goes
        ({"last": "1h"}, "06-01T03:05", "06-01T02:00", "06-01T03:00"),
        ({"last": "6h"}, "06-01T05:05", "05-31T23:10", "06-01T05:10"),  # its silence shows
        ({"last": "1h"}, "09-01T00:00", "06-01T02:00", "06-01T03:00"),  # old data is not a blank page
        ({"last": "1h"}, "05-01T00:00", "06-01T02:00", "06-01T03:00"),  # nor is a clock that runs ahead
        ({"last": "all"}, "09-01T00:00", "06-01T00:00", "06-01T03:00"),
        ({"last": "2d", "to": "2025-06-01T02:01+01:00"}, "09-01T00:00", "05-30T01:10", "06-01T01:10"),
    ],
)
def test_the_range_that_is_chosen(sqlite, asked, now, start, end):
    for each in (JUNE, JUNE + 17 * 600):
        put(sqlite, each, speed=5)
    window = choose_window(sqlite, Selection(station="buoy", **asked), parse_time(f"2025-{now}"))
    assert (iso(window.start)[5:16], iso(window.end)[5:16]) == (start, end)


def test_statistics_compare_like_with_like():
    profile = climate.profile(np.array([[4, 5, NAN], [6, 7, 9], [20, NAN, NAN], [8, 9, NAN]]))
    assert (profile.periods, profile.mean, profile.latest) == (3, [6, 7, None], [8, 9, None])
    changed = climate.profile(np.array([[4, NAN, 6], [6, NAN, 8], [8, NAN, 10], [9, 20, NAN], [9, 20, NAN]]))
    assert (changed.periods, changed.mean) == (3, [6, None, 8])
    assert climate.profile(np.array([[4, NAN], [NAN, 9]])).mean == [4, None]
    rose = climate.rose(np.array([3.9, 4, 25, 5]), np.array([349, 11, 90, NAN]))
    assert np.argwhere(rose.share).tolist() == [[0, 0], [1, 0], [5, 4]]
    bins = climate.ti_by_speed(np.array([7.5, 8.4, 8, 1]), np.array([0.1, 0.2, 0.9, 0.5]), np.array([0.2, 0.4, NAN, 1]))
    assert (bins.speed, bins.ti, bins.ti_uncompensated) == ([8], [0.15], [0.3])
