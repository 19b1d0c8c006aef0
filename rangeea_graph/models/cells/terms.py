"""α, ψ and A at a *point*, which is a unit value with the user's value for it, and their ranges between two points.

These are the formulas, except in a coarse zone: see bounds/layout.py. Where two pieces meet, the one nearer to `block`
counts.
"""

import math

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import UNDEFINED, Interval, enclose, hull, power, register, run, times
from rangeea_graph.models.bounds.maps import (
    integral_between,
    next_piece,
    piece_at,
    psi_of,
    user_value,
    value_of,
    widened,
)
from rangeea_graph.models.bounds.search import NO_TIME

Point = tuple[float, float]


@kernel
def point_at(block: Record, unit: float) -> Point:
    return unit, user_value(block, unit)


@inline_kernel
def is_coarse(block: Record, unit: float) -> bool:
    block = piece_at(block, unit)
    return not block.lower_zone.start <= unit <= block.upper_zone.start


@kernel
def _continued(block: Record, unit: float) -> tuple[float, float, float]:
    """In a coarse zone: α, α', and A less its value at the zone's start. NaN beyond the pole."""
    zone = block.lower_zone if unit < block.lower_zone.start else block.upper_zone
    distance = unit - zone.start
    nearing = zone.steepening * distance
    if not nearing < 1.0:
        return math.nan, math.nan, math.nan
    drift = zone.drift / (1.0 - nearing)
    rise = zone.drift * distance * (-math.log1p(-nearing) / nearing if nearing else 1.0)
    return drift, drift * zone.steepening / (1.0 - nearing), rise


@kernel
def drift_at(block: Record, point: Point) -> float:
    block = piece_at(block, point[0])
    if is_coarse(block, point[0]):
        return _continued(block, point[0])[0]
    return value_of(block, block.functions.drift, point[1])


@kernel
def psi_at(block: Record, point: Point) -> float:
    block = piece_at(block, point[0])
    if is_coarse(block, point[0]):
        drift, slope, _ = _continued(block, point[0])
        return 0.5 * (drift * drift + slope)
    return psi_of(block, point[1])


@inline_kernel
def _outside_zones(block: Record, point: Point) -> tuple[float, float]:
    """The nearest user's value that is in no zone, and the rise of A from there to the point."""
    block = piece_at(block, point[0])
    if not is_coarse(block, point[0]):
        return point[1], 0.0
    zone = block.lower_zone if point[0] < block.lower_zone.start else block.upper_zone
    return zone.value, _continued(block, point[0])[2]


@kernel
def rise_between(block: Record, first: Point, second: Point) -> float:
    """A(second) - A(first)."""
    (start, before), (stop, after) = _outside_zones(block, first), _outside_zones(block, second)
    return integral_between(block, start, stop) + (after - before)


@inline_kernel
def _between(first: float, second: float) -> Interval:
    return (first, second) if first <= second else (second, first) if second < first else UNDEFINED


@inline_kernel
def _piece_above(block: Record, unit: float) -> Record:
    piece = piece_at(block, unit)
    return next_piece(piece, 1) if unit == piece.unit_upper and piece.upper_end.join else piece


@kernel
def _ranges_across(piece: Record, first: Point, second: Point) -> tuple[Interval, Interval, Interval]:
    """Of α, α' and ψ, from this piece upward. They are undefined across more than a corner."""
    low, high, nothing = min(first[1], second[1]), max(first[1], second[1]), (math.inf, -math.inf)
    drifts, slopes, psis = nothing, nothing, nothing
    while True:  # until the last piece
        span = widened(piece, max(low, piece.lower), min(high, piece.upper))
        drifts = hull(drifts, enclose(piece.tapes.drift, piece.constants, span, NO_TIME))
        slopes = hull(slopes, enclose(piece.tapes.slope, piece.constants, span, NO_TIME))
        psis = hull(psis, enclose(piece.tapes.psi, piece.constants, span, NO_TIME))
        if high < piece.upper or piece.upper_end.join != layout.CORNER:
            return (drifts, slopes, psis) if high <= piece.upper else (UNDEFINED, UNDEFINED, UNDEFINED)
        piece = next_piece(piece, 1)


@kernel
def drift_range(block: Record, first: Point, second: Point) -> Interval:
    block = _piece_above(block, min(first[0], second[0]))
    if block.upper_end.join and max(first[0], second[0]) > block.unit_upper:
        return _ranges_across(block, first, second)[0]
    if is_coarse(block, first[0]) or is_coarse(block, second[0]):  # it is monotone there
        return _between(drift_at(block, first), drift_at(block, second))
    return enclose(block.tapes.drift, block.constants, widened(block, first[1], second[1]), NO_TIME)


@kernel
def chord_errors(block: Record, first: Point, second: Point) -> tuple[float, Interval]:
    """How far ψ may lie from its chord between two points, and the range of A less its own chord.

    ψ jumps at a corner, and on one it may be either piece's. So points that touch a corner count as across it.
    """
    width, block = second[0] - first[0], _piece_above(block, first[0])
    if first[0] == block.unit_lower and block.lower_end.join == layout.CORNER:
        block = next_piece(block, -1)
    touches = second[0] == block.unit_upper and block.upper_end.join == layout.CORNER
    if touches or (block.upper_end.join and second[0] > block.unit_upper):
        _, curvatures, values = _ranges_across(block, first, second)
        return values[1] - values[0], _sag(width, curvatures)
    if is_coarse(block, first[0]) or is_coarse(block, second[0]):
        return _coarse_chord_errors(block, first, second)
    span, tape, registers = widened(block, first[1], second[1]), block.tapes.psi, layout.new_intervals()
    run(tape, block.constants, max(tape.value, tape.slope), span, NO_TIME, registers)
    values = register(registers, tape.value)
    noise = power(enclose(block.tapes.stretch, block.constants, span, NO_TIME), -1.0)
    slopes = times(register(registers, tape.slope), noise)
    error, by_slope = values[1] - values[0], 0.25 * width * (slopes[1] - slopes[0])
    return by_slope if by_slope < error else error, _sag(
        width, enclose(block.tapes.slope, block.constants, span, NO_TIME)
    )


@inline_kernel
def _sag(width: float, curvature: Interval) -> Interval:
    """A function lies below its chord by at most width² / 8 times its second derivative."""
    if math.isnan(curvature[0]):
        return UNDEFINED
    return -0.125 * width * width * max(curvature[1], 0.0), -0.125 * width * width * min(curvature[0], 0.0)


@kernel
def _coarse_chord_errors(block: Record, first: Point, second: Point) -> tuple[float, Interval]:
    """From the two ends, since all is monotone in a zone. Doubling covers the part of a bin that is outside it."""
    psi, drift = psi_at(block, first), drift_at(block, first)
    other_psi, other_drift = psi_at(block, second), drift_at(block, second)
    slopes = _between(2.0 * (2.0 * psi - drift * drift), 2.0 * (2.0 * other_psi - other_drift * other_drift))
    return 2.0 * abs(other_psi - psi) + 1e-6 * drift * drift, _sag(second[0] - first[0], slopes)
