"""A station's files, or a stretch of them, worked into periods."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from stillbeam.batch.feed import feed
from stillbeam.config.station import Station
from stillbeam.core.pipeline import HISTORY, Pipeline
from stillbeam.results import Period, Resolution
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.source import FileSource

State = dict[str, Any]
AFTER = 300.0  # seconds after a period that can bear on it, with room for the lag to drift


@dataclass(slots=True)
class Remarks:
    """What a replay has to say beside its results."""

    notices: dict[str, None] = field(default_factory=dict)  # in order, each once
    skipped: Counter[tuple[str, str]] = field(default_factory=Counter)  # by instrument and reason

    def add(self, notices: Collection[str], skipped: Counter[tuple[str, str]]) -> None:
        self.notices |= dict.fromkeys(notices)
        self.skipped += skipped


class Files:
    """It can be pickled, and so sent to another process or machine that sees the same files."""

    def __init__(self, station: Station, resolutions: Collection[Resolution]) -> None:
        self.station, self.resolutions = station, tuple(resolutions)
        self.sources: dict[str, FileSource] = {}
        self.ends: dict[str, float] = {}  # each source's last time, once `span` has found it
        for name, instrument in station.instruments().items():
            if not isinstance(address := instrument.address, FileAddress):
                raise InputError(f"{name}.source is {instrument.source}, but replay reads files or --recordings")
            self.sources[name] = FileSource(address.path, instrument.decoder)

    @property
    def share_read(self) -> float:
        return sum(each.done for each in self.sources.values()) / max(
            1, sum(each.size for each in self.sources.values())
        )

    def span(self) -> tuple[float, float] | None:
        """The first and the last time, on the lidars' clock."""
        spans = {name: span for name, source in self.sources.items() if (span := source.span())}
        self.ends = {name: last for name, (_, last) in spans.items()}
        times = [time - self._ahead(name, {}) for name, span in spans.items() for time in span]
        return (min(times), max(times)) if times else None

    def periods(
        self, remarks: Remarks, start: int | None = None, end: int | None = None, state: State | None = None
    ) -> Iterator[Period]:
        """Those from start up to, but without, end. `state` is that of the period before."""
        pipeline = Pipeline(self.station, self.resolutions, wait=math.inf, start=start, state=state)
        streams, cut = {}, []
        for name, source in self.sources.items():
            ahead = self._ahead(name, state or {})
            first = None if start is None else start + ahead - HISTORY - AFTER
            last = None if end is None else end + ahead + AFTER
            source.faults.clear()
            streams[name] = source.records(first, last)
            cut += [name] if last is not None and self.ends.get(name, -math.inf) >= last else []
        for period in feed(pipeline, streams, cut):
            if end is not None and period.start >= end:
                break
            yield period
        for name, source in self.sources.items():
            remarks.add(source.notices, Counter({(name, reason): count for reason, count in source.faults.items()}))
        remarks.add(pipeline.take_notices(), pipeline.dropped)
        if start is None and end is None:
            remarks.add([f"{name} gave no data" for name in self.sources if pipeline.reached(name) < 0], Counter())

    def _ahead(self, name: str, state: State) -> float:
        if not name.startswith("motion") or not self.station.motion:
            return 0.0
        lag = self.station.motion.lag
        return float(next(iter(state.get("lags", {}).values()), 0.0) if lag == "auto" else lag)
