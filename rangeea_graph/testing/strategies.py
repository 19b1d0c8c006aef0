"""Hypothesis strategies for queries, aimed at what is already known of a path and one ulp beside it."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.paths import Path
from rangeea_graph.support.arguments import Floats, real

Query = tuple[str, tuple[float, ...]]


def last_time(origin: float, horizon: Any, until: float | None) -> float:
    if until is not None:
        if not real("until", until) > origin:
            raise ArgumentError(f"until must be after the start, t0 = {origin:g}, but is {until!r}.")
        return float(until)
    if not math.isfinite(last := float(np.min(horizon))):
        raise ArgumentError("This law has no known finite T. Give the last time to ask about, as until=...")
    return last


def _near(known: Floats, low: float, high: float) -> st.SearchStrategy[float]:
    """Anywhere between `low` and `high`, or within two ulps of a known number."""

    def number(is_known: bool, share: float, ulps: int) -> float:
        base = known[round(share * (len(known) - 1))] if is_known else low + share * (high - low)
        return float(base + ulps * np.spacing(base))

    return st.builds(
        number, st.booleans(), st.floats(0, 1) | st.sampled_from([0.0, 0.25, 0.5, 1.0]), st.integers(-2, 2)
    )


def queries(path: Path, until: float | None = None) -> st.SearchStrategy[Query]:
    """Valid queries on a path, as (method, arguments): ask one with `getattr(path, method)(*arguments)`.

    `until` is the last time to ask about. With it, passages are left out, as they may look beyond it.
    """
    (known_times, known_values), last = path.skeleton(), last_time(path._origin, path._horizon, until)
    first, x0 = float(known_times[0]), float(known_values[0])
    spread = float(np.ptp(known_values)) or math.sqrt(last - first)
    times = _near(known_times, first, last).map(lambda time: min(max(time, first), last))
    windows = st.just((first, last)) | st.tuples(times, times).map(lambda pair: tuple(sorted(pair)))
    options = [
        st.tuples(st.just("at"), st.tuples(times)),
        st.tuples(st.sampled_from(["max", "min", "argmax", "argmin"]), windows),
    ]
    if until is None:
        levels = _near(known_values, x0 - spread, x0 + spread)
        barriers = st.tuples(levels, levels).map(
            lambda pair: (min(*pair, x0), max(*pair, float(np.nextafter(x0, math.inf))))
        )
        options += [st.tuples(st.just("first_passage"), st.tuples(levels)), st.tuples(st.just("first_exit"), barriers)]
    return st.one_of(*options)
