"""The scenario file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stillbeam.results import Flag
from stillbeam_drivers.settings import Settings, problem, refuse, suggest
from stillbeam_hil.simulator import Simulation
from stillbeam_hil.simulator.simulation import PERIOD
from stillbeam_hil.wire.protocols import PROTOCOLS, unfit

Share = Annotated[float, Field(ge=0, le=1)]
Limit = Annotated[float, Field(ge=0)] | None
Kind = Literal["unplug", "silence", "noise", "freeze", "stamps", "clock", "full-disk", "kill", "power-cut", "garble"]
OF_INSTRUMENTS = ("unplug", "silence", "noise", "freeze", "stamps")  # the rest need a daemon of the rig's own
OWN_KEYS = {
    "noise": {"share"},
    "stamps": {"by", "to"},
    "clock": {"by", "to"},
    "kill": {"times", "settle"},
    "garble": {"files"},
}


class Instrument(Settings):
    protocol: str = "csv"
    """What it speaks."""
    port: str = "pty"
    """One of "pty", "tcp" (any free port on loopback), or a serial://, tcp:// or udp:// address."""


class Fault(Settings):
    kind: Kind
    at: float
    """Seconds from the start of the first period."""
    lasts: Annotated[float, Field(gt=0)] | None = None
    """Seconds; by default to the end."""
    instrument: str | None = None
    """The one that it befalls; by default all of them."""
    share: Share = 0.05
    """noise: the share of frames that are damaged."""
    by: float | None = None
    """stamps, clock: seconds by which the time is off."""
    to: float | None = None
    """stamps, clock: the Unix time that it jumps to; 0 is 1970."""
    times: Annotated[int, Field(ge=1)] = 1
    """kill: how many kills, at random moments while the fault lasts."""
    settle: bool = False
    """kill: first wait until the daemon has recorded all that was sent."""
    files: str = "stillbeam.db*"
    """garble: a glob within the data folder."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        own = {"kind", "at", "lasts", *OWN_KEYS.get(self.kind, ())} | (
            {"instrument"} if self.kind in OF_INSTRUMENTS else set()
        )
        refuse(problem((key,), f"a {self.kind} fault takes none") for key in sorted(self.model_fields_set - own))
        if self.kind in ("stamps", "clock") and (self.by is None) == (self.to is None):
            refuse([problem(("by",), "give either `by`, in seconds, or `to`, a Unix time")])
        if self.times > 1 and self.lasts is None:
            refuse([problem(("lasts",), "missing; give the seconds over which the kills are spread")])
        if self.files.startswith("/") or ".." in self.files or not self.files:
            refuse([problem(("files",), "should be a glob within the data folder")])
        return self

    @property
    def until(self) -> float:
        return self.at + (self.lasts or float("inf"))

    def offset(self, start: float) -> float:
        """Seconds by which a clock is off, in a simulation that begins at `start`."""
        return self.by if self.by is not None else (self.to or 0) - start - self.at


class Expectation(Settings):
    """What must hold at every height in some periods."""

    periods: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """Counted from 0; by default all."""
    against: Literal["undisturbed", "fixed", "truth"] = "undisturbed"
    """A replay of the simulation without faults, one of its fixed twin, or a cup and vane."""
    same: bool = False
    """Every column equals the undisturbed one, to the digits that are printed."""
    speed: Limit = None
    """The largest error, as a share."""
    direction: Limit = None
    """The largest error, in degrees."""
    ti: Limit = None
    """The largest error, as a fraction: 0.005 is half a point."""
    availability: tuple[Share, Share] | None = None
    """The lowest and the highest."""
    flags: tuple[str, ...] | None = None
    """Flags that are set; an empty list means that none is."""
    missing: bool = False
    """No speed is given."""

    @field_validator("flags")
    @classmethod
    def _known(cls, flags: tuple[str, ...]) -> tuple[str, ...]:
        known = [flag.words() for flag in Flag]
        for name in set(flags) - set(known):
            raise ValueError(f"'{name}' is not a flag; {suggest(name, known)}")
        return flags

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        checks = (self.speed, self.direction, self.ti, self.availability, self.flags)
        if not (self.same or self.missing) and all(check is None for check in checks):
            raise ValueError("expects nothing; give same, speed, direction, ti, availability, flags or missing")
        if self.same and self.against != "undisturbed":
            refuse(
                [problem(("same",), f"only the undisturbed run can be the same; against {self.against}, give limits")]
            )
        return self


class Logged(Settings):
    """How often the daemon says something."""

    text: Annotated[str, Field(min_length=1)]
    """Words in a line of its log."""
    times: tuple[int, int] = (1, 1)
    """The least and the most lines."""


class Scenario(Settings):
    version: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of the scenario file's format."""
    about: str = ""
    speed: Annotated[float, Field(gt=0)] | None = None
    """Times real time; by default as fast as the station reads."""
    shore: bool = False
    """Also run a broker and a collector, and hold what arrives ashore to the same expectations."""
    reproducible: bool = True
    """A replay of the station's recordings must give what it stored."""
    simulation: Simulation = Simulation()
    instrument: dict[str, Instrument] = Field(default_factory=dict)
    """Under the instruments' names, in quotes: [instrument."lidar.main"]."""
    station: dict[str, Any] = Field(default_factory=dict)
    """Merged into the station file."""
    fault: tuple[Fault, ...] = ()
    expect: tuple[Expectation, ...] = (Expectation(same=True),)
    logged: tuple[Logged, ...] = ()

    @property
    def needs_clock(self) -> bool:
        """Whether the station's clock must keep pace with the data."""
        stamped_on_arrival = any(not PROTOCOLS[each.protocol].stamped for each in self.instrument.values())
        return stamped_on_arrival or any(fault.kind == "clock" for fault in self.fault)

    def plugged(self, name: str) -> Instrument:
        return self.instrument.get(name) or Instrument()

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        simulation, names, faults = self.simulation, self.simulation.instruments(), []
        periods, end = int(simulation.duration // PERIOD), simulation.duration + simulation.margin
        for name, instrument in self.instrument.items():
            if name not in names:
                faults.append(problem(("instrument", name), f"is not simulated; {suggest(name, names)}"))
            elif reason := unfit(instrument.protocol, simulation, name):
                faults.append(problem(("instrument", name, "protocol"), reason))
        for index, fault in enumerate(self.fault):
            if fault.instrument not in (None, *names):
                hint = suggest(str(fault.instrument), names)
                faults.append(problem(("fault", index, "instrument"), f"'{fault.instrument}' is not simulated; {hint}"))
            if not -simulation.margin <= fault.at < end:
                faults.append(problem(("fault", index, "at"), f"should be from {-simulation.margin:g} to {end:g} s"))
        for index, expectation in enumerate(self.expect):
            if max(expectation.periods or [-1]) >= periods or expectation.periods == ():
                faults.append(problem(("expect", index, "periods"), f"the simulation has periods 0 to {periods - 1}"))
        if isinstance(site := self.station.get("station"), dict) and "data" in site:
            faults.append(
                problem(("station", "station", "data"), "is the rig's to set, since faults damage it; see --keep")
            )
        refuse(faults)
        if self.needs_clock and self.speed is None:
            refuse(
                [problem(("speed",), "missing; a clock fault, or a protocol without time stamps, needs a set speed")]
            )
        return self
