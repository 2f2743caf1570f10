"""How the page heads and prints each column. In JSON and CSV a share is a fraction; the page shows it in %."""

from collections.abc import Mapping
from typing import NamedTuple


class Heading(NamedTuple):
    label: str
    unit: str = ""
    decimals: int | None = None  # None prints a number as short as it can be


def _speeds(**labels: str) -> dict[str, Heading]:
    return {key: Heading(label, "m/s", 2) for key, label in labels.items()}


def _shares(**labels: str) -> dict[str, Heading]:
    return {key: Heading(label, "%", 1) for key, label in labels.items()}


def _heights(**labels: str) -> dict[str, Heading]:
    return {key: Heading(label, "m") for key, label in labels.items()}


def _ratios(**labels: str) -> dict[str, Heading]:
    return {key: Heading(label, "", 3) for key, label in labels.items()}


HEADINGS: Mapping[str, Heading] = {
    **_heights(height="Height", reference_height="Reference", lower="From", upper="To"),
    **_speeds(
        mean_speed="Mean speed",
        reference_mean_speed="Reference mean",
        raw_mean_speed="Mean before tests",
        filled_mean_speed="Mean after filling",
        long_term_mean_speed="Long-term mean",
        mean_of_months="Mean of months",
        max_speed="Highest mean",
        speed_offset="Offset",
        rmse="RMS error",
        weibull_a="A",
        weibull_mean="Weibull mean",
        mean_sigma="Mean σ",
        sigma_deviation="Deviation of σ",
        representative_sigma="Representative σ",
        location="Location",
        scale="Scale",
        peak="Mean",
        gust="Gust",
    ),
    **_shares(
        share="Share",
        frequency="Frequency",
        energy="Energy",
        measured="Measured",
        filled="After filling",
        availability="Availability",
        sample_availability="Good samples",
        system_availability="System",
        data_availability="Good data",
        mean_error="Mean error",
        error_deviation="Deviation",
        power_error="Power error",
        mean_bias="Bias of mean speed",
        power_bias="Bias of power density",
        ti="TI",
        ti_15="TI at 15 m/s",
        reference_ti="Reference TI",
        ti_p90="TI, 90th centile",
        reference_ti_p90="Reference, 90th centile",
        representative_ti="Representative TI",
        representative_ti_15="Representative TI at 15 m/s",
        mrbe="MRBE",
        rrmse="RRMSE",
        uncertainty="Uncertainty",
        reversed="Over 90° off",
    ),
    **_ratios(
        ratio="Ratio",
        factor="Factor",
        unwaked_ratio="Outside the wake",
        alpha="α",
        direction_slope="Slope",
    ),
    **{
        key: Heading(label, "", 4)
        for key, label in {
            "speed_slope": "Slope",
            "speed_r2": "R²",
            "speed_slope_4_16": "Slope, 4 to 16",
            "speed_r2_4_16": "R², 4 to 16",
            "speed_slope_with_offset": "Slope with offset",
            "speed_r2_with_offset": "R² with offset",
            "corrected_slope": "Corrected slope",
            "corrected_r2": "Corrected R²",
            "direction_r2": "R²",
            "r2": "R²",
        }.items()
    },
    "density": Heading("Mean density", "kg/m³", 3),
    "min_density": Heading("Lowest", "kg/m³", 3),
    "max_density": Heading("Highest", "kg/m³", 3),
    "fine_share": Heading("", "%", 2),
    "sector": Heading("Sector", "°"),
    "speed": Heading("Speed", "m/s"),
    "speed_from": Heading("From", "m/s"),
    "speed_to": Heading("To", "m/s"),
    "hour": Heading("Hour", "UTC"),
    "time": Heading("Time", "UTC"),
    "direction": Heading("Direction", "°", 0),
    "direction_offset": Heading("Offset", "°", 2),
    "direction_error": Heading("Direction error", "°", 1),
    "direction_deviation": Heading("Deviation", "°", 1),
    "direction_pairs": Heading("Pairs"),
    "pairs_4_16": Heading("Pairs, 4 to 16"),
    "weibull_k": Heading("k", "", 2),
    "power_density": Heading("Power density", "W/m²", 0),
    "weibull_power_density": Heading("Weibull power density", "W/m²", 0),
    "veer": Heading("Veer", "°", 1),
    "veer_per_100m": Heading("Veer", "°/100 m", 1),
    "inclination": Heading("Inclination", "°", 2),
    "air_temperature": Heading("Temperature", "°C", 1),
    "air_pressure": Heading("Pressure", "hPa", 1),
    "relative_humidity": Heading("Humidity", "%RH", 0),
    "mode": Heading("Mode", "m/s", 1),
    "level_75": Heading("75 % level", "m/s", 1),
    "level_90": Heading("90 % level", "m/s", 1),
    "distance": Heading("Distance", "diameters", 1),
    "wake_direction": Heading("Waked from", "°", 0),
    "iec_category": Heading("IEC category"),
    "sha256": Heading("SHA-256"),
}


def heading(key: str, style: str = "") -> Heading:
    """A column that is not a key, such as "80 m", prints its numbers as `style` does."""
    if key in HEADINGS:
        return HEADINGS[key]
    if style and not key[:1].isalpha():
        return HEADINGS.get(style, Heading(""))._replace(label=key)
    return Heading(key.replace("_", " ").capitalize())
