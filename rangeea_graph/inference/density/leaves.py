"""The density over a short time, without bias and never negative.

For any function c(t), and Poisson points at a rate λ ≥ V - c,   E exp(-∫V) = exp(-∫c) · E Π (1 + (c - V) / λ).

Here c is the line between V at the two ends, which keeps each factor near 1.
"""

import math

from rangeea_graph.errors import BoundError
from rangeea_graph.graph.rough_moves import distance_of, unit_at
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import site_at
from rangeea_graph.inference.density.places import annex_of, log_rough_density
from rangeea_graph.kernels import local_time, rough
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import exponential, normal, uniform
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.timed.layout import shore_at
from rangeea_graph.models.timed.shores import pushes_on
from rangeea_graph.models.timed.terms import middle_of

LEAST_POINTS, MOST_POINTS = 1.0, 2.5  # expected on a leaf
MOST_SWING = 0.5  # times √span
_PUSH_POINTS = 2.0  # in a local time of √span
_ROUNDING = 1e-6


@inline_kernel
def log_gaussian(span: float, distance: float) -> float:
    return -0.5 * (distance * distance / span + math.log(2.0 * math.pi * span))


@inline_kernel
def log_leaf(work: Record, land: Record, slab: Interval, ends: Interval, line: Interval, rate: float) -> float:
    """But for G, between two `ends` at which c is `line`. The reference serves, and `rate` is enough."""
    reference, span = work.reference, slab[1] - slab[0]
    if reference.is_rough:
        x, z = distance_of(annex_of(reference), ends[0]), distance_of(annex_of(reference), ends[1])
        log = log_rough_density(reference, span, x, z)
        product = _rough_product(work, land, slab, (x, z), line, rate) if log > -math.inf else 0.0
    else:
        log, product = log_gaussian(span, ends[1] - ends[0]), _brownian_product(work, land, slab, ends, line, rate)
    return log - 0.5 * (line[0] + line[1]) * span + math.log(product)


@inline_kernel
def _factor(line: Interval, share: float, potential: float, rate: float) -> float:
    factor = 1.0 + (line[0] + share * (line[1] - line[0]) - potential) / rate
    if not -_ROUNDING < factor < math.inf:
        raise BoundError("A bound on α² + α' was violated or NaN. If it is your own, correct it; else report the call.")
    return max(factor, 0.0)


@inline_kernel
def _brownian_product(work: Record, land: Record, slab: Interval, ends: Interval, line: Interval, rate: float) -> float:
    stream, span, unit, elapsed, product = work.stream, slab[1] - slab[0], ends[0], 0.0, 1.0
    while True:  # for about MOST_POINTS at most
        wait = exponential(stream) / rate
        share = wait / (span - elapsed)
        if share >= 1.0:
            return product
        unit += share * (ends[1] - unit) + math.sqrt(wait * (1.0 - share)) * normal(stream)
        elapsed += wait
        potential = terms.potential(work.reference, land, slab[0] + elapsed, unit, ends[0], uniform(stream))
        product *= _factor(line, elapsed / span, potential, rate)


@kernel
def _rough_product(work: Record, land: Record, slab: Interval, ends: Interval, line: Interval, rate: float) -> float:
    """`ends` are distances from the point."""
    stream, reference, annex = work.stream, work.reference, annex_of(work.reference)
    span, distance, elapsed, product = slab[1] - slab[0], ends[0], 0.0, 1.0
    while True:  # for about MOST_POINTS at most
        left = span - elapsed
        wait = min(exponential(stream) / rate, left)
        is_last = not elapsed + wait < span or wait == left
        later = ends[1] if is_last else rough.draw_value(stream, annex.process, wait, left - wait, distance, ends[1])
        if reference.swing > 0.0 and not reference.is_killed:
            product *= _push_product(work, slab[0] + elapsed, wait, distance, later, _PUSH_POINTS / math.sqrt(span))
        if is_last:
            return product
        distance, elapsed = later, elapsed + wait
        potential = terms.potential(
            reference, land, slab[0] + elapsed, unit_at(annex, later), annex.point, uniform(stream)
        )
        product *= _factor(line, elapsed / span, potential, rate)


@kernel
def _push_product(work: Record, time: float, span: float, x: float, z: float, rate: float) -> float:
    """Estimates exp(-∫(θ(t) - θ₀) dℓ), by Poisson points in the local time ℓ."""
    stream, reference, product = work.stream, work.reference, 1.0
    if not rough.draw_touch(stream, annex_of(reference).process, span, x, z):
        return product
    left, passed = local_time.draw_local_time(stream, reference.drift, span, x, z), abs(x)
    while True:  # until the local time is used up
        wait = exponential(stream) / rate
        if wait >= left:
            return product
        left -= wait
        before, span = local_time.share_time(stream, span, passed + wait, left + abs(z))
        time, passed = time + before, 0.0
        push = middle_of(pushes_on(shore_at(site_at(reference.site).point), (time, time)))
        product *= _factor((reference.drift, reference.drift), 0.0, push, rate)
