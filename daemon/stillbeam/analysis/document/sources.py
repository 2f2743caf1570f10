"""The part of a report that says what was read."""

import pandas as pd

from stillbeam.analysis.campaign import Campaign, duration, listed, when
from stillbeam.analysis.document.model import Chapter


def describe_source(chapter: Chapter, campaign: Campaign, role: str = "data") -> None:
    rows = f"periods of {duration(campaign.step)}" if campaign.step else "snapshots"
    chapter.say(
        f"The {role}, {campaign.name}, has {len(campaign.time):,} {rows} from {when(campaign.start)} to "
        f"{when(campaign.end)}, with speeds at {listed(campaign.heights)} m. {' '.join(campaign.provenance.notes)}"
    )
    if campaign.provenance.columns:
        chapter.table(f"{role}_columns", f"The columns taken from the {role}.", campaign.provenance.columns, _by_height)


def list_checksums(chapter: Chapter, **campaigns: Campaign | None) -> None:
    files = [{"role": role, **file} for role, each in campaigns.items() if each for file in each.provenance.files]
    if files:
        chapter.table("checksums", "The files that were read, with their checksums.", files)
    else:
        chapter.lacks("checksums", "Checksums of the input", "The data did not come from a file.")


def _by_height(columns: pd.DataFrame) -> pd.DataFrame:
    words = columns["quantity"].str.replace("_", " ") + ": " + columns["column"]
    return words.groupby(columns["height"], dropna=False).agg("; ".join).rename("columns").reset_index()
