"""Any motion sensor, against the simulator, which shares no code with the core."""

import functools

import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Flag, Motion
from stillbeam_drivers.records import MOTION_CHANNELS
from stillbeam_hil.simulator import Buoy, Dual, MotionSensor, Sector, Simulation, Wind
from tests.support.beams import START, first_row, motion, pulsed, row_of, station

ANGLES, RATES, FORCES, VELOCITIES = (MOTION_CHANNELS[first : first + 3] for first in (0, 3, 6, 9))
STEADY = Simulation(duration=600, margin=120, heights=(80, 100, 120), wind=Wind(ti=0), lidar={"noise": 0})


@functools.cache
def beams_of(simulation):
    return simulation.records()["lidar.main"]


def run(simulation, sensor=None, **changes):
    """The same sea and beams whatever the sensor, so they are simulated once."""
    sensed = simulation.but(motion=sensor or MotionSensor())
    records = {"lidar.main": beams_of(simulation), "motion": list(sensed.stream("motion"))}
    return stillbeam.process(sensed.station(**{"product": {"sigma_filter": False}} | changes), records, ["10min"])


SENSORS = {
    "velocity": (MotionSensor(), 0.03),
    "no rates": (MotionSensor(channels=ANGLES + VELOCITIES), 0.03),
    "angles that waves distort": (MotionSensor(channels=ANGLES + RATES + FORCES, fooled=0.3), 0.06),
    "no rates or velocity": (MotionSensor(channels=ANGLES + FORCES), 0.06),
    "raw, with biases": (
        MotionSensor(
            channels=("heading", *RATES, *FORCES), rate_bias=(0.05, -0.03, 0.04), accel_bias=(0.01, 0.02, 0.1)
        ),
        0.06,
    ),
    "upside down and turned": (MotionSensor(mounting=(180, 0, 90)), 0.03),
    "on end": (MotionSensor(mounting=(0, 90, 0), noise=0.1), 0.03),
    "raw, on its side": (MotionSensor(channels=ANGLES + RATES + FORCES, mounting=(90, 10, -30)), 0.06),
    "200 Hz": (MotionSensor(rate=200), 0.03),
    "uneven, with losses": (MotionSensor(rate=20, jitter=0.8, loss=0.1), 0.03),
    "1 Hz": (MotionSensor(rate=1), 0.12),
}


@pytest.mark.parametrize("name", SENSORS)
def test_the_motion_goes_whatever_the_sensor(name):
    sensor, left = SENSORS[name]
    row = first_row(run(STEADY, sensor), 1)
    assert row["ti_uncompensated"] > 0.08
    assert (row["speed"], row["direction"]) == approx((10, 240), abs=0.1)
    assert row["speed_std"] < left
    assert row["availability"] > 0.99


def test_heave_alone_gives_the_vertical_velocity():
    upright = STEADY.but(platform=Buoy(surge=0))
    assert first_row(run(upright, MotionSensor(channels=(*ANGLES, "heave"), noise=0.2)), 1)["speed_std"] < 0.04
    angles_only = first_row(run(upright, MotionSensor(channels=ANGLES)), 1)
    assert angles_only["speed_std"] > 0.3
    assert angles_only["flags"] == Flag.NO_VELOCITY


def test_the_choice_of_sources_can_be_overridden():
    fooled = MotionSensor(channels=ANGLES + RATES + FORCES, fooled=0.5)
    chosen, forced = (first_row(run(STEADY, fooled, motion={"attitude": each}), 1) for each in ("auto", "sensor"))
    assert forced["speed_std"] > 2 * chosen["speed_std"]


def test_a_heading_that_passes_north():
    assert first_row(run(STEADY.but(platform=Buoy(heading=0, turning=1.5))), 1)["speed_std"] < 0.03


def test_heading_may_come_from_a_second_slower_device():
    compass = motion(rate=1, heading=lambda time: 0 * time + 30)
    tables = station(motion={"compass": {"offset": 10}})
    results = stillbeam.process(
        tables, {"lidar.main": pulsed(), "motion": motion(heading=200), "motion.compass": compass}
    )
    assert first_row(results)["direction"] == approx(36.87 + 20, abs=0.01)


def test_declination_from_the_position_spares_a_true_heading():
    tables = station(motion={"declination": "auto"})
    tables["station"] |= {
        "latitude": 35.71,
        "longitude": -121.86,
    }  # off Morro Bay, where it is about 12.4° east in 2026
    for true, expected in (False, 12.4), (True, 0):
        track = Motion(motion().time, motion().values, true)
        results = stillbeam.process(tables, {"lidar.main": pulsed(), "motion": track})
        assert results.periods[1].platform["heading"] == approx(expected, abs=0.3)


def test_platform_statistics():
    def swing(size, period):
        return lambda time: size * np.sin(2 * np.pi * time / period)

    track = motion(roll=swing(10, 4), heading=lambda time: swing(20, 60)(time) % 360, heave=swing(1, 8))
    platform = stillbeam.process(station(motion={}), {"lidar.main": pulsed(), "motion": track}).periods[1].platform
    expected = {"tilt_rms": 10 / 2**0.5, "tilt_max": 10, "wave_height": 4 / 2**0.5, "wave_period": 8, "lag": 0}
    assert {name: platform[name] for name in expected} == approx(expected, rel=0.01)
    assert min(platform["heading"], 360 - platform["heading"]) < 0.1


def test_a_sensor_that_hangs_gives_no_motion():
    track = STEADY.records()["motion"]
    track.values[track.time > START + 300] = track.values[track.time.searchsorted(START + 300)]
    row = row_of(beams_of(STEADY), track, 1, STEADY.station()["lidar"]["main"], heights=[80, 100, 120])
    assert row["flags"] == Flag.NO_MOTION
    assert row["availability"] == approx(0.5, abs=0.01)
    assert row["speed_std"] < 0.03


TURBULENT = Simulation(duration=1800, margin=60, heights=(60, 100, 140))


def lags(results):
    return [period.platform.get("lag") for period in results.periods if START <= period.start < START + 1800]


@pytest.mark.parametrize("lag", [-7.3, 0.0, 3.2])  # 3.2 s is the hull's own period
def test_the_lag_is_found_in_the_first_period_and_applied_to_it(lag):
    found, told = (run(TURBULENT, MotionSensor(lag=lag), motion={"lag": each}) for each in ("auto", lag))
    assert lags(found) == approx([lag] * 3, abs=0.03)
    assert found.table()["ti"][1:4] == approx(told.table()["ti"][1:4], abs=1e-3)


def test_the_lag_follows_a_drifting_clock():
    found = lags(run(TURBULENT, MotionSensor(lag=0.5, drift=2e-4), motion={"lag": "auto"}))
    assert found == approx([0.56, 0.68, 0.8], abs=0.03)


def test_the_lag_holds_in_a_calm():
    rough = TURBULENT.but(motion=MotionSensor(lag=1.3))
    calm = rough.but(platform=Buoy(wave_height=0, tilt=0, yaw=0))
    early, late = rough.records(), calm.records()
    records = {
        name: [each[each.time < START + 600], late[name][late[name].time >= START + 600]]
        for name, each in early.items()
    }
    results = stillbeam.process(rough.station(motion={"lag": "auto"}), records, ["10min"])
    assert lags(results) == [approx(1.3, abs=0.03)] + [lags(results)[0]] * 2
    assert not results.table()["flags"][3].any()


def test_a_lag_beyond_the_search_gives_a_flag_and_no_wrong_wind():
    results = run(TURBULENT, MotionSensor(lag=47), motion={"lag": "auto"})
    row = first_row(results, 1)
    assert Flag.LAG_UNKNOWN in row["flags"]
    assert np.isnan(row["ti"])
    assert any("no lag takes the platform's motion out" in notice for notice in results.notices)


@pytest.mark.parametrize("lidar", [Sector(noise=0), Dual(noise=0)], ids=["sector", "dual"])
def test_scanning_lidars_aboard_are_compensated(lidar):
    ship = Buoy(tilt=0.3, yaw=0.5, heading=0, wave_height=3)
    simulation = Simulation(
        duration=600, margin=30, heights=(100, 140), wind=Wind(ti=0, veer=0), lidar=lidar, platform=ship
    )
    results = stillbeam.process(simulation.station(product={"sigma_filter": False}), simulation.records())
    speeds = results.table("1s")["speed"][:, 0]
    assert np.count_nonzero(speeds == speeds) > 15
    assert np.nanmax(np.abs(speeds - 10)) < 0.15
