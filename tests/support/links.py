"""Both ends of the link in this process, and what shore should hold afterwards."""

import threading
from contextlib import ExitStack

import numpy as np
import pytest

from stillbeam.config.load import parse_station
from stillbeam.config.mqtt import Broker
from stillbeam.link import scales
from stillbeam.link.link import Link
from stillbeam.results import PERIOD, SECONDS
from stillbeam.shore.collector.collector import Collector
from stillbeam.store.database import open_database
from stillbeam.store.periods import read_periods, store_period
from tests.support.basics import wait_until
from tests.support.periods import START, made_up_period

STATION = """\
# A comment, which a patch keeps.
[station]
name = "{name}"
data = "data"

[lidar.main]
source = "serial:///dev/ttyUSB0"

[[product]]
name = "wind"
method = "profile"
lidar = "main"
heights = [40, 100, 160]

[mqtt]
url = "{url}"
retry_max = {retry_max}
{more}
"""


class Buoy:
    """A real link and database, under a host that only notes what it is asked."""

    def __init__(self, folder, url, more="", name="buoy-1", retry_max=0.4):
        self.name, self.station_file, self.data = name, folder / "station.toml", folder / "data"
        self.text = STATION.format(name=name, url=url, more=more, retry_max=retry_max)
        self.events, self.proposed, self.confirmed, self.restarts = [], [], [], 0
        self.link, self.next_start = None, START
        self.db = open_database(self.data / "stillbeam.db", write=True)

    def start(self):
        self.link = Link(parse_station(self.text, self.station_file), self.db, self).start()
        return self

    def stop(self):
        if self.link:
            self.link.stop(0)
        self.link = None

    def close(self):
        self.stop()
        self.db.close()

    def measure(self, periods=1, resolutions=("10min",), **shape):
        for _ in range(periods):
            period = made_up_period(self.next_start, resolutions=resolutions, **shape)
            self.next_start += PERIOD
            store_period(self.db, self.name, period, config="0badcafe", clock="synced")
            if self.link:
                self.link.send_period(period, "0badcafe", "synced")

    def drained(self):
        """Wait until shore has confirmed every stored period, and all else."""
        counts = (
            "SELECT (SELECT COUNT(*) FROM outbox WHERE body IS NOT NULL) + (SELECT COUNT(*) FROM wanted)"
            " + (SELECT COUNT(*) FROM periods WHERE start NOT IN (SELECT key FROM outbox WHERE what = '10min'))"
        )
        wait_until(lambda: not self.db.value(counts), f"the outbox to drain: {self.events}", timeout=120)

    def logged(self, words):
        return [text for _, text in self.events if words in text]

    def config_text(self):
        return self.text

    def propose(self, text, command_id):
        self.proposed.append((command_id, text))

    def confirm(self, command_id):
        self.confirmed.append(command_id)

    def restart(self):
        self.restarts += 1

    def event(self, kind, text):
        self.events.append((kind, text))


class Shore:
    """A real collector, on a thread."""

    def __init__(self, location, url, login=None, **options):
        self.db, self.collector = open_database(location, write=True), None
        self._broker, self._options = Broker(url=url, **login or {}), options

    def start(self):
        self.collector = Collector(self.db, self._broker, **self._options)
        self._thread = threading.Thread(target=self.collector.run, daemon=True)
        self._thread.start()
        wait_until(self.collector.listening.is_set, "the collector to listen", timeout=60)
        return self

    def stop(self):
        if self.collector:
            self.collector.stop()
            self._thread.join()

    def close(self):
        self.stop()
        self.db.close()


class Ends:
    """Makes buoys and shores, and closes them after the test."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack

    def buoy(self, url, more="", name="buoy-1", folder=None, **options):
        buoy = Buoy(self.folder / (folder or name), url, more, name, **options)
        self._stack.callback(buoy.close)
        return buoy

    def shore(self, url, location=None, **options):
        shore = Shore(location or self.folder / "shore.db", url, **options)
        self._stack.callback(shore.close)
        return shore


@pytest.fixture
def ends(tmp_path):
    with ExitStack() as stack:
        yield Ends(tmp_path, stack)


def assert_within_a_step(sent, received, columns=None):
    """Two tables agree to half of each column's step, and lack the same cells."""
    seconds = SECONDS[sent.resolution]
    columns = columns or scales.SERIES.get(seconds) or scales.SUMMARY | scales.DETAIL
    np.testing.assert_array_equal(received.time, sent.time)
    np.testing.assert_allclose(received.height, sent.height, atol=5e-4)
    for name, scale in columns.items():
        np.testing.assert_array_equal(np.isnan(received[name]), np.isnan(sent[name]), name)
        error = np.nan_to_num(received[name] - sent[name])
        error = (error + 180) % 360 - 180 if scale.circular else error
        assert np.abs(error).max() <= 0.5001 * 10.0**-scale.decimals, name


def assert_ashore(aboard, ashore, station="buoy-1", resolutions=("10min",)):
    """Shore holds each of the station's whole periods once, equal within the quantisation. Gives their number."""
    sent = [period for period in read_periods(aboard, station, resolutions=resolutions) if not period.partial]
    received = list(read_periods(ashore, station, resolutions=resolutions))
    assert [period.start for period in received] == [period.start for period in sent]
    for ours, theirs in zip(sent, received, strict=True):
        assert (theirs.config, theirs.clock) == (ours.config, ours.clock)
        tables = {(table.product, table.resolution): table for table in theirs.tables}
        assert len(tables) == len(ours.tables)
        for table in ours.tables:
            assert_within_a_step(table, tables[table.product, table.resolution])
    return len(sent)
