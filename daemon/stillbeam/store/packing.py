"""A table of winds as two blobs, at full precision.

The layout is msgpack: [version, times, heights as float64, column names, a letter for each column's type]. The data
is the times as int16 seconds into the period, then each column in turn. All numbers are little-endian. Tables with
the same layout have the same shape, so a year of 10-minute tables unpacks in one step.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from stillbeam.results import Resolution, Table
from stillbeam.store.errors import DatabaseCorrupt, DatabaseError

VERSION = 1
DENSE = {"d": "<f8", "h": "<i2", "q": "<i8"}
MISSING = "n"  # NaN throughout: no bytes
SPARSE = "s"  # a bit for each cell, then the float64 of those that are not NaN


class Layout(NamedTuple):
    times: int
    height: NDArray[np.float64]
    types: dict[str, str]


def pack(table: Table, start: int) -> tuple[bytes, bytes]:
    """The layout and the data."""
    parts, types = [(table.time - start).astype("<i2").tobytes()], ""
    for values in table.columns.values():
        if values.dtype.kind != "f":
            letter = "h" if np.abs(values).max(initial=0) < 1 << 15 else "q"
        elif (missing := np.isnan(values)).all():
            letter = MISSING
        elif table.resolution != "10min" and missing.any():
            letter = SPARSE
            parts += [np.packbits(~missing).tobytes(), values[~missing].astype("<f8").tobytes()]
        else:
            letter = "d"
        if letter in DENSE:
            parts.append(values.astype(DENSE[letter], copy=False).tobytes())
        types += letter
    layout = [VERSION, len(table.time), table.height.astype("<f8").tobytes(), list(table.columns), types]
    return msgpack.packb(layout), b"".join(parts)


@functools.lru_cache(maxsize=256)
def read_layout(layout: bytes) -> Layout:
    try:
        version, *rest = msgpack.unpackb(layout)
        if version == VERSION:
            times, height, names, types = rest
            return Layout(times, np.frombuffer(height, "<f8"), dict(zip(names, types, strict=True)))
    except (ValueError, TypeError) as error:
        raise DatabaseCorrupt("a stored table of winds is damaged") from error
    raise DatabaseError(f"winds are stored in version {version}, which this stillbeam does not know; upgrade it")


def unpack(product: str, resolution: Resolution, start: int, layout: bytes, data: bytes) -> Table:
    times, height, types = read_layout(layout)
    shape, cells, offset = (times, len(height)), times * len(height), 0

    def take(dtype: str, count: int) -> NDArray[Any]:
        nonlocal offset
        try:
            values = np.frombuffer(data, dtype, count, offset)
        except ValueError as error:
            raise DatabaseCorrupt("a stored table of winds is cut short") from error
        offset += values.nbytes
        return values

    table = Table(product, resolution, take("<i2", times).astype(np.int64) + start, height.copy(), {})
    for name, letter in types.items():
        if letter in DENSE:
            values = take(DENSE[letter], cells).astype(np.float64 if letter == "d" else np.int64)
        else:
            values = np.full(cells, np.nan)
            if letter == SPARSE:
                present = np.unpackbits(take("u1", (cells + 7) // 8), count=cells).view(np.bool_)
                values[present] = take("<f8", int(present.sum()))
        table.columns[name] = values.reshape(shape)
    return table


def unpack_many(layout: bytes, data: Sequence[bytes]) -> NDArray[np.void]:
    """10-minute tables of one layout, as one record each. A column that is missing throughout has no field."""
    times, height, types = read_layout(layout)
    fields = [(name, DENSE[letter], (times, len(height))) for name, letter in types.items() if letter != MISSING]
    record = np.dtype([("offset", "<i2", (times,)), *fields])
    joined = b"".join(data)
    if len(joined) != record.itemsize * len(data):
        raise DatabaseCorrupt("a stored table of winds is cut short")
    return np.frombuffer(joined, record)
