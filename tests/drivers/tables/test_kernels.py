"""The kernels' quick paths against the plain ones, on damaged input."""

import random
from functools import partial

import numpy as np
import pytest

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import make_decoder
from stillbeam_drivers.tables.layout import Layout
from stillbeam_drivers.tables.numbers import Numbers
from stillbeam_drivers.tables.times import Times
from tests.support import lidar_files
from tests.support.decoders import decode, rows

ROUNDS = 300
BEAMS = b"".join(
    b"2026-03-13T12:00:0%d.5Z,90,62,%d,-1.25,%b\n" % (beam, gate, cnr)
    for beam in range(3)
    for gate, cnr in ((50, b"-10.5"), (100, b"1234567"), (150, b"0.123456"))
)


def mistyped(data, chance, start=0):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(start, len(data))
        data[at : at + chance.randint(0, 1)] = chance.choice(
            [b"", bytes([chance.choice(b'0123456789.,-+e :"\t\n\xb0')])]
        )
    return bytes(data)


def test_every_row_that_the_kernel_takes_is_what_python_reads():
    chance, taken = random.Random(1), 0
    for _ in range(ROUNDS):
        layout = Layout(",", 6, (0,), range(1, 6), Times(), Numbers("."), shared=3)
        data, table = mistyped(BEAMS, chance) + b"\n", np.empty((20, 6))
        count, stop = layout.scan(data, 0, len(data), table, 0)
        expected = [layout.read(line) for line in data[:stop].decode().split("\n") if line]
        np.testing.assert_allclose(table[:count], np.reshape(expected, (-1, 6)), rtol=1e-15, err_msg=repr(data))
        taken += count
    assert taken > 2 * ROUNDS


@pytest.mark.parametrize(
    ("driver", "sample", "body"),
    [
        ("halo-hpl", lidar_files.hpl(), b"12.0000"),
        ("windcube-rtd", lidar_files.rtd(), b"2026"),
        ("csv", b"time,azimuth,elevation,range,radial_speed,cnr\n" + BEAMS, b"2026"),
    ],
    ids=["hpl", "rtd", "csv"],
)
def test_damaged_files_read_the_same_whole_and_line_by_line(driver, sample, body):
    def outcome(data, size):
        try:
            return rows(decode(partial(make_decoder, driver)(), data, size))
        except InputError as error:
            return str(error)

    chance = random.Random(2)
    for _ in range(ROUNDS // 3):
        data = mistyped(sample, chance, sample.index(body))
        assert outcome(data, None) == outcome(data, 11), data
