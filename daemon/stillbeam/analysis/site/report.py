"""A site report from end to end."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stillbeam.analysis.campaign import stamp, when
from stillbeam.analysis.document.model import Missing, Report
from stillbeam.analysis.inputs.read import Source, as_campaign
from stillbeam.analysis.site import conclusion
from stillbeam.analysis.site.density import density_chapter
from stillbeam.analysis.site.distribution import distribution_chapter
from stillbeam.analysis.site.extremes import extremes_chapter
from stillbeam.analysis.site.filling import filling_chapter
from stillbeam.analysis.site.hub import base_height, with_hub
from stillbeam.analysis.site.integrity import data_chapter, integrity_chapter
from stillbeam.analysis.site.long_term import long_term_chapter, matched_reference
from stillbeam.analysis.site.options import SiteOptions
from stillbeam.analysis.site.quality import availability_chapter, quality_chapter
from stillbeam.analysis.site.sampling import sampling_chapter
from stillbeam.analysis.site.shear import shear_chapter
from stillbeam.analysis.site.study import Study
from stillbeam.analysis.site.turbulence import turbulence_chapter
from stillbeam.analysis.site.uncertainty import deviations_chapter, uncertainty_chapter
from stillbeam.analysis.site.wakes import wake_chapter
from stillbeam.analysis.stats.quality import RANGES, screen
from stillbeam_drivers.errors import InputError

OVERVIEW = {  # the columns that each table gives to a height's row
    "filling": ["measured", "filled", "filled_mean_speed"],
    "long_term": ["long_term_mean_speed"],
    "turbulence": ["ti", "ti_15", "iec_category"],
}


def site_report(data: Source, reference: Source | None = None, **options: Any) -> Report:
    """The site statistics of a campaign. `options` are the fields of `SiteOptions`."""
    asked = SiteOptions(**options)
    raw = as_campaign(data)
    screened, outcomes = screen(raw)
    kept = raw if asked.keep_all else screened
    if not kept.heights:
        tests = {
            test.replace("_", " ")
            for each in outcomes
            if each.quantity == "speed"
            for test, n in each.rejected.items()
            if n
        }
        raise InputError(
            f"{raw.name}: the quality tests ({', '.join(sorted(tests))}) reject every speed; --keep-all keeps them"
        )
    base = base_height(kept, asked.hub_height)
    height = float(asked.hub_height or base)
    kept, hub_words = with_hub(kept, height, base, asked.sectors)
    if not ((speed := kept.at("speed", height)) >= 0).any() or np.nanmedian(speed) > RANGES["speed"][1]:
        raise InputError(f"{raw.name}: there is no plausible speed at {height:g} m; choose another --hub-height")
    outside = None if reference is None else as_campaign(reference)
    study = Study(raw, kept, outside, asked, height, base)
    if height > 1.5 * (top := study.measured_heights[-1]):
        study.deviates("Height", "Measured to two thirds of the hub height", f"{top:g} m of {height:g} m")

    # In this order, since a chapter may use what those before it put in the summary.
    matched = matched_reference(study)
    chapters = [data_chapter(study), quality_chapter(study, outcomes), availability_chapter(study)]
    filling, series = filling_chapter(study, matched)
    chapters += [
        filling,
        distribution_chapter(study),
        long_term_chapter(study, matched),
        turbulence_chapter(study),
        shear_chapter(study, hub_words),
        density_chapter(study),
        extremes_chapter(study),
        wake_chapter(study),
        sampling_chapter(study),
        uncertainty_chapter(study),
        integrity_chapter(study),
        deviations_chapter(study),
    ]
    lacking = [block.what for chapter in chapters for block in chapter.blocks if isinstance(block, Missing)]
    headline, tone = conclusion.headline(study)
    report = Report(
        kind="report",
        title="Site wind report",
        subject=f"{raw.name}, {when(raw.start)} to {when(raw.end)} UTC",
        headline=headline,
        tone=tone,
        findings=conclusion.findings(study, hub_words, lacking),
        cards=conclusion.cards(study),
        figures={
            "data": raw.name,
            "reference": outside and outside.name,
            "start": stamp(raw.start),
            "end": stamp(raw.end),
        }
        | {"summary": study.summary, "options": asdict(asked)},
        overview=pd.DataFrame(),
        chapters=chapters,
        series=series,
        notes=[f"{each.name}: {note}" for each in (raw, outside) if each for note in each.provenance.notes],
    )
    report.overview = _overview(report.tables)
    return report


def _overview(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    overview = tables["climate"]
    for key, columns in OVERVIEW.items():
        part = tables.get(key, overview[["height"]]).reindex(columns=["height", *columns])
        overview = overview.merge(part, on="height", how="left")
    return overview
