"""The files of a source that are new or have changed, in the order of their first times."""

import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.parts import Part, PartReader, find_files, parts_of
from stillbeam_drivers.files.source import first_time

LISTING_SHARE = 0.005  # of the time, at most, goes on listing a large folder
MANY = 500  # files
TELLING_SIZE = 1 << 16  # bytes; a smaller file that makes no sense may be just the start of a header

State = tuple[int, int, int]  # a file's inode, size and time of change


class Arrival(NamedTuple):
    time: float
    part: Part
    state: State
    is_old: bool  # it was there at the start, and begins before what an earlier run had reached


class Arrivals:
    def __init__(
        self, source: str | Path, make_decoder: Callable[[], Decoder[Any]], settle: float, reached: float
    ) -> None:
        self._source, self._make_decoder, self._settle, self._reached = source, make_decoder, settle, reached
        self._whole = make_decoder().whole_files
        self._waiting: list[Arrival] = []  # the next one last
        self._files: dict[State, Path] = {}  # as last listed
        self._unsettled: dict[State, float] = {}  # since when, on the monotonic clock
        self._refused: dict[Path, int] = {}  # the size at which each was
        self._refusals: list[str] = []
        self._next_look = -math.inf
        self._held_until = -math.inf  # an unsettled file may be the earliest, so for a while the others wait too

    def hurry(self) -> None:
        self._next_look = -math.inf

    def look(self) -> None:
        if (started := time.monotonic()) < self._next_look:
            return
        try:
            files = {state: path for path in find_files(self._source) if (state := _state_of(path))}
        except OSError:  # a folder went while it was listed, or a share is down
            return
        if not files:  # a share that comes back must not be read afresh
            return
        if len(files) > MANY:
            self._next_look = started + (time.monotonic() - started) / LISTING_SHARE
        was_settled = not self._unsettled
        self._unsettled = {state: since for state, since in self._unsettled.items() if state in files}
        self._refused = {path: self._refused[path] for path in files.values() if path in self._refused}
        if files != self._files or self._unsettled:
            changed = [state for state in files if state not in self._files or state in self._unsettled]
            self._files = files
            kept = (each for each in self._waiting if each.state in files)
            renamed = [each._replace(part=replace(each.part, path=files[each.state])) for each in kept]
            self._queue([*renamed, *self._examine_all(changed)])
        if self._unsettled and was_settled:
            self._held_until = started + 2 * self._settle
            self._next_look = min(self._next_look, started + self._settle)
        if not self._is_held():
            self._reached = -math.inf

    def take(self) -> Arrival | None:
        if self._waiting and _state_of(self._waiting[-1].part.path) != self._waiting[-1].state:
            self.hurry()
            self.look()
        return self._waiting.pop() if self._waiting and not self._is_held() else None

    def next_time(self, besides: Part) -> float | None:
        return next((each.time for each in reversed(self._waiting) if each.part != besides), None)

    def put_back(self, part: Part, time: float) -> bool:
        """Let a file wait for its turn again, at this time. False if it is no longer listed."""
        state = next((state for state, path in self._files.items() if path == part.path), None)
        if state is not None:
            self._queue([*(each for each in self._waiting if each.part != part), Arrival(time, part, state, False)])
        return state is not None

    def nearest(self, time: float) -> list[Arrival]:
        """The few waiting files whose first times are nearest to this one."""
        return sorted(self._waiting, key=lambda each: (abs(each.time - time), -each.part.size))[:16]

    def take_refusals(self) -> list[str]:
        refusals, self._refusals = self._refusals, []
        return refusals

    def _is_held(self) -> bool:
        return bool(self._unsettled) and time.monotonic() < self._held_until

    def _queue(self, waiting: list[Arrival]) -> None:
        self._waiting = sorted(waiting, key=lambda each: (each.time, str(each.part)), reverse=True)

    def _examine_all(self, states: list[State]) -> Iterator[Arrival]:
        """The latest first, so that a restart need not open every file of a long campaign."""
        old = 0
        for state in sorted(states, key=lambda state: state[2], reverse=True):
            if arrivals := self._examine(self._files[state], state):
                old = old + 1 if all(each.is_old for each in arrivals) else 0
                yield from arrivals
            if old > MANY:
                return

    def _examine(self, path: Path, state: State) -> list[Arrival]:
        _, size, modified = state
        if TELLING_SIZE <= self._refused.get(path, 0) <= size < 2 * self._refused[path]:
            return []
        since = self._unsettled.pop(state, time.monotonic())
        settled = max(time.monotonic() - since, time.time() - modified / 1e9) >= self._settle
        found = []
        try:
            if not path.is_file():
                raise InputError("it is not a regular file")
            if not settled and (self._whole or not _is_plain(path)):
                self._unsettled[state] = since
                return []
            for part in parts_of(path):
                try:
                    if (first := first_time(part, self._make_decoder)) is not None:
                        found.append(Arrival(first, part, state, first < self._reached))
                except InputError:
                    if not part.member:
                        raise
        except (InputError, OSError) as error:
            if not settled and size < TELLING_SIZE:
                self._unsettled[state] = since
                return []
            if path not in self._refused:
                self._refusals.append(str(error) if os.fspath(path) in str(error) else f"{path}: {error}")
            self._refused[path] = size
        return found


def _is_plain(path: Path) -> bool:
    with PartReader(Part(path, 0)) as reader:
        return reader.plain


def _state_of(path: Path) -> State | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino or hash(path), status.st_size, status.st_mtime_ns
