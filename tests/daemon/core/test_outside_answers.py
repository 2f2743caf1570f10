"""Real records and recordings with a known answer, from ../shared."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import stillbeam
from benchmarks import outside
from stillbeam import Flag
from tests.support.basics import STILLBEAM


@pytest.mark.slow
def test_every_case_is_within_its_limits(shared):
    command = [sys.executable, shared / "cases" / "score", "--command", shlex.join(STILLBEAM)]
    scored = subprocess.run(command, capture_output=True, text=True, check=False)
    assert scored.returncode == 0, scored.stdout


def test_edsons_sonic_record(shared):
    figures = outside.sonic(shared)
    assert figures["w, correlation"] > 0.95
    assert figures["w, standard deviation"][0] == approx(figures["w, standard deviation"][1], rel=0.03)
    assert figures["scalar speed"][0] == approx(figures["scalar speed"][1], rel=0.005)


def test_wave_height_off_morro_bay(shared):
    ours, theirs = outside.wave_height(shared)
    assert ours == approx(theirs, rel=0.1)


def test_the_real_conical_scan_gives_ncars_winds(shared):
    assert outside.ncar_errors(shared).max() < 0.002


def windcube(path, heights):
    tables = {
        "station": {"name": "test"},
        "lidar": {"main": {"driver": "windcube-rtd", "source": str(path)}},
        "product": [{"name": "wind", "method": "profile", "lidar": "main", "heights": heights}],
    }
    return outside.from_files(stillbeam.Station.model_validate(tables))
