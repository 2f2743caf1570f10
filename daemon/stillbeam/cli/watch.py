from pathlib import Path

import click


@click.command("watch")
@click.argument("station", type=click.Path(path_type=Path), required=False)
@click.option("--resolution", type=click.Choice(["1s", "15s"]), default="1s", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each time, with every height.")
@click.option("--count", type=click.IntRange(1), help="End after this many lines of values.")
def command(station: Path | None, resolution: str, as_json: bool, count: int | None) -> None:
    """Show a running station's live wind: m/s and degrees at each height. The values are provisional.

    STATION is a station file or a data folder; by default /etc/stillbeam/station.toml.
    """
    import contextlib
    import itertools
    import json
    import shutil

    from stillbeam.service.screen import watch_lines
    from stillbeam.service.status import live_rows

    rows = itertools.islice(live_rows(station, resolution), count)
    with contextlib.suppress(KeyboardInterrupt):
        for line in (
            map(json.dumps, rows) if as_json else watch_lines(rows, shutil.get_terminal_size((400, 24)).columns)
        ):
            click.echo(line)
