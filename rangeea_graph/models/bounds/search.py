"""Lower bounds on side · f, by branch and bound. They hold whatever the tolerance, which only sets the effort."""

import math
from typing import NamedTuple

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.signals import heed_signals
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import Interval, enclose, magnitude, plus, register, run, times
from rangeea_graph.models.bounds.tails import on_tail, span_of


class Tolerance(NamedTuple):
    """A bound may fall short of a value seen by relative · |value - origin| + absolute."""

    origin: float
    relative: float
    absolute: float


Best = tuple[float, float]  # the least value seen, and where

NO_TIME = (0.0, 0.0)
_MOST_CELLS = wide(100_000)
NATIVE_EFFORT = 255  # the most cells that a native function may allow: a longer search heeds signals, and may raise
_CELLS_PER_CHECK = 256
_FARTHEST = 2.0**64
_TAIL_SLACK = 1e-3


@inline_kernel
def _signed(a: Interval, side: float) -> Interval:
    return a if side > 0.0 else (-a[1], -a[0])


@inline_kernel
def _good_enough(value: float, tolerance: Tolerance) -> float:
    return (
        value - tolerance.relative * abs(value - tolerance.origin) - tolerance.absolute
        if math.isfinite(value)
        else value
    )


@kernel
def _on_cell(tape: Record, constants: int, side: float, low: float, high: float) -> tuple[float, Best]:
    """A bound from the plain enclosure, monotonicity or the mean value theorem; and one value."""
    registers = layout.new_intervals()
    run(tape, constants, max(tape.value, tape.slope), (low, high), NO_TIME, registers)
    floor = _signed(register(registers, tape.value), side)[0]
    slopes = _signed(register(registers, tape.slope), side) if tape.slope >= 0 else (-math.inf, math.inf)
    point = low if slopes[0] >= 0.0 else high if slopes[1] <= 0.0 else low + 0.5 * (high - low)
    run(tape, constants, tape.value, (point, point), NO_TIME, registers)
    value = _signed(register(registers, tape.value), side)
    radius = 0.0 if slopes[0] >= 0.0 or slopes[1] <= 0.0 else max(point - low, high - point)
    centred = plus(value, times(magnitude(slopes), (-radius, radius)))[0]
    centred -= value[1] - value[0]  # what rounding may do to the value at a point nearby
    return centred if centred > floor else floor, (value[0], point)


@kernel
def least_between(
    tape: Record, constants: int, side: float, span: Interval, best: Best, tolerance: Tolerance, most_cells: int
) -> tuple[float, Best]:
    """A lower bound on a finite interval. If it is NaN, `best` says where f may be undefined."""
    pending, count, floor = layout.new_cells(), 1, math.inf
    pending[0], pending[1] = span
    is_long = most_cells > NATIVE_EFFORT
    while count:
        count, most_cells = count - 1, most_cells - 1
        if is_long and not most_cells % _CELLS_PER_CHECK:
            heed_signals()
        low, high = pending[2 * count], pending[2 * count + 1]
        bound, seen = _on_cell(tape, constants, side, low, high)
        best = seen if seen[0] < best[0] else best
        middle = low + 0.5 * (high - low)
        is_last = most_cells <= 0 or count + 2 > layout.MOST_PENDING or not low < middle < high
        if math.isnan(seen[0]) or (is_last and math.isnan(bound)):
            return math.nan, seen
        if is_last or bound >= _good_enough(best[0], tolerance):
            floor = min(floor, bound)
        else:
            pending[2 * count], pending[2 * count + 1] = middle, high
            pending[2 * count + 2], pending[2 * count + 3] = low, middle
            count += 2
    return floor, best


@inline_kernel
def farthest_reach(end: float) -> float:
    return _FARTHEST if math.isinf(end) or end == 0.0 else 2.0**40 / abs(end)


@kernel
def _beyond(tape: Record, constants: int, side: float, end: float, inward: float, reach: float) -> float:
    """A bound on the tail from `reach` on. Plain intervals do better where nothing cancels, as in a square."""
    bound = _signed(span_of(on_tail(tape, constants, end, inward, reach), reach), side)[0]
    if math.isinf(end):
        plain = _signed(enclose(tape, constants, (reach, end) if end > 0.0 else (end, -reach), NO_TIME), side)[0]
        if plain > -math.inf and not plain <= bound:
            return plain
    return bound


@kernel
def least_on_tail(
    tape: Record, constants: int, side: float, end: float, other: float, best: Best, tolerance: Tolerance
) -> tuple[float, float, Best]:
    """(bound, edge, best): the bound holds from `edge` to `end`, and the edge is as far in as is useful."""
    inward, last = math.copysign(1.0, other - end), farthest_reach(end)
    limit = _beyond(tape, constants, side, end, inward, last)
    if not limit > -math.inf:
        return limit, end, best
    reach = 4.0 * max(1.0, abs(other) if math.isinf(end) else 1.0 / abs(other - end))
    while True:  # until the last reach
        edge = -inward * reach if math.isinf(end) else end + inward / reach
        value = _signed(enclose(tape, constants, (edge, edge), NO_TIME), side)[1]
        best = (value, edge) if value < best[0] else best
        trusted = reach * (1.0 - 2.0**-10)  # overlaps the edge, which was rounded
        bound = _beyond(tape, constants, side, end, inward, trusted)
        wanted = _good_enough(min(best[0], limit), tolerance)
        if (bound > -math.inf and bound >= wanted) or reach >= last:
            return bound, edge, best
        reach *= 4.0


@kernel
def least_on(block: Record, tape: Record, side: float, span: Interval, tolerance: Tolerance) -> tuple[float, float]:
    """(bound, place) on a part of the domain, tails included. The place is that of the least value seen, or, if the
    bound is NaN or -inf, that of the trouble."""
    low, high = span
    inside = block.inside if low < block.inside < high else low if low > block.lower else high
    best = (_signed(enclose(tape, block.constants, (inside, inside), NO_TIME), side)[1], inside)
    if math.isnan(best[0]):
        return math.nan, inside
    rough = Tolerance(tolerance.origin, max(tolerance.relative, _TAIL_SLACK), tolerance.absolute)
    floor = math.inf
    for end in span:
        if end in (block.lower, block.upper):
            bound, edge, best = least_on_tail(tape, block.constants, side, end, inside, best, rough)
            if not bound > -math.inf:
                return bound, end
            floor = min(floor, bound)
            low, high = (edge, high) if end == block.lower else (low, edge)
    # No effort is spent on beating a tail's bound, which stands in any case.
    bound, best = least_between(
        tape, block.constants, side, (low, high), (min(best[0], floor), best[1]), tolerance, _MOST_CELLS
    )
    return bound if not bound > floor else floor, best[1]
