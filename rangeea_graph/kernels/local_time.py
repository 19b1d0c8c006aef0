"""Brownian motion with a drift θ, reflected at 0, and its bridges. See docs/boundaries.md.

It is the free motion plus its *local time* ℓ, the depth to which the free motion has gone below 0. Given ℓ, a bridge
is three first passages: down from x, through ℓ, and, backward in time, down from z. So the Brownian kernels serve.

With a fair sign for each excursion, it is the motion with drift θ sign(y). Then x and z may have either sign.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels import value
from rangeea_graph.kernels.height import free_rise
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.location import free_location, passage_ratio, split_span
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, normal, normal_excess, truncated_exponential, uniform
from rangeea_graph.kernels.survival import clearance, miss

_FAR_TAIL = 5.0  # from here on, 30 levels of the continued fraction of the normal tail reach rounding


@inline_kernel
def _either_side(stream: Record, is_two_sided: bool, distance: float) -> float:
    return -distance if is_two_sided and uniform(stream) < 0.5 else distance


@inline_kernel
def _over_least(root: float, rise: float, q: float) -> float:
    """How far the end of a free bridge that rises so much, in a time root², is above the minimum with clearance q."""
    return max(rise, 0.0) + root * free_rise(1.0, abs(rise) / root, q)


@inline_kernel
def draw_move(stream: Record, drift: float, is_two_sided: bool, span: float, x: float) -> float:
    start, root = abs(x), math.sqrt(span)
    rise, q = drift * span + root * normal(stream), exponential(stream)
    if q * span < 2.0 * start * (start + rise):
        return math.copysign(start + rise, x)
    return _either_side(stream, is_two_sided, _over_least(root, rise, q))


@kernel
def draw_limited_move(
    stream: Record, drift: float, is_two_sided: bool, span: float, x: float, limit: float
) -> tuple[float, float]:
    """(time, value) at the end of the span, or at 0 once the local time reaches `limit`."""
    start, root = abs(x), math.sqrt(span)
    rise, q = drift * span + root * normal(stream), exponential(stream)
    if q * span < 2.0 * start * (start + rise):
        return span, math.copysign(start + rise, x)
    if q * span < 2.0 * (start + limit) * (start + limit + rise):
        return span, _either_side(stream, is_two_sided, _over_least(root, rise, q))
    return split_span(span, passage_ratio(stream, span, start + limit, abs(start + limit + rise)))[0], 0.0


@kernel
def draw_stopped_move(stream: Record, drift: float, span: float, x: float) -> tuple[float, float]:
    """(time, value) at the end of the span or at 0."""
    start = abs(x)
    free = start + drift * span + math.sqrt(span) * normal(stream)
    if exponential(stream) < clearance(start, free, span):
        return span, math.copysign(free, x)
    return split_span(span, passage_ratio(stream, span, start, abs(free)))[0], 0.0


@kernel
def _log_touching(drift: float, is_two_sided: bool, span: float, x: float, z: float) -> float:
    """The mass of the bridges that touch, over the free Gaussian density between their distances.

    Against Brownian motion they have the weight exp(-θℓ). With a = |x| + |z|, a span of 1 and Mills's ratio M, one side
    has the mass n(a) (1 - θ M(a + θ)).
    """
    pull, both = drift * math.sqrt(span), (abs(x) + abs(z)) / math.sqrt(span)
    start = both + pull
    if start > _FAR_TAIL:
        rest = 0.0
        for level in range(30, 0, -1):
            rest = level / (start + rest)
        share = math.log((both + rest) / (start + rest))
    else:
        tail = math.sqrt(0.5 * math.pi) * math.erfc(start / math.sqrt(2.0))
        share = math.log(math.exp(-0.5 * start * start) - pull * tail) + 0.5 * start * start
    return share - clearance(abs(x), abs(z), span) + (0.0 if is_two_sided else math.log(2.0))


@inline_kernel
def _log_missing(span: float, x: float, z: float) -> float:
    """The same for the bridges that do not."""
    return math.log(miss(clearance(x, z, span))) if x * z > 0.0 else -math.inf


@inline_kernel
def _log_sum(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@inline_kernel
def _log_free_density(drift: float, span: float, x: float, z: float) -> float:
    return -0.5 * ((abs(z) - abs(x) - drift * span) ** 2 / span + math.log(2.0 * math.pi * span))


@kernel
def log_density(drift: float, is_two_sided: bool, span: float, x: float, z: float) -> float:
    """Of moving from x to z."""
    masses = _log_sum(_log_missing(span, x, z), _log_touching(drift, is_two_sided, span, x, z))
    return _log_free_density(drift, span, x, z) + masses


@kernel
def log_stopped_density(drift: float, span: float, x: float, z: float) -> float:
    """Of moving from x to z ≠ 0 without a touch; for z = 0, of the first touch being at that time."""
    return _log_free_density(drift, span, x, z) + (_log_missing(span, x, z) if z else math.log(abs(x) / span))


@kernel
def log_chance_of_touch(drift: float, is_two_sided: bool, span: float, x: float, z: float) -> float:
    return -_log_sum(0.0, _log_missing(span, x, z) - _log_touching(drift, is_two_sided, span, x, z))


@kernel
def draw_local_time(stream: Record, drift: float, span: float, x: float, z: float) -> float:
    """Given a touch. For a span of 1 its density is ∝ (a + ℓ) n(a + θ + ℓ), and u ≤ c exp(u/c - 1) for any c."""
    both = (abs(x) + abs(z)) / math.sqrt(span)
    start = both + drift * math.sqrt(span)
    root = math.hypot(start, math.sqrt(8.0))
    typical = both + (4.0 / (root + start) if start > 0.0 else 0.5 * (root - start))
    for _ in range(MOST_TRIALS):
        local_time = normal_excess(stream, start - 1.0 / typical)
        share = (both + local_time) / typical
        if uniform(stream) < share * math.exp(1.0 - share):
            return local_time * math.sqrt(span)
    raise NumericalError("The sampler of a local time accepted nothing: an argument is NaN or out of range.")


@inline_kernel
def share_time(stream: Record, span: float, first: float, second: float) -> tuple[float, float]:
    """Between two first passages over these distances."""
    if first == 0.0 or second == 0.0:
        return (0.0, span) if first == 0.0 else (span, 0.0)
    return free_location(stream, span, first, second)


@kernel
def draw_touch_time(stream: Record, drift: float, span: float, x: float, z: float) -> tuple[float, float]:
    """(before, after) the first touch, given one."""
    return share_time(stream, span, abs(x), draw_local_time(stream, drift, span, x, z) + abs(z))


@kernel
def _on_passage(stream: Record, elapsed: float, span: float, start: float) -> float:
    """The value on the way from `start` to its first 0."""
    if not 0.0 < elapsed < span:
        return start if elapsed <= 0.0 else 0.0
    return math.copysign(value.draw_value(stream, elapsed, span - elapsed, abs(start), 0.0, 0.0, math.inf), start)


@kernel
def draw_value(
    stream: Record, drift: float, is_two_sided: bool, before: float, after: float, x: float, z: float
) -> float:
    """Of the bridge, a time `before` after x and a time `after` before z."""
    if before > after:  # reverse time, so that the time asked for keeps its digits
        before, after, x, z = after, before, z, x
    span = before + after
    if exponential(stream) < -log_chance_of_touch(drift, is_two_sided, span, x, z):
        return math.copysign(value.draw_value(stream, before, after, abs(x), abs(z), 0.0, math.inf), x)
    local_time = draw_local_time(stream, drift, span, x, z)
    first, rest = share_time(stream, span, abs(x), local_time + abs(z))
    if before <= first:
        return _on_passage(stream, before, first, x)
    middle, last = share_time(stream, rest, local_time, abs(z))
    elapsed = before - first
    if elapsed >= middle:
        return _on_passage(stream, after, last, z)
    free = _on_passage(stream, elapsed, middle, local_time)  # the value is its height over its least so far
    q = truncated_exponential(stream, clearance(local_time, free, elapsed))
    return _either_side(stream, is_two_sided, _over_least(math.sqrt(elapsed), free - local_time, q))
