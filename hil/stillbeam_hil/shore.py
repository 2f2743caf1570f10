"""The shore on loopback: the embedded broker, and the real collector."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stillbeam.link.embedded import EmbeddedBroker
from stillbeam.results import Period
from stillbeam.store.database import open_database
from stillbeam.store.errors import DatabaseError
from stillbeam.store.periods import read_period
from stillbeam_hil.processes import Process


class Shore(NamedTuple):
    broker: str  # its URL
    database: Path
    collector: Process

    def period(self, station: str, start: int) -> Period | None:
        """A period, once both of its messages have been stored."""
        self.collector.check()
        with contextlib.suppress(DatabaseError), open_database(self.database) as db:  # it may not be there yet
            found = read_period(db, station, start)
            if found and found.tables and all("ti_uncompensated" in each.columns for each in found.at("10min")):
                return found
        return None


@contextlib.contextmanager
def running_shore(folder: Path) -> Iterator[Shore]:
    database = folder / "shore.db"
    with EmbeddedBroker() as broker, Process("collect", "--broker", broker.url, "--database", database) as collector:
        yield Shore(broker.url, database, collector.start())
        collector.stop()
