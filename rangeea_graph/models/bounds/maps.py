"""A formula model's two coordinates, and the integral A, by closed forms or else by quadrature."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native, doubles_at
from rangeea_graph.models.bounds.layout import ANCHORS
from rangeea_graph.models.bounds.quadrature import integrate

_ANCHOR_SPACING = 0.125  # in unit coordinates


@inline_kernel
def value_of(block: Record, function: int, value: float) -> float:
    return float(call_native(function, (block.constants, 0.0, value)))


@inline_kernel
def user_value(block: Record, unit: float) -> float:
    """Inside the domain for a unit value inside; else the nearer end."""
    if not block.unit_lower < unit < block.unit_upper:
        return float(block.lower if unit <= block.unit_lower else block.upper)
    value = value_of(block, block.functions.to_user, unit) if block.functions.to_user else _invert(block, unit)
    return kept_inside(block, value)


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
    """Infinite outside the domain, where no path gets."""
    if not block.lower < value < block.upper:
        return -math.inf if value <= block.lower else math.inf
    if block.functions.to_unit:
        return value_of(block, block.functions.to_unit, value)
    anchors, near = doubles_at(block.anchors), max(_anchor_below(block, wide(0), value), 0)
    return float(anchors[2 * near + 1] + unit_distance(block, anchors[2 * near], value))


@inline_kernel
def integral_between(block: Record, start: float, stop: float) -> float:
    """A(stop) - A(start), for the user's values."""
    if block.functions.integral:
        first, second = (
            value_of(block, block.functions.integral, start),
            value_of(block, block.functions.integral, stop),
        )
        if not math.isnan(second - first) or not block.functions.integrand:  # it is NaN where it would cancel
            return second - first
    return integrate(block.tapes.integrand, block.functions.integrand, block.constants, start, stop)


@kernel
def unit_distance(block: Record, start: float, stop: float) -> float:
    return integrate(block.tapes.stretch, block.functions.stretch, block.constants, start, stop)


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
    """Newton's method, inside a bracket that it tightens."""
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
