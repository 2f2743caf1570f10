from pathlib import Path
from typing import Any

import click

from stillbeam.cli._series import EPILOG, Shaped, deliver, read_both, reading_options


@click.command("report", epilog=EPILOG)
@click.argument("data")
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="For report.html.")
@click.option("--reference", metavar="DATA", help="A longer series, for filling and long-term correction.")
@click.option("--hub-height", type=float, metavar="METRES", help="By default the measured height nearest 100 m.")
@click.option("--sectors", default=12, show_default=True, help="Of direction.")
@click.option("--keep-all", is_flag=True, help="Only count what the quality tests would reject.")
@click.option("--sensor-height", type=float, metavar="METRES", help="Of the thermometer and barometer.")
@click.option("--uncertainty", type=Shaped("NAME=PERCENT"), multiple=True, help="In place of an assumed part.")
@click.option("--turbine", type=Shaped("NORTH,EAST"), help="Metres from the station's origin, for wake ratios.")
@click.option("--diameter", type=float, metavar="METRES", help="Of the turbine's rotor.")
@click.option("--point", "points", type=Shaped("NAME=NORTH,EAST"), multiple=True, help="Where a product measures.")
@click.option("--wake-width", default=10.0, show_default=True, help="Degrees either side of the wake's line.")
@reading_options
def command(data: str, reference: str | None, out: Path, **options: Any) -> None:
    """Turn a campaign into a site report, after MEASNET's guideline.

    DATA is a database, a 10min.csv, a vendor's 10-minute file or a logger's CSV; or a folder or glob of them.
    """
    from stillbeam.analysis import site_report

    options["uncertainty"] = dict(options["uncertainty"])
    options["points"] = {name: place for name, *place in options["points"]}
    deliver(site_report(*read_both(data, reference, options), **options), out)
