import json
from functools import partial

import numpy as np
import pytest

from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.registry import make_decoder, recognise
from tests.support.decoders import assert_survives, decode
from tests.support.lidar_files import MARCH_1, arm_netcdf, windcube_netcdf

windcube, arm = partial(make_decoder, "windcube-netcdf"), partial(make_decoder, "arm-netcdf")


@pytest.mark.parametrize("reference", ["group", "root", "units", "nowhere"])
def test_native_files_wherever_they_keep_the_time_reference(tmp_path, reference):
    (beams,) = decode(windcube(), windcube_netcdf(tmp_path / "a.nc", reference), 999)
    assert (beams.time - MARCH_1).tolist() == [99.75, 100.75, 101.75]  # half the dwell before the stamp
    assert (beams.azimuth.tolist(), beams.dwell) == ([0, 0, 179.999], 0.5)  # the correction is already in it
    np.testing.assert_equal(beams.range, [[207, 259], [200, 250], [207, np.nan]])
    np.testing.assert_equal(beams.radial_speed, [[1.5, -2.5], [0.25, np.nan], [3, 4]])
    assert beams.status.tolist() == [[True, False], [True, False], [True, True]]


def test_sweeps_come_in_order_of_time(tmp_path):
    sweeps = decode(windcube(), windcube_netcdf(tmp_path / "a.nc", sweeps=3))
    assert [each.time[0] - MARCH_1 for each in sweeps] == [99.75, 199.75, 299.75]


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_arm_files(tmp_path, format):
    decoder, data = arm(), arm_netcdf(tmp_path / "a.cdf", format)
    (beams,) = decode(decoder, data)
    assert recognise(data) == "arm-netcdf"
    assert (beams.time - MARCH_1).tolist() == [43200.5, 43212.0]
    np.testing.assert_equal(beams.radial_speed, [[1.5, np.nan], [-25, 3]])
    np.testing.assert_allclose(beams.cnr, [[-10, np.nan], [-20, -60]], atol=1e-4)
    assert decoder.faults == {"ray without a time or a direction": 1}


def test_refusals(tmp_path):
    native, classic = windcube_netcdf(tmp_path / "a.nc"), arm_netcdf(tmp_path / "a.cdf")
    for make, data, message in (
        (windcube, native[:-100], "damaged or cut short"),
        (arm, classic[:-20], "damaged or cut short"),
        (windcube, b"time,azimuth\n", "not a NetCDF file"),
        (windcube, classic, 'the driver is "arm-netcdf"'),
    ):
        with pytest.raises(WrongFormat, match=message):
            decode(make(), data)
    with pytest.raises(InputError, match="the limit is 20000"):
        decode(windcube(), windcube_netcdf(tmp_path / "b.nc", gates=10**9))


def test_survives_damage(tmp_path):
    assert_survives(arm, arm_netcdf(tmp_path / "a.cdf"), may_refuse=True)
    assert_survives(windcube, windcube_netcdf(tmp_path / "a.nc"), may_refuse=True)


def least_squares(beams, gate):
    azimuth, elevation, good = (
        np.radians(beams.azimuth),
        np.radians(beams.elevation),
        beams.cnr[:, gate] >= beams.min_cnr,
    )
    lines = np.stack([np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)], 1)
    return np.linalg.lstsq(lines[good], beams.radial_speed[good, gate])[0]


def test_the_real_conical_scan_gives_ncars_winds(shared):
    folder = shared / "samples/windcube-scanning"
    (beams,) = decode(windcube(), next(folder.glob("cfrad.*")).read_bytes())
    ncar = json.loads((folder / "ncar_vad_winds.json").read_text())
    expected = np.array([np.ravel(ncar[name])[:24] for name in "uvw"], float).T
    np.testing.assert_allclose([least_squares(beams, gate) for gate in range(24)], expected, atol=1e-3)


def test_real_native_and_arm_files(shared):
    (dbs,) = decode(windcube(), next(shared.glob("samples/windcube-scanning/*13-03-48*")).read_bytes())
    assert dbs.elevation.tolist() == pytest.approx([75, 90, 75, 75, 75], abs=0.01)
    assert np.hypot(*least_squares(dbs, 2)[:2]) == pytest.approx(7.75, abs=0.01)
    (ppi,) = decode(arm(), next(shared.glob("samples/arm/*.cdf")).read_bytes())
    u, v, _ = least_squares(ppi, 20)
    assert (np.hypot(u, v), np.degrees(np.arctan2(-u, -v))) == pytest.approx((3.558, 161.70), abs=0.005)
    assert ppi.time[0] == pytest.approx(1571140823.13, abs=0.01)


def test_a_header_that_asks_for_gigabytes_is_refused_and_the_next_file_is_read(tmp_path):
    sound = arm_netcdf(tmp_path / "a.cdf")
    count = sound.index(b"missing_value") + 20  # of that attribute's values
    with pytest.raises(WrongFormat, match="asks for over 256 MiB of memory"):
        decode(arm(), sound[:count] + (1 << 28).to_bytes(4) + sound[count + 4 :])
    assert len(decode(arm(), sound)[0]) == 2
