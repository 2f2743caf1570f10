"""A sector: a horizontal wind for each sweep across the point."""

import math
from dataclasses import dataclass, field

import numpy as np

from stillbeam.core.scans.base import Scans, consecutive, usual_step
from stillbeam_drivers.arrays import Doubles1, Ints1, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import kernel

WOBBLE = 0.05, 0.5  # degrees of azimuth that are no change of direction: a tenth of a step, within these
PAUSE = 30.0  # seconds, or five beams if that is more, after which a sweep is over
ROUNDING = 1e-3  # degrees


@kernel
def sweep_edges(time: Doubles1, angle: Doubles1, focus: Ints1, pause: float, wobble: float) -> tuple[Ints1, Ints1]:
    """The first beam of each sweep, and one past its last. Where the head swings back, two sweeps share a beam."""
    starts, ends = np.empty(len(time), np.int64), np.empty(len(time), np.int64)
    count, previous = 1, 0.0  # the last step of this sweep
    starts[0] = 0
    for i in range(1, len(time)):
        step = angle[i] - angle[i - 1]
        another = focus[i] != focus[i - 1] or time[i] - time[i - 1] > pause
        if another or (step * previous < 0 and abs(step) > wobble):
            swings = not another and abs(step) <= 1.5 * abs(previous)
            ends[count - 1], starts[count] = i, i - swings
            count, previous = count + 1, step if swings else 0.0
        elif abs(step) > wobble:
            previous = step
    ends[count - 1] = len(time)
    return starts[:count], ends[:count]


@dataclass(slots=True, eq=False)
class Sweeps(Scans):
    angle: Doubles1 = field(default_factory=lambda: np.empty(0))  # (beams,) from the point's bearing
    min_span: float = 0.0

    def refine(self, wind: Singles3, poor: Singles1, sight: Singles2, radial: Singles2) -> None:
        if not len(self.time):
            return
        rows, starts = self.rows[self.bounds[0] : self.bounds[-1]], self.bounds[:-1] - self.bounds[0]
        angles = self.angle[rows, None] + 0 * radial[rows]
        span = np.fmax.reduceat(angles, starts) - np.fmin.reduceat(angles, starts)
        narrow = (span < self.min_span - ROUNDING) & (wind[0] == wind[0])
        wind[:, narrow] = np.nan
        poor += narrow.sum(axis=0)


def sector_scans(time: Doubles1, angle: Doubles1, focus: Ints1, min_beams: int, min_span: float) -> Scans:
    beam_time = usual_step(time)
    pause = PAUSE if math.isnan(beam_time) else max(PAUSE, 5 * beam_time)
    step = np.quantile(np.abs(np.diff(angle, prepend=angle[0])), 0.9)  # beams may repeat a direction
    starts, ends = sweep_edges(time, angle, focus, pause, float(np.clip(step / 10, *WOBBLE)))
    rows, bounds = consecutive(starts, ends)
    last, beams = time[ends - 1], ends - starts
    return Sweeps(
        rows=rows,
        bounds=bounds,
        time=last,
        level=np.ones(len(last), np.bool_),
        series=np.zeros(len(time), np.int64),
        interval=usual_step(last[:-1] if len(last) > 2 else last) if len(last) > 1 else beams[0] * beam_time,
        fewest=min_beams,
        complete=len(beams) > 2 and bool(beams[-1] >= beams[:-1].max()),
        angle=angle,
        min_span=min_span,
    )
