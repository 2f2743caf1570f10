"""Case folders: a station file, neutral CSV for each instrument, and the truth."""

import gzip
import tomllib
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from stillbeam_hil.simulator import Simulation
from stillbeam_hil.track import Frame, Track
from stillbeam_hil.wire import neutral


def write_case(simulation: Simulation, folder: Path, **changes: Any) -> Path:
    """Write a case, with changes as `Simulation.station` takes them, and give the path of its station file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, track in simulated_tracks(simulation).items():
        with (folder / f"{name}.csv").open("wb") as file:
            file.write(track.greeting)
            file.writelines(data for _, data in track.frames)
    truth = simulation.truth()
    with (folder / "truth.csv").open("w") as table:
        table.write("time,height,speed,direction,ti_cup,w\n")
        for time, *period in zip(neutral.iso_times(truth.time), *truth[2:], strict=True):
            for height, *values in zip(truth.height, *period, strict=True):
                table.write(f"{time},{height:g}," + ",".join(f"{value:.5f}" for value in values) + "\n")
    station_file = folder / "station.toml"
    station_file.write_text(simulation.station_toml(**changes), encoding="utf-8")
    return station_file


def simulated_tracks(simulation: Simulation) -> dict[str, Track]:
    """Each instrument as neutral CSV, simulated as it is played."""
    return {name: neutral.track(simulation.stream(name)) for name in simulation.instruments()}


def instrument_tables(station: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The table of each instrument in a station file, under its dotted name."""
    tables = {f"{role}.{name}": table for role in ("lidar", "sensor") for name, table in station.get(role, {}).items()}
    motion = station.get("motion", {})
    return tables | {
        name: table for name, table in [("motion", motion), ("motion.compass", motion.get("compass"))] if table
    }


def case_tracks(station_file: Path) -> dict[str, Track]:
    """The neutral CSV files of a case, byte for byte."""
    tables = instrument_tables(tomllib.loads(station_file.read_text(encoding="utf-8")))
    return {name: csv_track(station_file.parent / table["source"]) for name, table in tables.items()}


def csv_track(path: Path) -> Track:
    """A neutral CSV file with ISO times, plain or gzipped, a line at a time."""
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rb") as file:
        header = file.readline()
    column = header.strip().split(b",").index(b"time")

    def frames() -> Iterator[Frame]:
        with opener(path, "rb") as file:
            file.readline()
            for line in file:
                yield datetime.fromisoformat(line.split(b",")[column].strip().decode()).timestamp(), line

    return Track(frames(), header)
