import numpy as np
import pytest

from stillbeam.config.instruments import Lidar
from stillbeam.core.screening import BAD_QUALITY, BAD_STATUS, screened
from stillbeam_drivers.records import Beams


def screen(azimuths, repeated, count):
    radial = np.random.default_rng(0).normal(5, 1, (60, 2))
    radial[20 : 20 + count] = repeated
    return screened(Beams(np.arange(60), np.resize(azimuths, 60), 62, [50, 100], radial), Lidar(driver="csv"))


def test_the_same_speeds_in_every_direction_are_rejected_and_no_others():
    result = screen([0, 90, 180, 270], [4.2, np.nan], 10)
    assert np.flatnonzero(result[:, 0] == BAD_QUALITY).tolist() == list(range(20, 30))
    assert (result[20:30, 1] == BAD_STATUS).all()


@pytest.mark.parametrize(
    ("azimuths", "repeated", "count"),
    [([0, 90, 180, 270], 0.0, 30), ([0, 90, 180, 270], 4.2, 4), ([345, 15], 4.2, 30)],
    ids=["calm", "chance", "two beams into a steady wind"],
)
def test_repeats_that_a_wind_can_give_are_kept(azimuths, repeated, count):
    assert (screen(azimuths, repeated, count) < BAD_STATUS).all()


@pytest.mark.parametrize(("noise", "hung"), [(0.1, list(range(20, 50))), (0.0, [])], ids=["measured", "steady wind"])
def test_a_staring_lidar_has_hung_if_it_repeats_its_noise(noise, hung):
    ranges = np.arange(100, 3100, 100)
    radial = 5 + np.sin(ranges / 800) + np.random.default_rng(0).normal(0, noise, (60, 30))
    radial[:, 25:] = np.nan
    radial[20:50] = radial[20]
    result = screened(Beams(np.arange(60), 80, 3, ranges, radial), Lidar(driver="csv"))
    assert np.flatnonzero(result[:, 0] == BAD_QUALITY).tolist() == hung
