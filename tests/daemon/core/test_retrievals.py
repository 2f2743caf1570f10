import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Flag, Readings, Winds
from tests.support.beams import FROM, HEIGHTS, START, WIND, first_row, motion, pulsed, row_of, scanning, station, unit

CONE = HEIGHTS / np.sin(np.radians(60))


def cone(beams=24, step=1.0, seconds=(-48, 648), first=0.0, sense=1, wind=WIND):
    number = np.arange(round(seconds[0] / step), round(seconds[1] / step))
    return scanning((number + 0.5) * step, (first + sense * number * 360 / beams) % 360, 60, CONE, wind)


def vectors(speed, direction, w=0.0):
    values = {
        name: np.reshape(each, (-1, 1)) for name, each in {"speed": speed, "direction": direction, "w": w}.items()
    }
    return Winds(START + np.arange(600) + 0.5, [100], values)


def test_aggregates_follow_their_definitions():
    random = np.random.default_rng(0)
    speed, direction, w = random.uniform(8, 12, 600), random.uniform(-40, 30, 600), random.normal(0.1, 0.3, 600)
    results = stillbeam.process(
        station(heights=[100], sigma_filter=False), {"lidar.main": vectors(speed, direction, w)}
    )
    mean_vector = (speed * np.exp(1j * np.radians(direction))).mean()
    expected = {
        "speed": speed.mean(),
        "direction": np.degrees(np.angle(mean_vector)) % 360,
        "speed_std": speed.std(ddof=1),
        "ti": speed.std(ddof=1) / speed.mean(),
        "speed_min": speed.min(),
        "speed_max": speed.max(),
        "gust": np.convolve(speed, np.ones(3) / 3, "valid").max(),
        "w": w.mean(),
        "w_std": w.std(ddof=1),
        "count": 600,
        "availability": 1,
    }
    row = first_row(results, 0)
    assert {name: row[name] for name in expected} == approx(expected, rel=2e-5)
    assert results.table("1s")["speed"][:, 0] == approx(speed, rel=1e-5)
    assert results.table("15s")["speed_std"][:, 0] == approx(speed.reshape(40, 15).std(axis=1, ddof=1), rel=1e-4)
    assert results.table("15s").time.tolist() == list(range(START, START + 600, 15))


def test_cnr_is_averaged_in_linear_units():
    beams = pulsed()
    beams.cnr[::2] = -20
    assert row_of(beams)["cnr"] == approx(10 * np.log10(0.055), abs=1e-3)


def test_beams_are_known_by_their_angles_and_not_their_place():
    number = np.arange(-20, 620)
    beams = scanning(number + 0.5, np.array([200.0, 20, 290, 110])[number % 4], 60, CONE)
    row = row_of(beams)
    assert (row["speed"], row["direction"], row["count"]) == approx((10, FROM, 600), abs=1e-3)


@pytest.mark.parametrize("shape", [{}, {"first": 97.5}, {"sense": -1}, {"beams": 48, "step": 0.5}])
def test_a_cone_gives_one_wind_a_turn(shape):
    row = row_of(cone(**shape, wind=WIND + np.array([0, 0, -0.4])))
    assert (row["speed"], row["direction"], row["w"]) == approx((10, FROM, 0.4), abs=1e-3)
    assert (row["count"], row["availability"], row["flags"]) == (25, approx(1), Flag(0))
    assert np.isnan(row["gust"])


def test_a_slow_turn_belongs_whole_to_the_period_in_which_it_ends():
    beams = cone(360, seconds=(-300, 60), first=300)
    beams.radial_speed += np.random.default_rng(0).normal(0, 0.3, beams.radial_speed.shape)
    wind = np.linalg.lstsq(unit(beams.azimuth, 60), beams.radial_speed[:, 3], rcond=None)[0]
    row = row_of(beams, sigma_filter=False)
    assert (row["count"], row["speed"]) == (1, approx(np.hypot(*wind[:2]), abs=1e-3))


def test_a_lidar_that_scans_once_a_period_gives_that_scan():
    row = row_of(cone(8, 4, seconds=(100, 132)))
    assert (row["count"], row["speed"]) == (1, approx(10, abs=1e-3))
    assert row["availability"] == approx(32 / 600)


def test_a_sliver_of_a_cone_gives_no_wind():
    beams = cone()
    beams.radial_speed[beams.azimuth > 80] = np.nan
    row = row_of(beams)
    assert (row["count"], row["flags"]) == (0, Flag.POOR_GEOMETRY | Flag.FEW_SAMPLES)


def test_a_continuous_wave_lidar_visits_its_heights_in_turn():
    number = np.arange(-500, 30500)
    focus = np.array([38.0, 40, 100])[number // 50 % 3]
    beams = scanning((number + 0.5) / 50, number % 50 * 7.2, 60, focus[:, None] / np.sin(np.radians(60)))
    beams.radial_speed *= focus[:, None] / 100
    table = stillbeam.process(station(heights=[38, 40, 70, 100]), {"lidar.main": beams}).table()
    assert table["speed"][1] == approx([3.8, 4, np.nan, 10], abs=1e-3, nan_ok=True)
    assert table["count"][1].tolist() == [200, 200, 0, 200]
    assert table["availability"][1] == approx([1, 1, 0, 1], abs=0.01)


@pytest.mark.parametrize("error", [-60, 0, 45, 180])
def test_an_unsigned_lidar_takes_the_solution_nearer_its_vane(error):
    beams = cone()
    beams.radial_speed[:] = np.abs(beams.radial_speed)
    vane = Readings(START + np.arange(-60, 660, 10), {"wind_direction": FROM + error})
    results = stillbeam.process(
        station({"signed": False}, sensors={"vane": {}}), {"lidar.main": beams, "sensor.vane": vane}
    )
    row = first_row(results)
    assert (row["speed"], row["direction"]) == approx((10, FROM + 180 * (error == 180)), abs=0.01)


def test_an_unsigned_lidar_is_fitted_about_the_platforms_velocity_and_a_vane_on_the_bow():
    beams = cone(wind=WIND - np.array([1.5, 0, 0]))
    beams.azimuth -= 150
    beams.radial_speed[:] = np.abs(beams.radial_speed)
    records = {
        "lidar.main": beams,
        "motion": motion(heading=150, vel_north=1.5),
        "sensor.vane": Readings(START + np.arange(-60, 660, 10), {"wind_direction": FROM - 150}, from_bow=True),
    }
    results = stillbeam.process(station({"signed": False}, {}, {"vane": {}}), records)
    assert (first_row(results)["speed"], first_row(results)["direction"]) == approx((10, FROM), abs=0.01)
    assert results.periods[1].readings[0][:3] == ("sensor.vane", "wind_direction", approx(FROM, abs=0.01))


def test_an_unsigned_lidar_with_no_vane_gives_speed_alone():
    beams = cone()
    beams.radial_speed[:] = np.abs(beams.radial_speed)
    row = row_of(beams, lidar={"signed": False})
    assert (row["speed"], row["flags"]) == (approx(10, abs=0.01), Flag.NO_HINT)
    assert np.isnan([row["direction"], row["w"]]).all()


@pytest.mark.parametrize(
    ("beams", "product"),
    [
        (pulsed(), {}),
        (pulsed(), {"scan": "conical"}),
        (scanning(np.arange(600), np.arange(600) % 2 * 30, 60, CONE), {"method": "two-beam"}),
    ],
    ids=["four beams", "four beams called a cone", "two beams"],
)
def test_unsigned_beams_that_a_mirrored_wind_fits_as_well_give_no_number(beams, product):
    beams.radial_speed[:] = np.abs(beams.radial_speed)
    vane = Readings(START + np.arange(-60, 660, 10), {"wind_direction": FROM - 45})
    tables = station({"signed": False}, sensors={"vane": {}}, **product)
    results = stillbeam.process(tables, {"lidar.main": beams, "sensor.vane": vane})
    assert (first_row(results)["count"], first_row(results)["flags"]) == (0, Flag.POOR_GEOMETRY)
    assert "unsigned" in results.notices[0]


def test_the_vectors_of_an_unsigned_lidar_keep_their_direction():
    winds = Winds(START + np.arange(600), HEIGHTS, {"speed": 10, "direction": FROM}, 1)
    vane = Readings(START + np.arange(-60, 660, 10), {"wind_direction": FROM - 45})
    tables = station({"signed": False}, sensors={"vane": {}})
    row = first_row(stillbeam.process(tables, {"lidar.main": winds, "sensor.vane": vane}))
    assert row["direction"] == approx(FROM, abs=0.01)


def test_a_head_that_swings_back_and_forth_gives_a_wind_each_way():
    azimuth = np.tile([*range(-15, 15, 3), *range(15, -15, -3)], 31)
    beams = scanning(np.arange(620) - 0.5, azimuth % 360, np.degrees(np.arctan2(100, 2000)), [1900, 2000, 2100])
    row = row_of(beams, method="sector", point=[2000, 0], heights=[100], level=0)
    assert (row["count"], row["speed"]) == (60, approx(10, abs=1e-3))


def test_two_beams_give_along_and_across_at_each_range():
    number = np.arange(-10, 610)
    beams = scanning(number + 0.5, np.where(number % 2, 15, 345), 0, [100, 200])
    beams.radial_speed[:] = np.where(number % 2, -9.0, -7.0)[:, None] * [1, 1.1]
    tables = station({"height": 90, "heading_offset": 40}, method="two-beam", heights=[], ranges=[100, 200])
    results = stillbeam.process(tables, {"lidar.main": beams})
    along, across = -16 / (2 * np.cos(np.radians(15))), -2 / (2 * np.sin(np.radians(15)))
    for name, factor in ("wind@100m", 1), ("wind@200m", 1.1):
        row = first_row(results, 0, name)
        assert (row["along"], row["across"]) == approx((factor * along, factor * across), abs=1e-3)
        assert row["direction"] == approx(40 + np.degrees(np.arctan(across / along)), abs=0.01)


def test_products_and_lidars_of_one_station_do_not_disturb_one_another():
    tables = station(motion={})
    tables["lidar"]["quay"] = {"fixed": True}
    tables["product"] += [
        {"name": name, "method": "profile", "lidar": "quay", "heights": [height]}
        for name, height in (("low", 40), ("high", 140))
    ]
    records = {
        "lidar.main": pulsed(wind=WIND - np.array([2, 0, 0])),
        "lidar.quay": cone(),
        "motion": motion(vel_north=2),
    }
    results = stillbeam.process(tables, records)
    rows = [first_row(results, 0, name) for name in ("wind", "low", "high")]
    assert [row["speed"] for row in rows] == approx([10] * 3, abs=1e-3)
    assert [row["count"] for row in rows] == [600, 25, 25]


def test_an_instruments_own_minutes_are_pooled_and_marked():
    speed = np.repeat([[9.0], [11.0]], 5, axis=0)
    winds = Winds(
        START + 60 * np.arange(10), [98], {"speed": speed, "direction": 350.0, "speed_std": 0.75}, duration=60
    )
    row = row_of(winds, lidar={"height": 2, "heading_offset": 20}, heights=[100], level=0)
    assert (row["speed"], row["direction"], row["speed_std"], row["availability"]) == approx((10, 10, 1.25, 1))
    assert row["flags"] == Flag.INSTRUMENT_STATISTICS

    aboard = row_of(winds, motion(), heights=[98], level=0)
    assert np.isnan(aboard["ti"])
    assert aboard["ti_uncompensated"] == approx(0.125)


def test_readings_have_plain_circular_and_date_line_means():
    values = {"battery_voltage": [12, 13, np.nan], "wind_direction": [350, 20, 5], "longitude": [179.9, -179.7, -179.9]}
    records = {"lidar.main": pulsed((0, 600)), "sensor.mast": Readings(START + np.arange(3), values)}
    battery, vane, longitude = stillbeam.process(station(sensors={"mast": {}}), records).periods[0].readings
    assert battery[2:] == approx((12.5, 0.5**0.5, 12, 13, 2))
    assert (vane.mean, vane.std, longitude.mean) == approx((5, 15, -179.9))
