"""A verification from end to end."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from stillbeam.analysis.campaign import Campaign, stamp, stamps, when
from stillbeam.analysis.document.model import Chapter, Report
from stillbeam.analysis.document.sources import describe_source, list_checksums
from stillbeam.analysis.inputs.read import Source, as_campaign
from stillbeam.analysis.stats.alignment import align, require_overlap
from stillbeam.analysis.stats.quality import screen
from stillbeam.analysis.verification import accuracy, conclusion, coverage, sensitivity
from stillbeam.analysis.verification.criteria import judge, regressions, worst
from stillbeam.analysis.verification.options import VerifyOptions
from stillbeam.analysis.verification.pairs import Pairs, interpolated, pair, shared_heights
from stillbeam.analysis.verification.timing import settle_timing, timing_chapter
from stillbeam.results import PERIOD
from stillbeam_drivers.errors import InputError


def verify(data: Source, reference: Source, **options: Any) -> Report:
    """Verify a lidar against a reference. `options` are the fields of `VerifyOptions`."""
    asked = VerifyOptions(**options)
    data, reference = as_campaign(data), as_campaign(reference)
    shift = None if asked.shift == "auto" else round(60 * asked.shift)
    require_overlap(data, reference, shift or 0)
    tested, trusted = (screen(each)[0] if asked.quality_tests else each for each in (data, reference))
    for each in (tested, trusted):
        if not each.heights:
            raise InputError(f"{each.name}: no speed is left to compare")
    if asked.interpolate:
        tested = interpolated(tested, trusted, asked.height_tolerance)
    heights = shared_heights(tested, trusted, asked)
    timing = settle_timing(tested, trusted, heights, shift)
    aligned = align(tested, trusted, timing.applied)
    all_pairs = [pair(*aligned, height, other, asked) for height, other in heights.items()]
    _require_pairs(all_pairs, data, reference)

    start, end = _trial(data, reference, timing.applied)
    figures = [regressions(pairs) for pairs in all_pairs]
    judged = [row for each in figures for row in judge(each)]
    binned = [row for pairs in all_pairs for row in coverage.bin_coverage(pairs)]
    available = coverage.availability(tested, list(heights), start, end)
    overview = pd.DataFrame(figures)
    overview["verdict"] = [worst(row["verdict"] for row in judged if row["height"] == height) for height in heights]
    verdicts = {
        "accuracy": worst(overview["verdict"]),
        **{
            name: worst(row["verdict"] for row in judged if name in row["criterion"]) for name in ("speed", "direction")
        },
        "coverage": conclusion.all_met([row["verdict"] for row in binned]),
        "availability": conclusion.all_met(
            [row[key] for row in available for key in ("system_verdict", "data_verdict")]
        ),
    }
    formal = data.step == reference.step == PERIOD
    headline, tone = conclusion.headline(overview, verdicts, formal)
    return Report(
        kind="verify",
        title="Verification against a reference",
        subject=f"{data.name} against {reference.name}, {when(start)} to {when(end)} UTC",
        headline=headline + timing.caveat(),
        tone=tone,
        findings=conclusion.shortfalls(judged, binned, available)
        + conclusion.circumstances(data, reference, all_pairs, timing, asked),
        cards=conclusion.cards(overview, verdicts, available),
        figures={"data": data.name, "reference": reference.name, "start": stamp(start), "end": stamp(end)}
        | {"verdicts": verdicts, "indicative": not formal, "time_shift": timing.figures(), "options": asdict(asked)},
        overview=overview,
        chapters=[
            accuracy.criteria_chapter(judged),
            accuracy.speed_chapter(all_pairs, overview),
            accuracy.direction_chapter(all_pairs, overview),
            coverage.coverage_chapter(all_pairs, binned),
            coverage.availability_chapter(available, start, end),
            sensitivity.turbulence_chapter(all_pairs),
            sensitivity.sector_chapter(all_pairs, asked),
            sensitivity.sea_state_chapter(all_pairs),
            timing_chapter(timing),
            _sources(data, reference),
        ],
        series=pd.concat(map(_series, all_pairs), ignore_index=True),
        notes=[f"{each.name}: {note}" for each in (data, reference) for note in each.provenance.notes],
    )


def _trial(data: Campaign, reference: Campaign, shift: int) -> tuple[int, int]:
    """Where both ran, unless the user named the start or the end: a lidar that died early must show as missing."""
    start, end = data.provenance.window
    return (
        max(data.start, reference.start + shift) if start is None else start,
        min(data.end, reference.end + shift) if end is None else end,
    )


def _require_pairs(all_pairs: list[Pairs], data: Campaign, reference: Campaign) -> None:
    if not any(pairs.concurrent for pairs in all_pairs):
        raise InputError(
            f"the series do not overlap: there is no period in which both {data.name} and {reference.name} have a "
            "speed at a shared height"
        )
    if not any(len(pairs.time) for pairs in all_pairs):
        excluded = any(pairs.excluded for pairs in all_pairs)
        raise InputError(
            "no pairs are left: "
            f"{'every pair is in an excluded sector' if excluded else 'the reference never exceeds 2 m/s'}"
        )


def _sources(data: Campaign, reference: Campaign) -> Chapter:
    chapter = Chapter("Sources")
    describe_source(chapter, data)
    describe_source(chapter, reference, "reference")
    list_checksums(chapter, data=data, reference=reference)
    return chapter


def _series(pairs: Pairs) -> pd.DataFrame:
    names = ("speed", "reference_speed", "direction", "reference_direction", "ti", "reference_ti")
    return pd.DataFrame(
        {"time": stamps(pairs.time), "height": pairs.height, **{name: getattr(pairs, name) for name in names}}
    )
