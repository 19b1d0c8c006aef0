"""Choosing a cell's length and window, from a few values of the formulas. Any choice is exact; this one is quick.

A proposal from the centre is accepted with chance exp(-Ĝ - h⁺Δ), so its cost is known without simulating.
"""

import math
from typing import NamedTuple

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds.maps import first_smooth, kept_inside, last_smooth, value_of
from rangeea_graph.models.cells.terms import Point, drift_at, drift_range, point_at, psi_at

MOST_POINTS = 6.0  # expected in one proposal
_USUAL_REACH = 2.6
_PLACE_SHARE = 0.18  # the widest place, beside the distance that a step covers
_FAR_PULL, _FAR_SHARE = 32.0, 0.5  # the same from this |c|√Δ on, where making cells costs more than using them
_EXIT_MOVES = 22.0  # what a proposal that meets the window's edge costs, with the near misses that go with it
_STEP_MOVES = 0.7  # the same for writing a step down
_SAMPLES = 4  # on each side
_LONGEST = 1e100


class Place(NamedTuple):
    start: float
    stop: float
    centre: Point
    drift: float  # α there
    lowest: float  # between these the drift is continuous
    highest: float
    has_floor: bool  # whether a window may end on them
    has_ceiling: bool


class Shape(NamedTuple):
    """A length Δ, and how many √Δ the window reaches below and above where the drift carries the place."""

    length: float
    below: float
    above: float


@kernel
def place_of(block: Record, start: float, stop: float) -> Place:
    centre = point_at(block, start + 0.5 * (stop - start))
    first = first_smooth(block)
    last = last_smooth(block)
    has_floor, has_ceiling = bool(first.lower_end.is_edge), bool(last.upper_end.is_edge)
    return Place(
        start, stop, centre, drift_at(block, centre), first.unit_lower, last.unit_upper, has_floor, has_ceiling
    )


@inline_kernel
def window_of(place: Place, shape: Shape) -> tuple[float, float]:
    carried, root = place.drift * shape.length, math.sqrt(shape.length)
    lower = place.start + min(carried, 0.0) - shape.below * root
    upper = place.stop + max(carried, 0.0) + shape.above * root
    if place.has_floor:
        lower = max(lower, place.lowest)
    return lower, min(upper, place.highest) if place.has_ceiling else upper


@inline_kernel
def shortest_length(place: Place) -> float:
    """Below it, the place is too wide: width = share · (√Δ + |c| Δ / 2)."""
    distance = (place.stop - place.start) / _PLACE_SHARE
    usual = (2.0 * distance / (1.0 + math.sqrt(1.0 + 2.0 * abs(place.drift) * distance))) ** 2
    return min(usual, max((place.stop - place.start) / (_FAR_SHARE * abs(place.drift)), (_FAR_PULL / place.drift) ** 2))


@kernel
def log_cost(place: Place, shape: Shape, floor: float, ceiling: float, top: float) -> float:
    """Of a unit of time, in moves, given k, k + M and Ĝ. Infinite if the shape will not do."""
    length, pull = shape.length, place.drift * math.sqrt(shape.length)
    points, rejection = (ceiling - floor) * length, top + max(0.5 * place.drift**2 - floor, 0.0) * length
    if not (points <= MOST_POINTS and rejection < 20.0):
        return math.inf
    exits = 0.0
    for reach, against in ((shape.below, max(pull, 0.0)), (shape.above, max(-pull, 0.0))):
        exits += math.exp(-reach * (0.5 * reach + against)) / (1.0 + reach)
    accepted = math.exp(-rejection)
    moves = 1.0 + 0.5 * points * (1.0 + accepted) + _EXIT_MOVES * exits + _STEP_MOVES * accepted
    return math.log(moves / length) + rejection


@inline_kernel
def _sample_point(block: Record, previous: Point, unit: float) -> Point:
    """Where the map has no closed form, one midpoint step stands in for it."""
    if block.functions.to_user or block.lower_end.join or block.upper_end.join:
        return point_at(block, unit)
    stride, stretch = unit - previous[0], block.functions.stretch
    halfway = kept_inside(block, previous[1] + 0.5 * stride / value_of(block, stretch, previous[1]))
    return unit, kept_inside(block, previous[1] + stride / value_of(block, stretch, halfway))


@kernel
def estimated_cost(block: Record, place: Place, shape: Shape) -> float:
    lower, upper = window_of(place, shape)
    is_clear = place.has_floor or lower - place.lowest > 0.05 * (place.start - lower)
    is_clear &= place.has_ceiling or place.highest - upper > 0.05 * (upper - place.stop)
    if not (is_clear and shape.length < (0.3 * (place.highest - place.lowest)) ** 2):  # else it may meet both
        return math.inf
    floor = ceiling = psi_at(block, place.centre)
    top, first, last = 0.0, place.centre, place.centre
    for edge in (lower, upper):
        stride, point, excess, height = (edge - place.centre[0]) / _SAMPLES, place.centre, 0.0, 0.0
        for _ in range(_SAMPLES):
            point = _sample_point(block, point, min(max(point[0] + stride, lower), upper))
            psi, before, excess = psi_at(block, point), excess, drift_at(block, point) - place.drift
            height += 0.5 * stride * (before + excess)
            if math.isnan(psi + height):
                return math.inf
            floor, ceiling, top = min(floor, psi), max(ceiling, psi), max(top, height)
        first, last = last, point
    if block.own_bound:
        floor, ceiling = block.least, max(ceiling, call_native(block.own_bound, (block.constants, lower, upper)))
    else:  # the samples may have stepped over a spike or a pole
        low, high = drift_range(block, first, last)
        if not (high - low) * math.sqrt(shape.length) < 100.0:
            return math.inf
    return log_cost(place, shape, floor, ceiling, top)


@inline_kernel
def _scaled(shape: Shape, factors: tuple[float, float, float]) -> Shape:
    return Shape(shape.length * factors[0], shape.below * factors[1], shape.above * factors[2])


@kernel
def _improved(
    block: Record, place: Place, shape: Shape, cost: float, factors: tuple[float, float, float]
) -> tuple[Shape, float]:
    """Multiply by the factors for as long as that pays; or if it does not at once, divide."""
    for change in (factors, (1.0 / factors[0], 1.0 / factors[1], 1.0 / factors[2])):
        first_cost = cost
        while shape.length < _LONGEST and min(shape.below, shape.above) > 0.02 and max(shape.below, shape.above) < 6.0:
            trial = _scaled(shape, change)
            trial_cost = estimated_cost(block, place, trial)
            if not trial_cost < cost - 1e-3:
                break
            shape, cost = trial, trial_cost
        if cost < first_cost:
            break
    return shape, cost


@kernel
def best_shape(block: Record, place: Place, reach: float) -> tuple[Shape, float]:
    """And its cost, which is infinite if the place should be halved. A `reach` above 0 is kept to."""
    shape = Shape(shortest_length(place), reach or _USUAL_REACH, reach or _USUAL_REACH)
    cost = estimated_cost(block, place, shape)
    if not cost < estimated_cost(block, place, _scaled(shape, (0.7, 1.0, 1.0))):
        return shape, math.inf
    shape, cost = _improved(block, place, shape, cost, (2.0, 1.0, 1.0))
    if not reach:
        shape, cost = _improved(block, place, shape, cost, (1.0, 0.87, 1.0))
        shape, cost = _improved(block, place, shape, cost, (1.0, 1.0, 0.87))
    return _improved(block, place, shape, cost, (1.25, 1.0, 1.0))
