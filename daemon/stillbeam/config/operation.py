"""The tables that only the running daemon reads: disk, supervision, alarms and the duty cycle."""

from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails

from stillbeam.config.paths import station_folder
from stillbeam_drivers.address import SerialAddress, TcpAddress, parse_address
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import Settings, problem, refuse, suggest

Positive = Annotated[float, Field(gt=0)]
Minutes = Annotated[int, Field(ge=10, le=1440, multiple_of=10)]


class Storage(Settings):
    quota_mb: Annotated[float, Field(ge=1)] | None = None
    """Megabytes that the data folder may take; by default all of the disk but the reserve."""
    reserve_mb: Annotated[float, Field(ge=0)] = 100.0
    """Megabytes of the disk to keep free for summaries; raw data is deleted, or not recorded, to leave them."""
    raw_days: Positive | None = None
    """Days for which recordings are kept; by default until their space is needed."""
    one_second_days: Positive | None = None
    """Days for which 1 s values are kept; by default until their space is needed."""
    fifteen_second_days: Positive | None = None
    """Days for which 15 s values are kept; by default until their space is needed."""


class Supervision(Settings):
    silence: Positive | dict[str, Positive] = 60.0
    """Seconds without a byte after which a port is reopened: one number, or a table such as {"sensor.ctd" = 900}."""
    retry_max: Annotated[float, Field(ge=0.25, le=3600)] = 30.0
    """Seconds to which the pause between attempts to open a port grows."""
    watch_circle: Positive | None = None
    """Metres from the station's latitude and longitude beyond which the buoy is adrift."""

    def silence_of(self, instrument: str) -> float:
        return self.silence.get(instrument, 60.0) if isinstance(self.silence, dict) else self.silence


class Alarm(Settings):
    name: Annotated[str, Field(min_length=1, max_length=64)]
    """What the log and the shore call it."""
    reading: Annotated[str, Field(min_length=1)]
    """A reading's name, such as "bilge", or with its instrument, "sensor.hull.bilge"."""
    above: float | None = None
    """The alarm opens when the reading is above this."""
    below: float | None = None
    """The alarm opens when the reading is below this."""
    hysteresis: Annotated[float, Field(ge=0)] = 0.0
    """How far the reading must come back within the limit for the alarm to close."""
    delay: Annotated[float, Field(ge=0)] = 0.0
    """Seconds for which a change must last before the alarm opens or closes."""

    @model_validator(mode="after")
    def _can_open_and_close(self) -> Self:
        if self.above is None and self.below is None:
            refuse([problem(("above",), "missing; give above, below or both")])
        if self.above is not None and self.below is not None and self.below + 2 * self.hysteresis >= self.above:
            refuse(
                [problem(("above",), f"leaves no normal range; it must exceed {self.below + 2 * self.hysteresis:g}")]
            )
        return self


class Switch(Settings):
    """What switches the lidar's power: a Modbus coil or a serial control line."""

    source: str
    """The relay's serial:// or tcp:// address."""
    coil: Annotated[int, Field(ge=0, le=65535)] | None = None
    """The address of a Modbus coil, counted from 0."""
    device: Annotated[int, Field(ge=0, le=255)] = 1
    """The relay's Modbus device number."""
    rtu_over_tcp: bool = False
    """True for a serial device server that passes Modbus RTU frames through unchanged."""
    line: Literal["dtr", "rts"] | None = None
    """In place of a coil: the serial port's control line."""
    inverted: bool = False
    """True where a set coil or an asserted line cuts the power."""

    _address: SerialAddress | TcpAddress = PrivateAttr()

    @property
    def address(self) -> SerialAddress | TcpAddress:
        return self._address

    @model_validator(mode="after")
    def _one_kind(self, info: ValidationInfo) -> Self:
        if (self.coil is None) == (self.line is None):
            refuse([problem(("coil",), 'give either a coil, or line = "dtr" or "rts"')])
        try:
            address = parse_address(self.source, station_folder(info))
        except InputError as error:
            refuse([problem(("source",), str(error))])
        if isinstance(address, SerialAddress) or (isinstance(address, TcpAddress) and self.line is None):
            self._address = address
        else:
            refuse([problem(("source",), f"should be a serial://{'' if self.line else ' or tcp://'} address")])
        return self


class DutyCycle(Settings):
    every: Minutes = 60
    """Minutes from the start of one window to the next, counted from midnight UTC."""
    measure: Minutes = 10
    """Minutes that a window lasts."""
    warm_up: Annotated[float, Field(ge=0, le=120)] = 5.0
    """Minutes for which the lidar runs before a window; what it says then is recorded, but not used."""
    switch: Switch | None = None
    """What switches the lidar's power; without it, data outside the windows is only left out."""
    battery: str = "battery_voltage"
    """The reading that tells the battery's state."""
    low_battery: float | None = None
    """The reading below which the cycle is stretched."""
    recovered_battery: float | None = None
    """The reading above which the cycle is normal again; by default 4 % above low_battery."""
    stretch: Annotated[int, Field(ge=2, le=144)] = 3
    """On a low battery, only one window in this many is measured."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        low, recovered = self.low_battery, self.recovered_battery
        faults = [
            (1440 % self.every, "every", "should divide a day, as 30, 60, 120 and 180 do"),
            (self.measure > self.every, "measure", f"should be at most every, {self.every}"),
            (
                recovered is not None and (low is None or recovered <= low),
                "recovered_battery",
                "needs a lower low_battery",
            ),
        ]
        refuse(problem((key,), message) for wrong, key, message in faults if wrong)
        return self


def operation_problems(
    supervision: Supervision, alarms: Sequence[Alarm], instruments: Collection[str], latitude: float | None
) -> Iterator[InitErrorDetails]:
    """Where these tables disagree with the rest of the station file."""
    for name in supervision.silence if isinstance(supervision.silence, dict) else ():
        if name not in instruments:
            yield problem(("supervision", "silence"), f"no instrument is named '{name}'; {suggest(name, instruments)}")
    if supervision.watch_circle and latitude is None:
        yield problem(("supervision", "watch_circle"), "needs the mooring's latitude and longitude in [station]")
    for index, alarm in enumerate(alarms):
        if any(alarm.name == earlier.name for earlier in alarms[:index]):
            yield problem(("alarm", index, "name"), f"'{alarm.name}' is taken; give each alarm its own name")
