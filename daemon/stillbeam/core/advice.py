"""What an installer can put right, as seen in a product's 10-minute row."""

from collections.abc import Iterator

import numpy as np

from stillbeam.core.arrangement import Arrangement
from stillbeam.core.tables import Columns
from stillbeam.results import Flag

WORSE = 1.25, 0.02  # the factor, and the amount, by which compensation must raise TI before it is questioned


def advice(arranged: Arrangement, row: Columns, motion_came: bool) -> Iterator[str]:
    product, flags, empty = arranged.product, int(np.bitwise_or.reduce(row["flags"][0])), not row["count"].any()
    subject = f"product '{product.name}'"
    if (unreached := ~arranged.reached[arranged.plan.wanted]).any():
        levels = ", ".join(f"{each:g}" for each in np.array(product.heights or product.ranges)[unreached][:8])
        reach = "; ".join(dict.fromkeys(share.plan.reach for share in arranged.shares))
        yield f"{subject} gives no wind at {levels} m, which no gate reaches: {reach}"
    if empty and flags & Flag.POOR_GEOMETRY:
        yield f"{subject} gives no wind: its beams point too nearly the same way"
    if product.method == "dual" and not len(arranged.scans.rows):
        yield f"{subject} gives no wind: its lidars are never at one height within max_skew, {product.max_skew:g} s"
    untracked = empty and flags & (Flag.NO_MOTION | Flag.LAG_UNKNOWN) == Flag.NO_MOTION
    if untracked and motion_came and (row["speed_uncompensated"] >= 0).any():
        yield (
            f"{subject} cannot be compensated: motion needs roll and pitch, or rates and accelerations, "
            "at 1 Hz or more, with stamps that tell its samples apart and few gaps"
        )
    if flags & Flag.NO_HINT:
        yield f"{subject} has no direction: no sensor gives wind_direction to the unsigned lidar"
    ti, before = row["ti"], row["ti_uncompensated"]
    worse, known = ti > np.maximum(WORSE[0] * before, before + WORSE[1]), ti + before > 0
    if known.any() and worse[known].all():
        yield f"compensation raises the TI of {subject}: check lag, heading_offset and mounting"
