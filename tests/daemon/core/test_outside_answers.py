"""Real records and recordings with a known answer, from ../shared."""

import shlex
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from benchmarks import outside
from tests.support.basics import STILLBEAM


@pytest.mark.slow
def test_every_case_is_within_its_limits(shared):
    command = [sys.executable, shared / "cases" / "score", "--command", shlex.join(STILLBEAM)]
    scored = subprocess.run(command, capture_output=True, text=True, check=False)
    assert scored.returncode == 0, scored.stdout


def test_edsons_sonic_record(shared):
    """The reference takes out most of the pitch that lasts for minutes, so w is compared within each minute."""
    figures = outside.sonic(shared)
    ours, theirs = figures["w, deviation within a minute"]
    assert figures["w, correlation"] > 0.97
    assert ours == approx(theirs, rel=0.03)
    assert figures["scalar speed"][0] == approx(figures["scalar speed"][1], rel=0.005)


def test_wave_height_off_morro_bay(shared):
    ours, theirs = outside.wave_height(shared)
    assert ours == approx(theirs, rel=0.1)


def test_the_real_conical_scan_gives_ncars_winds(shared):
    assert outside.ncar_errors(shared).max() < 0.002


@pytest.mark.parametrize(
    ("name", "speeds"),
    [
        ("WLS866-104_2024_08_02__23_44_55.rtd", (7, 7.6)),  # its vertical beam is dead
        ("WLS71460_2022_01_11__21_04_17.rtd.7z", None),  # no signal
        ("WLS71460_2022_01_28__22_04_11.rtd.7z", (2, 5)),
        ("WLS71460_2022_02_01__00_00_00.rtd.7z", (2, 10)),
    ],
)
def test_real_windcube_files_give_wind_only_where_there_is_signal(shared, name, speeds):
    source = {"driver": "windcube-rtd", "source": str(shared / "samples" / "windcube" / name)}
    results = outside.from_file(source, heights=[60, 100, 120])
    found = results.table()["speed"]
    if speeds is None:
        assert np.isnan(results.table("1s")["speed"]).all()
    else:
        assert speeds[0] < np.nanmin(found) <= np.nanmax(found) < speeds[1]
        assert np.nanmax(np.abs(results.table()["w"])) < 3
