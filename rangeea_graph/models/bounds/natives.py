"""The native functions that the engine calls for any formula model. Their first argument is the model's block."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, native, wide
from rangeea_graph.kernels.pointers import call_native, doubles_at
from rangeea_graph.kernels.stream import exponential, normal, stream_at, uniform
from rangeea_graph.models.bounds.certify import ROUNDING_MARGIN, bound_between
from rangeea_graph.models.bounds.layout import BINS, block_at
from rangeea_graph.models.bounds.maps import (
    first_smooth,
    integral_between,
    kept_inside,
    last_smooth,
    next_piece,
    piece_at,
    piece_holding,
    psi_of,
    unit_value,
    user_interval,
    user_value,
    value_of,
)
from rangeea_graph.models.bounds.search import NATIVE_EFFORT, Tolerance, least_between

MOST_CURVATURE = 0.9  # the tangent envelope serves while span · L is below this
_SMALLEST_NORMAL = 2.0**-1022
_MOST_TRIALS = 10**6
_BOX_EFFORT, _PUSH_EFFORT = wide(24), wide(200)
assert max(_BOX_EFFORT, _PUSH_EFFORT) <= NATIVE_EFFORT
_LEVELS = np.array([max(length, 1).bit_length() - 1 for length in range(BINS + 1)])


@native
def to_user(address: int, unit: float) -> float:
    return user_value(block_at(address), unit)


@native
def user_bound(address: int, lower: float, upper: float, side: float) -> float:
    """Of the user's values between two unit values: the lower one for a negative side."""
    value = user_value(block_at(address), upper if side > 0.0 else lower)
    return value + side * 2.0**-49 * abs(value) if math.isfinite(value) else value


@native
def to_unit(address: int, value: float) -> float:
    return unit_value(block_at(address), value)


@native
def potential(address: int, t: float, x: float) -> float:
    """Infinite outside the domain, so that a proposal which leaves it is rejected."""
    block = piece_at(block_at(address), x)
    if not _is_smooth_between(block, x, x):
        return math.inf
    return float(psi_of(block, kept_inside(block, user_value(block, x))) - block.least)


@inline_kernel
def _is_smooth_between(piece: Record, lower: float, upper: float) -> bool:
    """But for corners, for unit values of which the first is in this piece."""
    return bool(first_smooth(piece).unit_lower < lower <= upper < last_smooth(piece).unit_upper)


@kernel
def _least_across(piece: Record, side: float, lower: float, upper: float, tolerance: Tolerance, effort: int) -> float:
    """A lower bound on side · ψ; NaN if the interval reaches an end of the domain, or a rough place."""
    piece, least = piece_at(piece, lower), math.inf
    if not _is_smooth_between(piece, lower, upper):
        return math.nan
    while True:  # until the last piece
        span = user_interval(piece, max(lower, piece.unit_lower), min(upper, piece.unit_upper))
        own, _ = least_between(piece.tapes.psi, piece.constants, side, span, (math.inf, lower), tolerance, effort)
        least = least if least <= own else own
        if upper <= piece.unit_upper or math.isnan(least):
            return least - ROUNDING_MARGIN * abs(least)
        piece = next_piece(piece, 1)


@native
def least_psi(address: int, lower: float, upper: float) -> float:
    """Between two unit values, or NaN."""
    tolerance = Tolerance(0.0, 1e-3, 0.1 / (upper - lower) ** 2)
    return _least_across(block_at(address), 1.0, lower, upper, tolerance, _PUSH_EFFORT)


@native
def most_psi(address: int, start: float, stop: float, lower: float, upper: float) -> float:
    """As `bound`, for a model without global facts."""
    tolerance = Tolerance(0.0, 0.05, 0.1 / (stop - start))
    most = -_least_across(block_at(address), -1.0, lower, upper, tolerance, _BOX_EFFORT)
    return math.inf if math.isnan(most) else most


@native
def bound(address: int, start: float, stop: float, lower: float, upper: float) -> float:
    block = block_at(address)
    if block.own_bound:
        if lower <= block.lower > -math.inf or upper >= block.upper < math.inf:
            return math.inf
        return float(call_native(block.own_bound, (block.constants, lower, upper)) - block.least)
    if block.table:
        first = int(min(max((lower - block.bin_start) * block.bin_rate, 0.0), block.last_bin))
        last = int(min(max((upper - block.bin_start) * block.bin_rate, 0.0), block.last_bin))
        level, table = _LEVELS[last - first + 1], doubles_at(block.table)
        ceiling = max(table[level * BINS + first], table[level * BINS + last + 1 - (1 << level)])
        # A box much smaller than a bin, or far outside the table, may deserve a tighter bound.
        if ceiling * (stop - start) < 16.0 or (ceiling < math.inf and (last - first > 4 or upper - lower == math.inf)):
            return float(ceiling)
    return bound_between(block, lower, upper, _BOX_EFFORT)


@inline_kernel
def _touching_point(block: Record, x: float, span: float, variance: float) -> tuple[float, float, float]:
    """(y, its user value, the slope of log h there) near the mode of h. Any y is exact; this one is efficient."""
    y, low, high = x, block.unit_lower, block.unit_upper
    for _ in range(200):
        value = user_value(block, y)
        pull = value_of(block, block.functions.drift, value) - (y - x) / span
        if not pull * pull * variance > 1.0:
            break
        # log h is more concave than the envelope, so the mode is nearer than the envelope's.
        low, high = (y, min(high, y + pull * variance)) if pull > 0.0 else (max(low, y + pull * variance), y)
        middle = 0.5 * (low + high)
        if not low < middle < high:
            break
        y = middle
    else:
        value = user_value(block, y)
        pull = value_of(block, block.functions.drift, value) - (y - x) / span
    return y, value, pull


@kernel
def _outward_push(block: Record, value: float, outward: float) -> float:
    """At least 0, and at least the drift's outward part from `value` to that end of the domain."""
    number = int(outward > 0.0)
    edge, push = block.edges[number], block.pushes[number]
    if outward * (edge - value) <= 0.0:
        return float(push)
    span, tolerance = (min(value, edge), max(value, edge)), Tolerance(0.0, 0.1, 0.05 * math.sqrt(abs(block.least)))
    pull, _ = least_between(block.tapes.drift, block.constants, -outward, span, (-push, 0.0), tolerance, _PUSH_EFFORT)
    return float(max(push, -pull)) if pull > -math.inf else math.nan


@kernel
def _rounding(block: Record, envelope: float, start: float, stop: float) -> float:
    """How far rounding may put A above its envelope. Beside a boundary other than 0, the user's values are coarse."""
    total = 1e-7 * (1.0 + abs(envelope))
    for value in (start, stop):
        steepness = value_of(block, block.functions.drift, value) * value_of(block, block.functions.stretch, value)
        total += 2.0**-48 * abs(value * steepness)
    return total


@native
def endpoint(address: int, stream: int, x: float, span: float) -> float:
    """A draw from h. Or inf if the envelope is violated, -inf if doubles run out, and NaN if nothing is accepted.

    The envelope of A is its tangent with curvature L. For a step too long for that, it is a wedge: the steepest
    that A can rise on each side of x.
    """
    block, random = block_at(address), stream_at(stream)
    is_short = span * block.most_slope < MOST_CURVATURE
    if is_short:
        curvature = block.most_slope
        variance = span / (1.0 - curvature * span)
        y, value, pull = _touching_point(block, x, span, variance)
        left = right = pull + (y - x) / span
        rightward = 1.0
    else:
        y, value, variance, curvature, pull = x, user_value(block, x), span, 0.0, 0.0
        left, right = -_outward_push(block, value, -1.0), _outward_push(block, value, 1.0)
        rightward = 1.0 / (1.0 + math.exp(0.5 * span * (left * left - right * right)))
    deviation = math.sqrt(variance)
    for _ in range(_MOST_TRIALS):
        is_right = is_short or uniform(random) < rightward
        slope = right if is_right else left
        move = (pull if is_short else slope) * variance + deviation * normal(random)
        if block.unit_lower < y + move < block.unit_upper and (is_short or (move > 0.0) == is_right):
            envelope = move * (slope + 0.5 * curvature * move)
            proposed = user_value(block, y + move)
            if math.isinf(proposed) or 0.0 < abs(proposed) < _SMALLEST_NORMAL:
                return -math.inf
            gap = envelope - integral_between(block, value, proposed)
            if not gap > 0.0 and not gap > -_rounding(block, envelope, value, proposed) - 2.0**-44 * abs(slope * y):
                return math.inf if gap < 0.0 else math.nan
            if gap < exponential(random):
                return float(y + move)
    return math.nan


@native
def integral(address: int, start: float, stop: float) -> float:
    """A(stop) - A(start), for unit values."""
    block = piece_at(block_at(address), stop)
    if not (block.unit_lower < stop or block.lower_end.join) or not (stop < block.unit_upper or block.upper_end.join):
        return -math.inf
    return integral_between(block, user_value(block, start), user_value(block, stop))


@native
def drift(address: int, value: float) -> float:
    """α, at the user's value."""
    block = piece_holding(block_at(address), value)
    return value_of(block, block.functions.drift, value)


@native
def stretch(address: int, value: float) -> float:
    """1 / |σ|."""
    block = piece_holding(block_at(address), value)
    return value_of(block, block.functions.stretch, value)
