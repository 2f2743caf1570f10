import csv
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import stillbeam as api
from stillbeam_hil.simulator import Buoy, MotionSensor, Simulation
from stillbeam_hil.wire.neutral import track
from tests.support.basics import STILLBEAM, stillbeam
from tests.support.rig import SMALL_BUOY

RESULTS = ("1s.csv", "15s.csv", "10min.csv")


def csv_text(record):
    frames, header = track([record])
    return header + b"".join(line for _, line in frames)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_replay_gives_the_true_wind_and_says_what_it_did(buoy_case, tmp_path):
    done = stillbeam("replay", buoy_case, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert "wind: a wind in 8 of 8 10-minute rows" in done.stdout
    assert {*RESULTS} <= contents(tmp_path / "out").keys()
    with (tmp_path / "out" / "10min.csv").open() as file:
        rows = list(csv.DictReader(file))[2:6]
    assert [row["time"] for row in rows[::2]] == ["2026-03-01T00:00:00Z", "2026-03-01T00:10:00Z"]
    assert [float(row["speed"]) for row in rows] == approx(SMALL_BUOY.truth().speed.ravel(), rel=0.015)

    from_arrays = api.process(SMALL_BUOY.station(), SMALL_BUOY.records()).table()
    assert [float(row["ti"]) for row in rows] == approx(from_arrays["ti"][1:3].ravel(), abs=1e-4)


def test_only_skips_the_larger_files_and_a_terminal_gets_a_progress_bar(buoy_case, tmp_path):
    ours, theirs = pty.openpty()
    subprocess.run([*STILLBEAM, "replay", buoy_case, "--out", tmp_path, "--only", "10min"], stderr=theirs, check=True)
    assert b"100%" in os.read(ours, 1 << 16)
    assert contents(tmp_path).keys() & {*RESULTS} == {"10min.csv"}
    os.close(ours)
    os.close(theirs)


@pytest.fixture
def case(tmp_path):
    """A case folder of a test's own, with plain files."""
    for name, record in SMALL_BUOY.records().items():
        (tmp_path / f"{name}.csv").write_bytes(csv_text(record))
    (tmp_path / "station.toml").write_text(SMALL_BUOY.station_toml())
    return tmp_path / "station.toml"


def test_a_damaged_line_is_counted_and_skipped(case):
    beams = case.parent / "lidar.main.csv"
    lines = beams.read_bytes().splitlines()
    lines[900] = lines[900][:30] + b"\xff#garbled"
    beams.write_bytes(b"\n".join(lines) + b"\n")
    summary = api.replay(case, case.parent / "out")
    assert sum(summary.remarks.skipped.values()) == 1
    assert "lidar.main: skipped 1 ×" in str(summary)
    assert summary.products["wind"].winds == 8


@pytest.mark.parametrize(
    "wrong", [b"%PDF-1.7\n\x00\x01\x02 not a lidar file", b"", None, b"time,roll,pitch\n1772323200,1,2\n"]
)
def test_a_wrong_file_gives_one_line_and_leaves_good_results_alone(case, wrong):
    api.replay(case, case.parent / "out")
    before = contents(case.parent / "out")
    (case.parent / "lidar.main.csv").unlink()
    if wrong is not None:
        (case.parent / "lidar.main.csv").write_bytes(wrong)
    done = stillbeam("replay", case, "--out", case.parent / "out")
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert "lidar.main.csv" in done.stderr
    assert contents(case.parent / "out") == before


def interrupt_after(periods):
    calls = iter(range(periods - 1))

    def progress(share):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("torn", [False, True])
def test_an_interrupted_replay_resumes(case, torn):
    api.replay(case, case.parent / "whole")
    with pytest.raises(KeyboardInterrupt):
        api.replay(case, case.parent / "out", progress=interrupt_after(2))
    (spool,) = (case.parent / "out").iterdir()
    spool.write_bytes(spool.read_bytes()[: -100 if torn else None])
    assert api.replay(case, case.parent / "out").resumed == 2 - torn
    assert contents(case.parent / "out") == contents(case.parent / "whole")


def test_a_changed_station_starts_afresh(case):
    with pytest.raises(KeyboardInterrupt):
        api.replay(case, case.parent / "out", progress=interrupt_after(2))
    case.write_text(SMALL_BUOY.station_toml(lidar={"main": {"heading_offset": 5}}))
    assert api.replay(case, case.parent / "out").resumed == 0


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Three hours with an unknown lag, a calm across one cut, and the lidar silent across the other."""
    folder, sensor = tmp_path_factory.mktemp("campaign"), MotionSensor(rate=2, lag=2.1)
    rough = Simulation(duration=10500, margin=0, heights=(100,), lidar={"interval": 1.0}, motion=sensor)
    calm = rough.but(platform=Buoy(wave_height=0, tilt=0, yaw=0)).records()
    for name, record in rough.records().items():
        seconds = record.time - rough.start
        still = (seconds >= 2400) & (seconds < 4200)
        field = "values" if name == "motion" else "radial_speed"
        getattr(record, field)[still] = getattr(calm[name], field)[still]
        kept = np.full(len(record), True) if name == "motion" else (seconds < 6900) | (seconds > 7900)
        (folder / f"{name}.csv").write_bytes(csv_text(record[kept]))
    (folder / "station.toml").write_text(rough.station_toml(motion={"lag": "auto"}))
    api.replay(folder / "station.toml", folder / "single")
    return folder


def test_jobs_give_the_results_of_a_single_run(campaign):
    assert stillbeam("replay", campaign / "station.toml", "--out", campaign / "jobs", "--jobs", 2).returncode == 0
    assert contents(campaign / "jobs") == contents(campaign / "single")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_results_of_a_single_run(campaign):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        done = stillbeam(
            "replay", campaign / "station.toml", "--out", campaign / "dask", "--dask", cluster.scheduler_address
        )
    assert done.returncode == 0, done.stderr
    assert contents(campaign / "dask") == contents(campaign / "single")


@pytest.mark.parametrize("arguments", [["--help"], ["check", "{}"]])
def test_light_commands_do_not_import_numba(buoy_case, arguments):
    command = [sys.executable, "-X", "importtime", *STILLBEAM[1:], *(each.format(buoy_case) for each in arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "click" in done.stderr
    assert "numba" not in done.stderr
