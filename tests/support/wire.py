"""Frames of each sensor protocol, written from the makers' descriptions without the drivers' code."""

import binascii
import math
import re
import struct
import zlib
from datetime import UTC, datetime
from typing import NamedTuple

NOON = 1_772_366_400.0  # 2026-03-01T12:00:00Z
GPS_NOON = NOON - 315_964_800 + 18


def xor(body):
    value = 0
    for byte in body:
        value ^= byte
    return value


def nmea(body):
    return f"${body}*{xor(body.encode()):02X}\r\n".encode()


def gill(body):
    return f"\x02{body}\x03{xor(body.encode()):02X}\r\n".encode()


def mip_frame(descriptor_set, payload):
    frame, a, b = bytes((0x75, 0x65, descriptor_set, len(payload))) + payload, 0, 0
    for byte in frame:
        a = (a + byte) % 256
        b = (b + a) % 256
    return frame + bytes((a, b))


def mip(descriptor_set, *fields):
    return mip_frame(descriptor_set, b"".join(bytes((len(data) + 2, number)) + data for number, data in fields))


def mip_sample(gps, angles=(2, -3, -160), flags=5):
    week, seconds = divmod(gps, 604800)
    return mip(
        0x80,
        (0x12, struct.pack(">dHH", seconds, int(week), flags)),
        (0x0C, struct.pack(">3f", *map(math.radians, angles))),
        (0x05, struct.pack(">3f", *map(math.radians, (1, 2, 3)))),
        (0x04, struct.pack(">3f", 0.1, 0.2, -1)),
    )


def sbg(number, payload, kind=0):
    body, crc = struct.pack("<BBH", number, kind, len(payload)) + payload, 0
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return b"\xff\x5a" + body + struct.pack("<H", crc) + b"\x33"


def sbg_utc(counter, time, status=167):
    moment = datetime.fromtimestamp(time, UTC)
    return sbg(2, struct.pack("<IHH5biI", counter, status, *moment.timetuple()[:6], 1000 * moment.microsecond, 0))


def sbg_euler(counter, angles=(2, -3, -160), status=4):
    return sbg(6, struct.pack("<I6fI", counter, *map(math.radians, angles), 0, 0, 0, status))


def xsens_frame(number, payload):
    body = bytes((0xFF, number, len(payload))) + payload
    return b"\xfa" + body + bytes((-sum(body) % 256,))


def xsens(*items):
    return xsens_frame(0x36, b"".join(struct.pack(">HB", number, len(data)) + data for number, data in items))


def vectornav(body):
    return b"\xfa" + body + binascii.crc_hqx(body, 0).to_bytes(2)


def km_binary(time, roll=2.0, status=0):
    head = struct.pack("<4sHH3I2d", b"#KMB", 132, 1, int(time), round(time % 1 * 1e9), status, 60.5, 4.25)
    return head + struct.pack("<21f", 40, roll, -3, 200, -0.5, 1, 2, 3, 0.1, 0.2, 0.3, *[-1] * 7, 0, 0, 0) + bytes(12)


def em3000(roll=2.0, pitch=-3.0, heave=0.5, heading=200.0, status=0x90):
    return struct.pack("<BB3hH", status, 0x90, *(round(100 * each) for each in (roll, pitch, heave, heading)))


def snapshot(blocks, age=0.0, lost=(0, 0, 0)):
    """`blocks` is {(function, address): bytes}."""
    body = b"".join(struct.pack(">BHH", *place, len(data) // 2) + data for place, data in blocks.items())
    packed = struct.pack(">4sIf3H", b"MBS\x01", len(body) + 22, age, *lost) + body
    return packed + zlib.crc32(packed).to_bytes(4)


def _mending(start, rebuild):
    """Puts right the length and the checksum of all from one start to the next, so that damage reaches the parser."""
    return lambda data: b"".join(rebuild(piece) for piece in data.split(start) if len(piece) > 8)


def _mend_sentences(data):
    return re.sub(rb"\$([^$*\r\n]*)\*..", lambda found: b"$%b*%02X" % (found[1], xor(found[1])), data)


def _mend_snapshot(piece):
    packed = b"MBS\x01" + (len(piece) + 4).to_bytes(4) + piece[4:-4]
    return packed + zlib.crc32(packed).to_bytes(4)


class Stream(NamedTuple):
    driver: str
    frames: list[bytes]
    expected: dict[str, float]  # the first of each value
    mend: object = None
    options: dict = {}  # noqa: RUF012
    role: str | None = None


ANGLES = {"roll": 2, "pitch": -3, "heading": 200}
RATES = {"rate_x": 1, "rate_y": 2, "rate_z": 3}
FORCES = {"accel_x": 0.980665, "accel_y": 1.96133, "accel_z": -9.80665}
VELOCITY = {"vel_north": 0.1, "vel_east": 0.2, "vel_down": 0.3}
PLACE = {"latitude": 60.5, "longitude": 4.25}
RADIANS = [math.radians(each) for each in RATES.values()]
STEPS = range(6)
TICKS = [1_000_000 + 125_000 * step for step in STEPS]

STREAMS = {
    "microstrain": Stream(
        "microstrain",
        [mip_sample(GPS_NOON + step / 8, (2 + step, -3, -160)) for step in STEPS],
        ANGLES | RATES | FORCES,
        _mending(b"\x75\x65", lambda piece: mip_frame(piece[0], piece[2:-2][:255])),
    ),
    "sbg": Stream(
        "sbg",
        [sbg_utc(TICKS[0], NOON)]
        + [
            frame
            for tick in TICKS[:3]
            for frame in (
                sbg_euler(tick),
                sbg(7, struct.pack("<I7fI", tick, 1, *[0] * 6, 4)),
                sbg(3, struct.pack("<IH13f", tick, 0x3FF, *FORCES.values(), *RADIANS, *[0] * 7)),
                sbg(8, struct.pack("<I6f3d4fI", tick, *VELOCITY.values(), 0, 0, 0, 60.5, 4.25, *[0] * 5, 4)),
                sbg(9, struct.pack("<I10fH", tick, 8, 0, 0, -0.5, *[0] * 6, 1)),
            )
        ],
        ANGLES | RATES | FORCES | VELOCITY | PLACE | {"heave": 0.5},
        _mending(b"\xff\x5a", lambda piece: sbg(piece[0], piece[4:-3], piece[1])),
    ),
    "xsens": Stream(
        "xsens",
        [
            xsens(
                (0x1010, struct.pack(">IH6B", 125_000_000 * step, 2026, 3, 1, 12, 0, 0, 7)),
                (0x1060, struct.pack(">I", 1250 * step)),
                (0x2030, struct.pack(">3f", 2, 3, -110)),
                (0x4023, struct.pack(">3d", 0.980665, -1.96133, 9.80665)),
                (0x8021, struct.pack(">3i", *(round(math.radians(each) * 2**20) for each in (1, -2, -3)))),
                (0xD010, struct.pack(">3f", 0.2, 0.1, -0.3)),
                (0x5042, struct.pack(">IhIh", 2**31, 60, 2**30, 4)),
                (0xE020, struct.pack(">I", 7)),
            )
            for step in STEPS
        ],
        ANGLES | RATES | FORCES | VELOCITY | PLACE,
        _mending(b"\xfa\xff", lambda piece: xsens_frame(piece[0], piece[2:-1][:254])),
    ),
    "km-binary": Stream(
        "km-binary", [km_binary(NOON + step / 8) for step in STEPS], ANGLES | RATES | VELOCITY | PLACE | {"heave": 0.5}
    ),
    "vectornav binary": Stream(
        "vectornav",
        [
            vectornav(
                struct.pack("<BHQQ", 1, 0x11EB, 1000 * tick, round(GPS_NOON) * 10**9 + 1000 * (tick - TICKS[0]))
                + struct.pack("<6f3d6fH", -160, -3, 2, *RADIANS, 60.5, 4.25, 9, *VELOCITY.values(), *FORCES.values(), 6)
            )
            for tick in TICKS
        ],
        ANGLES | RATES | FORCES | VELOCITY | PLACE,
        _mending(b"\xfa", lambda piece: vectornav(piece[:-2])),
    ),
    "vectornav ascii": Stream(
        "vectornav",
        [
            nmea(
                "VNYMR,-160.000,-003.000,+002.000,0.2,0,0.4,+0.980665,+1.96133,-9.80665,0.0174533,0.0349066,0.0523599"
            ),
            nmea("VNISL,-160,-3,+2,+60.5,+4.25,9,0.1,0.2,0.3,0.980665,1.96133,-9.80665,0.0174533,0.0349066,0.0523599"),
        ]
        * 2,
        ANGLES | RATES | FORCES | VELOCITY | PLACE,
        _mend_sentences,
    ),
    "nmea": Stream(
        "nmea",
        [
            nmea(body)
            for body in (
                "GPRMC,120000.00,A,6030.000,N,00415.000,E,3.6,45.0,010326,,,A",
                "GNGGA,120000.00,6030.000,N,00415.000,E,1,10,0.9,1.0,M,,M,,",
                "GPZDA,120000.00,01,03,2026,,",
                "GPGLL,6030.000,N,00415.000,E,120000.00,A",
                "GPVTG,45.0,T,,M,3.6,N,,K,A",
                "PSXN,20,0,0,0,0",
                "PSXN,23,2.00,-3.00,200.00,-0.50",
                "PSXN,24,1.0,2.0,3.0,0.3",
                "PRDID,-3.00,2.00,200.00",
                "HCHDG,190.0,2.0,W,12.0,E",
                "WIMWV,270.0,R,36.0,K,A",
                "WIXDR,C,12.5,C,AirTemp,P,1.0132,B,Barometer",
                "PASHR,120000.100,200.00,T,+02.00,-03.00,+00.50,0.1,0.1,0.5,1,1",
            )
        ],
        ANGLES
        | RATES
        | PLACE
        | {"heave": 0.5, "vel_down": 0.3, "course": 45, "ground_speed": 1.852}
        | {"wind_direction": 270, "wind_speed": 10, "air_temperature": 12.5, "air_pressure": 1013.2},
        _mend_sentences,
    ),
    "tss1": Stream(
        "tss1",
        [b":00FFCA -0050F 0200 -03%02d\r\n" % step for step in STEPS],
        {"roll": 2.002746, "pitch": -3, "heave": -0.5},
    ),
    "em3000": Stream("em3000", [em3000(2 + step / 10) for step in STEPS], ANGLES | {"heave": 0.5}),
    "gill": Stream(
        "gill",
        [gill(f"Q,27{step},036.00,K,+344.00,+020.50,60,") for step in STEPS],
        {"wind_direction": 270, "wind_speed": 10, "sonic_temperature": 20.5},
        lambda data: re.sub(rb"\x02(.*?)\x03..", lambda found: b"\x02%b\x03%02X" % (found[1], xor(found[1])), data),
    ),
    "wxt": Stream(
        "wxt",
        [b"0R1,Dn=260D,Dm=270D,Dx=280D,Sn=9.0K,Sm=36.0K,Sx=54.0K\r\n", b"0R2,Ta=54.5F,Ua=81.5P,Pa=1013.2H\r\n"] * 2,
        {"wind_direction": 270, "wind_speed": 10, "wind_gust": 15}
        | {"air_temperature": 12.5, "relative_humidity": 81.5, "air_pressure": 1013.2},
    ),
    "modbus": Stream(
        "modbus",
        [snapshot({(3, 840): struct.pack(">HhhH", 253, -42, -106, 87 - step)}) for step in STEPS],
        {"battery_voltage": 25.3, "battery_current": -4.2, "battery_power": -106, "battery_charge": 87},
        _mending(b"MBS\x01", _mend_snapshot),
        {"map": "victron-gx"},
    ),
    "modbus beams": Stream(
        "modbus",
        [snapshot({(3, 0): struct.pack(">H2f2H", 90 * step, 1.5, -2.5, 0, 4)}) for step in STEPS],
        {},
        _mending(b"MBS\x01", _mend_snapshot),
        {
            "gates": 2,
            "registers": {
                "azimuth": {"address": 0},
                "elevation": {"value": 62},
                "range": {"value": [40, 60]},
                "radial_speed": {"address": 1, "type": "float32"},
                "status": {"address": 5, "good": 0},
            },
        },
        "lidar",
    ),
}
