"""Runs of whole numbers, some of them missing, as differences in as few bits as the largest needs."""

from collections.abc import Sequence
from itertools import pairwise

NONE, ALL, SOME = range(3)  # which of a run's values are there
WIDTH_BITS = 5

Run = Sequence[int | None]


class BitWriter:
    """Fields fill each byte from its lowest bit."""

    def __init__(self) -> None:
        self._whole = bytearray()
        self._rest = self._used = 0

    def write(self, value: int, bits: int) -> None:
        self._rest |= value << self._used
        self._used += bits
        while self._used >= 8:
            self._whole.append(self._rest & 0xFF)
            self._rest >>= 8
            self._used -= 8

    def write_run(self, run: Run, bits: int) -> None:
        """Each value is below 2**bits. Differences are taken modulo that, so none needs more bits than a value."""
        values = [value for value in run if value is not None]
        presence = NONE if not values else ALL if len(values) == len(run) else SOME
        self.write(presence, 2)
        if presence == SOME:
            for value in run:
                self.write(value is not None, 1)
        if values:
            self.write(values[0], bits)
        if len(values) > 1:
            half = 1 << bits - 1
            steps = [(after - before + half) % (2 * half) - half for before, after in pairwise(values)]
            zigzags = [2 * step if step >= 0 else -2 * step - 1 for step in steps]
            width = max(zigzags).bit_length()
            self.write(width, WIDTH_BITS)
            for zigzag in zigzags:
                self.write(zigzag, width)

    def finish(self) -> bytes:
        return bytes(self._whole) + (bytes([self._rest]) if self._used else b"")


class BitReader:
    """Raises ValueError where the bytes are not what a BitWriter gives."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def read(self, bits: int) -> int:
        start, self._position = self._position, self._position + bits
        if self._position > 8 * len(self._data):
            raise ValueError("the values are cut short")
        field = int.from_bytes(self._data[start // 8 : (self._position + 7) // 8], "little")
        return field >> start % 8 & (1 << bits) - 1

    def read_run(self, length: int, bits: int) -> Run:
        presence = self.read(2)
        if presence > SOME:
            raise ValueError("a run has an unknown mark")
        there = self.read(length) if presence == SOME else (1 << length) - 1 if presence == ALL else 0
        count = there.bit_count()
        values = [self.read(bits)] if count else []
        if count > 1:
            width = self.read(WIDTH_BITS)
            zigzags = self.read(width * (count - 1))
            for _ in range(count - 1):
                zigzag = zigzags & (1 << width) - 1
                zigzags >>= width
                values.append((values[-1] + (zigzag >> 1 ^ -(zigzag & 1))) % (1 << bits))
        if count == length:
            return values
        remaining = iter(values)
        return [next(remaining) if there >> index & 1 else None for index in range(length)]

    def finish(self) -> None:
        if (self._position + 7) // 8 != len(self._data):
            raise ValueError("bytes follow the values")
