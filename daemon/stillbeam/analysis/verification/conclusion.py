"""What a verification comes to, in words."""

import pandas as pd

from stillbeam.analysis.campaign import Campaign, duration, listed
from stillbeam.analysis.document.model import Card, Rows, Tone
from stillbeam.analysis.stats.quality import screen
from stillbeam.analysis.verification.coverage import MET, NOT_MET, PAIRS_A_BIN
from stillbeam.analysis.verification.criteria import BEST, CRITERIA, FAIL, MINIMUM, UNASSESSED, worst
from stillbeam.analysis.verification.options import VerifyOptions
from stillbeam.analysis.verification.pairs import Pairs
from stillbeam.analysis.verification.timing import Timing
from stillbeam.results import PERIOD

TONES: dict[str, Tone] = {BEST: "good", MET: "good", MINIMUM: "fair", FAIL: "bad", NOT_MET: "bad", UNASSESSED: "plain"}


def all_met(verdicts: list[str]) -> str:
    return NOT_MET if NOT_MET in verdicts else MET if verdicts else UNASSESSED


def headline(overview: pd.DataFrame, verdicts: dict[str, str], formal: bool) -> tuple[str, Tone]:
    accuracy = verdicts["accuracy"]
    where = listed(overview["height"][overview["verdict"] == accuracy])
    if accuracy == UNASSESSED:
        return "There are too few pairs to judge the data against the reference.", "fair"
    scope = "accuracy" if verdicts["direction"] != UNASSESSED else "speed"
    text = {
        BEST: f"The data meet the Carbon Trust's best practice for {scope} at {where} m.",
        MINIMUM: f"The data meet the Carbon Trust's minimum for {scope}, but not its best practice at {where} m.",
        FAIL: f"The data fail the Carbon Trust's criteria for {scope} at {where} m.",
    }[accuracy]
    if accuracy != FAIL and overview["pairs"].max() < PAIRS_A_BIN:
        return f"{overview['pairs'].max()} pairs are too few for a verdict, though no criterion fails on them.", "fair"
    if not formal:
        return f"{text} This is only indicative: the criteria are meant for ten-minute pairs.", "fair"
    if accuracy != FAIL and (short := [name for name in ("coverage", "availability") if verdicts[name] == NOT_MET]):
        return f"{text} The verification is not complete: {listed(short)} fall{'s' * (len(short) == 1)} short.", "fair"
    return text, TONES[accuracy]


def cards(overview: pd.DataFrame, verdicts: dict[str, str], available: Rows) -> list[Card]:
    def span(values: "pd.Series[float]", style: str, unit: str = "") -> str:
        return " to ".join(dict.fromkeys(f"{each:{style}}{unit}" for each in (values.min(), values.max())))

    overall = [row["data_availability"] for row in available if row["month"] == "overall"]
    remarks = {
        "speed": f"slope {span(overview['speed_slope'], '.3f')}" if overview["speed_slope"].count() else "",
        "direction": f"offset {span(overview['direction_offset'], 'z.1f', '°')}"
        if overview["direction_pairs"].any()
        else "",
        "coverage": f"{span(overview['pairs'], ',')} pairs",
        "availability": f"good data {span(100 * pd.Series(overall), '.1f')} %" if overall else "",
    }
    return [
        Card(name.capitalize(), verdicts[name].capitalize(), each, TONES[verdicts[name]])
        for name, each in remarks.items()
    ]


def shortfalls(judged: Rows, coverage: Rows, available: Rows) -> list[str]:
    found = []
    for key, criterion in CRITERIA.items():
        rows = [row for row in judged if row["criterion"] == key]
        verdict = worst(row["verdict"] for row in rows)
        if verdict in (FAIL, MINIMUM):
            style, unit = (".1f", "°") if key == "direction_offset" else (".4f", "")
            values = listed(
                f"{row['value']:{style}}{unit} at {row['height']:g} m".replace("nan", "none")
                for row in rows
                if row["verdict"] == verdict
            )
            limit = (
                f"the minimum is {criterion.minimum.words()}"
                if verdict == FAIL
                else f"best practice is {criterion.best.words()}"
            )
            found.append(f"{criterion.name}: {values}, where {limit}.")
    if thin := sorted({(row["speed_from"], row["speed_to"]) for row in coverage if row["verdict"] == NOT_MET}):
        runs = [list(thin[0])]
        for low, high in thin[1:]:
            runs[-1:] = [[runs[-1][0], high]] if runs[-1][1] == low else [runs[-1], [low, high]]
        found.append(
            f"Bins from {listed(f'{low} to {high}' for low, high in runs)} m/s have under {PAIRS_A_BIN} pairs at "
            "some height."
        )
    for kind, words in (("system", "System availability"), ("data", "Availability of good data")):
        if months := list(dict.fromkeys(row["month"] for row in available if row[f"{kind}_verdict"] == NOT_MET)):
            some = (
                months
                if len(months) <= 6
                else [f"{len(months) - ('overall' in months)} months", *months[-1:] * ("overall" in months)]
            )
            found.append(f"{words} falls short {listed(each if each == 'overall' else f'in {each}' for each in some)}.")
    return found


def circumstances(
    data: Campaign, reference: Campaign, all_pairs: list[Pairs], timing: Timing, options: VerifyOptions
) -> list[str]:
    """What a reader must know before trusting the verdict."""
    found = [timing.words(), *dict.fromkeys(remark for pairs in all_pairs for remark in pairs.remarks)]
    for role, series in (("data", data), ("reference", reference)):
        if not series.step:
            found.append(f"The {role} is a series of snapshots; each is paired with the period that holds it.")
        elif series.step != PERIOD:
            found.append(f"The {role} has periods of {duration(series.step)}; the finer series is averaged to match.")
    if apart := [
        f"{each.height:g} m with {each.reference_height:g} m"
        for each in all_pairs
        if each.height != each.reference_height
    ]:
        found.append(f"Unequal heights were paired as they are: {listed(apart)}.")
    if moved := [each.height for each in all_pairs if each.height not in data.wind["speed"]]:
        found.append(f"The data's speeds at {listed(moved)} m are interpolated between its own heights.")
    if empty := [each.height for each in all_pairs if not len(each.time)]:
        found.append(f"There are no pairs at {listed(empty)} m.")
    if not options.quality_tests:
        found += _suspect("data", data, [each.height for each in all_pairs])
        found += _suspect("reference", reference, [each.reference_height for each in all_pairs])
    asked = [*data.provenance.selections, *(f"{each} in the reference" for each in reference.provenance.selections)]
    if options.exclude_sectors:
        sectors = listed(f"{start:g}° to {end:g}°" for start, end in options.exclude_sectors)
        asked.append(f"directions {sectors} ({sum(each.excluded for each in all_pairs):,} pairs over all heights)")
    if options.quality_tests:
        asked.append("what the quality tests reject")
    found.append(
        f"Excluded as asked: {'; '.join(asked)}."
        if asked
        else "Nothing was excluded but reference speeds of 2 m/s and less."
    )
    if options.corrections:
        factors = listed(f"{factor:g} from {start:g}° to {end:g}°" for start, end, factor in options.corrections)
        found.append(f"As asked, the data's speeds were multiplied by {factors}. All figures include this.")
    return found


def _suspect(role: str, series: Campaign, heights: list[float]) -> list[str]:
    """A dead cup or a stuck vane fails a good lidar, so the reader must hear of it."""
    used = {("speed", height) for height in heights} | {("direction", series.vane(height)) for height in heights}
    counts = [
        f"{count:,} {each.quantity}{'s' * (count > 1)} at {each.height:g} m"
        for each in screen(series)[1]
        if each[:2] in used and (count := sum(each.rejected.values()) - each.rejected["error_code"])
    ]
    words = f"In the {role}, the quality tests would reject {listed(counts)}. --quality-tests leaves them out."
    return [words] if counts else []
