"""Feeding a decoder in every way that a port or a file might. `make` is a function that gives a new decoder."""

import contextlib
import gc
import random
import sys
import types
from collections import defaultdict

import numpy as np

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.records import GATE_FIELDS, MOTION_CHANNELS, Beams, Motion, Readings

BINARY_NOISE = (b"\x00\xff\x13", b"\x75\x65\x80\x30", b"\xff\x5a\x06", b"\xfa\xff\x36", b"\xfa\x01", b"#KM", b"\x90")
LINE_NOISE = (b"\x00\xff\xfe\x81\r\n", b"\r\n", b"~%\x07 noise\r\n", b"$GP\xe9\r\n")


def decode(decoder, data, size=None, arrival=None):
    """All the records in the data, fed in pieces of `size` bytes."""
    size = size or max(len(data), 1)
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    return [record for piece in pieces for record in decoder.feed(piece, arrival)] + decoder.finish()


def decode_timed(decoder, chunks):
    """All the records in a live stream of (bytes, arrival)."""
    return [record for data, arrival in chunks for record in decoder.feed(data, arrival)] + decoder.finish()


def series(records):
    """{name: (times, values)} of each motion channel and reading, without the samples that lack it."""
    found = defaultdict(list)
    for record in records:
        if isinstance(record, Motion | Readings):
            named = zip(MOTION_CHANNELS, record.values.T, strict=True) if isinstance(record, Motion) else None
            for name, values in named or record.values.items():
                if (given := ~np.isnan(values)).any():
                    found[name].append(np.stack([record.time[given], values[given]]))
    return {name: tuple(np.concatenate(parts, axis=1)) for name, parts in found.items()}


def first(records):
    """{name: value}: the first value of each motion channel and reading."""
    return {name: values[0] for name, (_, values) in series(records).items()}


def rows(records):
    """{record type: [row]}, in a form that does not depend on batches and that compares with ==."""
    found = defaultdict(list)
    for record in records:
        found[type(record).__name__] += [_row(record, index) for index in range(len(record))]
    return {kind: each for kind, each in found.items() if each}


def _row(record, index):
    if isinstance(record, Motion):
        heading_is_true = record.true_heading and not np.isnan(record.channel("heading")[index])
        cells = dict(zip(MOTION_CHANNELS, record.values[index], strict=True), true_heading=heading_is_true)
    elif isinstance(record, Beams):
        ranges = record.range[min(index, len(record.range) - 1)]
        gates = {name: each for name in GATE_FIELDS if (each := getattr(record, name)) is not None}
        cells = {name: each[index][~np.isnan(ranges)] for name, each in gates.items()}
        cells |= {"range": ranges[~np.isnan(ranges)], "azimuth": record.azimuth[index]}
        cells |= {"elevation": record.elevation[index]}
    else:
        cells = {name: each[index] for name, each in record.values.items()}
        cells |= {} if isinstance(record, Readings) else {"height": record.height}
    cells["time"] = record.time[index]
    return {name: repr(np.asarray(cell).tolist()) for name, cell in cells.items() if not np.isnan(cell).all()}


def decode_every_way(make, frames, noise=BINARY_NOISE, arrival=None):
    """The records in these frames, which must be the same whole, byte by byte, in pieces and with noise between."""
    data = b"".join(frames)
    records = decode(make(), data, arrival=arrival)
    expected = rows(records)
    assert expected, "the frames gave no records"
    for size in (1, 7, 64):
        assert rows(decode(make(), data, size, arrival)) == expected, f"differs in pieces of {size}"
    if noise:
        noisy = b"".join(frame + noise[index % len(noise)] for index, frame in enumerate(frames))
        for size in (None, 1):
            assert rows(decode(make(), noisy, size, arrival)) == expected, "differs with noise between the frames"
    return records


def damage(data, chance):
    """The data with some bytes changed, cut out, repeated or put in."""
    data = bytearray(data)
    for _ in range(chance.randint(1, 8)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 2, 8, 100])
        odd = chance.choice([b"\x00", b"\xff" * 8, b"9" * 30, b"nan", b"-", b"1e999", b",", b"\n"])
        data[start:end] = chance.choice([b"", chance.randbytes(end - start or 3), data[start:end] * 3, odd])
    return bytes(data)


def assert_survives(make, sample, rounds=40, bound=1 << 18, may_refuse=False, mend=None):
    """Seeded: on damaged and endless input a decoder does not raise, and holds under `bound` bytes more than at first.

    `may_refuse` allows InputError. `mend(data)` puts checksums right again, so that damage reaches the parser.
    A hang trips the suite's timeout.
    """
    chance = random.Random(4)
    refusals = (InputError,) if may_refuse else ()
    for turn in range(rounds):
        data = chance.randbytes(2000) if turn % 10 == 9 else damage(sample, chance)
        data = mend(data) if mend and turn % 3 else data
        with contextlib.suppress(*refusals):
            decode(make(), data, chance.choice([None, 5, 300]), chance.choice([None, 1.7e9]))
    for filler in (b"7", b"\x00", sample[:3]):
        decoder = make()
        with contextlib.suppress(*refusals):
            decoder.feed(sample[: len(sample) * 2 // 3], 1.7e9)
            before, piece = held_bytes(decoder), (filler * 8192)[:8192]
            for turn in range(bound // len(piece) + 8):
                decoder.feed(piece, 1.7e9 + turn)
            assert held_bytes(decoder) - before < bound, f"grows without bound on endless {filler!r}"


def held_bytes(root):
    """The size of all the data that an object refers to."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | types.ModuleType | types.FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += gc.get_referents(each)
    return total
