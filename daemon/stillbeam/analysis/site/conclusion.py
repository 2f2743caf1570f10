"""What a site report comes to, in words."""

import math
from typing import Any

from stillbeam.analysis.campaign import duration, listed
from stillbeam.analysis.document.model import Card, Tone
from stillbeam.analysis.site.long_term import shift_words
from stillbeam.analysis.site.quality import WANTED_MEASURED
from stillbeam.analysis.site.study import Study

NOT_GIVEN = "not given"
GRAVE = ("Length", "Seasons", "Sampling", "Completeness", "Filling", "Long term", "Reference", "Height")


def headline(study: Study) -> tuple[str, Tone]:
    summary, span = study.summary, duration(study.data.end - study.data.start)
    if (share := summary.get("measured", 1)) < WANTED_MEASURED:
        span += f" ({100 * share:.3g} % measured)"
    measured = f"{summary['mean_speed']:.2f} m/s"
    spread = f" ± {100 * summary['uncertainty']:.1f} %" if "uncertainty" in summary else ""
    tone: Tone = "fair" if any(row["topic"] in GRAVE for row in study.deviations) else "plain"
    if "long_term_mean_speed" in summary:
        long_term = f"{summary['long_term_mean_speed']:.2f} m/s{spread}"
        return (
            f"The long-term mean wind at {study.height:g} m is {long_term}; "
            f"over the campaign's {span} it was {measured}.",
            tone,
        )
    text = f"The mean wind at {study.height:g} m was {measured} over {span}."
    if not study.every_season:
        return f"{text} That does not cover every season, so it is not the site's long-term mean.", "fair"
    return (
        f"{text} With the seasons weighed evenly it is {summary['mean_of_months']:.2f} m/s{spread}, "
        "with no long-term correction.",
        tone,
    )


def cards(study: Study) -> list[Card]:
    summary = {name: value for name, value in study.summary.items() if _known(value)}

    def card(label: str, value: str, remark: str = "") -> Card:
        return Card(label, _filled(value, summary) or NOT_GIVEN, _filled(remark, summary))

    return [
        card("Measured mean speed", "{mean_speed:.2f} m/s", "{measured:.1%} of periods"),
        card("Weibull A and k", "{weibull_a:.2f} m/s, {weibull_k:.2f}", "maximum likelihood"),
        card("Power density", "{power_density:.0f} W/m²", "at 1.225 kg/m³"),
        card("Prevailing direction", "{prevailing_direction:g}°", "{prevailing_frequency:.0%} of the time"),
        card("TI at 15 m/s", "{ti_15:.1%}", "IEC category {iec_category}, at {ti_height:g} m"),
        card("Shear exponent", "{alpha:.3f}", "veer {veer_per_100m:z.1f}° in 100 m"),
        card("Air density", "{air_density:.3f} kg/m³", "{site_power_density:.0f} W/m² at this density"),
        card("Fifty-year wind", "{extreme_speed:.1f} m/s", "10 min, from {extreme_method}"),
    ]


def findings(study: Study, hub_words: str, lacking: list[str]) -> list[str]:
    summary = study.summary
    found = list(filter(None, [hub_words, shift_words(study)]))
    if "long_term_mean_speed" in summary:
        found.append(
            f"The long-term correction is by {summary['long_term_method']}, over {summary['long_term_years']} years "
            f"of a reference with R² {summary['reference_r2']:.2f}."
        )
    verb = "would reject" if study.options.keep_all else "rejected"
    found.append(f"The quality tests {verb} {100 * summary['rejected_share']:.2f} % of all values.")
    if selections := study.raw.provenance.selections:
        found.append(f"Excluded as asked: {'; '.join(selections)}.")
    if study.deviations:
        topics = listed(dict.fromkeys(row["topic"].lower() for row in study.deviations))
        found.append(f"The campaign deviates from the MEASNET guideline in: {topics}. The last chapter lists each.")
    if lacking:
        found.append(
            "Not given, each with its reason in its place: "
            f"{'; '.join(each[0].lower() + each[1:] for each in lacking)}."
        )
    return found


def _known(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _filled(template: str, summary: dict[str, Any]) -> str:
    """Empty where a figure is lacking."""
    try:
        return template.format_map(summary).replace("%", " %")
    except KeyError:
        return ""
