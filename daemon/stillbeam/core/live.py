"""Provisional 1 s and 15 s values: the last minute is worked out as a period would be, with the last one's profile."""

import math

from stillbeam.config.product import Product
from stillbeam.core.arrangement import NoWind
from stillbeam.core.motion.grid import RATE
from stillbeam.core.motion.track import UNSETTLED, Track
from stillbeam.core.retrieval import Surroundings, retrieve
from stillbeam.core.scans.base import usual_step
from stillbeam.core.tables import series
from stillbeam.core.workbench import Workbench
from stillbeam.results import SECONDS, Flag, Resolution, Table

LOOK_BACK = 45  # seconds
PATIENCE = 20.0  # seconds by which motion, or a second lidar, may trail before values are given without it
JITTER = 1.05  # of the usual step: a beam that is due so near a second's end is not waited for
LIVE: tuple[Resolution, ...] = ("1s", "15s")


class Live:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._given: dict[str, int] = {}  # by product: the end of the last second given
        self._tried: dict[str, float] = {}  # by product: the newest beam when it was last looked at
        self._steps: dict[str, float] = {}  # by product: the least time from one beam to the next
        self._settling = 0.0  # seconds by which the motion filters must see beyond a beam
        self.needs: float | None = None  # the motion sensor's time that a finished second waits for

    def take(self) -> list[Table]:
        self.needs = None
        return [table for product in self._bench.station.product for table in self._take(product)]

    def _take(self, product: Product) -> list[Table]:
        bench, name = self._bench, product.name
        newest = min(bench.intake.newest[f"lidar.{lidar}"] for lidar in product.lidar)
        if newest == -math.inf or newest == self._tried.get(name):
            return []
        end = math.floor(newest + min(self._steps.get(name, 0.0), 1.0))  # no further beam is due before this
        if aboard := any(lidar in bench.aboard for lidar in product.lidar):
            needed = bench.motion_span(0, min(newest, end), search=False)[1] + self._settling
            if 0 < (behind := needed - bench.intake.newest["motion"]) < PATIENCE:
                self.needs = needed if not self._settling else None
                end = math.floor(min(newest, end) - behind)
        given = max(self._given.get(name, end - 1), end - LOOK_BACK // 3)
        if end <= given:
            return []
        self._tried[name] = newest if self.needs is None else -math.inf
        try:
            return self._work_out(product, given, end, aboard)
        except NoWind:
            return []

    def _work_out(self, product: Product, given: int, end: int, aboard: bool) -> list[Table]:
        bench, start = self._bench, end - LOOK_BACK
        if (arranged := bench.arrange(product, start, end, {})) is None:
            return []
        step = usual_step(arranged.shares[0].view.beams.time)
        self._steps[product.name] = JITTER * step if step <= 1.5 else 0.0
        recipe = bench.recipe(start, end) if aboard else None
        self._settling = UNSETTLED / RATE + 1 if recipe and recipe.velocity == "accelerometers" else 0.0
        track = bench.track(arranged.earliest, end, recipe, final=False)
        around = Surroundings(track or Track.unknown(), 0.0, bench.lags, bench.vanes(start, end, track))
        slopes = bench.slopes.get(product.name)
        fitting = slopes is not None and slopes.shape[1] == len(arranged.plan.levels) and (slopes == slopes).all()
        got = retrieve(arranged, around, slopes if fitting else None)
        flags = Flag(int(got.flags[0])) | (track.flags if track else Flag(0))
        time = arranged.scans.time
        if len(time) and not arranged.scans.complete:
            time, end = time[:-1], max(given, math.floor(time[-1]))
        self._given[product.name], tables = end, []
        for resolution in LIVE:
            seconds = SECONDS[resolution]
            first, last = time.searchsorted((given // seconds * seconds, end // seconds * seconds))
            tables += series(arranged, time[first:last], got.wind[:, first:last].copy(), 0, resolution, flags)
        return tables
