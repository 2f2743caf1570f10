"""How far a file has been read, in a form that finds the file again after it is renamed, copied or compressed."""

import zlib
from typing import NamedTuple, Self

from stillbeam_drivers.files.parts import PartReader

WITNESS = 256  # bytes


class Bookmark(NamedTuple):
    offset: int  # in decompressed bytes
    checksum: int  # of the bytes just before the offset
    put_aside: bool = False  # the rest waits for other files, which lie within this one's time

    @classmethod
    def after(cls, offset: int, latest: bytes) -> Self:
        return cls(offset, zlib.crc32(latest[-WITNESS:]))

    def seek(self, reader: PartReader) -> bytes | None:
        """Move a reader at or before the mark up to it. The bytes just before it, or None in another file."""
        reader.skip_to(max(self.offset - WITNESS, 0))
        witness = reader.read(min(self.offset, WITNESS))
        return witness if zlib.crc32(witness) == self.checksum else None
