from functools import partial

import numpy as np
import pytest
from pydantic import ValidationError

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import make_decoder
from tests.support.decoders import LINE_NOISE, assert_survives, decode, decode_every_way, first, series
from tests.support.lidar_files import MARCH_1

text = partial(make_decoder, "text")
PTU = r"P= *(?P<air_pressure>\S+) hPa T= *(?P<air_temperature>\S+) 'C RH= *(?P<relative_humidity>\S+)"
LIDAR = {
    "gates": 2,
    "delimiter": " ",
    "fields": {
        "time": 1,
        "azimuth": 2,
        "elevation": {"value": 60},
        "range": {"value": [50, 100]},
        "radial_speed": {"column": 3, "stride": 2, "unit": "cm/s", "scale": -1, "missing": 9999},
        "status": {"column": 4, "stride": 2, "good": "OK"},
    },
}
BEAM = b"2026-03-01T00:00:01Z 90 150 OK 9999 LOW\n"


def test_columns_of_several_kinds_of_line_behind_a_loggers_stamp():
    fields = {
        "air_temperature": {"column": 2, "unit": "F"},
        "wind_speed": {"column": 3, "unit": "kn", "starts_with": "W"},
    }
    lines = [
        b"2026-03-01T00:00:01Z MET,212,5*4F\r\n",
        b"2026-03-01T00:00:02Z W,x,3600\n",
        b"2026-03-01T00:00:03Z Z,1\n",
    ]
    found = series(decode_every_way(partial(text, starts_with="MET", fields=fields), lines, LINE_NOISE))
    assert {name: (times - MARCH_1, values) for name, (times, values) in found.items()} == {
        "air_temperature": (1, pytest.approx(100)),
        "wind_speed": (2, pytest.approx(1852)),
    }


def test_a_pattern_live_with_a_word_for_missing():
    decoder = text(pattern=PTU, fields={"air_temperature": {"missing": "****.*"}})
    records = decode(decoder, b"P= 1019.6 hPa T= ****.* 'C RH= 52.6 %RH\r\nP= 1x hPa T= 1 'C RH= 5\n", arrival=MARCH_1)
    assert first(records) == {"air_pressure": 1019.6, "relative_humidity": 52.6}
    assert (records[0].time[0], decoder.faults) == (MARCH_1, {"damaged line": 1})


def test_motion_with_its_own_date_and_time():
    decoder = text("motion", delimiter=";", fields={"date": 1, "time": 2, "roll": 3, "heading": 4})
    (motion,) = decode(decoder, b"01.03.2026;00:00:01,5;-1,25;-10\n")
    assert (motion.time[0], first([motion])) == (MARCH_1 + 1.5, {"roll": -1.25, "heading": 350})


@pytest.mark.parametrize("prefix", [b"", b"2026-03-01T00:00:09Z "])
def test_a_beam_to_a_line(prefix):
    (beams,) = decode_every_way(partial(text, "lidar", **LIDAR), [prefix + BEAM], LINE_NOISE)
    assert (beams.time[0], beams.azimuth[0], beams.elevation[0]) == (MARCH_1 + 1, 90, 60)
    np.testing.assert_equal([beams.range, beams.radial_speed, beams.status], [[[50, 100]], [[-1.5, np.nan]], [[1, 0]]])


@pytest.mark.parametrize(
    ("role", "options", "message"),
    [
        ("sensor", {}, "declare some"),
        ("sensor", {"pattern": "(?P<a>"}, "not a regular expression"),
        ("sensor", {"fields": {"wind_speed": {"column": 1, "unit": "hPa"}}}, "its unit is one of: m/s"),
        ("sensor", {"fields": {"a": {"scale": 2}}}, "give one of: a column"),
        ("motion", {"fields": {"rol": 1}}, "needs fields named from"),
        ("lidar", {"fields": {"azimuth": 1}, "gates": 2}, "needs fields.elevation"),
        ("lidar", {**LIDAR, "gates": 3}, "has 2 values, but should have 3"),
    ],
)
def test_a_wrong_declaration_is_explained(role, options, message):
    with pytest.raises((InputError, ValidationError), match=message):
        text(role, **options)


def test_survives_damage():
    assert_survives(partial(text, "lidar", **LIDAR), BEAM * 5, rounds=100, bound=1 << 19, may_refuse=True)
    assert_survives(
        partial(text, pattern=PTU), b"P= 1019.6 hPa T= 5.4 'C RH= 52.6\n" * 5, bound=1 << 19, may_refuse=True
    )


def test_real_weather_loggers(shared):
    ptu = (shared / "samples/nmea/SKQ201822S_met_ptu307.log").read_bytes()
    records = decode(text(pattern=PTU), ptu)
    assert first(records) == {"air_pressure": 1019.6, "air_temperature": 5.4, "relative_humidity": 52.6}
    assert sum(map(len, records)) == ptu.count(b"hPa")
    mast = (shared / "samples/nmea/NBP1406_mwx1-2014-08-01.log").read_bytes()
    records = decode(text(starts_with="MET", fields={"air_temperature": 4, "air_pressure": 11}), mast)
    assert first(records) == {"air_temperature": 19.07, "air_pressure": 1023.328}
    assert (records[0].time[0], sum(map(len, records))) == (1406851200.274, mast.count(b"MET"))
