"""Bessel bridges of a dimension δ < 1 that are weighted by exp(-κℓ), where ℓ is their local time at 0.

κ is the *elasticity*, and may have either sign. Given the time u from a bridge's first touch to its last, the weight
has the mean w(u) = Γ(ν) E_ν,ν(-κ c u^ν), with Mittag-Leffler's function E, ν = 1 - δ/2 and c = Γ(ν) / 2^(δ/2) Γ(δ/2).
So each move proposes as if κ were 0, draws u, and accepts by w(u). See docs/boundaries.md.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels import bessel
from rangeea_graph.kernels.jit import Record, kernel
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, uniform

MOST_LOAD = 1.0  # beyond it, w is so far from 1 that rejection is slow
_NOTHING_ACCEPTED = "A sampler at an elastic boundary accepted nothing: an argument is NaN or out of range."


@kernel
def rate_of(dimension: float, elasticity: float) -> float:
    """κc."""
    return elasticity * math.gamma(1.0 - 0.5 * dimension) / (2.0 ** (0.5 * dimension) * math.gamma(0.5 * dimension))


@kernel
def longest_span(dimension: float, elasticity: float) -> float:
    """Of a bridge that these samplers take: its *load* |κ| c u^ν is the most."""
    return (
        (MOST_LOAD / abs(rate_of(dimension, elasticity))) ** (1.0 / (1.0 - 0.5 * dimension)) if elasticity else math.inf
    )


@kernel
def mean_weight(dimension: float, elasticity: float, span: float) -> float:
    """w(span)."""
    order = 1.0 - 0.5 * dimension
    load = -rate_of(dimension, elasticity) * span**order
    if not abs(load) <= 2.0 * MOST_LOAD:
        raise NumericalError("A bridge at an elastic boundary is too long. Please report the call that did this.")
    total, power = 1.0, math.gamma(order)
    for number in range(2, 120):  # by then a term is below 1e-40
        power *= load
        term = power / math.gamma(number * order)
        total += term
        if abs(term) < 1e-18:
            break
    return total


@kernel
def most_weight(dimension: float, elasticity: float, span: float) -> float:
    return mean_weight(dimension, elasticity, span) if elasticity < 0.0 else 1.0


@kernel
def _draw_weight_of_touching(
    stream: Record, dimension: float, elasticity: float, span: float, x: float, z: float
) -> float:
    if x > 0.0 and span > 0.0:
        span = bessel.draw_touch_time(stream, dimension, span, x, z)[1]
    if z > 0.0 and span > 0.0:  # the last touch is the first one, seen from the end
        span = bessel.draw_touch_time(stream, dimension, span, z, 0.0)[1]
    return mean_weight(dimension, elasticity, span)


@on_demand
def draw_weight(stream: Record, dimension: float, elasticity: float, span: float, x: float, z: float) -> float:
    """An unbiased estimate of the mean weight of a bridge from x to z. It is at most `most_weight`."""
    if min(x, z) > 0.0 and exponential(stream) <= -bessel.log_chance_of_touch(dimension, span, x, z):
        return 1.0
    return _draw_weight_of_touching(stream, dimension, elasticity, span, x, z)


@on_demand
def draw_value(
    stream: Record, dimension: float, elasticity: float, before: float, after: float, x: float, z: float
) -> float:
    most = most_weight(dimension, elasticity, before) * most_weight(dimension, elasticity, after)
    for _ in range(MOST_TRIALS):
        y = bessel.draw_value(stream, dimension, before, after, x, z)
        weight = draw_weight(stream, dimension, elasticity, before, x, y)
        if uniform(stream) * most < weight * draw_weight(stream, dimension, elasticity, after, y, z):
            return y
    raise NumericalError(_NOTHING_ACCEPTED)


@on_demand
def draw_touch(
    stream: Record, dimension: float, elasticity: float, span: float, x: float, z: float, log_chance: float
) -> bool:
    """`log_chance` is that of a touch if κ were 0."""
    most = most_weight(dimension, elasticity, span)
    for _ in range(MOST_TRIALS):
        touches = exponential(stream) > -log_chance
        weight = _draw_weight_of_touching(stream, dimension, elasticity, span, x, z) if touches else 1.0
        if uniform(stream) * most < weight:
            return touches
    raise NumericalError(_NOTHING_ACCEPTED)


@on_demand
def draw_touch_time(
    stream: Record, dimension: float, elasticity: float, span: float, x: float, z: float
) -> tuple[float, float]:
    most = most_weight(dimension, elasticity, span)
    for _ in range(MOST_TRIALS):
        before, after = bessel.draw_touch_time(stream, dimension, span, x, z)
        if uniform(stream) * most < _draw_weight_of_touching(stream, dimension, elasticity, after, 0.0, z):
            return before, after
    raise NumericalError(_NOTHING_ACCEPTED)
