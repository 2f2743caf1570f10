"""Layouts of the rig's own, which a station file declares: Modbus registers, and lines of text. Neither tells time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.records import MOTION_CHANNELS, Beams, Motion, Record
from stillbeam_hil.track import Track

POLLS = 3  # in the time between two samples


def registers(records: Iterable[Record]) -> Track:
    """A 16-bit counter, then every value as a big-endian float32."""
    return Track(
        (time, (count % 0x10000).to_bytes(2) + row.astype(">f4").tobytes())
        for count, (time, row) in enumerate(_rows(records))
    )


def register_bytes(record: Record) -> int:
    return 2 + 4 * sum(values[0].size for values in _columns(record).values())


def register_options(record: Record) -> dict[str, Any]:
    values = {name: {"address": 1 + 2 * place, "type": "float32"} for name, place in _places(record).items()}
    between = float(np.median(np.diff(record.time))) if len(record) > 1 else 1.0
    return {"interval": between / POLLS, **_gates(record), "registers": {"counter": {"address": 0}, **values}}


def lines(records: Iterable[Record]) -> Track:
    """Every value, between commas."""
    return Track(
        (time, ",".join(f"{value:.4f}" for value in row).replace("nan", "").encode() + b"\r\n")
        for time, row in _rows(records)
    )


def line_options(record: Record) -> dict[str, Any]:
    fields = {name: {"column": 1 + place, "missing": ""} for name, place in _places(record).items()}
    return {**_gates(record), "fields": fields}


def _rows(records: Iterable[Record]) -> Iterator[tuple[float, NDArray[Any]]]:
    for record in filter(len, records):
        yield from zip(record.time.tolist(), np.column_stack(list(_columns(record).values())), strict=True)


def _places(record: Record) -> dict[str, int]:
    columns = _columns(record)
    return dict(
        zip(columns, itertools.accumulate((each[0].size for each in columns.values()), initial=0), strict=False)
    )


def _gates(record: Record) -> dict[str, int]:
    return {"gates": record.radial_speed.shape[1]} if isinstance(record, Beams) else {}


def _columns(record: Record) -> dict[str, NDArray[Any]]:
    """Each is (samples,) or (samples, gates)."""
    if isinstance(record, Motion):
        channels = zip(MOTION_CHANNELS, record.values.T, strict=True)
        return {name: values for name, values in channels if np.isfinite(values).any()}
    if isinstance(record, Beams):
        ranges = np.broadcast_to(record.range, record.radial_speed.shape)
        given = {name: getattr(record, name) for name in ("azimuth", "elevation", "radial_speed", "cnr", "status")}
        return {"range": ranges} | {name: values for name, values in given.items() if values is not None}
    return dict(record.values)
