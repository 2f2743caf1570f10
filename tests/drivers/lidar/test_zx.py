from functools import partial

import numpy as np
import pytest

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import make_decoder, recognise
from tests.support.decoders import LINE_NOISE, assert_survives, decode, decode_every_way, first, rows
from tests.support.lidar_files import MARCH_1, zx

make = partial(make_decoder, "zx-csv")
DAY = 86400


def test_statistics_with_marks_for_missing_values():
    winds = decode_every_way(make, zx().splitlines(keepends=True), LINE_NOISE)[0]
    assert (winds.time[0], winds.duration, winds.height.tolist()) == (MARCH_1 + 12 * DAY + 11 * 3600, 600, [38, 99])
    assert {name: each[0, 1] for name, each in winds.values.items()} == {
        "speed": 8.125,
        "direction": 200.5,
        "w": -0.125,
        "speed_std": 0.75,
        "speed_min": 6,
        "speed_max": 10,
        "ti": 0.095,
        "count": 36,
    }
    assert [name for name, each in winds.values.items() if not np.isnan(each[0, 0])] == ["count"]


@pytest.mark.parametrize(
    "variant",
    [
        zx().replace(b",", b";").replace(b".", b",").replace(b"/03/", b".03."),
        zx(("3/13/2026 12:00:00 PM", "3/13/2026 12:10:00 PM")),
        zx(("2026-03-13T11:00:00Z", "2026-03-13T11:10:00Z")).replace(b"Time and Date", b"Timestamp (ISO 8601)"),
        zx(("13/03/2026 11:00:00", "13/03/2026 11:10:00"), title="Time sync: UTC +0 hrs"),
        zx().replace(b"Checksum", b"Checksum " + b'|;"' * 50),
    ],
    ids=["german", "us", "iso", "utc", "checksum"],
)
def test_locales_and_versions_give_the_same_winds(variant):
    assert make().recognises(variant)
    assert rows(decode(make(), variant)) == rows(decode(make(), zx()))


def test_the_count_of_seconds_settles_day_and_month_or_else_a_setting_must():
    data = zx(("03/02/2026 01:00:00",))
    second_of_march = b",%d," % ((26 * 372 + 3 * 31 + 2) * DAY + 3600)
    assert decode(make(), data.replace(b",5,", second_of_march))[0].time[0] == MARCH_1 + DAY
    with pytest.raises(InputError, match="set date_order"):
        decode(make(), data)
    assert decode(make(date_order="mdy"), data)[0].time[0] == MARCH_1 + DAY


def test_the_fast_file_has_single_vectors():
    names = "Wind Direction (deg) at 80m,Horizontal Wind Speed (m/s) at 80m,Vertical Wind Speed (m/s) at 80m"
    (winds,) = decode(make(), f"Reference,Time and Date,{names}\n1,13/03/2026 00:00:17,10,5,0.1\n".encode())
    assert (winds.time[0], winds.duration, winds.values["speed"].item()) == (MARCH_1 + 12 * DAY + 17, 0, 5)


def test_as_a_sensor_it_gives_its_weather_station():
    data = (
        zx()
        .replace(b"GPS,Met Wind Speed (m/s)", b"Met Humidity (%),Pressure (mbar)")
        .replace(b"51.3 9.1,2.0", b"0,999")
    )
    assert first(decode(make("sensor"), data)) == {"air_pressure": 999}


def test_survives_damage():
    assert_survives(make, zx(), rounds=100, bound=1 << 19, may_refuse=True)


def test_the_real_file(shared):
    records = decode(make(), next(shared.glob("samples/zx/*.csv")).read_bytes())
    at_117 = {name: np.concatenate([each.values[name][:, 4] for each in records]) for name in records[0].values}
    assert (records[0].height[4], records[0].time[0]) == (117, 1481583600)
    assert [at_117[name][0] for name in ("speed", "speed_std", "direction", "count")] == [3.314, 0.172, 29.199, 36]
    assert (len(at_117["speed"]), np.isfinite(at_117["speed"]).sum()) == (288, 244)
    assert np.nanmean(at_117["speed"]) == pytest.approx(4.0953, abs=1e-4)


def test_a_remark_after_a_height_does_not_hide_it():
    (winds,) = decode(make_decoder("zx-csv"), zx().replace(b"at 38m", b"at 38m (ref)"))
    assert winds.height.tolist() == [38, 99]


def test_brackets_typed_in_full_width_are_recognised():
    data = zx().decode().replace("(", "\uff08").replace(")", "\uff09").encode()
    assert recognise(data) == "zx-csv"
    assert decode(make_decoder("zx-csv"), data)[0].values["speed"][0, 1] == 8.125
