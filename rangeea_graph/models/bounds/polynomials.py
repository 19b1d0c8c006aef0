"""The values and bounds of a piecewise polynomial. Each piece holds from its break on."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, native
from rangeea_graph.kernels.pointers import doubles_at, record_reader
from rangeea_graph.models.bounds.intervals import plus, times

POLYNOMIALS = np.dtype(
    [
        ("breaks", "i8"),  # address of where each piece starts
        ("coefficients", "i8"),  # address of a row for each piece, highest power first
        ("pieces", "i8"),
        ("terms", "i8"),
        ("first", "f8"),  # it is undefined outside these
        ("last", "f8"),
        ("extremes", "f8", (2,)),  # bounds on all of it
    ]
)
_polynomials_at = record_reader(POLYNOMIALS)
_MOST_PIECES = 64  # that a bound looks at one by one


@inline_kernel
def _piece_at(curve: Record, time: float) -> int:
    breaks, piece, after = doubles_at(curve.breaks), 0, curve.pieces
    while after - piece > 1:
        middle = (piece + after) // 2
        piece, after = (middle, after) if breaks[middle] <= time else (piece, middle)
    return piece


@native
def value(address: int, time: float) -> float:
    curve = _polynomials_at(address)
    piece, total = _piece_at(curve, time), 0.0
    for place in range(piece * curve.terms, (piece + 1) * curve.terms):
        total = total * (time - doubles_at(curve.breaks)[piece]) + doubles_at(curve.coefficients)[place]
    return total if curve.first <= time <= curve.last else math.nan


@native
def bound(address: int, start: float, stop: float, side: float) -> float:
    curve = _polynomials_at(address)
    if not curve.first <= start <= stop <= curve.last:
        return math.nan
    breaks, coefficients = doubles_at(curve.breaks), doubles_at(curve.coefficients)
    first, last, most = _piece_at(curve, start), _piece_at(curve, stop), -math.inf
    if last - first > _MOST_PIECES:
        return float(curve.extremes[int(side > 0.0)])
    for piece in range(first, last + 1):
        low, high = start if piece == first else breaks[piece], stop if piece == last else breaks[piece + 1]
        total = coefficients[piece * curve.terms], coefficients[piece * curve.terms]
        for place in range(piece * curve.terms + 1, (piece + 1) * curve.terms):
            product = times(total, (low - breaks[piece], high - breaks[piece]))
            total = plus(product, (coefficients[place], coefficients[place]))
        most = max(most, total[1] if side > 0.0 else -total[0])
    return side * most
