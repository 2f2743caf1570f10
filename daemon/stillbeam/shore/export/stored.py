"""Results out of a database."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from stillbeam.results import Resolution
from stillbeam.shore.export.provenance import Provenance, iso
from stillbeam.shore.export.text import file_name, line
from stillbeam.shore.export.writer import ResultsWriter
from stillbeam.store.configs import read_configs
from stillbeam.store.database import Database
from stillbeam.store.events import read_events
from stillbeam.store.periods import RESOLUTIONS, read_periods
from stillbeam.store.stations import EARLIEST, LATEST, StationRow, read_stations
from stillbeam.store.text import to_json
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

NOBODY = StationRow("", 0, None, None, None)  # an empty database gives just the headers


def plan_export(db: Database, names: Sequence[str], folder: Path) -> dict[StationRow, Path]:
    """Where the named stations go, or all: a single one into the folder itself, several into a folder each."""
    known = {station.name: station for station in read_stations(db)}
    for name in names if known else ():
        if name not in known:
            raise InputError(f"{db.name}: no station is named '{name}'; {suggest(name, known)}")
    chosen = [known[name] for name in dict.fromkeys(names or known)] if known else [NOBODY]
    if len(chosen) == 1:
        return {chosen[0]: folder}
    plan, taken = {}, set()
    for station in chosen:
        name = file_name(station.name)
        while name.casefold() in taken:  # many file systems ignore case
            name += "~"
        taken.add(name.casefold())
        plan[station] = folder / name
    return plan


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
    provenance = Provenance(station.name, read_configs(db, station.name), station.latitude, station.longitude)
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
