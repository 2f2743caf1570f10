"""What the daemon works out from a recording's entries: clocks, duty cycles, torn files and corrections."""

import functools
import heapq
import itertools

import numpy as np
import pytest

from stillbeam.config.load import parse_station
from stillbeam.results import Flag
from stillbeam.service.engine import Engine, first_checkpoint
from stillbeam.service.reprocess import Reprocessing
from stillbeam.service.revisions import recorded_station
from stillbeam.store.entries import Cycled, Data, Flushed, Started, Stepped, Stopped, Synced
from stillbeam.store.recorder import Recorder
from stillbeam.store.recordings import Reader, list_recordings
from stillbeam_hil.cases import simulated_tracks
from stillbeam_hil.scenario.model import Scenario
from stillbeam_hil.scenario.tampering import faulty_track
from stillbeam_hil.simulator import Simulation
from tests.support.daemons import assert_same_results
from tests.support.wire import nmea

LAND = Simulation(duration=2400, margin=0, heights=(100,), platform=None)
BUOY = Simulation(duration=3000, margin=0, heights=(100,), motion={"rate": 2})
START, LIDAR, VANE = LAND.start, "lidar.main", "sensor.vane"
PORT = "tcp://127.0.0.1:1"  # never opened


def station_text(simulation=LAND, **changes):
    return simulation.station_toml(dict.fromkeys(simulation.instruments(), PORT), **changes)


@functools.cache
def beams(simulation=LAND):
    track = simulated_tracks(simulation)[LIDAR]
    frames = list(track.frames)
    return [Data(frames[0][0], LIDAR, track.greeting), *(Data(time, LIDAR, data) for time, data in frames)]


def in_batches(entries, size=40):
    entries = iter(entries)
    while batch := list(itertools.islice(entries, size)):
        yield batch


def engine_for(text, folder):
    return Engine(first_checkpoint("first", text), functools.partial(recorded_station, folder=folder))


def run(text, entries, folder):
    engine = engine_for(text, folder)
    return [period for batch in in_batches(entries) for period in engine.process(batch)] + engine.finish()


def with_wind(periods):
    return [each.start - START for each in periods if any(np.isfinite(t["speed"]).any() for t in each.at("10min"))]


def vane(first, last, offset=0.0):
    """A sentence with no time in it each second, so the station's clock dates it."""
    return [Data(START + second + offset, VANE, nmea("WIMWV,90.0,R,5.0,M,A")) for second in range(first, last)]


def merged(*streams):
    """`streams` are pairs of the true time and an entry."""
    return [entry for _, entry in heapq.merge(*streams, key=lambda pair: pair[0])]


def as_seen(entries, offset):
    return [(entry.time, entry._replace(time=entry.time + offset)) for entry in entries]


def test_readings_taken_before_the_clock_was_set_are_dated_once_it_is(tmp_path):
    text, wrong = station_text(sensor={"vane": {"driver": "nmea", "source": PORT}}), 20.0 - START
    early, late = ([each for each in beams() if (each.time < START + 300) == before] for before in (True, False))
    entries = [
        *merged(as_seen(early, wrong), as_seen(vane(0, 300), wrong)),
        Stepped(START + 300, -wrong),
        *merged(as_seen(late, 0), as_seen(vane(300, 2400), 0)),
    ]
    periods = run(text, entries, tmp_path)
    assert [each.start - START for each in periods] == [0, 600, 1200, 1800]
    assert_same_results(periods, run(text, merged(as_seen(beams(), 0), as_seen(vane(0, 2400), 0)), tmp_path))
    assert {each.clock for each in periods} == {"instrument"}


def test_each_period_says_how_far_the_stations_clock_can_be_trusted(tmp_path):
    text = station_text(motion={"driver": "nmea", "source": PORT})
    level = [Data(START + tick / 2, "motion", nmea("PSXN,23,0.0,0.0,0.0,0.0")) for tick in range(4800)]
    news = [Stepped(START + 700, 2.0), Synced(START + 700, True)]
    periods = run(text, merged(*(as_seen(each, 0) for each in (beams(), level, news))), tmp_path)
    assert [each.clock for each in periods] == ["free", "stepped", "synced", "synced"]
    assert [bool(each.at("10min")[0]["flags"][0, 0] & Flag.CLOCK.value) for each in periods] == [0, 1, 0, 0]


def test_time_that_goes_back_gives_no_period_twice_and_loses_no_new_one(tmp_path):
    ahead = [each for each in beams() if each.time >= START + 1200]
    periods = run(station_text(), [beams()[0], *ahead, *beams()[1:]], tmp_path)
    assert sorted(each.start - START for each in periods if not each.partial) == [0, 600, 1200]


def restamped(name, since, until, by):
    """What one of the buoy's instruments sends, if its clock is off for a while."""
    faults = [{"kind": "stamps", "at": since, "lasts": until - since, "by": by}]
    track = faulty_track(Scenario(simulation=BUOY, fault=faults), name)
    return [(START, Data(START, name, track.greeting)), *((at, Data(at, name, data)) for at, data in track.frames)]


def counts(periods):
    return {each.start - START: each.at("10min")[0]["count"].item() for each in periods if not each.partial}


@pytest.mark.parametrize("until", [1500, 1900], ids=["in the same period", "in the next"])
def test_time_that_goes_back_and_returns_loses_only_what_was_misdated(until, tmp_path):
    def sent(keep):
        streams = (restamped(name, 1400, until, -1300) for name in BUOY.instruments())
        return [each for each in merged(*streams) if keep(each.time - START)]

    periods = run(station_text(BUOY), sent(lambda time: True), tmp_path)
    silent = run(station_text(BUOY), sent(lambda time: not 1400 <= time < until), tmp_path)
    assert counts(silent)[1200] > 150
    assert_same_results(*([each for each in both if not each.partial] for both in (periods, silent)))


def test_data_that_was_dated_ahead_is_not_taken_up_after_a_silence(tmp_path):
    sent = merged(*(restamped(name, 0, 200, 1200) for name in BUOY.instruments()))
    engine = engine_for(station_text(BUOY), tmp_path)
    for batch in in_batches(each for each in sent if each.time < START + 400):
        engine.process(batch)
    later = [each for each in sent if each.time >= START + 1500]
    periods = [period for batch in in_batches(later) for period in engine.process(batch)]
    assert counts(periods)[1200] == counts(run(station_text(BUOY), [*sent[:2], *later], tmp_path))[1200]


def test_a_sensor_that_speaks_first_from_next_year_does_not_set_the_time(tmp_path):
    engine = engine_for(station_text(sensor={"hull": {"source": PORT}}), tmp_path)
    rows = "".join(f"2027-03-01T00:00:0{second}Z,0\n" for second in range(9))
    engine.process([Data(START, "sensor.hull", f"time,bilge\n{rows}".encode())])
    engine.process(beams()[:100])
    assert engine.next_boundary() == START + 600


def test_a_silence_closes_the_open_period(tmp_path):
    engine = engine_for(station_text(), tmp_path)
    assert engine.process([each for each in beams() if each.time < START + 500]) == []
    (period,) = engine.process([Flushed(START + 1200, START + 600)])
    assert (period.start, period.partial) == (START, False)


@pytest.mark.parametrize(("stretch", "windows"), [(1, [0, 1200]), (2, [0])])
def test_a_duty_cycle_keeps_only_its_windows(stretch, windows, tmp_path):
    periods = run(station_text(duty_cycle={"every": 20}), [Cycled(START, stretch, 0), *beams()], tmp_path)
    assert with_wind(periods) == windows


def test_a_lidar_that_came_on_late_warms_up_before_it_is_believed(tmp_path):
    period, *_ = run(station_text(duty_cycle={"every": 20}), [Cycled(START, 1, 300), *beams()], tmp_path)
    assert period.at("1s")[0].time.min() >= START + 300


@pytest.fixture
def recording(tmp_path):
    """A data folder with LAND in four files, and the periods that were worked out meanwhile."""
    engine, recorder, periods = engine_for(station_text(), tmp_path), Recorder(tmp_path), []
    for number, batch in enumerate(in_batches([Started(START), *beams(), Stopped(START + 2400)], 20)):
        if number % 40 == 0:
            recorder.begin(batch[0].time, batch[0].time, engine.checkpoint())
        recorder.write(batch)
        recorder.flush()
        periods += engine.process(batch)
    recorder.close()
    return tmp_path, periods


def reprocessing(folder, **changes):
    return Reprocessing(parse_station(station_text(**changes), folder / "station.toml"), [folder])


def test_a_corrected_offset_applies_to_the_recording(recording):
    folder, live = recording
    assert_same_results(list(reprocessing(folder).periods()), live)
    corrected = reprocessing(folder, lidar={"main": {"heading_offset": LAND.lidar.heading_offset + 10}})
    assert corrected.corrections == ["lidar.main.heading_offset"]
    for old, new in zip(live, corrected.periods(), strict=True):
        np.testing.assert_allclose(new.at("10min")[0]["direction"] - old.at("10min")[0]["direction"], 10, atol=0.01)
        assert new.config != old.config


def test_a_file_torn_at_any_byte_is_read_up_to_the_tear(recording):
    path = list_recordings(recording[0])[1].path
    whole, counts = path.read_bytes(), []
    with Reader(path) as reader:
        batches = list(reader)
    for length in range(1000, len(whole), 397):
        for tail in (b"", bytes(4096)):  # a power cut can leave zeros
            path.write_bytes(whole[:length] + tail)
            with Reader(path) as reader:
                got = list(reader)
            assert reader.torn and got == batches[: len(got)]
        counts.append(len(got))
    assert counts == sorted(counts) and counts[-1] >= len(batches) - 2


def test_a_changed_or_missing_file_is_reported(recording):
    folder, live = recording
    _, second, third, _ = list_recordings(folder)
    second.path.unlink()
    third.path.write_bytes(third.path.read_bytes()[:-4])
    again = reprocessing(folder)
    periods = list(again.periods())
    assert [each.start for each in periods] == [each.start for each in live]
    assert [each.partial for each in periods] == [False, True, True, True]
    assert "is missing" in again.notices[0] and "differs from its SHA-256" in again.notices[1]
