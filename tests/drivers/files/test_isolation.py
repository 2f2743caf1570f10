import os
from functools import partial

import pytest

from stillbeam_drivers.files.isolation import Crashed, call_isolated


def test_a_crash_or_an_endless_loop_in_c_ends_only_the_child():
    with pytest.raises(Crashed, match="crashed"):
        call_isolated(os.abort, 60)
    with pytest.raises(Crashed, match="took over"):
        call_isolated(partial(sum, range(10**15)), 0.1)
    with pytest.raises(ValueError, match="invalid literal"):
        call_isolated(partial(int, "x"), 60)
    assert call_isolated(os.getpid, 60) == call_isolated(os.getpid, 60) != os.getpid()
