"""Filling in a cell: its certified bounds, and its squeezes."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Pointer, Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native, stack_allocator
from rangeea_graph.models.bounds.maps import unit_distance, unit_value, value_of
from rangeea_graph.models.cells.layout import BINS, NO_EDGE, SQUEEZE_BITS, SQUEEZE_UNIT, UNDECIDED
from rangeea_graph.models.cells.terms import chord_errors, drift_at, is_coarse, point_at, psi_at, rise_between
from rangeea_graph.models.cells.tuning import (
    Place,
    Shape,
    best_shape,
    estimated_cost,
    log_cost,
    place_of,
    shortest_length,
    window_of,
)

MARGIN = 1e-7  # in the test's exponent; it covers rounding, and costs nothing
_MOST_COARSENESS = 0.01  # the spacing of doubles, over a bin's width
_STRONG_PULL = 8.0  # from this |c|√Δ on, a path leaves a cell at once and ψ is nearly straight, so few bins do
_FEW_BINS = 8
# For each end of a bin: ψ and G. For each bin: how far ψ lies from its chord, and G below and above its own.
_PSI, _HEIGHT, _PSI_ERROR, _SAG, _BULGE = (number * (BINS + 1) for number in range(5))
_new_columns = stack_allocator(5 * (BINS + 1))


@kernel
def make_cell(atlas: Record, block: Record, cell: Record, start: float, stop: float) -> bool:
    """False if the place is too wide for any step, or holds a point from which none can be taken."""
    place = place_of(block, start, stop)
    shape, estimate = best_shape(block, place, atlas.reach)
    if not estimate < math.inf:
        return False
    while shape.length > 0.25 * shortest_length(place):
        _describe(cell, place, shape)
        if estimate < math.inf and _bound(atlas, block, cell):
            cell.gain = 0.5 * cell.drift * cell.drift - cell.floor
            if log_cost(place, shape, cell.floor, cell.floor + cell.rate, cell.top) < estimate + 0.5:
                return True
        shape = Shape(0.5 * shape.length, shape.below, shape.above)  # the estimate's samples missed a feature
        estimate = estimated_cost(block, place, shape)
    return False


@inline_kernel
def _bound(atlas: Record, block: Record, cell: Record) -> bool:
    return _bound_as_vouched(atlas, block, cell) if block.own_bound else _certify(block, cell, atlas.blur)


@inline_kernel
def _describe(cell: Record, place: Place, shape: Shape) -> None:
    cell.start, cell.stop, cell.drift, cell.length = place.start, place.stop, place.drift, shape.length
    (cell.lower, cell.upper), (cell.centre, cell.centre_value) = window_of(place, shape), place.centre


@kernel
def make_flat_cell(block: Record, cell: Record) -> bool:
    """The one cell of a constant α, which accepts every proposal. Its window ends with the domain, or with doubles."""
    lowest, highest = _last_unit(block, block.lower, -1.0), _last_unit(block, block.upper, 1.0)
    cell.lower = block.unit_lower if block.lower_end.is_edge else max(block.unit_lower, lowest)
    cell.upper = block.unit_upper if block.upper_end.is_edge else min(block.unit_upper, highest)
    cell.start, cell.stop = np.nextafter(cell.lower, math.inf), cell.upper
    cell.centre_value, cell.centre = block.inside, unit_value(block, block.inside)
    cell.drift, cell.length = value_of(block, block.functions.drift, block.inside), math.inf
    if block.lower_end.is_edge and block.upper_end.is_edge:  # a move that may meet both edges is slow
        cell.length = (0.25 * (cell.upper - cell.lower)) ** 2
    cell.rate = cell.gain = cell.top = 0.0
    cell.floor = 0.5 * cell.drift * cell.drift
    for number in range(2 * BINS):
        cell.squeezes[number] = packed_squeeze(0.0, 0.0, 0.0)
    for number in range(-24, 24):  # that α is constant may be sympy's word
        unit = cell.centre + math.copysign(1.5 ** abs(number) / 256.0, number)
        point = point_at(block, unit)
        is_usable = cell.lower < unit < cell.upper and 1e-100 < abs(point[1]) < 1e100
        if is_usable and not abs(drift_at(block, point) - cell.drift) <= 1e-12 * abs(cell.drift):
            return False
    return True


@kernel
def _last_unit(block: Record, end: float, outward: float) -> float:
    """Beyond it, the user's values overflow or underflow."""
    if block.functions.to_unit and (end == 0.0 or math.isinf(end)):
        unit = unit_value(block, outward * (NO_EDGE if end else -1.0 / NO_EDGE))
        if abs(unit) < 1e100:
            return unit
    return outward * NO_EDGE


@kernel
def _certify(block: Record, cell: Record, blur: float) -> bool:
    """Bounds from the chords over the bins, and from how far interval arithmetic lets the functions stray from them."""
    bins = _FEW_BINS if abs(cell.drift) * math.sqrt(cell.length) > _STRONG_PULL else BINS
    columns, width, first = _new_columns(), (cell.upper - cell.lower) / bins, point_at(block, cell.lower)
    point, coarseness = first, 2.0**-52 * max(abs(cell.lower), abs(cell.upper)) / width
    columns[_PSI] = psi_at(block, point)
    columns[_HEIGHT] = rise_between(block, (cell.centre, cell.centre_value), point) - cell.drift * (
        point[0] - cell.centre
    )
    floor, ceiling, top, size = math.inf, -math.inf, -math.inf, 0.0
    for left in range(bins):
        before, point = point, point_at(block, min(cell.lower + (left + 1) * width, cell.upper))
        if not (is_coarse(block, before[0]) and is_coarse(block, point[0])):
            coarseness = max(coarseness, 2.0**-52 * abs(point[1] / (point[1] - before[1])))
        psi, height = columns[_PSI + left], columns[_HEIGHT + left]
        next_psi = columns[_PSI + left + 1] = psi_at(block, point)
        next_height = columns[_HEIGHT + left + 1] = (
            height + rise_between(block, before, point) - cell.drift * (point[0] - before[0])
        )
        error, (sag, bulge) = chord_errors(block, before, point)
        if not math.isfinite(psi + next_psi + next_height + error + sag + bulge):
            return False
        columns[_PSI_ERROR + left], columns[_SAG + left], columns[_BULGE + left] = error, sag, bulge
        floor, ceiling = min(floor, min(psi, next_psi) - error), max(ceiling, max(psi, next_psi) + error)
        top, size = max(top, max(height, next_height) + bulge), max(size, abs(next_height - height))
    if not (coarseness < _MOST_COARSENESS and _map_holds(block, first, point, coarseness)):
        return False
    psi_margin = MARGIN / cell.length + 2.0**-46 * max(abs(floor), abs(ceiling)) + coarseness * (ceiling - floor)
    height_margin = MARGIN + 4.0 * coarseness * (size + abs(cell.drift) * width)
    cell.floor, cell.rate, cell.top = floor - psi_margin, ceiling - floor + 2.0 * psi_margin, top + height_margin
    _write_squeezes(cell, columns, bins, blur + psi_margin / cell.rate, blur + height_margin)
    return True


@kernel
def _map_holds(block: Record, first: tuple[float, float], last: tuple[float, float], coarseness: float) -> bool:
    """A closed form that rests on sympy is checked in every window."""
    first = first if first[0] >= block.unit_lower else (block.unit_lower, block.lower)
    last = last if last[0] <= block.unit_upper else (block.unit_upper, block.upper)
    if not block.map_is_claimed or is_coarse(block, first[0]) or is_coarse(block, last[0]):
        return True
    return abs(unit_distance(block, first[1], last[1]) / (last[0] - first[0]) - 1.0) < 1e-9 + 8.0 * coarseness


@kernel
def _write_squeezes(cell: Record, columns: Pointer, bins: int, share_margin: float, shortfall_margin: float) -> None:
    parts = BINS // bins
    for number in range(BINS):
        left, near, far = number // parts, number % parts / parts, (number % parts + 1) / parts
        error = columns[_PSI_ERROR + left] / cell.rate + share_margin
        share = (columns[_PSI + left] - cell.floor) / cell.rate - error
        change = (columns[_PSI + left + 1] - columns[_PSI + left]) / cell.rate
        cell.squeezes[number] = packed_squeeze(share + near * change, share + far * change, 2.0 * error)
        shortfall = cell.top - columns[_HEIGHT + left] - columns[_BULGE + left] - shortfall_margin
        change = columns[_HEIGHT + left] - columns[_HEIGHT + left + 1]
        spread = columns[_BULGE + left] - columns[_SAG + left] + 2.0 * shortfall_margin
        cell.squeezes[BINS + number] = packed_squeeze(shortfall + near * change, shortfall + far * change, spread)


@kernel
def packed_squeeze(left: float, right: float, spread: float) -> np.uint64:
    """Rounded outward, with a unit to spare on each side."""
    if not (min(left, right) > -0.99 and max(left, right) < 30.0 and spread < 30.0):
        return UNDECIDED
    low_left, low_right = int((left + 1.0) / SQUEEZE_UNIT) - 1, int((right + 1.0) / SQUEEZE_UNIT) - 1
    return np.uint64(low_left | low_right << SQUEEZE_BITS | (int(spread / SQUEEZE_UNIT) + 4) << 2 * SQUEEZE_BITS)


@kernel
def _bound_as_vouched(atlas: Record, block: Record, cell: Record) -> bool:
    """From a user's own bounds. With no squeezes, every test asks the functions, and so checks those bounds.

    Given α' ≤ L, G lies below its tangent at a bin's middle plus L (width / 2)² / 2.
    """
    width, top, previous = (cell.upper - cell.lower) / BINS, -math.inf, math.inf
    for number in range(BINS):
        middle = point_at(block, cell.lower + (number + 0.5) * width)
        drift = drift_at(block, middle)
        if drift - previous > block.most_slope * width + 1e-9 * abs(drift):
            atlas.is_refuted = True
            return False
        height = rise_between(block, (cell.centre, cell.centre_value), middle) - cell.drift * (middle[0] - cell.centre)
        if math.isnan(height + drift):
            return False
        top, previous = max(top, height + 0.5 * width * abs(drift - cell.drift)), drift
        cell.squeezes[number] = cell.squeezes[BINS + number] = UNDECIDED
    ceiling = call_native(block.own_bound, (block.constants, cell.lower, cell.upper))
    cell.top = top + 0.125 * width * width * max(block.most_slope, 0.0) + MARGIN
    cell.floor = block.least - 1e-9 / cell.length
    cell.rate = max(ceiling - cell.floor, 0.0) + 1e-9 * (abs(ceiling) + 1.0 / cell.length)
    return True
