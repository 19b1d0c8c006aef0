"""Lazy paths through the observations, each under a model of its own."""

import numpy as np

from rangeea_graph.graph.layout import NONE
from rangeea_graph.graph.paths import Part, Paths
from rangeea_graph.graph.store import Openings, Store
from rangeea_graph.kernels.stream import random_key
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.ceilings import BOX_MARGIN
from rangeea_graph.samplers.passing import Passing, is_absorbed_at
from rangeea_graph.samplers.recipes import Steps
from rangeea_graph.samplers.runner import DEFAULT_BUDGET, Runner
from rangeea_graph.support.arguments import Floats, Integers


def paths_through(times: Floats, values: Floats, models: list[Model], rng: np.random.Generator) -> Paths:
    """Every gap's strand knows its start, so a query builds only those that it needs."""
    n, gaps = len(models), np.arange(len(times) - 1)

    def begin(store: Store, strands: Integers) -> None:
        chains = strands.reshape(len(gaps), n).T.copy()
        for chain, model in zip(chains, models, strict=True):
            openings = Openings(chain, gaps, np.append(chain[1:], NONE))
            is_on_end = np.isin(values, model._equation.domain)
            is_bridge = np.full(len(gaps), not model._timeline)
            for gap in np.flatnonzero(is_on_end[1:]):
                is_bridge[gap] &= not is_absorbed_at(model, times[gap], times[gap + 1], values[gap + 1])
            if is_bridge.any():
                recipe = Steps(model, pinned=True, box=BOX_MARGIN, on_boundary=bool(is_on_end.any()))
                store.start_strands(openings.of(is_bridge), recipe, values[:-1], values[1:], 0.0)
            if not is_bridge.all():
                store.start_strands(openings.of(~is_bridge), Passing(model), values[:-1], values[1:], 0.0)
        rows, knots = store.table("strands"), store.table("knots")
        knots["time"][rows["first"][chains]], rows["stop"][chains] = times[:-1], times[1:]

    runner = Runner(random_key(rng), np.arange(n * len(gaps), dtype=np.uint64), begin, DEFAULT_BUDGET)
    runner.heads = np.arange(n)
    return Paths([Part(runner, np.arange(n), slice(0, n))], float(values[0]), float(times[-1]), 1, float(times[0]))
