import gzip
import json

import numpy as np
import pytest
from click.testing import CliRunner

from stillbeam.analysis.inputs import blocks
from stillbeam.cli import main
from stillbeam.results import Flag
from stillbeam.shore.export import Provenance, ResultsWriter
from stillbeam.shore.times import parse_time
from stillbeam.store.configs import Config, read_configs, store_config
from stillbeam.store.database import open_database
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import close_alarm, open_alarm, read_alarms, read_health, store_health
from stillbeam.store.periods import read_period, read_periods, store_period
from stillbeam.store.stations import note_contact, read_stations
from tests.support.basics import wait_until
from tests.support.lidar_files import sta, zx
from tests.support.periods import START, contents, made_up_period

PERIODS = [made_up_period(START, products=("wind", "=far")), made_up_period(START + 1200, heights=(62.5, 100))]
NOON = parse_time("2026-03-01T12:00")


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def results(folder, config="aaaaaaaa", periods=PERIODS, **options):
    with ResultsWriter(folder, Provenance("buoy", [Config(0, config, f"# {config}")], 35.7, -121.9), **options) as out:
        for period in periods:
            out.write(period)
    return folder


@pytest.fixture
def shore(tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db:
        yield db


def test_results_come_out_as_they_went_in_and_only_once(db, database_location, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 30_000)  # periods then span blocks
    folder = results(tmp_path / "in")
    assert "2 added" in run("import", folder, "--database", database_location)
    assert "2 there already" in run("import", folder, "--database", database_location)
    run("export", "--database", database_location, "--out", tmp_path / "out")
    for name in ("1s.csv", "15s.csv", "10min.csv", "readings.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (folder / name).read_bytes()
    ours, theirs = (json.loads((tmp_path / each / "provenance.json").read_text()) for each in ("in", "out"))
    assert ours | {"files": 0} == theirs | {"files": 0}


def test_parquet_keeps_every_bit(shore, tmp_path):
    run("import", results(tmp_path / "in", format="parquet"), "--database", shore.path)
    for stored, period in zip(read_periods(shore, "buoy"), PERIODS, strict=True):
        stored.tables.sort(key=lambda table: table.product != "wind")
        np.testing.assert_equal(contents(stored), contents(period))


def test_a_table_that_a_spreadsheet_sorted_and_saved_reads_the_same(shore, tmp_path):
    header, *rows = (results(tmp_path / "in") / "10min.csv").read_text().splitlines()
    text = "\r\n".join([header, *reversed(rows)]).replace(",", ";").replace(".", ",")
    (tmp_path / "10min.csv").write_text(text, encoding="utf-16")
    run("import", tmp_path / "10min.csv", "--database", shore.path, "--station", "saved")
    table = read_period(shore, "saved", START + 1200).tables[0]
    assert table.height.tolist() == [62.5, 100]
    np.testing.assert_allclose(table["speed"], PERIODS[1].tables[2]["speed"], atol=5e-4)


@pytest.mark.parametrize("resolution", ["1s", "15s", "10min"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_renamed_file_is_told_by_its_columns_and_takes_no_other_runs_config(shore, tmp_path, resolution, suffix):
    folder = results(tmp_path / "in", periods=PERIODS[1:], format=suffix, resolutions=[resolution])
    path = (folder / f"{resolution}.{suffix}").rename(folder / f"march.{suffix}")
    run("import", path, "--database", shore.path, "--station", "x")
    period = read_period(shore, "x", PERIODS[1].start)
    assert ([table.resolution for table in period.tables], period.config) == ([resolution], None)
    for name, values in PERIODS[1].at(resolution)[0].columns.items():
        np.testing.assert_allclose(period.tables[0][name], values, atol=5e-3)


def test_compressed_results_read_the_same(shore, tmp_path):
    for path in [*results(tmp_path / "in").glob("*.csv")]:
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
        path.unlink()
    run("import", tmp_path / "in", "--database", shore.path)
    period = read_period(shore, "buoy", PERIODS[1].start)
    assert (len(period.tables), len(period.readings), period.config) == (3, 2, "aaaaaaaa")


@pytest.mark.parametrize("format", ["csv-wide", "netcdf"])
def test_a_folder_in_another_format_is_not_taken_for_a_loggers(shore, tmp_path, format):
    folder = results(tmp_path / "fleet/buoy", periods=PERIODS[1:], format=format)
    for path in folder, folder.parent:
        assert "that --format" in run("import", path, "--database", shore.path, "--station", "x", code=1)
    assert not read_stations(shore)


def test_another_configs_results_need_replace_and_never_pass_for_the_running_config(shore, tmp_path):
    store_config(shore, "buoy", Config(START - 600, "aaaaaaaa", "# running"))
    store_period(shore, "buoy", PERIODS[0], config="aaaaaaaa")
    folder = results(tmp_path / "in", "bbbbbbbb", [made_up_period(START, heights=[77])], resolutions=["10min"])
    assert "--replace" in run("import", folder, "--database", shore.path)
    np.testing.assert_equal(contents(read_period(shore, "buoy", START)), contents(PERIODS[0]))
    assert len(read_configs(shore, "buoy")) == 1
    assert "1 updated" in run("import", folder, "--database", shore.path, "--replace")
    assert [table.height.tolist() for table in read_period(shore, "buoy", START).tables] == [[77]]
    assert [each.id for each in read_configs(shore, "buoy")] == ["aaaaaaaa", "bbbbbbbb", "aaaaaaaa"]


def test_a_recovered_folder_completes_what_the_link_carried(ends, mosquitto):
    shore, buoy = ends.shore(mosquitto.url).start(), ends.buoy(mosquitto.url)
    add_event(buoy.db, buoy.name, Event(START + 0.123456, "note", "deployed"))
    buoy.start().measure(2, resolutions=("1s", "15s", "10min"), heights=(40, 87.654321), state={"lag": 0})
    buoy.drained()
    wait_until(lambda: read_events(shore.db, buoy.name), "the event")
    buoy.stop()
    buoy.measure(1)  # after the link was lost
    store_health(buoy.db, buoy.name, START + 1800, {"battery_voltage": 11.0})
    open_alarm(buoy.db, buoy.name, "link", START + 1300)
    close_alarm(buoy.db, buoy.name, "link", START + 1400)

    assert "1 added, 2 updated" in run("import", buoy.data, "--database", shore.db.path)
    assert "3 there already" in run("import", buoy.data, "--database", shore.db.path)
    for ashore, aboard in zip(read_periods(shore.db, buoy.name), read_periods(buoy.db, buoy.name), strict=True):
        ashore.tables.sort(key=lambda table: -len(table.time))
        np.testing.assert_equal(*([table.columns for table in each.tables] for each in (ashore, aboard)))
        np.testing.assert_equal((ashore.platform, ashore.readings), (aboard.platform, aboard.readings))
    assert [event.text for event in read_events(shore.db, buoy.name, kinds=["note"])] == ["deployed"]
    assert read_health(shore.db, buoy.name)[-1].report == {"battery_voltage": 11.0}
    assert [alarm[1:4] for alarm in read_alarms(shore.db, buoy.name)] == [("link", START + 1300, START + 1400)]
    assert shore.db.value("SELECT announced FROM alarms") == 2  # history wakes nobody


def test_a_copy_of_a_database_keeps_its_contacts_and_displaces_nothing(shore, tmp_path):
    period = made_up_period(resolutions=["10min"])
    store_period(shore, "buoy", period, config="aaaaaaaa")
    rounded = results(tmp_path / "in", periods=[period])
    run("import", rounded, "--database", tmp_path / "other.db")
    assert "1 there already" in run("import", tmp_path / "other.db", "--database", shore.path)
    np.testing.assert_equal(contents(read_period(shore, "buoy", START)), contents(period))
    note_contact(shore, "buoy", START + 700)
    run("import", shore.path, "--database", tmp_path / "moved.db")
    with open_database(tmp_path / "moved.db") as moved:
        assert read_stations(moved)[0].last_contact == START + 700


def test_what_has_ended_on_either_side_stays_ended(shore, tmp_path):
    add_event(shore, "buoy", Event(START, "maintenance", "new wiper", START + 600))
    open_alarm(shore, "buoy", "battery", START)  # and then the link was lost
    with open_database(tmp_path / "buoy.db", write=True) as buoy:
        add_event(buoy, "buoy", Event(START + 0.4, "maintenance", "new wiper"))
        open_alarm(buoy, "buoy", "battery", START)
        close_alarm(buoy, "buoy", "battery", START + 60)
        open_alarm(buoy, "buoy", "battery", START + 120)
    run("import", tmp_path / "buoy.db", "--database", shore.path)
    assert [event.until for event in read_events(shore, "buoy")] == [START + 600]
    assert [alarm[2:4] for alarm in read_alarms(shore, "buoy")] == [(START, START + 60), (START + 120, None)]


def test_vendors_files_become_a_product_beside_the_stations_own(shore, tmp_path):
    own = made_up_period(NOON, resolutions=["10min"])
    store_period(shore, "buoy", own, config="aaaaaaaa")
    (tmp_path / "a.sta").write_bytes(sta())  # which has no weather station
    (tmp_path / "b.csv").write_bytes(zx())
    files = [tmp_path / "a.sta", tmp_path / "absent.sta", tmp_path / "b.csv"]
    said = run("import", *files, "--database", shore.path, "--station", "buoy", "--height-offset", 2, code=1)
    assert "2 added, 1 updated" in said and "absent.sta: no such file" in said
    period = read_period(shore, "buoy", NOON)
    ours, vendor = period.tables
    np.testing.assert_equal(ours.columns, own.tables[0].columns)
    assert (period.config, vendor.product, vendor.height.tolist()) == ("aaaaaaaa", "vendor", [42, 102])
    assert [vendor[name][0, 0] for name in ("speed", "ti", "cnr", "availability")] == [8, 0.1, -9, 0.95]
    assert np.isnan(vendor["speed"][0, 1]) and (vendor["flags"] == Flag.INSTRUMENT_STATISTICS).all()
    assert read_period(shore, "buoy", parse_time("2026-03-13T11:00")).tables[0]["speed"][0, 1] == 8.125
    assert [event.data["files"][0]["file"] for event in read_events(shore, "buoy")] == ["a.sta", "b.csv"]


def test_a_forgotten_height_offset_is_mended_by_replace(shore, tmp_path):
    own = made_up_period(NOON)
    store_period(shore, "buoy", own, config="aaaaaaaa")
    (tmp_path / "a.sta").write_bytes(sta())
    command = ["import", tmp_path / "a.sta", "--database", shore.path, "--station", "buoy"]
    run(*command)
    assert "other heights" not in run(*command)
    assert "3 of them are stored with other heights or speeds" in run(*command, "--height-offset", 2)
    run(*command, "--height-offset", 2, "--replace")
    assert [each.tables[-1].height.tolist() for each in read_periods(shore, "buoy")] == [[42, 102]] * 3
    period = read_period(shore, "buoy", NOON)
    assert (period.tables.pop().product, period.config) == ("vendor", "aaaaaaaa")
    period.tables.sort(key=lambda table: -len(table.time))
    np.testing.assert_equal(contents(period), contents(own))


@pytest.mark.parametrize("order", [("10min", "1s", "15s"), ("1s", "10min", "15s")], ids=" ".join)
def test_a_partial_period_keeps_what_each_file_adds(shore, tmp_path, order):
    period = made_up_period(NOON)
    period.tables[2].columns["flags"] |= int(Flag.PARTIAL)
    folder = results(tmp_path / "in", periods=[period])
    for name in order:
        run("import", folder / f"{name}.csv", "--database", shore.path)
    (tmp_path / "a.sta").write_bytes(sta())
    for options in [], ["--replace"]:
        run("import", tmp_path / "a.sta", "--database", shore.path, "--station", "buoy", *options)
    stored = read_period(shore, "buoy", NOON)
    assert (stored.partial, stored.config) == (True, "aaaaaaaa")
    assert [table.resolution for table in stored.tables if table.product == "wind"] == list(order)
    assert stored.tables[-1].product == "vendor"
    assert "1 updated" in run("import", results(folder, periods=[made_up_period(NOON)]), "--database", shore.path)
    assert not read_period(shore, "buoy", NOON).partial


def test_a_fleets_export_loads_whole(shore, tmp_path):
    for name in ("a/1", "b"):
        store_period(shore, name, made_up_period(resolutions=["10min"]))
        add_event(shore, name, Event(START, "note", "=two\nlines", START + 60, {"by": "crew"}))
    run("export", "--database", shore.path, "--out", tmp_path / "out")
    run("import", tmp_path / "out", "--database", tmp_path / "copy.db")
    with open_database(tmp_path / "copy.db") as copy:
        assert [each.name for each in read_stations(copy)] == ["a/1", "b"]
        assert read_events(copy, "b")[0][:5] == read_events(shore, "b")[0][:5]


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.sta", sta(), [], "give --station"),
        ("a.csv", b"time,speed_80m\n2026-03-01 12:00,5\n2026-03-01 13:00,6\n", ["--station", "x"], "ten-minute"),
        ("a.csv", b"time,speed_80m\n2026-03-01 12:05,5\n2026-03-01 12:15,6\n", ["--station", "x"], "--stamps"),
        ("10min.csv", b"time,product,speed\n2026-03-01 12:00,a,5\n", ["--station", "x"], "no column named height"),
        ("10min.csv", b"", ["--station", "x", "--height-offset", "2"], "does not apply"),
        ("10min.parquet", b"PAR1", ["--station", "x"], "not a Parquet file"),
        ("stillbeam.db", b"SQLite format 3\0" + b"x" * 4096, [], "replay --recordings"),
        ("shore.db", None, [], "being imported into"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_imported_is_named_and_stores_nothing(shore, tmp_path, name, content, options, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert message in run("import", tmp_path / name, "--database", shore.path, *options, code=1)
    assert not read_stations(shore)
