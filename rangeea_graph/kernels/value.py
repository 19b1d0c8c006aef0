"""The value at one time of a bridge that stays in [lower, upper]: the ICB law.

Its density is the free bridge's times S(x, y, before) · S(y, z, after). Three proposals cover all cases:
the free bridge when both bounds are clear, a Bessel bridge off the nearer bound for a short segment, and the
slowest mode for a long one. See docs/mathematics.md.
"""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.squeeze_checks import confirmed, is_checking
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, normal, truncated_exponential, uniform
from rangeea_graph.kernels.survival import (
    FAR,
    LONG,
    checked_ratio,
    clearance,
    coupling,
    miss,
    miss_ratio,
    modes,
    under_couplings,
)

CLEAR = 1.5  # with this clearance from both bounds, over half of all free bridges stay inside
MOST_MODES = 1.1  # modes(x, y, t) ≤ Σ k² exp(-(k² - 1) λ LONG) = 1.0993
_LOG_FOUR = math.log(4.0)


@inline_kernel
def strictly_inside(value: float, lower: float, upper: float, otherwise: float) -> float:
    """Round a draw from (lower, upper) inward if it fell on a bound; `otherwise` if no double lies between."""
    if lower < value < upper:
        return value
    return _rounded_inward(value, lower, upper, otherwise)


@kernel
def _rounded_inward(value: float, lower: float, upper: float, otherwise: float) -> float:
    if not math.isfinite(value):
        raise NumericalError("A draw overflowed or is NaN. Rescale the problem's time or space.")
    inward = np.nextafter(lower, upper) if value <= lower else np.nextafter(upper, lower)
    return float(inward) if lower < inward < upper else otherwise


@inline_kernel
def draw_value(stream: Record, before: float, after: float, x: float, z: float, lower: float, upper: float) -> float:
    """The value a time `before` after x and a time `after` before z."""
    span = before + after
    if 2.0 * min((x - lower) * (z - lower), (upper - x) * (upper - z)) <= CLEAR * span:
        return _draw_near_bound(stream, before, after, x, z, lower, upper)
    share = before / span
    mean, deviation = x + share * (z - x), math.sqrt(share * after)
    for _ in range(MOST_TRIALS):
        y = mean + deviation * normal(stream)
        low, high = y - lower, upper - y
        nearest_before = 2.0 * min((x - lower) * low, (upper - x) * high)
        nearest_after = 2.0 * min((z - lower) * low, (upper - z) * high)
        if nearest_before > FAR * before and nearest_after > FAR * after:
            return y
        # Reject if exp(-E) < 1 - S·S, and 1 - S·S ≤ 4 exp(-least clearance).
        excess = exponential(stream)
        needed = excess + _LOG_FOUR
        may_fail = not (nearest_before > needed * before and nearest_after > needed * after)
        if not (may_fail or is_checking()):
            return y
        ends = x - lower, upper - x, z - lower, upper - z
        if not confirmed(may_fail, not _free_value_survives(excess, ends, low, high, before, after)):
            return y
    raise NumericalError("The ICB sampler accepted nothing: an argument is NaN or out of range.")


@kernel
def _free_value_survives(
    excess: float, ends: tuple[float, float, float, float], low: float, high: float, before: float, after: float
) -> bool:
    if low <= 0.0 or high <= 0.0:
        return False
    x_low, x_high, z_low, z_high = ends
    chance = miss(clearance(x_low, low, before)) * miss(clearance(x_high, high, before))
    chance *= miss(clearance(z_low, low, after)) * miss(clearance(z_high, high, after))
    return under_couplings(miss(excess) / chance, ends, low, high, before, after)


@kernel
def _draw_near_bound(
    stream: Record, before: float, after: float, x: float, z: float, lower: float, upper: float
) -> float:
    width, start = upper - lower, x
    if width == 0.0:
        return x
    if before > after:  # reverse time, so that x is the nearer end
        before, after, x, z = after, before, z, x
    span = before + after
    q_lower, q_upper = clearance(x - lower, z - lower, span), clearance(upper - x, upper - z, span)
    is_long = after >= LONG * width * width
    from_lower = x - lower <= upper - x if is_long or max(q_lower, q_upper) < 1.0 else q_lower <= q_upper
    ends = (x - lower, upper - x, z - lower, upper - z) if from_lower else (upper - x, x - lower, upper - z, z - lower)
    if is_long:
        distance = width * _draw_long(
            stream, before / width / width, after / width / width, ends[0] / width, ends[2] / width
        )
    else:
        distance = _draw_short(stream, before, after, ends)
    return strictly_inside(lower + distance if from_lower else upper - distance, lower, upper, start)


@inline_kernel
def _norm_in_space(stream: Record, centre: float, variance: float) -> float:
    """The length of a three-dimensional normal vector whose mean has length `centre`."""
    along = centre + math.sqrt(variance) * normal(stream)
    return math.sqrt(along * along + 2.0 * variance * exponential(stream))


@kernel
def _draw_short(stream: Record, before: float, after: float, ends: tuple[float, float, float, float]) -> float:
    """Propose a Bessel bridge, which respects the lower bound, and accept by the upper one."""
    x_low, x_high, z_low, z_high = ends
    width, span = x_low + x_high, before + after
    share = before / span
    line, variance = x_low + share * (z_low - x_low), share * after
    q_lower = clearance(x_low, z_low, span)
    q_most = clearance(z_high, width, after)  # the second factor is largest at y = 0
    most = miss_ratio(q_most) if q_most < FAR else 0.0
    for _ in range(MOST_TRIALS):
        centre = line
        if q_lower > 0.0:  # the angle between the ends, seen in three dimensions, is von Mises-Fisher
            centre = math.sqrt(max(line * line - 2.0 * variance * truncated_exponential(stream, q_lower), 0.0))
        low = _norm_in_space(stream, centre, variance)
        high = width - low
        if high == math.inf:
            return low
        if high > 0.0:
            q_after = clearance(z_high, high, after)
            chance = miss_ratio(q_after) * high / (most * width) if q_most < FAR else miss(q_after)
            chance *= miss(clearance(x_high, high, before))
            if under_couplings(uniform(stream) / checked_ratio(chance), ends, low, high, before, after):
                return low
    raise NumericalError("The ICB sampler accepted nothing: an argument is NaN or out of range.")


@kernel
def _draw_long(stream: Record, before: float, after: float, x: float, z: float) -> float:
    """At width 1, with after ≥ LONG: the far end contributes sin(πy), nearly whatever its value."""
    for _ in range(MOST_TRIALS):
        if before >= LONG:
            y = uniform(stream)
            chance = math.sin(math.pi * y) ** 2 * modes(x, y, before) / MOST_MODES
        else:
            y = _norm_in_space(stream, x, before)
            if y >= 1.0:
                continue
            if y == 0.0:  # the time underflowed
                return y
            chance = math.sin(math.pi * y) / (math.pi * y) * miss(clearance(1.0 - x, 1.0 - y, before))
            chance *= coupling(x, 1.0 - x, y, 1.0 - y, before)
        if uniform(stream) < checked_ratio(chance * modes(z, y, after) / MOST_MODES):
            return y
    raise NumericalError("The ICB sampler accepted nothing: an argument is NaN or out of range.")
