"""Waits that double up to a cap, with jitter so that a fleet does not call all at once."""

import random


class Backoff:
    def __init__(self, cap: float) -> None:
        self._cap = cap
        self.reset()

    def reset(self) -> None:
        self._wait = min(1.0, self._cap)

    def next(self) -> float:
        wait, self._wait = self._wait, min(2 * self._wait, self._cap)
        return jittered(wait)


def jittered(most: float) -> float:
    return random.uniform(most / 2, most)
