"""Rows gathered into groups: the gates of a beam, or the heights of a wind profile."""

from collections import Counter
from itertools import pairwise

import numpy as np

from stillbeam_drivers.arrays import Doubles2, Doubles3, Ints1
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.limits import MAX_GATES

MAX_ENDINGS = 256
MAX_PADDING = 100_000  # rows


class RowGroups:
    """Rows that agree in the columns before `place` form a group, which is known to be whole when the next starts.

    A live group cannot wait for that. It is whole once it ends as two have ended before: with as many rows as any
    group has had, and at the same place. Should more of its rows follow after all, they become a group of their own.
    Groups come as arrays of (groups, rows, columns), sorted by place and padded with NaN.
    """

    def __init__(self, place: int) -> None:
        self._place = place  # the column of the range or the height
        self._open: Doubles2 = np.empty((0, 0))
        self._most_rows = 0
        self._endings: Counter[float] = Counter()  # the last places of groups that had the most rows
        self._early = (np.nan, 0)  # time and size of the latest group that was taken to be whole

    def add(self, rows: Doubles2, *, live: bool) -> list[Doubles3]:
        if len(self._open):
            rows = np.concatenate((self._open, rows))
        if not len(rows):
            return []
        changed = rows[1:, 0] != rows[:-1, 0]
        for column in range(1, self._place):
            changed |= rows[1:, column] != rows[:-1, column]
        edges = np.concatenate(([0], changed.nonzero()[0] + 1))
        if live:
            edges = self._live_edges(rows, edges)
        self._open = rows[edges[-1] :].copy()
        if len(self._open) > MAX_GATES:
            self._open = np.empty((0, 0))
            raise _too_many_rows()
        return self._batches(rows, edges)

    def rest(self) -> list[Doubles3]:
        rows, self._open = self._open, np.empty((0, 0))
        return self._batches(rows, np.array([0, len(rows)])) if len(rows) else []

    def _live_edges(self, rows: Doubles2, starts: Ints1) -> Ints1:
        edges = [0]
        for start, end in pairwise([*starts.tolist(), len(rows)]):
            time, usual = rows[start, 0], start + self._most_rows
            if start < usual <= end and self._endings[rows[usual - 1, self._place]] >= 2 and time != self._early[0]:
                edges.append(usual)
                self._early, start = (time, self._most_rows), usual
            if start < end < len(rows):
                edges.append(end)
                self._learn(end - start + (self._early[1] if time == self._early[0] else 0), rows[end - 1, self._place])
        return np.array(edges)

    def _learn(self, size: int, last_place: float) -> None:
        if size > self._most_rows or len(self._endings) >= MAX_ENDINGS:
            self._most_rows = size
            self._endings.clear()
        if size == self._most_rows:
            self._endings[last_place] += 1

    def _batches(self, rows: Doubles2, edges: Ints1) -> list[Doubles3]:
        if len(edges) < 2:
            return []
        sizes = edges[1:] - edges[:-1]
        count, widest, used = len(sizes), int(sizes.max()), rows[edges[0] : edges[-1]]
        if widest > MAX_GATES:
            raise _too_many_rows()
        if count * widest > 2 * len(used) + MAX_PADDING:  # one long group among many short ones
            return self._batches(rows, edges[: count // 2 + 1]) + self._batches(rows, edges[count // 2 :])
        if count * widest == len(used):
            cells = used.reshape(count, widest, -1)
        else:
            cells = np.full((count, widest, rows.shape[1]), np.nan)
            cells[np.arange(widest) < sizes[:, None]] = used
        places = cells[:, :, self._place]
        if (places[:, 1:] < places[:, :-1]).any():
            cells = np.take_along_axis(cells, np.argsort(places, axis=1, kind="stable")[:, :, None], axis=1)
        return [cells]


def _too_many_rows() -> InputError:
    return InputError(f"over {MAX_GATES} rows have one time and direction, which is the limit on the gates of a beam")
