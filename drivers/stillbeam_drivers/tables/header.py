"""Delimiters, and the names and units in a header."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from datetime import tzinfo

from stillbeam_drivers import units
from stillbeam_drivers.tables.times import read_zone

TIME_NAMES: tuple[str, ...] = (
    *("time", "timestamp", "time_stamp", "datetime", "date_time", "date_and_time", "time_and_date"),
    *("time_utc", "timestamp_utc", "datetime_utc", "utc_time", "utc", "unix_time", "epoch", "date"),
)
BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
TIME_OF_DAY = re.compile(r"\d\d?:|\d{4}(\d\d(\.\d+)?)?$")
OTHER_SPELLINGS = {"kn": "kt kts knot knots", "km/h": "kph kmh", "rad": "radians", "ft": "feet ft/s", "F": "°f degf"}
UNITS = {  # by spelling in lower case: scale and offset to the units of the records
    spelling: (unit.factor, unit.shift)
    for name, unit in units.UNITS.items()
    if (unit.factor, unit.shift) != (1, 0) and unit.quantity != "a time"  # "ms" is also written for m/s
    for spelling in (name.lower(), *OTHER_SPELLINGS.get(name, "").split())
}


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def likeliest_delimiter(line: str) -> str:
    """The delimiter of a header. Commas and blanks also occur within names, so the others go first.

    A space stands for any run of blanks.
    """
    unquoted = re.sub(r'"[^"]*"', "", line)
    best = max("\t;|", key=unquoted.count)
    if best in unquoted and 2 * unquoted.count(best) + 1 >= unquoted.count(","):
        return best
    return "," if "," in unquoted else " "


def column_name(cell: str) -> str:
    """A name without its case, spacing and unit: "Radial Speed (m/s)" and "RadialSpeed" give radial_speed."""
    words = BRACKETED.sub("", unicodedata.normalize("NFKC", cell[:200]))
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", words).lower()))


def column_unit(cell: str) -> str:
    """What a name gives in brackets at its end, or nothing."""
    unit = BRACKETED.search(cell[:200])
    return unit[1].strip() if unit else ""


def column_zone(unit: str) -> tzinfo | None:
    """The zone that a time column's unit names, as in "time (UTC+1)"."""
    try:
        return read_zone(unit) if unit else None
    except ValueError:
        return None


def time_columns(names: Sequence[str]) -> tuple[int, ...]:
    """The column that holds the time, or those that hold date and time of day, or none."""
    if "date" in names and "time" in names:
        return names.index("date"), names.index("time")
    stamps = [name for name in names[:1] if name.endswith(("timestamp", "time_stamp"))]
    return next(((names.index(name),) for name in (*TIME_NAMES, *stamps) if name in names), ())


def time_text(cells: Sequence[str], columns: tuple[int, ...]) -> str:
    """The date and time in a row, from its `time_columns`."""
    last = cells[columns[-1]]
    return f"{cells[columns[0]]} {last}" if len(columns) > 1 and TIME_OF_DAY.match(last) else last
