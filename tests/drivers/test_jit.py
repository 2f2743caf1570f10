import os
import subprocess
import sys

import pytest

KERNEL = """
import numpy as np
from other import scale
from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.jit import kernel

@kernel
def total(values: Doubles1) -> float:
    return scale(values[0]) if values[1] != values[1] else -1.0

print(total(np.array([3.0, np.nan])))
"""


@pytest.fixture
def run(tmp_path):
    def run(factor, cache=tmp_path / "cache"):
        helper = f"from stillbeam_drivers.jit import helper\n@helper\ndef scale(x):\n    return {factor} * x\n"
        (tmp_path / "other.py").write_text(helper)
        (tmp_path / "main.py").write_text(KERNEL)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return float(subprocess.check_output([sys.executable, tmp_path / "main.py"], env=environment))

    return run


def test_the_cache_survives_a_power_cut_and_follows_a_helper_in_another_file(run, tmp_path):
    assert run(2) == 6
    (index,) = tmp_path.glob("cache/**/*.nbi")
    index.write_bytes(b"")
    assert run(2) == 6
    assert run(2) == 6
    assert run(5) == 15


def test_a_kernel_runs_with_nowhere_to_cache(run, tmp_path):
    assert run(2, cache=tmp_path / "main.py" / "not a folder") == 6
