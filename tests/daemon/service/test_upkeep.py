"""Alarms, the log, the disk and the duty cycle's switch."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from stillbeam.config.operation import Alarm, DutyCycle, Storage
from stillbeam.service.alarms import Gauges
from stillbeam.service.archive import Archive
from stillbeam.service.duty import Duty
from stillbeam.service.housekeeping import Housekeeping
from stillbeam.service.logbook import Logbook
from stillbeam.store.entries import Cycled, Data
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.periods import StoredPeriod, period_starts
from stillbeam.store.recorder import Recorder
from stillbeam.store.recordings import list_recordings
from stillbeam.store.schema import RESULTS
from stillbeam_drivers.records import Readings
from tests.support.basics import wait_until
from tests.support.modbus import ModbusServer
from tests.support.periods import made_up_period

DAY, MIDNIGHT = 86400, 1772323200


@pytest.fixture
def logbook():
    return Logbook(lambda: MIDNIGHT)


def states(alarm, values):
    """Whether the alarm is open after each value; one comes each second."""
    gauges, seen = Gauges(), []
    gauges.follow([Alarm(name="test", reading="level", **alarm)], None, {})
    for second, value in enumerate(values):
        gauges.see("sensor.hull", Readings(np.array([float(second)]), {"level": np.array([value], float)}))
        seen.append(int(bool(gauges.thresholds["test"].text)))
    return seen


def test_an_alarm_has_hysteresis_and_a_delay_and_outlasts_a_missing_reading():
    assert states({"below": 11, "hysteresis": 1}, [11.5, 10.9, 11.5, np.nan, 12.1, 11.5]) == [0, 1, 1, 1, 0, 0]
    assert states({"above": 0.5, "delay": 2}, [1, 1, 0, 1, 1, 1, 0, 1, 0, 0, 0]) == [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0]


def test_the_distance_from_the_mooring_holds_across_the_date_line():
    gauges = Gauges()
    gauges.follow([], (60.0, 179.999), {})
    gauges.see("sensor.gnss", Readings(np.zeros(1), {"latitude": np.array([60.0]), "longitude": np.array([-179.999])}))
    assert gauges.latest["mooring_distance"] == pytest.approx(0.002 * 60 * 1852 * 0.5, rel=0.002)


def test_a_fault_is_logged_once_and_counted(logbook, caplog):
    for _ in range(1000):
        logbook.event("fault", "motion: input skipped: bad checksum")
    (event,) = logbook.take()
    assert (event.data["count"], len(caplog.records), logbook.take()) == (1000, 1, [])


class Folder:
    """Six days with a period and 200 kB of recording in each."""

    def __init__(self, data, logbook):
        self.data, self.archive, recorder = data, Archive(data, "buoy", logbook), Recorder(data)
        self.housekeeping = Housekeeping(data, self.archive, logbook)
        for start in range(MIDNIGHT, MIDNIGHT + 6 * DAY, DAY):
            recorder.begin(start, start, {})
            recorder.write([Data(start, "motion", os.urandom(200_000))])
            self.archive.store(stored(start))
        recorder.close()
        self.archive.commit()

    def sweep(self, **storage):
        """The days that still have a recording, 1 s values, 15 s values and a summary."""
        self.housekeeping.round(Storage(**storage), MIDNIGHT + 5.5 * DAY, keep_from=6, open_file=None)
        winds = (period_starts(self.archive.db, "buoy", having=each) for each in ("1s", "15s", "10min"))
        starts = [[each.opened for each in list_recordings(self.data)], *winds]
        return [[int(start - MIDNIGHT) // DAY for start in each] for each in starts]


def stored(start):
    period = made_up_period(start, heights=(100,))
    return StoredPeriod(period.start, period.tables, period.platform, period.readings)


@pytest.fixture
def folder(tmp_path, logbook):
    yield (made := Folder(tmp_path, logbook))
    made.archive.close()


def test_retention_counts_in_the_datas_time(folder):
    kept = folder.sweep(raw_days=2, one_second_days=3, fifteen_second_days=5)
    assert kept == [[4, 5], [3, 4, 5], [1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5]]


def test_a_quota_takes_the_oldest_raw_data_first(folder):
    raw, _, fifteen, summaries = folder.sweep(quota_mb=1)
    assert 1 <= len(raw) < 5 and raw == list(range(6 - len(raw), 6))
    assert len(fifteen) == len(summaries) == 6
    assert folder.housekeeping.used <= 1e6


def test_a_disk_that_others_have_filled_costs_no_summary_and_no_open_period(folder):
    assert folder.sweep(reserve_mb=4 * shutil.disk_usage(folder.data).total / 1e6) == [[5], [], [], list(range(6))]
    assert folder.housekeeping.no_room
    folder.sweep(reserve_mb=0)
    assert not folder.housekeeping.no_room


def test_results_wait_in_memory_while_the_database_is_full(folder):
    archive = folder.archive
    archive.db.query(f"PRAGMA max_page_count = {archive.db.value('PRAGMA page_count')}")
    archive.store(stored(MIDNIGHT + 600))
    assert not archive.commit() and archive.error
    archive.db.query("PRAGMA max_page_count = 1000000")
    assert archive.commit(now=True) and not archive.error
    assert MIDNIGHT + 600 in period_starts(archive.db, "buoy", having="1s")


def test_a_database_from_a_later_release_is_set_aside(tmp_path, logbook):
    later = Archive(tmp_path, "buoy", logbook)
    later.db.execute("UPDATE schema_versions SET version = version + 1")
    later.close()
    Archive(tmp_path, "buoy", logbook).close()
    with closing(sqlite3.connect(tmp_path / "set-aside/0001/stillbeam.db")) as kept:
        assert kept.execute("SELECT version FROM schema_versions").fetchall() == [(len(RESULTS.steps) + 1,)]
    (event,) = logbook.take()
    assert "upgrade stillbeam" in event.text and "is corrupt" not in event.text


def test_the_coil_follows_the_cycle_and_a_low_battery_stretches_it(logbook):
    with ModbusServer("tcp", {1: [0]}) as relay:
        duty, stretch = Duty(logbook), 1
        duty.follow(DutyCycle(switch={"source": relay.source, "coil": 3}, low_battery=11.8, stretch=2))
        on = []
        for minute in range(30, 6 * 60 + 30):
            volts = 12.6 if minute < 65 or minute > 250 else 11.5 if minute < 130 else 12.0
            for entry in duty.update(0, MIDNIGHT + 60 * minute, stretch, {"battery_voltage": volts}):
                assert entry == Cycled(0, 3 - stretch, 0.0)
                stretch = entry.stretch
            wait_until(lambda: relay.coil(1, 3) == duty.on, "the relay")
            on += [minute] * duty.on
        duty.stop()
    assert on == [minute for hour in (1, 2, 4, 5, 6) for minute in range(60 * hour - 5, 60 * hour + 11)]


def test_an_event_with_an_unspellable_file_name_is_stored(folder):
    text = os.fsdecode(b"lidar.main: passed over caf\xe9\0.rtd")
    folder.archive.write(lambda db: add_event(db, "buoy", Event(MIDNIGHT, "fault", text)))
    assert folder.archive.commit()
    assert [each.text[:27] for each in read_events(folder.archive.db, "buoy")] == [text[:27]]
