"""A formula model's two coordinates, and the integral A, by closed forms or else by quadrature."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of, call_native, doubles_at
from rangeea_graph.models.bounds.expansions import DISTANCE, place_at, series_at
from rangeea_graph.models.bounds.layout import ANCHORS, BLOCK_BYTES, CORNER, block_at
from rangeea_graph.models.bounds.quadrature import integrate

_ANCHOR_SPACING = 0.125  # in unit coordinates
_MAP_ROUNDING = 2.0**-36


@inline_kernel
def value_of(block: Record, function: int, value: float) -> float:
    return float(call_native(function, (block.constants, 0.0, value)))


@inline_kernel
def next_piece(block: Record, side: int) -> Record:
    return block_at(address_of(block) + side * BLOCK_BYTES)


@inline_kernel
def piece_at(block: Record, unit: float) -> Record:
    """The piece that holds a unit value; of two, the one nearer to `block`."""
    while unit < block.unit_lower and block.lower_end.join:
        block = next_piece(block, -1)
    while unit > block.unit_upper and block.upper_end.join:
        block = next_piece(block, 1)
    return block


@inline_kernel
def piece_holding(block: Record, value: float) -> Record:
    """The same for a user's value."""
    while value < block.lower and block.lower_end.join:
        block = next_piece(block, -1)
    while value > block.upper and block.upper_end.join:
        block = next_piece(block, 1)
    return block


@inline_kernel
def first_smooth(block: Record) -> Record:
    """The lowest of the pieces that only corners part from this one."""
    while block.lower_end.join == CORNER:
        block = next_piece(block, -1)
    return block


@inline_kernel
def last_smooth(block: Record) -> Record:
    while block.upper_end.join == CORNER:
        block = next_piece(block, 1)
    return block


@inline_kernel
def user_value(block: Record, unit: float) -> float:
    """Inside the piece for a unit value inside; else the nearer end."""
    block = piece_at(block, unit)
    if not block.unit_lower < unit < block.unit_upper:
        return float(block.lower if unit <= block.unit_lower else block.upper)
    if block.functions.to_user:
        return kept_inside(block, value_of(block, block.functions.to_user, unit - block.shift))
    return kept_inside(block, _invert(block, unit))


@inline_kernel
def widened(block: Record, first: float, second: float) -> tuple[float, float]:
    """The interval between two values that the map gave. It is monotone only to rounding."""
    low, high = (first, second) if first <= second else (second, first)
    return kept_inside(block, low - 2.0**-49 * abs(low)), kept_inside(block, high + 2.0**-49 * abs(high))


@kernel
def user_interval(block: Record, lower: float, upper: float) -> tuple[float, float]:
    return widened(block, user_value(block, lower), user_value(block, upper))


@inline_kernel
def psi_of(block: Record, value: float) -> float:
    if block.functions.psi:
        return value_of(block, block.functions.psi, value)
    return 0.5 * (value_of(block, block.functions.drift, value) ** 2 + value_of(block, block.functions.slope, value))


@inline_kernel
def kept_inside(block: Record, value: float) -> float:
    """For a value that only rounding can have put on a finite end of the domain."""
    if value <= block.lower > -math.inf or value >= block.upper < math.inf:
        return float(np.nextafter(min(max(value, block.lower), block.upper), block.inside))
    return value


@kernel
def unit_value(block: Record, value: float) -> float:
    """Infinite outside the domain, where no path gets; NaN if the map fails."""
    block = piece_holding(block, value)
    if not block.lower < value < block.upper:
        if math.isfinite(value) and value in (block.lower, block.upper):
            return float(block.unit_lower if value == block.lower else block.unit_upper)
        return -math.inf if value <= block.lower else math.inf
    unit = _unit_inside(block, value)
    if unit <= block.unit_lower > -math.inf or unit >= block.unit_upper < math.inf:
        end, inward = (block.unit_lower, math.inf) if unit <= block.unit_lower else (block.unit_upper, -math.inf)
        is_rounding = abs(unit - end) <= _MAP_ROUNDING * (abs(end) + abs(_unit_inside(block, block.inside)))
        return float(np.nextafter(end, inward)) if is_rounding else math.nan
    return unit


@inline_kernel
def _unit_inside(block: Record, value: float) -> float:
    if block.functions.to_unit:
        return float(value_of(block, block.functions.to_unit, value) + block.shift)
    if value - block.lower < block.lower_end.radius:
        place = math.log((value - block.lower) / block.lower_end.radius)
        return float(block.unit_lower + series_at(block.lower_end, DISTANCE, place))
    if block.upper - value < block.upper_end.radius:
        place = math.log((block.upper - value) / block.upper_end.radius)
        return float(block.unit_upper - series_at(block.upper_end, DISTANCE, place))
    anchors, near = doubles_at(block.anchors), max(_anchor_below(block, wide(0), value), 0)
    return float(anchors[2 * near + 1] + unit_distance(block, anchors[2 * near], value) + block.shift)


@inline_kernel
def integral_between(block: Record, start: float, stop: float) -> float:
    """A(stop) - A(start), for the user's values."""
    if block.lower_end.join or block.upper_end.join:
        return _integral_across(block, start, stop)
    return _integral_within(block, start, stop)


@kernel
def _integral_across(block: Record, start: float, stop: float) -> float:
    low, high, total = min(start, stop), max(start, stop), 0.0
    piece = piece_holding(block, low)
    while high > piece.upper and piece.upper_end.join:
        total, low, piece = total + _integral_within(piece, low, piece.upper), piece.upper, next_piece(piece, 1)
    total += _integral_within(piece, low, high)
    return total if start <= stop else -total


@inline_kernel
def _integral_within(block: Record, start: float, stop: float) -> float:
    if block.functions.integral:
        first, second = (
            value_of(block, block.functions.integral, start),
            value_of(block, block.functions.integral, stop),
        )
        if not math.isnan(second - first) or not block.functions.integrand:  # it is NaN where it would cancel
            return second - first
    return integrate(block.tapes.integrand, block.functions.integrand, block.constants, 0.0, start, stop)


@kernel
def unit_distance(block: Record, start: float, stop: float) -> float:
    return integrate(block.tapes.stretch, block.functions.stretch, block.constants, 0.0, start, stop)


@kernel
def _stride(block: Record, value: float, units: float) -> float:
    """About `units` further on, but less than the whole way to an end of the domain."""
    further = value + units / value_of(block, block.functions.stretch, value)
    return min(max(further, 0.5 * (value + block.lower)), 0.5 * (value + block.upper))


@kernel
def lay_anchors(block: Record) -> None:
    """Points from which the map's quadrature is short. They stop moving where doubles run out."""
    anchors, middle = doubles_at(block.anchors), ANCHORS // 2
    anchors[2 * middle], anchors[2 * middle + 1] = block.inside, 0.0
    for side in (-1, 1):
        for count in range(1, middle + 1):
            at, before = 2 * (middle + side * count), 2 * (middle + side * (count - 1))
            value = _stride(block, anchors[before], side * _ANCHOR_SPACING)
            is_usable = min(value - block.lower, block.upper - value) > 2.0**-20 * abs(value) and abs(value) < 1e100
            distance = unit_distance(block, anchors[before], value) if is_usable else math.nan
            if math.isnan(distance):
                for rest in range(count, middle + 1):
                    at = 2 * (middle + side * rest)
                    anchors[at], anchors[at + 1] = anchors[before], anchors[before + 1]
                break
            anchors[at], anchors[at + 1] = value, anchors[before + 1] + distance


@kernel
def _anchor_below(block: Record, column: int, key: float) -> int:
    """-1 if there is none."""
    anchors, below, above = doubles_at(block.anchors), -1, ANCHORS
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if anchors[2 * middle + column] <= key else (below, middle)
    return below


@kernel
def _invert(block: Record, unit: float) -> float:
    """By an end's series; else by Newton's method, inside a bracket that it tightens."""
    if unit - block.unit_lower < block.lower_end.reach:
        return float(
            block.lower + block.lower_end.radius * math.exp(place_at(block.lower_end, unit - block.unit_lower))
        )
    if block.unit_upper - unit < block.upper_end.reach:
        return float(
            block.upper - block.upper_end.radius * math.exp(place_at(block.upper_end, block.unit_upper - unit))
        )
    unit -= block.shift
    anchors, near = doubles_at(block.anchors), max(_anchor_below(block, wide(1), unit), 0)
    value, remaining = anchors[2 * near], unit - anchors[2 * near + 1]
    low, high = block.lower, block.upper
    for _ in range(300):
        low, high = (value, high) if remaining > 0.0 else (low, value)
        trial = _stride(block, value, remaining)
        if abs(remaining) <= 2.0**-40 or trial == value:  # what is left is its square
            return float(trial)
        if not low < trial < high:
            trial = 0.5 * (low + high)
        value, remaining = trial, remaining - unit_distance(block, value, trial)
    return math.nan
