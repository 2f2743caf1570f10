"""What holds for every sensor's decoder."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stillbeam_drivers.registry import make_decoder, recognise
from tests.support.decoders import (
    BINARY_NOISE,
    LINE_NOISE,
    assert_survives,
    decode,
    decode_every_way,
    decode_timed,
    first,
    held_bytes,
    rows,
    series,
)
from tests.support.wire import NOON, STREAMS

SELF_TIMED = ["microstrain", "sbg", "xsens", "km-binary", "vectornav binary", "nmea"]


def maker(stream):
    return lambda: make_decoder(stream.driver, stream.role, **stream.options)


@pytest.fixture(params=STREAMS)
def stream(request):
    return STREAMS[request.param]


@pytest.mark.parametrize("noise", [BINARY_NOISE, LINE_NOISE], ids=["binary", "lines"])
def test_values_are_the_same_however_the_bytes_come(stream, noise):
    records = decode_every_way(maker(stream), stream.frames, noise, arrival=NOON + 1)
    assert first(records) == pytest.approx(stream.expected, abs=1e-4)


@pytest.mark.parametrize("name", SELF_TIMED)
def test_a_file_is_timed_by_its_own_stamps(name):
    records = decode_every_way(maker(STREAMS[name]), STREAMS[name].frames)
    assert series(records)["roll"][0][0] == pytest.approx(NOON, abs=0.11 if name == "nmea" else 1e-6)


@given(data=st.data())
def test_any_cuts_give_the_same_records(stream, data):
    whole = b"".join(stream.frames)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(whole)), max_size=6)))
    pieces = [(whole[start:end], NOON + 1) for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert rows(decode_timed(maker(stream)(), pieces)) == rows(decode(maker(stream)(), whole, arrival=NOON + 1))


def test_feeding_many_pieces_at_once_changes_nothing(stream):
    chance = random.Random(1)
    pieces = [(frame, NOON + index / 8 + chance.random() / 50) for index, frame in enumerate(stream.frames)]
    decoder = maker(stream)()
    assert rows(decoder.feed_all(pieces) + decoder.finish()) == rows(decode_timed(maker(stream)(), pieces))


def test_damage_neither_raises_nor_piles_up(stream):
    assert_survives(maker(stream), b"".join(stream.frames), bound=1 << 16, mend=stream.mend)


@pytest.mark.slow
@pytest.mark.parametrize("arrival", [None, NOON])
def test_a_clock_that_stands_still_does_not_fill_the_memory(stream, arrival):
    decoder, data = maker(stream)(), stream.frames[-1] * 1000
    for _ in range(16):
        decoder.feed(data, arrival)
    assert held_bytes(decoder) < 6 << 20


def test_the_format_is_recognised_from_the_middle_of_a_frame(stream):
    expected = None if stream.driver == "modbus" else stream.driver
    assert recognise(b"".join(stream.frames * 2)[5:]) == expected


@pytest.mark.parametrize("size", [40, 400, 20_000])
def test_noise_is_not_recognised(size):
    assert {recognise(random.Random(seed).randbytes(size)) for seed in range(8)} == {None}
