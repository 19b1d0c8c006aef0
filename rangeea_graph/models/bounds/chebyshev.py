"""A rising function from [0, 1] onto itself, and its inverse, as polynomials fitted to samples of its slope.

Each is held as u · (1 + a Chebyshev series), so that it keeps its relative precision toward 0.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rangeea_graph.kernels.jit import Pointer, inline_kernel, kernel
from rangeea_graph.kernels.pointers import stack_allocator

TERMS = 16
NODES = 0.5 + 0.5 * chebyshev.chebpts1(TERMS)
new_series = stack_allocator(TERMS)

_BETWEEN_NODES = 0.5 + 0.5 * chebyshev.chebpts2(TERMS + 1)
_NEWTON_STEPS = 6


def _matrices() -> tuple[np.ndarray, np.ndarray]:
    """From a function's values at the nodes to its series, and to the series of its mean over [0, u]."""
    to_series = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, TERMS - 1))
    points, weights = legendre.leggauss(TERMS // 2)
    means = 0.5 * weights @ chebyshev.chebvander(np.outer(NODES, 1 + points) - 1, TERMS - 1)
    return to_series, to_series @ means @ to_series


_TO_SERIES, _TO_MEAN_SERIES = _matrices()


@kernel
def _one_plus(series: Pointer, u: float) -> float:
    """By Clenshaw's recurrence."""
    twice, latest, before = 4.0 * u - 2.0, 0.0, 0.0
    for term in range(TERMS - 1, 0, -1):
        latest, before = series[term] - before + twice * latest, latest
    return float(1.0 + (series[0] - before + 0.5 * twice * latest))


@inline_kernel
def value_at(series: Pointer, u: float) -> float:
    return min(u * _one_plus(series, u), 1.0)


@kernel
def fit_both_ways(slopes: Pointer, tolerance: float, forward: Pointer, inverse: Pointer) -> float:
    """`slopes` are at the nodes, times any factor, and are overwritten. Returns that factor.

    Or 0 unless the slope's series has died out, and the two fits undo each other between the nodes, to the tolerance.
    """
    slope, first = new_series(), slopes[0]
    for node in range(TERMS):
        slopes[node] = slopes[node] / first - 1.0
    for term in range(TERMS):
        slope[term] = forward[term] = 0.0
        for node in range(TERMS):
            slope[term] += _TO_SERIES[term, node] * slopes[node]
            forward[term] += _TO_MEAN_SERIES[term, node] * slopes[node]
    if not abs(slope[TERMS - 1]) + abs(slope[TERMS - 2]) <= tolerance:
        return 0.0
    mean = _one_plus(forward, 1.0)
    forward[0] += 1.0 - mean
    for term in range(TERMS):
        forward[term], inverse[term] = forward[term] / mean, 0.0
    for node in range(TERMS):
        u = NODES[node]
        for _ in range(_NEWTON_STEPS):
            u -= (u * _one_plus(forward, u) - NODES[node]) * mean / _one_plus(slope, u)
        for term in range(TERMS):
            inverse[term] += _TO_SERIES[term, node] * (u / NODES[node] - 1.0)
    for node in range(TERMS + 1):
        ratio = _one_plus(inverse, _BETWEEN_NODES[node])
        if not abs(ratio * _one_plus(forward, ratio * _BETWEEN_NODES[node]) - 1.0) <= tolerance:
            return 0.0
    return float(first * mean)
