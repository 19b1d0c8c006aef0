"""Moves on rough segments, and how a query gets rid of those that stand in its way. See docs/boundaries.md.

A rough segment has no series for its extrema. It has a sure box, and while that reaches what a query asks about, the
segment is *refined* by one of three moves: a touch, a value in its middle, or a change to Brownian segments. Its
stored bounds are such boxes too, so they are no condition on it.
"""

import math
from typing import NamedTuple

from rangeea_graph.errors import BudgetError, NumericalError
from rangeea_graph.graph.layout import (
    BESSEL,
    DEPARTURE,
    DRIFTED,
    ELASTIC_ABOVE,
    ELASTIC_BELOW,
    GIVEN,
    IN_TRIAL,
    NONE,
    PASSAGE,
    POISSON,
    ROUGH,
    SETTLED,
    SMOOTHED,
    TOUCHED,
    UNTOUCHED,
    VALUE,
    event_at,
    knot_at,
    store_at,
)
from rangeea_graph.graph.moves import FOR_BOX, FOR_EXIT, FOR_VALUE, UP, has_interior, is_rough, midpoint, oriented
from rangeea_graph.graph.tables import add_annex, add_event, begin_move, insert_knot, reserve
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.bessel import potential_of
from rangeea_graph.kernels.jit import NO, YES, Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import stack_allocator
from rangeea_graph.kernels.rough import Process
from rangeea_graph.kernels.stream import MOST_TRIALS, exponential, stream_at, uniform
from rangeea_graph.kernels.value import draw_value, strictly_inside

_MOST_LOAD = 2.0  # Poisson points expected in a change to Brownian segments
_MOST_POINTS = 64
_new_points = stack_allocator(2 * _MOST_POINTS)


class Annex(NamedTuple):
    point: float
    side: float  # on which the segment lies: 1, -1, or 0 for both
    process: Process


@inline_kernel
def annex_of(store: Record, left: int) -> Annex:
    row = event_at(store, knot_at(store, left).bounds + 1)
    if row.kind >= ELASTIC_ABOVE:
        return Annex(row.lower, 1.0 if row.kind == ELASTIC_ABOVE else -1.0, Process(row.drift, 0.0, False, row.upper))
    dimension, drift = (row.drift, 0.0) if row.kind == BESSEL else (1.0, row.drift)
    return Annex(row.lower, row.upper, Process(dimension, drift, row.upper == 0.0, 0.0))


@inline_kernel
def distance_of(annex: Annex, unit: float) -> float:
    return annex.point - unit if annex.side < 0.0 else unit - annex.point


@inline_kernel
def unit_at(annex: Annex, distance: float) -> float:
    return annex.point - distance if annex.side < 0.0 else annex.point + distance


@inline_kernel
def off_the_point(annex: Annex, distance: float) -> float:
    """The unit value for a draw that is no touch, even if it rounds onto the point."""
    is_above = annex.side > 0.0 or (annex.side == 0.0 and math.copysign(1.0, distance) > 0.0)
    lower, upper = (annex.point, math.inf) if is_above else (-math.inf, annex.point)
    return strictly_inside(unit_at(annex, distance), lower, upper, math.nan)


@kernel
def sure_bounds(annex: Annex, span: float, x: float, z: float) -> tuple[float, float]:
    """The sure box in unit values. Rounding leaves neither end outside it."""
    inner, outer = rough.sure_box(annex.process, span, distance_of(annex, x), distance_of(annex, z))
    first, second = unit_at(annex, inner), unit_at(annex, outer)
    return min(first, second, x, z), max(first, second, x, z)


@kernel
def add_rough_event(store: Record, left: int, last: int, lower: float, upper: float, kind: int, annex: Annex) -> int:
    event, process = add_event(store, left, last, lower, upper, kind | ROUGH), annex.process
    if process.dimension == 1.0:
        add_annex(store, left, annex.point, annex.side, DRIFTED, process.drift)
    elif process.elasticity:
        kind = ELASTIC_ABOVE if annex.side > 0.0 else ELASTIC_BELOW
        add_annex(store, left, annex.point, process.elasticity, kind, process.dimension)
    else:
        add_annex(store, left, annex.point, annex.side, BESSEL, process.dimension)
    return event


@kernel
def _reveal_value(store: Record, left: int, time: float, kind: int) -> int:
    begin_move(store)
    (start, stop, x, z, lower, upper), annex = oriented(store, left, UP), annex_of(store, left)
    distance = rough.draw_value(
        stream_at(store.stream), annex.process, time - start, stop - time, distance_of(annex, x), distance_of(annex, z)
    )
    value = off_the_point(annex, distance)
    if not lower - 2.0**-50 * abs(lower) - 1e-300 <= value <= upper + 2.0**-50 * abs(upper) + 1e-300:
        raise NumericalError("A segment has left its sure box. Please report the call that did this.")
    return insert_knot(store, left, time, strictly_inside(value, lower, upper, x), kind)


@kernel
def _keep_clear(store: Record, left: int, annex: Annex, is_above: bool, kind: int) -> None:
    """The segment does not touch the point, but perhaps at an end. In dimension 1, that makes it Brownian."""
    right, (_, _, _, _, lower, upper) = wide(knot_at(store, left).next), oriented(store, left, UP)
    if annex.process.dimension == 1.0:
        lower, upper = (max(lower, annex.point), upper) if is_above else (lower, min(upper, annex.point))
        event = add_event(store, left, right, lower, upper, kind)
    else:
        raised = Annex(annex.point, annex.side, rough.untouched(annex.process.dimension))
        event = add_rough_event(store, left, right, lower, upper, kind, raised)
    knot_at(store, left).bounds = event


@kernel
def _reveal_touch(store: Record, left: int) -> None:
    """Whether it touches, and when first; or if it starts on the point, when last."""
    begin_move(store)
    (start, stop, x, z, _, _), annex = oriented(store, left, UP), annex_of(store, left)
    stream, span, near, far = stream_at(store.stream), stop - start, distance_of(annex, x), distance_of(annex, z)
    if not rough.must_touch(near, far):
        if not rough.draw_touch(stream, annex.process, span, near, far):
            _keep_clear(store, left, annex, x > annex.point, wide(UNTOUCHED))
            return
        add_event(store, left, knot_at(store, left).next, -math.inf, math.inf, TOUCHED)
    if near:
        before, after = rough.draw_touch_time(stream, annex.process, span, near, far)
    else:
        after, before = rough.draw_touch_time(stream, annex.process, span, far, near)
    time = strictly_inside(start + before if before <= after else stop - after, start, stop, start)
    new = insert_knot(store, left, time, annex.point, PASSAGE if near else DEPARTURE)
    _keep_clear(store, left if near else new, annex, (x if near else z) > annex.point, wide(SETTLED))


@kernel
def _smooth(store: Record, left: int, lower: float, upper: float, nearest: float) -> None:
    """A Bessel bridge is a Brownian one that passes a Poisson test with the potential c / y², for y > `nearest`."""
    begin_move(store)
    (start, stop, x, z, _, _), annex, points = oriented(store, left, UP), annex_of(store, left), _new_points()
    stream, strength = stream_at(store.stream), potential_of(annex.process.dimension)
    gap = (nearest / math.sqrt(abs(strength))) ** 2
    for _ in range(MOST_TRIALS):
        time, value, count, clock = start, x, 0, gap * exponential(stream)
        while clock < stop - start and count < _MOST_POINTS:
            if time < start + clock < stop:
                value = draw_value(stream, (start + clock) - time, stop - (start + clock), value, z, lower, upper)
                time = points[2 * count] = start + clock
                points[2 * count + 1], count = value, count + 1
            if (uniform(stream) < (nearest / distance_of(annex, value)) ** 2) == (strength > 0.0):
                break
            clock += gap * exponential(stream)
        if clock >= stop - start:
            reserve(store.knots, count)
            store.moves += count
            event = add_event(store, left, knot_at(store, left).next, lower, upper, SMOOTHED | IN_TRIAL)
            knot_at(store, left).bounds = event
            for number in range(count):
                left = insert_knot(store, left, points[2 * number], points[2 * number + 1], POISSON | IN_TRIAL)
            return
    raise NumericalError("No Brownian bridge passed for a Bessel bridge. Please report the call that did this.")


@inline_kernel
def _box_of(store: Record, left: int, annex: Annex) -> tuple[float, float]:
    start, stop, x, z, lower, upper = oriented(store, left, UP)
    low, high = sure_bounds(annex, stop - start, x, z)
    return max(lower, low), min(upper, high)


@kernel
def _refine(store: Record, left: int, annex: Annex, lower: float, upper: float, level: float, is_first: bool) -> None:
    """One move on a segment whose box reaches this level; `is_first` if the query asks when it is first there.

    Toward the point, the touch comes before any halving, which could lose it between two doubles.
    """
    if store.moves > store.deadline:
        raise BudgetError(
            "The work budget was spent on resolving the path near a boundary or a jump in the drift. Ask about a "
            "shorter window. Or raise the budget: sample(..., budget=), or set paths.budget and ask again."
        )
    (start, stop, x, z, _, _), dimension = oriented(store, left, UP), annex.process.dimension
    nearest, scale = distance_of(annex, upper if annex.side < 0.0 else lower), abs(level - annex.point)
    looks_inward = annex.side * (level - x) <= 0.0 and x != annex.point and annex.side != 0.0
    if dimension != 1.0 and max(abs(potential_of(dimension)) / _MOST_LOAD, 1.0) * (stop - start) <= nearest * nearest:
        _smooth(store, left, lower, upper, nearest)
    elif (dimension == 1.0 and not x == z == annex.point) or (dimension < 2.0 and looks_inward):
        _reveal_touch(store, left)
    else:
        time = start + 4.0 * scale * math.sqrt(stop - start)  # a level very near the point is met very soon
        is_soon = is_first and not looks_inward and start < time < midpoint(start, stop)
        _reveal_value(store, left, time if is_soon else midpoint(start, stop), wide(VALUE))


@kernel
def _narrow(store: Record, left: int, annex: Annex, low: float, high: float) -> bool:
    """Keep the finding that the box lies within these levels, since the boxes of the segment's parts might not."""
    _, _, _, _, lower, upper = oriented(store, left, UP)
    if low <= lower and upper <= high:
        return False
    begin_move(store)
    lower, upper, right = max(lower, low), min(upper, high), wide(knot_at(store, left).next)
    event, own = store.events.count - 2, event_at(store, knot_at(store, left).bounds + 1)
    run, row = event_at(store, event), event_at(store, event + 1)
    continues = run.kind == GIVEN | ROUGH and run.last == left and run.clock == store.knots.count
    is_alike = (row.lower, row.upper, row.drift, row.kind) == (own.lower, own.upper, own.drift, own.kind)
    if continues and is_alike and run.lower == lower and run.upper == upper:
        run.last = right
    else:
        event = add_rough_event(store, left, right, lower, upper, wide(GIVEN), annex)
    knot_at(store, left).bounds = event
    return True


@kernel
def _refine_for_exit(store: Record, left: int, low: float, high: float) -> bool:
    """False if the segment reaches neither level before its end."""
    if not has_interior(knot_at(store, left).time, knot_at(store, knot_at(store, left).next).time):
        return False
    annex = annex_of(store, left)
    (lower, upper), z = _box_of(store, left, annex), knot_at(store, knot_at(store, left).next).value
    may_touch = annex.process.dimension < 2.0
    below = lower < low or (may_touch and lower == low == annex.point)
    above = upper > high or (may_touch and upper == high == annex.point)
    if below or above:
        _refine(store, left, annex, lower, upper, low if below and (annex.side > 0.0 or not above) else high, YES)
    elif low < z < high:
        _narrow(store, left, annex, low, high)
    return bool(below or above)


@kernel
def _refine_for_extremum(store: Record, first: int, last: int, side: float, level: float) -> int:
    """Until no rough segment can pass the best knot. Returns that knot, or NONE if none is beyond `level`.

    Each pass refines each rival once. Depth first, a low early record would be chased down to tiny scales.
    """
    best, record, is_final = NONE, side * level, False
    while True:  # until the budget is spent
        left, rivals, rough_ones = first, 0, 0
        while left != last:
            right = wide(knot_at(store, left).next)
            start, stop, x, z, _, bound = oriented(store, left, side)
            if bound > record and is_rough(store, left) and has_interior(start, stop):
                annex, rough_ones = annex_of(store, left), rough_ones + 1
                is_far = (record - x) * (record - z) > 1.001 * rough.sure_product(annex.process, stop - start)
                if is_final:
                    low, high = (-math.inf, record) if side == UP else (-record, math.inf)
                    _narrow(store, left, annex, low, high)
                elif not (is_far and side == annex.side):  # which spares most boxes
                    lower, upper = _box_of(store, left, annex)
                    if (upper if side == UP else -lower) > record:
                        _refine(store, left, annex, lower, upper, side * record, NO)
                        rivals += 1
                        if side == -annex.side:  # toward the point, what must be refined hardly depends on the record
                            continue
            while left != right:
                left = wide(knot_at(store, left).next)
                if side * knot_at(store, left).value > record:
                    best, record = left, side * knot_at(store, left).value
        if is_final or not rough_ones:
            return best
        is_final = not rivals


@entry
def refiner(address: int, task: int, knot: int, other: int, first: float, second: float) -> float:
    """All that queries need of rough segments, behind one address. Only compiled code calls it."""
    store = store_at(address)
    if task == FOR_VALUE:
        return float(_reveal_value(store, knot, first, other))
    if task == FOR_EXIT:
        return 1.0 if _refine_for_exit(store, knot, first, second) else 0.0
    if task == FOR_BOX:  # 1 if the stored bounds were wider than its own box
        annex = annex_of(store, knot)
        lower, upper = _box_of(store, knot, annex)
        return 1.0 if _narrow(store, knot, annex, lower, upper) else 0.0
    return float(_refine_for_extremum(store, knot, other, first, second))
