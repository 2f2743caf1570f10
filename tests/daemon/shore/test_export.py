import csv
import json
import warnings

import jsonschema
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from stillbeam.cli import main
from stillbeam.results import Flag, Period, Reading
from stillbeam.shore.export import Provenance, ResultsWriter
from stillbeam.shore.export.quantities import READINGS
from stillbeam.shore.export.text import cell, file_name, uncell
from stillbeam.shore.formats import FORMATS
from stillbeam.store.configs import Config, program_version, store_config
from stillbeam.store.database import open_database
from stillbeam.store.events import Event, add_event
from stillbeam.store.periods import store_period
from stillbeam.store.stations import set_position
from tests.support.periods import START, made_up_period

# The heights change, after a gap.
PERIODS = [made_up_period(START), made_up_period(START + 600), made_up_period(START + 1800, heights=(62.5, 100))]
CONFIGS = [Config(START, "aaaaaaaa", "heights = [40, 100, 160]"), Config(START + 1800, "bbbbbbbb", "heights = [62.5]")]


def export(database, out, *options, code=0):
    result = CliRunner().invoke(main, ["export", "--database", str(database), "--out", str(out), *options])
    assert result.exit_code == code, (result.output, result.exception)
    return result.output


def fill(db, station="buoy"):
    set_position(db, station, 35.71, -121.86)
    for config in CONFIGS:
        store_config(db, station, config)
    for period in PERIODS:
        store_period(db, station, period, config=CONFIGS[period is PERIODS[2]].id, clock="synced")


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "shore.db"
    with open_database(path, write=True) as db:
        fill(db)
    return path


def test_export_gives_the_bytes_that_writing_the_periods_directly_does(db, database_location, tmp_path):
    fill(db)
    with ResultsWriter(tmp_path / "direct", Provenance("buoy")) as writer:
        for period in PERIODS:
            writer.write(period)
    export(database_location, tmp_path / "out")  # while the writer has it open
    for name in ("1s.csv", "15s.csv", "10min.csv", "readings.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "direct" / name).read_bytes()


def test_long_csv_holds_the_values_and_says_what_made_them(database, tmp_path):
    export(database, tmp_path)
    table = pd.read_csv(tmp_path / "10min.csv")
    assert list(table.time[[0, 3, 6]]) == ["2025-06-15T15:10:00Z", "2025-06-15T15:20:00Z", "2025-06-15T15:40:00Z"]
    assert_allclose(table.speed, np.hstack([each.tables[2]["speed"][0] for each in PERIODS]), atol=5e-4)
    assert_allclose(table.wave_height[:3], PERIODS[0].platform["wave_height"], atol=5e-3)
    assert list(table["flags"].astype(object).fillna("")) == [
        "few_samples tilt" * missing for missing in table.speed.isna()
    ]
    provenance = json.loads((tmp_path / "provenance.json").read_text())
    assert provenance["program"] == f"stillbeam {program_version()}"
    assert [each["text"] for each in provenance["configs"]] == [each.text for each in CONFIGS]
    assert provenance["spans"][1] == {
        "start": "2025-06-15T15:40:00Z",
        "end": "2025-06-15T15:50:00Z",
        "config": "bbbbbbbb",
        "clock": "synced",
    }


def test_secrets_are_hidden_and_the_database_may_come_from_the_environment(tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db:
        store_config(db, "buoy", Config(START, "aaaaaaaa", 'password = "hunter2"'))
    CliRunner().invoke(main, ["export", "--out", str(tmp_path / "out")], env={"STILLBEAM_DATABASE": str(db.path)})
    assert json.loads((tmp_path / "out/provenance.json").read_text())["configs"][0]["text"] == 'password = "***"'


def test_rows_of_several_products_are_in_time_order(tmp_path):
    with ResultsWriter(tmp_path, Provenance("buoy"), ["15s"]) as writer:
        writer.write(made_up_period(heights=[40], products=("z", "a")))
    table = pd.read_csv(tmp_path / "15s.csv")
    assert table.time.is_monotonic_increasing
    assert list(table["product"]) == ["z", "a"] * 40


def test_a_range_and_a_resolution_are_chosen(database, tmp_path):
    export(database, tmp_path, "--from", "2025-06-15T17:20+02:00", "--to", "2025-06-15 15:40", "--only", "15s")
    times = pd.read_csv(tmp_path / "15s.csv").time
    assert (times.min(), times.max()) == ("2025-06-15T15:20:00Z", "2025-06-15T15:29:45Z")
    assert not (tmp_path / "1s.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--station", "bouy"], "did you mean 'buoy'"),
        (["--from", "01/02/2025"], "is not a time"),
        (["--from", "2025-06", "--to", "2025-06-01"], "is empty"),
        (["--format", "task43", "--only", "1s"], "10-minute values only"),
    ],
)
def test_a_wrong_option_is_named_and_leaves_nothing(database, tmp_path, options, message):
    assert message in export(database, tmp_path / "out", *options, code=1)
    assert not (tmp_path / "out").exists()


def test_an_empty_database_gives_the_headers(db, database_location, tmp_path):
    for format in FORMATS:
        export(database_location, tmp_path / format, "--format", format)
    assert (tmp_path / "csv/1s.csv").read_text() == "time,product,height,speed,direction,w,count\n"
    assert pd.read_csv(tmp_path / "csv/10min.csv").empty


@pytest.mark.parametrize("format", FORMATS)
def test_a_failure_leaves_the_good_results(tmp_path, format):
    def write(periods):
        with ResultsWriter(tmp_path, Provenance("buoy", latitude=1, longitude=2), format=format) as writer:
            for period in periods:
                writer.write(period)

    write(PERIODS[:1])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(AttributeError):
        write([*PERIODS, None])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_wide_csv_has_a_column_for_every_height_there_ever_was(database, tmp_path):
    export(database, tmp_path, "--format", "csv-wide")
    table = pd.read_csv(tmp_path / "10min-wide.csv", index_col=0, parse_dates=True)
    assert table.index[2] == pd.Timestamp("2025-06-15 15:40")
    assert_allclose(table["wind_speed_62.5m"], [np.nan, np.nan, PERIODS[2].tables[2]["speed"][0, 0]], atol=5e-4)
    assert_allclose(table["sensor.power_battery_voltage_mean"], [each.readings[0].mean for each in PERIODS])
    seconds = pd.read_csv(tmp_path / "1s-wide.csv")
    assert_allclose(seconds["wind_w_100m"], np.hstack([each.tables[0]["w"][:, 1] for each in PERIODS]), atol=5e-4)


def test_netcdf_opens_in_xarray_and_passes_the_cf_checker(database, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    export(database, tmp_path, "--format", "netcdf")
    with xarray.open_dataset(tmp_path / "10min.nc") as data:
        assert data.speed.dims == ("time", "height")
        assert data.speed.standard_name == "wind_speed"
        assert data.time[2] == np.datetime64("2025-06-15T15:40")
        assert_array_equal(data.speed.sel(height=100), [each.tables[2]["speed"][0, 1] for each in PERIODS])
        assert_array_equal(data["count"].sel(height=62.5), [np.nan, np.nan, PERIODS[2].tables[2]["count"][0, 0]])
        assert_array_equal(data.wave_height, [each.platform["wave_height"] for each in PERIODS])
        assert json.loads(data.provenance)["configs"][0]["text"] == CONFIGS[0].text
    report = tmp_path / "report.txt"
    with warnings.catch_warnings(action="ignore"):
        CheckSuite.load_all_available_checkers()
        for name in ("10min.nc", "1s.nc"):
            path = str(tmp_path / name)
            passed, crashed = ComplianceChecker.run_checker(path, ["cf:1.8"], 0, "strict", output_filename=str(report))
            assert passed and not crashed, report.read_text()


def test_parquet_keeps_full_precision_and_nulls(database, tmp_path):
    export(database, tmp_path, "--format", "parquet")
    speeds = np.hstack([each.tables[0]["speed"].ravel() for each in PERIODS])
    table = pq.read_table(tmp_path / "1s.parquet")
    assert_array_equal(table["speed"].to_numpy(), speeds)
    assert table["speed"].null_count == np.isnan(speeds).sum() > 0
    assert table["time"][3].as_py().isoformat() == "2025-06-15T15:10:01+00:00"
    assert b"bbbbbbbb" in pq.read_metadata(tmp_path / "10min.parquet").metadata[b"provenance"]
    assert list(pd.read_parquet(tmp_path / "readings.parquet")["count"]) == [600] * 6


def test_task43_has_a_file_for_each_config_and_a_model_that_names_its_columns(database, tmp_path):
    export(database, tmp_path, "--format", "task43")
    first, second = sorted(tmp_path.glob("stillbeam__*.csv"))
    assert first.name == "stillbeam__buoy__buoy__2025-06-15T15_10_00__2025-06-15T15_20_00.csv"
    header, end = json.JSONDecoder().raw_decode(second.read_text())
    assert (header["measurement_station_type"], header["latitude_ddeg"]) == ("floating_lidar", 35.71)
    (row,) = csv.DictReader(second.read_text()[end:].strip().splitlines())
    table = PERIODS[2].tables[2]
    assert row["timestamp"] == "2025-06-15T15:40:00"
    assert_allclose(float(row["motion_corrected_wind_speed__avg__062.5__lidar__null__m/s"]), table["speed"][0, 0], 1e-3)
    availability = row["motion_corrected_wind_speed__availability__100__lidar__null__%"]
    assert_allclose(float(availability), 100 * table["availability"][0, 1], 1e-3)
    (location,) = json.loads((tmp_path / "iea43_wra_data_model.json").read_text())["measurement_location"]
    configs = [each for point in location["measurement_point"] for each in point["logger_measurement_config"]]
    columns = [each for config in configs if config["date_from"] == row["timestamp"] for each in config["column_name"]]
    assert {each["column_name"] for each in columns} == set(row) - {"timestamp"}
    assert CONFIGS[1].text in location["logger_main_config"][1]["notes"]


def task43_columns(folder):
    period = made_up_period(heights=[40], products=("wind", "vendor"), resolutions=["10min"])
    period.tables[1].columns["flags"] |= int(Flag.INSTRUMENT_STATISTICS)
    period.readings += [Reading("sensor", name, 1, 0, 1, 1, 1) for name in (*READINGS, "unheard_of")]
    with ResultsWriter(folder, Provenance("buoy", latitude=1, longitude=2), format="task43") as writer:
        writer.write(period)
    return next(folder.glob("stillbeam__*.csv")).read_text().splitlines()[-2].split(",")[1:]


def test_task43_does_not_call_a_vendors_winds_motion_corrected(tmp_path):
    columns = task43_columns(tmp_path)
    assert "motion_corrected_wind_speed__avg__040__lidar__null__m/s__wind" in columns
    assert "wind_speed__avg__040__lidar__null__m/s__vendor" in columns
    assert not [each for each in columns if "vendor" in each and "corrected" in each]


def test_task43_column_names_are_made_of_the_data_models_words(tmp_path, shared):
    enums = {}

    def note(key, node):
        if isinstance(node, dict):
            enums.setdefault(key, set()).update("null" if each is None else each for each in node.get("enum", ()))
            for item in node.items():
                note(*item)

    note("", json.loads((shared / "samples/task43/iea43_wra_data_model.schema.json").read_text()))
    for column in task43_columns(tmp_path):
        measurement, statistic, height, sensor, serial, unit, *notes = column.split("__")
        assert measurement in enums["measurement_type"] and statistic in enums["statistic_type_id"], column
        assert sensor in enums["sensor_type_id"] and unit in enums["measurement_units_id"], column
        assert height in ("040", "null") and serial == "null" and len(notes) <= 1, column


def test_the_task43_model_validates_against_its_schema(database, tmp_path, shared):
    export(database, tmp_path, "--format", "task43")
    schema = json.loads((shared / "samples/task43/iea43_wra_data_model.schema.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "iea43_wra_data_model.json").read_text()), schema)


@pytest.mark.parametrize("format", FORMATS)
def test_names_stay_text_in_file_names_and_cells(tmp_path, format):
    names = ["../../up", "=1+1,=2+2", "Buoy", "buoy", "Bøye/1", "NUL", "🌊" * 64]
    formula = '=HYPERLINK("x"),\n@y'
    with open_database(tmp_path / "shore.db", write=True) as db:
        for name in names:
            period = made_up_period(heights=[40], products=(formula, "../a"), resolutions=["10min"])
            readings = [Reading("+cmd", formula, 1, 0, 1, 1, 1)]
            store_period(db, name, Period(START, period.tables, readings=readings))
            set_position(db, name, 0, 0)
            add_event(db, name, Event(START, "note", formula))
    export(tmp_path / "shore.db", tmp_path / "out", "--format", format, "--only", "10min")

    described = [json.loads(path.read_text())["station"] for path in tmp_path.glob("out/*/provenance.json")]
    assert sorted(described) == sorted(names)
    assert len({path.name.casefold() for path in tmp_path.glob("out/*")}) == len(names)
    for path in tmp_path.glob("out/*/*.csv"):
        with path.open(newline="") as file:
            cells = [each for row in csv.reader(file) for each in row]
        assert not [each for each in cells if each.startswith(("=", "+", "@"))]
        assert path.name not in ("10min.csv", "events.csv", "readings.csv") or f"'{formula}" in cells


@pytest.mark.parametrize("text", ["plain", "=1", "'=1", "'quoted'", " -1", "\tx", 'a"b,c'])
def test_a_cell_reads_back_as_it_was(text):
    assert uncell(next(csv.reader([cell(text)]))[0]) == text
    assert "/" not in file_name(text)
