"""How to read a series."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from stillbeam.results import Flag
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.tables.times import DateOrder, Times

STAMPS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # how far into its period a row's time lies
FOR_TABLES = ("metadata", "columns", "prefer", "height", "stamps", "period", "time_column")
FLAGS = {flag.words(): flag for flag in Flag}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    station: str | None = None
    """Of a database that holds several."""
    product: str | None = None
    """Of results that hold several; by default the first that covers most of the campaign."""
    metadata: str | Path | None = None
    """An IEA Task 43 file that describes a logger's columns."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """What columns hold, as {"Ch1": "speed@80"} or {"Ch1": "speed@80:knots"}."""
    prefer: str | None = None
    """Of two sensors at one height, take the one whose mean's column matches this pattern, such as "*S"."""
    height: float | None = None
    """Metres, of a table that names no height."""
    height_offset: float = 0.0
    """Metres added to every height, such as that of a lidar's window."""
    stamps: Literal["start", "middle", "end"] | None = None
    """Where in its period a table's time lies; by default what the metadata say, else the start."""
    period: float | None = None
    """Minutes that a table's row covers, or 0 for snapshots; by default found from the times."""
    start: str | datetime | None = None
    end: str | datetime | None = None
    exclude_flags: Sequence[str] = ()
    min_availability: float = 0.0
    """Per cent of good samples that a period needs."""
    also: Sequence[str] = ()
    """More of an instrument's own columns to keep, such as "cnr", which no analysis uses."""
    time_column: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        limits = {"height": (0, 50_000), "height_offset": (-5000, 5000), "period": (0, 44_640)}
        for name, (low, high) in (limits | {"min_availability": (0, 100)}).items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')} is {value:g}; give {low} to {high}")
        if self.stamps not in (None, *STAMPS):
            raise InputError(f"--stamps is '{self.stamps}'; {suggest(str(self.stamps), STAMPS)}")
        for name in self.exclude_flags:
            if name not in FLAGS:
                raise InputError(f"--exclude-flag: no flag is named '{name}'; {suggest(name, FLAGS)}")
        start, end = self.window()
        if start is not None and end is not None and start >= end:
            raise InputError("--start must be before --end")

    def spelling(self) -> Spelling:
        try:
            return Spelling.model_validate({name: getattr(self, name) for name in Spelling.model_fields})
        except ValidationError as error:
            first = error.errors()[0]
            option = str(first["loc"][0]).replace("_", "-")
            raise InputError(f"--{option}: {first['msg'].removeprefix('Value error, ')}") from None

    def refuse(self, names: Iterable[str], source: str) -> None:
        """Options that a kind of source cannot follow must not seem to have been followed."""
        for name in names:
            if getattr(self, name) not in (None, {}):
                option = {"columns": "column"}.get(name, name.replace("_", "-"))
                raise InputError(f"--{option} does not apply to {source}")

    def window(self) -> tuple[int | None, int | None]:
        return _seconds(self.start, "--start"), _seconds(self.end, "--end")


def _seconds(moment: str | datetime | None, option: str) -> int | None:
    if moment is None:
        return None
    if isinstance(moment, datetime):
        return math.floor((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
    try:
        return math.floor(Times().read(moment))
    except ValueError:
        raise InputError(f"{option} is '{moment}'; write it as 2026-03-01 or 2026-03-01T12:00Z") from None
