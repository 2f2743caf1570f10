import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from stillbeam.analysis import read_campaign, verify
from stillbeam.analysis.stats.alignment import find_shift
from stillbeam.analysis.verification.criteria import CRITERIA
from stillbeam.cli import main
from stillbeam_drivers.errors import InputError
from tests.support.campaigns import START, long_frame, made_up_campaign, measured

MAST = made_up_campaign(days=40)


def figures(report):
    return report.overview.iloc[0]


def test_a_good_lidar_meets_best_practice():
    report = verify(measured(MAST), MAST)
    assert report.headline == "The data meet the Carbon Trust's best practice for accuracy at 100 m."
    assert report.figures["time_shift"]["detected_minutes"] == 0
    assert figures(report)["pairs"] == (MAST.at("speed", 100) > 2).sum()


def test_a_lidar_reading_four_per_cent_low_fails():
    report = verify(measured(MAST, slope=0.96), MAST)
    assert figures(report)["speed_slope"] == pytest.approx(0.96, abs=0.001)
    assert (report.figures["verdicts"]["speed"], report.tone) == ("fail", "bad")


def test_slope_and_offset_are_recovered():
    found = figures(verify(measured(MAST, slope=1.025, offset=-0.3), MAST))
    assert found["speed_slope_with_offset"] == pytest.approx(1.025, abs=0.002)
    assert found["speed_offset"] == pytest.approx(-0.3, abs=0.02)


@pytest.mark.parametrize(
    ("key", "value", "verdict"),
    [
        *[("speed_slope", 0.98, "best practice"), ("speed_slope", 1.03, "minimum"), ("speed_slope", 0.9699, "fail")],
        *[("speed_r2", 0.98, "minimum"), ("speed_r2", 0.97, "fail"), ("direction_r2", 0.9501, "minimum")],
        *[("direction_offset", -5, "minimum"), ("direction_offset", 10, "fail"), ("direction_slope", 1.051, "fail")],
    ],
)
def test_the_criteria_at_their_edges(key, value, verdict):
    assert CRITERIA[key].judge(value) == verdict


@pytest.mark.parametrize("minutes", [10, -10, 60, -330, 130])
def test_a_shift_in_time_is_found_and_applied(minutes):
    lidar = measured(MAST, late=60 * minutes)
    report = verify(lidar, MAST)
    assert report.figures["time_shift"]["applied_minutes"] == minutes
    assert "This is after a shift in time" in report.headline
    assert figures(report)["speed_r2"] > 0.999
    assert figures(verify(lidar, MAST, shift=0))["speed_r2"] < 0.98


@pytest.mark.parametrize("shared_rows", [6, 40, 72])
def test_aligned_series_that_barely_overlap_are_not_shifted(shared_rows):
    for first in range(0, 5000, 125):
        lidar = measured(MAST.rows(first + np.arange(72)))
        mast = MAST.rows(first + 72 - shared_rows + np.arange(144))
        assert find_shift(lidar, mast, 100, 100).seconds == 0


def test_no_shift_is_found_to_make_a_wrong_reference_fit():
    other = made_up_campaign(days=40, seed=2)
    for first in range(0, 5000, 125):
        assert find_shift(MAST.rows(first + np.arange(48)), other, 100, 100).seconds == 0


def test_a_slight_lag_of_a_model_is_named_but_not_applied():
    mast = made_up_campaign(days=200)
    hourly = mast.frame()[100].resample("1h").mean()
    model = (hourly.shift(1) + np.random.default_rng(0).normal(0, 3.5, len(hourly))).abs().to_frame("ws100m")
    report = verify(mast, model)
    assert report.figures["time_shift"]["applied_minutes"] == 0
    assert report.figures["time_shift"]["possible_minutes"] == pytest.approx(-60, abs=10)
    assert "shift" not in report.headline


def test_a_clock_that_changes_to_summer_time_is_reported():
    mast = made_up_campaign(days=90)
    lidar = measured(mast)
    lidar.time[lidar.time >= START + 59 * 86400] += 3600
    assert verify(lidar, mast).figures["time_shift"]["months_that_differ"] == {"2025-03": 60}


@pytest.mark.parametrize("turned", [3, -7])
def test_direction_is_right_across_north(turned):
    northerly = MAST.mapped(MAST.time, lambda name, each: (each / 3 - 60) % 360 if name == "direction" else each)
    found = figures(verify(measured(northerly, turned=turned), northerly))
    assert found["direction_offset"] == pytest.approx(turned, abs=0.1)
    assert found["direction_slope"] == pytest.approx(1, abs=0.005)
    assert 0.995 < found["direction_r2"] < 1


def test_a_biased_sector_shows_and_can_be_excluded_or_corrected():
    lidar, direction = measured(MAST, noise=0), MAST.at("direction", 100)
    lidar.wind["speed"][100][(direction >= 345) | (direction < 15)] *= 0.8
    factors = verify(lidar, MAST).tables["sectors"].set_index("sector")["factor"]
    assert (factors[0], factors[180]) == pytest.approx((1.25, 1))
    for asked in ({"exclude_sectors": [(345, 15)]}, {"corrections": [(345, 15, 1.25)]}):
        assert figures(verify(lidar, MAST, **asked))["speed_slope"] == pytest.approx(1)


def test_errors_by_waves_tilt_and_speed_bin():
    waves = np.resize([0.25, 3.25], len(MAST.time))
    lidar = replace(measured(MAST, noise=0), beside={"wave_height": waves, "tilt_rms": 2 * waves})
    lidar.wind["speed"][100] *= np.where(waves > 1, 0.98, 1)
    lidar.wind["ti"][100] *= 1.1
    tables = verify(lidar, MAST).tables
    for key in ("wave_height", "tilt"):
        assert list(tables[key]["mean_error"]) == pytest.approx([0, -0.02])
    assert np.allclose(tables["turbulence"][["mrbe", "rrmse"]], 0.1)


def test_availability_tells_no_record_from_no_speed():
    lidar = measured(MAST)
    lidar.wind["speed"][100][:576] = np.nan
    lidar = lidar.rows(np.r_[:1000, 1576:5760])
    overall = verify(lidar, MAST).tables["availability"].iloc[-1]
    assert (overall["system_availability"], overall["data_availability"]) == pytest.approx((0.9, 0.8))
    assert overall["system_verdict"] == overall["data_verdict"] == "not met"


def test_a_short_trial_lacks_coverage():
    short = MAST.rows(np.arange(200))
    assert "coverage falls short" in verify(measured(short), short).headline


def test_a_steady_wind_cannot_fail_on_r2_but_can_on_slope():
    steady = MAST.rows(np.arange(30))
    steady.wind["speed"][100][:] = np.linspace(10, 10.3, 30)
    assert verify(measured(steady), steady).headline.startswith("30 pairs are too few for a verdict")
    assert verify(measured(steady, slope=0.96), steady).figures["verdicts"]["speed"] == "fail"


def test_a_stuck_speed_fails_though_its_slope_is_right():
    speed = MAST.at("speed", 100)
    mast = MAST.rows((speed > 4) & (speed < 16))
    lidar, speed = measured(mast), mast.at("speed", 100)
    lidar.wind["speed"][100][:] = (speed**2).sum() / speed.sum()
    report = verify(lidar, mast)
    assert (figures(report)["speed_slope"], report.figures["verdicts"]["speed"]) == (pytest.approx(1), "fail")


def test_a_stuck_vane_in_the_reference_stays_in_but_is_named():
    mast = measured(MAST, noise=0)
    mast.wind["direction"][100][1000:2000] = 200
    report = verify(measured(MAST), mast)
    assert report.figures["verdicts"]["direction"] == "fail"
    assert "In the reference, the quality tests would reject 1,000 directions at 100 m" in " ".join(report.findings)
    assert verify(measured(MAST), mast, quality_tests=True).figures["verdicts"]["direction"] == "best practice"


def test_an_hourly_model_given_as_components():
    speed = MAST.frame()[100].resample("1h").mean()
    model = pd.DataFrame({"u100": speed * 0.6, "v100": speed * 0.8})
    report = verify(measured(MAST, noise=0), model)
    assert (figures(report)["speed_slope"], figures(report)["speed_r2"]) == pytest.approx((1, 1))
    assert report.figures["indicative"]
    assert read_campaign(model).at("direction", 100) == pytest.approx(216.87, abs=0.01)


def test_two_daily_series_give_a_page(tmp_path):
    daily = made_up_campaign(days=60, step=86400)
    assert "only indicative" in verify(measured(daily), daily).write(tmp_path).read_text()


def test_a_satellites_snapshots_meet_the_periods_that_hold_them():
    random = np.random.default_rng(0)
    rows = np.sort(random.choice(len(MAST.time), 60, replace=False))
    time = MAST.time[rows] + random.integers(1, 560, 60)
    passes = pd.DataFrame({"time": time, "speed": MAST.at("speed", 100)[rows]})
    assert figures(verify(MAST, read_campaign(passes, height=100)))["speed_r2"] == pytest.approx(1)


def test_series_that_do_not_overlap_say_so():
    with pytest.raises(InputError, match=r"do not overlap in time.*2025-01-01"):
        verify(measured(MAST, late=100 * 86400), MAST)


def test_a_height_at_which_the_lidar_gave_nothing_is_not_passed_over():
    mast = made_up_campaign(days=40, heights=(100, 200))
    lidar = measured(mast)
    lidar.wind["speed"][200][:] = np.nan
    report = verify(lidar, mast)
    assert list(report.overview["pairs"] > 0) == [True, False]
    assert report.figures["verdicts"]["availability"] == "not met"


def test_series_that_share_no_height_say_so_and_can_be_interpolated():
    lidar = made_up_campaign(days=40, heights=(80, 120))
    with pytest.raises(InputError, match=r"share no height.*80 and 120 m.*--interpolate"):
        verify(lidar, MAST)
    assert figures(verify(lidar, MAST, interpolate=True))["speed_slope"] == pytest.approx(1)


def test_the_command_writes_a_page_that_needs_nothing_else_and_keeps_text_as_text(tmp_path):
    short = MAST.rows(np.arange(600))
    long_frame(short)[["time", "height", "speed"]].to_csv(mast := tmp_path / "<script>.csv", index=False)
    long_frame(measured(short, slope=0.96)).to_csv(lidar := tmp_path / "10min.csv", index=False)
    done = CliRunner().invoke(main, ["verify", str(lidar), "--reference", str(mast), "--out", str(tmp_path / "out")])
    assert done.stdout.startswith("The data fail"), done.output
    (height,) = json.loads((tmp_path / "out/verify.json").read_text())["heights"]
    assert (height["height"], height["pairs"]) == (100, (short.at("speed", 100) > 2).sum())
    assert height["speed_slope"] == pd.read_csv(tmp_path / "out/verify.csv")["speed_slope"][0]
    page = (tmp_path / "out/verify.html").read_text()
    assert "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script", "://"))


def test_a_fault_in_the_reference_names_the_references_option(tmp_path):
    (tmp_path / "a.csv").write_text("time,height,speed\n2025-01-01 00:00,100,5\n")
    (tmp_path / "b.csv").write_text("time,height,speed\n01/02/2025 00:00,100,5\n")
    done = CliRunner().invoke(
        main, ["verify", f"{tmp_path}/a.csv", "--reference", f"{tmp_path}/b.csv", "--out", str(tmp_path)]
    )
    assert 'give --reference-date-order "dmy" or "mdy"' in done.stderr


def test_the_real_masts_south_cups_against_its_north_cups(shared):
    file = shared / "samples/mast/brightwind_demo_data_2016-02_03.csv"
    south, north = read_campaign(file, prefer="*S"), read_campaign(file, prefer="*N")
    report = verify(south, north)
    assert list(report.overview["verdict"]) == ["minimum", "fail", "best practice"]  # the mast shades the side booms
    clear = verify(south, north, exclude_sectors=[(150, 210), (330, 30)])
    assert set(clear.overview["verdict"]) == {"best practice"}
