"""Checks for a model or a composed law of your own: those that this library's tests use. They need hypothesis.

Each raises an AssertionError that shows what went wrong. All are seeded, so they pass or fail the same way each time.
"""

from rangeea_graph.support.extras import require

require("hypothesis", "hypothesis")

from rangeea_graph.testing.consistency import check_consistency, check_potential  # noqa: E402
from rangeea_graph.testing.distributions import FALSE_ALARM, check_query_order, check_same_law  # noqa: E402
from rangeea_graph.testing.strategies import queries  # noqa: E402

__all__ = ["FALSE_ALARM", "check_consistency", "check_potential", "check_query_order", "check_same_law", "queries"]
