"""Where the time of Algorithm 1 goes.

A clock inside the loop would cost as much as the small buckets. Instead the same number of proposals, from the
same starts, is run up to each stage in turn; a bucket is the difference between two such runs.
"""

import time

import numpy as np

from rangeea_graph.cli.paper.experiments import stationary
from rangeea_graph.graph.layout import END, knot_at, recipe_at, strand_at
from rangeea_graph.graph.moves import UP
from rangeea_graph.graph.tables import begin_move, enter, insert_knot
from rangeea_graph.graph.trials import erase_after
from rangeea_graph.kernels.jit import entry, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.kernels.stream import poisson, stream_at
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import Diffusion
from rangeea_graph.samplers.ceilings import extreme_knot, least_value
from rangeea_graph.samplers.poisson import ceiling_on, poisson_test
from rangeea_graph.support.arguments import Floats

BUCKETS = ("endpoint proposal", "BridgeMax", "RBMMax", "bound + Poisson", "ICB + potential + accept", "other")
DRAWS = 500


@entry
def _propose(address: int, span: float, stages: int) -> None:
    """One proposal on each strand, through its first `stages` buckets."""
    store = enter(address)
    store.deadline = 2**62
    for number in range(store.strands.count if stages else 0):
        strand = strand_at(store, number)
        recipe, first = recipe_at(store, strand.recipe), wide(strand.first)
        begin_move(store)
        knots, events = store.knots.count, store.events.count
        z = call_native(recipe.endpoint, (recipe.parameters, store.stream, knot_at(store, first).value, span))
        last = insert_knot(store, first, span, z, END)
        peak = extreme_knot(store, first, UP) if stages > 1 else first
        lower = least_value(store, first, peak, last) if stages > 2 else z
        if stages > 3:
            ceiling = ceiling_on(store, strand, recipe.potential, 0.0, span, lower, knot_at(store, peak).value)
            unseen = (
                poisson_test(store, strand, recipe.potential, first, last, ceiling)[2] if stages > 4 else span * ceiling
            )
            strand.poisson_points += int(poisson(stream_at(store.stream), unseen))
        erase_after(store, first, knots, events)


def buckets(model: Model, step: float, replicates: int, rng: np.random.Generator) -> Floats:
    """Seconds an accepted step: one row a replicate, one column a bucket."""
    cumulative = np.empty((replicates + 1, len(BUCKETS) + 1))
    for row in cumulative:
        starts = stationary(model, DRAWS, rng)
        paths = Diffusion(model, starts, step, step=step, method="range").sample(rng=rng)
        began = time.perf_counter()
        paths.at(step)
        row[-1] = time.perf_counter() - began
        proposals = Diffusion(model, np.repeat(starts, paths.stats.proposals), step, step=step).sample(rng=rng)
        for stages in (0, *range(len(BUCKETS))):  # the extra run warms the caches
            began = time.perf_counter()
            for part in proposals._parts:
                _propose(part.chunk.store.address, step, stages)
            row[stages] = time.perf_counter() - began
    return np.diff(cumulative[1:]) / DRAWS  # the first replicate may have compiled
