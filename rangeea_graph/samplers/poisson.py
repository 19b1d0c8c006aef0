"""The Poisson test: a coin that shows "accept" with chance exp(-∫ potential), from finitely many values.

A unit Poisson process on [start, stop] × [0, ceiling] has no point below the potential's graph with exactly that
chance. Steps, bridges and `Rejection` all use this one test. They differ in what they reveal to get a ceiling.
"""

import math

from rangeea_graph.graph.coordinates import into_unit, to_user
from rangeea_graph.graph.layout import POISSON, VALUE, knot_at
from rangeea_graph.graph.moves import (
    DOWN,
    NEITHER,
    UP,
    flip_coins,
    has_interior,
    midpoint,
    oriented,
    reveal_extremum,
    reveal_value,
)
from rangeea_graph.graph.tables import begin_move
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native, call_python
from rangeea_graph.kernels.stream import exponential, poisson, stream_at, uniform
from rangeea_graph.kernels.survival import ENVELOPE_SLACK
from rangeea_graph.samplers.faults import BadBound, BadPotential, BudgetSpent, Pole, Unbounded, note

BOX_MARGIN = 1.5  # in √span: a bridge leaves its box on one side with chance at most exp(-2 · margin²)
SPLIT_LOAD = 12.0  # expected points, above which halving a segment costs less than its loose ceiling
_SINGULAR_LOAD = 200.0
_FIRST_BAND = 2.0
_MOST_PROBES = 64
_PYTHON_CALL_MOVES = 4  # what a call into Python takes from the budget
_MOST_COUNTED = 1e15


@inline_kernel
def check_budget(store: Record) -> None:
    if store.moves > store.deadline:
        raise BudgetSpent


@inline_kernel
def ceiling_on(
    store: Record, strand: Record, potential: Record, start: float, stop: float, lower: float, upper: float
) -> float:
    if not potential.foreign:
        return float(call_native(potential.bound, (potential.parameters, start, stop, lower, upper)))
    return _foreign_ceiling(store, strand, potential, start, stop, lower, upper)


@kernel
def _translated(store: Record, strand: Record, potential: Record, unit: float) -> float:
    return into_unit(potential.coordinates, to_user(store, strand, unit))


@kernel
def _foreign_ceiling(
    store: Record, strand: Record, potential: Record, start: float, stop: float, lower: float, upper: float
) -> float:
    lower, upper = (_translated(store, strand, potential, lower), _translated(store, strand, potential, upper))
    if potential.in_python:
        store.moves += _PYTHON_CALL_MOVES
        ceiling = call_python(potential.bound, (start, stop, lower, upper))
    else:
        ceiling = call_native(potential.bound, (potential.parameters, start, stop, lower, upper))
    if not ceiling >= 0.0:
        note(store, start, lower, upper, ceiling)
        raise BadBound
    return float(ceiling)


@kernel
def _foreign_value(store: Record, strand: Record, potential: Record, time: float, unit: float) -> float:
    x = _translated(store, strand, potential, unit)
    if potential.in_python:
        store.moves += _PYTHON_CALL_MOVES
        return float(call_python(potential.value, (time, x)))
    return float(call_native(potential.value, (potential.parameters, time, x)))


@inline_kernel
def _value(store: Record, strand: Record, potential: Record, knot: int) -> float:
    time, unit = knot_at(store, knot).time, knot_at(store, knot).value
    if potential.foreign:
        return _foreign_value(store, strand, potential, time, unit)
    return float(call_native(potential.value, (potential.parameters, time, unit)))


@inline_kernel
def value_at(store: Record, strand: Record, potential: Record, knot: int, ceiling: float) -> float:
    value = _value(store, strand, potential, knot)
    if not 0.0 <= value <= ceiling * ENVELOPE_SLACK:
        note(store, knot_at(store, knot).time, to_user(store, strand, knot_at(store, knot).value), value, ceiling)
        raise BadPotential
    return float(value)


@inline_kernel
def poisson_test(
    store: Record, strand: Record, potential: Record, first: int, last: int, ceiling: float
) -> tuple[bool, int, float]:
    """(accepted, points looked at, area not looked at) for the path between two knots.

    Low points are the likeliest to reject, so the rectangle is swept in bands of doubling height, each from left
    to right. The points are the arrivals of one Poisson process in the area swept.
    """
    start, stop = knot_at(store, first).time, knot_at(store, last).time
    span = stop - start
    area = span * ceiling
    swept, points = exponential(stream_at(store.stream)), 0
    band_start, band_stop, knot = 0.0, min(area, _FIRST_BAND), first
    pace = span / band_stop
    while swept < area:
        check_budget(store)
        while swept >= band_stop:
            band_start, band_stop, knot = band_stop, min(area, 2.0 * band_stop), first
            pace = span / (band_stop - band_start)
        band = band_stop - band_start
        time = start + pace * (swept - band_start)
        while knot != last and knot_at(store, knot_at(store, knot).next).time <= time:
            knot = wide(knot_at(store, knot).next)
        if knot != last and knot_at(store, knot).time < time:
            knot = reveal_value(store, knot, time, POISSON)
        else:  # the time rounded onto a knot
            begin_move(store)
        points += 1
        value = value_at(store, strand, potential, knot, ceiling)
        if not math.isnan(store.weight):  # the chance that this point passes, with its height averaged out
            store.weight *= max(1.0 - value / ceiling, 0.0)
            if store.weight == 0.0:
                return False, points, area - swept
        elif band_start + band * uniform(stream_at(store.stream)) < span * value:
            return False, points, area - swept
        swept += exponential(stream_at(store.stream))
    return True, points, 0.0


@kernel
def extreme_knot(store: Record, left: int, side: float) -> int:
    """The knot at a segment's extremum on a side where it has no bound yet, and no end on one."""
    start, stop, x, z, _, _ = oriented(store, left, side)
    if not has_interior(start, stop):
        return left if x >= z else wide(knot_at(store, left).next)
    begin_move(store)
    return reveal_extremum(store, left, side, -side * math.inf)


@kernel
def least_value(store: Record, first: int, peak: int, last: int) -> float:
    """The minimum of a segment whose maximum has just been revealed: the lower of those on its two sides."""
    lower: float = knot_at(store, peak).value
    for left, right in ((first, peak), (peak, last)):
        if left != right:
            trough = extreme_knot(store, left, DOWN)
            lower = min(lower, knot_at(store, trough).value)
    return lower


@kernel
def test_by_range(store: Record, strand: Record, potential: Record, first: int, last: int) -> tuple[bool, int]:
    """Algorithm 1 on a fresh segment: its range bounds the potential, and the whole Poisson count is reported."""
    peak = extreme_knot(store, first, UP)
    lower = least_value(store, first, peak, last)
    upper = knot_at(store, peak).value
    start, stop = knot_at(store, first).time, knot_at(store, last).time
    ceiling = ceiling_on(store, strand, potential, start, stop, lower, upper)
    if potential.singular and (stop - start) * ceiling > _SINGULAR_LOAD:  # near a boundary the count has no mean
        return test_by_boxes(store, strand, potential, first, last, BOX_MARGIN)
    if not (stop - start) * ceiling < _MOST_COUNTED:
        note(store, start, to_user(store, strand, lower), to_user(store, strand, upper), ceiling)
        raise Unbounded
    accepted, points, unseen = poisson_test(store, strand, potential, first, last, ceiling)
    return accepted, points if accepted else points + int(poisson(stream_at(store.stream), unseen))


@inline_kernel
def test_fresh_by_boxes(
    store: Record, strand: Record, potential: Record, first: int, last: int, box: float
) -> tuple[bool, int]:
    """`test_by_boxes` on one segment without bounds, going straight through its usual course: one box, one test."""
    start, stop = knot_at(store, first).time, knot_at(store, last).time
    if potential.needs_lower and potential.needs_upper and has_interior(start, stop):
        low, high = _box(store, first, potential.needs_lower, potential.needs_upper, box)
        if knot_at(store, first).next == last:
            ceiling = call_native(potential.bound, (potential.parameters, start, stop, low, high))
            if (stop - start) * ceiling <= SPLIT_LOAD:
                return poisson_test(store, strand, potential, first, last, ceiling)[:2]
    return test_by_boxes(store, strand, potential, first, last, box)


@kernel
def test_by_boxes(
    store: Record, strand: Record, potential: Record, first: int, last: int, box: float
) -> tuple[bool, int]:
    """Test segment by segment, revealing the least that bounds the potential: nothing, one side, or a box."""
    left, points, boxed = first, 0, False
    needs_lower, needs_upper = potential.needs_lower, potential.needs_upper
    while left != last:
        check_budget(store)
        start, stop, x, z, lower, upper = oriented(store, left, UP)
        divisible = has_interior(start, stop)
        if not divisible:
            lower, upper = min(x, z), max(x, z)
        ceiling = math.inf
        if not ((needs_lower and lower == -math.inf) or (needs_upper and upper == math.inf)):
            ceiling = ceiling_on(store, strand, potential, start, stop, lower, upper)
            if ceiling == math.inf and _is_killed(store, strand, potential, left):
                return False, points
            if (stop - start) * ceiling > SPLIT_LOAD and not (needs_lower and needs_upper):
                reach = box * math.sqrt(stop - start)
                low, high = lower if needs_lower else min(x, z) - reach, upper if needs_upper else max(x, z) + reach
                if ceiling_on(store, strand, potential, start, stop, low, high) <= 0.5 * ceiling:  # a full box pays
                    needs_lower = needs_upper = True
        if divisible and (stop - start) * ceiling > SPLIT_LOAD:
            if boxed or not (needs_lower or needs_upper):
                reveal_value(store, left, midpoint(start, stop), VALUE)
            else:
                _box(store, left, needs_lower, needs_upper, box)
            boxed = not boxed and knot_at(store, knot_at(store, left).next).time == stop
            continue
        if not ceiling < math.inf:
            note(store, start, to_user(store, strand, lower), to_user(store, strand, upper), ceiling)
            raise Unbounded
        right = wide(knot_at(store, left).next)
        if potential.foreign:  # a bound that is too low also hides the points that would expose it
            value_at(store, strand, potential, left, ceiling)
            value_at(store, strand, potential, right, ceiling)
        if potential.vouched and left == first:  # and the knots may all lie where it is 0
            value_at(store, strand, potential, _random_knot(store, left), ceiling)
        accepted, seen, _ = poisson_test(store, strand, potential, left, right, ceiling)
        points += seen
        if not accepted:
            return False, points
        left, boxed = right, False
    return True, points


@kernel
def _random_knot(store: Record, left: int) -> int:
    """At a uniform time in the segment, or its start if that time rounds onto an end."""
    start, stop = knot_at(store, left).time, knot_at(store, knot_at(store, left).next).time
    time = start + (stop - start) * uniform(stream_at(store.stream))
    return reveal_value(store, left, time, VALUE) if start < time < stop else left


@kernel
def _is_killed(store: Record, strand: Record, potential: Record, left: int) -> bool:
    """Whether the segment is seen to spend time where the potential is infinite.

    An infinity at a knot does not show that: 1/√t has one, and a finite integral. One at a random time does, so those
    are tried, ever nearer to the knot. If none is found the knot is a pole, which no Poisson test can cover.
    """
    right = wide(knot_at(store, left).next)
    pole = left if _value(store, strand, potential, left) == math.inf else right
    if _value(store, strand, potential, pole) < math.inf:
        return False
    if not potential.vouched:  # a model's is infinite only outside its domain
        return True
    for _ in range(_MOST_PROBES):
        probe = _random_knot(store, left)
        is_apart = probe != left and knot_at(store, probe).value != knot_at(store, pole).value
        if is_apart and _value(store, strand, potential, probe) == math.inf:
            return True
        left = probe if pole == right else left
    note(store, knot_at(store, pole).time, to_user(store, strand, knot_at(store, pole).value), 0.0, 0.0)
    raise Pole


@inline_kernel
def _box(store: Record, left: int, needs_lower: bool, needs_upper: bool, box: float) -> tuple[float, float]:
    """Confine the segment to `box` · √span beyond its ends, or reveal the extremum that lies farther out."""
    start, stop, x, z, _, _ = oriented(store, left, UP)
    reach = max(box * math.sqrt(stop - start), 2.0**-51 * max(abs(x), abs(z)), 1e-300)  # survives rounding
    low, high = (min(x, z) - reach if needs_lower else -math.inf, max(x, z) + reach if needs_upper else math.inf)
    side = flip_coins(store, left, low, high)
    if side != NEITHER:
        reveal_extremum(store, left, side, high if side == UP else low)
    return low, high
