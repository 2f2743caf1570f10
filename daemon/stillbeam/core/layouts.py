"""Beams with the same gates and elevation share a layout, so that gates are chosen once for thousands of beams."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stillbeam_drivers.arrays import Doubles1, Ints1, Ints2, Singles2
from stillbeam_drivers.jit import helper, kernel
from stillbeam_drivers.records import GATE_FIELDS, Beams

SAME_ELEVATION = 0.01  # degrees
SAME_GATES = 1.5  # beams share a set of gates if it is at most this many times as large as the fullest beam's
REMEMBERED = 64  # layouts that a beam is compared with; a lidar that has more gets some twice, which costs only time


class Layouts(NamedTuple):
    of_beam: Ints1  # (beams,)
    elevation: Doubles1  # (layouts,) as reported
    range: Singles2  # (layouts, gates) rising, with any NaN last


def with_layouts(beams: Beams) -> tuple[Beams, Layouts]:
    """The beams, with their gates put in order if they were not, and those that were left out put back as missing."""
    of_beam, firsts, in_order = find_layouts(beams.elevation, beams.range)
    if not in_order:
        beams = _gates_from(beams, np.argsort(beams.range, axis=1, kind="stable"))
    if len(beams.range) > 1 and np.isnan(beams.range[firsts, -1]).any():
        beams = _with_absent_gates(beams)
        of_beam, firsts, _ = find_layouts(beams.elevation, beams.range)
    return beams, Layouts(of_beam, beams.elevation[firsts], beams.range[firsts * (len(beams.range) > 1)])


def _gates_from(beams: Beams, gates: Ints2) -> Beams:
    given: dict[str, Any] = {
        name: np.take_along_axis(values, gates, 1)
        for name in ("range", *GATE_FIELDS)
        if (values := getattr(beams, name)) is not None
    }
    return replace(beams, **given)


def _with_absent_gates(beams: Beams) -> Beams:
    """A file may have no row for a bad gate. The next gate, at another height, must not stand in for it."""
    given, degree = beams.range == beams.range, np.rint(np.nan_to_num(beams.elevation))
    grids = []
    for each in np.unique(degree):
        rows = np.flatnonzero(degree == each)
        counts, grid = given[rows].sum(axis=1), np.unique(beams.range[rows][given[rows]])
        if counts.max() > 1 and counts.min() < len(grid) <= SAME_GATES * counts.max():
            grids.append((rows, grid))
    if not grids:
        return beams
    width = max(given.shape[1], *(len(grid) for _, grid in grids))
    gates = np.tile(np.minimum(np.arange(width), given.shape[1] - 1), (len(beams), 1))  # where each comes from
    ranges, absent = np.full(gates.shape, np.nan, np.float32), np.ones(gates.shape, np.bool_)
    ranges[:, : given.shape[1]], absent[:, : given.shape[1]] = beams.range, ~given
    for rows, grid in grids:
        row, gate = np.nonzero(given[rows])
        places = rows[row], grid.searchsorted(beams.range[rows[row], gate])
        ranges[rows], absent[rows] = np.pad(grid, (0, width - len(grid)), constant_values=np.nan), True
        gates[places], absent[places] = gate, False
    beams = replace(_gates_from(beams, gates), range=ranges)
    for values in (beams.radial_speed, beams.cnr):
        if values is not None:
            values[absent] = np.nan
    return beams


@helper
def _alike(elevation: Doubles1, ranges: Singles2, a: int, b: int) -> bool:
    if not abs(elevation[a] - elevation[b]) <= SAME_ELEVATION:
        return False
    differences = 0
    for gate in range(ranges.shape[1] if len(ranges) > 1 else 0):
        mine, theirs = ranges[a, gate], ranges[b, gate]
        differences += (mine != theirs) & ((mine == mine) | (theirs == theirs))
    return differences == 0


@kernel
def find_layouts(elevation: Doubles1, ranges: Singles2) -> tuple[Ints1, Ints1, bool]:
    """Each beam's layout, each layout's first beam, and whether all gates are in order."""
    of_beam, firsts = np.empty(len(elevation), np.int64), np.empty(len(elevation), np.int64)
    count, layout, in_order = 0, -1, True
    for beam in range(len(elevation)):
        if layout < 0 or not _alike(elevation, ranges, beam, firsts[layout]):
            layout = count - 1
            while layout >= 0 and not _alike(elevation, ranges, beam, firsts[layout]):
                layout = layout - 1 if layout > count - REMEMBERED else -1
        if layout < 0:
            layout, firsts[count], count = count, beam, count + 1
            row = min(beam, len(ranges) - 1)
            for gate in range(1, ranges.shape[1]):
                in_order &= ranges[row, gate] >= ranges[row, gate - 1] or math.isnan(ranges[row, gate])
        of_beam[beam] = layout
    return of_beam, firsts[:count], in_order
