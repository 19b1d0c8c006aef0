"""The chance that a Brownian bridge stays between two bounds.

A point is given by its distances `low` and `high` to the lower and the upper bound; either may be 0 or
infinite. A bridge from x to y in time t misses one bound with chance 1 - exp(-q), where q = 2 dx dy / t is its
*clearance* from that bound. It misses both with chance

    S = miss(q_lower) · miss(q_upper) · K.

The *coupling* K is the only series that these laws need. It lies in (0, 1], stays positive when an end sits on a
bound, and is 1 when either bound is far. See docs/mathematics.md.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import inline_kernel, kernel
from rangeea_graph.kernels.squeeze_checks import check_squeeze, is_checking

DECAY = math.pi**2 / 2  # of the slowest mode on an interval of width 1
LONG = 0.25  # from this time on, at width 1, modes converge faster than images
FAR = 50.0  # a bound with this clearance changes no chance by as much as rounding
ENVELOPE_SLACK = 1.0 + 1e-9  # what rounding may add to a ratio that is at most 1


@inline_kernel
def clearance(first: float, second: float, time: float) -> float:
    return 2.0 * first * second / time


@kernel
def miss(q: float) -> float:
    """1 - exp(-q)."""
    if q > 38.0:
        return 1.0
    return 1.0 - math.exp(-q) if q > 0.125 else -math.expm1(-q)


@inline_kernel
def miss_ratio(q: float) -> float:
    """(1 - exp(-q)) / q, which is 1 at q = 0."""
    return 1.0 if q == 0.0 else miss(q) / q


@kernel
def arch(low: float, high: float) -> float:
    """sin(π low) / (low · high) at width 1, which is π on a bound."""
    near = min(low, high)
    return math.pi if near == 0.0 else math.sin(math.pi * near) / (low * high)


@kernel
def modes(x: float, y: float, time: float) -> float:
    """The killed density at width 1, over its slowest mode 2 sin(πx) sin(πy) exp(-λt). For time ≥ LONG."""
    slowest = math.exp(-DECAY * time)
    twice_cos_x, twice_cos_y = 2.0 * math.cos(math.pi * x), 2.0 * math.cos(math.pi * y)
    wave_x, wave_y, previous_x, previous_y = 1.0, 1.0, 0.0, 0.0  # sin(kπx) / sin(πx), by recurrence
    total, weight, ratio = 1.0, 1.0, slowest
    for _ in range(5):  # the seventh mode weighs under 49 exp(-48 λ / 4) = 1e-24
        ratio *= slowest * slowest
        weight *= ratio
        wave_x, previous_x = twice_cos_x * wave_x - previous_x, wave_x
        wave_y, previous_y = twice_cos_y * wave_y - previous_y, wave_y
        total += weight * wave_x * wave_y
    return total


@kernel
def _images(a: float, b: float, opposite: bool, time: float) -> float:
    """K at width 1, for ends at distances a, b ≤ 1/2 from the same bound or from opposite bounds.

    Four images around each integer j form a second difference, from which the factor a·b comes out exactly.
    """
    rate = 2.0 / time
    shared = time * miss_ratio(2.0 * rate * a * b)
    total, leading = 0.0, 1.0
    j = 1.0 if opposite else 2.0
    for _ in range(4):
        spread = (j - 1.0) * (j + 1.0 - 2.0 * (a + b)) if opposite else (j - 2.0 * a) * (j - 2.0 * b)
        exponent = 0.25 * rate * spread
        if exponent > FAR:
            break
        q_a, q_b = rate * a * (j - b), rate * b * (j - a)
        ratio_a, ratio_b = miss_ratio(q_a), miss_ratio(q_b)
        product = (j - a) * (j - b) * ratio_a * ratio_b
        term = product - shared * (1.0 - q_a * ratio_a) * (1.0 - q_b * ratio_b)
        if j == 1.0:
            total, leading = term, product
        else:
            total += math.exp(-exponent) * term
        j += 2.0
    if opposite:
        return total / leading
    return (1.0 - rate * total / miss_ratio(rate * a * b)) / miss(rate * (1.0 - a) * (1.0 - b))


@kernel
def _coupling_parts(x_low: float, x_high: float, y_low: float, y_high: float, time: float) -> tuple[float, float]:
    """K as (factor, exponent), because exp(exponent) underflows for long times."""
    q_lower, q_upper = clearance(x_low, y_low, time), clearance(x_high, y_high, time)
    if q_lower > FAR or q_upper > FAR:
        return 1.0, 0.0
    scale = 1.0 / (x_low + x_high)
    x_low, x_high, y_low, y_high = x_low * scale, x_high * scale, y_low * scale, y_high * scale
    time = time * scale * scale
    if time < LONG:
        opposite = (x_low <= x_high) != (y_low <= y_high)
        return _images(min(x_low, x_high), min(y_low, y_high), opposite, time), 0.0
    if time == math.inf:
        return 1.0, -math.inf
    factor = math.sqrt(0.5 * math.pi) * arch(x_low, x_high) * arch(y_low, y_high) * modes(x_low, y_low, time)
    exponent = 0.5 * (x_low - y_low) ** 2 / time - DECAY * time + 2.5 * math.log(time)
    return factor / (miss_ratio(q_lower) * miss_ratio(q_upper)), exponent


@kernel
def coupling(x_low: float, x_high: float, y_low: float, y_high: float, time: float) -> float:
    factor, exponent = _coupling_parts(x_low, x_high, y_low, y_high, time)
    return checked_ratio(factor if exponent == 0.0 else factor * math.exp(exponent))


@kernel
def log_coupling(x_low: float, x_high: float, y_low: float, y_high: float, time: float) -> float:
    factor, exponent = _coupling_parts(x_low, x_high, y_low, y_high, time)
    if not 0.0 < factor < math.inf:
        raise NumericalError("A segment's length and width are too far apart for double precision.")
    return math.log(factor) + exponent


@inline_kernel
def checked_ratio(ratio: float) -> float:
    """A density over its envelope. Rejection sampling is exact only if this is at most 1."""
    if not 0.0 <= ratio <= ENVELOPE_SLACK:
        raise NumericalError("A sampler's envelope was violated or NaN. Please report the call that did this.")
    return ratio


@inline_kernel
def least_coupling(unit_time: float) -> float:
    """A lower bound on K, attained as time → 0 with ends on opposite bounds."""
    return 1.0 - unit_time if unit_time < LONG else 0.0


@kernel
def under_couplings(
    level: float, ends: tuple[float, float, float, float], low: float, high: float, before: float, after: float
) -> bool:
    """Whether level < K(x, y, before) · K(y, z, after), for `ends` x, z and a point y. Mostly needs no series."""
    x_low, x_high, z_low, z_high = ends
    if level >= 1.0:
        return False
    inverse_area = 1.0 / (low + high) ** 2
    floor_before, floor_after = least_coupling(before * inverse_area), least_coupling(after * inverse_area)
    if is_checking():
        check_squeeze(coupling(x_low, x_high, low, high, before) * ENVELOPE_SLACK >= floor_before)
        check_squeeze(coupling(z_low, z_high, low, high, after) * ENVELOPE_SLACK >= floor_after)
    if level < floor_before * floor_after:
        return True
    first = coupling(x_low, x_high, low, high, before)
    if level < first * floor_after:
        return True
    return level < first and level < first * coupling(z_low, z_high, low, high, after)
