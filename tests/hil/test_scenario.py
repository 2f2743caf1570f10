"""Scenario files, their faults, and a judge that can say no."""

import csv

import numpy as np
import pytest

from stillbeam_drivers.errors import InputError
from stillbeam_hil.scenario.judge import Judge, differences, log_complaints, mismatches
from stillbeam_hil.scenario.load import built_in, load_scenario
from stillbeam_hil.scenario.model import Logged, Scenario
from stillbeam_hil.scenario.tampering import faulty_track
from stillbeam_hil.wire.neutral import iso_times

SMALL = {"duration": 600, "margin": 0, "heights": [100], "motion": {"rate": 1}}


@pytest.mark.parametrize("name", built_in())
def test_each_built_in_scenario_loads_and_says_what_it_is_about(name):
    assert load_scenario(name).about


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("simulation.wind.sped = 3", "simulation.wind.sped: unknown key; did you mean 'speed'"),
        ("simulation.lidar.nois = 3", "simulation.lidar.nois: unknown key; did you mean 'noise'"),
        ("simulation.lidar.kind = 'sonar'", "simulation.lidar.*pulsed"),
        ("simulation.heights = [1]", "simulation.heights: .*above the lidar"),
        ("version = 2", "version: "),
        (
            "fault = [{kind = 'noise', at = 0, instrument = 'motoin'}]",
            r"fault\[1\].instrument: .*did you mean 'motion'",
        ),
        ("fault = [{kind = 'kill', at = 0, share = 0.1}]", "a kill fault takes none"),
        ("fault = [{kind = 'kill', at = 9000}]", "should be from -180 to 1980"),
        ("fault = [{kind = 'clock', at = 0, by = 5}]", "speed: missing"),
        ("fault = [{kind = 'garble', at = 0, files = '../*'}]", "within the data folder"),
        ("station.station.data = '/var/lib/stillbeam'", "station.station.data: "),
        ("expect = [{periods = [0]}]", "expects nothing"),
        ("expect = [{periods = [3], same = true}]", "periods 0 to 2"),
        ("instrument.motion.protocol = 'gill'", "a motion cannot speak 'gill'"),
        ("instrument.motion.protocol = 'tss1'", "tss1 carries heave"),
    ],
)
def test_a_wrong_scenario_names_the_key(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(str(tmp_path / "s.toml"))


def test_settings_change_a_scenario_and_words_need_no_quotes():
    simulation = load_scenario("unplug", ["simulation.seed=4", "simulation.lidar.kind=conical"]).simulation
    assert (simulation.seed, simulation.lidar.kind, simulation.motion.rate) == (4, "conical", 5)


def lines(**fault):
    faults = [{"at": 100, "lasts": 50, "instrument": "motion", **fault}] if fault else []
    scenario = Scenario(simulation=SMALL, fault=faults)
    frames = list(faulty_track(scenario, "motion").frames)
    assert [time - scenario.simulation.start for time, _ in frames] == list(range(600))
    return [data for _, data in frames]


def test_each_fault_changes_its_own_span_and_no_more():
    clean = lines()
    spans = {}
    for kind, more in {"silence": {}, "noise": {"share": 1}, "freeze": {}, "stamps": {"to": 0}}.items():
        sent = lines(kind=kind, **more)
        assert sent[:100] + sent[150:] == clean[:100] + clean[150:]
        spans[kind] = sent[100:150]
    assert not any(spans["silence"])
    assert not set(spans["noise"]) & set(clean)
    assert {line[24:] for line in spans["freeze"]} == {clean[100][24:]}
    assert spans["stamps"][1] == b"1970-01-01T00:00:01.000Z" + clean[101][24:]


def write_rows(path, rows):
    path.parent.mkdir(exist_ok=True)
    with path.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ([{}], None),
        ([{}, {}], "is there 2 times"),
        ([{}, {"time": "1970-01-01T00:00:00Z"}], "when nothing was measured"),
        ([{"height": 99}], "is missing"),
        ([{"speed": ""}], "has no speed"),
        ([{"speed": 30}], "speed is 30"),
        ([{"direction": 10}], "direction is 10"),
        ([{"ti": ""}], "ti is nan"),
        ([{"flags": "tilt"}], "has flags 'tilt'"),
        ([{"availability": 0.5}], "availability is 0.5"),
    ],
)
def test_the_judge_names_what_is_wrong(changes, complaint, tmp_path):
    limits = {"speed": 0.01, "direction": 1, "ti": 0.001, "flags": [], "availability": [0.9, 1]}
    scenario = Scenario(simulation=SMALL, expect=[{"against": "truth", **limits}])
    truth = scenario.simulation.truth()
    right = {name: getattr(truth, name).item() for name in ("height", "speed", "direction", "ti")}
    right |= {"time": iso_times(np.array(truth.time))[0], "flags": "", "availability": 1}
    results = write_rows(tmp_path / "10min.csv", [right | change for change in changes])
    complaints = list(Judge(scenario, tmp_path).complaints(results))
    assert [complaint in each for each in complaints] == ([True] if complaint else [])


def test_only_the_last_printed_digit_may_differ():
    row = {"speed": "9.001", "count": "10", "w": ""}
    assert not list(differences(row, row | {"speed": "9.000"}))
    assert len(list(differences(row, {"speed": "9.003", "count": "11", "w": "0.000"}))) == 3


def test_results_that_differ_in_a_cell_or_a_row_are_told_apart(tmp_path):
    row = {"time": "t", "product": "wind", "height": "40", "speed": "9.000"}
    for name, other in {"10min": [row], "15s": [row | {"speed": "9.100"}], "1s": [row, row | {"time": "u"}]}.items():
        write_rows(tmp_path / "a" / f"{name}.csv", [row])
        write_rows(tmp_path / "b" / f"{name}.csv", other)
    assert [each.partition(":")[0] for each in mismatches(tmp_path / "a", tmp_path / "b")] == ["15s.csv", "1s.csv"]


def test_the_log_is_held_to_its_counts_and_has_no_traceback():
    assert len(list(log_complaints(["Traceback (most", "open", "open"], [Logged(text="open")]))) == 2
