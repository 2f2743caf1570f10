import atexit
import gc
import sys
from pathlib import Path
from typing import Any

import click

from stillbeam.shore.formats import FORMATS

RESOLUTIONS = ("1s", "15s", "10min")
STEPS = 1000


@click.command("replay")
@click.argument("station_file", type=click.Path(path_type=Path))
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The folder for the results."
)
@click.option(
    "--only", multiple=True, type=click.Choice(RESOLUTIONS), help="Write just this resolution; may be repeated."
)
@click.option("--format", default="csv", show_default=True, type=click.Choice(list(FORMATS)))
@click.option(
    "--recordings",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="Read a station's data folder, or one recording, in place of the sources; may be repeated. "
    "Keys in which STATION_FILE differs from the recorded config are applied as corrections.",
)
@click.option("--throughout", is_flag=True, help="With recordings: use STATION_FILE in place of every recorded config.")
@click.option("--jobs", default=1, type=click.IntRange(1), metavar="N", help="Split the campaign among N processes.")
@click.option("--dask", metavar="ADDRESS", help="Hand the pieces to a Dask cluster that sees the same files.")
def command(station_file: Path, out: Path, only: tuple[Any, ...], **options: Any) -> None:
    """Process files or recordings, as fast as it goes.

    If it is interrupted, the same command carries on from where it was.
    """
    # Loading Numba makes many objects that live to the end; looking for garbage among them slows a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    from stillbeam.batch.replay import replay

    with click.progressbar(length=STEPS, file=sys.stderr, hidden=not sys.stderr.isatty(), width=0) as bar:

        def progress(share: float) -> None:
            bar.update(round(share * STEPS) - bar.pos)

        summary = replay(station_file, out, resolutions=only or RESOLUTIONS, progress=progress, **options)
        progress(1)
    click.echo(str(summary))
