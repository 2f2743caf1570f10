import csv
import io
import time
import zipfile
from urllib.parse import quote

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from playwright.sync_api import expect

from stillbeam.shore.collector.commands import issue
from stillbeam.shore.collector.ledger import SCHEMA, Stream
from stillbeam.shore.web.server import PageServer
from stillbeam.store.configs import Config, store_config
from stillbeam.store.database import open_database
from stillbeam.store.events import Event, add_event
from stillbeam.store.health import open_alarm, store_health
from stillbeam.store.periods import newest_period, store_period
from tests.support.fleets import add_station
from tests.support.pages import PHONE, serving
from tests.support.periods import START, made_up_period

MARKUP = "<img src=x onerror=alert(1)>'; DROP TABLE winds;-- /../?&#"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    path, now = tmp_path_factory.mktemp("page") / "shore.db", time.time()
    with open_database(path, write=True) as db:
        add_station(db, "a-well", now, 144, missing=range(60, 66))
        add_station(db, "b-adrift", now, 6)
        add_station(db, "c-silent", now - 7200, 6)
        open_alarm(db, "b-adrift", "adrift", now, "212 m from the mooring")
    with PageServer(path, port=0) as server:
        yield server.url


def drawn(page):
    page.wait_for_function("() => document.getElementById('view').dataset.drawn === location.search")


def trace(page, chart, name):
    return page.evaluate(
        "([id, name]) => document.getElementById(id).data?.find((t) => t.name === name)", [chart, name]
    )


def test_what_a_buoy_sends_through_the_broker_appears_without_a_reload(page, ends, mosquitto, tmp_path):
    with serving(tmp_path / "shore.db") as url:  # before there is a database
        page.goto(url)
        expect(page.locator("#empty")).to_contain_text("stillbeam collect")
        expect(page.locator("#empty")).to_be_visible()
        ends.shore(mosquitto.url).start()
        buoy = ends.buoy(mosquitto.url).start()
        buoy.next_start = int(time.time()) // 600 * 600 - 1800
        buoy.measure(2)
        page.get_by_role("link", name="buoy-1").click()
        drawn(page)
        page.evaluate("window.sameDocument = true")

        buoy.measure(1)
        sent = newest_period(buoy.db, "buoy-1").tables[0]["speed"][0]
        page.wait_for_function(
            "(sent) => document.getElementById('profile').data?.find((t) => t.name === 'latest').x"
            ".every((shown, at) => shown === null ? sent[at] !== sent[at] : Math.abs(shown - sent[at]) < 0.011)",
            arg=sent.tolist(),
        )
        expect(page.locator("#traffic .bars").first).to_be_attached()
        assert page.evaluate("window.sameDocument")
    expect(page.locator("#trouble")).to_contain_text("out of date")


def test_the_fleet_is_worst_first(page, fleet):
    page.goto(fleet)
    expect(page.locator("#stations a")).to_have_text(["c-silent", "b-adrift", "a-well"])
    expect(page.locator("#verdict")).to_have_text("2 of 3 stations need attention")
    expect(page.locator("#stations tr").nth(1)).to_contain_text("212 m from the mooring")


@pytest.mark.slow
def test_a_station_has_every_chart_with_its_gap_and_its_range_in_the_address(page, fleet):
    page.goto(f"{fleet}station?name=a-well")
    drawn(page)
    assert page.locator(".plot.js-plotly-plot").count() == page.locator(".plot").count() == 15
    speed = trace(page, "speed", "100 m")
    assert speed["y"].count(None) >= 6
    assert page.locator("#tilt .scatterlayer .trace").last.locator("path.js-line").count() == 2  # broken at the gap
    middle = speed["x"][speed["y"].index(None)].replace("T", " ")
    expect(page.locator("#gaps tbody tr")).to_contain_text(f"{middle[:15]}0")  # both in UTC
    expect(page.locator("#configs ins")).to_have_text("+sigma_filter = 3.5")

    box = page.locator("#speed").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 120)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 120, steps=3)
    page.mouse.up()
    page.wait_for_url("**from=*")
    page.select_option("#height", "40")
    drawn(page)
    assert page.url.endswith("height=40")
    assert 6 < len(trace(page, "tilt", "rms")["x"]) < 30
    page.go_back()
    expect(page.locator("#height")).to_have_value("100")
    page.fill("#from", "yesterday")
    page.press("#from", "Enter")
    expect(page.locator("#trouble")).to_contain_text("is not a time")


@pytest.mark.slow
def test_nothing_is_wider_than_a_phone(page, fleet):
    page.set_viewport_size(PHONE)
    page.goto(fleet)
    expect(page.locator("#stations tr")).to_have_count(3)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.get_by_role("link", name="b-adrift").click()
    drawn(page)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


@pytest.mark.slow
def test_what_stations_send_stays_text_and_the_range_downloads(page, tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db:
        db.migrate(SCHEMA)
        for start in (START, START + 600):
            store_period(db, MARKUP, made_up_period(start, products=(MARKUP, "other"), resolutions=["10min"]))
        add_event(db, MARKUP, Event(START, MARKUP, f"={MARKUP}"))
        open_alarm(db, MARKUP, MARKUP, START, MARKUP)
        store_health(db, MARKUP, START, {MARKUP: MARKUP, "battery_voltage": MARKUP, "instruments": {MARKUP: {}}})
        store_config(db, MARKUP, Config(START, "0badcafe", f'password = "hunter2"\n# {MARKUP}', MARKUP))
        Stream(db, MARKUP, 1).save()
        issue(db, Ed25519PrivateKey.generate(), MARKUP, "restart", {}, MARKUP)
    with PageServer(tmp_path / "shore.db", port=0) as server:
        page.goto(server.url)
        expect(page.locator("#stations a")).to_have_text(MARKUP)
        assert page.locator("main img").count() == 0
        page.goto(f"{server.url}station?name={quote(MARKUP, safe='')}&from=2025-06-15T15:00&to=2025-06-15T15:20")
        drawn(page)
        for part in ("name", "problems", "product", "events", "alarms", "report", "configs", "commands"):
            expect(page.locator(f"#{part}")).to_contain_text(MARKUP)
        expect(page.locator("#commands .pill")).to_have_text("waiting")
        assert page.locator("main img").count() == 0
        assert "hunter2" not in page.content()

        page.click("#save summary")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download this range").click()
        assert not set(download.value.suggested_filename) & set("/<>?")
        with zipfile.ZipFile(download.value.path()) as archive:
            winds, events = ([*csv.DictReader(io.TextIOWrapper(archive.open(f"{x}.csv")))] for x in ("10min", "events"))
    assert {row["time"] for row in winds} == {"2025-06-15T15:10:00Z"}
    assert events[0]["text"] == f"'={MARKUP}"
