"""Finding binary frames in a stream."""

import re
import struct
from abc import abstractmethod
from typing import ClassVar

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.records import Record
from stillbeam_drivers.sensors.base import Options, SensorDecoder

LONGEST_HEADER = 16


class FrameDecoder(SensorDecoder[Options]):
    """After a false or damaged frame the search goes on from the next byte, since a good one may start inside it."""

    header: ClassVar[re.Pattern[bytes]]  # matches a frame's start, far enough to tell its length

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self._buffer = b""  # never longer than one frame

    @abstractmethod
    def _length(self, buffer: bytes, start: int) -> int:
        """Of the whole frame whose header is at `start`; 0 if there can be no such frame."""

    @abstractmethod
    def _is_sound(self, frame: bytes) -> bool:
        """Whether its checksum is right."""

    @abstractmethod
    def _parse(self, frame: bytes, arrival: float | None) -> None:
        """Add its samples to the timeline. A frame too short for its kind may raise struct.error."""

    def _undecided(self, buffer: bytes) -> int:
        """How many of the last bytes may be the start of a header."""
        return LONGEST_HEADER

    def _skip(self, data: bytes, arrival: float | None) -> None:
        """These bytes belong to no frame."""
        self.faults["bytes between frames"] += len(data)

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        buffer, done, search = self._buffer + data, 0, 0
        keep = len(buffer) if final else len(buffer) - self._undecided(buffer)
        while found := self.header.search(buffer, search):
            start = found.start()
            end, search = start + self._length(buffer, start), start + 1
            if end > len(buffer) and not final:
                keep = start
                break
            if not start < end <= len(buffer):
                continue
            if not self._is_sound(frame := buffer[start:end]):
                self.faults["damaged frame"] += 1
                continue
            if start > done:
                self._skip(buffer[done:start], arrival)
            self.messages += 1
            self.message_bytes += end - start
            done = search = end
            try:
                self._parse(frame, arrival)
            except struct.error:
                self.faults["malformed frame"] += 1
        if keep > done:
            self._skip(buffer[done:keep], arrival)
        self._buffer = buffer[max(keep, done) :]
        return []
