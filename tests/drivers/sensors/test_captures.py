"""Real captures, against values that others have read from them."""

import math
import re
from datetime import datetime

import numpy as np
import pytest

from stillbeam_drivers.registry import HEAD_BYTES, make_decoder, recognise
from tests.support.decoders import decode, series

RAD, G = 180 / math.pi, 9.80665


def read(path):
    data = path.read_bytes()
    decoder = make_decoder(recognise(data[:HEAD_BYTES]))
    decoder.unfiltered = True
    return series(decode(decoder, data))


@pytest.mark.parametrize(
    ("name", "count", "time", "expected"),
    [
        (
            "microstrain/buoy.z06.00.20201201.000000.imu.bin", 17910, "2020-12-01T00:00:11.165Z",
            {"roll": 0.063909 * RAD, "heading": 2.780909 * RAD, "rate_y": -0.048259 * RAD, "accel_z": -1.071208 * G},
        ),
        (
            "microstrain/buoy.z07.00.20221123.213000.imu.bin", 15522, "2022-11-23T21:30:37.913Z",
            {"pitch": 0.021547 * RAD, "heading": 360 - 1.308107 * RAD},
        ),
        ("microstrain/mip_sdk_mip_data.bin", 714, None, {"roll": 0.006797 * RAD, "accel_z": -0.985640 * G}),
        ("sbg/swift_binaryFileOutput.dat", 3063, None, {"roll": -1.096554 * RAD, "pitch": -0.334323 * RAD}),
        (
            "nmea/NBP1406_seap-2014-08-01.log", 714, "2014-08-01T00:00:00.951Z",
            {"roll": 0.58, "pitch": -1.09, "heading": 218.83, "heave": -0.78},
        ),
        ("nmea/rst39.log", 100, "2014-02-19T20:41:32Z", {"roll": 0.39, "heading": 10.51, "heave": -0.84}),
        ("nmea/hemi.log", 4, "2018-09-07T19:40:58Z", {"heading": 274.07}),
        ("nmea/NBP1406_gyr1-2014-08-01.log", 5000, "2014-08-01T00:00:00.183Z", {"heading": 218.53}),
        ("nmea/NBP1406_PCOD-2014-08-01.log", 1000, "2014-07-31T23:59:59.226Z", {"latitude": -22 - 0.1091 / 60}),
        ("nmea/NBP1406_gp02-2014-08-01.log", 1667, "2014-08-01T00:00:00.316Z", {"longitude": -17 - 56.346 / 60}),
        ("nmea/NBP1406_mwx1-2014-08-01.log", 3333, "2014-08-01T00:00:00.761Z", {"wind_speed": 9.31}),
        ("nmea/SKQ201822S_wind_gill_fwdmast.log", 5000, "2018-12-06T00:00:00.3951Z", {"wind_direction": 356}),
    ],
)  # fmt: skip
def test_count_and_first_values(shared, name, count, time, expected):
    found = read(shared / "samples" / name)
    assert {key: found[key][1][0] for key in expected} == pytest.approx(expected, abs=1e-4)
    times = found[next(iter(expected))][0]
    assert len(times) == count
    if time:
        assert times[0] == pytest.approx(datetime.fromisoformat(time).timestamp(), abs=1e-4, rel=0)


def test_sbg_epoch_after_two_recordings_were_joined(shared):
    found = read(shared / "samples/sbg/swift_binaryFileOutput.dat")
    moment = datetime.fromisoformat("2016-12-06T21:55:22.4Z").timestamp()
    expected = {"roll": -1.112050 * RAD, "heading": 0.628524 * RAD}
    for name, value in expected.items():
        assert found[name][1][np.abs(found[name][0] - moment) < 1e-3] == pytest.approx([value], abs=1e-4)
    assert (np.diff(found["roll"][0]) > 0).all()


def test_vectornav_agrees_with_its_authors_decoder(shared):
    found = read(shared / "samples/vectornav/F00294.bin")
    peer = np.loadtxt(shared / "samples/vectornav/F00294_B.expected.txt", delimiter=",", skiprows=1, usecols=range(14))
    assert len(found["roll"][1]) == 99  # the peer lacks the 79th, whose checksum is good
    for name, column in {"accel_x": 3, "accel_z": 5, "rate_y": 7, "heading": 11, "pitch": 12, "roll": 13}.items():
        assert np.delete(found[name][1], 78) == pytest.approx(
            peer[:, column] * (RAD if name == "rate_y" else 1), rel=1e-5
        )


@pytest.mark.parametrize("number", [1, 2, 3])
def test_xsens_agrees_with_another_library(shared, number):
    found = read(shared / f"samples/xsens/{number}.output.bin")
    golden = (shared / f"samples/xsens/{number}.output.golden").read_text()
    peer = np.array(re.findall(r"EulerAngles.*\n +X:(.*)\n +Y:(.*)\n +Z:(.*)", golden), float)
    assert found["roll"][1] == pytest.approx(peer[:, 0])
    assert found["pitch"][1] == pytest.approx(-peer[:, 1])
    assert found["heading"][1] == pytest.approx((90 - peer[:, 2]) % 360)
