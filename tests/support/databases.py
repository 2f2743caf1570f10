"""Real databases: a SQLite file, and a PostgreSQL server of the tests' own on loopback."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from stillbeam.store.database import open_database
from tests.support.basics import free_port, need, wait_until

_numbers = itertools.count()


class PostgresServer:
    def __init__(self, folder, durable):
        self.programs = Path(need("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin")))).resolve().parent
        self.folder, self.port, self.durable = folder, free_port(), durable
        self.options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # the server refuses to run as root
            shutil.chown(folder, "nobody")
            self.options["user"] = "nobody"
        initdb = [self.programs / "initdb", "--no-sync", "--auth=trust", "--username=stillbeam", "--encoding=UTF8"]
        subprocess.run([*initdb, "--no-locale", folder], check=True, **self.options)

    def url(self, database):
        return f"postgresql://stillbeam@127.0.0.1:{self.port}/{database}"

    def start(self):
        settings = ["--listen_addresses=127.0.0.1", "--unix_socket_directories=", f"--fsync={self.durable}"]
        command = [self.programs / "postgres", "-D", self.folder, "-p", str(self.port), *settings]
        self.process = subprocess.Popen(command, **self.options)
        wait_until(self._answers, "PostgreSQL to start")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def new_database(self):
        """The URL of a fresh, empty database."""
        import psycopg

        name = f"test_{next(_numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _answers(self):
        import psycopg

        assert self.process.poll() is None, "PostgreSQL ended"
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


@contextmanager
def running_postgres(durable=False):
    """A benchmark asks for a durable server, which waits for the disk as a real one does."""
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        server = PostgresServer(folder, durable)
        server.start()
        try:
            yield server
        finally:
            server.stop()


@pytest.fixture(scope="session")
def postgres_server():
    with running_postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    return postgres_server.new_database()


@pytest.fixture(params=["sqlite", "postgres"])
def database_location(request, tmp_path):
    """What --database takes, once for each kind."""
    return str(tmp_path / "shore.db") if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def db(database_location):
    with open_database(database_location, write=True) as database:
        yield database
