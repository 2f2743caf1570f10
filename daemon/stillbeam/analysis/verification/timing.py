"""The shift in time between two series: found, applied or not, and put in words."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Campaign, duration, listed, month_spans
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.stats.alignment import MIN_CORRELATION, SEARCH, Shift, find_shift
from stillbeam.results import PERIOD


@dataclass(frozen=True)
class Timing:
    found: Shift
    applied: int  # seconds
    odd_months: dict[str, int]  # those that have another shift, as summer time gives
    step: int  # seconds that the longer periods cover

    @property
    def judged(self) -> bool:
        return self.found.correlation >= MIN_CORRELATION

    def figures(self) -> dict[str, object]:
        return {
            "detected_minutes": self.found.seconds / 60 if self.judged else None,
            "applied_minutes": self.applied / 60,
            "possible_minutes": self.found.possible / 60 or None,
            "correlation_as_stamped": self.found.unshifted,
            "correlation_at_detected": self.found.correlation,
            "months_that_differ": {month: seconds / 60 for month, seconds in self.odd_months.items()},
        }

    def caveat(self) -> str:
        """For the headline, since every figure rests on it."""
        taken = f"the data's stamps were taken to be {_later(self.applied)} than the reference's"
        return f" This is after a shift in time: {taken}." if self.applied else ""

    def words(self) -> str:
        seconds = self.found.seconds
        if not self.judged:
            text = "The speeds are too few, or too poorly correlated, to show whether the series are shifted in time."
        elif possible := self.found.possible:
            text = (
                f"No clear time shift was found. The speeds correlate a little better if the data's stamps are "
                f"{_later(possible)} than the reference's; --shift {possible / 60:g} pairs them so."
            )
        elif not seconds:
            text = "No time shift was found between the series."
        else:
            text = (
                f"A time shift was found: the data's stamps are {_later(seconds)} than the "
                f"reference's{_cause(seconds, self.step)}."
            )
        if seconds and self.applied == seconds:
            text += " It was applied before pairing; --shift 0 pairs them as stamped."
        elif self.applied:
            text += f" As asked, the data's stamps were taken to be {_later(self.applied)}."
        elif seconds:
            text += " As asked, it was NOT applied."
        if self.odd_months:
            months = listed(f"{month} ({each / 60:+g} min)" for month, each in list(self.odd_months.items())[:6])
            text += (
                f" The shift is not the same throughout, as when one clock keeps summer time: it differs in {months}."
            )
        return text


def settle_timing(data: Campaign, reference: Campaign, heights: dict[float, float], asked: int | None) -> Timing:
    """Search at the height with most data. An asked shift far beyond any time zone is searched about instead."""
    height, other = max(
        heights.items(),
        key=lambda both: (
            np.isfinite(data.at("speed", both[0])).mean() * np.isfinite(reference.at("speed", both[1])).mean()
        ),
    )
    base = asked if asked and abs(asked) > SEARCH else 0
    data = replace(data, wind={"speed": {height: data.at("speed", height)}}, beside={})
    reference = replace(reference, time=reference.time + base)
    found = find_shift(data, reference, height, other)
    odd = {}
    months = month_spans(max(data.start, reference.start), min(data.end, reference.end))
    for name, start, end in months if len(months) > 1 and data.step == reference.step else []:
        if (these := (data.time >= start) & (data.time < end)).any():
            rest = find_shift(data.rows(these), replace(reference, time=reference.time + found.seconds), height, other)
            if rest.seconds:
                odd[name] = base + found.seconds + rest.seconds
    possible = found.possible and found.possible + base
    found = replace(found, seconds=found.seconds + base, possible=possible, tried=found.tried + base)
    return Timing(found, found.seconds if asked is None else asked, odd, max(data.step, reference.step))


def timing_chapter(timing: Timing) -> Chapter:
    chapter = Chapter("Time alignment")
    chapter.say(timing.words())
    if np.isfinite(timing.found.correlations).any():
        caption = "Correlation of the speeds at each shift tried. The line marks the shift that was applied."
        chapter.plot(caption, partial(_draw, timing), 2.0)
    return chapter


def _later(seconds: int) -> str:
    return f"{duration(abs(seconds))} {'later' if seconds > 0 else 'earlier'}"


def _cause(seconds: int, step: int) -> str:
    if abs(2 * abs(seconds) - step) <= 2 * PERIOD < step or 2 * abs(seconds) == step:
        return ", as when one series holds instants, or is stamped at the middle of each period"
    if abs(seconds) == PERIOD:
        return f", as when the {'data' if seconds > 0 else 'reference'} is stamped at the end of each period"
    if seconds % 3600 == 0:
        return ", as from a time zone"
    if seconds % 3600 in (PERIOD, 3600 - PERIOD):
        return ", as from a time zone together with stamps at the end of each period"
    return ""


def _draw(timing: Timing, figure: Figure) -> None:
    wide, close = plots.panels(figure, 2)
    tried, correlations = timing.found.tried, timing.found.correlations
    near = np.abs(tried - timing.found.seconds) <= max(3600, 3 * timing.step)
    wide.plot(tried / 3600, correlations)
    wide.set(xlabel="Data later than the reference (h)", ylabel="Correlation")
    wide.axvline(timing.applied / 3600, color=plots.ORANGE, lw=1)
    close.plot(tried[near] / 60, correlations[near], "o-")
    close.set(xlabel="The same, about the shift found (min)", xlim=close.get_xlim())
    close.axvline(timing.applied / 60, color=plots.ORANGE, lw=1)
