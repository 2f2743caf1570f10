"""The stretches of a range that have no wind."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from stillbeam.results import PERIOD
from stillbeam.shore.web.fleet import Time
from stillbeam.shore.web.window import Window

MOST_LISTED = 100
MEASURED, NO_RECORD, NO_WIND = range(3)


class Gap(BaseModel):
    start: Time
    end: Time
    cause: Literal["no record", "no valid wind"] = Field(description="Nothing is stored, or it has no speed here.")


class Gaps(BaseModel):
    """From the station's first period to the last that should have arrived."""

    availability: float | None
    count: int
    seconds: int
    longest: list[Gap] = Field(description=f"At most {MOST_LISTED}, longest first.")


def find_gaps(window: Window, time: NDArray[np.int64], measured: NDArray[np.bool_]) -> Gaps:
    state = np.full(max(0, window.due - window.first) // PERIOD, NO_RECORD)
    inside = (time >= window.first) & (time < window.due)  # a period may have arrived since the window was chosen
    state[(time[inside] - window.first) // PERIOD] = np.where(measured[inside], MEASURED, NO_WIND)
    edges = np.flatnonzero(np.diff(state, prepend=-1, append=-1))
    is_gap = state[edges[:-1]] != MEASURED
    starts, lengths = edges[:-1][is_gap], np.diff(edges)[is_gap]
    longest = [
        Gap(
            start=window.first + PERIOD * starts[at],
            end=window.first + PERIOD * (starts[at] + lengths[at]),
            cause="no record" if state[starts[at]] == NO_RECORD else "no valid wind",
        )
        for at in np.lexsort((-starts, -lengths))[:MOST_LISTED]
    ]
    availability = round(float(np.mean(state == MEASURED)), 4) if len(state) else None
    return Gaps(availability=availability, count=len(starts), seconds=PERIOD * int(lengths.sum()), longest=longest)
