"""Questions about the part of a strand that has been accepted, answered by moves. All in unit coordinates."""

import math

from rangeea_graph.graph.index import locate
from rangeea_graph.graph.layout import NONE, VALUE, knot_at
from rangeea_graph.graph.moves import (
    DOWN,
    FOR_EXIT,
    FOR_EXTREMUM,
    NEITHER,
    UP,
    flip_coins,
    has_interior,
    is_rough,
    oriented,
    refine,
    reveal_extremum,
    reveal_passage,
    reveal_value,
)
from rangeea_graph.graph.tables import begin_move
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide

_NEARBY = 8  # a walk of this many knots is cheaper than a search


@kernel
def knot_at_time(store: Record, strand: Record, time: float) -> int:
    left = locate(store, strand, time)
    return left if knot_at(store, left).time == time else reveal_value(store, left, time, VALUE)


@inline_kernel
def knot_after(store: Record, strand: Record, left: int, time: float) -> int:
    """As `knot_at_time`, for a time at or soon after the knot `left`."""
    for _ in range(_NEARBY):
        knot = knot_at(store, left)
        if knot.time == time:
            return left
        if knot_at(store, knot.next).time > time:
            return reveal_value(store, left, time, VALUE)
        left = wide(knot.next)
    return knot_at_time(store, strand, time)


@kernel
def best_knot(store: Record, first: int, last: int, side: float) -> int:
    """The most extreme knot from `first` to `last`. Of equals, the oldest: then no later draw changes it."""
    best, record, knot = first, side * knot_at(store, first).value, first
    while knot != last:
        knot = wide(knot_at(store, knot).next)
        value = side * knot_at(store, knot).value
        if value > record or (value == record and knot < best):
            best, record = knot, value
    return best


@kernel
def seek_extremum(store: Record, first: int, last: int, side: float, level: float) -> int:
    """The knot of the extremum if it lies beyond `level`, which no knot exceeds; else NONE.

    A segment whose bound rules it out is not touched. Any other gets a coin against the record so far. Rough
    segments come first, and each is left with such a bound.
    """
    best, left = refine(store, FOR_EXTREMUM, first, last, side, level) if store.refiner else NONE, first
    record = side * (level if best == NONE else knot_at(store, best).value)
    while left != last:
        right = wide(knot_at(store, left).next)
        start, stop, x, z, _, upper = oriented(store, left, side)
        if upper > record and has_interior(start, stop):
            if max(x, z) == record:  # a bridge exceeds its own end for certain
                begin_move(store)
                crossed = side
            else:
                low, high = (-math.inf, record) if side == UP else (-record, math.inf)
                crossed = flip_coins(store, left, low, high)
            if crossed != NEITHER:
                new = reveal_extremum(store, left, side, side * record)
                if side * knot_at(store, new).value > record:
                    best, record = new, side * knot_at(store, new).value
        left = right
    return best


@kernel
def seek_exit(store: Record, first: int, last: int, low: float, high: float) -> int:
    """The first knot at or beyond `low` or `high`, after revealing the passage; NONE if there is none."""
    left = first
    while low < knot_at(store, left).value < high:
        if left == last:
            return NONE
        start, stop, _, z, lower, upper = oriented(store, left, UP)
        side = NEITHER
        if is_rough(store, left):
            if refine(store, FOR_EXIT, left, NONE, low, high):
                continue
        elif has_interior(start, stop) and (upper > high or lower < low):
            if (z >= high and upper > high) or (z <= low and lower < low):
                begin_move(store)
                side = UP if z >= high else DOWN
            else:
                side = flip_coins(store, left, low, high)
        if side == NEITHER:
            left = wide(knot_at(store, left).next)
        else:  # the part before this passage may still reach the other level
            reveal_passage(store, left, side, high if side == UP else low)
    return left
