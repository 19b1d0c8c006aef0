"""Transition densities and likelihoods, for the user. The estimator is in density/."""

import math
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.inference.data import check_in_domain, checked_series, continuous_model, gaps_of, impossible_move
from rangeea_graph.inference.density.estimator import Densities, Effort, Estimator
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.estimates import Estimate, warn_if_uneven
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import count, generator, reals


def transition_density(
    model: Model, x0: Any, end: Any, T: Any, *, t0: Any = 0.0, n: int = 10_000, rng: Any = None
) -> Estimate:
    """The density of being at `end` at the time `T`, from `x0` at `t0`, without bias, from `n` draws.

    If `end` is an absorbing boundary, it is the probability of that. Arrays give arrays.
    """
    model, given = continuous_model(model), {"t0": t0, "T": T, "x0": x0, "end": end}
    columns = [reals(name, column) for name, column in given.items()]
    try:
        shape = np.broadcast(*columns).shape
    except ValueError:
        shapes = ", ".join(f"{name} has {column.shape}" for name, column in zip(given, columns, strict=True))
        raise ArgumentError(f"The arguments' shapes must broadcast, but {shapes}.") from None
    flat: list[Any] = [np.broadcast_to(column, shape).flatten() for column in columns]
    gaps = Gaps(*flat)
    if (gaps.stop <= gaps.start).any():
        start, stop, *_ = gaps.of(np.argmax(gaps.stop <= gaps.start))
        raise ArgumentError(f"T is the last time, and must be after t0 = {start:g}, but is {stop:g}.")
    check_in_domain(model, x0=gaps.x0, end=gaps.end)
    logs, errors, *_ = _estimated(model, gaps, n, rng)
    density = np.exp(logs).reshape(shape)
    error = density * errors.reshape(shape)
    return Estimate(density, error) if shape else Estimate(float(density), float(error))


def log_likelihood(model: Model, times: Any, values: Any, *, n: int = 1_000, rng: Any = None) -> Estimate:
    """The log-density of the series given its first value, from `n` draws an interval.

    The logarithm of an unbiased estimate is low by half its relative variance, which is added back.
    """
    gaps = gaps_of(*checked_series(model, times, values))
    logs, errors, *_ = _estimated(model, gaps, n, rng)
    if np.isinf(logs).any():
        raise impossible_move(model, gaps, logs)
    variance = float(np.sum(errors**2))
    return Estimate(float(logs.sum()) + variance / 2, math.sqrt(variance))


def _estimated(model: Model, gaps: Gaps, n: int, rng: Any) -> Densities:
    effort = Effort.even(len(gaps.x0), count("n", n, least=2), generator(rng))
    found = Estimator()(model, gaps, effort) if len(gaps.x0) else Densities.known(np.empty(0))
    warn_if_uneven(
        np.where(np.isinf(found.logs) & (found.needed > 0), math.inf, found.errors), found.systems, stacklevel=4
    )
    return found
