import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the workers use every core

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from rangeea_graph.kernels.squeeze_checks import checking_squeezes

matplotlib.use("agg")
pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--effort", type=int, default=1, help="Multiply the examples of each property test.")
    parser.addoption("--long", action="store_true", help="Also run the tests and the cases that are marked long.")
    parser.addoption(
        "--check-squeezes", action="store_true", help="Check each squeeze against its formula, throughout."
    )


def pytest_configure(config):
    options = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("seeded", max_examples=200 * config.getoption("effort"), **options)
    settings.load_profile("seeded")


@pytest.fixture
def checked_squeezes():
    with checking_squeezes() as count:
        yield count


@pytest.fixture(autouse=True)
def _squeezes_by_option(request):
    if request.config.getoption("check_squeezes"):
        request.getfixturevalue("checked_squeezes")


def pytest_collection_modifyitems(config, items):
    def is_quick(item):
        mark = item.get_closest_marker("long")
        return not mark or (hasattr(item, "callspec") and item.callspec.id in mark.kwargs.get("but", ()))

    items.sort(key=lambda item: item.name == "test_compile_covers_all_the_compiled_code")  # last, when most is cached
    if not config.getoption("long"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
