"""A line's layout, as the station file declares it."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from stillbeam_drivers.limits import MAX_GATES
from stillbeam_drivers.modbus.options import NAME
from stillbeam_drivers.sensors.lines import LineOptions
from stillbeam_drivers.settings import Settings, problem, refuse
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.units import QUANTITIES, UNITS


class TextField(Settings):
    column: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Its place in the line, counted from 1. A number alone, in place of this table, means the column."""
    value: float | tuple[float, ...] | None = None
    """In place of a column: a constant, or one for each gate."""
    starts_with: str | None = None
    """Where the instrument has several kinds of line: how the one with this column starts."""
    scale: float = 1.0
    """What the number is multiplied by."""
    offset: float = 0.0
    """Added after scaling."""
    unit: str | None = None
    """Of the scaled value; by default stillbeam's own."""
    missing: tuple[float | str, ...] = ()
    """Numbers or words that mean there is no measurement."""
    good: tuple[float | str, ...] | None = None
    """Numbers or words that give 1, where all others give 0. For a status."""
    stride: Annotated[int, Field(ge=1, le=1000)] = 1
    """Columns from one gate's value to the next."""

    @field_validator("missing", "good", mode="before")
    @classmethod
    def _one_or_many(cls, marks: Any) -> Any:
        return (marks,) if isinstance(marks, int | float | str) else marks


class TextOptions(Spelling, LineOptions):
    fields: dict[str, TextField] = Field(default_factory=dict)
    """By the name of what each holds. `time`, with `date` if that stands apart, is the instrument's own time."""
    delimiter: Annotated[str, Field(min_length=1)] = ","
    """What separates the columns; " " stands for any run of blanks."""
    starts_with: str = ""
    """Lines that start otherwise are passed over."""
    pattern: str | None = None
    """In place of columns: a regular expression that finds each value in a group, as (?P<air_pressure>\\S+)."""
    gates: Annotated[int, Field(ge=1, le=MAX_GATES)] | None = None
    """For a lidar: the length of its arrays. One line is one beam."""

    @property
    def declared(self) -> dict[str, TextField]:
        """The fields, with a plain one for each of the pattern's groups that has none."""
        groups = re.compile(self.pattern or "").groupindex
        return dict.fromkeys(groups, TextField()) | self.fields

    @field_validator("fields", mode="before")
    @classmethod
    def _number_is_column(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {name: {"column": each} if type(each) is int else each for name, each in fields.items()}

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except (re.error, OverflowError) as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _fields_fit(self) -> Self:
        if all(each.value is not None or name in ("time", "date") for name, each in self.declared.items()):
            refuse([problem(("fields",), "missing; declare some, as in fields = {air_pressure = 2}, or a pattern")])
        refuse(
            problem(("fields", name), message)
            for name, field in self.declared.items()
            for message in self._problems(name, field)
        )
        return self

    def _problems(self, name: str, field: TextField) -> Iterator[str]:
        grouped = name in re.compile(self.pattern or "").groupindex
        if not NAME.fullmatch(name):
            yield "a name has lower-case letters, digits and underscores"
        if grouped + (field.column is not None) + (field.value is not None) != 1:
            yield "give one of: a column, a constant value, or a group of this name in the pattern"
        if name in ("time", "date") and (field.value is not None or "time" not in self.declared):
            yield "time needs a column or a group, and date needs time beside it"
        if field.unit is not None:
            fitting = [each for each, unit in UNITS.items() if QUANTITIES.get(name) in (None, unit.quantity)]
            if field.unit not in fitting:
                yield f"its unit is one of: {', '.join(fitting)}"
