import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stillbeam
from stillbeam import Flag, Pipeline, Readings, Station
from stillbeam.core.pipeline import HISTORY
from stillbeam_drivers.records import MOTION_CHANNELS
from stillbeam_hil.simulator import Conical, Dual, MotionSensor, Sector, Simulation
from tests.support.beams import START, assert_same_periods, motion, pulsed, station

SHORT = {"duration": 1200, "margin": 130, "heights": (60, 100)}
STATIONS = {
    "pulsed": (Simulation(**SHORT, lidar={"fog": 0.2, "wild": 0.02}, motion=MotionSensor(rate=5, lag=0.6)), {}),
    "raw sensor": (Simulation(**SHORT, motion=MotionSensor(rate=5, channels=MOTION_CHANNELS[2:9])), {"lag": "auto"}),
    "unsigned": (Simulation(**SHORT, lidar=Conical(beams=12, interval=0.25, signed=False)), {}),
    "sector": (Simulation(**SHORT, lidar=Sector()), None),
    "dual": (Simulation(**SHORT, lidar=Dual()), None),
}


@functools.cache
def whole(name):
    simulation, sensor = STATIONS[name]
    model = Station.model_validate(simulation.station(**({"motion": sensor} if sensor else {})))
    records = simulation.records()
    return model, records, stillbeam.process(model, records).periods


def in_time_order(records, seconds):
    """Each instrument's records, so many seconds at a time."""
    first, last = min(each.time[0] for each in records.values()), max(each.time[-1] for each in records.values())
    for begin in np.arange(math.floor(first), last + seconds, seconds):
        for name, record in records.items():
            yield name, record[slice(*record.time.searchsorted((begin, begin + seconds)))]


@pytest.mark.parametrize("name", STATIONS)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), cuts=st.sampled_from([3, 40, 700]))
def test_results_do_not_depend_on_how_the_input_is_cut_or_interleaved(name, seed, cuts):
    (model, records, expected), random = whole(name), np.random.default_rng(seed)
    batches = {}
    for instrument, record in records.items():
        edges = [0, *np.sort(random.integers(0, len(record), cuts)).tolist(), len(record)]
        batches[instrument] = iter([record[begin:end] for begin, end in itertools.pairwise(edges)])
    pipeline, periods = Pipeline(model, wait=math.inf), []
    for instrument in random.permutation(list(records) * (cuts + 1)).tolist():
        periods += pipeline.push(instrument, next(batches[instrument]))
    for instrument in records:
        periods += pipeline.end(instrument)
    assert_same_periods(periods + pipeline.finish(), expected)


@pytest.mark.parametrize("name", STATIONS)
def test_a_new_pipeline_carries_on_from_a_period_and_its_history(name):
    model, records, expected = whole(name)
    pipeline, periods = Pipeline(model, start=expected[2].start, state=expected[1].state), []
    recent = {key: each[each.time >= expected[2].start - HISTORY] for key, each in records.items()}
    for instrument, record in in_time_order(recent, 20):
        periods += pipeline.push(instrument, record)
    assert_same_periods(periods, expected[2:3])


def closing_time(tables, records):
    """Seconds after its end at which the period from START is given, and that period."""
    pipeline = Pipeline(Station.model_validate(tables))
    for name, record in in_time_order(records, 1):
        for period in pipeline.push(name, record):
            if period.start == START:
                return record.time[-1] - START - 600, period
    raise AssertionError("the period never closed")


def test_only_the_motion_filters_look_ahead():
    beams = pulsed((0, 800))
    assert closing_time(station(), {"lidar.main": beams})[0] < 1
    assert closing_time(station(motion={}), {"lidar.main": beams, "motion": motion(2)})[0] < 3
    raw = motion(2, vel_north=None, accel_x=0, accel_y=0, accel_z=-9.81)
    assert 60 < closing_time(station(motion={"lag": "auto"}), {"lidar.main": beams, "motion": raw})[0] <= 120


@pytest.mark.parametrize(("dies", "delay"), [(-100, 0), (300, 300)])
def test_a_silent_sensor_holds_a_period_up_for_no_longer_than_the_wait(dies, delay):
    after, period = closing_time(
        station(motion={}), {"lidar.main": pulsed((-120, 1000)), "motion": motion(2, (-150, dies))}
    )
    assert after == approx(delay, abs=2)
    assert period.at("10min")[0]["flags"][0, 0] & Flag.NO_MOTION


def test_readings_go_on_when_the_lidar_falls_silent():
    battery = Readings(START + np.arange(0, 2500, 10), {"battery_voltage": 12.5})
    pipeline, periods = Pipeline(Station.model_validate(station(sensors={"power": {}}))), []
    for name, record in in_time_order({"lidar.main": pulsed((0, 300)), "sensor.power": battery}, 10):
        periods += pipeline.push(name, record)
    assert [(len(each.at("10min")), each.readings[0].samples) for each in periods] == [(1, 60), (0, 60), (0, 60)]


def test_a_sensor_whose_clock_is_far_ahead_closes_nothing():
    pipeline, periods = Pipeline(Station.model_validate(station(sensors={"power": {}}))), []
    for _, beams in in_time_order({"lidar.main": pulsed((0, 1900))}, 10):
        periods += pipeline.push("lidar.main", beams)
        periods += pipeline.push("sensor.power", Readings(beams.time + 86400 * 365, {"battery_voltage": 12.5}))
    assert [each.start - START for each in periods] == [0, 600, 1200]
    assert pipeline.dropped["sensor.power", "far ahead of the lidar's clock"] > 1800


def test_a_wild_stamp_costs_only_its_own_beam():
    beams = pulsed()
    beams.time[100] += 86400
    beams.time[200] -= 50
    results = stillbeam.process(station(), {"lidar.main": [beams[i : i + 1] for i in range(len(beams))]})
    assert results.dropped == {("lidar.main", "stray time"): 1, ("lidar.main", "out of order"): 1}
    assert results.table().time.tolist() == [START - 600, START, START + 600]
    assert results.table()["count"][1, 0] == 590


def test_a_period_left_open_is_partial():
    pipeline = Pipeline(Station.model_validate(station()))
    (closed,) = pipeline.push("lidar.main", pulsed((0, 800)))
    (left,) = pipeline.finish()
    assert (closed.partial, left.partial) == (False, True)
    assert left.at("10min")[0]["flags"][0, 0] == Flag.PARTIAL


def test_memory_does_not_grow_with_the_input():
    pipeline, held = Pipeline(Station.model_validate(station(motion={})), ["10min"]), []
    for begin in range(0, 12000, 200):
        pipeline.push("lidar.main", pulsed((begin, begin + 200)))
        pipeline.push("motion", motion(2, (begin, begin + 200)))
        held.append(len(pipeline._intake.between("lidar.main", stillbeam.Beams, 0, math.inf)))
    assert max(held) <= 1600


@pytest.mark.parametrize("name", ["pulsed", "unsigned", "dual"])
def test_live_values_come_once_at_once_and_close_to_the_final_ones(name):
    model, records, _ = whole(name)
    records = {key: each[(each.time > START + 480) & (each.time < START + 720)] for key, each in records.items()}
    pipeline, live, delays = Pipeline(model, live=True), {"1s": {}, "15s": {}}, []
    for instrument, record in in_time_order(records, 0.5):
        pipeline.push(instrument, record)
        for table in pipeline.take_live():
            assert not live[table.resolution].keys() & set(table.time.tolist())
            live[table.resolution] |= dict(zip(table.time.tolist(), table["speed"], strict=True))
            delays += [record.time[-1] - table.time[-1]] * (table.resolution == "1s")
    assert np.median(delays) < 2.6
    results = stillbeam.process(model, records)
    for resolution, values in live.items():
        final = results.table(resolution)
        steady = (final.time > START + 510) & (final.time < START + 690)
        errors = np.array([values[time] for time in final.time[steady]]) - final["speed"][steady]
        assert np.nanpercentile(np.abs(errors), 90) < 0.05
        assert np.count_nonzero(errors == errors) > 0.9 * np.count_nonzero(np.isfinite(final["speed"][steady]))
