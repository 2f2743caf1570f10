import sys
from itertools import count
from typing import Any

import click

from stillbeam.cli._series import READING, Command
from stillbeam_drivers.errors import InputError

NOT_TAKEN = ("station", "product", "start", "end", "exclude-flag", "min-availability")  # a database keeps everything


def vendor_options(command: Command) -> Command:
    for flag in reversed([each for each in READING if each not in NOT_TAKEN]):
        name, words, more = READING[flag]
        command = click.option(f"--{flag}", name, help=words, **more)(command)
    return command


@click.command("import", epilog="The options from --product on are for vendors' and loggers' files.")
@click.argument("sources", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--database",
    required=True,
    envvar="STILLBEAM_DATABASE",
    metavar="DB",
    help="A SQLite file or a PostgreSQL URL. It is made if need be.",
)
@click.option("--station", metavar="NAME", help="The name to store under. Of a database with several, the one to take.")
@click.option("--replace", is_flag=True, help="Let these results take the place of stored ones.")
@click.option("--product", metavar="NAME", help="The product to store the winds as.  [default: vendor]")
@vendor_options
def command(sources: tuple[str, ...], database: str, station: str | None, replace: bool, **given: Any) -> None:
    """Load replay results, vendors' 10-minute files or a recovered buoy's data folder into a database.

    What is stored already stays, so the same command can be run again.
    """
    from stillbeam.importing.sources import import_source
    from stillbeam.store.database import open_database

    reading = {
        name: dict(each) if name == "columns" else each for name, each in given.items() if each not in (None, ())
    }
    hidden, failed = not sys.stderr.isatty(), False
    with open_database(database, write=True) as db:
        for source in sources:
            try:
                with click.progressbar(count(), label="periods", show_pos=True, hidden=hidden, file=sys.stderr) as bar:
                    loaders = import_source(db, source, station, replace, reading, bar.update)
            except InputError as error:  # one bad file must not keep the others out
                click.echo(f"Error: {error}", err=True)
                loaders, failed = [], True
            for loader in loaders:
                click.echo(loader.summary())
                for note in loader.remarks():
                    click.echo(f"Note: {note}", err=True)
    sys.exit(int(failed))
