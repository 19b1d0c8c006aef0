"""When a bridge attains its maximum, given the height.

The ends lie `depth` below the maximum and `low` above the lower bound. The time has density proportional to
F(t; x) · F(span - t; z), where F is the density of first reaching the maximum without touching the lower bound:
F = h · miss(q_lower) · K, with h the Lévy density. Times come as a pair (before, after), since subtracting
either from the span could lose it. See docs/mathematics.md.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, normal, uniform
from rangeea_graph.kernels.survival import (
    DECAY,
    LONG,
    arch,
    checked_ratio,
    clearance,
    coupling,
    miss,
    miss_ratio,
    modes,
    under_couplings,
)

LEVY_WEIGHT = 1.1
LONG_ENVELOPE = 1.003
_TOUCHING = 1e-40  # at such a depth the time from that end is Lévy to rounding, and the series would overflow


@inline_kernel
def split_span(span: float, ratio: float) -> tuple[float, float]:
    """The two parts of `span` with after / before = ratio."""
    return span / (1.0 + ratio), span / (1.0 + 1.0 / ratio)


@kernel
def passage_ratio(stream: Record, span: float, first: float, second: float) -> float:
    """V with density ∝ V^(-1/2) exp(-(first² V + second² / V) / 2 span): a reciprocal inverse Gaussian."""
    shape, size = first * second / span, abs(normal(stream))
    root = shape + 0.5 * size * (size + math.sqrt(size * size + 4.0 * shape))  # never cancels
    larger, smaller = root * (span / first / first), second / first * (shape / root)
    return larger if uniform(stream) * (root + shape) < root else smaller


@kernel
def free_location(stream: Record, span: float, x_depth: float, z_depth: float) -> tuple[float, float]:
    """Without a lower bound: V = after / before is a mixture of the powers -1/2 and -3/2."""
    if uniform(stream) * (x_depth + z_depth) < z_depth:
        return split_span(span, passage_ratio(stream, span, x_depth, z_depth))
    after, before = split_span(span, passage_ratio(stream, span, z_depth, x_depth))
    return before, after


@kernel
def _steep_ratio(stream: Record, span: float, first: float, second: float) -> float:
    """As `passage_ratio`, with the power +1/2."""
    if uniform(stream) * (1.0 + first * second / span) < 1.0:
        base = passage_ratio(stream, span, first, second)
    else:
        base = 1.0 / passage_ratio(stream, span, second, first)
    return base + 2.0 * exponential(stream) * (span / first) / first


@kernel
def draw_location(
    stream: Record, span: float, x_depth: float, z_depth: float, x_low: float, z_low: float
) -> tuple[float, float]:
    width = x_depth + x_low
    if min(x_depth, z_depth) <= _TOUCHING * min(math.sqrt(span), width):
        at_start = uniform(stream) * (x_depth + z_depth) <= z_depth
        wait = ((x_depth if at_start else z_depth) / normal(stream)) ** 2
        return (wait, span) if at_start else (span, wait)
    if span > width * width:
        area = width * width
        before, after = _draw_long(stream, span / area, x_depth / width, z_depth / width, x_low / width, z_low / width)
        return before * area, after * area
    return _draw_short(stream, span, x_depth, z_depth, x_low, z_low)


@kernel
def _draw_short(
    stream: Record, span: float, x_depth: float, z_depth: float, x_low: float, z_low: float
) -> tuple[float, float]:
    """Bound each miss(q) by 1, or by q for an end near the lower bound, and expand in powers of V."""
    width = x_depth + x_low
    reach = 2.0 * width * (x_depth + z_depth) / span
    x_near, z_near = reach * x_low < x_depth, reach * z_low < z_depth
    depths = z_depth / x_depth
    steepness = 1.0 + span / x_depth / z_depth
    # Cumulative masses of the powers -5/2, -3/2, -1/2 and 1/2, with their binomial coefficients.
    first = steepness / depths if z_near else 0.0
    second = first + (1.0 + z_near * (1.0 + x_near))
    third = second + depths * (1.0 + x_near * (1.0 + z_near))
    total = third + (steepness * depths * depths if x_near else 0.0)
    for _ in range(MOST_TRIALS):
        pick = uniform(stream) * total
        if pick < first:
            after, before = split_span(span, _steep_ratio(stream, span, z_depth, x_depth))
        elif pick < second:
            after, before = split_span(span, passage_ratio(stream, span, z_depth, x_depth))
        elif pick < third:
            before, after = split_span(span, passage_ratio(stream, span, x_depth, z_depth))
        else:
            before, after = split_span(span, _steep_ratio(stream, span, x_depth, z_depth))
        q_x, q_z = clearance(x_low, width, before), clearance(z_low, width, after)
        chance = (miss_ratio(q_x) if x_near else miss(q_x)) * (miss_ratio(q_z) if z_near else miss(q_z))
        level = uniform(stream) / checked_ratio(chance)
        if under_couplings(level, (x_low, x_depth, z_low, z_depth), width, 0.0, before, after):
            return before, after
    raise NumericalError("The sampler of a maximum's location accepted nothing: an argument is out of range.")


@inline_kernel
def _levy_over_depth(time: float, depth: float) -> float:
    return math.exp(-0.5 * depth * depth / time) / (time * math.sqrt(2.0 * math.pi * time))


@kernel
def _over_slowest_mode(time: float, depth: float, low: float) -> float:
    """F over π sin(π depth) exp(-λt), at width 1."""
    if time >= LONG:
        return modes(depth, 0.0, time)
    survival = 2.0 / time * miss_ratio(2.0 * low / time) * coupling(low, depth, 1.0, 0.0, time)
    return _levy_over_depth(time, depth) * survival * math.exp(DECAY * time) / (math.pi * arch(low, depth))


@inline_kernel
def _levy_mass(depth: float, low: float) -> float:
    return LEVY_WEIGHT / (math.pi * math.sin(math.pi * depth)) if depth < low else 0.0


@kernel
def long_location_ratio(
    before: float, after: float, x_depth: float, z_depth: float, x_low: float, z_low: float
) -> float:
    """The density over its envelope, a uniform plus a Lévy law from each end that is near the maximum."""
    envelope = 1.0 + _levy_mass(x_depth, x_low) * x_depth * _levy_over_depth(before, x_depth)
    envelope += _levy_mass(z_depth, z_low) * z_depth * _levy_over_depth(after, z_depth)
    density = _over_slowest_mode(before, x_depth, x_low) * _over_slowest_mode(after, z_depth, z_low)
    return density / (LONG_ENVELOPE * envelope)


@kernel
def _draw_long(
    stream: Record, span: float, x_depth: float, z_depth: float, x_low: float, z_low: float
) -> tuple[float, float]:
    x_mass, z_mass = _levy_mass(x_depth, x_low), _levy_mass(z_depth, z_low)
    for _ in range(MOST_TRIALS):
        pick = uniform(stream) * (x_mass + z_mass + span)
        if pick < x_mass:
            before = (x_depth / normal(stream)) ** 2
            after = span - before
        elif pick < x_mass + z_mass:
            after = (z_depth / normal(stream)) ** 2
            before = span - after
        else:
            share = uniform(stream)
            before, after = span * share, span * (1.0 - share)
        if before > 0.0 and after > 0.0:
            chance = checked_ratio(long_location_ratio(before, after, x_depth, z_depth, x_low, z_low))
            if uniform(stream) < chance:
                return before, after
    raise NumericalError("The sampler of a maximum's location accepted nothing: an argument is out of range.")
