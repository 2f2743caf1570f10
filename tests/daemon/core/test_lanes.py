"""A buoy and the computer that replays its recordings seldom have the same processor."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import stillbeam
from stillbeam.core.lanes import LANES, WIDE
from stillbeam.core.profile import REFITS, mean_wind
from stillbeam.core.sight import level_sight, unit_vectors
from stillbeam_hil.simulator import Buoy, Simulation

AT_ANOTHER_WIDTH = """
import pickle, sys
from unittest import mock
with mock.patch("numba.core.codegen.get_host_cpu_features", return_value=sys.argv[1]):
    from stillbeam.core.lanes import LANES
import stillbeam
pickle.dump((LANES, stillbeam.process(*pickle.load(sys.stdin.buffer)).table().columns), sys.stdout.buffer)
"""


def test_a_levels_mean_wind_does_not_depend_on_the_levels_beside_it():
    random, azimuth = np.random.default_rng(0), np.arange(600) * 90.0
    sight = level_sight(unit_vectors(azimuth, np.full(600, 62.0)), 0.0, 0.0)
    radial = (sight[:, :1] * 10 + random.standard_t(12, (600, 2))).astype(np.float32)
    radial[::15, 1] = 40
    together, alone = (mean_wind(sight, each, False, REFITS) for each in (radial, radial[:, :1].copy()))
    assert together[:, 0].tolist() == alone[:, 0].tolist()
    assert together[0] == pytest.approx(10, abs=0.3)


@pytest.mark.slow
def test_both_widths_of_vector_give_the_same_results(tmp_path):
    simulation = Simulation(seed=1, heights=[*range(40, 250, 10)], platform=Buoy(tilt=8), lidar={"wild": 0.02})
    given = simulation.station(), simulation.records()
    other = subprocess.run(
        [sys.executable, "-c", AT_ANOTHER_WIDTH, "" if LANES == WIDE else "+avx512f"],
        input=pickle.dumps(given),
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        check=True,
    )
    (width, theirs), ours = pickle.loads(other.stdout), stillbeam.process(*given).table()
    assert width != LANES
    assert ours["rejected_sigma"].any()
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-5, atol=1e-5, err_msg=name)
