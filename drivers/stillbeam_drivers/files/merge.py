"""The records of several files as one series in time, with what two files both hold given once."""

import math
from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.records import Readings, Record

REPEATED = "sample repeated in another file"


class _Cursor:
    """One file's next record. Its rows are placed by `keys`: their times, with any stray late one brought back."""

    def __init__(self, records: Iterator[Record]) -> None:
        self._records = records
        self._ahead = next(records, None)
        self.record: Record | None = None
        self.keys: Doubles1 = np.empty(0)
        self._advance()

    def keep(self, rows: slice | np.ndarray) -> None:
        assert self.record is not None
        self.keys = self.keys[rows]
        if len(self.keys):
            self.record = self.record[rows]
        else:
            self._advance()

    def _advance(self) -> None:
        self.record, self._ahead = self._ahead, next(self._records, None)
        if self.record is not None:
            self.keys = np.minimum.accumulate(self.record.time[::-1])[::-1]
            if type(self._ahead) is type(self.record) and self._ahead.time[0] < self.keys[-1]:
                self.keys[-1] = max(self._ahead.time[0], self.keys[:-1].max(initial=-math.inf))


def merge(files: Iterable[tuple[float, Iterator[Record]]], faults: Counter[str]) -> Iterator[Record]:
    """`files` gives each one's first time and records, in order of that time. A file is opened when its time comes."""
    waiting = deque(files)
    cursors: list[_Cursor] = []
    given: dict[Hashable, tuple[float, _Cursor]] = {}  # for each kind of record: up to when, and from which file
    while True:
        cursors = sorted((each for each in cursors if each.record is not None), key=lambda each: each.keys[0])
        if waiting and (not cursors or waiting[0][0] <= cursors[0].keys[0]):
            cursors.append(_Cursor(waiting.popleft()[1]))
            continue
        if not cursors:
            return
        first, record = cursors[0], cursors[0].record
        assert record is not None
        until, giver = given.get(_kind(record), (-math.inf, first))
        if giver is not first and first.keys[0] <= until and (repeated := record.time <= until).any():
            faults[REPEATED] += int(np.count_nonzero(repeated))
            first.keep(~repeated)
            continue
        twin = next(
            (each for each in cursors[1:] if each.keys[0] == first.keys[0] and _kind(each.record) == _kind(record)),
            None,
        )
        if twin and twin.record is not None and (repeated := np.isin(twin.record.time, record.time)).any():
            faults[REPEATED] += int(np.count_nonzero(repeated))
            twin.keep(~repeated)
            continue
        limit = min(cursors[1].keys[0] if len(cursors) > 1 else math.inf, waiting[0][0] if waiting else math.inf)
        count = int(np.searchsorted(first.keys, limit)) or int(np.searchsorted(first.keys, first.keys[0], "right"))
        given[_kind(record)] = first.keys[count - 1], first
        yield record if count == len(record) else record[:count]
        first.keep(slice(count, None))


def _kind(record: Record | None) -> Hashable:
    """Files of different readings may share their times without repeating one another."""
    return frozenset(record.values) if isinstance(record, Readings) else type(record).__name__
