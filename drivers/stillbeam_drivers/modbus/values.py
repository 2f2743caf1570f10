"""From a snapshot's registers to numbers."""

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from stillbeam_drivers.modbus.options import ModbusOptions, Register
from stillbeam_drivers.modbus.plan import BIT_FUNCTIONS, Block
from stillbeam_drivers.units import UNITS, Unit

CODES = {
    "uint16": "H",
    "int16": "h",
    "uint32": "I",
    "int32": "i",
    "uint64": "Q",
    "int64": "q",
    "float32": "f",
    "float64": "d",
}
LARGEST = 3e38  # about the most that a float32 holds, which some devices send for no value


class Reader:
    """Reads one declared value, or one array of them, from the blocks of a snapshot laid end to end."""

    def __init__(self, options: ModbusOptions, register: Register, count: int) -> None:
        self._register, self.count = register, count
        self.places = options.places(register, count)
        self._type = np.dtype(register.type).newbyteorder(">")
        unit = UNITS.get(register.unit or "", Unit(""))
        self._scale, self._shift = register.scale * unit.factor, register.offset * unit.factor + unit.shift
        self._missing = frozenset(map(self._as_stored, register.missing))
        self._good = None if register.good is None else frozenset(map(self._as_stored, register.good))
        words = range(register.words)[:: 1 if (register.word_order or options.word_order) == "big" else -1]
        swapped = options.byte_order == "little" and all(each.function not in BIT_FUNCTIONS for each in self.places)
        self._order = [2 * word + byte for word in words for byte in ((1, 0) if swapped else (0, 1))]
        self._unpack = struct.Struct(f">{count}{CODES[register.type]}").unpack
        self._bytes: list[int] | None = None  # where each byte of each value stands, highest first

    def locate(self, blocks: Iterable[Block]) -> bool:
        """Prepare for snapshots of these blocks. Whether they hold the value."""
        starts: dict[tuple[int, int], int] = {}
        offset = 0
        for block in blocks:
            starts |= {(block.function, block.address + index): offset + 2 * index for index in range(block.size)}
            offset += 2 * block.size
        try:
            self._bytes = [
                starts[place.function, place.address + byte // 2] + byte % 2
                for place in self.places
                for byte in self._order
            ]
        except KeyError:
            self._bytes = None
        return self._bytes is not None

    def read(self, data: bytes) -> list[float]:
        if (constant := self._register.value) is not None:
            raw = constant if isinstance(constant, tuple) else (constant,) * self.count
        elif self._bytes is None:
            return [math.nan] * self.count
        else:
            raw = self._unpack(bytes(map(data.__getitem__, self._bytes)))
        return [self._convert(each) for each in raw]

    def _convert(self, raw: Any) -> float:
        if float(raw) in self._missing or not math.isfinite(raw):
            return math.nan
        if self._register.bit is not None:
            raw = int(raw) >> self._register.bit & 1
        value: float = raw * self._scale + self._shift if self._good is None else float(raw in self._good)
        return value if abs(value) < LARGEST else math.nan

    def _as_stored(self, mark: float) -> float:
        """Manuals write a signed -1 as 0xFFFF, and a float32 holds 999.9 only roughly."""
        if self._type.kind == "f":
            return float(self._type.type(mark)) if abs(mark) < LARGEST else mark
        size = self._type.itemsize
        whole = min(int(mark), (1 << 8 * size) - 1) % (1 << 8 * size)
        return float(int.from_bytes(whole.to_bytes(size), signed=self._type.kind == "i"))
