"""A device's register map, as the station file declares it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stillbeam_drivers.limits import MAX_GATES
from stillbeam_drivers.modbus.plan import BIT_FUNCTIONS, FUNCTIONS, Block
from stillbeam_drivers.settings import Settings, problem, refuse, suggest
from stillbeam_drivers.timing.timeline import ClockOptions
from stillbeam_drivers.units import QUANTITIES, UNITS

Table = Literal["holding", "input", "coil", "discrete"]
Order = Literal["big", "little"]
MAPS = resources.files(__package__) / "maps"
NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")


class Register(Settings):
    address: Annotated[int, Field(ge=0, le=65535)] | None = None
    """As sent on the wire, counted from 0: a manual's 40001 is holding register 0."""
    value: float | tuple[float, ...] | None = None
    """In place of an address: a constant, or one for each gate."""
    type: Literal["uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"] = "uint16"
    """A 32-bit type takes two registers and a 64-bit type four."""
    table: Table | None = None
    """By default the device's."""
    word_order: Order | None = None
    """By default the device's."""
    scale: float = 1.0
    """What one count is worth."""
    offset: float = 0.0
    """Added after scaling."""
    unit: str | None = None
    """Of the scaled value; by default stillbeam's own."""
    missing: tuple[float, ...] = ()
    """Raw values that mean there is no measurement."""
    bit: Annotated[int, Field(ge=0, le=31)] | None = None
    """Take only this bit; 0 is the lowest."""
    good: tuple[int, ...] | None = None
    """Raw values that give 1, where all others give 0. For a status."""
    stride: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Registers from one gate's value to the next; by default they are packed."""

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @field_validator("missing", "good", mode="before")
    @classmethod
    def _one_or_many(cls, marks: Any) -> Any:
        return (marks,) if isinstance(marks, int | float) else marks

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        refuse(problem((key,), message) for key, message in self._problems())
        return self

    def _problems(self) -> Iterator[tuple[str, str]]:
        if (self.address is None) == (self.value is None):
            yield "address", "give either an address or a constant value"
        if self.unit is not None and self.unit not in UNITS:
            yield "unit", f"'{self.unit}' is unknown; use one of: {', '.join(UNITS)}"
        if self.scale == 0:
            yield "scale", "cannot be 0"
        if self.stride is not None and self.stride < self.words:
            yield "stride", f"must be at least {self.words}, the registers of one {self.type}"
        bits, whole = 16 * self.words, "int" in self.type
        if self.bit is not None and (not whole or self.bit >= bits):
            yield "bit", f"{self.type} has no bit {self.bit}"
        if whole and any(mark % 1 or not -(2 ** (bits - 1)) <= mark <= float(2**bits - 1) for mark in self.missing):
            yield "missing", f"no {self.type} has that value; give the raw number, before scaling"


class ModbusOptions(ClockOptions):
    map: str | None = None
    """A map that comes with stillbeam. Keys and registers given here replace its own."""
    device: Annotated[int, Field(ge=0, le=255)] = 1
    """The device's number on the bus, also called unit or slave id."""
    registers: dict[str, Register] = Field(default_factory=dict)
    """By the name of what each holds. `counter` changes with each new sample; `time` is its Unix time."""
    table: Table = "holding"
    """Where the registers are."""
    word_order: Order = "big"
    """"big" where the high word of a long value comes first."""
    byte_order: Order = "big"
    """"little" for a device that swaps the two bytes of each register."""
    gates: Annotated[int, Field(ge=1, le=MAX_GATES)] | None = None
    """For a lidar: the length of its arrays."""
    interval: Annotated[float, Field(ge=0.005, le=3600)] = 1.0
    """Seconds from one poll to the next."""
    timeout: Annotated[float, Field(ge=0.01, le=30)] = 0.5
    """Seconds to wait for a whole reply."""
    delay: Annotated[float, Field(ge=0, le=600)] = 0.0
    """Seconds from the middle of a measurement until the registers show it."""
    max_registers: Annotated[int, Field(ge=4, le=125)] = 125
    """The most that one request asks for."""
    max_gap: Annotated[int, Field(ge=0, le=123)] = 0
    """Undeclared registers that a request may span. Many devices refuse any."""
    rtu_over_tcp: bool = False
    """True where a tcp:// source is a plain serial server, and not a Modbus gateway."""

    def places(self, register: Register, count: int = 1) -> list[Block]:
        """Where each of a register's values stands; nowhere, for a constant."""
        if register.address is None:
            return []
        function, step = FUNCTIONS[register.table or self.table], register.stride or register.words
        return [Block(function, register.address + index * step, register.words) for index in range(count)]

    @model_validator(mode="before")
    @classmethod
    def _start_from_map(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or not isinstance(name := table.get("map"), str):
            return table
        shipped = {each.name.removesuffix(".toml"): each for each in MAPS.iterdir()}
        if name not in shipped:
            refuse([problem(("map",), f"no map is named '{name}'; {suggest(name, shipped)}")])
        base, own = tomllib.loads(shipped[name].read_text("utf-8")), table.get("registers", {})
        return {**base, **table, "registers": base["registers"] | own if isinstance(own, dict) else own}

    @model_validator(mode="after")
    def _registers_fit(self) -> Self:
        if all(each.address is None for each in self.registers.values()):
            refuse([problem(("registers",), "missing; declare some, as in battery_voltage = {address = 0}, or a map")])
        refuse(
            problem(("registers", name), message)
            for name, register in self.registers.items()
            for message in self._problems(name, register)
        )
        return self

    def _problems(self, name: str, register: Register) -> Iterator[str]:
        if not NAME.fullmatch(name):
            yield "a name has lower-case letters, digits and underscores"
        if register.unit and (quantity := QUANTITIES.get(name)) and UNITS[register.unit].quantity != quantity:
            fitting = (each for each, unit in UNITS.items() if unit.quantity == quantity)
            yield f"is {quantity}, so its unit is one of: {', '.join(fitting)}"
        if FUNCTIONS[register.table or self.table] in BIT_FUNCTIONS and register.words > 1:
            yield "a coil or a discrete input is one bit, and takes no type"
        if name in ("counter", "time") and register.address is None:
            yield "needs an address"
        if name == "time" and register.type not in ("uint32", "int32", "uint64", "int64", "float64"):
            yield f"a {register.type} cannot hold Unix time to the second; use uint32, uint64 or float64"
