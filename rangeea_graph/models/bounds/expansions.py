"""Summing the series of an end: see formulas/end_forms.py. A place is given by log u, which cannot underflow."""

import math

from rangeea_graph.kernels.jit import Record, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at

DISTANCE, POTENTIAL, HEIGHT = map(wide, (1, 2, 3))
_COLUMNS = 4


@kernel
def series_range(end: Record, column: int, first: float, second: float) -> tuple[float, float]:
    """Between two places. Each term is monotone."""
    terms, least, most = doubles_at(end.terms), 0.0, 0.0
    for row in range(0, _COLUMNS * end.count, _COLUMNS):
        exponent, coefficient = terms[row], terms[row + column]
        if coefficient:
            near = coefficient * math.exp(exponent * first) if exponent else coefficient
            far = coefficient * math.exp(exponent * second) if exponent and second != first else near
            least, most = least + min(near, far), most + max(near, far)
    return least, most


@kernel
def series_at(end: Record, column: int, place: float) -> float:
    return series_range(end, column, place, place)[0]


@kernel
def place_at(end: Record, distance: float) -> float:
    """For a unit distance, by Newton's method on its logarithm, which is nearly straight."""
    if distance <= 0.0:
        return -math.inf
    terms, place, target = doubles_at(end.terms), 0.0, math.log(distance)
    for _ in range(50):
        total, steepness, first = 0.0, 0.0, math.nan
        for row in range(0, _COLUMNS * end.count, _COLUMNS):
            exponent, coefficient = terms[row], terms[row + DISTANCE]
            if coefficient:
                first = exponent if math.isnan(first) else first
                term = coefficient * math.exp((exponent - first) * place)
                total, steepness = total + term, steepness + exponent * term
        step = (math.log(total) + first * place - target) * total / steepness
        place -= step
        if abs(step) < 1e-9:  # what is left is its square
            return place
    return math.nan
