"""A folder that `replay` or `export` wrote as long CSV or Parquet."""

import heapq
import json
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from stillbeam.importing.loader import Loader
from stillbeam.importing.origin import Origin, load_events, read_origin
from stillbeam.importing.rows import Rows, by_period, column_names
from stillbeam.results import COLUMNS, PLATFORM_COLUMNS, SECONDS, TABLE_COLUMNS, Flag, Reading, Resolution, Table
from stillbeam.shore.export.long_rows import KEYS, READING_COLUMNS
from stillbeam.shore.export.provenance import FILE_NAME
from stillbeam.store.periods import StoredPeriod
from stillbeam_drivers.errors import InputError

Files = dict[str, Path]  # by resolution, or "readings"
KINDS = (*SECONDS, "readings")
SUFFIXES = (".parquet", ".csv", ".csv.gz", ".csv.xz", ".csv.bz2", ".csv.zip")  # the more precise first
NOT_READ = [f"{resolution}{end}" for resolution in SECONDS for end in (".nc", "-*.nc", "-wide.csv")]


def find_results(path: Path) -> list[Files]:
    """One set for a folder or a file of results, and several for the folder of a fleet's export."""
    if path.is_file():
        return [{resolution: path}] if (resolution := _resolution_of(path)) else []
    if files := _files_in(path):
        return [files]
    below = sorted(path.glob("*/"))
    found = [*filter(None, map(_files_in, below))]
    if not found and any(any(folder.glob(name)) for folder in (path, *below) for name in NOT_READ):
        raise InputError(f"{path}: results are imported from `csv` or `parquet`; write them with that --format")
    return found


def _resolution_of(path: Path) -> Resolution | None:
    """By its name, or else by having all the columns of one."""
    for resolution in SECONDS:
        if path.name in (resolution + suffix for suffix in SUFFIXES):
            return resolution
    columns = column_names(path)
    return next((each for each in reversed([*SECONDS]) if {*KEYS, *TABLE_COLUMNS[each]} <= columns), None)


def _is_listed(path: Path) -> bool:
    """Whether the provenance beside a file can be its own. A file of an older run may be of another config."""
    try:
        listed = set(json.loads((path.parent / FILE_NAME).read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return True
    return path.name in listed or path.stem in listed  # the stem, where it has been compressed since


def _files_in(folder: Path) -> Files:
    paths = ((kind, folder / f"{kind}{suffix}") for suffix in reversed(SUFFIXES) for kind in KINDS)
    files = {kind: path for kind, path in paths if path.is_file() and _is_listed(path)}
    return files if files.keys() & SECONDS.keys() else {}


def load_results(files: Files, loader_for: Callable[[str | None], Loader]) -> Loader:
    first = next(iter(files.values()))
    folder = first.parent
    origin = read_origin(folder / FILE_NAME) if _is_listed(first) else Origin()
    loader = loader_for(origin.station)
    loader.load(_periods(files, origin, loader.notes))
    if not loader.span:
        raise InputError(f"{folder}: the results have no rows")
    loader.place(origin.latitude, origin.longitude)
    origin.store_configs(loader)
    if "events.csv" in origin.files:
        load_events(folder / "events.csv", loader)
    return loader


def _periods(files: Files, origin: Origin, notes: list[str]) -> Iterator[StoredPeriod]:
    def pieces(kind: str) -> Iterator[tuple[int, str, Rows]]:
        needed = READING_COLUMNS if kind == "readings" else (*KEYS, "speed")
        return ((start, kind, rows) for start, rows in by_period(files[kind], needed, kind in ("1s", "15s"), notes))

    in_order = heapq.merge(*(pieces(kind) for kind in KINDS if kind in files), key=lambda piece: piece[0])
    for start, group in groupby(in_order, key=lambda piece: piece[0]):
        period, given = StoredPeriod(start, []), {kind: rows for _, kind, rows in group}
        period.config, period.clock = origin.made(start)
        for resolution in (each for each in SECONDS if each in given):
            period.tables += _tables(given[resolution], resolution, files[resolution])
        if rows := given.get("10min"):
            platform = {name: float(rows[name][0]) for name in PLATFORM_COLUMNS if name in rows}
            period.platform = platform if np.isfinite(list(platform.values())).any() else {}
            period.partial = bool((np.nan_to_num(rows.get("flags", 0)).astype(np.int64) & Flag.PARTIAL).any())
        if rows := given.get("readings"):
            rows["count"] = np.nan_to_num(rows["count"]).astype(np.int64)
            period.readings = list(map(Reading, *(rows[name].tolist() for name in READING_COLUMNS[1:])))
        yield period


def _tables(rows: Rows, resolution: Resolution, path: Path) -> Iterator[Table]:
    if (rows["time"] % SECONDS[resolution]).any() or np.isnan(rows["height"]).any():
        raise InputError(f"{path}: a row has no height, or a time that is not the start of a {resolution} interval")
    for product in dict.fromkeys(rows["product"]):
        own = rows["product"] == product
        (time, row), (height, column) = (np.unique(rows[name][own], return_inverse=True) for name in ("time", "height"))
        table = Table(product, resolution, time, height, {})
        for name in (each for each in TABLE_COLUMNS[resolution] if each in rows):
            values = np.full((len(time), len(height)), np.nan)
            values[row, column] = rows[name][own]
            whole = COLUMNS[name].decimals == 0 and not np.isnan(values).any()
            table.columns[name] = values.astype(np.int64) if whole else values
        yield table
