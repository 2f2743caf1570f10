"""Where each instrument sits, and which of its data to believe."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stillbeam.config.source import Source
from stillbeam_drivers.settings import problem, refuse

Angle = Annotated[float, Field(ge=-360, le=360)]
Pair = tuple[float, float]
Triple = tuple[float, float, float]


class Lidar(Source):
    role = "lidar"

    height: float = 0.0
    """Metres from mean sea level up to the window; 0 makes heights relative to the window."""
    position: Pair = (0.0, 0.0)
    """Metres north and east of the station's origin."""
    lever_arm: Triple = (0.0, 0.0, 0.0)
    """Metres from the motion sensor to the window: forward, starboard, down."""
    heading_offset: Angle = 0.0
    """Degrees from the bow (from true north where the lidar does not move) clockwise to azimuth zero."""
    tilt_offset: tuple[Angle, Angle] = (0.0, 0.0)
    """Degrees of roll and pitch of the lidar, about its own axes, when the platform is level."""
    azimuth_error: Triple = (0.0, 0.0, 0.0)
    """Degrees [c, s, k]: the true azimuth is the reported one plus c + s sin(azimuth) + k cos(azimuth)."""
    elevation_error: Triple = (0.0, 0.0, 0.0)
    """Degrees [c, s, k]: the true elevation is the reported one plus c + s sin(azimuth) + k cos(azimuth)."""
    fixed: bool = False
    """True for a lidar that stands still although the station has a motion sensor."""
    dwell: Annotated[float, Field(ge=0, le=60)] | None = None
    """Seconds over which one beam is averaged; by default what the instrument says, else 0."""
    signed: bool = True
    """False where only the size of the radial speed is known."""
    hint: str | None = None
    """The sensor whose wind_direction gives an unsigned lidar its sign; by default the first that has one."""
    min_cnr: float | None = None
    """dB below which a gate is dropped; by default the file's own threshold, else the driver's."""
    max_cnr: float | None = None
    """dB above which a gate is dropped as a hard target."""
    min_spectral_width: Annotated[float, Field(ge=0)] | None = None
    """m/s below which a gate is dropped."""
    max_spectral_width: Annotated[float, Field(gt=0)] | None = None
    """m/s above which a gate is dropped."""
    max_fit_error: Annotated[float, Field(gt=0)] | None = None
    """Fit error above which a gate is dropped, in the instrument's own unit."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        limits = {
            "cnr": (self.min_cnr, self.max_cnr),
            "spectral_width": (self.min_spectral_width, self.max_spectral_width),
        }
        refuse(
            problem((f"max_{name}",), f"{high:g} leaves nothing; it must be above min_{name}, {low:g}")
            for name, (low, high) in limits.items()
            if low is not None and high is not None and high <= low
        )
        return self


class Compass(Source):
    """A second device that gives the platform's heading."""

    role = "motion"

    offset: Angle = 0.0
    """Degrees from the bow clockwise to the device's own forward mark."""


class MotionSensor(Source):
    role = "motion"

    lag: Annotated[float, Field(ge=-86400, le=86400)] | Literal["auto"] = 0.0
    """Seconds by which this sensor stamps an event later than the lidar does, or "auto"."""
    lag_search: Annotated[float, Field(gt=0, le=25)] = 20.0
    """Seconds either side of the last lag within which "auto" looks."""
    declination: Annotated[float, Field(ge=-180, le=180)] | Literal["auto"] = 0.0
    """Degrees, east positive, added to a magnetic heading; "auto" takes it from the position and the date."""
    mounting: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    """Degrees of roll, pitch and heading that the sensor shows when the platform is level and heads north."""
    attitude: Literal["auto", "sensor", "gyros"] = "auto"
    """Where roll, pitch and heading at wave periods come from."""
    velocity: Literal["auto", "sensor", "accelerometers", "heave", "none"] = "auto"
    """Where the platform's velocity comes from."""
    attitude_period: Annotated[float, Field(ge=5, le=60)] = 30.0
    """Seconds: changes of attitude faster than this come from the gyros."""
    velocity_period: Annotated[float, Field(ge=5, le=60)] = 25.0
    """Seconds: integrated velocity and heave slower than this are taken for drift."""
    fixed_heading: Angle | None = None
    """Degrees from true north, for a platform that cannot turn and has no compass."""
    max_tilt: Annotated[float, Field(gt=0, le=90)] = 25.0
    """Degrees of tilt beyond which a period is flagged."""
    compass: Compass | None = None
    """A second device, whose heading replaces this sensor's."""


class Sensor(Source):
    role = "sensor"

    relative_to: Literal["bow", "north"] | None = None
    """What wind_direction is measured from; by default the bow for MWV, Gill and WXT, and north for the rest."""
    heading_offset: Angle = 0.0
    """Degrees from the bow, or from north, clockwise to the vane's own zero."""
