"""The neutral CSV formats."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.records import MOTION_CHANNELS, Beams, Motion, Record, Winds
from stillbeam_hil.track import Frame, Track

DECIMALS = {"range": 2, "cnr": 1, "status": 0, "latitude": 7, "longitude": 7}  # 3 for the rest


def track(records: Iterable[Record]) -> Track:
    """A frame for each beam or sample. Where the columns change, a new header goes with it."""
    filled = (record for record in records if len(record))
    first = next(filled, None)
    if first is None:
        return Track([])
    greeting = _header(_columns(first))

    def frames() -> Iterator[Frame]:
        current = greeting
        for record in itertools.chain([first], filled):
            columns = _columns(record)
            lines = _lines(record.time, columns)
            if (header := _header(columns)) != current:
                current, lines[0] = header, header + lines[0]
            yield from zip(record.time.tolist(), lines, strict=True)

    return Track(frames(), greeting)


def iso_times(seconds: NDArray[Any]) -> NDArray[np.str_]:
    moments: NDArray[np.datetime64] = np.rint(seconds * 1000).astype("datetime64[ms]")
    return np.datetime_as_string(moments, timezone="UTC")


def _columns(record: Record) -> dict[str, NDArray[Any]]:
    """Arrays that broadcast to (times, rows for each time)."""
    if isinstance(record, Beams):
        gates = {name: getattr(record, name) for name in ("range", "radial_speed", "cnr", "status")}
        angles = {"azimuth": record.azimuth[:, None], "elevation": record.elevation[:, None]}
        return angles | {name: values for name, values in gates.items() if values is not None}
    if isinstance(record, Winds):
        return {"height": record.height[None], **record.values}
    if isinstance(record, Motion):
        return {
            name: record.channel(name)[:, None] for name in MOTION_CHANNELS if np.isfinite(record.channel(name)).any()
        }
    return {name: values[:, None] for name, values in record.values.items()}


def _header(columns: Iterable[str]) -> bytes:
    return ",".join(["time", *columns]).encode() + b"\n"


def _lines(time: NDArray[Any], columns: dict[str, NDArray[Any]]) -> list[bytes]:
    rows = max((values.shape[1] for values in columns.values()), default=1)
    cells = np.empty((len(time), rows, 1 + len(columns)), object)
    for index, values in enumerate([iso_times(time)[:, None], *columns.values()]):
        cells[..., index] = values
    frame = ("%s" + "".join(f",%.{DECIMALS.get(name, 3)}f" for name in columns) + "\n") * rows + "\0"
    text = frame * len(time) % tuple(cells.ravel().tolist())
    return text.replace(",nan", ",").encode().split(b"\0")[:-1]
