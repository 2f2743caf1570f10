"""Putting pieces of a series together, in any order, into ten-minute or longer periods."""

from dataclasses import dataclass, field, replace

import numpy as np

from stillbeam.analysis.campaign import AT_HEIGHT, BESIDE, DAY, Campaign, Floats, Ints, Profile, Provenance, duration
from stillbeam.analysis.inputs.shorter import ten_minute_means
from stillbeam.results import PERIOD

Key = tuple[str, float | None]  # a quantity and its height
Piece = tuple[Floats, dict[Key, Floats]]  # times, and the values at them
LONGEST_MEAN = 6 * 3600  # rows further apart are snapshots, unless they are days
MIN_SHORTER = 20  # evenly spaced rows among ten-minute ones, that show a shorter period and not stray stamps


@dataclass
class Gathered:
    """What a reader found, before it is put in order."""

    winds: dict[str, list[Piece]] = field(default_factory=dict)  # by product
    beside: list[Piece] = field(default_factory=list)  # for every product, in the periods that it has
    shorter: dict[int, list[Piece]] = field(default_factory=dict)  # an instrument's own rows, by their seconds
    step: int | None = None  # seconds, where the source tells
    sensor_heights: dict[str, float] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    at_height: tuple[str, ...] = AT_HEIGHT  # the quantities to keep

    def add(self, product: str, time: Floats, values: dict[Key, Floats]) -> None:
        if len(time):
            self.winds.setdefault(product, []).append((time, values))

    def average_shorter(self) -> None:
        """An instrument's period may be changed in the course of a campaign, so each length is averaged by itself."""
        while self.shorter:
            step, pieces = self.shorter.popitem()
            means = Gathered({"": pieces}, list(self.beside), step=step, provenance=self.provenance).campaign("", "")
            values: dict[Key, Floats] = {
                (name, z): each for name, levels in means.wind.items() for z, each in levels.items()
            }
            self.add(
                "", means.time.astype(np.float64), values | {(name, None): each for name, each in means.beside.items()}
            )
            self.step = PERIOD

    def campaign(self, name: str, product: str) -> Campaign:
        """It takes the product's pieces away, to free their memory."""
        pieces = self.winds.pop(product)
        exact = np.unique(np.concatenate([time for time, _ in pieces]))
        grain = _grain(exact)
        time = np.unique(_rounded(exact, grain))
        values, conflicts = _merged(time, pieces, grain)
        values = _merged(time, list(self.beside), grain)[0] | values
        if conflicts:
            note = f"{conflicts:,} speeds come a second time with another value; the first of each was kept."
            self.provenance.notes.append(note + " If the clock keeps summer time, give --timezone.")
        step = usual_step(time) if self.step is None else self.step
        wind: dict[str, Profile] = {}
        for (quantity, height), each in values.items():
            if quantity in self.at_height and height is not None and (quantity == "speed" or np.isfinite(each).any()):
                wind.setdefault(quantity, {})[height] = each
        beside = {quantity: values[quantity, None] for quantity in BESIDE if (quantity, None) in values}
        if ("rain", None) in values and step and "rain_rate" not in beside:
            beside["rain_rate"] = values["rain", None] * 3600 / step
        campaign = Campaign(name, time, _completed(wind), beside, step, product, self.sensor_heights)
        campaign = replace(campaign, provenance=self.provenance)
        if not 0 < step < PERIOD:
            return campaign
        self.provenance.notes.append(f"Rows of {duration(step)} were averaged to ten minutes where half were there.")
        averaged = ten_minute_means(campaign)
        return replace(averaged, wind=_completed(averaged.wind))


def usual_step(time: Ints) -> int:
    """Seconds from row to row; 0 where the rows are too irregular, or too far apart, to be means."""
    if len(time) < 2:
        return PERIOD
    apart = np.diff(time)
    gaps, counts = np.unique(apart, return_counts=True)
    step, grid, usual = int(gaps[np.argmax(counts)]), int(np.gcd.reduce(gaps)), np.median(apart)
    runs = apart[1:][(apart[1:] == apart[:-1]) & (apart[1:] < PERIOD)]
    if step == PERIOD and len(runs) >= MIN_SHORTER:  # the logger's period was changed
        return int(np.bincount(runs).argmax())
    if counts[gaps % step == 0].sum() < 0.9 * counts.sum() and usual >= PERIOD:
        return grid if grid in (PERIOD, 3600) and (gaps[0] == grid or usual <= LONGEST_MEAN) else 0
    return step if step <= LONGEST_MEAN or (step == DAY and not (time % 3600).any() and time[0] % DAY == 0) else 0


def whole_seconds(time: Floats) -> Ints:
    distinct = np.unique(time)
    return np.unique(_rounded(distinct, _grain(distinct)))


def _grain(time: Floats) -> int:
    """Ten-minute stamps a few seconds off, as a spreadsheet or a slow logger gives, belong on the minute."""
    return 60 if len(time) > 1 and np.median(np.diff(time)) >= PERIOD / 2 else 1


def _rounded(time: Floats, grain: int) -> Ints:
    return np.round(time / grain).astype(np.int64) * grain


def _merged(time: Ints, pieces: list[Piece], grain: int) -> tuple[dict[Key, Floats], int]:
    """The first value given for each time, and how many speeds differed from it."""
    merged: dict[Key, Floats] = {}
    conflicts = 0
    while pieces:
        stamps, values = pieces.pop()  # backwards, so that the first is written last
        stamps_here = _rounded(stamps, grain)
        rows = np.minimum(np.searchsorted(time, stamps_here), len(time) - 1)
        known = time[rows] == stamps_here
        for key, each in values.items():
            if key not in merged:
                merged[key] = np.full(len(time), np.nan)
            given = np.flatnonzero(known & np.isfinite(each))[::-1]
            before = merged[key][rows[given]]
            merged[key][rows[given]] = each[given]
            if key[0] == "speed":
                after = merged[key][rows[given]]
                conflicts += int(((np.abs(before - after) > 0) | (after != each[given])).sum())
    return merged, conflicts


def _completed(wind: dict[str, Profile]) -> dict[str, Profile]:
    """With TI or the deviation from the other, directions from 0 to 360°, and heights in order."""
    for height, direction in wind.get("direction", {}).items():
        # One negative value alone may be a logger's code.
        if len(np.unique(direction[direction < 0])) > 1 and np.nanmax(np.abs(direction)) <= 180:
            wind["direction"][height] = direction % 360
    for height, speed in wind.get("speed", {}).items():
        sigma, ti = (wind.get(name, {}).get(height) for name in ("speed_std", "ti"))
        if sigma is not None and ti is None:
            wind.setdefault("ti", {})[height] = sigma / np.where(speed > 0, speed, np.nan)
        elif ti is not None and sigma is None:
            wind.setdefault("speed_std", {})[height] = ti * speed
    return {quantity: dict(sorted(levels.items())) for quantity, levels in wind.items()}
