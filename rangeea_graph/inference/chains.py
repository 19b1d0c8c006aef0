"""One chain, run in stretches. Between stretches it is a few plain arrays, which can travel or be saved."""

import time
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.inference import metropolis, starts
from rangeea_graph.inference.data import gaps_of
from rangeea_graph.inference.density.estimator import Effort, Estimator
from rangeea_graph.inference.priors import Prior
from rangeea_graph.inference.pseudo_marginal import PseudoMarginal, tuned
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, Integers

_STRETCH, _STRETCH_SECONDS = 200, 2.0  # at most so many iterations, and about so long
_RETUNINGS = 0.04, 0.2, 0.7  # shares of the warm-up
_SURVEYED = 6  # of the chain's earlier values, for each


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
    counts: Integers  # as metropolis.Info, after the warm-up
    tuning: metropolis.Tuning
    stream: Any  # the four words of its SFC64
    effort: Effort | None = None  # until it is tuned
    renewal: float = 1.0


def fresh_stream(problem: Problem, number: int, done: int) -> np.random.SFC64:
    return np.random.SFC64(np.random.SeedSequence(problem.entropy.tolist(), spawn_key=(number, done)))


def begin(problem: Problem, number: int) -> Chain:
    prior, bits = Prior(problem.model, problem.prior), fresh_stream(problem, number, 0)
    state = starts.dispersed(prior, Estimator(), gaps_of(problem.times, problem.values), np.random.Generator(bits))
    present, counts = prior.values_of(state.model), np.zeros(3, np.int64)
    return Chain(number, 0, present, state._position, counts, state._tuning, bits.state["state"]["state"])


def run_stretch(problem: Problem, chain: Chain) -> tuple[Chain, Floats]:
    """The chain further on, and its new draws. Where a stretch ends changes none of them."""
    bits, began = np.random.SFC64(0), time.monotonic()
    bits.state = {**bits.state, "state": {"state": chain.stream}}
    rng, prior, estimator = np.random.Generator(bits), Prior(problem.model, problem.prior), Estimator()
    gaps, counts, draws = gaps_of(problem.times, problem.values), chain.counts.copy(), []

    def model_at(values: Floats) -> Model:
        return problem.model._with(dict(zip(problem.prior, values.tolist(), strict=True)))

    log_prior = prior.at(chain.position, chain.tuning.plain)[1]
    state = metropolis.State(model_at(chain.parameters), prior, chain.position, log_prior, chain.tuning)
    likelihood = chain.effort and PseudoMarginal(estimator, state.model, gaps, chain.effort, chain.renewal)
    retunings, done = {int(share * problem.warmup) for share in _RETUNINGS} - {0}, chain.done
    while True:  # for at least one iteration
        if not likelihood or done in retunings:
            history = state._tuning.history[len(state._tuning.history) // 2 : -1]
            earlier = np.unique(history[:: len(history) // _SURVEYED + 1], axis=0)
            likelihood = tuned(estimator, [*map(model_at, earlier), state.model], gaps, rng)
        state, info = metropolis.update(state, likelihood, rng, adapt=done < problem.warmup)
        if (done := done + 1) > problem.warmup:
            counts += info
            draws.append(prior.values_of(state.model))
        is_finished = done == problem.warmup + problem.draws
        if is_finished or done % _STRETCH == 0 or time.monotonic() - began > _STRETCH_SECONDS:
            break
    present, stream = prior.values_of(state.model), bits.state["state"]["state"]
    chain = Chain(chain.number, done, present, state._position, counts, state._tuning, stream)
    chain = chain._replace(effort=likelihood.effort, renewal=likelihood.renewal)
    return chain, np.array(draws).reshape(-1, len(problem.prior))
