"""Results out of a database."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from stillbeam.config.revision import redact
from stillbeam.results import Resolution
from stillbeam.shore.export.provenance import Provenance
from stillbeam.shore.export.text import distinct, file_name, line
from stillbeam.shore.export.writer import ResultsWriter
from stillbeam.store.configs import Config, read_configs
from stillbeam.store.database import Database
from stillbeam.store.events import read_events
from stillbeam.store.health import newest_health
from stillbeam.store.periods import RESOLUTIONS, read_periods
from stillbeam.store.stations import EARLIEST, LATEST, StationRow, read_stations
from stillbeam.store.text import iso, to_json
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

NOBODY = StationRow("", 0, None, None, None)  # an empty database gives just the headers


def plan_export(
    db: Database, names: Sequence[str], folder: Path, position: tuple[float, float] | None = None
) -> dict[StationRow, Path]:
    """Where the named stations go, or all: a single one into the folder itself, several into a folder each."""
    known = {station.name: station for station in read_stations(db)}
    for name in names if known else ():
        if name not in known:
            raise InputError(f"{db.name}: no station is named '{name}'; {suggest(name, known)}")
    chosen = [known[name] for name in dict.fromkeys(names or known)] if known else [NOBODY]
    if position and len(chosen) > 1:
        raise InputError("a position is for one station; name it with --station")
    if position:
        chosen = [chosen[0]._replace(latitude=position[0], longitude=position[1])]
    if len(chosen) == 1:
        return {chosen[0]: folder}
    return {each: folder / name for each, name in zip(chosen, distinct(file_name(s.name) for s in chosen), strict=True)}


def _located(db: Database, station: StationRow) -> StationRow:
    """Where the mooring is not on record, the position that the station last reported will do."""
    health = newest_health(db, station.name) if station.latitude is None else None
    if health and all(isinstance(health.report.get(key), int | float) for key in ("latitude", "longitude")):
        return station._replace(latitude=health.report["latitude"], longitude=health.report["longitude"])
    return station


def public_configs(db: Database, station: str) -> list[Config]:
    """With secrets hidden, whatever stored them."""
    return [each._replace(text=each.text and redact(each.text)) for each in read_configs(db, station)]


def export_station(
    db: Database,
    station: StationRow,
    folder: Path,
    start: int = EARLIEST,
    end: int = LATEST,
    resolutions: Collection[Resolution] = RESOLUTIONS,
    format: str = "csv",
    progress: Callable[[int], None] = lambda periods: None,
) -> ResultsWriter:
    """Write the periods that start within a range, and the events in it."""
    station = _located(db, station)
    provenance = Provenance(station.name, public_configs(db, station.name), station.latitude, station.longitude)
    with ResultsWriter(folder, provenance, resolutions, format) as writer:
        for period in read_periods(db, station.name, start, end, writer.resolutions):
            writer.write(period)
            progress(1)
        with (writer.staging / "events.csv").open("wb") as file:
            file.write(line(("time", "until", "kind", "text", "data")))
            for event in read_events(db, station.name, start, end):
                until, data = "" if event.until is None else iso(event.until), to_json(event.data) if event.data else ""
                file.write(line((iso(event.time), until, event.kind, event.text, data)))
    return writer
