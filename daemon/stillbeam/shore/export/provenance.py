"""What made a set of results. Every format carries it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from stillbeam.results import PERIOD, Period
from stillbeam.store.configs import Config, program_version
from stillbeam.store.periods import StoredPeriod
from stillbeam.store.text import iso

VERSION = 1
FILE_NAME = "provenance.json"


@dataclass(slots=True)
class Span:
    """Periods made by one config under one kind of clock."""

    start: int
    end: int
    config: str | None
    clock: str | None


@dataclass
class Provenance:
    station: str
    configs: Sequence[Config] = ()
    latitude: float | None = None
    longitude: float | None = None
    spans: list[Span] = field(default_factory=list, init=False)

    def note(self, period: Period) -> None:
        """A period fresh from the pipeline was made by the only config. A stored one names its own, if it had one."""
        config, clock = self.configs[0].id if len(self.configs) == 1 else None, None
        if isinstance(period, StoredPeriod):
            config, clock = period.config, period.clock
        if self.spans and (self.spans[-1].config, self.spans[-1].clock) == (config, clock):
            self.spans[-1].end = period.start + PERIOD
        else:
            self.spans.append(Span(period.start, period.start + PERIOD, config, clock))

    def used_configs(self) -> list[Config]:
        used = {span.config for span in self.spans}
        once = {(each.id, each.program): each for each in self.configs if each.id in used or used <= {None}}
        return list(once.values())

    @property
    def program(self) -> str:
        return f"stillbeam {program_version()}"

    def describe(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "program": self.program,
            "station": self.station,
            "latitude": self.latitude,
            "longitude": self.longitude,
            "spans": [
                {"start": iso(span.start), "end": iso(span.end), "config": span.config, "clock": span.clock}
                for span in self.spans
            ],
            "configs": [{"id": each.id, "program": each.program, "text": each.text} for each in self.used_configs()],
        }
