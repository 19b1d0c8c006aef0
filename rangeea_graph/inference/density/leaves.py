"""The density over a short time, without bias and never negative.

For any function c, and Poisson points at a rate λ ≥ V - c,   E exp(-∫V) = E[exp(-∫c) Π (1 + (c - V) / λ)].

Here c follows V closely, which keeps each factor near 1. It is the line between V at the two ends. For a Brownian
bridge it also has a parabola in time, and the term bω, where ω is the bridge less its straight line. The weight
exp(-∫bω) only shifts the bridge by -b t (span - t) / 2, and has the mean exp(b² span³ / 24).
"""

import math
from typing import NamedTuple

from rangeea_graph.errors import BoundError
from rangeea_graph.graph.moves import midpoint
from rangeea_graph.graph.rough_moves import distance_of, unit_at
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import site_at
from rangeea_graph.inference.density.places import annex_of, choose_site, ends_at, log_rough_density, take_rough_process
from rangeea_graph.kernels import elastic, local_time, rough
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import exponential, normal, uniform
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.timed.layout import shore_at
from rangeea_graph.models.timed.shores import pushes_on
from rangeea_graph.models.timed.terms import middle_of
from rangeea_graph.samplers.bridges.routes import MILD, SURE_REACH

_LEAST_POINTS, _MOST_POINTS, _MOST_ROUGH_POINTS = 1.0, 8.0, 2.5  # expected on a leaf
_SHARP_POINTS = 8.0  # times as many where the drift is sharp, since c cannot follow V there
_MOST_CURVATURE = 0.2  # of V, times span²
_MOST_SWING = 0.5  # times √span
_PUSH_POINTS = 2.0  # in a local time of √span
_STRIDE = 0.8  # of the differences, in √span
_ROUNDING = 1e-6


class Leaf(NamedTuple):
    """In the coordinates of the reference's site."""

    ends: Interval
    centre: float  # at which G is 0
    line: Interval  # V at the ends
    rate: float  # λ; infinite if it is too long to be a leaf
    slope: float = 0.0  # of V, in the middle. This is b
    curvature: float = 0.0
    bend: float = 0.0  # the factor of s (1 - s) in c, at the share s of its time


@inline_kernel
def log_gaussian(span: float, distance: float) -> float:
    return -0.5 * (distance * distance / span + math.log(2.0 * math.pi * span))


@inline_kernel
def plan_leaf(work: Record, land: Record, slab: Interval, values: Interval) -> Leaf:
    """Also chooses the reference: Brownian motion, unless its bridge may get to a rough point."""
    reference, span = work.reference, slab[1] - slab[0]
    distance = choose_site(reference, land, slab[0], slab[1], values[0], values[1])
    x, z = values[0] - reference.first_shift, values[1] - reference.last_shift
    product, half = SURE_REACH**2 * span, 0.5 * abs(z - x)
    reach = product / (math.sqrt(half * half + product) + half)  # beyond its ends, but for a chance below 2⁻⁵⁸
    if not distance > reach:
        return _plan_rough_leaf(work, land, slab, (x, z))
    line = terms.potential(reference, land, slab[0], x, x, 0.5), terms.potential(reference, land, slab[1], z, x, 0.5)
    slope, curvature, bend = _parabola(reference, land, slab, (x, z), line)
    least = min(line[0], line[1])
    if least * span > MILD:  # staying costs so much that a detour to a lower potential could pay
        reach += span * math.sqrt(0.5 * least)
    reach += 0.125 * abs(slope) * span * span
    if not distance > reach:
        return _plan_rough_leaf(work, land, slab, (x, z))
    rate = math.inf
    if abs(curvature) * span * span <= _MOST_CURVATURE:
        most = terms.ceiling(work, land, slab, (min(x, z) - reach, max(x, z) + reach), x)
        most += abs(slope) * (reach + 2.0 * half) - 0.25 * min(bend, 0.0)
        rate = _rate_for(line, most, span, _MOST_POINTS) * (_SHARP_POINTS if reference.is_sharp else 1.0)
    return Leaf((x, z), x, line, rate, slope, curvature, bend)


@inline_kernel
def _parabola(
    reference: Record, land: Record, slab: Interval, ends: Interval, line: Interval
) -> tuple[float, float, float]:
    """A leaf's slope, curvature and bend; 0 where they cannot be had."""
    span, time, centre = slab[1] - slab[0], midpoint(slab[0], slab[1]), 0.5 * (ends[0] + ends[1])
    stride, (lowest, highest), unit = _STRIDE * math.sqrt(span), ends_at(land, time), centre + reference.first_shift
    if not (lowest < unit - 1.5 * stride and unit + 1.5 * stride < highest):
        return 0.0, 0.0, 0.0
    below = terms.potential(reference, land, time, centre - stride, ends[0], 0.5)
    middle = terms.potential(reference, land, time, centre, ends[0], 0.5)
    above = terms.potential(reference, land, time, centre + stride, ends[0], 0.5)
    if not math.isfinite(below + middle + above):
        return 0.0, 0.0, 0.0
    curvature = (below + above - 2.0 * middle) / (stride * stride)
    return 0.5 * (above - below) / stride, curvature, 4.0 * middle - 2.0 * (line[0] + line[1]) + 0.5 * curvature * span


@kernel
def _plan_rough_leaf(work: Record, land: Record, slab: Interval, ends: Interval) -> Leaf:
    reference, span = work.reference, slab[1] - slab[0]
    take_rough_process(reference, land, slab[0], slab[1])
    annex, line, most = annex_of(reference), (math.nan, math.nan), math.inf
    is_short = span <= elastic.longest_span(reference.dimension, reference.elasticity)
    if is_short and reference.swing * math.sqrt(span) <= _MOST_SWING:
        inner, outer = rough.sure_box(annex.process, span, distance_of(annex, ends[0]), distance_of(annex, ends[1]))
        inner, outer = unit_at(annex, min(inner, 0.0)), unit_at(annex, outer)
        most = terms.ceiling(work, land, slab, (min(inner, outer), max(inner, outer)), annex.point)
    if most < math.inf:
        first = terms.potential(reference, land, slab[0], ends[0], annex.point, 0.5)
        line = first, terms.potential(reference, land, slab[1], ends[1], annex.point, 0.5)
    return Leaf(ends, annex.point, line, _rate_for(line, most, span, _MOST_ROUGH_POINTS), 0.0, 0.0, 0.0)


@inline_kernel
def _rate_for(line: Interval, most: float, span: float, most_points: float) -> float:
    points = (most - min(line[0], line[1])) * span
    return max(points, _LEAST_POINTS) / span if points <= most_points and math.isfinite(line[0] + line[1]) else math.inf


@inline_kernel
def log_leaf(work: Record, land: Record, slab: Interval, leaf: Leaf) -> float:
    """But for G."""
    reference, span, (x, z) = work.reference, slab[1] - slab[0], leaf.ends
    log = (leaf.slope * leaf.slope * span * span / 24.0 - 0.5 * (leaf.line[0] + leaf.line[1]) - leaf.bend / 6.0) * span
    if not reference.is_rough:
        product = _brownian_product(work, land, slab, leaf)
        return log - 0.5 * (z - x) ** 2 / span + math.log(product / math.sqrt(2.0 * math.pi * span))
    x, z = distance_of(annex_of(reference), x), distance_of(annex_of(reference), z)
    log += log_rough_density(reference, span, x, z)
    return log + math.log(_rough_product(work, land, slab, (x, z), leaf.line, leaf.rate)) if log > -math.inf else log


@inline_kernel
def _factor(line: Interval, share: float, potential: float, rate: float) -> float:
    factor = 1.0 + (line[0] + share * (line[1] - line[0]) - potential) / rate
    if not -_ROUNDING < factor < math.inf:
        raise BoundError("A bound on α² + α' was violated or NaN. If it is your own, correct it; else report the call.")
    return max(factor, 0.0)


@inline_kernel
def _brownian_product(work: Record, land: Record, slab: Interval, leaf: Leaf) -> float:
    stream, span, (x, z) = work.stream, slab[1] - slab[0], leaf.ends
    share, bridge, product, spacing = 0.0, 0.0, 1.0, 1.0 / (leaf.rate * span)
    while True:  # for about _MOST_POINTS at most, times _SHARP_POINTS
        wait = exponential(stream) * spacing
        kept = 1.0 - wait / (1.0 - share)
        if not kept > 0.0:
            return product
        share, bridge = min(share + wait, 1.0), kept * bridge + math.sqrt(wait * span * kept) * normal(stream)
        arch = share * (1.0 - share)
        detour = bridge - 0.5 * leaf.slope * span * span * arch
        unit, place = x + share * (z - x) + detour, uniform(stream) if land.is_timed else 0.5
        potential = terms.potential(work.reference, land, slab[0] + share * span, unit, x, place)
        product *= _factor(leaf.line, share, potential - leaf.bend * arch - leaf.slope * detour, leaf.rate)


@kernel
def _rough_product(work: Record, land: Record, slab: Interval, ends: Interval, line: Interval, rate: float) -> float:
    """`ends` are distances from the point."""
    stream, reference, annex = work.stream, work.reference, annex_of(work.reference)
    span, distance, elapsed, product = slab[1] - slab[0], ends[0], 0.0, 1.0
    while True:  # for about _MOST_ROUGH_POINTS at most
        left = span - elapsed
        wait = min(exponential(stream) / rate, left)
        is_last = not elapsed + wait < span or wait == left
        later = ends[1] if is_last else rough.draw_value(stream, annex.process, wait, left - wait, distance, ends[1])
        if reference.swing > 0.0 and not reference.is_killed:
            product *= _push_product(work, slab[0] + elapsed, wait, distance, later, _PUSH_POINTS / math.sqrt(span))
        if reference.elasticity:
            product *= elastic.draw_weight(stream, reference.dimension, reference.elasticity, wait, distance, later)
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
