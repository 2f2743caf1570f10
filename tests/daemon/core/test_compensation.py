"""Each step of Edson's method alone. The wind is steady, so whatever a step fails to take out shows as an error."""

import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Flag, Winds
from tests.support.beams import FROM, HEIGHTS, START, WIND, attitude, first_row, motion, pulsed, row_of, station, unit


def sine(size, period):
    return lambda time: size * np.sin(2 * np.pi * time / period)


def seen(earth_of, velocity_of=lambda time: np.zeros(3), wind=WIND):
    """Beams of a lidar whose attitude and window velocity are these functions of time."""
    beams = pulsed()
    time = beams.time - START
    pointing = earth_of(time).apply(unit(beams.azimuth, beams.elevation))
    beams.radial_speed[:] = (pointing * (wind - velocity_of(time))).sum(axis=1)[:, None]
    return beams


def level(time):
    return attitude(0 * time, 0, 0)


def assert_true_wind(row, within=0.002):
    assert (row["speed"], row["speed_std"], row["w"]) == approx((10, 0, 0), abs=within)
    assert row["direction"] == approx(FROM, abs=10 * within)


def test_a_bow_raised_by_ten_degrees_steepens_the_forward_beam():
    beams = pulsed()
    # Wind from the north: 10 cos of 72°, 52° and 100° fore, aft and aloft; abeam, 10 sin 62° sin 10°.
    by_hand = {(0, 62): -3.0902, (180, 62): 6.1566, (0, 90): 1.7365, (90, 62): 1.5332, (270, 62): 1.5332}
    beams.radial_speed[:] = [[by_hand[key]] for key in zip(beams.azimuth, beams.elevation, strict=True)]
    row = row_of(beams, motion(pitch=10.0))
    assert (row["speed"], row["w"]) == approx((10, 0), abs=1e-3)
    assert row["speed_uncompensated"] == approx(9.848, abs=1e-3)  # 10 cos 10°


def test_angles_turn_in_the_order_heading_pitch_roll():
    assert_true_wind(
        row_of(seen(lambda time: attitude(12 + 0 * time, -9, 130)), motion(roll=12, pitch=-9, heading=130))
    )


def test_a_platform_that_runs_into_the_wind_does_not_strengthen_it():
    row = row_of(pulsed(wind=np.array([-10.0, -6, 0])), motion(vel_north=2.0))
    assert_true_wind(row)
    assert row["speed_uncompensated"] == approx(np.hypot(10, 6), abs=1e-3)


def test_a_sinking_platform_is_no_updraught():
    assert_true_wind(row_of(pulsed(wind=np.array([-8.0, -6, -0.5])), motion(vel_down=0.5, heave=0.0)))


@pytest.mark.parametrize("rates", [True, False])
def test_the_lever_arm_adds_the_speed_of_its_end(rates):
    """The window's velocity is got by differencing its position, not from a cross product."""
    arm, roll, pitch = np.array([0.6, -0.3, -1.5]), sine(8, 6.3), sine(6, 7.7)

    def earth(time):
        return attitude(roll(time), pitch(time), 20 * time % 360)

    def body_rate(axis):
        return lambda time: np.degrees((earth(time - 1e-3).inv() * earth(time + 1e-3)).as_rotvec()[:, axis]) / 2e-3

    spin = {f"rate_{name}": body_rate(axis) for axis, name in enumerate("xyz")} if rates else {}
    beams = seen(earth, lambda time: (earth(time + 1e-3).apply(arm) - earth(time - 1e-3).apply(arm)) / 2e-3)
    track = motion(roll=roll, pitch=pitch, heading=lambda time: 20 * time % 360, **spin)
    assert_true_wind(row_of(beams, track, lidar={"lever_arm": arm.tolist()}), within=0.004)
    assert row_of(beams, track)["speed_std"] > 0.1


def test_motion_is_averaged_over_the_dwell():
    share = np.sin(np.pi * 0.8 / 3) / (np.pi * 0.8 / 3)  # the mean of a 3 s sine over 0.8 s
    beams = seen(level, lambda time: np.outer(share * sine(1.5, 3)(time), [0, 0, 1]))
    track = motion(vel_down=sine(1.5, 3), heave=0.0)
    assert_true_wind(row_of(beams, track, lidar={"dwell": 0.8}), within=0.01)
    assert row_of(beams, track)["speed_std"] > 0.1


def test_a_positive_lag_is_a_motion_sensor_that_stamps_late():
    beams = seen(level, lambda time: np.outer(sine(1, 7)(time), [1, 0, 0]))
    track = motion(vel_north=lambda time: sine(1, 7)(time - 0.7))
    assert_true_wind(row_of(beams, track, sensor={"lag": 0.7}))
    assert row_of(beams, track)["speed_std"] > 0.1


@pytest.mark.parametrize(("pitch", "heave"), [(15.0, 0.0), (0.0, 4.0)])
def test_radial_speeds_are_moved_to_the_height_that_was_asked_for(pitch, heave):
    beams = pulsed()
    pointing = attitude(0, pitch, 0).apply(unit(beams.azimuth, beams.elevation))
    heights = heave - pointing[:, 2:] * beams.range
    beams.radial_speed[:] = (pointing @ WIND)[:, None] * (1 + 0.2 * np.log(heights / 100))
    row = row_of(beams, motion(pitch=pitch, heave=heave), heights=[100], level=0)
    assert row["speed"] == approx(10, abs=0.01)
    assert abs(row["speed_uncompensated"] - 10) > 0.07


def test_a_height_between_gates_keeps_the_turbulence_of_one():
    beams = pulsed()
    noise = np.random.default_rng(0).normal(0, 0.1, beams.radial_speed.shape)
    beams.radial_speed[:] = beams.radial_speed * (1 + 0.2 * np.log(HEIGHTS / 100)) + noise
    at_gate, between = (row_of(beams, heights=[100, 109], level=k, sigma_filter=False) for k in (0, 1))
    assert between["speed"] - at_gate["speed"] == approx(2 * np.log(1.09), abs=0.025)
    assert between["speed_std"] == approx(at_gate["speed_std"], rel=0.02)


@pytest.mark.parametrize(
    ("heading", "lidar", "sensor"),
    [
        (0, {"heading_offset": 50}, {}),
        (20, {"heading_offset": 30}, {}),
        (38, {}, {"declination": 12}),
        (140, {}, {"mounting": [0, 0, 90]}),
        (None, {}, {"fixed_heading": 50}),
    ],
)
def test_every_part_of_the_heading_adds_clockwise(heading, lidar, sensor):
    beams = seen(lambda time: attitude(0 * time, 0, 50))
    assert_true_wind(row_of(beams, motion(heading=heading), lidar=lidar, sensor=sensor))


def test_a_lidar_that_stands_askew_ashore():
    beams = seen(lambda time: attitude(2 + 0 * time, -3, 50))
    assert_true_wind(row_of(beams, lidar={"heading_offset": 50, "tilt_offset": [2, -3]}))


def test_pointing_errors_are_added_to_the_reported_angles():
    beams = pulsed()
    sin, cos = np.sin(np.radians(beams.azimuth)), np.cos(np.radians(beams.azimuth))
    beams.radial_speed[:] = (unit(beams.azimuth + 2 + sin, beams.elevation - 0.5 + 1.5 * cos) @ WIND)[:, None]
    assert_true_wind(row_of(beams, lidar={"azimuth_error": [2, 1, 0], "elevation_error": [-0.5, 0, 1.5]}))


def test_wind_vectors_get_the_vector_form():
    time, arm, roll = np.arange(-10, 610, 0.5), np.array([0.0, 0, -2]), sine(10, 5)
    window = (attitude(roll(time + 1e-3), 0, 70).apply(arm) - attitude(roll(time - 1e-3), 0, 70).apply(arm)) / 2e-3
    x, y, z = (
        attitude(roll(time), 0, 70).inv().apply(WIND - window - np.outer(sine(1, 8)(time), [0, 1, 0])).T[..., None]
    )
    values = {"speed": np.hypot(x, y), "direction": np.degrees(np.arctan2(-y, -x)), "w": -z}
    tables = station({"lever_arm": arm.tolist()}, {}, heights=[100])
    records = {
        "lidar.main": Winds(START + time, [100], values),
        "motion": motion(roll=roll, heading=70, vel_east=sine(1, 8)),
    }
    row = first_row(stillbeam.process(tables, records), 0)
    assert_true_wind(row, within=0.003)
    assert row["ti_uncompensated"] > 0.03


def test_beams_without_motion_count_only_as_uncompensated():
    track = motion()
    row = row_of(pulsed(), track[(track.time < START + 100) | (track.time >= START + 200)])
    assert (row["flags"], row["rejected_motion"]) == (Flag.NO_MOTION, 100)
    assert 495 <= row["count"] <= 500

    row = row_of(pulsed(), sensor={"lag": 0})
    assert row["flags"] == Flag.NO_MOTION | Flag.FEW_SAMPLES
    assert np.isnan(row["speed"])
    assert row["speed_uncompensated"] == approx(10, abs=1e-3)


def test_a_sensor_with_no_compass_gives_speed_but_no_direction():
    row = row_of(pulsed(), motion(heading=None))
    assert (row["flags"], row["speed"]) == (Flag.NO_HEADING, approx(10, abs=1e-3))
    assert np.isnan(row["direction"])


@pytest.mark.parametrize(("roll", "flags"), [(19, Flag(0)), (21, Flag.TILT)])
def test_tilt_beyond_the_limit_is_flagged(roll, flags):
    beams = seen(lambda time: attitude(roll + 0 * time, 0, 0))
    assert row_of(beams, motion(roll=roll), sensor={"max_tilt": 20})["flags"] == flags
