import sys
from pathlib import Path
from typing import Any

import click

from stillbeam.shore.formats import FORMATS


@click.command("export")
@click.option(
    "--database",
    required=True,
    envvar="STILLBEAM_DATABASE",
    metavar="DB",
    help="A SQLite file, a data folder or a PostgreSQL URL.",
)
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The folder for the files.")
@click.option("--format", "format_", type=click.Choice(list(FORMATS)), default="csv", show_default=True)
@click.option("--station", "names", multiple=True, metavar="NAME", help="Repeatable. Several get a folder each.")
@click.option("--from", "start", metavar="TIME", help="Periods that start at this time or later, such as 2025-06-15.")
@click.option("--to", "end", metavar="TIME", help="Periods that start before this time. Both are UTC by default.")
@click.option(
    "--only", "--resolution", "only", multiple=True, type=click.Choice(["1s", "15s", "10min"]), help="Repeatable."
)
@click.option(
    "--position",
    type=(click.FloatRange(-90, 90), click.FloatRange(-180, 180)),
    metavar="LAT LON",
    help="Degrees north and east, in place of the position on record.",
)
def command(
    database: str,
    out: Path,
    format_: str,
    names: tuple[str, ...],
    start: str | None,
    end: str | None,
    only: tuple[Any, ...],
    position: tuple[float, float] | None,
) -> None:
    """Write the results in a station's or the shore's database as files."""
    from stillbeam.shore.export.stored import export_station, plan_export
    from stillbeam.shore.times import parse_range
    from stillbeam.store.database import open_database
    from stillbeam.store.periods import RESOLUTIONS, count_periods

    times = parse_range(start, end)
    with open_database(database) as db:
        for station, folder in plan_export(db, names, out, position).items():
            length, hidden = count_periods(db, station.name, *times), not sys.stderr.isatty()
            with click.progressbar(length=length, label=station.name, hidden=hidden, file=sys.stderr) as bar:
                writer = export_station(db, station, folder, *times, only or RESOLUTIONS, format_, bar.update)
            click.echo(writer.summary())
