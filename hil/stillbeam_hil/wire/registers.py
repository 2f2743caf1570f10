"""A register map of the rig's own: a 16-bit counter, then every value of a sample as a big-endian float32."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.records import MOTION_CHANNELS, Beams, Motion, Record
from stillbeam_hil.track import Frame, Track

POLLS = 3  # in the time between two samples


class Layout(NamedTuple):
    size: int  # bytes
    options: dict[str, Any]  # the keys of a station file with which the modbus driver reads it


def layout(record: Record) -> Layout:
    registers, address = {"counter": {"address": 0, "type": "uint16"}}, 1
    for name, values in _columns(record).items():
        registers[name] = {"address": address, "type": "float32"}
        address += 2 * values[0].size
    between = float(np.median(np.diff(record.time))) if len(record) > 1 else 1.0
    gates = {"gates": record.radial_speed.shape[1]} if isinstance(record, Beams) else {}
    return Layout(2 * address, {"interval": max(round(between / POLLS, 3), 0.01), **gates, "registers": registers})


def track(records: Iterable[Record]) -> Track:
    def frames() -> Iterator[Frame]:
        counter = itertools.cycle(range(1 << 16))
        for record in filter(len, records):
            rows = np.column_stack(list(_columns(record).values())).astype(">f4")
            for time, row in zip(record.time.tolist(), rows, strict=True):
                yield time, next(counter).to_bytes(2) + row.tobytes()

    return Track(frames())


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
