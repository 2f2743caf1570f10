"""What every way of scanning gives."""

import math
from dataclasses import dataclass, field

import numpy as np

from stillbeam.results import Flag
from stillbeam_drivers.arrays import Bools1, Doubles1, Ints1, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import kernel

MISSED = 1.75  # a step this many times the median has a missing sample in it
FEWEST_CYCLES = 3  # that make a schedule


@dataclass(slots=True, eq=False)
class Scans:
    """Sets of beams, each of which gives one wind at every level that it serves."""

    rows: Ints1  # scan s is made of the beams rows[bounds[s] : bounds[s + 1]]
    bounds: Ints1  # (scans + 1,)
    time: Doubles1  # (scans,) rising; that of the scan's last beam
    level: Bools1  # (scans,) the vertical wind is taken to be zero
    series: Ints1  # (beams,) beams with the same number share a mean and a σ in the spike filter
    interval: float  # seconds from one scan to the next
    fewest: int  # good beams that a scan needs
    spare: Ints1 = field(default_factory=lambda: np.empty(0, np.int64))  # (scans,) a beam that may be dead, or -1
    complete: bool = True  # whether the last scan has had all its beams
    lone: bool = False  # one slow scan, which says nothing of how often the lidar scans
    flags: Flag = field(default=Flag(0))

    def within(self, start: float, end: float) -> None:
        """Keep only the scans that end from start up to, but without, end."""
        first, last = self.time.searchsorted((start, end))
        self.spare = self.spare[first:last]
        self.complete |= last < len(self.time)
        self.bounds, self.time, self.level = (
            self.bounds[first : last + 1],
            self.time[first:last],
            self.level[first:last],
        )

    def prepare(self, radial: Singles2) -> tuple[Singles1, Ints1]:
        """Given the filtered radial speeds, the good beams that a scan needs at each level, and each level's flags."""
        return np.full(radial.shape[1], self.fewest, np.float32), np.full(radial.shape[1], int(self.flags))

    def refine(self, wind: Singles3, poor: Singles1, sight: Singles2, radial: Singles2) -> None:
        """Apply, in place, whatever rule the method has beyond the fit."""


def consecutive(starts: Ints1, ends: Ints1) -> tuple[Ints1, Ints1]:
    """Rows and bounds for scans that each run from a start up to, but without, an end."""
    bounds = np.concatenate([[0], np.cumsum(ends - starts)])
    return np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], ends - starts), bounds


def usual_step(time: Doubles1) -> float:
    """The mean time between samples where none is missing; NaN for fewer than two."""
    steps = time[1:] - time[:-1]
    return _mean_of_usual(np.sort(steps)) if len(steps) else math.nan


def cycle_interval(starts: Doubles1, samples_before: Ints1, rank: float) -> float:
    """The mean time between samples in the full cycles, of those that begin at `starts`; NaN for too few.

    Unlike the usual step, it counts the pauses and the uneven steps that belong to the lidar's schedule. A cycle is
    full if it has as many samples as the one at that rank, from 0 for the emptiest to 1.
    """
    if len(starts) <= FEWEST_CYCLES:
        return math.nan
    lengths = starts[1:] - starts[:-1]
    median = np.sort(lengths)[(len(lengths) - 1) // 2]
    return _interval_in_full_cycles(lengths, samples_before, MISSED * median, rank)


@kernel
def _interval_in_full_cycles(lengths: Doubles1, edges: Ints1, longest: float, rank: float) -> float:
    cycles, seconds = np.zeros(edges[-1] + 1, np.int64), np.zeros(edges[-1] + 1)  # by the samples in a cycle
    usual = 0
    for i in range(len(lengths)):
        if lengths[i] <= longest:
            cycles[edges[i + 1] - edges[i]] += 1
            seconds[edges[i + 1] - edges[i]] += lengths[i]
            usual += 1
    full, seen = 0, cycles[0]
    while seen <= math.ceil(rank * (usual - 1)):
        full += 1
        seen += cycles[full]
    total, samples = 0.0, 0
    for count in range(full - full // 10, min(full + full // 10, edges[-1]) + 1):
        total, samples = total + seconds[count], samples + count * cycles[count]
    return total / samples if samples and total else math.nan


@kernel
def _mean_of_usual(steps: Doubles1) -> float:
    repeats = 0  # stamps that are rounded to the second repeat
    while repeats < len(steps) - 1 and steps[repeats] <= 0:
        repeats += 1
    longest, total, count = MISSED * steps[(repeats + len(steps) - 1) // 2], 0.0, 0
    while count < len(steps) and steps[count] <= longest:
        total, count = total + steps[count], count + 1
    return total / count if total > 0 else math.nan
