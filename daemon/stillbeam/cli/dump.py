import sys
import tomllib
from pathlib import Path
from typing import Any

import click


def _options(_context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    """Each value is read as TOML where it is that, and otherwise as text."""
    options = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if not equals:
            raise click.BadParameter(f"'{key}' should be KEY=VALUE, as in date_order=dmy")
        try:
            options[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            options[key.strip()] = value
    return options


@click.command("dump")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--driver", metavar="NAME", help="Read it with this driver, whatever it looks like.")
@click.option(
    "--set", "options", multiple=True, metavar="KEY=VALUE", callback=_options, help="An option of the driver."
)
@click.option("--role", type=click.Choice(["lidar", "motion", "sensor"]), help="What kind of instrument it is from.")
@click.option("--kind", type=click.Choice(["beams", "winds", "motion", "readings"]), help="Which records to print.")
def command(file: Path, driver: str | None, options: dict[str, Any], role: Any, kind: Any) -> None:
    """Print any instrument's file as neutral CSV, unfiltered.

    FILE is recognised by its content, and may be compressed, a folder, a quoted glob, or - for standard input.
    """
    from stillbeam.dump import dump

    for note in dump(file, sys.stdout.buffer, driver, role, kind, options):
        click.echo(f"{file}: {note}", err=True)
