"""A folder that `replay` or `export` wrote as long CSV or Parquet."""

import heapq
import json
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from stillbeam.importing.loader import Loader
from stillbeam.importing.origin import Origin, load_events, read_origin
from stillbeam.importing.rows import Rows, by_period
from stillbeam.results import COLUMNS, PLATFORM_COLUMNS, SECONDS, TABLE_COLUMNS, Flag, Reading, Resolution, Table
from stillbeam.shore.export.long_rows import KEYS, READING_COLUMNS
from stillbeam.shore.export.provenance import FILE_NAME
from stillbeam.store.periods import StoredPeriod
from stillbeam_drivers.errors import InputError

Files = dict[str, Path]  # by resolution, or "readings"
KINDS = (*SECONDS, "readings")
SUFFIXES = (".parquet", ".csv")  # the more precise first


def find_results(path: Path) -> list[Files]:
    """One set for a folder or a file of results, and several for the folder of a fleet's export."""
    if path.is_file():
        return [{path.stem: path}] if path.stem in SECONDS and path.suffix in SUFFIXES else []
    found = [files for folder in (path, *sorted(path.glob("*/"))) if (files := _files_in(folder))]
    if not found and any(path.glob("10min*.nc")):
        raise InputError(f"{path}: results are imported from CSV or Parquet; write them with that --format")
    return found[:1] if _files_in(path) else found


def _files_in(folder: Path) -> Files:
    """Only those of the last run, where it says which they are: older ones may be of another config."""
    try:
        listed = set(json.loads((folder / FILE_NAME).read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        listed = None
    paths = (folder / f"{kind}{suffix}" for suffix in reversed(SUFFIXES) for kind in KINDS)
    files = {each.stem: each for each in paths if each.is_file() and (listed is None or each.name in listed)}
    return files if files.keys() & SECONDS.keys() else {}


def load_results(files: Files, loader_for: Callable[[str | None], Loader]) -> Loader:
    folder = next(iter(files.values())).parent
    origin = read_origin(folder / FILE_NAME)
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
