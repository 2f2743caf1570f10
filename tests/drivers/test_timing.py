"""Live streams, with the delays of a USB adapter and the faults of clocks."""

import random
import struct

import numpy as np
import pytest

from stillbeam_drivers.registry import make_decoder
from tests.support import wire
from tests.support.decoders import decode_timed, series
from tests.support.wire import GPS_NOON, NOON


def through_usb(frames, taken, timer=0.016, seed=0):
    """(bytes, arrival): frames wait for the adapter's next tick, and then a little for the reader."""
    chance, bursts = random.Random(seed), {}
    for frame, time in zip(frames, taken, strict=True):
        tick = NOON + np.ceil((time - NOON) / timer) * timer
        bursts[tick] = bursts.get(tick, b"") + frame
    return [(data, tick + chance.random() / 1000) for tick, data in bursts.items()]


def times(driver, pieces, **options):
    return series(decode_timed(make_decoder(driver, **options), pieces))["roll"][0]


@pytest.mark.parametrize(("rate", "timer"), [(100, 0.016), (50, 0.016), (23, 0.2)])
def test_bursts_of_an_unstamped_stream_are_spread_out(rate, timer):
    taken = np.delete(NOON + np.arange(25 * rate) / rate * 1.00003, [15 * rate])  # one is lost
    pieces = through_usb([b":000000  0000U 0100  0100\r\n"] * len(taken), taken, timer)
    error = (times("tss1", pieces) - taken)[8 * rate : -2 * rate]
    assert error.std() < timer / 12**0.5 / 2  # half that of the arrivals themselves
    assert error.min() > -0.002


def test_a_counter_without_utc_follows_the_arrivals_through_a_wrap_and_a_reset():
    taken = NOON + np.arange(2000) / 50
    counters = [
        (2**32 - 10**7 + 20_001 * step) % 2**32 if step < 1000 else 20_001 * (step - 999) for step in range(2000)
    ]
    error = times("sbg", through_usb(map(wire.sbg_euler, counters), taken)) - taken
    assert np.abs(np.delete(error, np.r_[:25, 1000:1025])).max() < 0.003
    assert np.abs(error).max() < 0.018


def test_a_burst_gets_the_same_times_however_it_is_cut():
    burst = [wire.sbg_euler(10_000 * step) for step in range(1, 5)]
    for pieces in ([b"".join(burst)], burst):
        found = times("sbg", [(piece, NOON) for piece in pieces])
        assert found - NOON == pytest.approx([-0.03, -0.02, -0.01, 0], abs=1e-6)


def test_a_fall_back_to_1980_makes_no_jump():
    taken = NOON + np.arange(100) / 10
    frames = [wire.mip_sample(step / 10 if 40 <= step < 55 else GPS_NOON + step / 10) for step in range(100)]
    for computer in (0, -NOON + 60):  # its clock may be right, or in 1970
        pieces = [(data, arrival + computer) for data, arrival in through_usb(frames, taken)]
        assert times("microstrain", pieces) == pytest.approx(taken, abs=0.02, rel=0)


def test_a_stamp_1024_weeks_behind_is_moved_to_the_present():
    assert times("microstrain", [(wire.mip_sample(GPS_NOON - 1024 * 604800), NOON + 0.1)]).tolist() == [NOON]


@pytest.mark.parametrize(
    ("clock", "flags", "expected"), [("arrival", 5, [0.5]), ("device", 5, [0]), ("auto", 0, [0.5])]
)
def test_whose_clock_counts(clock, flags, expected):
    pieces = [(wire.mip_sample(GPS_NOON, flags=flags), NOON + 0.5)]
    assert (times("microstrain", pieces, clock=clock) - NOON).tolist() == expected


def test_the_device_clock_alone_gives_nothing_until_it_is_set():
    decoder = make_decoder("microstrain", clock="device")
    assert decode_timed(decoder, [(wire.mip_sample(12.0, flags=0), NOON)]) == []
    assert decoder.faults == {"no time": 1}


def test_samples_follow_a_computer_clock_that_is_set_back():
    arrivals = [NOON + step / 10 - 3600 * (step >= 50) for step in range(100)]
    found = times("em3000", [(wire.em3000(), arrival) for arrival in arrivals])
    assert found[3:] == pytest.approx(arrivals[3:], abs=1e-3, rel=0)


@pytest.mark.parametrize("driver", ["tss1", "xsens"])
def test_a_decoder_started_later_soon_gives_the_very_same_times(driver):
    taken = NOON + np.arange(1300) / 10.001
    angles = (0x2030, struct.pack(">3f", 1, 2, 3))
    frames = [
        wire.xsens((0x1060, struct.pack(">I", 1000 * step)), angles)
        if driver == "xsens"
        else b":000000  0000U 0100  0100\r\n"
        for step in range(1300)
    ]
    pieces = through_usb(frames, taken)
    assert times(driver, pieces)[-250:].tolist() == times(driver, pieces[123:])[-250:].tolist()
