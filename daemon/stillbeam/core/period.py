"""Working out a whole period, once all its data is in."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stillbeam.config.product import Product
from stillbeam.core.advice import advice
from stillbeam.core.arrangement import Arrangement, NoWind, by_share
from stillbeam.core.lag import find_lag
from stillbeam.core.motion.platform import platform_statistics
from stillbeam.core.motion.track import Track
from stillbeam.core.readings import reading_statistics
from stillbeam.core.retrieval import Retrieved, Surroundings, retrieve
from stillbeam.core.tables import Columns, as_tables, blank_row, series, summary
from stillbeam.core.vendor import STATISTICS_FROM, own_statistics
from stillbeam.core.view import View
from stillbeam.core.workbench import Workbench
from stillbeam.results import PERIOD, Flag, Period, Resolution, Table
from stillbeam_drivers.records import Readings, Winds

SLIVER = 120.0  # seconds
LAST_MOMENTS = 5.0  # seconds before a period's end within which a lidar that stops has measured all of it


class Closing:
    """One period on its way from records to results."""

    def __init__(self, bench: Workbench, start: int, resolutions: Collection[Resolution], partial: bool) -> None:
        self.bench, self.start, self.end = bench, start, start + PERIOD
        self.resolutions, self.partial = resolutions, partial
        self.tables: dict[str, list[Table]] = {product.name: [] for product in bench.station.product}
        self.platform: dict[str, float] = {}
        self.unaligned: set[str] = set()  # lidars for which no lag fits

    def period(self) -> Period:
        bench, views = self.bench, dict[tuple[str, float], View | None]()
        self._note_position()
        arrangements = [each for product in bench.station.product if (each := self._arrange(product, views))]
        earliest = min([self.start, *(each.earliest for each in arrangements)])
        track = bench.track(earliest, self.end, bench.recipe(self.start, self.end), final=True)
        if track:
            self.platform = platform_statistics(track.between(self.start + bench.lag, self.end + bench.lag))
            if not track.recipe.heading:
                self.platform.pop("heading", None)
        still = Surroundings(
            None, self.platform.get("heading", 0.0), bench.lags, bench.vanes(self.start, self.end, track)
        )
        untouched = [retrieve(each, still) for each in arrangements]
        if track and bench.sensor and bench.sensor.lag == "auto":
            self._find_lags(arrangements, untouched, track, bench.sensor.lag_search)
        moving = replace(still, track=track or Track.unknown(), lags=bench.lags) if bench.aboard else still
        for arranged, raw in zip(arrangements, untouched, strict=True):
            self._make_tables(arranged, raw, moving)
        if self.platform and (bench.memory.lags or (bench.sensor and bench.sensor.lag != "auto")):
            self.platform["lag"] = bench.lag
        readings = [
            reading
            for name in bench.intake.roles
            if (found := bench.readings(name, self.start, self.end, track))
            for reading in reading_statistics(name, found)
        ]
        tables = [table for each in self.tables.values() for table in each]
        return Period(self.start, tables, self.platform, readings, self.partial, bench.memory.as_state())

    def _note_position(self) -> None:
        if not self.bench.sensor or self.bench.sensor.declination != "auto":
            return
        for name in self.bench.intake.roles:
            found = self.bench.intake.between(name, Readings, self.start, self.end)
            means = {each.name: each.mean for each in reading_statistics(name, found)} if found else {}
            if "latitude" in means and "longitude" in means:
                self.bench.memory.position = [round(means["latitude"], 2), round(means["longitude"], 2)]

    def _arrange(self, product: Product, views: dict[tuple[str, float], View | None]) -> Arrangement | None:
        """None for a product that needs no retrieval; what it does give is put in the tables."""
        bench, first = self.bench, product.lidar[0]
        if all(bench.intake.first_from(f"lidar.{name}", self.start) >= self.end for name in product.lidar):
            return None
        levels = len(product.heights or product.ranges)
        try:
            if arranged := bench.arrange(product, self.start, self.end, views):
                return arranged
            row = blank_row(levels, Flag.FEW_SAMPLES)
        except NoWind as refusal:
            if not self._is_sliver(product):
                bench.notify(f"product '{product.name}' gives no wind: {refusal}")
            row = blank_row(levels, refusal.flag)
        winds = bench.intake.between(f"lidar.{first}", Winds, self.start, self.end)
        if winds is not None and winds.duration >= STATISTICS_FROM and product.method == "profile":
            row = own_statistics(product, bench.station.lidar[first], winds, first in bench.aboard)
            if (row["flags"] & Flag.NO_GATE).any():
                heights = ", ".join(f"{each:g}" for each in winds.height + bench.station.lidar[first].height)
                bench.notify(f"product '{product.name}' asks for a height that is not among the lidar's: {heights} m")
        self._add_summary(product, row)
        return None

    def _find_lags(self, arrangements: list[Arrangement], raws: list[Retrieved], track: Track, search: float) -> None:
        sought, known = set(self.bench.aboard), self.bench.memory.lags
        for arranged, raw in zip(arrangements, raws, strict=True):
            parts = by_share(arranged.shares, raw.radial)
            for which, share in enumerate(arranged.shares):
                if (name := share.view.name) not in sought:
                    continue
                lag, fits = find_lag(arranged, which, parts[which], track, known.get(name), search)
                if lag is not None:
                    known[name] = lag
                    self.unaligned.discard(name)
                    sought.remove(name)
                elif not fits:
                    self.unaligned.add(name)
        for name in sorted(self.unaligned):
            self.bench.notify(
                f"no lag takes the platform's motion out of lidar '{name}': its clock may be more than {search:g} s "
                "from the motion sensor's, or heading_offset or motion.mounting may be wrong"
            )

    def _make_tables(self, arranged: Arrangement, raw: Retrieved, moving: Surroundings) -> None:
        bench, product = self.bench, arranged.product
        got, flags, heading = raw, Flag(0), arranged.shares[0].view.lidar.heading_offset
        if any(name in moving.lags for name in product.lidar):
            flags, heading = self._motion_flags(product, moving), heading + moving.heading
            blind = Flag.LAG_UNKNOWN in flags or (Flag.NO_HEADING in flags and product.point is not None)
            got = retrieve(arranged, replace(moving, track=Track.unknown()) if blind else moving)
        if self.partial and arranged.time.max() < self.end - LAST_MOMENTS:
            flags |= Flag.PARTIAL
        row = summary(arranged, got, raw, self.start, flags, heading)
        if not self._is_sliver(product):
            for notice in advice(arranged, row, self._motion_came()):
                bench.notify(notice)
        bench.slopes[product.name] = got.slopes
        flags |= Flag(int(got.flags[0]))
        for resolution in ("1s", "15s"):
            if resolution in self.resolutions:
                self.tables[product.name] += series(
                    arranged, arranged.scans.time, got.wind, self.start, resolution, flags
                )
        self._add_summary(product, row)

    def _motion_flags(self, product: Product, moving: Surroundings) -> Flag:
        flags = moving.track.flags if moving.track else Flag(0)
        if self.unaligned.intersection(product.lidar):
            flags |= Flag.LAG_UNKNOWN
        if self.platform.get("tilt_max", 0) > (self.bench.sensor.max_tilt if self.bench.sensor else math.inf):
            flags |= Flag.TILT
        return flags

    def _add_summary(self, product: Product, row: Columns) -> None:
        if "10min" in self.resolutions:
            height = self.bench.station.lidar[product.lidar[0]].height
            self.tables[product.name] += as_tables(product, "10min", np.array([self.start]), row, height)

    def _is_sliver(self, product: Product) -> bool:
        """Whether this is only where the input starts or stops, which says nothing of the installation."""
        if self.partial:
            return product.name in self.bench.slopes
        return self.bench.intake.first_from(f"lidar.{product.lidar[0]}", self.start) > self.end - SLIVER

    def _motion_came(self) -> bool:
        bench = self.bench
        return (
            bench.sensor is not None
            and bench.intake.first_from("motion", self.start + bench.lag) < self.end + bench.lag
        )
