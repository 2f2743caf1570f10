from pathlib import Path
from typing import Any

import click

from stillbeam.cli._series import EPILOG, Shaped, deliver, read_both, reading_options


@click.command("verify", epilog=EPILOG)
@click.argument("data")
@click.option("--reference", required=True, metavar="DATA", help="A mast, a lidar, a weather model or a satellite.")
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="For verify.html.")
@click.option("--shift", type=float, metavar="MINUTES", help="By which the data's stamps are later; by default found.")
@click.option("--at", "heights", type=float, multiple=True, metavar="METRES", help="Only this height. Repeatable.")
@click.option("--height-tolerance", default=1.0, show_default=True, help="Metres by which paired heights may differ.")
@click.option("--interpolate", is_flag=True, help="Move the data to the reference's other heights.")
@click.option("--exclude-sector", "exclude_sectors", type=Shaped("FROM-TO"), multiple=True, help="Degrees, clockwise.")
@click.option("--correct-sector", "corrections", type=Shaped("FROM-TO=FACTOR"), multiple=True, help="On the speeds.")
@click.option("--sectors", default=12, show_default=True, help="For the error by sector.")
@click.option("--quality-tests", is_flag=True, help="Leave out what the site report's quality tests reject.")
@reading_options
def command(data: str, reference: str, out: Path, shift: float | None, **options: Any) -> None:
    """Verify a lidar against a reference, by the Carbon Trust's criteria.

    DATA is a database, a 10min.csv, a vendor's 10-minute file or a logger's CSV; or a folder or glob of them.
    """
    from stillbeam.analysis import verify

    campaign, trusted = read_both(data, reference, options)
    assert trusted is not None
    deliver(verify(campaign, trusted, shift="auto" if shift is None else shift, **options), out)
