"""`stillbeam-rig`, as its users run it."""

import subprocess
import sys

import pytest

from stillbeam_hil.processes import READY, Process, stillbeam
from stillbeam_hil.scenario.judge import mismatches
from tests.support.basics import wait_until

RIG = (sys.executable, "-m", "stillbeam_hil")


def rig(*arguments, cwd=None):
    return subprocess.run([*RIG, *map(str, arguments)], capture_output=True, text=True, check=False, cwd=cwd)


def played(folder, *arguments):
    """The results of a daemon that reads `play` to its end."""
    station_file = folder / "station.toml"
    with subprocess.Popen([*RIG, "play", *map(str, arguments), "--speed", "inf", "--folder", folder]) as player:
        try:
            wait_until(lambda: station_file.exists() and station_file.stat().st_size, "the station file")
            with Process("run", station_file) as daemon:
                daemon.start().wait_for(READY)
                assert player.wait(300) == 0
                assert daemon.stop() == 0
        finally:
            player.kill()
    stillbeam("export", "--database", folder / "data", "--out", folder / "stored")
    return folder / "stored"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nois", "did you mean 'noise'"),
        ("play --port moton=tcp", "did you mean 'motion'"),
        ("play --port tcp", "should be NAME=PORT"),
        ("simulate --out .", "is not empty"),
        ("play --folder .", "is not the rig's to overwrite"),
    ],
)
def test_a_mistake_gets_one_line_and_harms_nothing(arguments, message, tmp_path):
    (tmp_path / "station.toml").write_text("mine")
    done = rig(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (1, 1, True), done.stderr
    assert (tmp_path / "station.toml").read_text() == "mine"


@pytest.mark.slow
def test_a_played_scenario_is_judged_and_its_recording_plays_to_the_same_results(tmp_path):
    first = played(tmp_path / "first", "unplug", "--port", "motion=tcp")
    data = tmp_path / "first" / "data"
    assert rig("judge", "unplug", "--database", data).returncode == 0
    assert "FAILED" in rig("judge", "silence", "--database", data).stdout
    assert list(mismatches(first, played(tmp_path / "second", data))) == []


@pytest.mark.slow
def test_a_vendors_file_plays_to_what_replay_gives(shared, tmp_path):
    case = shared / "cases" / "windcube" / "station.toml"
    stillbeam("replay", case, "--out", tmp_path / "replayed")
    assert list(mismatches(played(tmp_path / "rig", case), tmp_path / "replayed")) == []


@pytest.mark.slow
def test_a_short_soak_passes():
    done = rig("soak", "--days", 0.1, "--kills", 2)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "15 played, 0 lost, 0 doubled" in done.stdout
