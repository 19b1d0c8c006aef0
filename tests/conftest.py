import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the workers use every core

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--effort", type=int, default=1, help="Multiply the examples of each property test.")


def pytest_configure(config):
    options = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("seeded", max_examples=200 * config.getoption("effort"), **options)
    settings.load_profile("seeded")
