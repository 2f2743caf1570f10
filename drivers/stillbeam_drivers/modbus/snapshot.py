"""One poll's registers as bytes. Recordings hold these, so the layout is a stored format.

All big-endian: "MBS", version u8, length u32 of the whole, age f32, polls lost u16 for each of LOSSES, then for each
block its function u8, address u16, size u16 and registers, and last a CRC-32 of all before it.
"""

import struct
import zlib
from collections.abc import Mapping
from typing import NamedTuple

from stillbeam_drivers.modbus.plan import Block

START = b"MBS\x01"
NO_REPLY, REFUSED, TORN = LOSSES = ("no reply", "exception reply", "changed while being read")
HEAD, BLOCK, CHECK = struct.Struct(">4sIf3H"), struct.Struct(">BHH"), 4
LONGEST = 1 << 18  # a whole table of registers, in the shortest blocks


class Snapshot(NamedTuple):
    blocks: Mapping[Block, bytes]
    age: float  # seconds from the sample's appearing in the registers until the snapshot was handed on
    losses: Mapping[str, int]  # since the last snapshot

    def pack(self) -> bytes:
        body = b"".join(BLOCK.pack(*block) + data for block, data in self.blocks.items())
        lost = (min(self.losses.get(reason, 0), 0xFFFF) for reason in LOSSES)
        packed = HEAD.pack(START, HEAD.size + len(body) + CHECK, self.age, *lost) + body
        return packed + zlib.crc32(packed).to_bytes(CHECK)


def is_sound(frame: bytes) -> bool:
    return zlib.crc32(frame[:-CHECK]).to_bytes(CHECK) == frame[-CHECK:]


def unpack(frame: bytes) -> Snapshot:
    _, _, age, *lost = HEAD.unpack_from(frame)
    blocks, start = {}, HEAD.size
    while start < len(frame) - CHECK:
        block = Block(*BLOCK.unpack_from(frame, start))
        start += BLOCK.size + 2 * block.size
        blocks[block] = frame[start - 2 * block.size : start]
    if start != len(frame) - CHECK or not 0 <= age < 1e5:
        raise struct.error("not a snapshot")
    return Snapshot(blocks, age, {reason: count for reason, count in zip(LOSSES, lost, strict=True) if count})
