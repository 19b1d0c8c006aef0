"""How high a bridge with a lower bound rises, by inverting the distribution function to rounding.

The ends lie `bottom` and `bottom + gap` above the lower bound. The unknown is the *rise* of the maximum over
the higher end, which subtracting heights would lose when the gap is large. See docs/mathematics.md.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import exponential, uniform
from rangeea_graph.kernels.survival import FAR, clearance, log_coupling, miss, miss_ratio

SMALLEST_TAIL_EXPONENT = 0.01  # below this, the meander's tail is too flat for Halley's method
_MOST_ITERATIONS = 2_500  # enough to bisect through every double
_ROUNDING = 2.0**-52
_SMALLEST_NORMAL = 2.0**-1022


@inline_kernel
def free_rise(span: float, gap: float, q: float) -> float:
    """The rise whose clearance is q. For a free bridge, q is a unit exponential."""
    return q * span / (gap + math.sqrt(gap * gap + 2.0 * q * span))


@kernel
def log_chance_below(span: float, bottom: float, gap: float, rise: float) -> float:
    """log P(the maximum rises less than `rise`, given the lower bound)."""
    q = clearance(rise, rise + gap, span)
    if q > FAR:
        return 0.0
    if q == 0.0:
        return -math.inf
    return math.log(miss(q)) + log_coupling(bottom, rise + gap, bottom + gap, rise, span)


@kernel
def solve_rise(span: float, bottom: float, gap: float, least: float, most: float, target: float) -> float:
    """The rise in [least, most] with log_chance_below = target, by Chandrupatla's bracketing method."""
    most = min(most, max(least, free_rise(span, gap, 1.01 * FAR)))
    if target < 0.0:  # K ≤ 1, so the free bridge's quantile is a lower bound
        least = min(max(least, free_rise(span, gap, -math.log1p(-math.exp(target)))), most)
    new, kept = least, most
    new_error = log_chance_below(span, bottom, gap, new) - target
    kept_error = log_chance_below(span, bottom, gap, kept) - target
    if new_error >= 0.0 or kept_error <= 0.0:  # the root is an end, to rounding
        return new if new_error >= 0.0 else kept
    step = 0.25
    for _ in range(_MOST_ITERATIONS):
        trial = new + step * (kept - new)
        error = log_chance_below(span, bottom, gap, trial) - target
        if (error > 0.0) == (new_error > 0.0):
            dropped, dropped_error = new, new_error
        else:
            dropped, dropped_error = kept, kept_error
            kept, kept_error = new, new_error
        new, new_error = trial, error
        smallest_step = 2.0 * _ROUNDING * max(new, kept, _SMALLEST_NORMAL) / abs(kept - new)
        if abs(error) <= _ROUNDING or smallest_step > 0.5:
            return new
        place = (new - kept) / (dropped - kept)
        value = (new_error - kept_error) / (dropped_error - kept_error)
        step = 0.5
        if value * value < place and (1.0 - value) ** 2 < 1.0 - place:  # inverse quadratic interpolation is safe
            step = new_error / (kept_error - new_error) * dropped_error / (kept_error - dropped_error)
            step += (
                (dropped - new) / (kept - new) * new_error / (dropped_error - new_error)
                * kept_error / (dropped_error - kept_error)
            )  # fmt: skip
        step = min(max(step, smallest_step), 1.0 - smallest_step)
    raise NumericalError("The height of a maximum was not found: an argument is NaN or out of range.")


@kernel
def draw_rise(stream: Record, span: float, bottom: float, gap: float, least: float, most: float) -> float:
    """The rise, given that it lies in (least, most)."""
    if bottom == 0.0 and least == 0.0 and clearance(most, most + gap, span) > FAR:
        exponent = exponential(stream)
        if exponent >= SMALLEST_TAIL_EXPONENT:
            scale = math.sqrt(span)
            return scale * meander_rise(gap / scale, exponent)
        target = math.log(miss(exponent))
    else:
        log_most = log_chance_below(span, bottom, gap, most)
        share = math.expm1(log_chance_below(span, bottom, gap, least) - log_most)
        target = log_most + math.log1p(uniform(stream) * share)
    return solve_rise(span, bottom, gap, least, most, target)


@inline_kernel
def _meander_tail(end: float, rise: float) -> tuple[float, float, float]:
    """P(H > m) and its two derivatives, for a meander of length 1 and m = end + rise.

    The images ±k pair up as 2u·odd - even, with u = km, odd = (e₊ - e₋) / end, even = e₊ + e₋ and
    e± = exp(-2u(u ∓ end)). All exponentials are powers of two of them.
    """
    height = end + rise
    leading = math.exp(-2.0 * height * rise)
    odd_step = 4.0 * height * miss_ratio(4.0 * height * end)
    mirror_step = 1.0 - odd_step * end  # exp(-4 m end)
    square = leading * leading * mirror_step  # exp(-4 m²)
    weight, ratio, mirror, odd_share = leading, leading, 1.0, 0.0
    tail = slope = curvature = 0.0
    end_squared = end * end
    for k in range(1, 40):
        odd_share += mirror * odd_step
        mirror *= mirror_step
        u, odd, even = k * height, weight * odd_share, weight * (1.0 + mirror)
        tail += 2.0 * u * odd - even
        slope += k * ((2.0 - 8.0 * u * u - 2.0 * end_squared) * odd + 8.0 * u * even)
        curvature += k * k * (
            u * (32.0 * u * u - 24.0 + 24.0 * end_squared) * odd + (12.0 - 48.0 * u * u - 4.0 * end_squared) * even
        )  # fmt: skip
        ratio *= square
        weight *= ratio
        if weight < 1e-19 * leading:
            break
    return tail, slope, curvature


@kernel
def meander_rise(end: float, exponent: float) -> float:
    """The rise with P(H > end + rise) = exp(-exponent), for a meander of length 1, by Halley's method."""
    if end > 1e9:  # the lower bound changes the rise by a share of 1 / end²
        return free_rise(1.0, end, exponent)
    rise = _first_guess(end, exponent)
    for _ in range(8):
        tail, slope, curvature = _meander_tail(end, rise)
        error, hazard = math.log(tail) + exponent, -slope / tail
        step = 2.0 * error * hazard / (2.0 * hazard * hazard - error * (curvature / tail - hazard * hazard))
        rise += step
        if abs(step) < 1e-6 * rise:  # convergence is cubic, so what remains is below rounding
            return rise
        if not rise > 0.0 or end + rise < 0.5:
            break
    return solve_rise(1.0, 0.0, end, 0.0, math.inf, math.log(miss(exponent)))


@inline_kernel
def _first_guess(end: float, exponent: float) -> float:
    """A fit to the quantile. It decides only how many iterations follow."""
    root = math.sqrt(exponent)
    lift = (1.1 + 1.3 * root) / (1.0 + end * end * (1.0 + 0.6 / root))
    return free_rise(1.0, end, exponent + lift * min(1.0, 3.0 * root / (0.1 + end * end) ** 2))
