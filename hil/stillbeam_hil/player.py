"""Sends tracks to ports in step with each other, at any speed."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Self

from stillbeam_hil.ports import Port
from stillbeam_hil.ports.pty import PtyPort
from stillbeam_hil.track import Track

TICK = 0.005  # real seconds: frames due within one tick are written together
MAX_STRIDE = 20.0  # data seconds by which one port may get ahead of another
MAX_BURST = 1 << 14  # and bytes, for a recording that was itself made faster than real time


class Player:
    """Plays as fast as asked or as the slowest reader reads, whichever is slower."""

    def __init__(self, tracks: Mapping[str, Track], ports: Mapping[str, Port]) -> None:
        self.ports = dict(ports)
        for name, track in tracks.items():
            self.ports[name].greeting = track.greeting
        self._frames = heapq.merge(*(_named(name, track) for name, track in tracks.items()), key=lambda each: each[0])
        self._next = next(self._frames, None)
        self.time = self._next[0] if self._next else math.nan  # all before this has been sent
        self.anchor: tuple[float, float] | None = None  # a monotonic time and its data time, to keep to across pauses
        self.move_clock: Callable[[float], object] | None = None  # the reader's, to the data time of each sending

    @classmethod
    def on_ptys(cls, tracks: Mapping[str, Track], folder: Path) -> Self:
        """With a pty for each track, behind a symlink of the track's name in the folder."""
        return cls(tracks, {name: PtyPort(folder / name) for name in tracks})

    @property
    def sources(self) -> dict[str, str]:
        return {name: port.source for name, port in self.ports.items()}

    @property
    def finished(self) -> bool:
        return self._next is None

    def watch(self, check: Callable[[], object]) -> None:
        """Have `check` called while a port waits, so that a dead reader is an error and not a long wait."""
        for port in self.ports.values():
            port.while_waiting = check

    def play(self, speed: float = math.inf, until: float = math.inf, drain: bool = True) -> None:
        """Send what is stamped before `until`, and return once it is read. A later call carries on from there."""
        for port in self.ports.values():
            port.wait_for_reader()
        began, origin = self.anchor or (time.monotonic(), self.time)
        while self._next and self._next[0] < until:
            time.sleep(max(began + (self._next[0] - origin) / speed - time.monotonic(), 0))
            self._send_before(min(self._next[0] + min(TICK * speed, MAX_STRIDE), until))
            if self.move_clock:  # making up for a pause would leave the reader no time to date what it has read
                began, origin = time.monotonic(), self.time
        if self._next:
            time.sleep(max(began + (until - origin) / speed - time.monotonic(), 0))
            self.time = max(self.time, until)
        for port in self.ports.values() if drain else ():
            port.drain()

    def close(self) -> None:
        for port in self.ports.values():
            port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send_before(self, limit: float) -> None:
        due: dict[str, list[bytes]] = defaultdict(list)
        size = 0
        while self._next and ((self._next[0] < limit and size < MAX_BURST) or not due):
            self.time, name, data = self._next
            size += len(data)
            due[name].append(data)
            self._next = next(self._frames, None)
        if self.move_clock:
            self.move_clock(self.time)
        for name, frames in due.items():
            self.ports[name].write(b"".join(frames))


def _named(name: str, track: Track) -> Iterator[tuple[float, str, bytes]]:
    return ((seconds, name, data) for seconds, data in track.frames)
