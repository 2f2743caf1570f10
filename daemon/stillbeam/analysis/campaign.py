"""A measured or modelled wind series, whatever it was read from."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stillbeam.results import PERIOD

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Profile = dict[float, Floats]  # by rising height; each (times,)

DAY = 86400
YEAR = 365.25 * DAY
AT_HEIGHT = ("speed", "direction", "speed_std", "speed_min", "speed_max", "gust", "ti", "w", "availability", "flags")
FROM_SPEED = ("speed_std", "speed_min", "speed_max", "gust", "ti")  # go where their mean goes
WEATHER = ("air_temperature", "air_pressure", "relative_humidity")
BESIDE = (*WEATHER, "rain_rate", "wave_height", "tilt_rms", "tilt_max")


@dataclass
class Provenance:
    """Where a series came from, and what its source knows of the campaign. Lists hold a report's rows."""

    notes: list[str] = field(default_factory=list)  # what was taken or assumed in reading
    selections: list[str] = field(default_factory=list)  # what was left out because the user asked
    window: tuple[int | None, int | None] = (None, None)  # the start and end that the user named
    columns: list[dict[str, Any]] = field(default_factory=list)
    files: list[dict[str, Any]] = field(default_factory=list)
    error_codes: Counter[tuple[str, float | None]] = field(default_factory=Counter)  # by quantity and height
    recordings: list[dict[str, Any]] = field(default_factory=list)
    events: list[dict[str, Any]] | None = None  # None where the source keeps no log
    config_changes: list[dict[str, Any]] | None = None
    points: dict[str, tuple[float, float]] = field(default_factory=dict)  # of products: metres north and east


@dataclass
class Campaign:
    """One product's winds, with what was measured beside them. NaN is missing; gaps have no rows."""

    name: str
    time: Ints  # Unix seconds, rising: the start of each period
    wind: dict[str, Profile]  # by names in AT_HEIGHT; vanes and cups may differ in their heights
    beside: dict[str, Floats] = field(default_factory=dict)  # by names in BESIDE
    step: int = PERIOD  # seconds that a row covers; 0 for snapshots, such as a satellite's
    product: str = ""
    sensor_heights: dict[str, float] = field(default_factory=dict)  # of the values in `beside`, where known
    others: dict[str, "Campaign"] = field(default_factory=dict)  # the source's other products
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def heights(self) -> list[float]:
        """Those that have a speed."""
        return [height for height, speed in self.wind.get("speed", {}).items() if np.isfinite(speed).any()]

    @property
    def start(self) -> int:
        return int(self.time[0])

    @property
    def end(self) -> int:
        return int(self.time[-1]) + (self.step or PERIOD)

    @property
    def possible(self) -> int:
        """Rows that there would be without gaps."""
        return round((self.end - self.start) / self.step) if self.step else len(self.time)

    def at(self, quantity: str, height: float) -> Floats:
        values = self.wind.get(quantity, {}).get(height)
        return np.full(len(self.time), np.nan) if values is None else values

    def vane(self, height: float) -> float | None:
        """The height nearest to this one that has directions for at least half as many periods as the best."""
        counts = {level: np.isfinite(each).sum() for level, each in self.wind.get("direction", {}).items()}
        needed = min(max(counts.values(), default=0), np.isfinite(self.at("speed", height)).sum()) / 2
        usable = [level for level, count in counts.items() if count and count >= needed]
        return min(usable, key=lambda level: abs(level - height), default=None)

    def direction_near(self, height: float) -> Floats:
        vane = self.vane(height)
        return self.at("direction", np.nan if vane is None else vane)

    def frame(self, quantity: str = "speed") -> pd.DataFrame:
        """One quantity, with times down and heights across."""
        return pd.DataFrame(self.wind.get(quantity, {}), index=pd.to_datetime(self.time, unit="s", utc=True))

    def mapped(self, time: Ints, change: Callable[[str, Floats], Floats]) -> Self:
        """With other rows: `change` is given each quantity's name and values."""
        wind = {name: {z: change(name, each) for z, each in levels.items()} for name, levels in self.wind.items()}
        beside = {name: change(name, each) for name, each in self.beside.items()}
        return replace(self, time=time, wind=wind, beside=beside)

    def rows(self, keep: Mask | Ints) -> Self:
        return self.mapped(self.time[keep], lambda _, values: values[keep])

    def without(self, bad: dict[float, Mask]) -> Self:
        """With the wind missing where each height's mask says so."""
        wind = {
            name: {z: np.where(bad[z], np.nan, each) if z in bad else each for z, each in levels.items()}
            for name, levels in self.wind.items()
            if name not in ("flags", "availability")
        }
        return replace(self, wind=self.wind | wind)


def stamp(seconds: float) -> str:
    """As in JSON and CSV."""
    return f"{np.datetime64(int(seconds), 's')}Z"


def stamps(time: Ints) -> NDArray[np.str_]:
    return np.datetime_as_string(time.astype("datetime64[s]"), timezone="UTC")


def when(seconds: float) -> str:
    """As in a sentence."""
    return str(np.datetime64(int(seconds), "s"))[:16].replace("T", " ")


def duration(seconds: float) -> str:
    if seconds >= 2 * YEAR:
        return f"{seconds / YEAR:.1f} years"
    if seconds >= 90 * DAY:
        return f"{12 * seconds / YEAR:.1f} months"
    if seconds >= 2 * DAY:
        return f"{seconds / DAY:.0f} days"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count) or f"{seconds:g} s"


def listed(items: Any) -> str:
    """'40, 60 and 80'."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def months(time: Ints) -> Ints:
    """Months since January 1970."""
    return time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_spans(start: int, end: int) -> list[tuple[str, int, int]]:
    """Each calendar month's name, and the part of it between these times."""
    first, last = months(np.array([start, end - 1]))
    names = np.arange(first, last + 2).astype("datetime64[M]")
    edges = np.clip(names.astype("datetime64[s]").astype(np.int64), start, end)
    return [(str(name), int(a), int(b)) for name, a, b in zip(names, edges, edges[1:], strict=False)]
