"""Each instrument's records, kept for as long as an open period needs them."""

import math
from collections import Counter
from typing import Any, TypeVar

from stillbeam.config.station import Station
from stillbeam.core.motion.sensor import with_north_marked
from stillbeam.core.timeline import Timeline
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.records import Beams, Motion, Readings, Record, Winds
from stillbeam_drivers.settings import suggest

Kind = TypeVar("Kind", Beams, Motion, Readings, Winds)
JUMPS = {Beams: 10.0, Motion: 10.0, Winds: 3600.0, Readings: 3600.0}  # seconds from which a step needs witnesses
TAKEN: dict[str, tuple[type, ...]] = {"lidar": (Beams, Winds), "motion": (Motion,), "sensor": (Readings,)}


class Intake:
    def __init__(self, station: Station) -> None:
        self.station = station
        self.roles = {name: source.role for name, source in station.instruments().items()}
        self.dropped: Counter[tuple[str, str]] = Counter()
        self.newest = dict.fromkeys(self.roles, -math.inf)  # up to when each instrument has said what it is there for
        self.dwells = {name: lidar.dwell or 0.0 for name, lidar in station.lidar.items()}
        self._timelines: dict[tuple[str, type], Timeline[Any]] = {}

    def add(self, name: str, record: Record) -> Record | None:
        """Keep a record, and give back what was kept of it. Any instrument may give readings on the side."""
        if name not in self.roles:
            raise InputError(f"the station has no instrument named '{name}'; {suggest(name, self.roles)}")
        kind = type(record)
        if kind not in TAKEN[self.roles[name]] and kind is not Readings:
            self.dropped[name, f"{kind.__name__.lower()}, which a {self.roles[name]} does not give"] += len(record)
            return None
        if isinstance(record, Motion) and self.station.motion and self.station.motion.declination:
            record = with_north_marked(record)
        if isinstance(record, Beams | Winds) and self.station.lidar[lidar := name.removeprefix("lidar.")].dwell is None:
            self.dwells[lidar] = (record.dwell or 0.0) if isinstance(record, Beams) else min(record.duration, 60.0)
        if (timeline := self._timelines.get((name, kind))) is None:
            timeline = self._timelines[name, kind] = Timeline(JUMPS[kind])
        refused: Counter[str] = Counter()
        kept: Record = timeline.add(record, refused)
        self._note(name, kind, refused)
        return kept if len(kept) else None

    def release(self, name: str) -> None:
        """Nothing more is coming for now: decide on the samples that wait for witnesses."""
        for (owner, kind), timeline in self._timelines.items():
            if owner == name:
                refused: Counter[str] = Counter()
                timeline.release(refused)
                self._note(name, kind, refused)

    def _note(self, name: str, kind: type, refused: Counter[str]) -> None:
        for reason, count in refused.items():
            self.dropped[name, reason] += count
        if kind in TAKEN[self.roles[name]]:
            self.newest[name] = max(self.newest[name], self._timelines[name, kind].newest)

    def between(self, name: str, kind: type[Kind], start: float, end: float) -> Kind | None:
        timeline: Timeline[Kind] | None = self._timelines.get((name, kind))
        return timeline.between(start, end) if timeline else None

    def first_from(self, name: str, time: float) -> float:
        """Among the records that the instrument is there for."""
        timelines = (self._timelines.get((name, kind)) for kind in TAKEN[self.roles[name]])
        return min((timeline.first_from(time) for timeline in timelines if timeline), default=math.inf)

    def forget_before(self, name: str, time: float) -> None:
        for (owner, _), timeline in self._timelines.items():
            if owner == name:
                timeline.forget_before(time)

    def clear(self, name: str) -> None:
        self._timelines = {key: timeline for key, timeline in self._timelines.items() if key[0] != name}
        self.newest[name] = -math.inf
