"""The four moves. Each acts on the segment to the right of the knot `left`, and leaves segments of the same kind.

`side` is UP or DOWN: a move downward is the move upward, reflected. Times are doubles, so a segment with no
double strictly inside has nothing left to reveal, and callers check `has_interior` first. Only `reveal_value` takes a
rough segment: see rough_moves.py.
"""

import math

from rangeea_graph.graph.layout import CROSSED, MAXIMUM, MINIMUM, PASSAGE, ROUGH, SETTLED, VALUE, event_at, knot_at
from rangeea_graph.graph.tables import add_event, begin_move, insert_knot, record_stay, reserve
from rangeea_graph.kernels.crossing import draw_crossing, draw_passage
from rangeea_graph.kernels.extremum import draw_maximum
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of, call_entry
from rangeea_graph.kernels.stream import stream_at
from rangeea_graph.kernels.value import draw_value, strictly_inside
from rangeea_graph.support.arguments import Floats

UP, DOWN, NEITHER = 1.0, -1.0, 0.0
FOR_VALUE, FOR_EXIT, FOR_EXTREMUM, FOR_BOX = map(wide, range(4))  # what the refiner is called for


@inline_kernel
def midpoint(start: float, stop: float) -> float:
    return start + 0.5 * (stop - start)


@inline_kernel
def has_interior(start: float, stop: float) -> bool:
    return start < midpoint(start, stop) < stop


@inline_kernel
def oriented(store: Record, left: int, side: float) -> tuple[float, float, float, float, float, float]:
    """(start, stop, x, z, lower, upper) of the segment, reflected if `side` is DOWN."""
    knot = knot_at(store, left)
    right, bounds = knot_at(store, knot.next), event_at(store, knot.bounds)
    if side == UP:
        return knot.time, right.time, knot.value, right.value, bounds.lower, bounds.upper
    return knot.time, right.time, -knot.value, -right.value, -bounds.upper, -bounds.lower


@inline_kernel
def is_rough(store: Record, left: int) -> bool:
    return bool(event_at(store, knot_at(store, left).bounds).kind & ROUGH)


@inline_kernel
def refine(store: Record, task: int, knot: int, other: int, first: float, second: float) -> int:
    """See `rough_moves.refiner`."""
    return int(call_entry(store.refiner, (address_of(store), task, wide(knot), wide(other), first, second)))


@inline_kernel
def reveal_value(store: Record, left: int, time: float, kind: int) -> int:
    """The value at a time strictly inside the segment. Returns the new knot."""
    if is_rough(store, left):
        return refine(store, FOR_VALUE, left, kind, time, 0.0)
    begin_move(store)
    start, stop, x, z, lower, upper = oriented(store, left, UP)
    return insert_knot(
        store, left, time, draw_value(stream_at(store.stream), time - start, stop - time, x, z, lower, upper), kind
    )


@kernel
def reveal_values(store: Record, left: int, times: Floats, values: Floats) -> int:
    """The same move at many sorted times in the segment, its ends included. Returns the last new knot."""
    reserve(store.knots, times.size)
    store.moves += times.size
    start, stop, x, z, lower, upper = oriented(store, left, UP)
    for column in range(times.size):
        time = times[column]
        if start < time < stop:
            x = draw_value(stream_at(store.stream), time - start, stop - time, x, z, lower, upper)
            left, start = insert_knot(store, left, time, x, VALUE), time
        values[column] = x if time < stop else z
    return left


@inline_kernel
def flip_coins(store: Record, left: int, low: float, high: float) -> float:
    """Does the segment reach `high`? If not, does it reach `low`? Both lie beyond its ends, or are infinite.

    A "no" tightens the bound. A "yes" returns the side, and the caller must at once reveal the extremum or the
    passage, because no bound can hold that knowledge.
    """
    begin_move(store)
    start, stop, x, z, lower, upper = oriented(store, left, UP)
    if high < upper and draw_crossing(stream_at(store.stream), stop - start, x, z, lower, upper, high):
        add_event(store, left, knot_at(store, left).next, -math.inf, high, CROSSED)
        return UP
    high = min(high, upper)
    if low > lower and draw_crossing(stream_at(store.stream), stop - start, -x, -z, -high, -lower, -low):
        if high < upper:
            record_stay(store, left, lower, high)
        add_event(store, left, knot_at(store, left).next, low, math.inf, CROSSED)
        return DOWN
    if high < upper or low > lower:
        record_stay(store, left, max(low, lower), high)
    return NEITHER


@kernel
def reveal_extremum(store: Record, left: int, side: float, beyond: float) -> int:
    """The extremum and its location, given that it lies past the level `beyond`. Continues the move begun."""
    start, stop, x, z, lower, upper = oriented(store, left, side)
    height, before, after = draw_maximum(stream_at(store.stream), stop - start, x, z, lower, upper, side * beyond)
    return place_extremum(store, left, side, height, before, after)


@kernel
def place_extremum(store: Record, left: int, side: float, height: float, before: float, after: float) -> int:
    """Write down an extremum that has been drawn. `height` is reflected if `side` is DOWN."""
    start, stop, _, _, lower, _ = oriented(store, left, side)
    time = strictly_inside(start + before if before <= after else stop - after, start, stop, start)
    new = insert_knot(store, left, time, side * height, MAXIMUM if side == UP else MINIMUM)
    knot_at(store, new).bounds = _settle(store, left, side, lower, height)
    return new


@kernel
def reveal_passage(store: Record, left: int, side: float, level: float) -> int:
    """The first time at a level that the segment is known to reach. Continues the move begun."""
    start, stop, x, z, lower, upper = oriented(store, left, side)
    elapsed = draw_passage(stream_at(store.stream), stop - start, x, z, lower, upper, side * level)
    new = insert_knot(store, left, strictly_inside(start + elapsed, start, stop, start), level, PASSAGE)
    _settle(store, left, side, lower, side * level)
    return new


@inline_kernel
def _settle(store: Record, left: int, side: float, lower: float, upper: float) -> int:
    if side == DOWN:
        lower, upper = -upper, -lower
    knot = knot_at(store, left)
    event = add_event(store, left, knot.next, lower, upper, SETTLED)
    knot.bounds = event
    return event
