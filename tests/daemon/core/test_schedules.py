"""Scan patterns beyond the textbook ones, and rows that a file leaves out."""

import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Beams, Flag
from tests.support.beams import (
    FROM,
    HEIGHTS,
    START,
    WIND,
    assert_same_periods,
    first_row,
    pulsed,
    row_of,
    scanning,
    station,
)


def repeating(azimuth, steps=(1.0,), elevation=(60.0,)):
    time = np.cumsum(np.resize(steps, round(800 / np.mean(steps)))) - 100.25
    elevation = np.resize(elevation, len(time))
    return scanning(time, np.resize(azimuth, len(time)), elevation, HEIGHTS / np.sin(np.radians(elevation))[:, None])


@pytest.mark.parametrize(
    "order", [(0, 90, 0, 180, 0, 270), (0, 90, 180, 270, 180, 90), (0, 90, 180, 270, 270, 180, 90, 0)]
)
def test_directions_need_not_come_round_equally_often(order):
    row = row_of(repeating(order))
    assert (row["speed"], row["count"], row["availability"]) == approx((10, 600, 1))


@pytest.mark.parametrize(("steps", "count"), [((0.8, 0.8, 0.8, 1.6), 600), ((57, 1, 1, 1), 10)])
def test_a_pause_in_every_cycle_is_no_loss(steps, count):
    row = row_of(repeating((0, 90, 180, 270), steps))
    assert (row["speed"], row["count"], row["availability"]) == approx((10, count, 1))


def test_stamps_cut_to_the_second_are_no_loss():
    beams = repeating((0, 90, 180, 270), [1.3])
    beams.time[:] = np.floor(beams.time)
    assert row_of(beams)["availability"] == approx(1, abs=0.01)


def test_lost_beams_do_not_pass_for_a_schedule():
    beams = pulsed()
    row = row_of(beams[np.random.default_rng(0).random(len(beams)) > 0.25])
    assert row["availability"] == approx(row["count"] / 600)


@pytest.mark.parametrize(
    ("azimuth", "elevation"),
    [
        (np.arange(12) * 150 % 360, [60]),
        (np.array([0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]) * 30, [60]),
        (np.arange(12) * 30, [60, 75]),
        (np.arange(12) * 30, np.random.default_rng(0).normal(60, 0.3, 800)),
        (np.resize(np.repeat(np.arange(6) * 60, 2), 800) + np.random.default_rng(0).normal(0, 0.03, 800), [60]),
    ],
    ids=["star", "opposites", "two elevations", "shaky elevation", "shaky repeats"],
)
def test_a_cone_of_twelve_beams_gives_a_wind_for_every_twelve(azimuth, elevation):
    row = row_of(repeating(azimuth, elevation=elevation))
    assert (row["speed"], row["count"], row["availability"]) == approx((10, 50, 1), rel=1e-4)


def test_heights_that_no_product_wants_are_no_loss():
    number = np.arange(-1000, 13000)
    focus = np.arange(20.0, 201, 20)[number // 20 % 10]
    beams = scanning((number + 0.5) / 20, number % 20 * 18, 60, focus[:, None] / np.sin(np.radians(60)))
    row = row_of(beams, heights=[100], level=0)
    assert (row["count"], row["availability"]) == approx((60, 1))


def test_a_head_that_stands_and_trembles_has_not_turned_back():
    azimuth = np.resize(np.repeat(np.arange(-20, 21, 10), 3), 660) + np.random.default_rng(0).normal(0, 0.04, 660)
    beams = scanning(np.arange(660) - 29.5, azimuth, np.degrees(np.arctan2(100, 2000)), [1900, 2000, 2100])
    row = row_of(beams, method="sector", point=[2000, 0], heights=[100], level=0)
    assert (row["count"], row["availability"]) == approx((40, 1))


def crossing(heights, step, skew, gust=False, **lidar):
    """Two lidars that visit the heights in turn, one beam at each; the second is `skew` seconds late."""
    time = np.arange(-60, 660, step) + 0.1
    elevation = np.degrees(np.arctan2(np.resize(heights, len(time)), 1000))
    records = {
        f"lidar.{name}": scanning(time + late, azimuth, elevation, [950, 1000, 1050])
        for name, azimuth, late in (("main", 180, 0), ("east", 270, skew))
    }
    for beams in records.values() if gust else ():
        beams.radial_speed[np.searchsorted(time, 303)] *= 1.3
    tables = station(method="dual", point=[0, 0], heights=sorted(set(heights)), sigma_filter=False)
    tables["lidar"] = {"main": {"position": [1000, 0], **lidar}, "east": {"position": [0, 1000], **lidar}}
    tables["product"][0]["lidar"] = ["main", "east"]
    return stillbeam.process(tables, records)


def test_dual_beams_pair_at_their_own_height_though_another_is_nearer_in_time():
    row = first_row(crossing([60, 110, 160], step=1, skew=0.6), 1)
    assert (row["speed"], row["count"], row["availability"]) == approx((10, 200, 1))


def test_slow_dual_beams_pair_where_their_dwells_overlap_and_say_so_where_not():
    assert first_row(crossing([110], step=3, skew=1.2, dwell=3), 0)["count"] == 200
    apart = crossing([110], step=3, skew=1.2, dwell=1)
    assert first_row(apart, 0)["count"] == 0
    assert "max_skew" in apart.notices[0]


def test_the_gust_at_a_height_visited_in_turn_is_a_mean_of_three_seconds():
    row = first_row(crossing([60] * 10 + [110] * 10 + [160] * 10, step=1, skew=0, gust=True), 0)
    assert (row["speed_max"], row["gust"]) == approx((13, 11))


def test_level_beams_serve_the_height_of_their_window_and_no_other():
    beams = scanning(np.arange(-10, 610) + 0.5, np.resize([15, 345], 620), 0, [100, 200])
    results = stillbeam.process(station({"height": 90}, method="two-beam", heights=[90, 200]), {"lidar.main": beams})
    assert (first_row(results, 0)["speed"], first_row(results, 0)["direction"]) == approx((10, FROM), abs=1e-3)
    assert first_row(results, 1)["flags"] == Flag.NO_GATE
    assert "ranges" in results.notices[0]


def test_a_gate_that_is_left_out_counts_as_one_marked_bad():
    marked = pulsed()
    random = np.random.default_rng(0)
    marked.radial_speed += random.normal(0, 0.3, marked.radial_speed.shape)
    marked.status[:] = random.random(marked.status.shape) > 0.1
    good_first = np.argsort(~marked.status, axis=1, kind="stable")
    ranges, radial = (
        np.take_along_axis(np.where(marked.status, each, np.nan), good_first, 1)
        for each in (marked.range, marked.radial_speed)
    )
    left_out = Beams(marked.time, marked.azimuth, marked.elevation, ranges, radial, cnr=-10.0)
    assert row_of(marked)["rejected_status"] > 30
    np.testing.assert_equal(row_of(left_out), row_of(marked))


@pytest.mark.parametrize("seconds", [(0, 601), (-1, 600)])
def test_a_beam_beyond_the_edge_of_a_period_draws_no_advice(seconds):
    beams = repeating(np.arange(72) * 5)
    beams = beams[(beams.time >= START + seconds[0]) & (beams.time < START + seconds[1])]
    assert stillbeam.process(station(), {"lidar.main": beams}).notices == []


def test_no_wind_has_no_direction():
    row = row_of(pulsed(wind=0 * WIND))
    assert row["speed"] == 0
    assert np.isnan(row["direction"])


def test_a_wind_straight_up_is_not_a_hung_lidar():
    row = row_of(pulsed(vertical=False, wind=np.array([0, 0, -0.5])))
    assert (row["speed"], row["w"], row["count"]) == approx((0, 0.5, 600), abs=1e-4)


def test_beams_that_share_a_stamp_may_come_in_any_batches():
    beams = scanning(np.arange(1180, 1210) // 2, np.arange(30) % 2 * 30, 60, HEIGHTS)
    beams.azimuth[21:] = np.arange(9) * 40 + 60  # more directions, from the second beam after the period
    whole = stillbeam.process(station(method="two-beam"), {"lidar.main": beams})
    singly = stillbeam.process(station(method="two-beam"), {"lidar.main": [beams[i : i + 1] for i in range(30)]})
    assert_same_periods(singly.periods, whole.periods)


@pytest.mark.parametrize("every", [7, 13, 48])
def test_beams_that_arrive_together_cost_no_availability(every):
    beams = pulsed()
    beams.time[:-1:every] = beams.time[1::every]
    assert row_of(beams)["availability"] == approx(1, abs=0.01)
