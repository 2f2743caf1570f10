from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.registry import make_decoder
from tests.support.decoders import LINE_NOISE, assert_survives, decode, decode_every_way, first, rows, series
from tests.support.lidar_files import MARCH_1, stacked

lidar, motion, sensor = (partial(make_decoder, "csv", role) for role in ("lidar", "motion", "sensor"))
BEAMS = """time,azimuth,elevation,range,radial_speed,cnr,status
2026-03-13T12:00:00.5Z,0,62,50,-1.25,-10.5,1
2026-03-13T12:00:00.5Z,0,62,100,,-30,0
2026-03-13T12:00:01.5Z,90.5,62,50,2.5,-11,1
2026-03-13T12:00:01.5Z,90.5,62,100,3.125,-12,1
"""
NOON = MARCH_1 + 12.5 * 86400


def test_rows_of_one_time_form_a_beam():
    beams = stacked(decode_every_way(lidar, BEAMS.encode().splitlines(keepends=True), LINE_NOISE))
    assert ((beams.time - NOON).tolist(), beams.azimuth.tolist()) == ([0.5, 1.5], [0, 90.5])
    np.testing.assert_equal(beams.radial_speed, [[-1.25, np.nan], [2.5, 3.125]])
    assert beams.status.tolist() == [[True, False], [True, True]]


def timed(first, second):
    return BEAMS.replace("2026-03-13T12:00:00.5Z", first).replace("2026-03-13T12:00:01.5Z", second)


SAVED = {
    "bom": BEAMS.encode("utf-8-sig"),
    "utf-16": BEAMS.encode("utf-16"),
    "utf-16 without a mark": BEAMS.encode("utf-16-be"),
    "latin-1": BEAMS.replace("azimuth", "azimuth (°)").encode("latin-1"),
    "crlf": BEAMS.replace("\n", "\r\n"),
    "cr": BEAMS.replace("\n", "\r"),
    "no last line end": BEAMS.strip(),
    "decimal commas": BEAMS.replace(",", ";").replace(".", ","),
    "tabs": BEAMS.replace(",", "\t"),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in BEAMS.splitlines()),
    "names": BEAMS.replace("time,azimuth", " Time , AZIMUTH").replace("radial_speed", "Radial Speed [m/s]"),
    "title and empty rows": "Buoy 1, March\n,,,\n\n" + BEAMS.replace("0\n", "0\n,,,,,,\n"),
    "other columns": "".join(f"x,{line},y\n" for line in BEAMS.splitlines()),
    "marks for missing": BEAMS.replace(",,", ",#N/A,"),
    "unix": timed(f"{NOON + 0.5}", f"{NOON + 1.5}"),
    "unix milliseconds": timed(f"{NOON * 1000 + 500:.0f}", f"{NOON * 1000 + 1500:.0f}"),
    "offset": timed("2026-03-13 13:00:00.5+01:00", "2026-03-13 07:00:01.500-0500"),
    "day first": timed("13/03/2026 12:00:00.5", "13/03/2026 12:00:01.5"),
    "us": timed("3/13/2026 12:00:00.5 PM", "3/13/2026 12:00:01.5 PM"),
    "date apart": BEAMS.replace("time", "date,time").replace("T", ",").replace("Z", ""),
    "logged": "".join(f"2026-03-13T12:00:09.1Z {line}\n" for line in BEAMS.splitlines()),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name):
    data = SAVED[name] if isinstance(SAVED[name], bytes) else SAVED[name].encode()
    assert lidar().recognises(data)
    for size in (None, 1):
        assert rows(decode(decoder := lidar(), data, size)) == rows(decode(lidar(), BEAMS.encode()))
        assert not decoder.faults


@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2199, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.floats(-1e12, 1e12),
    st.sampled_from(["{!r}", "{:.3f}", "{:e}", "{:+.0f}"]),
)
def test_any_time_and_number_reads_as_python_reads_it(moment, number, form):
    (record,) = decode(sensor(decimal="."), f"time,a\n{moment.isoformat()},{form.format(number)}\n".encode())
    assert record.time[0] == pytest.approx(moment.timestamp(), abs=2e-6, rel=0)
    assert record.values["a"][0] == pytest.approx(float(form.format(number)), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("row", "message", "option", "expected"),
    [
        ("01/03/2026 00:00,5", "set date_order", {"date_order": "dmy"}, 5),
        ('2026-03-01,"1,234"', "set decimal", {"decimal": "."}, 1234),
        ("46082.0,5", 'time_format = "excel"', {"time_format": "excel"}, 5),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(row, message, option, expected):
    data = f"time,a\n{row}\n".encode()
    with pytest.raises(InputError, match=message):
        decode(sensor(), data)
    assert series(decode(sensor(**option), data)) == {"a": (MARCH_1, expected)}


def test_a_later_date_settles_the_earlier_ones():
    times, _ = series(decode(sensor(), b"time,a\n03/01/2026 00:00,1\n03/13/2026 00:00,2\n", 5))["a"]
    assert (times - MARCH_1).tolist() == [0, 12 * 86400]


def test_a_header_in_mid_stream_and_columns_in_place_of_one():
    data = b"1772323200,1,2\ntime,pitch,roll (rad)\n1772323201,3,0.5\n"
    found = series(decode(motion(columns=["time", "roll", "pitch"]), data, arrival=0.0))
    assert (found["roll"][1].tolist(), found["pitch"][1].tolist()) == ([1, pytest.approx(28.64789)], [2, 3])


def test_wind_vectors():
    (winds,) = decode(lidar(), b"time,height,speed,direction,w\n1772323200,100,9,270,0.1\n1772323200,40,8,265,\n")
    assert (winds.height.tolist(), winds.values["speed"].tolist(), winds.duration) == ([40, 100], [[8, 9]], 0)


def test_a_live_beam_is_given_at_its_last_gate_once_the_gates_are_known():
    decoder = lidar(columns=["time", "azimuth", "elevation", "range", "radial_speed"])
    given = [len(decoder.feed(b"%d,0,60,%d,1\n" % (MARCH_1 + beam, gate), 0.0)) for beam in range(4) for gate in (1, 2)]
    assert given == [0, 0, 1, 0, 1, 1, 0, 1]


def test_damaged_lines_are_counted_and_half_a_number_is_never_read():
    decoder = sensor()
    data = b"time,wind_speed,b\n1772323200,1\n1772323201,1x,2\n1772323202,3,4\n1772323203,5,6"
    assert [first([each]) for each in decode(decoder, data, arrival=0.0)] == [{"wind_speed": 3, "b": 4}]
    assert decoder.faults == {"damaged line": 3}


def test_a_port_that_opens_in_mid_line_costs_that_line_alone():
    header, *lines = BEAMS.encode().splitlines(keepends=True)
    decoder = lidar()
    decoder.feed(header, 0.0)
    for cut in range(1, len(lines[0]) - 1):
        found = decode(decoder, b"".join(lines)[cut:], arrival=0.0)
        assert sorted({time - NOON for beams in found for time in beams.time}) == [0.5, 1.5]
    with pytest.raises(InputError, match="date_order"):
        decoder.feed(b"".join(line[2:] for line in lines), 0.0)


def test_refusals():
    with pytest.raises(WrongFormat, match="no column radial_speed"):
        decode(lidar(), BEAMS.replace("radial_speed", "velocity").encode())
    with pytest.raises(WrongFormat, match="over 256 KiB, which is the limit"):
        decode(lidar(), b"7" * 300_000)
    with pytest.raises(InputError, match="limit on the gates"):
        decode(lidar(), BEAMS.encode() + BEAMS.splitlines(keepends=True)[-1].encode() * 20_000)


def test_survives_damage():
    assert_survives(lidar, BEAMS.encode(), rounds=200, bound=1 << 19, may_refuse=True)
    assert_survives(sensor, SAVED["decimal commas"].encode(), rounds=100, bound=1 << 19, may_refuse=True)


def test_a_header_may_name_the_units_that_a_station_file_may():
    for role, name, unit, expected in (("motion", "heave", "mm", 0.03), ("sensor", "air_pressure", "inHg", 1015.917)):
        data = f"time,{name} ({unit})\n2026-03-01T12:00:00Z,30\n".encode()
        assert first(decode(make_decoder("csv", role), data)) == pytest.approx({name: expected})
