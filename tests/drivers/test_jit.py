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
    def run(factor, cache=tmp_path / "cache", before=""):
        helper = f"from stillbeam_drivers.jit import helper\n@helper\ndef scale(x):\n    return {factor} * x\n"
        (tmp_path / "other.py").write_text(helper)
        if not (main := tmp_path / "main.py").exists() or main.read_text() != before + KERNEL:
            main.write_text(before + KERNEL)  # writing it again would start a new cache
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


@pytest.mark.parametrize(
    "change",
    [
        "from numba.core.caching import Cache; del Cache._load_overload; Cache.load_overload = lambda *_: None",
        "import numba.core.runtime, numba.core.cpu; del numba.core.runtime.rtsys",
        "from numba.core.cpu import CPUTargetOptions as Options; del Options.__mro__[1]._nrt",
    ],
    ids=["loader", "runtime", "option"],
)
@pytest.mark.slow
def test_a_numba_without_a_private_name_gives_the_same_result_and_still_caches(run, tmp_path, change):
    assert run(2, before=f"import numba; {change}") == 6
    assert list(tmp_path.glob("cache/**/*.nbc"))


def test_another_install_of_the_same_kernel_is_not_taken_for_cached(tmp_path):
    source = """
from stillbeam_drivers import jit

@jit.kernel
def double(value: float) -> float:
    return 2 * value

print(jit.uncached_modules(), double(2.0))
"""
    environment, printed = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, []
    for release in ("old", "new"):
        (tmp_path / release).mkdir()
        (tmp_path / release / "kernels.py").write_text(source)
    for release in ("old", "old", "new"):
        command = [sys.executable, tmp_path / release / "kernels.py"]
        printed.append(subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout)
    assert printed == ["['__main__'] 4.0\n", "[] 4.0\n", "['__main__'] 4.0\n"]
