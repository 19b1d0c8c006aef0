"""What a segment must reveal to give the Poisson test a ceiling: its range, as in the paper, or a box around it."""

import math

from rangeea_graph.graph.layout import NONE, VALUE, knot_at
from rangeea_graph.graph.moves import (
    DOWN,
    FOR_BOX,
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
from rangeea_graph.graph.tables import begin_move
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.kernels.stream import poisson, stream_at, uniform
from rangeea_graph.samplers.faults import Pole, Unbounded
from rangeea_graph.samplers.poisson import (
    ceiling_on,
    check_budget,
    note_bound,
    note_knot,
    poisson_test,
    unchecked_value,
    value_at,
)

BOX_MARGIN = 1.5  # in √span: a bridge leaves its box on one side with chance at most exp(-2 · margin²)
SPLIT_LOAD = 12.0  # expected points, above which halving a segment costs less than its loose ceiling
_SINGULAR_LOAD = 200.0
_MOST_PROBES, _SWEEPS = 64, 5
_MOST_COUNTED = 1e15
KILLED = -math.inf  # in place of a ceiling, for a segment that is certain to fail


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
        note_bound(store, strand, start, lower, upper, ceiling)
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
            ceiling = call_native(potential.bound, (potential.parameters, start, stop, low, high)) - potential.floor
            if (stop - start) * ceiling <= SPLIT_LOAD:
                return poisson_test(store, strand, potential, first, last, ceiling)[:2]
    return test_by_boxes(store, strand, potential, first, last, box)


@kernel
def test_by_boxes(
    store: Record, strand: Record, potential: Record, first: int, last: int, box: float
) -> tuple[bool, int]:
    """Test segment by segment, each once it has been cut down to a modest ceiling."""
    left, points = first, 0
    while left != last:
        ceiling = modest_ceiling(store, strand, potential, left, box)
        if ceiling == KILLED:
            return False, points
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
        left = right
    return True, points


@inline_kernel
def modest_ceiling(store: Record, strand: Record, potential: Record, left: int, box: float) -> float:
    """Box and halve the segment to the right of `left`, in turn, until few points are expected under its ceiling.

    Only the sides on which the potential is unbounded are boxed, unless a full box would halve the ceiling.
    """
    needs_lower, needs_upper, is_boxed = potential.needs_lower, potential.needs_upper, False
    while True:  # until the budget is spent
        check_budget(store)
        start, stop, x, z, lower, upper = oriented(store, left, UP)
        is_divisible, ceiling = has_interior(start, stop), math.inf
        if not is_divisible:
            lower, upper = min(x, z), max(x, z)
        if not ((needs_lower and lower == -math.inf) or (needs_upper and upper == math.inf)):
            ceiling = ceiling_on(store, strand, potential, start, stop, lower, upper)
            if (stop - start) * ceiling <= SPLIT_LOAD or (ceiling < math.inf and not is_divisible):
                return ceiling
            if ceiling == math.inf and _is_killed(store, strand, potential, left):
                return KILLED
            if not (is_divisible and ceiling >= 0.0):
                note_bound(store, strand, start, lower, upper, ceiling)
                raise Unbounded
            if not (needs_lower and needs_upper):
                reach = box * math.sqrt(stop - start)
                low, high = lower if needs_lower else min(x, z) - reach, upper if needs_upper else max(x, z) + reach
                if ceiling_on(store, strand, potential, start, stop, low, high) <= 0.5 * ceiling:
                    needs_lower = needs_upper = True
        if is_rough(store, left):
            if not refine(store, FOR_BOX, left, NONE, 0.0, 0.0):
                reveal_value(store, left, midpoint(start, stop), VALUE)
        elif is_boxed or not (needs_lower or needs_upper):
            reveal_value(store, left, midpoint(start, stop), VALUE)
        else:
            _box(store, left, needs_lower, needs_upper, box)
        is_boxed = knot_at(store, knot_at(store, left).next).time == stop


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
    pole = left if unchecked_value(store, strand, potential, left) == math.inf else right
    if unchecked_value(store, strand, potential, pole) < math.inf:
        return False
    if not potential.vouched:  # a model's is infinite only outside its domain
        return True
    for _ in range(_MOST_PROBES):
        probe = _random_knot(store, left)
        if probe != left and _is_infinite_apart(store, strand, potential, probe, pole):
            return True
        left = probe if pole == right else left
    # Halving may have closed in on the first entry, to within some ulps. The path then enters again just after it.
    for sweep in range(_SWEEPS):
        if _is_infinite_after(store, strand, potential, pole, _MOST_PROBES << sweep):
            return True
    note_knot(store, strand, pole)
    raise Pole


@kernel
def _is_infinite_after(store: Record, strand: Record, potential: Record, pole: int, segments: int) -> bool:
    """At one random time in each of so many segments."""
    left = wide(pole)
    for _ in range(segments):
        right = wide(knot_at(store, left).next)
        if right == NONE:
            break
        probe = _random_knot(store, left)
        if probe != left and _is_infinite_apart(store, strand, potential, probe, pole):
            return True
        left = right
    return False


@inline_kernel
def _is_infinite_apart(store: Record, strand: Record, potential: Record, knot: int, pole: int) -> bool:
    is_apart = knot_at(store, knot).value != knot_at(store, pole).value
    return is_apart and unchecked_value(store, strand, potential, knot) == math.inf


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
