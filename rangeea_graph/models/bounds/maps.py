"""A formula model's two coordinates, and the integral A, by closed forms or else by panels and quadrature."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import address_of, call_native
from rangeea_graph.models.bounds.expansions import DISTANCE, place_at, series_at
from rangeea_graph.models.bounds.layout import BLOCK_BYTES, CORNER, TO_UNIT, TO_USER, block_at
from rangeea_graph.models.bounds.quadrature import NOTHING, integrate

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
    return ask_map(block, TO_UNIT, value) + float(block.shift)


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
    return integrate(block.tapes.stretch, block.functions.stretch, block.constants, 0.0, start, stop, NOTHING)


@inline_kernel
def ask_map(block: Record, question: float, number: float) -> float:
    """By address, so that the panels' code is compiled only for the models that need it."""
    return float(call_native(block.ask_map, (block.fitted_map, question, number)))


@kernel
def _invert(block: Record, unit: float) -> float:
    """By an end's series; else by the panels."""
    if unit - block.unit_lower < block.lower_end.reach:
        return float(
            block.lower + block.lower_end.radius * math.exp(place_at(block.lower_end, unit - block.unit_lower))
        )
    if block.unit_upper - unit < block.upper_end.reach:
        return float(
            block.upper - block.upper_end.radius * math.exp(place_at(block.upper_end, block.unit_upper - unit))
        )
    return ask_map(block, TO_USER, unit - block.shift)
