"""Which of a motion sensor's channels are believed."""

import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Flag
from stillbeam.core.motion.grid import RATES, VELOCITY
from tests.support.beams import START, motion, pulsed, row_of, station

AT_REST = {"rate_x": 0, "rate_y": 0, "rate_z": 0, "accel_x": 0, "accel_y": 0, "accel_z": -9.81}


def until_300(during, after):
    return lambda time: np.where(time < 300, during(time), after)


def rocking(time):
    return 2 * np.sin(2 * time)


@pytest.mark.parametrize(
    "channels",
    [
        {"roll": until_300(np.zeros_like, 3)},
        {"roll": until_300(rocking, 0), "heading": 120},
        {"roll": until_300(rocking, 3), "vel_down": until_300(rocking, 0)},
        AT_REST | {"rate_x": 0.3},
    ],
    ids=["a table set to a new tilt", "a sea that falls flat", "a platform that halts", "a gyro with a bias"],
)
def test_a_platform_at_rest_is_not_a_hung_sensor(channels):
    assert row_of(pulsed(), motion(**channels))["rejected_motion"] == 0


def test_a_sensor_that_falls_to_zero_in_all_channels_has_died():
    track = motion(roll=until_300(rocking, 0), heading=until_300(lambda time: 120, 0))
    assert row_of(pulsed(), track)["rejected_motion"] == approx(300, abs=2)


@pytest.mark.parametrize("channels", [VELOCITY, RATES])
@pytest.mark.parametrize("missing", [lambda time: time > 350, lambda time: time.round(1) % 5 > 0], ids=["dies", "slow"])
def test_a_channel_that_fails_is_worked_out_from_the_others(channels, missing):
    track = motion(**AT_REST)
    track.values[missing(track.time - START), channels] = np.nan
    row = row_of(pulsed(), track)
    assert (row["speed"], row["count"], row["flags"]) == (approx(10, abs=1e-3), 600, Flag(0))


def test_motion_that_cannot_be_used_is_named():
    track = motion(roll=rocking)
    track.time[:] = np.floor(track.time)
    results = stillbeam.process(station(motion={}), {"lidar.main": pulsed(), "motion": track})
    assert "cannot be compensated" in results.notices[0]
