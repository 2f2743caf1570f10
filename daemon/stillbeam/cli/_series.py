"""The options that say how to read a series, which `verify` and `report` take for the data and for the reference."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from stillbeam_drivers.errors import InputError

if TYPE_CHECKING:
    from stillbeam.analysis.campaign import Campaign
    from stillbeam.analysis.document.model import Report

Command = TypeVar("Command", bound=Callable[..., Any])
REFERENCE = "reference"


class Shaped(click.ParamType):  # type: ignore[type-arg]  # generic only in the latest click
    """Text of a fixed shape, as a tuple of its parts. Each capital word of the shape is a number, but for NAME."""

    def __init__(self, shape: str, text: tuple[str, ...] = ("NAME",)) -> None:
        self.name = shape
        self.kinds = [str if word in text else float for word in re.findall("[A-Z]+", shape)]
        number = r"\\s*([-+]?\\d+(?:\\.\\d*)?|[-+]?\\.\\d+)\\s*"
        self.pattern = re.sub("[A-Z]+", lambda word: "(.+)" if word[0] in text else word.expand(number), shape)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[Any, ...]:
        if not (parts := re.fullmatch(self.pattern, value)):
            self.fail(f"'{value}' should be {self.name}", param, ctx)
        return tuple(kind(part) for kind, part in zip(self.kinds, parts.groups(), strict=True))


# By flag: the field of ReadOptions, the help, and the rest of click's arguments.
READING: dict[str, tuple[str, str, dict[str, Any]]] = {
    "station": ("station", "Of a database that holds several.", {"metavar": "NAME"}),
    "product": ("product", "Of results that hold several; by default the first.", {"metavar": "NAME"}),
    "metadata": ("metadata", "IEA Task 43 JSON for a logger's CSV.", {"type": click.Path(dir_okay=False)}),
    "column": (
        "columns",
        "What a column holds, such as Ch1=speed@80. Repeatable.",
        {"type": Shaped("NAME=MEANING", ("NAME", "MEANING")), "multiple": True},
    ),
    "prefer": ("prefer", "Of two sensors at one height, the one whose column matches.", {"metavar": "PATTERN"}),
    "height": ("height", "Of a table that names no height.", {"type": float, "metavar": "METRES"}),
    "height-offset": ("height_offset", "Added to every height.", {"type": float, "metavar": "METRES"}),
    "stamps": (
        "stamps",
        "Where in its period a table's time lies.",
        {"type": click.Choice(["start", "middle", "end"])},
    ),
    "period": ("period", "That a table's row covers; 0 for snapshots.", {"type": float, "metavar": "MINUTES"}),
    "start": ("start", "Leave out what is before this UTC time.", {"metavar": "TIME"}),
    "end": ("end", "Leave out what is from this UTC time on.", {"metavar": "TIME"}),
    "exclude-flag": (
        "exclude_flags",
        "Leave out periods so flagged. Repeatable.",
        {"multiple": True, "metavar": "FLAG"},
    ),
    "min-availability": ("min_availability", "Of good samples in a period.", {"type": float, "metavar": "PERCENT"}),
    "time-column": ("time_column", "Where it is not found.", {"metavar": "NAME"}),
    "timezone": ("timezone", "Of times that name none: +01:00 or Europe/Oslo.", {"metavar": "ZONE"}),
    "date-order": ("date_order", "Of dates such as 01/02/2026.", {"type": click.Choice(["dmy", "mdy", "ymd"])}),
    "time-format": ("time_format", "unix, excel or a strptime pattern.", {"metavar": "FORMAT"}),
    "decimal": ("decimal", "The decimal mark.", {"type": click.Choice([".", ","])}),
}
EPILOG = "Each option from --station on has a twin for the reference, such as --reference-metadata."
FLAG = re.compile(rf"--({'|'.join(READING)})(?![\w-])")


def reading_options(command: Command) -> Command:
    for flag, (name, words, more) in reversed(READING.items()):
        command = click.option(f"--{REFERENCE}-{flag}", f"{REFERENCE}_{name}", hidden=True, **more)(command)
        command = click.option(f"--{flag}", name, help=words, **more)(command)
    return command


def read_both(data: str, reference: str | None, options: dict[str, Any]) -> tuple["Campaign", "Campaign | None"]:
    """It takes the reading options out of `options`."""
    from stillbeam.analysis import read_campaign

    own, theirs = _taken(options, ""), _taken(options, f"{REFERENCE}_")
    if reference is None and theirs:
        raise click.UsageError("the --reference-... options need a --reference")
    campaign = read_campaign(data, **own)
    try:
        other = None if reference is None else read_campaign(reference, **theirs)
    except InputError as error:
        raise InputError(_for_reference(str(error))) from error
    if other:
        other.provenance.notes = [*map(_for_reference, other.provenance.notes)]
    return campaign, other


def deliver(report: "Report", folder: Path) -> None:
    page = report.write(folder)
    click.echo("\n".join([report.headline, *(f"  {finding}" for finding in report.findings)]))
    for note in dict.fromkeys(report.notes):
        click.echo(f"Note: {note}", err=True)
    click.echo(f"Wrote {page}, with its figures as JSON and CSV beside it.")


def _for_reference(words: str) -> str:
    return FLAG.sub(rf"--{REFERENCE}-\1", words)


def _taken(options: dict[str, Any], prefix: str) -> dict[str, Any]:
    values = {name: options.pop(prefix + name) for name, *_ in READING.values()}
    return {name: dict(each) if name == "columns" else each for name, each in values.items() if each not in (None, ())}
