import json
import math
import threading
from functools import partial

import numpy as np
import pytest
from websockets.sync.server import serve

from stillbeam_drivers.address import parse_address
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.source import FileSource
from stillbeam_drivers.registry import make_decoder
from stillbeam_drivers.transports import make_transport
from tests.support import lidar_files
from tests.support.decoders import LINE_NOISE, assert_survives, decode, decode_every_way, rows
from tests.support.lidar_files import MARCH_1, stacked, stream_message

rtd, sta, stream = (partial(make_decoder, f"windcube-{name}") for name in ("rtd", "sta", "stream"))
NOON = MARCH_1 + 12 * 3600
V1_HEADER = "HeaderLength=5\nScanAngle(°)=27.80\nAltitudes(m)=\t40\t60\nCNRThreshold=-21\nVrThreshold (m/s)=)1.7\n"


def frames(data):
    header, _, body = data.partition(b"\n2026")
    return [header + b"\n", *(b"2026" + body).splitlines(keepends=True)]


def test_rtd_beams_point_away_and_have_slant_ranges():
    records = decode_every_way(rtd, frames(lidar_files.rtd()), LINE_NOISE)
    beams = stacked(records)
    assert beams.time - NOON == pytest.approx(0.8 * np.arange(6))
    assert beams.azimuth.tolist() == [0, 90, 180, 270, 0, 0]
    assert beams.elevation.tolist() == [62, 62, 62, 62, 90, 62]
    np.testing.assert_allclose(beams.range[3:5], [[45.3028, 113.257], [40, 100]], rtol=1e-5)
    assert beams.radial_speed[1].tolist() == [-2, 2.5]
    assert (beams.cnr[0].tolist(), records[0].min_cnr, records[0].dwell) == ([-10.5, -25], -22.5, 0.8)


@pytest.mark.parametrize(
    "variant",
    [
        lidar_files.rtd(lead="Alpha\tBeta\tGamma\t", cells="1.0\t2.0\t3.0\t"),
        lidar_files.rtd(angle="28.000", heights="Altitudes AGL (m)=\t40\t100", extra="Installation offset AGL (m)=0\n"),
        lidar_files.rtd().replace(b"\n", b"\r\n"),
        lidar_files.rtd().replace(b"Timestamp", b"Date"),
        lidar_files.rtd().replace(b"m CNR", b"m Carrier To Noise Ratio"),
        lidar_files.rtd().replace(b"a=b", "São".encode()),
        lidar_files.rtd().decode("latin-1").encode("utf-16"),
        b"".join(b"2026-03-01T12:00:09.1Z " + line for line in lidar_files.rtd().splitlines(keepends=True)),
    ],
    ids=["buoy", "v2.1", "crlf", "date", "long name", "utf-8", "utf-16", "logged"],
)
def test_rtd_variants_give_the_same_beams(variant):
    assert rtd().recognises(variant)
    assert rows(decode(rtd(), variant)) == rows(decode(rtd(), lidar_files.rtd()))


@pytest.mark.parametrize(("zone", "hours"), [("UTC+1", -1), ("UTC-3", 3), ("UTC--3", 3), ("UTC+5.5", -5.5)])
def test_rtd_zones(zone, hours):
    assert decode(rtd(), lidar_files.rtd(zone=zone))[0].time[0] == NOON + 3600 * hours


def test_rtd_options():
    body = b"".join(frames(lidar_files.rtd())[1:])
    (beams,) = decode(rtd(heights=[40, 100], cone_angle=15, stamp="end"), body)
    assert (beams.time[0], beams.elevation[0], beams.radial_speed[0, 1]) == (NOON - 0.4, 75, 2.5)


@pytest.mark.parametrize("time", ["Date", "Timestamp"])
def test_rtd_v1_takes_its_heights_from_the_header(time):
    columns = "".join(f"CNR-{n}\tRWS-{n}\tRWSD-{n}\tVh-{n}\tAzi (°)-{n}\tu-{n}\tv-{n}\tw-{n}\t" for n in (1, 2))
    row = "06/12/2016 00:00:01.50\t90.000\t20.1\tOff\t" + "-5\t1.5\t0.3\t0\t0\t0\t0\t0\t" * 2
    (beams,) = decode(rtd(), f"{V1_HEADER}{time}\tPosition\tTemperature\tWiper\t{columns}\n{row}\n".encode("latin-1"))
    assert (beams.time[0], beams.elevation[0], beams.min_cnr) == (1480982401.5, 62.2, -21)
    assert beams.range[0] * math.cos(math.radians(27.8)) == pytest.approx([40, 60])


def test_each_refuses_the_others_file():
    with pytest.raises(WrongFormat, match=r"\.rtd file"):
        decode(rtd(), lidar_files.sta())
    with pytest.raises(WrongFormat, match=r"\.sta file"):
        decode(sta(), lidar_files.rtd())


def test_sta_rows_start_their_period_and_w_is_upward():
    first = decode_every_way(sta, frames(lidar_files.sta()), LINE_NOISE)[0]
    assert (first.time[0], first.duration, first.height.tolist()) == (NOON, 600, [40, 100])
    assert {name: each[0, 0] for name, each in first.values.items()} == {
        "speed": 8,
        "direction": 200.5,
        "w": -0.25,
        "speed_std": 0.8,
        "speed_min": 6,
        "speed_max": 10,
        "w_std": 0.3,
        "cnr": -9,
        "availability": 0.95,
    }
    assert np.isnan(first.values["speed"][0, 1])


@pytest.mark.parametrize(
    ("ends", "starts"), [((10, 11, 20), [9, 10, 19]), ((10, 40, 50), [0, 30, 40]), ((10,), [0]), ((7,), [6])]
)
def test_sta_period_comes_from_the_steps(ends, starts):
    records = decode_every_way(sta, frames(lidar_files.sta(ends)), LINE_NOISE)
    assert [(time - NOON) / 60 for each in records for time in each.time] == starts


@pytest.mark.parametrize(
    ("cells", "expected"), [("0\t999\t80", [0, 999, 80]), ("999\t999\t999", [np.nan] * 3), ("0\t0\t0", [np.nan] * 3)]
)
def test_sta_as_a_sensor_gives_its_weather_station(cells, expected):
    data = lidar_files.sta().replace(b"Wiper count", b"Ext Temp (C)\tPressure (hPa)\tRel Humidity (%)")
    readings = decode(sta("sensor"), data.replace(b"20.5\t0", b"20.5\t" + cells.encode()))[0]
    assert (readings.time[0], list(readings.values)) == (NOON, ["air_temperature", "air_pressure", "relative_humidity"])
    np.testing.assert_equal([each[0] for each in readings.values.values()], expected)


def test_sta_v1_has_the_maximum_before_the_minimum():
    names = "Vhm{0} dVh{0} VhMax{0} VhMin{0} Azim{0} um{0} wm{0} dw{0} CNRm dCNR CNRmax Avail.{0}  "
    cells = "5 0.5 7 3 178 -4.9 0.2 0.1 8 1 11 50  "
    table = f"Date WiperCount {names.format(1)}{names.format(2)}\n06/12/2016_00:10:00 0 {cells * 2}\n"
    (winds,) = decode(sta(), (V1_HEADER + table.replace(" ", "\t").replace("6_0", "6 0")).encode("latin-1"))
    assert (winds.time[0], winds.height.tolist()) == (1480982400, [40, 60])
    assert [winds.values[name][0, 1] for name in ("speed_min", "speed_max", "cnr", "availability")] == [3, 7, 8, 0.5]


def test_stream_messages_on_one_line_or_many():
    status = b'{"event":"subscription_status","payload":{"name":"rtd","note":"}{ \\" {"}}\n'
    beams = stacked(decode_every_way(stream, [status, stream_message(), stream_message("V", indent=2)], LINE_NOISE))
    assert (beams.time[0], beams.azimuth.tolist(), beams.elevation.tolist()) == (NOON + 0.8, [90, 0], [62, 90])
    np.testing.assert_equal(beams.radial_speed[0], [-2.5, np.nan])
    assert beams.range[1].tolist() == [40, 100]


def test_stream_damage_and_errors_are_counted():
    decoder, error = stream(), b'{"event": "error", "payload": {"error": "token_expired"}}\n'
    data = stream_message(indent=1)[:90] + b"\n" + stream_message(cnr=[1]) + error + b"\xff" + stream_message()
    assert len(decode(decoder, data)) == 1
    assert decoder.faults == {"damaged message": 2, "the lidar reports token_expired": 1}


def test_stream_from_a_websocket_server_that_waits_for_the_subscription():
    def lidar(connection):
        if json.loads(connection.recv())["payload"] == {"name": "rtd"}:
            connection.send(stream_message(indent=2).decode().strip())

    decoder = stream()
    with serve(lidar, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = parse_address(f"ws://127.0.0.1:{server.socket.getsockname()[1]}/lidar_stream/v1")
        with make_transport(address, decoder) as transport:
            (beam,) = decoder.feed(transport.read(60), NOON)
    assert beam.radial_speed[0, 0] == -2.5


def test_stream_subscribes_with_the_token_of_the_moment(tmp_path):
    decoder = stream(token_file=tmp_path / "token")
    with pytest.raises(InputError, match="token_file"):
        decoder.start_commands()
    (tmp_path / "token").write_text("abc\n")
    assert json.loads(*decoder.start_commands()) == {"event": "subscribe", "payload": {"name": "rtd"}, "token": "abc"}


@pytest.mark.parametrize(
    ("make", "sample"),
    [(rtd, lidar_files.rtd()), (sta, lidar_files.sta()), (stream, stream_message() + stream_message(indent=1))],
    ids=["rtd", "sta", "stream"],
)
def test_survives_damage(make, sample):
    assert_survives(make, sample, rounds=100, bound=1 << 19, may_refuse=True)


def test_real_beams_give_the_vendors_wind(shared):
    beams = stacked(list(FileSource(shared / "samples/windcube/*02_02__00_00_00.rtd.7z", rtd).records()))
    assert beams.cnr.shape == (22_629, 13)
    last = np.argmin(abs(beams.time - (1643760000 + 13 * 60 + 22.95)))
    latest = {
        beams.azimuth[row]: beams.radial_speed[row, 0] for row in range(last - 4, last + 1) if beams.elevation[row] < 90
    }
    assert [latest[azimuth] for azimuth in (0, 90, 180, 270)] == pytest.approx([-2.68, -1.36, 0.99, -0.35])


def test_real_statistics(shared):
    minutes, *later = FileSource(shared / "samples/windcube/*02_02__00_01_00.sta.7z", sta).records()
    row = {name: each[11, minutes.height == 100].item() for name, each in minutes.values.items()}
    assert (sum(map(len, [minutes, *later])), minutes.duration, minutes.time[11]) == (1434, 60, 1643760000 + 11 * 60)
    assert [row[name] for name in ("speed", "speed_std", "direction", "w", "cnr")] == [3.8, 0.17, 20.18, -0.73, -13.05]
    (buoy,) = FileSource(shared / "samples/windcube/lidar.z06*", sta).records()
    assert buoy.values["speed"][:, buoy.height == 100].mean() == pytest.approx(11.03, abs=0.005)
