"""The quick way through a MicroStrain log: a run of like packets, checked and unpacked as arrays."""

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.records import MOTION_CHANNELS
from stillbeam_drivers.sensors.mip import CHECK, Layout
from stillbeam_drivers.timing.dates import GPS_EPOCH, WEEK


def read_run(data: memoryview, model: bytes, layout: Layout) -> tuple[Doubles1, Doubles2]:
    """GPS times and motion channels of the leading packets that are sound, like the model, and rising in time."""
    size = len(model)
    packets = np.frombuffer(data, np.uint8, len(data) // size * size).reshape(-1, size)
    if layout.gps_time is None or any(name not in MOTION_CHANNELS for name, *_ in layout.channels):
        return np.empty(0), np.empty((0, len(MOTION_CHANNELS)))

    def column(index: int) -> NDArray[np.generic]:
        offset, code = layout.numbers[index]
        return np.ndarray(len(packets), f">{code}", packets, offset, (size,))

    body, weights = packets[:, :-CHECK], np.arange(size - CHECK, 0, -1).astype(np.uint8)
    good = (packets[:, layout.marks] == np.frombuffer(model, np.uint8)[layout.marks]).all(axis=1)
    good &= body.sum(axis=1, dtype=np.uint8) == packets[:, -2]
    good &= (body * weights).sum(axis=1, dtype=np.uint8) == packets[:, -1]

    first, masks = layout.gps_time
    values = np.full((len(packets), len(MOTION_CHANNELS)), np.nan)
    with np.errstate(all="ignore"):  # the bytes past the run's end may be anything
        seconds, flags = column(first).astype(np.float64), column(first + 2).astype(np.int64)
        time = GPS_EPOCH + column(first + 1).astype(np.int64) * WEEK + seconds
        good &= np.logical_or.reduce([flags & mask == mask for mask in masks]) & (seconds >= 0) & (seconds <= WEEK)
        good[1:] &= np.diff(time) > 0
        for name, index, scale, flag in layout.channels:
            values[:, MOTION_CHANNELS.index(name)] = column(index).astype(np.float64) * scale
            good &= flag is None or column(flag).astype(np.int64) & 1 == 1
    count = len(good) if good.all() else int(good.argmin())
    return time[:count], values[:count]
