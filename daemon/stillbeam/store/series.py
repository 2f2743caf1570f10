"""Long stretches of 10-minute results as whole arrays, for plots and statistics."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam.results import COLUMNS, PERIOD, PLATFORM_COLUMNS, Table
from stillbeam.store.connection import Database
from stillbeam.store.packing import read_layout, unpack_many
from stillbeam.store.periods import IN_RANGE
from stillbeam.store.stations import EARLIEST, LATEST

BATCH = 4096  # rows


def read_series(
    db: Database, station: str, start: int = EARLIEST, end: int = LATEST, columns: Collection[str] = tuple(COLUMNS)
) -> dict[str, Table]:
    """One table for each product, over the periods that it has and every height that it had.

    Every column is float64, counts and flags too, with NaN where it was not measured or has not been received.
    """
    pieces: dict[str, list[Table]] = defaultdict(list)
    for piece in _pieces(db, station, int(start), int(end), columns):
        pieces[piece.product].append(piece)
    return {product: _joined(pieces[product], columns) for product in list(pieces)}


def read_platform(
    db: Database, station: str, start: int = EARLIEST, end: int = LATEST
) -> tuple[NDArray[np.int64], dict[str, NDArray[np.float64]]]:
    """The starts of the periods, and each of PLATFORM_COLUMNS over them."""
    sql = f"SELECT start, platform FROM periods WHERE {IN_RANGE} ORDER BY start"
    rows = db.query(sql, [station, int(start), int(end)])
    platforms = json.loads(f"[{','.join(platform for _, platform in rows)}]")
    columns = {name: np.array([each.get(name) for each in platforms], np.float64) for name in PLATFORM_COLUMNS}
    return np.array([begins for begins, _ in rows], np.int64), columns


def _pieces(db: Database, station: str, start: int, end: int, columns: Collection[str]) -> Iterator[Table]:
    rows_from = f"FROM winds WHERE {IN_RANGE} AND seconds = {PERIOD}"
    while (first := db.value(f"SELECT MIN(start) {rows_from}", [station, start, end])) is not None:
        start = min(first + BATCH * PERIOD, end)
        groups: dict[tuple[str, bytes], list[Any]] = defaultdict(list)
        rows = db.query(f"SELECT start, position, product, layout, data {rows_from}", [station, first, start])
        for row in sorted(rows, key=lambda row: row[1]):
            groups[row[2], row[3]].append(row)
        for (product, layout), group in groups.items():
            records, height = unpack_many(layout, [row[4] for row in group]), read_layout(layout).height
            time = (np.array([row[0] for row in group], np.int64)[:, None] + records["offset"]).ravel()
            present = [name for name in columns if name in (records.dtype.names or ())]
            values = {name: records[name].reshape(len(time), len(height)).copy() for name in present}
            yield Table(product, "10min", time, height, values)


def _joined(pieces: list[Table], columns: Collection[str]) -> Table:
    time = np.sort(np.concatenate([piece.time for piece in pieces]))
    height = np.unique(np.concatenate([piece.height for piece in pieces]))
    joined = {name: np.full((len(time), len(height)), np.nan) for name in columns}
    product = pieces[0].product
    while pieces:  # each is let go as soon as it is copied
        piece = pieces.pop()
        rows = np.searchsorted(time, piece.time)
        cells = rows if len(piece.height) == len(height) else np.ix_(rows, np.searchsorted(height, piece.height))
        for name, values in piece.columns.items():
            joined[name][cells] = values
    return Table(product, "10min", time, height, joined)
