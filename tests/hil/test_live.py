"""The real daemon, fed through ptys."""

import pytest

from stillbeam_hil.processes import READY, Process, stillbeam
from stillbeam_hil.scenario.judge import mismatches, read_rows
from stillbeam_hil.scenario.load import built_in, load_scenario
from stillbeam_hil.scenario.trial import run_scenario


def assert_stores_what_replay_gives(case, on_ptys, folder):
    player, station_file = on_ptys(case)
    with Process("run", station_file) as daemon:
        player.watch(daemon.check)
        daemon.start().wait_for(READY)
        player.play(speed=200)
        assert daemon.stop() == 0
    stillbeam("export", "--database", folder / "data" / "stillbeam.db", "--out", folder / "stored")
    stillbeam("replay", case, "--out", folder / "replayed")
    assert list(mismatches(folder / "stored", folder / "replayed")) == []
    assert sum(bool(row["ti"]) for row in read_rows(folder / "stored" / "10min.csv")) >= 4


def test_a_simulated_buoy_at_200_times_stores_what_replay_gives(buoy_case, on_ptys, tmp_path):
    assert_stores_what_replay_gives(buoy_case, on_ptys, tmp_path)


@pytest.mark.slow
def test_moderate_at_200_times_stores_what_replay_gives(shared, on_ptys, tmp_path):
    assert_stores_what_replay_gives(shared / "cases" / "moderate" / "station.toml", on_ptys, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in())
def test_scenario(name, tmp_path):
    assert run_scenario(load_scenario(name), tmp_path, print) == [], (tmp_path / "daemon.log").read_text()
