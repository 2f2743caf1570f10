"""Finding a time in a large uncompressed table without decoding what comes before it."""

from collections.abc import Callable
from typing import Any, BinaryIO

from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.encoding import wide_encoding

WINDOW = 1 << 16  # bytes decoded to learn the time at one place
SEARCH = 1 << 20


def find_time(file: BinaryIO, size: int, make_decoder: Callable[[], Decoder[Any]], time: float) -> tuple[bytes, int]:
    """The file's first lines, and the offset of a later line from which a decoder fed with them misses nothing.

    That line lies before `time`, and before any second header. Where the format allows no such jump, it is the first.
    """
    letters = make_decoder().header_letters
    head = _lines_at(file, 0)[1]
    if not letters or size < 4 * WINDOW or wide_encoding(head):
        return b"", 0

    def is_before(lines: bytes) -> bool:
        decoder = make_decoder()
        try:
            records = decoder.feed(lines) if decoder.feed(head) else []
        except InputError:
            return False
        return bool(records) and all(record.time.max() < time for record in records)

    low, high = len(head), size
    while high - low > WINDOW:
        middle = (low + high) // 2
        offset, lines = _lines_at(file, middle)
        low, high = (offset, high) if is_before(lines) else (low, middle)
    low = _before_any(file, letters, len(head), low)
    return (head, low) if low > len(head) else (b"", 0)


def _lines_at(file: BinaryIO, offset: int) -> tuple[int, bytes]:
    """Some whole lines from this offset on, and where they start."""
    file.seek(offset)
    window = file.read(WINDOW)
    start = window.find(b"\n") + 1 if offset else 0
    return offset + start, window[start : window.rfind(b"\n") + 1]


def _before_any(file: BinaryIO, letters: bytes, start: int, end: int) -> int:
    """`end`, or the start of a line before the first of these letters between the two."""
    file.seek(start)
    while start < end and (block := file.read(min(SEARCH, end - start))):
        if any(letter in block for letter in letters):
            return min(_lines_at(file, max(start - WINDOW, 1))[0], start)
        start += len(block)
    return end
