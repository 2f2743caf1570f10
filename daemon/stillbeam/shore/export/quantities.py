"""What the CF conventions and the IEA Wind Task 43 data model call each quantity."""

from typing import NamedTuple


class Quantity(NamedTuple):
    standard_name: str | None  # CF
    method: str | None  # CF: over the time interval
    measurement: str | None  # Task 43: measurement type
    statistic: str = "avg"  # Task 43
    note: str | None = None  # Task 43: what tells it from another of the same type and statistic


class KnownReading(NamedTuple):
    standard_name: str | None
    unit: str  # CF
    measurement: str
    task43_unit: str


CF_UNITS = {"m/s": "m s-1", "°": "degree", "dB": "0.1 lg(re 1)", "": "1"}  # UDUNITS has no name for the decibel
TASK43_UNITS = {"°": "deg", "1": "-", "": "-"}

RESULTS = {
    "speed": Quantity("wind_speed", "mean", "wind_speed"),
    "direction": Quantity("wind_from_direction", "mean", "wind_direction"),
    "speed_std": Quantity("wind_speed", "standard_deviation", "wind_speed", "sd"),
    "speed_min": Quantity("wind_speed", "minimum", "wind_speed", "min"),
    "speed_max": Quantity("wind_speed", "maximum", "wind_speed", "max"),
    "gust": Quantity("wind_speed_of_gust", "maximum", "wind_speed", "gust"),
    "ti": Quantity(None, None, "wind_speed", "ti"),
    "w": Quantity("upward_air_velocity", "mean", "vertical_wind_speed"),
    "w_std": Quantity("upward_air_velocity", "standard_deviation", "vertical_wind_speed", "sd"),
    "cnr": Quantity(None, "mean", "carrier_to_noise_ratio"),
    "count": Quantity("number_of_observations", None, "wind_speed", "count"),
    "availability": Quantity(None, None, "wind_speed", "availability"),
    "flags": Quantity("status_flag", None, "flag", "quality"),
    "speed_uncompensated": Quantity(None, "mean", "wind_speed", "avg", "uncompensated"),
    "ti_uncompensated": Quantity(None, None, "wind_speed", "ti", "uncompensated"),
    "along": Quantity(None, "mean", "u", "avg", "along"),
    "across": Quantity(None, "mean", "v", "avg", "across"),
    "tilt_rms": Quantity(None, "root_mean_square", "tilt", "avg", "rms"),
    "tilt_max": Quantity(None, "maximum", "tilt", "max"),
    "heading": Quantity("platform_orientation", "mean", "orientation"),
    "wave_height": Quantity("sea_surface_wave_significant_height", None, "wave_significant_height"),
    "wave_period": Quantity(
        "sea_surface_wave_period_at_variance_spectral_density_maximum", None, "wave_peak_period", "avg"
    ),
}
UNNAMED = Quantity(None, None, None)

READINGS = {
    "wind_speed": KnownReading("wind_speed", "m s-1", "wind_speed", "m/s"),
    "wind_direction": KnownReading("wind_from_direction", "degree", "wind_direction", "deg"),
    "air_temperature": KnownReading("air_temperature", "degree_Celsius", "air_temperature", "deg_C"),
    "air_pressure": KnownReading("air_pressure", "hPa", "air_pressure", "hPa"),
    "relative_humidity": KnownReading("relative_humidity", "percent", "relative_humidity", "%"),
    "rain_rate": KnownReading("rainfall_rate", "mm h-1", "precipitation", "null"),
    "battery_voltage": KnownReading(None, "V", "voltage", "V"),
    "latitude": KnownReading(None, "degree", "gps_coordinates", "deg"),
    "longitude": KnownReading(None, "degree", "gps_coordinates", "deg"),
}
