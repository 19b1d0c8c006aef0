"""Between the user's values and a strand's unit coordinates. The map is increasing."""

import math

import numpy as np

from rangeea_graph.graph.layout import knot_at, recipe_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel


@inline_kernel
def to_unit(store: Record, strand: Record, value: float) -> float:
    return float(value / recipe_at(store, strand.recipe).scale)


@inline_kernel
def to_user(store: Record, strand: Record, unit: float) -> float:
    if recipe_at(store, strand.recipe).scale == 1.0:
        return unit
    return _mapped(store, strand, unit)


@kernel
def _mapped(store: Record, strand: Record, unit: float) -> float:
    # The start and a given end come back as the user wrote them, not as rounded there and back.
    if unit == knot_at(store, strand.first).value:
        return float(strand.x0)
    if unit == to_unit(store, strand, strand.end):
        return float(strand.end)
    return float(unit * recipe_at(store, strand.recipe).scale)


@kernel
def threshold(store: Record, strand: Record, level: float, side: float) -> float:
    """The first unit value, going toward `side`, that the user sees at or beyond `level`.

    Comparing with it agrees exactly with comparing the user's values, which rounding the level would not.
    """
    unit = to_unit(store, strand, level)
    if recipe_at(store, strand.recipe).scale == 1.0 or not math.isfinite(unit):
        return unit
    for _ in range(4):
        if side * to_user(store, strand, unit) < side * level:
            unit = float(np.nextafter(unit, side * math.inf))
            continue
        earlier = float(np.nextafter(unit, -side * math.inf))
        if side * to_user(store, strand, earlier) < side * level:
            break
        unit = earlier
    return unit
