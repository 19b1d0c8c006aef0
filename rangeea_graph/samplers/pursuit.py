"""The engine's exits and extrema where a level or the map moves. Only compiled code calls these entries."""

import math

from rangeea_graph.graph.coordinates import knot_to_user, nearest_unit, pins_of
from rangeea_graph.graph.layout import NONE, VALUE, knot_at, recipe_at, store_at, strand_at
from rangeea_graph.graph.moves import (
    FOR_EXIT,
    NEITHER,
    UP,
    flip_coins,
    has_interior,
    is_rough,
    midpoint,
    oriented,
    refine,
    reveal_extremum,
    reveal_value,
)
from rangeea_graph.graph.queries import knot_after, seek_exit
from rangeea_graph.graph.tables import begin_move
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at
from rangeea_graph.kernels.value import strictly_inside
from rangeea_graph.samplers.faults import PursuitTooLong
from rangeea_graph.samplers.levels import Level, Position, is_safe, look_ahead

MET, NEVER = -1, -2  # on this strand
_SLACK = 2.0**-44  # by which a segment may pass the record unseen


@inline_kernel
def _check_budget(store: Record, time: float) -> None:
    if store.moves > store.deadline:
        store.evidence.time = time
        raise PursuitTooLong


@entry
def pursue_exit(
    address: int, number: int, knot: int, lower: float, upper: float, lower_formula: int, upper_formula: int, out: int
) -> float:
    """From a knot. Returns MET, with (time, level) in `out`; or NEVER; or the knot to go on from, once it has grown."""
    store, levels = store_at(address), (Level(lower, lower_formula), Level(upper, upper_formula))
    strand = strand_at(store, number)
    recipe, since, pins = recipe_at(store, strand.recipe), knot_at(store, strand.first).time, pins_of(store, strand)
    while True:  # until the budget is spent
        time, unit = knot_at(store, knot).time, knot_at(store, knot).value
        at = Position(time, unit, knot_to_user(store, strand, knot), since, strand.stop, pins)
        met, stop, low, high = look_ahead(recipe, at, levels[0], levels[1], store.evidence)
        if not math.isnan(met):
            doubles_at(out)[0], doubles_at(out)[1] = time, met
            return float(MET)
        if time >= strand.stop or (stop == strand.stop and strand.next == NONE and is_safe(recipe, unit, low, high)):
            return float(NEVER)
        _check_budget(store, time)
        reached = _exit_by(store, strand, knot, stop, low, high)
        if reached == NONE:
            return float(knot)
        knot = reached


@inline_kernel
def _exit_by(store: Record, strand: Record, left: int, stop: float, low: float, high: float) -> int:
    """The knot of the exit, or else the one at `stop`; NONE if the frontier comes before both.

    If `stop` is only ulps away, the passage is sought first. Else that value could leave no room for it.
    """
    while left != strand.last:
        right = wide(knot_at(store, left).next)
        if knot_at(store, right).time > stop > knot_at(store, left).time + 2.0**-42 * abs(stop):
            right = reveal_value(store, left, stop, VALUE)
        found = seek_exit(store, left, right, low, high)
        if found != NONE and knot_at(store, found).time <= stop:
            return found
        if knot_at(store, right).time >= stop:
            return knot_after(store, strand, left, stop)
        left = right
    return NONE


@kernel
def _best_knot(store: Record, strand: Record, first: int, last: int, side: float) -> int:
    """As `queries.best_knot`, by the user's values."""
    best, record, knot = first, side * knot_to_user(store, strand, first), first
    while knot != last:
        knot = wide(knot_at(store, knot).next)
        value = side * knot_to_user(store, strand, knot)
        if value > record or (value == record and knot < best):
            best, record = knot, value
    return best


@entry
def pursue_extremum(address: int, number: int, first: int, last: int, side: float, record: float) -> float:
    """The knot of the extremum if it is beyond the record, which no knot is; else NONE. Without one, the best knot.

    Each pass makes one move on each segment that may hold it. Depth first, a low early record would be chased down.
    """
    store, best = store_at(address), NONE
    strand = strand_at(store, number)
    if math.isnan(record):
        return float(_best_knot(store, strand, first, last, side))
    while first != last:
        left, stop, first, last = first, last, NONE, NONE
        while left != stop:
            right = wide(knot_at(store, left).next)
            if _challenge(store, strand, left, side, record):
                first, last = left if first == NONE else first, right
                rival = _best_knot(store, strand, left, right, side)
                if side * knot_to_user(store, strand, rival) > side * record:
                    best, record = rival, knot_to_user(store, strand, rival)
            left = right
    return float(best)


@kernel
def _challenge(store: Record, strand: Record, left: int, side: float, record: float) -> bool:
    """False if the segment is now known not to beat the record, which moves in unit coordinates."""
    (start, stop, x, z, _, upper), coordinates = (
        oriented(store, left, side),
        recipe_at(store, strand.recipe).coordinates,
    )
    threshold = side * nearest_unit(coordinates, start, stop, record, side, _SLACK)
    if upper <= threshold or not has_interior(start, stop):
        return False
    _check_budget(store, start)
    low, high = (-math.inf, threshold) if side == UP else (-threshold, math.inf)
    if is_rough(store, left) and threshold > -math.inf:
        return bool(refine(store, FOR_EXIT, left, NONE, low, high))
    if max(x, z) < threshold:
        if flip_coins(store, left, low, high) == NEITHER:
            return False
        reveal_extremum(store, left, side, side * threshold)
        return True
    # Within this time of its extremum in unit coordinates, the segment is no farther from that than the record moves.
    shell = (8.0 * (side * nearest_unit(coordinates, start, stop, record, -side, 0.0) - threshold)) ** 2
    if not shell < 0.5 * (stop - start):
        reveal_value(store, left, midpoint(start, stop), VALUE)
    elif upper > max(x, z):
        begin_move(store)
        reveal_extremum(store, left, side, side * max(x, z))
    else:
        reveal_value(store, left, strictly_inside(start + shell if x > z else stop - shell, start, stop, start), VALUE)
    return True
