from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.registry import make_decoder
from tests.support.decoders import LINE_NOISE, assert_survives, decode, decode_every_way, rows
from tests.support.lidar_files import MARCH_1, hpl, hpl_header, hpl_ray, stacked

make = partial(make_decoder, "halo-hpl")
NOON = MARCH_1 + 12 * 3600


def read(text, **options):
    decoder = make(**options)
    return stacked(decode(decoder, text.encode())), decoder.faults


def test_rays_are_the_same_however_they_come_and_outnumber_the_header_count():
    header, body = hpl().split(b"****\n")
    beams = stacked(decode_every_way(make, [header + b"****\n", *body.splitlines(keepends=True)], LINE_NOISE))
    assert beams.time - NOON == pytest.approx(range(6), abs=1e-4)
    assert beams.azimuth.tolist() == [0, 60, 120, 180, 240, 300]
    assert beams.range[0].tolist() == [15, 45, 75]
    assert beams.radial_speed[5].tolist() == [-0.5, 12.25, -19.0]
    assert beams.cnr[5] == pytest.approx([-10, -20, -60])  # an intensity below 1 fails any threshold


@given(st.lists(st.tuples(st.integers(-999_999, 999_999), st.integers(1_000_001, 120_000_000)), min_size=1))
def test_any_speed_and_intensity_reads_as_python_reads_it(cells):
    speeds, intensities = np.array(cells).T / [[1e4], [1e6]]
    beams, faults = read(hpl_header(len(cells)) + hpl_ray(12, 0, speeds, intensities))
    assert not faults
    assert beams.radial_speed[0].tolist() == speeds.astype(np.float32).tolist()
    assert beams.cnr[0] == pytest.approx(10 * np.log10(intensities - 1), abs=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", " \r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.rstrip(),
        lambda text: text.replace(".", ","),
        lambda text: text.replace(" -0.11 0.20", ""),
        lambda text: text.replace("No. of rays", "No. of waypoints").replace("System", "SYSTEM"),
        lambda text: text.replace("****", "**** Instrument spectral width = 5.6"),
        lambda text: text.replace("0 -0.5000 ", "0\t-0.5   "),
        lambda text: "\ufeff" + text,
        lambda text: "".join(f"2026-03-01T12:00:09.1Z {line}" for line in text.splitlines(keepends=True)),
    ],
)
def test_variants_give_the_same_rays(change):
    assert rows(decode(make(), change(hpl().decode()).encode())) == rows(decode(make(), hpl()))


@pytest.mark.parametrize(
    ("header", "ranges"),
    [
        ({"scan": "Stare - overlapping"}, [15, 16.5, 18]),
        ({"scan": "VAD - overlapping", "formula": "Gate length / 2 + (range gate x 3)"}, [15, 18, 21]),
    ],
)
def test_overlapping_gates(header, ranges):
    assert read(hpl_header(**header) + hpl_ray(12))[0].range[0].tolist() == ranges


def test_a_spectral_width_that_the_header_does_not_list_and_four_digit_gates():
    beams, faults = read(hpl_header(1200) + hpl_ray(12, 0, np.arange(1200) / 100, [1.1] * 1200, tail=" 0.7500"))
    assert (beams.spectral_width == 0.75).all() and not faults
    assert beams.radial_speed[0, 1150] == 11.5


@pytest.mark.parametrize(
    ("start", "hours", "expected"),
    [
        ("20260301 23:59:58.00", [23.9995, 0.0005, 24.001], [23.9995, 24.0005, 24.001]),
        ("20260301 00:00:00.50", [23.9999, 0.0001], [-0.0001, 0.0001]),
        ("20260301 12:00:00.00", [12.0, 2.0, 12.001], [12.0, 26.0, 12.001]),  # one stray time moves no other
    ],
)
def test_midnight(start, hours, expected):
    beams, _ = read(hpl_header(start=start) + "".join(map(hpl_ray, hours)))
    assert (beams.time - MARCH_1) / 3600 == pytest.approx(expected)


def test_gates_without_a_ray_line_never_join_another_ray():
    stray = hpl_ray(0, speeds=(7, 7, 7)).partition("\n")[2]
    short = "".join(hpl_ray(12.1).splitlines(keepends=True)[:3])
    beams, faults = read(hpl_header() + hpl_ray(12) + stray + short + stray + hpl_ray(12.2)[:-16])
    np.testing.assert_equal(beams.radial_speed, [[-0.5, 12.25, -19], [-0.5, 12.25, np.nan], [-0.5, 12.25, np.nan]])
    assert faults == {"gate line outside any ray": 6, "ray with gates missing": 2, "damaged line": 1}


def test_a_second_header_changes_the_gates():
    text = hpl_header() + hpl_ray(12) + hpl_header(1) + hpl_ray(12.1, 0, [4], [2])
    assert [each.radial_speed.tolist() for each in decode(make(), text.encode())] == [[[-0.5, 12.25, -19]], [[4]]]


def test_the_pulse_rate_gives_the_dwell_and_the_zone_the_time():
    options = {"pulse_rate": 10_000, "timezone": "+01:00"}
    (beams,) = decode(make(**options), hpl())
    assert (beams.dwell, beams.time[0], make(**options).first_time(hpl())) == (1.5, *[NOON - 3600 + 0.75] * 2)


def test_refusals():
    with pytest.raises(WrongFormat, match="Processed_Wind_Profile"):
        read("3\n   9 243.22  24.26\n  26 300.57   1.20\n  43 116.03   1.23\n")
    with pytest.raises(InputError, match="2000000 gates to a beam; the limit is 20000"):
        read(hpl_header(2_000_000))
    with pytest.raises(WrongFormat, match="no header"):
        read(hpl_ray(12))


def test_survives_damage():
    assert_survives(make, hpl(), rounds=300, bound=1 << 19, may_refuse=True)


def test_real_files_read_as_their_lines_say(shared):
    for path in sorted((shared / "samples/halo").glob("[!P]*.hpl")):
        beams = stacked(decode(make(), path.read_bytes(), 30_000))
        lines = [line.split() for line in path.read_text().splitlines()[17:]]
        gates = np.array([line[1:3] for line in lines if "." not in line[0]], float)[: beams.cnr.size]
        assert len(beams.time) == sum("." in line[0] for line in lines)
        np.testing.assert_equal(beams.radial_speed.ravel(), gates[:, 0].astype(np.float32))
        np.testing.assert_allclose(1 + 10 ** (beams.cnr.ravel() / 10), np.maximum(gates[:, 1], 1), rtol=1e-5)


def test_zeros_from_a_power_cut_and_a_nan_cost_no_ray():
    rays = hpl_ray(12.0).replace("-0.11 0.20", "NaN NaN").replace("12.2500", "NaN") + "\0" * 500 + hpl_ray(12.1)
    beams = stacked(decode(make_decoder("halo-hpl"), (hpl_header() + rays).encode()))
    np.testing.assert_array_equal(beams.radial_speed, [[-0.5, np.nan, -19], [-0.5, 12.25, -19]])
