"""The rows of a long CSV or Parquet file, period by period."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from stillbeam.analysis.inputs.blocks import EPOCH, FileTable
from stillbeam.analysis.inputs.options import FLAGS
from stillbeam.results import PERIOD
from stillbeam.shore.export.long_rows import ALL_COLUMNS, KEYS, READING_COLUMNS
from stillbeam.shore.export.text import uncell
from stillbeam_drivers.errors import InputError, import_extra
from stillbeam_drivers.files.parts import parts_of
from stillbeam_drivers.tables.header import column_name
from stillbeam_drivers.tables.spelling import Spelling

Rows = dict[str, np.ndarray]  # by column; the time is in Unix seconds
TEXTS = ("product", "sensor", "name")
KNOWN = {*KEYS, *ALL_COLUMNS, *READING_COLUMNS} - {"time"}


def column_names(path: Path) -> set[str]:
    """Empty for a file that is no table, or an archive of several."""
    try:
        if path.suffix == ".parquet":
            return {"time", *next(_parquet_blocks(path), ())}
        parts = parts_of(path)
        return set(map(column_name, FileTable(parts[0], Spelling(), None).header)) if len(parts) == 1 else set()
    except InputError:
        return set()


def by_period(path: Path, needed: tuple[str, ...], stream: bool, notes: list[str]) -> Iterator[tuple[int, Rows]]:
    """A file that is streamed must be in time order. Any other may have been sorted in a spreadsheet."""
    try:
        held: list[Rows] = []
        done = -np.inf  # the periods before this time have been given
        for block in _parquet_blocks(path) if path.suffix == ".parquet" else _csv_blocks(path, notes):
            if missing := [name for name in needed if name not in block]:
                raise InputError(f"it has no column named {missing[0]}")
            if not len(block["time"]):
                continue
            if block["time"].min() < done:
                raise InputError("its rows are not in time order")
            held.append(block)
            if stream:
                *whole, (done, last) = _split(held)
                held = [last]
                yield from whole
        yield from _split(held) if held else ()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _split(blocks: list[Rows]) -> Iterator[tuple[int, Rows]]:
    rows = {name: np.concatenate([block.pop(name) for block in blocks]) for name in list(blocks[0])}
    order = np.argsort(rows["time"] // PERIOD, kind="stable")
    periods, firsts = np.unique(rows["time"][order] // PERIOD, return_index=True)
    for period, chosen in zip(periods, np.split(order, firsts[1:]), strict=True):
        yield int(period) * PERIOD, {name: values[chosen] for name, values in rows.items()}


def _csv_blocks(path: Path, notes: list[str]) -> Iterator[Rows]:
    table = FileTable(parts_of(path)[0], Spelling(), None)
    places = {column_name(name): at for at, name in enumerate(table.header) if column_name(name) in KNOWN}
    labels = {name: places.pop(name) for name in (*TEXTS, "flags") if name in places}
    for block in table.blocks(places.values(), labels.values()):
        rows: Rows = {name: block.numbers[at] for name, at in places.items()}
        for name, at in labels.items():
            words = block.labels[at]
            read, kind = (_flag_bits, np.float64) if name == "flags" else (uncell, object)
            rows[name] = np.array([read(each) for each in words.categories], kind)[words.codes]
        yield rows | {"time": np.rint(block.time).astype(np.int64)}
    notes += [f"{path.name}: skipped {count:,} of kind '{fault}'." for fault, count in table.faults.items() if count]


def _parquet_blocks(path: Path) -> Iterator[Rows]:
    parquet = import_extra("pyarrow.parquet", "parquet")
    try:
        for batch in parquet.ParquetFile(path).iter_batches():
            frame = batch.to_pandas()
            time = (pd.to_datetime(frame.pop("time"), utc=True) - EPOCH).dt.total_seconds().to_numpy(np.int64)
            rows = {name: frame[name].to_numpy(object if name in TEXTS else np.float64) for name in KNOWN & {*frame}}
            yield rows | {"time": time}
    except (ValueError, KeyError) as error:
        raise InputError(f"not a Parquet file of results: {error}") from error


def _flag_bits(cell: str) -> int:
    if unknown := [word for word in cell.lower().split() if word not in FLAGS]:
        raise InputError(f"'{unknown[0]}' is not a flag that this stillbeam knows")
    return sum({FLAGS[word] for word in cell.lower().split()})
