import math
from pathlib import Path

import click

HEAD = (
    "        Seen at (°)     Scan step (°)         Error (°)      Residual (°)",
    "  azimuth elevation   azim.     elev.   azim.     elev.   azim.     elev.",
)


@click.command("calibrate")
@click.argument("station_file", type=click.Path(path_type=Path))
@click.argument("scans", nargs=-1)
@click.option("--targets", required=True, type=click.Path(dir_okay=False), help="A CSV of three or more surveyed ones.")
@click.option("--lidar", metavar="NAME", help="Of a station that has several.")
@click.option("--search", default=2.0, show_default=True, help="Degrees about each target within which to look.")
@click.option("--write", is_flag=True, help="Put the settings into the station file.")
def command(
    station_file: Path, scans: tuple[str, ...], targets: str, lidar: str | None, search: float, write: bool
) -> None:
    """Find a scanning lidar's pointing error from hard targets, and print it as settings.

    SCANS are files that cover the targets; by default the lidar's own source.
    """
    from stillbeam.analysis import calibrate

    found = calibrate(station_file, targets, scans, lidar=lidar, search=search)
    click.echo(f"{HEAD[0]}\n{HEAD[1]}  Target", err=True)
    for target, seen, error, residual in found.targets:
        widths = zip((*seen[:4], *error, *residual), (9, 10, 8, 10, 8, 10, 8, 10), strict=True)
        cells = ("-".rjust(width) if math.isnan(value) else f"{value:z{width}.3f}" for value, width in widths)
        click.echo(f"{''.join(cells)}  {target.name}", err=True)
    for warning in found.warnings:
        click.echo(f"Warning: {warning}.", err=True)
    click.echo(found.toml(), nl=False)
    if write:
        found.write()
        click.echo(f"Written to {station_file}.", err=True)
