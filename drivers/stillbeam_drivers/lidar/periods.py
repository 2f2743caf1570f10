"""The length of an averaging period, which the makers' files do not state."""

import numpy as np

from stillbeam_drivers.arrays import Doubles2

MINUTE, LONGEST = 60.0, 600.0


class Periods:
    """Takes it from the shortest step between rows so far. The first row waits for the second."""

    def __init__(self, stated: float | None) -> None:
        self._stated = stated
        self._shortest = LONGEST
        self._previous: float | None = None
        self._first: Doubles2 | None = None

    def add(self, rows: Doubles2) -> list[tuple[float, Doubles2]]:
        """Runs of rows, whose first column is the time, each with its period in seconds."""
        if self._stated is not None:
            return [(self._stated, rows)]
        if self._first is not None:
            rows, self._first = np.concatenate((self._first, rows)), None
        if self._previous is None and len(rows) == 1:
            self._first = rows.copy()
            return []
        steps = np.diff(rows[:, 0], prepend=2 * rows[0, 0] - rows[1, 0] if self._previous is None else self._previous)
        steps = np.round(steps / MINUTE) * MINUTE
        periods = np.minimum.accumulate(np.where(steps > 0, np.minimum(steps, self._shortest), self._shortest))
        self._previous, self._shortest = rows[-1, 0], periods[-1]
        return [(float(period), rows[periods == period]) for period in np.unique(periods)[::-1]]

    def rest(self) -> list[tuple[float, Doubles2]]:
        """A file's only row is of ten minutes if its time allows that."""
        rows, self._first = self._first, None
        return [] if rows is None else [(MINUTE if rows[0, 0] % 300 and not rows[0, 0] % MINUTE else LONGEST, rows)]
