import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from stillbeam.shore.collector.commands import Filed
    from stillbeam.shore.collector.desk import Desk

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
STILL_OPEN = 3  # the exit code of a command that outlasted --wait

database_option = click.option(
    "--database", required=True, envvar="STILLBEAM_DATABASE", show_envvar=True, help="The one that `collect` writes."
)


@click.group("remote")
def command() -> None:
    """Command a station from shore.

    A command is signed and filed in the shore's database. `collect` delivers it when the station is next there.
    """


def to_station(run: "Callable[..., int | Filed | None]") -> click.Command:
    """A subcommand whose function takes a Desk and gives a command to follow."""

    @click.argument("station")
    @database_option
    @click.option("--key", type=FILE, envvar="STILLBEAM_KEY", show_envvar=True, help="The private key to sign with.")
    @click.option("--wait", type=click.FloatRange(min=0), default=900, show_default=True, help="Seconds to follow it.")
    def subcommand(station: str, database: str, key: Path | None, wait: float, **options: Any) -> None:
        from stillbeam.shore.collector.commands import OPEN
        from stillbeam.shore.collector.desk import Desk, open_shore, printable

        with open_shore(database) as db:
            desk = Desk(db, station, key, wait, functools.partial(click.echo, err=True))
            filed = desk.follow(given) if isinstance(given := run(desk, **options), int) else given
        if filed and filed.state in OPEN:
            click.echo(f"it goes on; follow it with: stillbeam remote show {station} {filed.id}", err=True)
            raise SystemExit(STILL_OPEN if wait else 0)
        if filed and filed.state != "done":
            raise click.ClickException(printable(filed.detail or filed.state))
        if filed and filed.detail:
            click.echo(printable(filed.detail).removesuffix("\n"))

    made = command.command(run.__name__.rstrip("_").replace("_", "-"), help=run.__doc__)(subcommand)
    made.params[1:1] = reversed(getattr(run, "__click_params__", []))
    return made


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def keygen(file: Path) -> None:
    """Make a signing key in FILE, and print its public half."""
    from stillbeam.link.signing import create_key, public_text

    public = public_text(create_key(file))
    click.echo(f"{file} holds the private key; keep it ashore. Put this in the station file:\n", err=True)
    click.echo(f'[remote]\nkeys = ["{public}"]')


@command.command("list")
@click.argument("station", required=False)
@database_option
@click.option("--last", type=click.IntRange(min=1), default=10, show_default=True, help="Commands for each station.")
def list_(station: str | None, database: str, last: int) -> None:
    """Show the stations and the states of their commands."""
    from stillbeam.shore.collector.desk import open_shore, overview

    with open_shore(database) as db:
        click.echo("\n".join(overview(db, station, last)) or "no station has been heard yet")


@to_station
@click.argument("command_id", metavar="ID", type=click.IntRange(0, 1 << 62))
def show(desk: "Desk", command_id: int) -> int:
    """Follow an earlier command, and print its result."""
    return command_id


@to_station
@click.argument("command_id", metavar="ID", type=click.IntRange(0, 1 << 62))
def cancel(desk: "Desk", command_id: int) -> int | None:
    """Withdraw a waiting command, or stop a resend or a fetch."""
    return desk.cancel(command_id)


@to_station
def get(desk: "Desk") -> int:
    """Print the config in force, without its secrets."""
    return desk.issue("get")


@to_station
@click.argument("file", type=FILE)
def set_(desk: "Desk", file: Path) -> int:
    """Put a whole station file on trial."""
    from stillbeam.config.load import read_station_text

    return desk.issue("set", file.name, text=read_station_text(file))


@to_station
@click.argument("assignments", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--unset", metavar="KEY", multiple=True, help="Remove a key or a table.")
def patch(desk: "Desk", assignments: tuple[str, ...], unset: tuple[str, ...]) -> int:
    """Put a change of some keys on trial.

    As in lidar.main.min_cnr=-22 or 'product.wind.heights=[40, 100]'. KEY+=VALUE adds to a list, and -= takes from it.
    """
    from stillbeam.shore.collector.desk import parse_edits

    edits = parse_edits(assignments, unset)
    return desk.issue("patch", " ".join(key for _, key, _ in edits), edits=edits)


@to_station
@click.option("--from", "start", required=True, metavar="TIME", help="Such as 2025-06-15T12:00Z.")
@click.option("--to", "end", required=True, metavar="TIME", help="The end, which is not included.")
@click.option("--resolution", type=click.Choice(["10min", "15s", "1s"]), default="10min", show_default=True)
def resend(desk: "Desk", start: str, end: str, resolution: str) -> int:
    """Have a range of results sent, or sent again."""
    from stillbeam.shore.times import parse_range

    first, last = parse_range(start, end)
    return desk.issue("resend", f"{resolution} {start} to {end}", resolution=resolution, start=first, end=last)


@to_station
@click.option("--from", "start", metavar="TIME")
@click.option("--to", "end", metavar="TIME")
def recordings(desk: "Desk", start: str | None, end: str | None) -> int:
    """List the raw recordings aboard."""
    from stillbeam.shore.times import parse_range

    first, last = parse_range(start, end)
    return desk.issue("recordings", start=first, end=last)


@to_station
@click.argument("name")
@click.option("--out", type=click.Path(path_type=Path), default=".", help="A file or a folder.  [default: here]")
def fetch(desk: "Desk", name: str, out: Path) -> "Filed | None":
    """Bring a raw recording ashore. Run it again to carry on."""
    return desk.fetch(name, out / name if out.is_dir() else out)


@to_station
def restart(desk: "Desk") -> int:
    """Restart the daemon."""
    return desk.issue("restart")


@to_station
@click.option("--new-key", type=FILE, required=True, help="The private key that is to replace --key.")
def rotate_key(desk: "Desk", new_key: Path) -> "Filed":
    """Replace a signing key: the old one adds the new, and the new one removes the old."""
    return desk.rotate_key(new_key)


@to_station
def csr(desk: "Desk") -> int:
    """Have a new TLS key made aboard, and print its certificate request."""
    return desk.issue("csr")


@to_station
@click.option("--cert-file", type=FILE, help="A PEM certificate for the key from `csr`, or for the one in use.")
@click.option("--ca-file", type=FILE, help="PEM certificates of the authorities to trust from now on.")
@click.option("--fallback", is_flag=True, help="For the second broker.")
def certificate(desk: "Desk", cert_file: Path | None, ca_file: Path | None, fallback: bool) -> int:
    """Put new TLS certificates on trial."""
    from stillbeam.link.certificates import public_pem

    if not (files := {name: path for name, path in {"cert": cert_file, "ca": ca_file}.items() if path}):
        raise click.UsageError("give --cert-file, --ca-file or both")
    texts: dict[str, Any] = {name: public_pem(path) for name, path in files.items()}
    return desk.issue("certificate", " ".join(path.name for path in files.values()), fallback=fallback, **texts)
