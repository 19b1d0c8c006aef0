"""Unbiased estimates of E[exp(-∫ potential)], and of the transition density that rests on it.

Averaging the Poisson test over its points' heights leaves Π (1 - potential / ceiling), which has the same mean. Then

    p_T(x, z) = η'(z) · N(z - x; T) · exp(A(z) - A(x) - k_L T) · E[exp(-∫ φ)]  over Brownian bridges from x to z.
"""

import functools
import math
import warnings
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import TILT
from rangeea_graph.graph.paths import Paths
from rangeea_graph.inference.data import checked_series
from rangeea_graph.models.model import Model
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.basic import Bridge, Diffusion
from rangeea_graph.samplers.law import Law
from rangeea_graph.samplers.recipes import Steps
from rangeea_graph.samplers.rejection import Rejection
from rangeea_graph.support.arguments import Floats, count, generator

_DRAWS_AT_ONCE = 1 << 20


class Estimate(NamedTuple):
    estimate: Any
    standard_error: Any


@attrs.frozen(slots=False, eq=False)
class _FreeBridge(Bridge):
    """The Brownian bridge in the model's unit coordinates."""

    @functools.cached_property
    def _recipe(self) -> Steps:
        return Steps(self.model, pinned=True, tested=False)

    def _steps(self) -> float:
        return 1.0


def _discounts(law: Law, potential: Potential, n: int | None, rng: Any) -> Floats:
    tilt = Rejection(law, potential)._tilt

    def weigh(paths: Paths) -> Floats:
        paths._parts[0].chunk.store.header["tilt"] = tilt
        return paths._ask(TILT, np.ones((1, 1)), 1)[:, 0]

    weights: Floats = law.map(weigh, n, rng)
    return weights


def _effective_sizes(weights: Floats) -> Floats:
    """(Σw)² / Σw² for each row: the number of equal weights that would say as much."""
    scaled = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
    sizes: Floats = scaled.sum(axis=1) ** 2 / np.maximum((scaled**2).sum(axis=1), 1e-300)
    return sizes


def _warn_if_uneven(sizes: Floats, n: int, stacklevel: int) -> None:
    """A few weights that carry an estimate hint at larger ones that were not drawn, which its error leaves out."""
    if (uneven := sizes < min(n / 2, max(100, 3 * math.sqrt(n)))).any():
        which = (
            f"{uneven.sum()} of the {len(sizes)} estimates, first number {np.argmax(uneven)}"
            if len(sizes) > 1
            else "the estimate"
        )
        warnings.warn(
            f"The weights behind {which} have an effective sample size of only {sizes.min():.3g} in {n:,} draws, so "
            "the result may be too low by many standard errors. Raise n until this warning goes, and check that the "
            "model makes these values plausible.",
            stacklevel=stacklevel,
        )


def expected_discount(law: Law, potential: Potential, *, n: int = 10_000, rng: Any = None) -> Estimate:
    """E[exp(-∫ potential(t, X_t) dt)] over the law's paths, without bias, from `n` of them.

    With a short-rate model and `Potential("x")`, this is the price of a zero-coupon bond.
    """
    weights = _discounts(law, potential, count("n", n, least=2), rng)
    _warn_if_uneven(_effective_sizes(weights[None, :]), len(weights), stacklevel=3)
    return Estimate(float(weights.mean()), float(weights.std(ddof=1) / math.sqrt(len(weights))))


def transition_density(model: Model, x0: Any, end: Any, T: Any, *, n: int = 10_000, rng: Any = None) -> Estimate:
    """The density of being at `end` a time `T` after `x0`, without bias, from `n` draws. Arrays give arrays."""
    bridge = Bridge(model, x0, end, T)  # checks the arguments
    x0, end, T = np.broadcast_arrays(bridge.x0, bridge.end, bridge.T)
    logs, errors = _log_densities(model, x0.ravel(), end.ravel(), T.ravel(), n, rng)
    density = np.exp(logs).reshape(T.shape)
    error = density * errors.reshape(density.shape)
    return Estimate(density, error) if density.ndim else Estimate(float(density), float(error))


def log_likelihood(model: Model, times: Any, values: Any, *, n: int = 1_000, rng: Any = None) -> Estimate:
    """The log-density of the series given its first value, from `n` draws an interval.

    The logarithm of an unbiased estimate is low by half its relative variance, which is added back.
    """
    times, values = checked_series(model, times, values)
    logs, errors = _log_densities(model, values[:-1], values[1:], np.diff(times), n, rng)
    if np.isinf(logs).any():
        raise ArgumentError(
            f"All {n} draws for the interval after times[{np.argmax(np.isinf(logs))}] had weight 0: the model makes "
            "that move very unlikely. Raise n, or check the parameters and the units."
        )
    variance = float(np.sum(errors**2))
    return Estimate(float(logs.sum()) + variance / 2, math.sqrt(variance))


def _log_densities(model: Model, x0: Floats, end: Floats, T: Floats, n: int, rng: Any) -> tuple[Floats, Floats]:
    """The logarithms of the estimates, and their relative standard errors."""
    n, rng = count("n", n, least=2), generator(rng)
    x, z = model._local.to_unit(x0), model._local.to_unit(end)
    # Over a long time the weights would nearly all be tiny. Then simulate up to a last short stretch, from the less
    # likely end: p_T(x, z) = p_T(z, x) exp(2 A(z) - 2 A(x)).
    last, rise = np.minimum(T, 2 / max(model._global.step_rate, 1e-300)), model._global.log_weight(x, z, 0.0)
    is_long = (
        model._global.log_weighted_density(x, z, T)
        > model._global.log_weighted_density(z, z, last) + 2 * np.minimum(rise, 0) + 1
    )
    last, backward = np.where(is_long, last, T), is_long & (rise < 0)
    source, target = np.where(backward, end, x0), np.where(backward, x0, end)
    logs, errors = np.where(backward, 2 * rise, 0.0) + model._local.log_stretch(end), np.empty(len(T))
    sizes = np.empty(len(T))
    for start in range(0, len(T), rows := max(1, _DRAWS_AT_ONCE // n)):
        part = slice(start, start + rows)
        first, final, run, short = (np.repeat(column[part], n) for column in (source, target, T - last, last))
        if run.any():
            first = Diffusion(model, first, run).map(lambda paths: paths.at_each(paths._horizon), rng=rng)
        with np.errstate(divide="ignore"):
            draws = np.log(_discounts(_FreeBridge(model, first, final, short), model.potential, None, rng))
        draws = (
            draws + model._global.log_weighted_density(model._local.to_unit(first), model._local.to_unit(final), short)
        ).reshape(-1, n)
        scale = np.maximum(draws.max(axis=1), -1e300)
        ratios = np.exp(draws - scale[:, None])
        means, sizes[part] = ratios.mean(axis=1), _effective_sizes(ratios)
        with np.errstate(divide="ignore"):
            logs[part] += scale + np.log(means)
        errors[part] = ratios.std(axis=1, ddof=1) / math.sqrt(n) / np.where(means > 0, means, 1.0)
    _warn_if_uneven(sizes, n, stacklevel=4)
    return logs, errors
