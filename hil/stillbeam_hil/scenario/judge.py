"""Holds a station's results to what a scenario expects. It sees them as a user does, through `export` and `replay`."""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path

from stillbeam_hil.cases import write_case
from stillbeam_hil.processes import stillbeam
from stillbeam_hil.scenario.model import Expectation, Logged, Scenario
from stillbeam_hil.simulator.simulation import PERIOD

Row = dict[str, str]
Key = tuple[int, float]  # the period's number and the height
OF_THE_CORE = ("lidar", "motion", "sensor", "product")  # the tables of a station file that shape its results
OF_THE_DAEMON = ("config", "clock", "station")  # columns that tell of the run and not of the wind


class Judge:
    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self.scenario, self.folder = scenario, folder
        self._references: dict[str, dict[Key, Row]] = {}

    def complaints(self, results: Path, quantised: bool = False) -> Iterator[str]:
        """What is wrong with a 10min.csv. `quantised` is for results that have been through the link."""
        simulation, rows = self.scenario.simulation, read_rows(results)
        first, last = -simulation.margin // PERIOD, (simulation.duration + simulation.margin) // PERIOD
        for (period, height), count in Counter(map(self._key, rows)).items():
            if count > 1:
                yield f"period {period} at {height:g} m is there {count} times"
        for time in sorted({row["time"] for row in rows if not first <= self._key(row)[0] <= last}):
            yield f"there is a period at {time}, when nothing was measured"
        found = {self._key(row): row for row in rows}
        for expectation in self.scenario.expect:
            if quantised and expectation.same:
                expectation = expectation.model_copy(
                    update={"same": False, "speed": 0.002, "direction": 0.1, "ti": 0.001}
                )
            for period in expectation.periods or range(int(simulation.duration // PERIOD)):
                for height in simulation.heights:
                    for fault in self._faults(expectation, found.get((period, height)), (period, height)):
                        yield f"period {period} at {height:g} m: {fault}"

    def _faults(self, expected: Expectation, row: Row | None, key: Key) -> Iterator[str]:
        if expected.missing and row and row["speed"]:
            yield f"has a speed, {row['speed']}, but should have none"
        if row is None or not (row["speed"] or expected.missing):
            if not expected.missing or expected.flags:
                yield "is missing" if row is None else f"has no speed ({row['flags']})"
            return
        flags = set(row["flags"].split())
        if expected.flags is not None and (not flags >= set(expected.flags) or (flags and not expected.flags)):
            yield f"has flags '{row['flags']}', not '{' '.join(expected.flags)}'"
        if (span := expected.availability) and not span[0] <= float(row["availability"] or "nan") <= span[1]:
            yield f"availability is {row['availability']}, not {span[0]:g} to {span[1]:g}"
        if expected.same:
            yield from (f"{each} undisturbed" for each in differences(row, self._reference("undisturbed").get(key, {})))
        for column, limit in ("speed", expected.speed), ("direction", expected.direction), ("ti", expected.ti):
            if limit is None:
                continue
            right = self._reference(expected.against).get(key, {}).get(column)
            given, wanted = float(row[column] or "nan"), float(right or "nan")
            errors = {"speed": given / (wanted or math.nan) - 1, "direction": (given - wanted + 180) % 360 - 180}
            if not abs(error := errors.get(column, given - wanted)) <= limit:
                yield f"{column} is {given:g}, not {wanted:g} ({expected.against}): off by {error:.2g}, over {limit:g}"

    def _reference(self, name: str) -> dict[Key, Row]:
        if name not in self._references:
            simulation, case = self.scenario.simulation, self.folder / name
            changes = {key: table for key, table in self.scenario.station.items() if key in OF_THE_CORE}
            if name == "fixed":
                simulation, changes = simulation.fixed_twin(), {"product": changes.get("product", {})}
            station_file = write_case(simulation, case, **changes)
            if name == "truth":
                rows = [row | {"ti": row["ti_cup"]} for row in read_rows(case / "truth.csv")]
            else:
                stillbeam("replay", station_file, "--out", case / "results", "--only", "10min")
                rows = read_rows(case / "results" / "10min.csv")
            self._references[name] = {self._key(row): row for row in rows}
        return self._references[name]

    def _key(self, row: Row) -> Key:
        seconds = datetime.fromisoformat(row["time"]).timestamp() - self.scenario.simulation.start
        return int(seconds // PERIOD), float(row["height"])


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def differences(row: Mapping[str, str], other: Mapping[str, str]) -> Iterator[str]:
    """The cells that differ by more than the last digit printed."""
    for column, cell in row.items():
        if column not in OF_THE_DAEMON and cell != (theirs := other.get(column, "absent")):
            digit = 10.0 ** -len(cell.partition(".")[2])
            try:
                near = "." in cell and abs(float(cell) - float(theirs)) < 1.5 * digit
            except ValueError:
                near = False
            if not near:
                yield f"{column} is '{cell}', but '{theirs}'"


def mismatches(stored: Path, replayed: Path, resolutions: Iterable[str] = ("10min", "15s", "1s")) -> Iterator[str]:
    """Where two folders of results differ: the first place in each file."""
    for name in (f"{each}.csv" for each in resolutions):
        ours, theirs = (
            {(row["time"], row["product"], row["height"]): row for row in read_rows(folder / name)}
            for folder in (stored, replayed)
        )
        if odd := sorted(ours.keys() ^ theirs.keys()):
            where = stored if odd[0] in ours else replayed
            yield f"{name}: {len(odd)} rows are in only one, first {' '.join(odd[0])} in {where.name}"
        elif first := next(
            (f"{' '.join(key)}: {each}" for key in ours for each in differences(ours[key], theirs[key])), None
        ):
            yield f"{name}: {first}"


def log_complaints(lines: Iterable[str], expected: Iterable[Logged]) -> Iterator[str]:
    lines = list(lines)
    for each in [Logged(text="Traceback", times=(0, 0)), *expected]:
        if not each.times[0] <= (count := sum(each.text in line for line in lines)) <= each.times[1]:
            yield f"the log has '{each.text}' {count} times, not {each.times[0]} to {each.times[1]}"
