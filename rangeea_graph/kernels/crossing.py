"""Whether a segment reaches a level above its start, and when it first does. See docs/mathematics.md."""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.extremum import draw_maximum
from rangeea_graph.kernels.height import log_chance_below
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.location import passage_ratio, split_span
from rangeea_graph.kernels.squeeze_checks import confirmed, is_checking
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, uniform
from rangeea_graph.kernels.survival import clearance, coupling, miss
from rangeea_graph.kernels.value import draw_value

_CLEAR = 2.0
_CLEAR_PENALTY = -math.log(1.0 - math.exp(-_CLEAR))
_SHORTEST = 1e-280  # below this, products of distances underflow
_CLEAR_DISTANCE = 0.9  # in √span, between a bound and each of the ends and the level


@kernel
def log_chance_of_staying(span: float, x: float, z: float, lower: float, upper: float, level: float) -> float:
    """log P(the maximum is below `level`), for max(x, z) < level < upper."""
    top, gap, bottom = max(x, z), abs(x - z), min(x, z) - lower
    log_chance = log_chance_below(span, bottom, gap, level - top) - log_chance_below(span, bottom, gap, upper - top)
    if math.isnan(log_chance):
        raise NumericalError("The chance of crossing a level is NaN. Rescale the problem's time or space.")
    return log_chance


@inline_kernel
def draw_crossing(stream: Record, span: float, x: float, z: float, lower: float, upper: float, level: float) -> bool:
    """The coin: it crosses if exp(-E) < P(crossing) ≤ exp(-q_level) / miss(q_lower)."""
    excess = exponential(stream)
    lower_is_clear = 2.0 * (x - lower) * (z - lower) > _CLEAR * span
    may_cross = not (lower_is_clear and 2.0 * (level - x) * (level - z) > (excess + _CLEAR_PENALTY) * span)
    if not (may_cross or is_checking()):
        return False
    return confirmed(may_cross, math.log(miss(excess)) > log_chance_of_staying(span, x, z, lower, upper, level))


@kernel
def draw_passage(stream: Record, span: float, x: float, z: float, lower: float, upper: float, level: float) -> float:
    """The first time at `level` > x, given that the segment reaches it.

    While a bound is near, halve the segment and keep the half that holds the passage. The values drawn on the
    way are forgotten, which leaves the time with its marginal law.
    """
    x, z, lower, upper = x - level, z - level, lower - level, upper - level  # keeps small distances exact
    elapsed = 0.0
    for _ in range(MOST_TRIALS):
        if upper <= 0.0 or span < _SHORTEST + 2.0**-54 * elapsed:  # the time is known to rounding
            return elapsed + span
        if min(min(x, z) - lower, upper - max(z, 0.0)) >= _CLEAR_DISTANCE * math.sqrt(span):
            return elapsed + _draw_clear(stream, span, x, z, lower, upper)
        if z < 0.0:  # ending at the maximum makes the crossing certain, so that no condition is left
            z, span, _ = draw_maximum(stream, span, x, z, lower, upper, 0.0)
            upper = z
            continue
        span *= 0.5
        middle = draw_value(stream, span, span, x, z, lower, upper)
        if middle >= 0.0 or draw_crossing(stream, span, x, middle, lower, upper, 0.0):
            z = middle
        else:
            x, elapsed = middle, elapsed + span
    raise NumericalError("The passage sampler did not close in on the level: an argument is NaN or out of range.")


@kernel
def _draw_clear(stream: Record, span: float, x: float, z: float, lower: float, upper: float) -> float:
    """Propose the free bridge's passage of the level 0; accept if no bound is touched before or after it."""
    for _ in range(MOST_TRIALS):
        before, after = split_span(span, passage_ratio(stream, span, -x, abs(z)))
        chance = miss(clearance(x - lower, -lower, before)) * coupling(x - lower, -x, -lower, 0.0, before)
        chance *= miss(clearance(-lower, z - lower, after)) * miss(clearance(upper, upper - z, after))
        if uniform(stream) < chance * coupling(-lower, upper, z - lower, upper - z, after):
            return before
    raise NumericalError("The passage sampler accepted nothing: an argument is NaN or out of range.")
