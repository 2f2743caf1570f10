import logging
import signal
from pathlib import Path
from typing import Any

import click

from stillbeam.cli._quiet import quiet_after_option

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("collect")
@click.option("--broker", "url", required=True, metavar="URL", help="mqtt://host:port, or mqtts:// for TLS.")
@click.option("--database", required=True, envvar="STILLBEAM_DATABASE", help="A SQLite path or a PostgreSQL URL.")
@click.option("--username", help="The name to log in with.  [default: shore, where there is a password]")
@click.option("--password-file", type=FILE, help="A file whose first line is the password.")
@click.option("--ca-file", type=FILE, help="PEM certificates of the authorities to trust.  [default: the system's]")
@click.option("--cert-file", type=FILE, help="The collector's PEM certificate.")
@click.option("--key-file", type=FILE, help="That certificate's private key.")
@click.option("--prefix", default="sb", show_default=True, help="The first level of every topic, as the stations have.")
@click.option(
    "--shared/--no-shared",
    default=None,
    help="Share the load with other collectors of this database.  [default: on PostgreSQL]",
)
@click.option("--republish", metavar="PREFIX", help="Also publish what is stored as JSON, on PREFIX/STATION/KIND.")
@click.option(
    "--webhook", metavar="URL", envvar="STILLBEAM_WEBHOOK", help="POST each alarm's opening and closing here."
)
@quiet_after_option(help="Silence after which a station raises an alarm.")
def command(
    database: str,
    prefix: str,
    shared: bool | None,
    republish: str | None,
    webhook: str | None,
    quiet_after: float,
    **login: Any,
) -> None:
    """Store what stations send, confirm it to them, and deliver commands."""
    from stillbeam.config.mqtt import broker_from_options, check_prefix
    from stillbeam.shore.collector.collector import Collector
    from stillbeam.shore.watch import Watch
    from stillbeam.store.database import open_database

    broker = broker_from_options(login)
    for option, topic in {"--prefix": prefix, "--republish": republish}.items():
        try:
            _ = topic is None or check_prefix(topic)
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint=option) from error
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    shared = database.startswith(("postgresql://", "postgres://")) if shared is None else shared
    with open_database(database, write=True) as db, Watch(db, webhook, quiet_after):
        collector = Collector(db, broker, prefix, shared, republish)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: collector.stop())
        collector.run()
    dropped = "".join(f", dropped {count} {reason}" for reason, count in sorted(collector.dropped.items()))
    logging.info("stored %d messages%s", collector.stored, dropped)
