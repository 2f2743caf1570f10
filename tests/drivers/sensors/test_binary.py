import math
import struct

import numpy as np
import pytest

from stillbeam_drivers.registry import make_decoder
from tests.support import wire
from tests.support.decoders import decode, decode_every_way, decode_timed, first, rows, series
from tests.support.wire import GPS_NOON, NOON, nmea


def read(driver, *frames, arrival=None, **options):
    return decode(make_decoder(driver, **options), b"".join(frames), arrival=arrival)


def test_a_long_microstrain_file_reads_as_it_does_packet_by_packet():
    frames = [wire.mip_sample(GPS_NOON + step / 10, (step % 7, 0, step % 180)) for step in range(900)]
    frames[300] = frames[300][:20] + b"\x75\x65" + frames[300][22:]
    frames[500] = wire.mip_sample(12.5, flags=0)  # a fall back to 1980
    frames[700] = frames[700][:-9]
    whole = read("microstrain", *frames)
    assert len(series(whole)["roll"][0]) == 897
    assert rows(whole) == rows(decode(make_decoder("microstrain"), b"".join(frames), 1000))


def test_microstrain_prefers_its_filter_and_heeds_its_flags():
    def filtered(step, valid):
        week, seconds = divmod(GPS_NOON + step, 604800)
        stamp = struct.pack(">dHH", seconds, int(week), 1)
        return wire.mip(0x82, (0x11, stamp), (0x05, struct.pack(">3fH", math.radians(5), 0, 0, valid)))

    steps = [wire.mip_sample(GPS_NOON + step) + filtered(step, valid=step == 0) for step in (0, 1, 9)]
    time, roll = series(read("microstrain", *steps))["roll"]
    assert (time - NOON).tolist() == [0, 9]
    assert roll == pytest.approx([5, 2])


def test_microstrain_start_commands():
    assert make_decoder("microstrain").start_commands() == []
    assert [each.hex() for each in make_decoder("microstrain", start=True).start_commands()] == [
        "756501020202e1c7",
        "756501020203e2c8",
        "75650c101008010412000a0c000a05000a04000a628f",
        "75650c050511010101041a",
        "756501020206e5cb",
    ]


def test_other_start_commands():
    sbg, xsens, vectornav = (make_decoder(name, start=True).start_commands() for name in ("sbg", "xsens", "vectornav"))
    assert wire.sbg(30, bytes((0, 6, 0, 10, 0)), kind=0x10) in sbg
    assert (xsens[0].hex(), xsens[-1].hex()) == ("faff3000d1", "faff1000f1")
    assert bytes.fromhex("20100014") in xsens[-2]
    assert vectornav[-1] == nmea("VNWRG,75,3,40,01,0129")


@pytest.mark.parametrize(
    ("driver", "reply", "serial"),
    [
        ("microstrain", wire.mip(1, (0x81, struct.pack(">H16s16s16s", 1108, b"GX5", b"", b"  6253.71"))), "6253.71"),
        ("sbg", wire.sbg(4, struct.pack("<32sI", b"ELLIPSE-N", 45000123), kind=0x10), "045000123"),
        ("xsens", wire.xsens_frame(0x01, bytes.fromhex("0368a1f2")), "0368A1F2"),
        ("vectornav", nmea("VNRRG,03,0100011981"), "0100011981"),
        ("wxt", b"0XF,f=11111111&11100010,o=AAC1DB1A,c=A263,n=B1230045\r\n", "B1230045"),
    ],
)
def test_the_serial_number_is_noted(driver, reply, serial):
    decoder = make_decoder(driver)
    decoder.feed(reply, NOON)
    assert decoder.identity["serial"] == serial


def test_sbg_dates_early_samples_from_its_first_steady_clock():
    frames = [
        *(wire.sbg_utc(1_000_000, 1430438400, status=2), wire.sbg_euler(1_000_000, status=1)),  # the factory's date
        *(wire.sbg_utc(2_000_000, NOON + 2, status=101), wire.sbg_euler(2_000_000)),  # no leap seconds yet
        *(wire.sbg_utc(3_000_000, NOON + 2.94, status=165), wire.sbg_euler(3_000_000)),  # being steered
        *(wire.sbg_utc(4_000_000, NOON + 3), wire.sbg_euler(4_000_000)),
    ]
    found = series(decode_every_way(lambda: make_decoder("sbg"), frames))
    assert (found["roll"][0] - NOON).tolist() == [0, 1, 2, 3]
    assert (found["heading"][0] - NOON).tolist() == [1, 2, 3]
    assert series(read("sbg", *frames[:6]))["roll"][0] - NOON == pytest.approx([0.94, 1.94, 2.94])
    assert read("sbg", *frames[:4]) == []


def test_sbg_counter_wraps_and_resets():
    before = 2**32 - 500_000
    frames = [wire.sbg_utc(before, NOON), *map(wire.sbg_euler, (before, 500_000, 9_000_000, 100_000))]
    decoder = make_decoder("sbg")
    assert (series(decode(decoder, b"".join(frames)))["roll"][0] - NOON).tolist() == [0, 1, 9.5]
    assert decoder.faults == {"no time": 1}


@pytest.mark.parametrize("axes", [0x0, 0x4, 0x8], ids=["ENU", "NED", "NWU"])
def test_xsens_quaternion_gives_the_same_attitude_in_any_axes(axes):
    from scipy.spatial.transform import Rotation

    to_earth = {0x0: [[0, 1, 0], [1, 0, 0], [0, 0, -1]], 0x4: np.eye(3), 0x8: np.diag([1, -1, -1])}[axes]
    body = np.eye(3) if axes == 0x4 else np.diag([1, -1, -1])
    matrix = to_earth @ Rotation.from_euler("ZYX", [200, -3, 2], degrees=True).as_matrix() @ body
    quaternion = Rotation.from_matrix(matrix).as_quat(scalar_first=True)
    frame = wire.xsens((0x2010 | axes, struct.pack(">4f", *quaternion)))
    assert first(read("xsens", frame, arrival=NOON)) == pytest.approx(wire.ANGLES, abs=1e-4)


def test_km_binary_leaves_out_what_is_marked_invalid():
    assert first(read("km-binary", wire.km_binary(NOON, status=0b1101))).keys() == {"roll", "pitch", *wire.RATES}


def test_km_binary_drops_a_frame_that_lost_bytes():
    cut = wire.km_binary(NOON + 1, 7)
    frames = wire.km_binary(NOON, 1), cut[:50] + cut[58:], wire.km_binary(NOON + 2, 3)
    assert series(read("km-binary", *frames))["roll"][1].tolist() == [1, 3]


def test_vectornav_in_a_loggers_file_takes_its_time_from_the_receiver():
    def fix(second):
        return nmea(f"GPRMC,12000{second}.00,A,6030.000,N,00415.000,E,0,0,010326,,,A")

    frame = b"M,4169\r\nB,\n" + wire.vectornav(struct.pack("<BH3f", 0x10, 0x02, -160, -3, 2)) + b"\r\n"
    unknown = wire.vectornav(struct.pack("<BH3f", 0x10, 0x4002, 9, 9, 9))
    records = decode_every_way(lambda: make_decoder("vectornav"), [fix(0), frame, unknown, b"\n", frame, fix(1)])
    time, roll = series(records)["roll"]
    assert ((time - NOON).tolist(), roll.tolist()) == ([0, 0.5], [2, 2])


def test_vectornav_ins_is_believed_only_with_a_fix():
    def line(status):
        return nmea(f"VNINS,43218.000000,2408,{status},-160.0,-3.0,+2.0,+60.5,+4.25,+9.0,+0.1,+0.2,+0.3,1.0,2.0,0.1")

    tracking, without = (read("vectornav", line(status), arrival=NOON + 1) for status in ("0006", "0000"))
    assert first(tracking) == wire.ANGLES | wire.VELOCITY | wire.PLACE
    assert first(without) == wire.ANGLES
    assert [(each[0].time[0] - NOON, each[0].true_heading) for each in (tracking, without)] == [(0, True), (1, False)]


def test_vectornav_ascii_gets_the_arrival_of_its_own_line():
    line = b"$VNYMR,+104.977,+004.548,-001.276,-00.8012,-02.7376,+01.0070,+00.837,+00.235,-10.414,"
    line += b"-00.002081,-00.001151,+00.002113*61\r\n"
    found = series(decode_timed(make_decoder("vectornav"), [(line, NOON), (line[:-5] + b"\r\n", NOON + 1)]))
    assert [each.tolist() for each in found["heading"]] == [[NOON], [104.977]]


@pytest.mark.parametrize("start", range(10))
@pytest.mark.parametrize("attitude", [(0, 0, 0, 0), (1.44, 0.1, 0, 1.44), (-1.12, -1.12, -1.12, 359.99)])
def test_em3000_finds_its_place_although_values_look_like_its_sync(start, attitude):
    data = b"".join([wire.em3000(*attitude)] * 8)[start:]
    found = series(decode_every_way(lambda: make_decoder("em3000"), [data], noise=None, arrival=NOON))
    for name, value in zip(("roll", "pitch", "heave", "heading"), attitude, strict=True):
        assert found[name][1].tolist() == [value] * (7 if start else 8)


def test_em3000_keeps_a_slow_stream_and_drops_lone_cut_and_invalid_frames():
    swings = [wire.em3000(roll) for roll in (-9, 9, -9, 9)]
    assert series(read("em3000", *swings, arrival=NOON))["roll"][1].tolist() == [-9, 9, -9, 9]
    assert read("em3000", b"noise", wire.em3000(), b"noise" * 9, arrival=NOON) == []
    good = [wire.em3000()] * 3
    frames = *good, wire.em3000()[:5], *good, wire.em3000(2.5, status=0x9A), *good
    assert series(read("em3000", *frames, arrival=NOON))["roll"][1].tolist() == [2] * 9
