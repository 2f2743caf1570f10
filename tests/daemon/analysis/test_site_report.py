import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from stillbeam.analysis import read_campaign, site_report
from stillbeam.analysis.campaign import YEAR
from stillbeam.analysis.site.uncertainty import Part, combine
from stillbeam.analysis.stats import gumbel
from stillbeam.analysis.stats.profile import air_density, pressure_above
from stillbeam.analysis.stats.quality import screen
from stillbeam.analysis.stats.weibull import Weibull, fit_weibull
from stillbeam.cli import main
from tests.support.campaigns import START, long_frame, made_up_campaign, measured


@pytest.fixture(scope="module")
def two_months():
    return site_report(made_up_campaign(days=60, heights=(60, 100, 140)), hub_height=160)


@pytest.mark.parametrize(("a", "k"), [(10, 2), (6.5, 1.4), (12, 3.2)])
def test_weibull_is_recovered(a, k):
    speed = a * np.random.default_rng(0).weibull(k, 50_000)
    fit = fit_weibull(speed)
    assert fit == pytest.approx((a, k), rel=0.01)
    assert (fit.mean, fit.power_density()) == pytest.approx((speed.mean(), 0.6125 * (speed**3).mean()), rel=0.01)


def test_gumbel_is_recovered_from_annual_maxima_and_from_storms():
    random = np.random.default_rng(0)
    assert gumbel.fit_gumbel(random.gumbel(28, 2.5, 5000)) == pytest.approx((28, 2.5), rel=0.03)
    storms = 28 + 2.5 * (random.exponential(size=40_000) - np.log(4))  # four a year give that annual maximum
    assert gumbel.from_storms(storms, 10_000) == pytest.approx((28, 2.5), rel=0.03)


def test_the_levels_hold_for_fifty_year_maxima():
    fit, highest = gumbel.Gumbel(28, 2.5), np.random.default_rng(0).gumbel(28, 2.5, (5000, 50)).max(axis=1)
    shares = [(highest < each).mean() for each in (fit.mode(), fit.level(0.75), fit.level(0.9))]
    assert shares == pytest.approx([1 / np.e, 0.75, 0.9], abs=0.02)


def test_the_extreme_from_a_rayleigh_wind_is_the_speed_exceeded_once_in_fifty_years():
    exceeded = np.exp(-((gumbel.from_weibull(Weibull(10, 2)).mode() / 10) ** 2))
    assert exceeded * 50 * gumbel.INDEPENDENT_PERIODS == pytest.approx(1)


def test_five_years_give_the_extremes_that_were_put_in():
    campaign = made_up_campaign(days=5 * 365.25, a=6, k=3)
    peaks = 25 - 2.5 * np.log((np.arange(20) + 0.5) / 20)
    for row, peak in zip(range(5000, 260_000, 13_000), np.random.default_rng(0).permutation(peaks), strict=True):
        campaign.wind["speed"][100][row - 40 : row + 41] = peak - np.abs(np.arange(-40, 41)) / 2
    campaign.wind["speed"][100][2000:2003] = 12, 25, 20  # the threshold
    campaign.wind["gust"] = {100: 1.3 * campaign.at("speed", 100)}
    report = site_report(campaign, keep_all=True)
    modes = report.tables["extremes"].set_index(["method", "averaging"])["mode"]
    assert modes["independent storms", "10 min"] == pytest.approx(25 + 2.5 * np.log(4 * 50), rel=0.01)
    assert modes["independent storms", "3 s"] == pytest.approx(1.3 * modes["independent storms", "10 min"])
    assert {"annual maxima", "Weibull distribution"} < set(modes.index.levels[0])


def test_two_months_give_no_fifty_year_wind_and_say_why(two_months):
    assert "extremes" not in two_months.tables
    assert "the data span 60 days" in two_months.unavailable["extremes_from_storms"]
    assert {"extremes_from_weibull", "long_term", "total_uncertainty", "air_density"} < two_months.unavailable.keys()
    assert "Length" in set(two_months.tables["deviations"]["topic"])


def test_shear_hub_height_and_turbulence_are_recovered(two_months):
    summary, means = two_months.figures["summary"], two_months.overview.set_index("height")["mean_speed"]
    assert summary["alpha"] == pytest.approx(0.14)
    assert means[160] / means[100] == pytest.approx(1.6**0.14)
    assert two_months.overview.set_index("height").loc[100, ["ti_15", "iec_category"]].tolist() == [
        pytest.approx(0.08),
        "C",
    ]
    assert two_months.tables["frequency"].groupby("height")["frequency"].sum().to_numpy() == pytest.approx(1)


def test_the_sample_size_agrees_with_theory(two_months):
    speed = made_up_campaign(days=60).at("speed", 100)
    needed = two_months.tables["sample_size"]["samples_needed"]
    assert list(needed) == pytest.approx([(16.45 * x.std() / x.mean()) ** 2 for x in (speed, speed**3)], rel=0.15)


def test_veer_and_inclination_are_recovered():
    campaign = made_up_campaign(days=5, heights=(50, 100))
    campaign.wind["direction"][100] = (campaign.at("direction", 50) + 4) % 360
    campaign.wind["w"] = {100: campaign.at("speed", 100) * np.tan(np.radians(3))}
    summary = site_report(campaign).figures["summary"]
    assert (summary["veer_per_100m"], summary["inclination"]) == pytest.approx((8, 3))


def test_the_standard_atmosphere():
    assert air_density(np.array(15.0), np.array(1013.25), np.array(0.0)) == pytest.approx(1.225, abs=1e-4)
    assert air_density(np.array(20.0), np.array(1013.25), np.array(100.0)) == pytest.approx(1.194, abs=1e-3)
    assert pressure_above(np.array(1013.25), np.array(15.0), 1000) == pytest.approx(898.75, abs=0.02)


def test_correlated_parts_are_summed_and_others_added_in_quadrature():
    assert combine([Part("a", 1, "x", ""), Part("b", 2, "x", ""), Part("c", 4, "y", "")]) == 5


def test_each_quality_test_rejects_its_own_fault_and_nothing_else():
    campaign = made_up_campaign(days=20, heights=(60, 100, 140))
    assert not any(sum(each.rejected.values()) for each in screen(campaign)[1])
    speed = campaign.wind["speed"][100]
    windy = int(np.argmax(speed[500:2000])) + 500
    speed[100], speed[windy : windy + 8] = 80, speed[windy]
    speed[200] += 20
    speed[300:304] += 6
    campaign.wind["speed_min"] = {100: np.where(np.arange(len(speed)) == 400, speed + 1, 0)}
    cleaned, outcomes = screen(campaign)
    (outcome,) = (each for each in outcomes if each[:2] == ("speed", 100))
    assert outcome.rejected == {"error_code": 0, "range": 1, "constant": 8, "trend": 1, "related": 1, "heights": 4}
    assert np.isnan(cleaned.at("speed", 100)).sum() == 15


def test_a_models_direction_may_hold_for_hours_but_not_for_a_day():
    model = made_up_campaign(days=10, step=3600)
    model.wind["direction"][100][10:18], model.wind["direction"][100][100:130] = 270, 200
    assert list(np.flatnonzero(np.isnan(screen(model)[0].at("direction", 100)))) == list(range(100, 130))


def test_gaps_are_filled_from_another_height_and_stay_marked():
    campaign = made_up_campaign(days=20, heights=(60, 100))
    truth = campaign.at("speed", 100).copy()
    campaign.wind["speed"][100][500:788] = np.nan
    report = site_report(campaign)
    assert (report.figures["summary"]["measured"], report.figures["summary"]["filled"]) == pytest.approx((0.9, 1))
    assert list(np.flatnonzero(report.series["filled"])) == list(range(500, 788))
    assert report.series["speed"].to_numpy() == pytest.approx(truth)


def test_a_windy_year_is_corrected_to_the_long_term(tmp_path):
    model = made_up_campaign(days=3653, step=3600, start=START - round(9 * YEAR / 3600) * 3600)
    model.wind["speed"][100][-8766:] *= 1.1
    site = measured(model, slope=1.15, offset=0.5, noise=0.3)
    report = site_report(site.rows(np.arange(len(site.time))[-8766:]), model)
    truth = site.at("speed", 100).mean()
    assert report.figures["summary"]["mean_speed"] > 1.05 * truth
    assert list(report.tables["long_term_methods"]["long_term_mean_speed"]) == pytest.approx([truth] * 3, rel=0.01)
    assert "The long-term mean wind at 100 m" in report.write(tmp_path).read_text()


def test_a_reference_that_lacks_the_summers_gives_no_long_term_wind():
    model = made_up_campaign(days=3653, step=6 * 3600)
    winters = model.rows(model.frame().index.month.isin([1, 2, 3, 10, 11, 12]))
    report = site_report(measured(model.rows(np.arange(300))), winters)
    assert "too little of some calendar months" in report.unavailable["long_term"]


def test_the_headline_owns_to_a_campaign_that_is_mostly_gaps():
    campaign = made_up_campaign(days=10)
    assert "over 10 days (20 % measured)" in site_report(campaign.rows(np.r_[:144, 1296:1440])).headline


def test_the_opening_says_that_the_reference_was_shifted():
    mast = made_up_campaign(days=5)
    report = site_report(measured(mast, late=3600), mast)
    assert "1 h later than the reference's, and the reference was shifted" in report.findings[0]


def test_availability_against_rain():
    campaign = made_up_campaign(days=5)
    campaign.beside["rain_rate"] = np.resize([0, 0, 8.0, 8.0], len(campaign.time))
    campaign.wind["speed"][100][3::4] = np.nan
    rain = site_report(campaign).tables["rain"]
    assert dict(zip(rain["rain"], rain["availability"], strict=True)) == {"dry": 1, "over 5 mm/h": 0.5}


def test_wake_ratios_by_distance_through_the_command(tmp_path):
    free = made_up_campaign(days=12, heights=(80, 120))
    waked = np.abs(free.at("direction", 80) - 270) < 15
    frames = [long_frame(free, "free")]
    for name, ratio in (("=near", 0.6), ("far", 0.85)):
        speeds = {height: np.where(waked, ratio, 1) * each for height, each in free.wind["speed"].items()}
        frames.append(long_frame(replace(free, wind={"speed": speeds}), name))
    pd.concat(frames).to_csv(tmp_path / "10min.csv", index=False)
    asked = ["--turbine=0,-100", "--diameter=120", "--point", "=near=0,200", "--point=far=0,1100", "--keep-all"]
    done = CliRunner().invoke(main, ["report", str(tmp_path), "--out", str(tmp_path / "out"), *asked])
    assert done.exit_code == 0, done.output
    wakes = json.loads((tmp_path / "out/report.json").read_text())["tables"]["wakes"]
    assert {(row["distance"], row["ratio"], row["unwaked_ratio"]) for row in wakes} == {(2.5, 0.6, 1), (10, 0.85, 1)}
    assert "\n'=near," in (tmp_path / "out/report-tables/wakes.csv").read_text()


@pytest.mark.parametrize("speeds", [[7.0], [0.0] * 5])
def test_the_least_of_data_still_gives_a_page(tmp_path, speeds):
    frame = pd.DataFrame({"time": START + 600 * np.arange(len(speeds)), "height": 100, "speed": speeds})
    assert "The Weibull fit: not given" in site_report(frame).write(tmp_path).read_text()


def test_the_real_mast_gives_what_brightwind_does(shared):
    """The values are brightwind 2.7.0's; benchmarks/against_brightwind.py compares all that the two share."""
    folder = shared / "samples/mast"
    mast = read_campaign(
        folder / "brightwind_demo_data_2016-02_03.csv", metadata=folder / "demo_data_iea43_wra_data_model.json"
    )
    summary = site_report(mast).figures["summary"]
    assert summary["mean_speed"] == pytest.approx(7.6080, abs=5e-5)
    assert summary["alpha"] == pytest.approx(0.149, abs=5e-4)
