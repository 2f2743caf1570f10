"""A few fixed directions in turn: a wind at each new beam, from the latest beam in each direction."""

import math

import numpy as np

from stillbeam.core.scans.base import Scans, cycle_interval, usual_step
from stillbeam.core.sight import ADDED, DOWN, EAST, NORTH
from stillbeam.results import Flag
from stillbeam_drivers.arrays import Doubles1, Ints1, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import kernel

VERTICAL = 88.0  # degrees of elevation
MOST_DIRECTIONS = 5
WIDEST_DIRECTION = 4  # degrees of azimuth that still count as one direction
RARE = 0.05  # a direction with less than this share of the best one's beams is a stray, or dead
STALE = 2.5  # usual cycles after which a beam is no longer part of the latest one
USUALLY = 0.7  # the share of a direction's waits that is not put down to lost beams
LONGEST_WAIT = 16  # turns


def find_directions(azimuth: Doubles1, elevation: Doubles1) -> tuple[Ints1, Doubles1] | None:
    """Each beam's direction, and each oblique direction's azimuth; None where the beams go all round.

    The vertical has the number after the last oblique direction, and a stray beam has -1.
    """
    vertical = np.abs(elevation - 90) < 90 - VERTICAL
    degree = np.rint(np.where(elevation > 90, azimuth + 180, azimuth)).astype(np.int64) % 360
    counts = np.bincount(degree[~vertical], minlength=360)
    if np.count_nonzero(counts > RARE * counts.max()) > MOST_DIRECTIONS * WIDEST_DIRECTION:
        return None
    number, centres, left = np.full(360, -1), list[float](), counts.copy()
    while left.max() > RARE * counts.max():
        peak = int(left.argmax())
        near = np.arange(peak - WIDEST_DIRECTION // 2, peak + WIDEST_DIRECTION // 2 + 1) % 360
        number[near], left[near] = len(centres), 0
        centres.append(peak)
    return np.where(vertical, len(centres), number[degree]), np.array(centres, np.float64)


@kernel
def cycle_of(direction: Ints1, needed: int) -> tuple[Ints1, int]:
    """The beams that begin the rarest needed direction's turns; and the turns within which each usually comes round.

    A turn is a run of beams in one direction. A lidar need not take its directions in a fixed order, or equally often.
    """
    waits, last_turn = np.zeros((needed, LONGEST_WAIT + 1), np.int64), np.zeros(needed, np.int64)
    turn, previous = 0, -1
    for this in direction:
        if 0 <= this < needed and this != previous:
            turn, previous = turn + 1, this
            if last_turn[this]:
                waits[this, min(turn - last_turn[this], LONGEST_WAIT)] += 1
            last_turn[this] = turn
    rarest, longest = 0, 0
    for each in range(needed):
        total = seen = 0
        for wait in range(LONGEST_WAIT + 1):
            total += waits[each, wait]
        for wait in range(LONGEST_WAIT + 1):
            if seen < USUALLY * total and wait > longest:
                rarest, longest = each, wait
            seen += waits[each, wait]
    starts, count, previous = np.empty(len(direction), np.int64), 0, -1
    for beam in range(len(direction)):
        if direction[beam] == rarest and previous != rarest:
            starts[count], count = beam, count + 1
        previous = direction[beam] if 0 <= direction[beam] < needed else previous
    return starts[:count], max(longest, needed)


@kernel
def latest_cycles(
    time: Doubles1, direction: Ints1, needed: int, turns: int, stale: float
) -> tuple[Ints1, Ints1, Ints1, Ints1]:
    """A scan at each beam but the strays: rows, bounds and spares as in Scans, and the beams that end whole scans.

    It has the latest beam in each direction, unless that is more `turns` or `stale` seconds old.
    """
    rows, bounds = np.empty(len(time) * needed, np.int64), np.zeros(len(time) + 1, np.int64)
    spare, whole = np.empty(len(time), np.int64), np.empty(len(time), np.int64)
    latest, turn_of = np.zeros(needed + 1, np.int64), np.zeros(needed + 1, np.int64)  # the last is the vertical's
    for each in range(needed + 1):
        latest[each] = -1
    turn, previous, scans, count, wholes = 0, -1, 0, 0, 0
    for beam in range(len(time)):
        this = direction[beam]
        if this < 0:
            continue
        if this < needed and this != previous:
            turn, previous = turn + 1, this
        latest[this], turn_of[this] = beam, turn
        for each in range(needed + 1):
            in_turn = latest[each] >= 0 and turn - turn_of[each] < turns + (each == needed)
            fresh = in_turn and time[beam] - time[latest[each]] <= stale
            if each == needed:
                spare[scans] = latest[each] if fresh else -1
            elif fresh:
                rows[count], count = latest[each], count + 1
        if count - bounds[scans] == needed:
            whole[wholes], wholes = beam, wholes + 1
        bounds[scans + 1], scans = count, scans + 1
    return rows[:count], bounds[: scans + 1], spare[:scans], whole[:wholes]


class Cycles(Scans):
    """The spare beam is the vertical one."""

    def prepare(self, radial: Singles2) -> tuple[Singles1, Ints1]:
        """Where one direction of four or five is dead for the whole period, do without it."""
        fewest, flags = Scans.prepare(self, radial)
        if self.fewest > 3:
            member = self.series == np.arange(self.fewest)[:, None]  # (directions, beams)
            good = member.astype(np.float32) @ (radial == radial)
            dead = good < RARE * good.max(axis=0)
            for level in np.flatnonzero(dead.sum(axis=0) == 1):
                radial[member[dead[:, level].argmax()], level] = np.nan
                fewest[level] -= 1
                flags[level] |= Flag.THREE_BEAMS
        return fewest, flags

    def refine(self, wind: Singles3, poor: Singles1, sight: Singles2, radial: Singles2) -> None:
        """A live vertical beam gives w directly, which the oblique ones mix with differences across the cone."""
        if (self.spare < 0).all():
            return
        beam = sight[self.spare].T[:, :, None]
        down = (radial[self.spare] + beam[ADDED] - beam[NORTH] * wind[0] - beam[EAST] * wind[1]) / beam[DOWN]
        down[self.spare < 0] = np.nan
        alive = np.count_nonzero(down == down, axis=0) * 2 >= np.count_nonzero(wind[0] == wind[0], axis=0)
        wind[2] = np.where(alive, down, wind[2])


def pulsed_scans(time: Doubles1, direction: Ints1, azimuths: Doubles1, level: bool = False) -> Scans:
    needed = len(azimuths)
    if needed < 3 and not level:  # two oblique beams need the vertical one
        needed += 1
    changes = np.flatnonzero(direction[1:] != direction[:-1]) + 1
    turn_time = usual_step(time[changes]) if len(changes) > 1 else usual_step(time)
    starts, turns = cycle_of(direction, needed)
    rows, bounds, spare, whole = latest_cycles(time, direction, needed, turns, STALE * (turns + 1) * turn_time)
    before = whole.searchsorted(starts)  # by place, since beams that arrive together share a stamp
    interval = cycle_interval(time[starts], before, rank=0.97)  # high, since one lost beam spoils several scans
    gaps = np.diff(np.sort(azimuths), append=azimuths.min(initial=0) + 360)
    return Cycles(
        rows=rows,
        bounds=bounds,
        time=time[direction >= 0],
        level=np.full(len(spare), level),
        series=direction + (direction < 0) * (needed + 2),
        interval=usual_step(time) if math.isnan(interval) else interval,
        fewest=needed,
        flags=Flag.THREE_BEAMS if len(azimuths) == 3 and gaps.max() > 150 else Flag(0),
        spare=spare,
    )
