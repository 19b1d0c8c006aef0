"""Between the user's values and a strand's unit coordinates. The map is increasing."""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.layout import knot_at, recipe_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native


@inline_kernel
def into_unit(coordinates: Record, value: float) -> float:
    if coordinates.scale:
        return float(value / coordinates.scale)
    return float(call_native(coordinates.to_unit, (coordinates.parameters, value)))


@inline_kernel
def to_unit(store: Record, strand: Record, value: float) -> float:
    return into_unit(recipe_at(store, strand.recipe).coordinates, value)


@inline_kernel
def to_user(store: Record, strand: Record, unit: float) -> float:
    if recipe_at(store, strand.recipe).coordinates.scale == 1.0:
        return unit
    return _mapped(store, strand, unit)


@kernel
def _mapped(store: Record, strand: Record, unit: float) -> float:
    coordinates = recipe_at(store, strand.recipe).coordinates
    if coordinates.scale:
        value = unit * coordinates.scale
    else:
        value = call_native(coordinates.to_user, (coordinates.parameters, unit))
    if math.isnan(value):
        raise NumericalError("A value could not be mapped back from unit coordinates: the path is too far out.")
    # The start and a given end come back as the user wrote them, and rounding puts nothing on their wrong side.
    if not math.isnan(strand.end):
        value = _pinned(value, unit, strand.end, to_unit(store, strand, strand.end))
    return _pinned(value, unit, strand.x0, knot_at(store, strand.first).value)


@inline_kernel
def _pinned(value: float, unit: float, pin: float, unit_pin: float) -> float:
    return max(value, pin) if unit > unit_pin else min(value, pin) if unit < unit_pin else pin


@kernel
def threshold(store: Record, strand: Record, level: float, side: float) -> float:
    """The first unit value, going toward `side`, that the user sees at or beyond `level`.

    Comparing with it agrees exactly with comparing the user's values, which rounding the level would not.
    """
    unit = to_unit(store, strand, level)
    if recipe_at(store, strand.recipe).coordinates.scale == 1.0 or math.isinf(unit):
        return unit
    short = reached = unit
    stride = side * max(2.0**-52 * abs(unit), 2.0**-1074)
    while side * to_user(store, strand, reached) < side * level and math.isfinite(reached):
        short, reached, stride = reached, reached + stride, 16.0 * stride
    while side * to_user(store, strand, short) >= side * level and math.isfinite(short):
        short, reached, stride = short - stride, short, 16.0 * stride
    middle = short + 0.5 * (reached - short)
    while side * short < side * middle < side * reached:
        short, reached = (short, middle) if side * to_user(store, strand, middle) >= side * level else (middle, reached)
        middle = short + 0.5 * (reached - short)
    return reached
