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
