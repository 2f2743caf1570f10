"""What a folder of results says of where they came from: provenance.json and events.csv."""

import csv
import io
import json
from bisect import bisect_right
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from stillbeam.importing.loader import Loader
from stillbeam.shore.export.text import uncell
from stillbeam.shore.times import parse_time
from stillbeam.store.configs import Config, read_configs, store_config
from stillbeam.store.events import Event, add_event, read_events
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.encoding import decode_text

Time = Annotated[int, BeforeValidator(lambda text: parse_time(str(text)))]


class Span(BaseModel):
    start: Time
    end: Time
    config: str | None
    clock: str | None


class UsedConfig(BaseModel):
    id: str
    program: str | None
    text: str | None


class Origin(BaseModel):
    version: Literal[1] = 1
    station: str | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    spans: list[Span] = []
    configs: list[UsedConfig] = []
    files: list[str] = []

    def made(self, start: int) -> tuple[str | None, str | None]:
        """A period's config and clock."""
        at = bisect_right(self.spans, start, key=lambda span: span.start) - 1
        return (self.spans[at].config, self.spans[at].clock) if at >= 0 and start < self.spans[at].end else (None, None)

    def store_configs(self, loader: Loader) -> None:
        """Each holds for its span only, so a replay's config never passes for the one that the station runs."""
        db, station = loader.db, loader.station
        history, used = read_configs(db, station), {each.id: each for each in self.configs}
        for span in self.spans:
            config = used.get(span.config or "")
            if config and all(each.id != config.id for each in history) and config.id in loader.configs:
                store_config(db, station, Config(span.start, config.id, config.text, "import", config.program))
                if before := [each for each in history if each.time <= span.end]:
                    store_config(db, station, before[-1]._replace(time=span.end, reason="end of import"))


def read_origin(path: Path) -> Origin:
    try:
        return Origin.model_validate_json(decode_text(path.read_bytes())) if path.exists() else Origin()
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {' '.join(map(str, first['loc']))}: {first['msg']}") from None


def load_events(path: Path, loader: Loader) -> None:
    """The file has whole seconds, so an event is known if the same text is on record within that second."""
    known = {(int(each.time // 1), each.kind, each.text) for each in read_events(loader.db, loader.station)}
    try:
        rows = csv.DictReader(io.StringIO(decode_text(path.read_bytes()), newline=""))
        events = [
            Event(
                parse_time(row["time"]),
                uncell(row["kind"]),
                uncell(row["text"]),
                parse_time(row["until"]) if row["until"] else None,
                dict(json.loads(row["data"] or "{}")),
            )
            for row in rows
        ]
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error):
        loader.notes.append(f"{path.name} is not as `export` wrote it, and was left out.")
        return
    with loader.db.transaction():
        for event in events:
            if event[:3] not in known:
                add_event(loader.db, loader.station, event)
