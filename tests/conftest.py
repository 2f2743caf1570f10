import pkgutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SUPPORT = Path(__file__).parent / "support"
pytest.register_assert_rewrite("tests.support")
pytest_plugins = [f"tests.support.{module.name}" for module in pkgutil.iter_modules([str(SUPPORT)])]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold the time of their making, as gzip's do, and parallel workers must agree on each test's name."""
    return argname if isinstance(val, bytes) else None
