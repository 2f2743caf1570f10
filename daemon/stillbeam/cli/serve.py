import os
import signal
from pathlib import Path
from typing import Any

import click

from stillbeam.cli._quiet import quiet_after_option
from stillbeam_drivers.errors import import_extra

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("serve")
@click.option(
    "--database",
    required=True,
    envvar="STILLBEAM_DATABASE",
    metavar="DB",
    help="A SQLite file, a data folder or a PostgreSQL URL.",
)
@click.option("--host", default="127.0.0.1", show_default=True, help="Any address but loopback needs a password.")
@click.option("--port", default=8080, show_default=True, type=click.IntRange(0, 65535), help="0 takes a free one.")
@click.option("--password-file", type=FILE, help="A file whose first line is the password; or set STILLBEAM_PASSWORD.")
@click.option("--cert-file", type=FILE, help="Serve HTTPS with this PEM certificate.")
@click.option("--key-file", type=FILE, help="That certificate's private key.")
@quiet_after_option(help="Silence after which a station is shown as quiet.")
@click.option(
    "--retired", multiple=True, metavar="NAME", help="A station that is an archive while it is quiet. Repeatable."
)
def command(database: str, password_file: Path | None, **options: Any) -> None:
    """Show the fleet on a web page, with a JSON API and Prometheus metrics."""
    for module in ("plotly", "stillbeam.shore.web.server"):
        import_extra(module, "page")
    from stillbeam.shore.web.guard import is_loopback, read_password
    from stillbeam.shore.web.server import PageServer
    from stillbeam.store.database import DatabaseMissing, open_database
    from stillbeam.store.stations import read_stations
    from stillbeam_drivers.settings import suggest

    password = read_password(password_file) if password_file else os.environ.get("STILLBEAM_PASSWORD")
    server = PageServer(database, password=password, **options)
    try:
        with open_database(database) as db:
            known = [station.name for station in read_stations(db)]
        for name in options["retired"] if known else ():
            if name not in known:
                click.echo(f"--retired: no station is named '{name}'; {suggest(name, known)}", err=True)
    except DatabaseMissing as error:
        click.echo(f"{error} yet; the page will show it once `run`, `collect` or `import` has made it", err=True)
    if not server.secure and not is_loopback(server.host):
        click.echo("without --cert-file, the password and the data cross the network unencrypted", err=True)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: server.stop())
    with server:
        click.echo(f"The page is at {server.url} (Ctrl-C stops it)")
        server.wait()
