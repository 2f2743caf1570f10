"""Working a station's recordings through again, as its daemon did or with a corrected station file."""

import functools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError

from stillbeam.config.revision import redact
from stillbeam.config.station import Station
from stillbeam.results import SECONDS, Flag, Resolution
from stillbeam.service.engine import MAX_REWIND, Engine, Headed, with_heads
from stillbeam.service.revisions import MEASURING, recorded_station
from stillbeam.store.configs import Config, config_id, program_version
from stillbeam.store.entries import Configured
from stillbeam.store.periods import StoredPeriod
from stillbeam.store.recordings import Reader, file_sha256, find_recordings
from stillbeam_drivers.errors import InputError

Key = tuple[str | int, ...]
ABSENT = object()


class Reprocessing:
    """The keys in which `station` differs from the nearest recorded config are corrections, and apply to every
    recorded config. With `throughout`, `station` stands in for all of them as it is."""

    def __init__(
        self,
        station: Station,
        paths: Iterable[Path],
        resolutions: Sequence[Resolution] = tuple(SECONDS),
        throughout: bool = False,
    ) -> None:
        self.notices: list[str] = []
        self.faults: Counter[tuple[str, str]] = Counter()
        self._station, self._resolutions, self._throughout = station, resolutions, throughout
        self._recordings = find_recordings(paths)
        self.size = sum(each.size for each in self._recordings)
        self._station_of = functools.cache(self._corrected)
        self._folder = next(iter(station.lidar.values()))._folder
        recorded = self._recorded_configs()
        self._changes: dict[Key, Any] = {}
        if not throughout:
            tables = (_tables(recorded_station(each.text or "", self._folder)) for each in reversed(recorded))
            self._changes = min((dict(_differences(each, _tables(station))) for each in tables), key=len)
        self._torn: list[str] = []
        self.corrections = [_spelt(key) for key in self._changes]
        self._renamed = {each.id: self._as_used(each) for each in recorded}
        self.configs = list({each.id: each for each in reversed(self._renamed.values())}.values())[::-1]

    def periods(self, progress: Callable[[int], object] = lambda size: None) -> Iterator[StoredPeriod]:
        """Each period once, as the station's database would hold it. `progress` is told of bytes read."""
        partial: dict[int, StoredPeriod] = {}
        given: set[int] = set()
        for period in self._all_versions(progress):
            period.config = self._renamed[period.config or ""].id
            if period.start in given:
                continue
            if period.partial:
                partial[period.start] = period
                continue
            partial.pop(period.start, None)
            for start in sorted(start for start in partial if start < period.start):
                given.add(start)
                yield partial.pop(start)
            given.add(period.start)
            yield period
        yield from (partial[start] for start in sorted(partial))

    def _all_versions(self, progress: Callable[[int], object]) -> Iterator[StoredPeriod]:
        engine: Engine | None = None
        recent: deque[Headed] = deque(maxlen=MAX_REWIND)
        results: dict[str, Any] = {}  # this replay's own, as at the last checkpoint
        whole_from = -math.inf
        for file in with_heads(self._recordings):
            head, periods = file.head, []
            if engine and head.resumes is not None and head.resumes <= recent[-1].head.number:
                self.faults.update(engine.skipped())
                files = [each for each in recent if each.head.number >= head.resumes]
                engine = self._engine(Engine.resumption(files, results))
                periods = engine.catch_up(files)
                self.faults.subtract(engine.skipped())  # counted when first read
            elif engine is None or head.resumes is not None or head.number != recent[-1].head.number + 1:
                if engine:
                    self.notices.append(f"{file.recording.name}: the input before it was not recorded, or is missing")
                    yield from self._finished(engine)
                engine, results = self._engine(head.checkpoint), head.checkpoint["results"]
                whole_from = results.get("newest", -math.inf)
            else:
                results = engine.processing.save()
            recent.append(file)
            for period in (*periods, *self._read(file, engine)):
                if period.start <= whole_from < period.start + 3600:
                    _mark_partial(period)
                yield period
            progress(file.recording.size)
        if engine:
            yield from self._finished(engine)
        self.faults = +self.faults
        if self._torn:
            more = f" and {len(self._torn) - 1} later" if len(self._torn) > 1 else ""
            self.notices.append(f"{self._torn[0]}{more}: still being written, or torn; read as far as it goes")

    def _read(self, file: Headed, engine: Engine) -> Iterator[StoredPeriod]:
        recording = file.recording
        with Reader(recording.path) as reader:
            for batch in reader:
                yield from engine.process(batch)
        if recording.sha256 and recording.sha256 != file_sha256(recording.path):
            self.notices.append(f"{recording.name}: differs from its SHA-256 on record; read as far as it is sound")
        elif reader.torn:
            self._torn.append(recording.name)
        self.notices += [notice for notice in engine.processing.take_notices() if notice not in self.notices]

    def _finished(self, engine: Engine) -> list[StoredPeriod]:
        self.faults.update(engine.skipped())
        return engine.finish()

    def _engine(self, checkpoint: dict[str, Any]) -> Engine:
        return Engine(checkpoint, self._station_of, self._resolutions)

    def _recorded_configs(self) -> list[Config]:
        found: dict[str, Config] = {}
        readable = set()
        files = with_heads(self._recordings)
        file = next(files, None)
        while file:
            following = next(files, None)
            readable.add(file.recording.number)
            named = [(identity, text) for _, identity, text in file.head.checkpoint["results"]["terms"]]
            named.append(file.head.checkpoint["input"]["config"])
            if not following or following.head.resumes is not None or following.head.number > file.head.number + 1:
                with Reader(file.recording.path) as reader:  # no later head tells of a change made in this file
                    named += [
                        (entry.id, entry.text) for batch in reader for entry in batch if isinstance(entry, Configured)
                    ]
            for identity, text in named:
                found.setdefault(identity, Config(file.recording.opened, identity, text, "recorded", program_version()))
            file = following
        self.notices += [f"{each.name}: cannot be read" for each in self._recordings if each.number not in readable]
        if not found:
            raise InputError(f"{self._recordings[0].path}: not a stillbeam recording, or torn at its very start")
        return list(found.values())

    def _corrected(self, text: str) -> Station:
        if self._throughout:
            return self._station
        recorded = recorded_station(text, self._folder)
        if not self._changes:
            return recorded
        tables = _tables(recorded, given_only=True)
        for key, value in self._changes.items():
            _put(tables, key, value)
        tables["station"]["name"] = recorded.station.name
        try:
            return Station.model_validate(tables, context={"folder": self._folder})
        except ValidationError as error:
            raise InputError(
                f"the corrections ({', '.join(self.corrections)}) do not fit a config in the recordings:"
                f" {error.errors()[0]['msg']}; replay each config's recordings apart, or ignore the recorded configs"
            ) from error

    def _as_used(self, config: Config) -> Config:
        if not self._throughout and not self._changes:
            return config
        text = redact(tomlkit.dumps(self._station_of(config.text or "").model_dump(**DUMP, exclude_unset=True)))
        return config._replace(id=config_id(text), text=text, reason="corrected")


DUMP: dict[str, Any] = {"mode": "json", "include": set(MEASURING), "exclude_none": True, "by_alias": True}


def _tables(station: Station, given_only: bool = False) -> dict[str, Any]:
    tables = station.model_dump(**DUMP, exclude_unset=given_only)
    if not given_only:  # where things are plugged in or kept has no bearing on the results
        tables["station"].pop("data", None)
        tables.get("duty_cycle", {}).pop("switch", None)
    return tables


def _differences(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in dict.fromkeys([*old, *new]):
            if name != "source":
                yield from _differences(old.get(name, ABSENT), new.get(name, ABSENT), (*key, name))
    elif key == ("product",) and [each["name"] for each in old] == [each["name"] for each in new]:
        for was, now in zip(old, new, strict=True):
            yield from _differences(was, now, (*key, now["name"]))
    elif old != new:
        yield key, new


def _put(tables: Any, key: Key, value: Any) -> None:
    """A key whose table this config lacks is left out."""
    for part in key[:-1]:
        is_products = isinstance(tables, list)
        tables = next((each for each in tables if each["name"] == part), None) if is_products else tables.get(part)
        if tables is None:
            return
    if value is ABSENT:
        tables.pop(key[-1], None)
    else:
        tables[key[-1]] = value


def _spelt(key: Key) -> str:
    return ".".join(map(str, key))


def _mark_partial(period: StoredPeriod) -> None:
    """Its beginning is in a file that is not here."""
    period.partial = True
    for table in period.at("10min"):
        table.columns["flags"] = table["flags"] | Flag.PARTIAL.value
