from pathlib import Path

import click


@click.command("run")
@click.argument("station_file", type=click.Path(path_type=Path))
def command(station_file: Path) -> None:
    """Read a station's instruments, store the results and send them ashore.

    SIGTERM or Ctrl-C finishes and exits 0. SIGHUP reloads the station file.
    """
    from stillbeam.service.launch import launch

    launch(station_file)
