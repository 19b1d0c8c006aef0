"""One of the paper's steps: propose an end, test the bridge to it, and repeat until one is accepted."""

import math

from rangeea_graph.graph.coordinates import to_unit, to_user
from rangeea_graph.graph.layout import END, GIVEN, knot_at
from rangeea_graph.graph.tables import add_event, begin_move, insert_knot
from rangeea_graph.graph.trials import erase_after
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.samplers.ceilings import test_by_range, test_fresh_by_boxes
from rangeea_graph.samplers.faults import BadEnvelope, BadPotential, NeverThere, NoEnd, OutOfDoubles, StepTooShort
from rangeea_graph.samplers.poisson import ceiling_on, check_budget, note_knot

# A step of length Δ meets about Δ · ceiling Poisson points, and is accepted with chance about exp(-Δ φ(x)).
# Its cost per unit of time is least near these loads, Δ (ceiling + _REJECTION_SHARE · load · φ(x)).
_BOX_LOAD = 3.0
_RANGE_LOAD = 12.0
_REJECTION_SHARE = 2 / 3
_TYPICAL_REACH = 1.6  # of a box, from the start, in √Δ
_SHORTEST_STEP = 2.0**-46  # relative to the time; a close call with a boundary would ask for less
LAST_TIME = 1e150  # squares of times must not overflow


@inline_kernel
def _accept_step(store: Record, strand: Record, recipe: Record, stop: float) -> tuple[int, int]:
    """Move the strand's frontier to `stop`. Returns the proposals and Poisson points that this took."""
    origin, knots, events = wide(strand.last), store.knots.count, store.events.count
    start, x = knot_at(store, origin).time, knot_at(store, origin).value
    proposals = points = 0
    store.evidence.time, store.evidence.stop = start, stop
    while True:  # until the budget is spent
        store.evidence.rejected = proposals
        check_budget(store)
        begin_move(store)
        if recipe.pinned:
            z = to_unit(store, strand, strand.end)
        else:
            z = call_native(recipe.endpoint, (recipe.parameters, store.stream, x, stop - start))
        if not math.isfinite(z):
            _raise_for_end(store, strand, z)
        end = insert_knot(store, origin, stop, z, END)
        if recipe.lower > -math.inf or recipe.upper < math.inf:
            knot_at(store, origin).bounds = add_event(store, origin, end, recipe.lower, recipe.upper, GIVEN)
        if not recipe.potential.value:
            break
        accepted, seen = test_segment(store, strand, recipe, origin, end)
        proposals, points = proposals + 1, points + seen
        if accepted:
            break
        erase_after(store, origin, knots, events)
    strand.last, strand.step = end, stop - start
    return proposals, points


@kernel
def _raise_for_end(store: Record, strand: Record, drawn: float) -> None:
    """An endpoint sampler is a native function, so it tells its failures by what it returns."""
    note_knot(store, strand, wide(strand.last))
    if drawn == -math.inf:
        raise OutOfDoubles
    if drawn == math.inf:
        raise BadEnvelope
    raise NoEnd


@inline_kernel
def test_segment(store: Record, strand: Record, recipe: Record, first: int, last: int) -> tuple[bool, int]:
    if recipe.box > 0.0:
        return test_fresh_by_boxes(store, strand, recipe.potential, first, last, recipe.box)
    return test_by_range(store, strand, recipe.potential, first, last)


@kernel
def advance(store: Record, strand: Record, recipe: Record) -> tuple[int, int]:
    """One accepted step: to the given end, or else as long as the recipe says."""
    frontier = knot_at(store, strand.last)
    stop = strand.stop if recipe.pinned else _next_stop(store, strand, recipe, frontier.time, frontier.value)
    return _accept_step(store, strand, recipe, stop)


@inline_kernel
def _next_stop(store: Record, strand: Record, recipe: Record, start: float, x: float) -> float:
    """Where the step ends. Any rule that looks only at the past is exact."""
    remaining = strand.stop - start
    if recipe.step == math.inf:
        return float(strand.stop)
    if recipe.step > 0.0:
        origin, step = knot_at(store, strand.first).time, recipe.step
        stop = origin + (math.floor((start - origin) / step + 0.5) + 1.0) * step  # no drift from repeated sums
        if stop > strand.stop - 1e-9 * step:
            stop = strand.stop
    else:
        longest = min(remaining if remaining < math.inf else max(start, 1.0), recipe.longest)
        step = max(cheapest_step(store, strand, recipe, start, x, longest), _SHORTEST_STEP * abs(start))
        if 1.25 * step >= remaining:
            stop = strand.stop
        else:
            stop = start + (0.5 * remaining if 2.25 * step >= remaining else step)
    if not stop > start:
        note_knot(store, strand, wide(strand.last))
        store.evidence.value = step
        raise StepTooShort
    if stop > LAST_TIME and remaining == math.inf:
        store.evidence.time = start
        raise NeverThere
    return float(stop)


@inline_kernel
def cheapest_step(store: Record, strand: Record, recipe: Record, start: float, x: float, longest: float) -> float:
    target = _BOX_LOAD if recipe.box > 0.0 else _RANGE_LOAD
    potential = call_native(recipe.potential.value, (recipe.potential.parameters, start, x)) - recipe.potential.floor
    if not potential >= 0.0:
        store.evidence.time, store.evidence.x = start, to_user(store, strand, start, x)
        store.evidence.value, store.evidence.ceiling = potential, math.inf
        raise BadPotential
    rejection = _REJECTION_SHARE * target * potential
    step = min(float(strand.step), longest) if strand.step > 0.0 else longest
    for _ in range(400):
        reach = _TYPICAL_REACH * math.sqrt(step)
        load = step * (
            rejection + ceiling_on(store, strand, recipe.potential, start, start + step, x - reach, x + reach)
        )
        if load < 1.5 * target and (load > 0.5 * target or step == longest):
            break
        if load == math.inf:  # it reaches a boundary, so growing again could only come back here
            longest = 0.25 * step
        step = min(longest, step * math.sqrt(min(max(target / load, 0.01), 16.0)))
        if 0.2 * target < load < 3.0 * target:
            break
    return step
