import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the workers use every core

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--effort", type=int, default=1, help="Multiply the examples of each property test.")
    parser.addoption("--long", action="store_true", help="Also run the tests and the cases that are marked long.")


def pytest_configure(config):
    options = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("seeded", max_examples=200 * config.getoption("effort"), **options)
    settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    def is_quick(item):
        mark = item.get_closest_marker("long")
        return not mark or (hasattr(item, "callspec") and item.callspec.id in mark.kwargs.get("but", ()))

    items.sort(key=lambda item: item.name == "test_compile_covers_all_the_compiled_code")  # last, when most is cached
    if not config.getoption("long"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
