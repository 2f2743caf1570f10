import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Beams, Flag
from tests.support.beams import FROM, START, WIND, pulsed, row_of, scanning, station

IN_PERIOD = 20  # the first beam of `pulsed()` that is in the period


def turbulent(seed=0, sigma=0.3):
    beams = pulsed()
    beams.radial_speed += (
        np.random.default_rng(seed).normal(0, sigma, beams.radial_speed.shape).clip(-2 * sigma, 2 * sigma)
    )
    return beams


def test_each_rejection_is_counted_once_under_its_first_reason():
    beams = turbulent()
    beams.spectral_width, beams.fit_error = np.ones_like(beams.cnr), np.ones_like(beams.cnr)
    status, cnr, width, error, radial = (
        each[IN_PERIOD:, 3]
        for each in (beams.status, beams.cnr, beams.spectral_width, beams.fit_error, beams.radial_speed)
    )
    status[[10, 20]], radial[30], radial[35] = False, np.nan, 9999
    cnr[[20, 40, 50]], cnr[60], cnr[70], cnr[80] = -23.01, 5.01, -23, 5
    width[[50, 90]], error[100] = 4.1, 51
    radial[[200, 300, 400]] += 5
    limits = {"min_cnr": -23, "max_cnr": 5, "max_spectral_width": 4, "max_fit_error": 50}
    row = row_of(beams, lidar=limits)
    assert [row[f"rejected_{why}"] for why in ("status", "cnr", "quality", "motion", "sigma")] == [4, 3, 2, 0, 3]


def test_the_station_file_overrides_the_threshold_in_the_data():
    beams = pulsed()
    beams.min_cnr = -5.0
    assert row_of(beams)["rejected_cnr"] == 600
    assert row_of(beams, lidar={"min_cnr": -20})["rejected_cnr"] == 0


@pytest.mark.parametrize(("sigmas", "dropped"), [(2.8, 0), (3.4, 1)])
def test_a_lone_value_goes_just_beyond_three_sigma(sigmas, dropped):
    beams = pulsed()
    north = beams.radial_speed[IN_PERIOD::5, 3]
    mean = north[0]
    north += 0.5 * (-1) ** np.arange(len(north))
    north[50] = mean + 0.5 * sigmas
    assert row_of(beams)["rejected_sigma"] == dropped
    assert row_of(beams, sigma_filter=False)["rejected_sigma"] == 0


@pytest.mark.parametrize("share", [0.05, 0.15])
def test_wild_values_with_good_cnr_leave_speed_and_ti_as_they_were(share):
    clean, beams, random = row_of(turbulent()), turbulent(), np.random.default_rng(1)
    wild = random.random(beams.radial_speed.shape) < share
    beams.radial_speed[wild] = random.uniform(-30, 30, wild.sum())
    row = row_of(beams)
    assert row["speed"] == approx(clean["speed"], abs=0.06)
    assert row["ti"] == approx(clean["ti"], abs=0.004)


def test_a_gust_that_lasts_is_kept_and_a_burst_of_wild_values_is_not():
    beams = turbulent(sigma=0.1)
    beams.radial_speed[300:330] += 0.12 * pulsed().radial_speed[300:330] * np.hanning(30)[:, None] ** 0.5
    assert row_of(beams)["speed_max"] == approx(row_of(beams, sigma_filter=False)["speed_max"], abs=0.05)
    beams.radial_speed[100:120] = 25
    assert row_of(beams)["speed_max"] < 11.6


@pytest.mark.parametrize("sigma_filter", [3.0, False])
def test_noise_never_becomes_a_wind(sigma_filter):
    beams = turbulent()
    beams.radial_speed[:, 5] = np.random.default_rng(2).uniform(-20, 20, len(beams))
    results = stillbeam.process(station(sigma_filter=sigma_filter), {"lidar.main": beams})
    for resolution in ("1s", "15s", "10min"):
        assert np.isnan(results.table(resolution)["speed"][:, 5]).all()
    assert results.table()["flags"][1].tolist() == [0] * 5 + [Flag.NOISE | Flag.FEW_SAMPLES]


def test_a_dead_vertical_beam_costs_nothing():
    beams = pulsed(wind=WIND + np.array([0, 0, -0.3]))
    beams.status[beams.elevation == 90] = False
    row = row_of(beams)
    assert (row["count"], row["flags"]) == (600, Flag(0))
    assert (row["speed"], row["w"]) == approx((10, 0.3), abs=1e-3)


def test_three_beams_serve_only_where_the_fourth_is_dead_for_the_period():
    beams = pulsed()
    beams.status[beams.azimuth == 90, 3] = False
    beams.status[(beams.azimuth == 90) & (beams.time < START + 300), 2] = False
    dead, weak = row_of(beams, level=3), row_of(beams, level=2)
    assert (dead["count"], dead["flags"], dead["speed"]) == (600, Flag.THREE_BEAMS, approx(10, abs=1e-3))
    assert (weak["count"], weak["flags"]) == (299, Flag(0))


def test_a_missing_beam_is_not_made_up_from_the_cycle_before():
    beams = pulsed(vertical=False)
    assert row_of(beams[np.arange(len(beams)) != 300])["count"] == 600 - 4


@pytest.mark.parametrize(("seconds", "valid"), [(59, False), (60, True)])
def test_a_profile_needs_a_tenth_of_the_samples_expected(seconds, valid):
    row = row_of(pulsed((-20, seconds)))
    assert (row["count"], row["availability"]) == (seconds, approx(seconds / 600))
    assert np.isfinite(row["speed"]) == valid == (Flag.FEW_SAMPLES not in row["flags"])


SECTOR = {"method": "sector", "point": [2000, 0], "heights": [100], "level": 0}
AIM = np.degrees(np.arctan2(100, 2000))
RANGES = np.arange(1800, 2300, 100.0)


def sweeps(azimuths, count=40):
    time = (15 * np.arange(count)[:, None] + np.linspace(0.5, 14.5, len(azimuths))).ravel()
    return scanning(time, np.tile(azimuths, count) % 360, AIM, RANGES)


@pytest.mark.parametrize(("good", "count"), [([0, 14], 0), ([0, 7, 14], 40)])
def test_a_sweep_needs_three_beams(good, count):
    beams = sweeps(np.arange(-21, 22, 3.0))
    beams.radial_speed[~np.isin(np.arange(len(beams)) % 15, good)] = np.nan
    assert row_of(beams, **SECTOR)["count"] == count


@pytest.mark.parametrize(
    ("span", "count", "flags"), [(29, 0, Flag.POOR_GEOMETRY | Flag.FEW_SAMPLES), (30, 40, Flag(0))]
)
def test_a_sweep_must_span_thirty_degrees(span, count, flags):
    row = row_of(sweeps(np.array([-14.7, 0, span - 14.7])), **SECTOR)
    assert (row["count"], row["flags"] & ~Flag.PARTIAL) == (count, flags)


@pytest.mark.parametrize(("count", "valid"), [(3, False), (4, True)])
def test_a_sector_needs_four_sweeps_and_gives_no_ti(count, valid):
    row = row_of(sweeps(np.arange(-21, 22, 3.0), count), **SECTOR)
    assert row["count"] == count
    assert np.isnan(row["ti"])
    assert (row["speed"], row["direction"]) == approx((10, FROM) if valid else (np.nan, np.nan), abs=0.01, nan_ok=True)


def dual(seconds, second_position=(2000, 2000), skew=0.3):
    """Two lidars that stare at 100 m above [2000, 0]."""
    tables = station(method="dual", point=[2000, 0], heights=[100]) | {
        "lidar": {"a": {}, "b": {"position": second_position}}
    }
    tables["product"][0]["lidar"] = ["a", "b"]
    bearing = np.degrees(np.arctan2(-second_position[1], 2000 - second_position[0]))
    time = np.arange(seconds) + 0.2
    records = {"lidar.a": scanning(time, 0, AIM, RANGES), "lidar.b": scanning(time + skew, bearing, AIM, RANGES)}
    return tables, records


@pytest.mark.parametrize(("seconds", "valid"), [(59, False), (60, True)])
def test_dual_needs_sixty_samples(seconds, valid):
    table = stillbeam.process(*dual(seconds)).table()
    assert table["count"][0, 0] == seconds
    assert table["speed"][0, 0] == approx(10 if valid else np.nan, abs=1e-3, nan_ok=True)


def test_dual_needs_both_beams_good_at_the_same_time():
    tables, records = dual(600)
    records["lidar.a"].radial_speed[::2] = records["lidar.b"].radial_speed[1::2] = np.nan
    assert stillbeam.process(tables, records).table()["count"][0, 0] == 0


def test_parallel_dual_beams_are_named_and_give_no_number():
    results = stillbeam.process(*dual(600, second_position=(0, 50)))
    assert np.isnan(results.table("1s")["speed"]).all()
    assert results.table()["flags"][0, 0] & Flag.POOR_GEOMETRY
    assert "too nearly the same way" in results.notices[0]


def test_a_point_out_of_range_is_named_and_gives_no_number():
    results = stillbeam.process(
        station(method="sector", point=[5000, 0], heights=[250]), {"lidar.main": sweeps([-20, 0, 20])}
    )
    assert (results.table()["flags"][0, 0], results.table()["count"][0, 0]) == (Flag.NO_GATE, 0)
    assert "the point is 5000 m away, and the gates lie 1798 to 2197 m away" in results.notices[0]


def test_a_height_that_no_gate_reaches_is_named_and_gives_no_number():
    results = stillbeam.process(station(heights=[20, 100, 200]), {"lidar.main": pulsed()})
    assert results.table()["speed"][1] == approx([np.nan, 10, np.nan], abs=1e-3, nan_ok=True)
    assert results.table()["flags"][1].tolist() == [Flag.NO_GATE, 0, Flag.NO_GATE]
    assert results.notices == [
        "product 'wind' gives no wind at 20, 200 m, which no gate reaches: the gates lie at heights of 40 to 140 m"
    ]


def test_gates_may_come_in_any_order():
    beams, order = turbulent(), [3, 0, 5, 1, 4, 2]
    shuffled = Beams(beams.time, beams.azimuth, beams.elevation, beams.range[:, order], beams.radial_speed[:, order])
    assert row_of(shuffled, level=1)["speed"] == row_of(beams, level=1)["speed"]
