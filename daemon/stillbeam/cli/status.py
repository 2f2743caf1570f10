from pathlib import Path

import click


@click.command("status")
@click.argument("station", type=click.Path(path_type=Path), required=False)
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
@click.option("--events", type=click.IntRange(1, 50), default=6, show_default=True, help="How many events to show.")
def command(station: Path | None, as_json: bool, events: int) -> None:
    """Show how a station is: alarms, instruments, disk, link, the last wind and the latest events.

    STATION is a station file or a data folder; by default /etc/stillbeam/station.toml.
    """
    import json
    import shutil

    from stillbeam.service.screen import status_screen
    from stillbeam.service.status import read_status

    status = read_status(station)
    width = shutil.get_terminal_size((200, 24)).columns
    click.echo(json.dumps(status, indent=2) if as_json else status_screen(status, width, events))
