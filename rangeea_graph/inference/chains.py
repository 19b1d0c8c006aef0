"""One chain, run in stretches. Between stretches it is a few plain arrays, which can travel or be saved."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.inference import bridges, parameters
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, Integers

STRETCH = 200  # iterations
_RECUT_EVERY = 10


class Problem(NamedTuple):
    model: Model
    prior: dict[str, Any]
    times: Floats
    values: Floats
    warmup: int
    draws: int
    entropy: Integers


class Chain(NamedTuple):
    number: int
    done: int  # iterations, warm-up included
    parameters: Floats  # the present values of the free ones
    position: Floats
    pieces: Integers
    scores: Floats
    counts: Integers  # as parameters.Info, after the warm-up
    tuning: parameters.Tuning


def begin(problem: Problem, number: int) -> Chain:
    state = parameters.init(problem.model, problem.prior)
    pieces = bridges.pieces_needed(problem.model, np.diff(problem.times), problem.values)
    start = state._prior.values_of(problem.model)
    return Chain(
        number, 0, start, state._position, pieces, np.zeros(pieces.sum()), np.zeros(3, np.int64), state._tuning
    )


def run_stretch(problem: Problem, chain: Chain) -> tuple[Chain, Floats]:
    """The chain further on, and its new draws. They depend on the arguments alone."""
    rng = np.random.default_rng(np.random.SeedSequence(problem.entropy.tolist(), spawn_key=(chain.number, chain.done)))
    state, values, names = parameters.init(problem.model, problem.prior), problem.values, list(problem.prior)
    model = problem.model._with(dict(zip(names, chain.parameters.tolist(), strict=True)))
    log_prior = state._prior.at(chain.position, chain.tuning.plain)[1]
    state = attrs.evolve(state, model=model, position=chain.position, log_prior=log_prior, tuning=chain.tuning)
    grid, counts, draws = bridges.Grid.of(np.diff(problem.times), chain.pieces, values), chain.counts.copy(), []
    hidden = bridges.start(grid, chain.scores, model, values, rng)
    stop = min(chain.done + STRETCH, problem.warmup + problem.draws)
    for iteration in range(chain.done, stop):
        warming = iteration < problem.warmup
        state, info = parameters.step(state, hidden, values, rng, adapt=warming)
        if not warming:
            counts += info
            draws.append(state._prior.values_of(state.model))
        if warming and iteration % _RECUT_EVERY == 0 and iteration < 0.8 * problem.warmup:
            grid, hidden = _recut(grid, hidden, state.model, values, rng, keep=iteration > 0.3 * problem.warmup)
        hidden = bridges.step(hidden, state.model, values, rng)
    present = state._prior.values_of(state.model)
    chain = Chain(chain.number, stop, present, state._position, grid.pieces, hidden._scores, counts, state._tuning)
    return chain, np.array(draws).reshape(-1, len(names))


def _recut(
    grid: bridges.Grid, hidden: bridges.State, model: Model, values: Floats, rng: np.random.Generator, *, keep: bool
) -> tuple[bridges.Grid, bridges.State]:
    """Cut the gaps to suit the present parameters; late in the warm-up, only ever more finely."""
    pieces = bridges.pieces_needed(model, grid.spans, values)
    pieces = np.maximum(pieces, grid.pieces) if keep else pieces
    if np.array_equal(pieces, grid.pieces):
        return grid, hidden
    finer = bridges.Grid.of(grid.spans, pieces, values)
    return finer, bridges.start(finer, np.zeros(len(finer.gaps)), model, values, rng)
