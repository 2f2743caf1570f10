"""Declared maps, on snapshots made by hand."""

import re
import struct

import numpy as np
import pytest

from stillbeam_drivers.registry import make_decoder
from tests.support.decoders import decode, first
from tests.support.wire import NOON, STREAMS, snapshot

BEAMS = STREAMS["modbus beams"]


@pytest.mark.parametrize(
    ("register", "device", "data", "expected"),
    [
        ({}, {}, "fffe", 65534),
        ({"type": "int16", "scale": 0.5, "offset": 10}, {}, "fffe", 9),
        ({"type": "int32"}, {}, "ffff fffe", -2),
        ({"type": "uint32", "word_order": "LITTLE"}, {}, "0001 0002", 0x20001),
        ({"type": "float32"}, {"word_order": "little"}, "0000 3fc0", 1.5),
        ({"type": "float32"}, {"word_order": "little", "byte_order": "little"}, "0000 c03f", 1.5),
        ({"type": "float64"}, {}, "3ff8 0000 0000 0000", 1.5),
        ({"scale": 0.1, "unit": "F"}, {}, "01f4", 10),
        ({"bit": 3}, {}, "0008", 1),
        ({"good": [0, 60]}, {}, "0004", 0),
        ({"type": "int16", "missing": 0x8000}, {}, "8000", None),
        ({"missing": [-1]}, {}, "ffff", None),
        ({"type": "uint64", "missing": [2**64 - 1]}, {}, "ff" * 8, None),
        ({"type": "float32", "missing": [999.9]}, {}, struct.pack(">f", 999.9).hex(), None),
        ({"type": "float32"}, {}, "7f7f ffff", None),
        ({"type": "float32"}, {}, "7fc0 0000", None),
    ],
)
def test_values(register, device, data, expected):
    decoder = make_decoder("modbus", registers={"x": {"address": 7, **register}}, **device)
    records = decode(decoder, snapshot({(3, 7): bytes.fromhex(data)}), arrival=NOON)
    assert first(records).get("x") == pytest.approx(expected)


def test_a_beam_with_interleaved_gates_is_timed_at_the_middle_of_its_dwell():
    registers = BEAMS.options["registers"] | {
        "radial_speed": {"address": 1, "type": "int16", "unit": "cm/s", "stride": 2, "missing": -32768},
        "status": {"address": 2, "stride": 2, "good": 0},
    }
    decoder = make_decoder("modbus", "lidar", gates=2, delay=0.5, registers=registers)
    (beam,) = decoder.feed(snapshot({(3, 0): struct.pack(">5h", 90, 150, 0, -32768, 4)}, 0.25, (2, 0, 0)), NOON)
    assert (beam.time[0], beam.azimuth[0], beam.range.tolist()) == (NOON - 0.75, 90, [[40, 60]])
    np.testing.assert_equal((beam.radial_speed, beam.status), ([[1.5, np.nan]], [[True, False]]))
    assert decoder.faults == {"no reply": 2}


@pytest.mark.parametrize(("stamp", "expected"), [(NOON - 1, NOON - 1), (12, NOON)])
def test_a_time_register_counts_once_it_is_set(stamp, expected):
    decoder = make_decoder("modbus", registers={"time": {"address": 0, "type": "uint32"}, "x": {"address": 2}})
    (record,) = decoder.feed(snapshot({(3, 0): struct.pack(">IH", int(stamp), 5)}), NOON)
    assert record.time.tolist() == [expected]


def test_witmotion_is_one_request_and_turned_to_our_axes():
    decoder = make_decoder("modbus", "motion", map="witmotion")
    plan = decoder.poll_plan()
    assert (plan.device, plan.blocks) == (0x50, ((3, 0x34, 12),))
    data = struct.pack(">12h", 0, 0, 2048, 0, 0, 16384, 7, 7, 7, 2048, 1024, 16384)
    found = first(decoder.feed(snapshot({(3, 0x34): data}), NOON))
    expected = {"accel_z": -9.80665, "rate_z": -1000, "roll": 11.25, "pitch": -5.625, "heading": 270}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_requests_split_no_value_and_span_no_gap():
    registers = {"radial_speed": {"address": 1, "type": "float32"}, "range": {"address": 300}, "status": {"value": 1}}
    decoder = make_decoder("modbus", "lidar", gates=70, registers=BEAMS.options["registers"] | registers)
    assert decoder.poll_plan().blocks == ((3, 0, 125), (3, 125, 16), (3, 300, 70))


def test_a_recording_is_read_with_a_changed_map():
    changed = {"battery_voltage": {"address": 840, "scale": 0.01}, "extra": {"address": 9}}
    decoder = make_decoder("modbus", map="victron-gx", registers=changed)
    found = first(decoder.feed(STREAMS["modbus"].frames[0], NOON))
    assert (found["battery_voltage"], "extra" in found) == (pytest.approx(2.53), False)
    assert decoder.faults == {"register not recorded": 1}


@pytest.mark.parametrize(
    ("role", "options", "message"),
    [
        ("sensor", {}, "declare some"),
        ("sensor", {"map": "witmoton"}, "did you mean 'witmotion'"),
        ("sensor", {"registers": {"x": {"adress": 1}}}, "did you mean 'address'"),
        ("sensor", {"registers": {"x": {"address": 1, "word_order": "swapped"}}}, "'big' or 'little'"),
        ("sensor", {"registers": {"x": {"address": 1, "missing": -99.9}}}, "before scaling"),
        ("sensor", {"registers": {"x": {"address": 65535, "type": "int32"}}}, "runs past"),
        ("sensor", {"registers": {"x": {"address": 1}, "time": {"address": 2, "type": "float32"}}}, "cannot hold"),
        ("motion", {"registers": {"roll": {"address": 1, "unit": "g"}}}, "one of: deg, rad"),
        ("motion", {"registers": {"roll": {"address": 1}, "pich": {"address": 2}}}, "did you mean 'pitch'"),
        ("motion", {"registers": {"tilt": {"address": 1}}}, "named from: roll"),
        ("lidar", {"gates": 3, "registers": BEAMS.options["registers"]}, "range has 2 values, but should have 3"),
        ("lidar", {"gates": 3, "registers": {"azimuth": {"address": 1}}}, "needs registers.elevation"),
    ],
)
def test_a_wrong_map_says_what_to_change(role, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        make_decoder("modbus", role, **options)
