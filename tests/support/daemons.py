"""`stillbeam run` as a real process."""

import contextlib
import os
import signal
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

from stillbeam.cli import main
from stillbeam.config.load import load_station
from stillbeam.service.status import read_status
from stillbeam.store.database import open_database
from stillbeam.store.entries import Data
from stillbeam.store.events import read_events
from stillbeam.store.periods import read_periods
from stillbeam.store.recordings import Reader, Unreadable, list_recordings
from tests.support.basics import STILLBEAM, wait_until


def command(*arguments):
    """The output of one that succeeds, without the cost of a process."""
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


class RunningDaemon:
    def __init__(self, station_file, env):
        self.station_file, self.env = station_file, os.environ | env
        site = load_station(station_file).station
        self.data, self.name = site.data, site.name
        self.process = None
        self._log = station_file.with_suffix(".log")

    @property
    def log(self):
        """Of the latest start."""
        return self._log.read_text()

    def start(self, ready=True, under=(), **options):
        with self._log.open("w") as log:
            command = [*under, *STILLBEAM, "run", str(self.station_file)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env, **options)
        if ready:
            self.wait_for_log(" ready\n")
        return self

    def wait_for(self, condition, what):
        def holds():
            value = condition()
            assert value or self.process.poll() is None, f"the daemon ended before {what}:\n{self.log}"
            return value

        try:
            return wait_until(holds, what)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def wait_for_log(self, text):
        self.wait_for(lambda: text in self.log, repr(text))

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(120) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def status(self):
        return read_status(self.station_file)

    def entries(self):
        for recording in list_recordings(self.data):
            with contextlib.suppress(Unreadable), Reader(recording.path) as reader:  # it may have only just been made
                yield from (entry for batch in reader for entry in batch)

    def recorded(self, instrument):
        own = (each for each in self.entries() if isinstance(each, Data) and each.instrument == instrument)
        return b"".join(each.data for each in own)

    def periods(self):
        with open_database(self.data / "stillbeam.db") as db:
            return list(read_periods(db, self.name))

    def events(self):
        with open_database(self.data / "stillbeam.db") as db:
            return list(read_events(db, self.name))


@pytest.fixture
def run_daemon():
    """run_daemon(station file, NAME=value for its environment) starts one, and waits until it is ready."""
    daemons = []

    def start(station_file, ready=True, **env):
        daemons.append(RunningDaemon(station_file, {name: str(value) for name, value in env.items()}))
        return daemons[-1].start(ready)

    yield start
    for daemon in daemons:
        daemon.kill()


def assert_same_results(got, expected):
    """Bit for bit."""
    assert [(each.start, each.partial) for each in got] == [(each.start, each.partial) for each in expected]
    for ours, theirs in zip(got, expected, strict=True):
        tables = {(table.product, table.resolution): table for table in theirs.tables}
        assert {(table.product, table.resolution) for table in ours.tables} == tables.keys()
        for table in ours.tables:
            twin = tables[table.product, table.resolution]
            np.testing.assert_array_equal(table.time, twin.time)
            for name, values in twin.columns.items():
                np.testing.assert_array_equal(table[name], values, err_msg=f"{ours.start} {table.resolution} {name}")
        np.testing.assert_equal(ours.platform, theirs.platform)
        np.testing.assert_equal(ours.readings, theirs.readings)
