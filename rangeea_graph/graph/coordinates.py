"""Between the user's values and a strand's unit coordinates. The map is increasing.

If it has a frame, it moves in time. Functions here that take no time then concern only its fixed part.
"""

import math
from typing import Any, NamedTuple

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.layout import frame_at, knot_at, recipe_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native


class Pins(NamedTuple):
    """The start and a given end come back as the user wrote them, and rounding puts nothing on their wrong side."""

    x0: float
    unit_x0: float
    end: float  # NaN if it is free


@inline_kernel
def _is_scaled(coordinates: Record, unit: float) -> bool:
    return bool(coordinates.scale and not (unit < coordinates.lowest or unit > coordinates.highest))


@inline_kernel
def into_unit(coordinates: Record, value: float) -> float:
    if coordinates.scale and _is_scaled(coordinates, value / coordinates.scale):
        return float(value / coordinates.scale)
    return float(call_native(coordinates.to_unit, (coordinates.parameters, value)))


@inline_kernel
def to_unit(store: Record, strand: Record, value: float) -> float:
    return into_unit(recipe_at(store, strand.recipe).coordinates, value)


@inline_kernel
def to_user(store: Record, strand: Record, time: float, unit: float) -> float:
    coordinates = recipe_at(store, strand.recipe).coordinates
    if coordinates.frame:
        return _shown_in_frame(store, strand, time, unit)
    return shown(coordinates, pins_of(store, strand), unit)


@inline_kernel
def knot_to_user(store: Record, strand: Record, knot: int) -> float:
    return to_user(store, strand, knot_at(store, knot).time, knot_at(store, knot).value)


@kernel
def farthest_shown(coordinates: Record, pins: Pins, start: float, stop: float, unit: float, side: float) -> float:
    """The farthest toward `side` that this unit value is for the user, between two times."""
    if not coordinates.frame:
        return _mapped(coordinates, pins, unit)
    frame = frame_at(coordinates.frame)
    if math.isinf(unit) or _is_on_anchor(frame, unit):
        return shown_in_frame(coordinates, start, unit)
    return _mapped(coordinates, no_pins(), call_native(frame.bound, (frame.backward, start, stop, unit, side)))


@inline_kernel
def bound_to_user(store: Record, strand: Record, start: float, stop: float, unit: float, side: float) -> float:
    return farthest_shown(recipe_at(store, strand.recipe).coordinates, pins_of(store, strand), start, stop, unit, side)


@inline_kernel
def nearest_unit(coordinates: Record, start: float, stop: float, value: float, side: float, slack: float) -> float:
    """The least far toward `side` that the user's value is in unit coordinates, between two times.

    Each of the map's parts moves it on by the relative `slack`, unless it is a place that they keep exactly.
    """
    fixed = _nudged(into_unit(coordinates, _nudged(value, side * slack)), side * slack)
    return _nearest_in_frame(coordinates, start, stop, value, fixed, side, slack) if coordinates.frame else fixed


@kernel
def _nearest_in_frame(
    coordinates: Record, start: float, stop: float, value: float, fixed: float, side: float, slack: float
) -> float:
    if is_on_frames_anchor(coordinates, value):
        return 0.0
    if math.isinf(fixed):
        return fixed
    frame = frame_at(coordinates.frame)
    return _nudged(call_native(frame.bound, (frame.forward, start, stop, fixed, -side)), side * slack)


@inline_kernel
def _nudged(number: float, share: float) -> float:
    return number + share * abs(number) if math.isfinite(number) else number


@inline_kernel
def is_on_frames_anchor(coordinates: Record, value: float) -> bool:
    return bool(coordinates.frame and into_unit(coordinates, value) == frame_at(coordinates.frame).anchor)


@kernel
def _shown_in_frame(store: Record, strand: Record, time: float, unit: float) -> float:
    first = knot_at(store, strand.first)
    if time == first.time and unit == first.value:
        return float(strand.x0)
    if time == strand.stop and not math.isnan(strand.end) and unit == knot_at(store, strand.last).value:
        return float(strand.end)
    return shown_in_frame(recipe_at(store, strand.recipe).coordinates, time, unit)


@inline_kernel
def shown_in_frame(coordinates: Record, time: float, unit: float) -> float:
    return _mapped(coordinates, no_pins(), out_of_frame(frame_at(coordinates.frame), time, unit))


@inline_kernel
def no_pins() -> Pins:
    return Pins(-math.inf, -math.inf, math.nan)


@inline_kernel
def _is_on_anchor(frame: Record, unit: float) -> bool:
    return unit == 0.0 and not math.isnan(frame.anchor)


@inline_kernel
def out_of_frame(frame: Record, time: float, unit: float) -> float:
    if math.isinf(unit):
        return unit
    return float(frame.anchor if _is_on_anchor(frame, unit) else call_native(frame.value, (frame.backward, time, unit)))


@inline_kernel
def into_unit_at(coordinates: Record, time: float, value: float) -> float:
    fixed = into_unit(coordinates, value)
    if not coordinates.frame or math.isinf(fixed):
        return fixed
    frame = frame_at(coordinates.frame)
    return 0.0 if fixed == frame.anchor else float(call_native(frame.value, (frame.forward, time, fixed)))


@inline_kernel
def pins_of(store: Record, strand: Record) -> Pins:
    return Pins(strand.x0, knot_at(store, strand.first).value, strand.end)


@inline_kernel
def shown(coordinates: Record, pins: Pins, unit: float) -> float:
    is_scaled = _is_scaled(coordinates, unit)
    if is_scaled and math.isnan(pins.end):
        return _pinned(unit * coordinates.scale, unit, pins.x0, pins.unit_x0)
    return unit if is_scaled and coordinates.scale == 1.0 else _mapped(coordinates, pins, unit)


@kernel
def _mapped(coordinates: Record, pins: Pins, unit: float) -> float:
    if _is_scaled(coordinates, unit):
        value = unit * coordinates.scale
    else:
        value = call_native(coordinates.to_user, (coordinates.parameters, unit))
    if math.isnan(value):
        raise NumericalError("A value could not be mapped back from unit coordinates: the path is too far out.")
    if not math.isnan(pins.end):
        value = _pinned(value, unit, pins.end, into_unit(coordinates, pins.end))
    return _pinned(value, unit, pins.x0, pins.unit_x0)


@inline_kernel
def _pinned(value: float, unit: float, pin: float, unit_pin: float) -> float:
    return max(value, pin) if unit > unit_pin else min(value, pin) if unit < unit_pin else pin


@inline_kernel
def threshold(store: Record, strand: Record, level: float, side: float) -> float:
    return unit_threshold(recipe_at(store, strand.recipe).coordinates, pins_of(store, strand), level, side)


@kernel
def unit_threshold(coordinates: Record, pins: Pins, level: float, side: float) -> float:
    """The first unit value, going toward `side`, that the user sees at or beyond `level`.

    Comparing with it agrees exactly with comparing the user's values, which rounding the level would not.
    """
    unit = into_unit(coordinates, level)
    if math.isnan(unit):
        raise NumericalError("A level could not be mapped to unit coordinates. Give one nearer to the paths.")
    if (coordinates.scale == 1.0 and _is_scaled(coordinates, unit)) or math.isinf(unit):
        return unit
    short = reached = unit
    stride = side * max(2.0**-52 * abs(unit), 2.0**-1074)
    while side * _mapped(coordinates, pins, reached) < side * level and math.isfinite(reached):
        short, reached, stride = reached, reached + stride, 16.0 * stride
    while side * _mapped(coordinates, pins, short) >= side * level and math.isfinite(short):
        short, reached, stride = short - stride, short, 16.0 * stride
    middle = short + 0.5 * (reached - short)
    while side * short < side * middle < side * reached:
        is_beyond = side * _mapped(coordinates, pins, middle) >= side * level
        short, reached = (short, middle) if is_beyond else (middle, reached)
        middle = short + 0.5 * (reached - short)
    return reached


@inline_kernel
def is_out_of_reach(boundaries: Record, low: float, high: float) -> bool:
    """Whether no path from inside the domain ever gets to either threshold."""
    lowest, highest = boundaries.unit[0], boundaries.unit[1]
    below = low < lowest or (low == lowest and not boundaries.is_reached[0])
    return bool(below and (high > highest or (high == highest and not boundaries.is_reached[1])))


@inline_kernel
def is_on(boundaries: Record, flags: Any, unit: float) -> bool:
    """Whether it is one of the boundaries that are flagged."""
    return bool((flags[0] and unit == boundaries.unit[0]) or (flags[1] and unit == boundaries.unit[1]))


@inline_kernel
def is_absorbed(boundaries: Record, unit: float) -> bool:
    return is_on(boundaries, boundaries.absorbs, unit)
