"""Making few, well-ordered pushes of the many small records that arrive together."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stillbeam_drivers.records import Motion, Readings, Record

Named = tuple[str, Record]
SLICE = 120.0  # seconds of data by which one instrument may get ahead of another within a batch


def arrange(records: list[Named]) -> list[Named]:
    """Join each instrument's neighbours. Where they span minutes, as when played fast, interleave them by time."""
    by_name: dict[str, list[Record]] = {}
    for name, record in records:
        by_name.setdefault(name, []).append(record)
    joined = [(name, record) for name, each in by_name.items() for record in _joined(each)]
    if all(abs(each[-1].time[-1] - each[0].time[0]) < SLICE for each in by_name.values()):
        return joined
    keyed: list[tuple[float, Named]] = []
    latest = dict.fromkeys(by_name, -np.inf)  # an instrument's own order stands, whatever its stamps say
    for name, record in joined:
        for piece in _sliced(record):
            latest[name] = max(latest[name], piece.time[0] // SLICE)
            keyed.append((latest[name], (name, piece)))
    return [named for _, named in sorted(keyed, key=lambda pair: pair[0])]


def _sliced(record: Record) -> Iterator[Record]:
    edges = [0, *(np.flatnonzero(np.diff(record.time // SLICE)) + 1), len(record)]
    for start, end in pairwise(edges):
        yield record[start:end]


def _joined(records: list[Record]) -> Iterator[Record]:
    if len(records) == 1:
        yield records[0]
        return
    # A motion sensor may alternate Motion and Readings, which are separate streams to the pipeline.
    motion = [each for each in records if isinstance(each, Motion)]
    if len({each.true_heading for each in motion}) == 1:
        time, values = (np.concatenate([getattr(each, field) for each in motion]) for field in ("time", "values"))
        yield replace(motion[0], time=time, values=values)
        records = [each for each in records if not isinstance(each, Motion)]
    readings = [each for each in records if isinstance(each, Readings)]
    if len({(each.from_bow, *each.values) for each in readings}) == 1:
        named = {name: np.concatenate([each.values[name] for each in readings]) for name in readings[0].values}
        yield replace(readings[0], time=np.concatenate([each.time for each in readings]), values=named)
        records = [each for each in records if not isinstance(each, Readings)]
    yield from records
