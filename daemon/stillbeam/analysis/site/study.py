"""What the chapters of a site report share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stillbeam.analysis.campaign import DAY, Campaign, Floats, Ints, months
from stillbeam.analysis.document.model import Rows
from stillbeam.analysis.site.options import SiteOptions
from stillbeam.analysis.stats.bins import sector_of

FULL_CAMPAIGN = 364 * DAY  # twelve months, give or take the hours of putting out and taking in


@dataclass
class Study:
    raw: Campaign
    data: Campaign  # after the quality tests, and with the hub height among its heights
    reference: Campaign | None
    options: SiteOptions
    height: float  # the one that the report dwells on
    base: float  # the measured height nearest to it
    summary: dict[str, Any] = field(default_factory=dict)  # each chapter's headline figures at that height
    deviations: Rows = field(default_factory=list)
    _sectors: dict[float | None, Ints] = field(default_factory=dict)

    @property
    def speed(self) -> Floats:
        return self.data.at("speed", self.height)

    @cached_property
    def measured_heights(self) -> list[float]:
        return [height for height in self.data.heights if height in self.raw.heights]

    @cached_property
    def calendar_month(self) -> Ints:
        """0 for January."""
        return months(self.data.time) % 12

    @cached_property
    def hour(self) -> Ints:
        return self.data.time % DAY // 3600

    @cached_property
    def every_season(self) -> bool:
        """Whether twelve months were spanned, and each calendar month has a tenth of its share of the speeds."""
        counts = np.bincount(self.calendar_month[np.isfinite(self.speed)], minlength=12)
        return self.data.end - self.data.start >= FULL_CAMPAIGN and bool(counts.min() >= counts.mean() / 10)

    def sector(self, height: float) -> Ints:
        if (vane := self.data.vane(height)) not in self._sectors:
            self._sectors[vane] = sector_of(self.data.direction_near(height), self.options.sectors)
        return self._sectors[vane]

    def centre(self, sector: int) -> float:
        return sector * 360 / self.options.sectors

    def deviates(self, topic: str, wanted: str, found: str) -> None:
        self.deviations.append({"topic": topic, "wanted": wanted, "found": found})
