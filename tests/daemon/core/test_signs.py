"""An unsigned lidar on a moving platform must give what a signed one does."""

import numpy as np
import pytest
from pytest import approx

import stillbeam
from stillbeam import Readings
from tests.support.beams import FROM, HEIGHTS, START, WIND, first_row, motion, scanning, station, unit

TRACK = motion(vel_north=np.sin, vel_east=lambda time: np.sin(0.8 * time), vel_down=lambda time: np.cos(0.9 * time))


def cone(strength, wild):
    number, random = np.arange(-400, 12400), np.random.default_rng(0)
    time, azimuth = (number + 0.5) / 20, number % 20 * 18.0
    beams = scanning(time, azimuth, 60, HEIGHTS[2:5] / np.sin(np.radians(60)))
    gusts = np.column_stack([np.sin(time / 7), np.cos(time / 5), 0.3 * np.sin(time / 3)])
    platform = np.column_stack([np.sin(time), np.sin(0.8 * time), np.cos(0.9 * time)])
    beams.radial_speed[:] = (unit(azimuth, 60) * (strength * (WIND + 1.5 * gusts) - platform)).sum(axis=1)[:, None]
    spoilt = random.random(beams.radial_speed.shape) < wild
    beams.radial_speed[spoilt] = random.uniform(-25, 25, spoilt.sum())
    return beams


@pytest.mark.parametrize(
    ("strength", "wild", "vane_error"),
    [(1, 0, -82), (0.25, 0, 60), (1, 0.05, 30), (1, 0, None)],
    ids=["poor vane", "light wind", "wild values", "no vane"],
)
def test_no_turn_is_flipped(strength, wild, vane_error):
    beams = cone(strength, wild)
    signed = first_row(stillbeam.process(station({}, {}, heights=[100]), {"lidar.main": beams, "motion": TRACK}), 0)
    beams.radial_speed[:] = np.abs(beams.radial_speed)
    records = {"lidar.main": beams, "motion": TRACK}
    if vane_error is not None:
        records["sensor.vane"] = Readings(START + np.arange(-60, 660, 10), {"wind_direction": FROM + vane_error})
    row = first_row(stillbeam.process(station({"signed": False}, {}, {"vane": {}}, heights=[100]), records), 0)
    assert (row["speed"], row["ti"]) == approx((signed["speed"], signed["ti"]), rel=0.02)
    assert row["count"] == 600
