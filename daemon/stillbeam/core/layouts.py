"""Beams with the same gates and elevation share a layout, so that gates are chosen once for thousands of beams."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stillbeam_drivers.arrays import Doubles1, Ints1, Singles2
from stillbeam_drivers.jit import helper, kernel
from stillbeam_drivers.records import GATE_FIELDS, Beams

SAME_ELEVATION = 0.01  # degrees
REMEMBERED = 64  # layouts that a beam is compared with; a lidar that has more gets some twice, which costs only time


class Layouts(NamedTuple):
    of_beam: Ints1  # (beams,)
    elevation: Doubles1  # (layouts,) as reported
    range: Singles2  # (layouts, gates) rising, with any NaN last


def with_layouts(beams: Beams) -> tuple[Beams, Layouts]:
    """The beams, with their gates put in order if they were not."""
    of_beam, firsts, in_order = find_layouts(beams.elevation, beams.range)
    if not in_order:
        order = np.argsort(beams.range, axis=1, kind="stable")
        given: dict[str, Any] = {
            name: values for name in ("range", *GATE_FIELDS) if (values := getattr(beams, name)) is not None
        }
        given = {name: np.take_along_axis(values, order, 1) for name, values in given.items()}
        beams = replace(beams, **given)
    return beams, Layouts(of_beam, beams.elevation[firsts], beams.range[firsts * (len(beams.range) > 1)])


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
