"""The commands that the docs give, run while a writer has the database open."""

import sqlite3
import subprocess
from contextlib import closing

import numpy as np

from stillbeam.importing.sources import import_source
from stillbeam.store.database import open_database
from stillbeam.store.periods import read_period, store_period
from tests.support.periods import START, contents, made_up_period


def assert_holds_the_period(location):
    with open_database(location, write=True) as db:
        np.testing.assert_equal(contents(read_period(db, "buoy", START)), contents(made_up_period()))


def test_sqlite_is_backed_up_in_use(tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db, closing(sqlite3.connect(db.path)) as other:
        store_period(db, "buoy", made_up_period())
        other.execute("VACUUM INTO ?", [str(tmp_path / "backup.db")])
    assert_holds_the_period(tmp_path / "backup.db")


def test_sqlite_moves_to_postgres_which_is_dumped_and_restored(postgres_server, postgres_url, tmp_path):
    with open_database(tmp_path / "shore.db", write=True) as db:
        store_period(db, "buoy", made_up_period())
    programs, dump, restored = postgres_server.programs, tmp_path / "backup.dump", postgres_server.new_database()
    with open_database(postgres_url, write=True) as db:
        import_source(db, str(tmp_path / "shore.db"))
        subprocess.run([programs / "pg_dump", "--format", "custom", "--file", dump, postgres_url], check=True)
    subprocess.run([programs / "pg_restore", "--dbname", restored, dump], check=True)
    assert_holds_the_period(restored)
