"""A few fixed directions in turn: a wind at each new beam, from the latest beam in each direction."""

import numpy as np

from stillbeam.core.scans.base import Scans, usual_step
from stillbeam.core.sight import ADDED, DOWN, EAST, NORTH
from stillbeam.results import Flag
from stillbeam_drivers.arrays import Doubles1, Ints1, Ints2, Singles1, Singles2, Singles3
from stillbeam_drivers.jit import kernel

VERTICAL = 88.0  # degrees of elevation
MOST_DIRECTIONS = 5
WIDEST_DIRECTION = 4  # degrees of azimuth that still count as one direction
RARE = 0.05  # a direction with less than this share of the best one's beams is a stray, or dead
STALE = 2.5  # usual cycles after which a beam is no longer part of the latest one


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
def latest_cycles(time: Doubles1, direction: Ints1, needed: int, stale: float) -> Ints2:
    """(beams, needed + 1): the latest beam in each direction and then the vertical; -1 if it missed its turn."""
    cycles = np.empty((len(time), needed + 1), np.int64)
    latest, turn_of = np.empty(needed + 1, np.int64), np.empty(needed + 1, np.int64)
    for each in range(needed + 1):
        latest[each] = turn_of[each] = -1
    turn, previous = 0, -1
    for beam in range(len(time)):
        this = direction[beam]
        if 0 <= this < needed and this != previous:
            turn, previous = turn + 1, this
        if this >= 0:
            latest[this], turn_of[this] = beam, turn
        for each in range(needed + 1):
            fresh = turn - turn_of[each] < needed + (each == needed) and time[beam] - time[latest[each]] <= stale
            cycles[beam, each] = latest[each] if fresh else -1
    return cycles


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
    turns = np.flatnonzero(direction[1:] != direction[:-1]) + 1
    turn_time = usual_step(time[turns]) if len(turns) > 1 else usual_step(time)
    cycles = latest_cycles(time, direction, needed, STALE * (needed + 1) * turn_time)[direction >= 0]
    member = cycles[:, :needed] >= 0
    gaps = np.diff(np.sort(azimuths), append=azimuths.min(initial=0) + 360)
    return Cycles(
        rows=cycles[:, :needed][member],
        bounds=np.concatenate([[0], np.cumsum(member.sum(axis=1))]),
        time=time[direction >= 0],
        level=np.full(len(cycles), level),
        series=direction + (direction < 0) * (needed + 2),
        interval=usual_step(time),
        fewest=needed,
        flags=Flag.THREE_BEAMS if len(azimuths) == 3 and gaps.max() > 150 else Flag(0),
        spare=np.ascontiguousarray(cycles[:, needed]),
    )
