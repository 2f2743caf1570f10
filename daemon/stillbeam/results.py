"""What the pipeline gives: one `Period` for every ten minutes."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

PERIOD = 600  # seconds
Resolution = Literal["1s", "15s", "10min"]
SECONDS: Mapping[Resolution, int] = {"1s": 1, "15s": 15, "10min": PERIOD}


class Flag(enum.IntFlag):
    """Why a value is missing, or what to know before using it. The bits are stored and sent, so they never change."""

    FEW_SAMPLES = 1  # too few good samples: no value
    POOR_GEOMETRY = 2  # some beams could not give a wind between them
    NO_MOTION = 4  # some beams had no motion data, and count only in the uncompensated columns
    TILT = 8  # the platform tilted beyond its limit
    THREE_BEAMS = 16  # one oblique beam was dead for the period
    NO_GATE = 32  # no gate reaches this height or point: no value
    NOISE = 64  # radial speeds that passed the filters were noise, and were dropped
    NO_HEADING = 128  # the platform's heading is unknown: no direction
    NO_VELOCITY = 256  # the platform's velocity is unknown: only its rotation was taken out
    NO_HINT = 512  # an unsigned lidar had no vane to choose a sign by: no direction or w
    LAG_UNKNOWN = 1024  # the platform moved, and no lag has been found to fit
    INSTRUMENT_STATISTICS = 2048  # the instrument's own averages, not worked out from beams
    PARTIAL = 4096  # the period was still open when the input stopped
    CLOCK = 8192  # the station's clock was not to be trusted

    def words(self) -> str:
        """As in a CSV cell: lower-case names between spaces."""
        return " ".join(str(flag.name).lower() for flag in self)


class Column(NamedTuple):
    unit: str
    decimals: int  # as printed
    meaning: str


COLUMNS: Mapping[str, Column] = {
    "speed": Column("m/s", 3, "scalar mean of the horizontal wind speed"),
    "direction": Column("°", 2, "where the mean wind vector comes from, clockwise from true north"),
    "speed_std": Column("m/s", 3, "standard deviation of the speed, with n - 1"),
    "speed_min": Column("m/s", 3, "lowest sample of the speed"),
    "speed_max": Column("m/s", 3, "highest sample of the speed"),
    "gust": Column("m/s", 3, "highest 3 s mean of the speed"),
    "ti": Column("1", 5, "turbulence intensity: speed_std over speed"),
    "w": Column("m/s", 3, "mean vertical wind, positive upward"),
    "w_std": Column("m/s", 3, "standard deviation of the vertical wind"),
    "cnr": Column("dB", 2, "carrier-to-noise ratio, averaged in linear units"),
    "count": Column("1", 0, "good wind samples"),
    "availability": Column("1", 4, "good samples over those expected"),
    "flags": Column("", 0, "what to know before using the row"),
    "speed_uncompensated": Column("m/s", 3, "speed with the platform's motion left in"),
    "ti_uncompensated": Column("1", 5, "turbulence intensity with the platform's motion left in"),
    "along": Column("m/s", 3, "two-beam only: mean wind along the axis, positive away from the lidar"),
    "across": Column("m/s", 3, "two-beam only: mean wind across the axis, positive to the right"),
    "rejected_status": Column("1", 0, "radial speeds that the instrument marked bad or left out"),
    "rejected_cnr": Column("1", 0, "radial speeds with CNR outside its limits"),
    "rejected_quality": Column("1", 0, "radial speeds with a bad spectral width or fit error, or of a hung lidar"),
    "rejected_motion": Column("1", 0, "radial speeds with no motion data, or tilted far from the height"),
    "rejected_sigma": Column("1", 0, "radial speeds dropped as spikes or noise"),
}
TABLE_COLUMNS: Mapping[Resolution, tuple[str, ...]] = {
    "1s": ("speed", "direction", "w", "count"),
    "15s": ("speed", "direction", "speed_std", "speed_min", "speed_max", "w", "count"),
    "10min": tuple(COLUMNS),
}
PLATFORM_COLUMNS: Mapping[str, Column] = {
    "tilt_rms": Column("°", 2, "rms tilt of the platform from the vertical"),
    "tilt_max": Column("°", 2, "peak tilt of the platform"),
    "heading": Column("°", 1, "mean heading of the platform, from true north"),
    "wave_height": Column("m", 2, "significant wave height: four standard deviations of heave"),
    "wave_period": Column("s", 1, "period at the peak of the heave spectrum"),
    "lag": Column("s", 3, "by how much the motion sensor stamps an event later than the lidar"),
}


@dataclass(slots=True, eq=False)
class Table:
    """One product's winds at one resolution."""

    product: str
    resolution: Resolution
    time: NDArray[np.int64]  # (times,) Unix seconds at the start of each interval
    height: NDArray[np.float64]  # (heights,) rising
    # Each (times, heights), named as in TABLE_COLUMNS. Counts and flags are int64; the rest float64, NaN if missing.
    columns: dict[str, NDArray[Any]]

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]


class Reading(NamedTuple):
    """One named value of one sensor over a period. An angle has a circular mean and deviation, and no extremes."""

    sensor: str
    name: str
    mean: float
    std: float
    minimum: float
    maximum: float
    samples: int


@dataclass(slots=True, eq=False)
class Period:
    """All that was measured in ten minutes. A product whose lidar was silent throughout has no tables."""

    start: int  # Unix seconds
    tables: list[Table]
    platform: dict[str, float] = field(default_factory=dict)  # named as in PLATFORM_COLUMNS; empty without motion
    readings: list[Reading] = field(default_factory=list)
    partial: bool = False  # the input stopped before the period ended
    state: dict[str, Any] = field(default_factory=dict)  # plain JSON, from which a new pipeline can carry on

    def at(self, resolution: Resolution) -> list[Table]:
        return [table for table in self.tables if table.resolution == resolution]
