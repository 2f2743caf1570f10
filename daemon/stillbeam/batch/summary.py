"""What a replay came to, in a few lines."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stillbeam.batch.files import Remarks
from stillbeam.results import PERIOD, Flag, Period, Table
from stillbeam.store.text import iso

MOST_PRODUCTS = 12
REASONS = {"status": "status", "cnr": "CNR", "quality": "quality", "motion": "motion", "sigma": "spikes and noise"}


@dataclass(slots=True)
class Tally:
    rows: int = 0
    winds: int = 0
    speed: float = 0.0  # summed over the winds
    flags: Counter[int] = field(default_factory=Counter)  # rows with each set of flags
    rejected: Counter[str] = field(default_factory=Counter)

    def add(self, table: Table) -> None:
        speed = table["speed"]
        known = speed == speed
        self.rows, self.winds = self.rows + speed.size, self.winds + int(np.count_nonzero(known))
        self.speed += float(speed.sum(where=known))
        self.flags.update(table["flags"][table["flags"] > 0].tolist())
        for reason in REASONS:
            self.rejected[reason] += int(table[f"rejected_{reason}"].sum())

    def lines(self, product: str) -> Iterator[str]:
        mean = f", mean {self.speed / self.winds:.2f} m/s" if self.winds else ""
        yield f"{product}: a wind in {self.winds:,} of {self.rows:,} 10-minute rows{mean}"
        flagged = {flag.words(): sum(rows for flags, rows in self.flags.items() if flags & flag) for flag in Flag}
        for title, counts in (("rows flagged", flagged), ("radial speeds rejected", self._by_reason())):
            if any(counts.values()):
                yield f"  {title}: " + ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)

    def _by_reason(self) -> dict[str, int]:
        return {words: self.rejected[reason] for reason, words in REASONS.items()}


@dataclass(slots=True)
class Summary:
    """`str()` gives the lines that the command prints."""

    remarks: Remarks = field(default_factory=Remarks)
    periods: int = 0
    resumed: int = 0  # periods taken over from an interrupted replay
    start: float = 0.0
    end: float = 0.0
    products: dict[str, Tally] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def add(self, period: Period) -> None:
        self.start, self.end = self.start if self.periods else period.start, period.start + PERIOD
        self.periods += 1
        for table in period.at("10min"):
            self.products.setdefault(table.product, Tally()).add(table)

    def __str__(self) -> str:
        lines = [f"{self.periods:,} period{'s' * (self.periods != 1)}, {iso(self.start)} to {iso(self.end)}"]
        lines[0] += f"; {self.resumed:,} taken over from an interrupted replay" * bool(self.resumed)
        lines += [line for name, tally in list(self.products.items())[:MOST_PRODUCTS] for line in tally.lines(name)]
        lines += [f"{name}: skipped {count:,} × {reason}" for (name, reason), count in self.remarks.skipped.items()]
        lines += [f"note: {notice}" for notice in self.remarks.notices]
        if self.files:
            lines.append(f"wrote {', '.join(file.name for file in self.files)} in {self.files[0].parent}")
        return "\n".join(lines)
