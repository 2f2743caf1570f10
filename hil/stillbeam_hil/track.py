"""What one instrument sends, and when."""

from collections.abc import Iterable
from typing import NamedTuple

Frame = tuple[float, bytes]  # Unix seconds at which it is sent, and its bytes


class Track(NamedTuple):
    frames: Iterable[Frame]  # in time order
    greeting: bytes = b""  # sent to each new reader first: a CSV header, say
