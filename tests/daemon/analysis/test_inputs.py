import gzip
import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from stillbeam.analysis import read_campaign, site_report
from stillbeam.analysis.inputs import blocks
from stillbeam.analysis.inputs.names import channel_named
from stillbeam.results import Reading
from stillbeam.shore.export.stored import export_station
from stillbeam.store.checksums import Checksum, store_checksum
from stillbeam.store.configs import Config, store_config
from stillbeam.store.database import open_database
from stillbeam.store.events import Event, add_event
from stillbeam.store.periods import store_period
from stillbeam.store.stations import read_stations
from stillbeam_drivers.errors import InputError
from tests.support.campaigns import START, long_frame, made_up_campaign
from tests.support.periods import made_up_period

CLEAN = "time,height,speed\n2025-01-13T00:00:00Z,100,5.5\n2025-01-13T00:10:00Z,100,6.25\n"
FIRST = START + 12 * 86400


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_campaign(tmp_path / "data.csv", **options)

    return reader


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        "Timestamp (end of interval),100m Wind Speed (m/s)\n2025/01/13 00:10,5.5\n2025/01/13 00:20,6.25\n",
        "Målinger\n\n Time ; HEIGHT (m); Wind Speed\n13.01.2025 00:00;100;5,5\n;;\n13.01.2025 00:10;100;6,25".encode(
            "latin-1"
        ),
        f"speed,time,height\n6.25,{FIRST + 600},100\n5.5,{FIRST},100\n5.5,{FIRST},100\n",
        "Site,7\nYear,Month,Day,Hour,Minute,wind speed at 100m (m/s)\n2025,1,13,0,0,5.5\n2025,1,13,0,10,6.25\n",
        "Date;Hour;Minute;ws100\n13.01.2025;0;0;5,5\n13.01.2025;0;10;6,25\n",
        "Date,Hour,ws100\n2025-01-13 00:00,0,5.5\n2025-01-13 00:10,0,6.25\n",
        "Time stamps indicate the end of the time step.\nDate/Time,ws100\n2025-01-13 00:10,5.5\n2025-01-13 00:20,6.25",
        "time,Speed (max),Speed 100m (std),Speed 100m (avg)\n2025-01-13 00:00,9,1,5.5\n2025-01-13 00:10,9,1,6.25\n",
        "time,Speed,WS100m\n2025-01-13 00:00,20,5.5\n2025-01-13 00:10,20,6.25\n",
        "Date,Time,WS 100m (km/h)\n1/13/2025,12:00 AM,19.8\n1/13/2025,12:10 AM,22.5\n",
        '"TOA5","mast"\n"TIMESTAMP","WS_100m_Avg"\n"TS","m/s"\n"","Avg"\n'
        '"2025-01-13 00:00:00",5.5\n"2025-01-13 00:09:59",6.25\n',
        '{\n"logger_main_config": [{"offset_from_utc_hrs": 1, "timestamp_is_end_of_period": true}]\n}\n'
        "timestamp,wind_speed__avg__100__lidar__1__m/s\n2025-01-13T01:10:00,5.5\n2025-01-13T01:20:00,6.25\n",
    ],
)
def test_a_table_however_it_was_saved(read, text):
    campaign = read(text)
    assert list(campaign.time) == [FIRST, FIRST + 600]
    assert list(campaign.at("speed", 100)) == pytest.approx([5.5, 6.25])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("time,height,speed\n", "no rows"),
        ("time,speed\n2025-01-13 00:00,5\n", "give --height"),
        ("time,Ch1\n2025-01-13 00:00,5\n", "--column NAME=speed@HEIGHT"),
        ("time,height,speed\n2025-01-13 00:00,100,\n", "no wind speed"),
        ("time,height,speed\n2025-01-13 00:00,100,5 m/s\n", "no wind speed.*not a number"),
        ("time,U_80m\n2025-01-13 00:00,5\n", "--column NAME=speed@HEIGHT"),
        ("row,valid,ws100\n0,2025-01-13 00:00,5\n", "--time-column"),
        ("time,height,speed\n01/02/2025 00:00,100,5\n", "--date-order"),
    ],
)
def test_what_cannot_be_read_says_why(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("name", "meaning"),
    {
        "Spd80mNStd": ("speed_std", 80),
        "SPD80MNMAX": ("speed_max", 80),
        "Spd80M Nstd": ("speed_std", 80),
        "Spd80mW": ("speed", 80),
        "Spd_62.5m_sd": ("speed_std", 62.5),
        "Vspd_40m": ("w", 40),
        "WS50m_m/s": ("speed", 50),
        "speed_100": ("speed", 100),
        "Wind Direction (deg) at 79m": ("direction", 79),
        "Ch2_Anem_58.00m_NW_Avg_m/s": ("speed", 58),
        "Significant wave height (m)": ("wave_height", None),
        "Wind Speed 100m (max)": ("speed_max", 100),
        "WS 100m [Std. Dev.]": ("speed_std", 100),
        "WS_10min_avg": ("speed", None),
        "WS_80m_10min_avg": ("speed", 80),
        "WS_10_min": ("speed_min", 10),
        "WS1_80m": ("speed", 80),
        "lidar_wsavg_80m_ms": ("speed", 80),
        "Speed 100 ft": ("speed", 30.48),
        "PRCPTOT": ("rain", None),
        "RH2m": ("relative_humidity", 2),
        **dict.fromkeys(["Dir78mSStd", "Vspd_40m_sd", "Logger_tmp", "Water speed 5m", "Wave direction", "WS1"]),
        **dict.fromkeys(["speed_uncompensated", "radial_speed", "w_std", "WS_2020"]),
    }.items(),
)
def test_columns_are_told_by_their_names_or_left_alone(name, meaning):
    channel = channel_named(0, name, "")
    assert (channel and (channel.quantity, channel.height)) == meaning


@pytest.mark.parametrize(
    ("unit", "speed"),
    {"miles/hour": 16.093, "km h-1": 10, "Kilometres per hour": 10, "km/hr": 10, "ft/sec": 10.973, "m s⁻¹": 36}.items(),
)
def test_a_unit_of_speed_however_it_is_spelt(read, unit, speed):
    campaign = read(f"time,WS 80m ({unit})\n2025-01-13T00:00Z,36\n")
    assert (campaign.at("speed", 80)[0], campaign.provenance.notes) == (pytest.approx(speed, abs=1e-3), [])


def test_a_unit_that_is_not_known_is_named(read):
    assert "'Bft' is not known" in read("time,WS 80m (Bft)\n2025-01-13T00:00Z,5\n").provenance.notes[0]


def test_codes_for_no_speed_and_directions_west_of_north(read):
    rows = zip((99.99, -9.9, -1, -0.02, 6), (-90, -10.5, 0, 170, -999), strict=True)
    campaign = read("time,ws80,wd80\n" + "".join(f"{START + 600 * at},{a},{b}\n" for at, (a, b) in enumerate(rows)))
    np.testing.assert_equal(campaign.at("speed", 80), [np.nan, np.nan, np.nan, -0.02, 6])
    np.testing.assert_equal(campaign.at("direction", 80), [270, 349.5, 0, 170, np.nan])


@pytest.mark.parametrize(
    ("minutes", "step"),
    [([0, 20, 50, 90], 600), ([*range(0, 3000, 60), 70], 3600), ([0, 4310, 8650, 10_000], 0), ([0, 1440, 2880], 86400)],
)
def test_the_period_is_told_through_gaps_and_stray_rows(minutes, step):
    assert read_campaign(pd.DataFrame({"time": START + 60 * np.array(minutes), "ws80": 5})).step == step


@pytest.mark.parametrize("short_rows", [60, 600])
def test_a_logger_that_went_from_one_minute_to_ten(short_rows):
    minutes = np.r_[:short_rows, 1000:4000:10]
    campaign = read_campaign(pd.DataFrame({"time": START + 60 * minutes, "ws80": np.where(minutes < 1000, 5, 9)}))
    assert (campaign.step, list(campaign.at("speed", 80))) == (600, [5] * (short_rows // 10) + [9] * 300)


def test_times_in_several_columns_of_a_long_file(read, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 256)
    campaign = read("YEAR,MO,DY,HR,WS50M\n" + "".join(f"2025,1,{1 + at // 24},{at % 24},{at}\n" for at in range(70)))
    assert list((campaign.time - START) / 3600) == list(campaign.at("speed", 50)) == list(range(70))


def test_columns_and_clock_from_options(read):
    text = "when,Ch1,Ch2,WS80m\n2025-01-13 01:10,10,1,3\n2025-01-13 01:20,9999,1,3\n"
    columns = {"ch1": "speed@100:knots", "Ch2": "speed_std@100:knots"}
    campaign = read(text, columns=columns, timezone="Europe/Oslo", stamps="end", height_offset=2)
    assert (campaign.start, campaign.heights) == (FIRST, [102])
    assert (campaign.at("speed", 102)[0], campaign.at("ti", 102)[0]) == pytest.approx((5.144, 0.1), abs=1e-3)
    assert campaign.provenance.error_codes == {("speed", 102): 1}


def test_metadata_follow_a_column_that_moved_and_prefer_corrected_winds(read, tmp_path):
    def point(kind, height, column, since, until=None):
        names = [{"column_name": column, "statistic_type_id": "avg"}]
        config = {"date_from": since, "date_to": until, "measurement_units_id": "m/s", "column_name": names}
        return {"name": column, "measurement_type_id": kind, "height_m": height, "logger_measurement_config": [config]}

    points = [
        point("wind_speed", 60, "a", "2025-01-01T00:00:00", "2025-01-13T02:10:00"),
        point("wind_speed", 70, "a", "2025-01-13T02:10:00"),
        point("wind_speed", 100, "b", "2025-01-01T00:00:00"),
        point("motion_corrected_wind_speed", 100, "c", "2025-01-01T00:00:00"),
    ]
    location = {"measurement_point": points, "logger_main_config": [{"offset_from_utc_hrs": 2}]}
    (metadata := tmp_path / "model.json").write_text(json.dumps({"measurement_location": [location]}))
    campaign = read("time,a,b,c\n2025-01-13 02:00,1,3,5\n2025-01-13 02:10,2,4,6\n", metadata=metadata)
    np.testing.assert_equal(campaign.wind["speed"], {60: [1, np.nan], 70: [np.nan, 2], 100: [5, 6]})
    assert campaign.start == FIRST
    with pytest.raises(InputError, match="names no wind speed"):
        read(CLEAN, metadata=metadata)


def test_a_deviation_goes_with_its_own_cup(read):
    text = "time,Spd80mN,Spd80mS,Spd80mSStd,Spd80mNStd\n2025-01-13 00:00,10,8,2,1\n"
    assert [read(text, prefer=prefer).at("ti", 80)[0] for prefer in (None, "*s")] == [0.1, 0.25]


def test_one_minute_rows_give_the_ten_minute_statistics():
    samples = np.random.default_rng(0).normal(8, 1, (14, 60)) + np.arange(14)[:, None]
    rows = {"speed": samples.mean(axis=1), "speed_std": samples.std(axis=1), "direction": np.resize([359, 1], 14)}
    campaign = read_campaign(pd.DataFrame({"time": START + 60 * np.arange(14), **rows}), height=100)
    np.testing.assert_allclose(campaign.at("speed", 100), [samples[:10].mean(), np.nan])
    assert campaign.at("speed_std", 100)[0] == pytest.approx(samples[:10].std())
    assert campaign.at("direction", 100)[0] < 0.1


def test_selections_apply_only_when_asked(read):
    text = "time,height,speed,availability,flags\n"
    text += "".join(f"{START + 600 * at},100,5,{row}\n" for at, row in enumerate(["1,", "0.5,", "1,tilt clock", "1,"]))
    assert np.isfinite(read(text).at("speed", 100)).all()
    assert "left nothing out" in read(CLEAN, min_availability=80).provenance.notes[0]
    campaign = read(text, exclude_flags=["tilt"], min_availability=80, end="2025-01-01 00:30")
    np.testing.assert_equal(campaign.at("speed", 100), [5, np.nan, np.nan])


def test_a_long_file_gives_the_same_in_blocks_as_whole(read, monkeypatch):
    frame = long_frame(made_up_campaign(days=3, heights=(40, 100))).assign(flags="tilt")
    lines = frame.to_csv(index=False, float_format="%.3f").splitlines()
    lines[300], lines[500], lines[700] = lines[300][:34], lines[0], lines[700].replace("0.080", "n/a")
    whole = read("\n".join(lines))
    monkeypatch.setattr(blocks, "BLOCK", 4096)
    cut = read("\n".join(lines))
    np.testing.assert_equal((cut.time, cut.wind), (whole.time, whole.wind))
    assert np.isnan(cut.frame()).sum().sum() == 2
    assert "Skipped: 1 of kind 'damaged line'." in cut.provenance.notes


@pytest.fixture
def station(tmp_path):
    """A data folder with six periods, a change of config, a note and two recordings, of which one was altered."""
    text = '[lidar.main]\nheight = {}\n[mqtt]\nurl = "mqtts://me:{}"\n'
    with open_database(tmp_path / "stillbeam.db", write=True) as db:
        for at, (identity, height, login) in enumerate([("a", 2, "hunter2@shore"), ("b", 3, "hunter3@office")]):
            store_config(db, "buoy", Config(START + 1800 * at, identity, text.format(height, login)))
            (tmp_path / identity).write_bytes(b"raw" + b"!" * at)
            store_checksum(db, "buoy", Checksum(identity, START, START + 9, 3, hashlib.sha256(b"raw").hexdigest()))
        for at in range(6):
            weather = [Reading("sensor.met", "air_temperature", 10 + at, 0, 0, 0, 1)]
            heights = (40, 100) if at < 3 else (100, 160)
            period = made_up_period(START + 600 * at, heights, resolutions=["10min"], readings=weather)
            store_period(db, "buoy", period, config="ab"[at // 3])
        add_event(db, "buoy", Event(START + 700, "note", "- Washed the window"))
    return tmp_path


def test_a_database_gives_its_winds_and_its_history(station):
    campaign = read_campaign(station)
    last = made_up_period(START + 3000, (100, 160), resolutions=["10min"]).tables[0]
    np.testing.assert_equal(campaign.frame().to_numpy()[-1], [np.nan, *last["speed"][0]])
    assert list(campaign.beside["air_temperature"]) == [10, 11, 12, 13, 14, 15]
    tables = site_report(campaign, keep_all=True).tables
    assert list(tables["events"]["text"]) == ["- Washed the window"]
    assert list(tables["config_changes"]["changes"]) == ["", "lidar.main.height: 2 to 3; mqtt.url"]
    assert list(tables["recordings"]["verdict"]) == ["intact", "changed"]


def test_an_export_gives_what_its_database_does(station):
    with open_database(station) as db:
        export_station(db, read_stations(db)[0], station / "out")
    stored, exported = read_campaign(station), read_campaign(station / "out/10min.csv")
    for name in ("speed", "ti", "flags"):
        np.testing.assert_allclose(exported.frame(name), stored.frame(name), atol=1e-3)
    for name in ("air_temperature", "wave_height"):
        np.testing.assert_allclose(exported.beside[name], stored.beside[name], atol=0.01)
    assert exported.provenance.events == stored.provenance.events
    assert exported.provenance.config_changes == stored.provenance.config_changes


def test_a_products_name_loses_the_apostrophe_that_guarded_it(read):
    assert read("time,product,height,speed\n2025-01-13 00:00,'-2D,100,5\n", product="-2D").product == "-2D"


def test_a_database_of_several_stations(db, database_location):
    for name, start in (("east", START + 2400), ("west", START)):
        store_period(db, name, made_up_period(start))
    with pytest.raises(InputError, match="east and west; choose one with --station"):
        read_campaign(database_location)
    with pytest.raises(InputError, match="--timezone does not apply to a database"):
        read_campaign(database_location, timezone="+01:00")
    stored = made_up_period(START + 2400).at("10min")[0]
    np.testing.assert_equal(read_campaign(database_location, station="east").frame().to_numpy(), stored["speed"])


def test_a_folder_of_vendor_files_whose_period_changed(tmp_path):
    head = "HeaderSize=1\nAltitudes (m)=\t100\nTimestamp (end of interval)\t100m Wind Speed (m/s)\t"
    head += "100m Wind Speed Dispersion (m/s)\t100m Wind Direction (°)\t100m CNR (dB)\n"
    for name, minutes in (("a.sta", (10, 20)), ("b.sta", range(21, 31))):
        rows = [f"2025/01/01 00:{minute}\t{minute}\t0.5\t90\t-5\n" for minute in minutes]
        (tmp_path / name).write_text(head + "".join(rows), encoding="latin-1")
    (tmp_path / "notes.txt").write_text("Changed to one minute")
    campaign = read_campaign(tmp_path)
    assert "notes.txt" in " ".join(campaign.provenance.notes)
    assert list(campaign.time - START) == [0, 600, 1200]
    assert list(campaign.at("speed", 100)) == [10, 20, 25.5]


def test_real_vendor_files(shared):
    windcube = read_campaign(shared / "samples/windcube/WLS71460_2022_02_02__00_01_00.sta.7z")
    beams = {"speed": 3.915, "speed_std": 0.317, "direction": 18.3}  # of the same ten minutes in the .rtd
    assert {name: windcube.at(name, 100)[1] for name in beams} == pytest.approx(beams, abs=0.02)
    campaign = read_campaign(shared / "samples/zx/Wind10_317@Y2016_M12_D13.ZPH.csv")
    assert 1.15 < site_report(campaign).figures["summary"]["air_density"] < 1.35
    zx = campaign.frame()[117]
    assert (zx.count(), zx.mean()) == pytest.approx((244, 4.0953), abs=1e-4)
