"""Rough steps, which one lane takes by itself while it is on a shore. See docs/boundaries.md.

The proposal is the rough process, built forward from one Poisson point to the next as in a local step.
"""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.chunk import EXIT
from rangeea_graph.graph.layout import (
    END,
    IN_TRIAL,
    PASSAGE,
    POISSON,
    REST,
    ROUGH_STEP,
    SETTLED,
    STOPPED_STEP,
    UNBOUNDED,
    WINDOW,
    event_at,
    knot_at,
    store_at,
    strand_at,
)
from rangeea_graph.graph.rough_moves import Annex, add_rough_event, distance_of, off_the_point, sure_bounds
from rangeea_graph.graph.tables import MOVES_PER_HEARTBEAT, add_event, add_knot, let_python_run, reserve
from rangeea_graph.kernels import bessel, elastic, rough
from rangeea_graph.kernels.jit import Pointer, Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_python, stack_allocator
from rangeea_graph.kernels.stream import exponential, uniform
from rangeea_graph.models.cells.shores import (
    RINGS,
    Fate,
    is_height_above,
    is_potential_below,
    process_of,
    rough_point_at,
)
from rangeea_graph.samplers.faults import BudgetSpent, DeadEnd, StepTooShort
from rangeea_graph.samplers.lanes.doubts import read_stream, shown_at, write_stream
from rangeea_graph.samplers.lanes.layout import AT_GOAL, FINEST_STEP, GOES_ON, workspace_at
from rangeea_graph.samplers.lanes.soundings import has_arrived, must_survive, shore_of, step_share, stops_at

MOST_MOVES = 80  # in one proposal; with at most 8 points expected, chance never gets there
BEYOND_CHANCE = "A rough step has gone farther than chance allows. Please report the call that did this."
new_moves = stack_allocator(2 * MOST_MOVES)


@entry
def take_rough_steps(address: int, lane: int, point_address: int, strand: int) -> float:
    """Until the lane leaves this shore or reaches its goal. Only the lanes call it."""
    lanes, point, moves = workspace_at(address), rough_point_at(point_address), new_moves()
    while True:  # until the budget is spent
        is_there = lanes.start_value[lane] == point.unit
        lanes.evidence.time, lanes.evidence.value = lanes.start_time[lane], lanes.start_value[lane]
        if is_there and point.fate == Fate.ABSORBED:
            rest(lanes, lane, strand)
            return AT_GOAL
        if not point.length or (is_there and point.fate == Fate.UNSAID):
            raise DeadEnd
        _take_step(lanes, lane, point, strand, moves)
        if has_arrived(lanes, lane):
            return AT_GOAL
        if abs(lanes.start_value[lane] - point.unit) > shore_of(lanes, lane, point):
            return GOES_ON


@inline_kernel
def _move_on(lanes: Record, lane: int, time: float, value: float) -> None:
    lanes.time[lane] = lanes.start_time[lane] = time
    lanes.value[lane] = lanes.start_value[lane] = value


@kernel
def rest(lanes: Record, lane: int, number: int) -> None:
    """An absorbed path goes on by a segment of no width. Its stream has moved on if a jump's candidate was drawn."""
    time, value = lanes.stop[lane], lanes.start_value[lane]
    _move_on(lanes, lane, time, value)
    if lanes.store:
        store = store_at(lanes.store)
        reserve(store.knots, 1)
        reserve(store.events, 1)
        strand, new = strand_at(store, number), add_knot(store, time, value, UNBOUNDED, REST)
        left = knot_at(store, strand.last)
        left.next, left.bounds, strand.last = new, add_event(store, strand.last, new, value, value, SETTLED), new
        read_stream(lanes, lane, strand.growth)


@inline_kernel
def charge(lanes: Record, lane: int, moves: int) -> None:
    """The lane's age counts them, as it does its rounds."""
    lanes.born[lane], lanes.rough_moves = lanes.born[lane] - moves, lanes.rough_moves + moves
    lanes.deadline = min(lanes.deadline, lanes.born[lane] + lanes.budget)
    if lanes.round - lanes.born[lane] > lanes.budget:
        raise BudgetSpent
    if lanes.rough_moves > MOVES_PER_HEARTBEAT:
        lanes.rough_moves = 0
        if lanes.store:
            let_python_run(store_at(lanes.store))
        else:
            call_python(lanes.source.heartbeat, (0.0,))


@inline_kernel
def end_of_step(lanes: Record, lane: int, point: Record, latest: float) -> float:
    start, length = lanes.start_time[lane], point.length * step_share(lanes, lane, point) ** 2
    if length < FINEST_STEP * abs(start) and start + length < latest:
        lanes.evidence.x, lanes.evidence.value = shown_at(lanes, lane, start, lanes.value[lane]), length
        raise StepTooShort
    return float(min(start + length, latest))


@inline_kernel
def _take_step(lanes: Record, lane: int, point: Record, strand: int, moves: Pointer) -> None:
    start, annex = lanes.start_time[lane], Annex(point.unit, point.side, process_of(point))
    stop, stops = end_of_step(lanes, lane, point, lanes.stop[lane]), stops_at(lanes, lane, point)
    x = distance_of(annex, lanes.value[lane])
    reach = point.reach if stop - start > 0.9 * point.length else rough.sure_reach(annex.process, stop - start)
    ring = min(int((abs(x) + reach) / point.width), RINGS - 1)
    read_stream(lanes, lane, lanes.stream)
    count = proposals = points = 0
    while count <= 0:  # until the budget is spent
        if must_survive(lanes, lane, point) and x * x < 4.0 * (stop - start):
            count = _propose_survivor(lanes.stream, point, ring, start, stop, x, moves)
        else:
            count = _propose(lanes.stream, point, ring, start, stop, x, stops, moves)
        proposals, points = proposals + 1, points + abs(count) - 1
        charge(lanes, lane, abs(count))
    keep_step(lanes, lane, strand, annex, moves, count, stops, (proposals, points))


@inline_kernel
def keep_step(
    lanes: Record, lane: int, strand: int, annex: Annex, moves: Pointer, count: int, stops: bool, work: tuple[int, int]
) -> None:
    """One that was accepted after so many proposals and points. Where a move is a touch, its distance is NaN."""
    proposals, points = work
    write_stream(lanes, lane, lanes.stream)
    if stops and annex.process.dimension != 1.0:  # a Bessel process that has not touched
        annex = Annex(annex.point, annex.side, rough.untouched(annex.process.dimension))
    for move in range(1, 2 * count, 2):
        moves[move] = annex.point if math.isnan(moves[move]) else off_the_point(annex, moves[move])
    if lanes.store or lanes.side or lanes.query == EXIT:
        lower, upper = _bounds_of(lanes, lane, annex, moves, count, stops)
        _note_reach(lanes, lane, annex, moves, count, lower, upper)
        if lanes.store:
            _write_step(lanes, strand, annex, moves, count, lower, upper, stops)
            written = strand_at(store_at(lanes.store), strand)
            written.proposals, written.poisson_points = written.proposals + proposals, written.poisson_points + points
            read_stream(lanes, lane, written.growth)
    if not lanes.store:
        lanes.proposals[lane], lanes.points[lane] = lanes.proposals[lane] + proposals, lanes.points[lane] + points
    _move_on(lanes, lane, moves[2 * count - 2], moves[2 * count - 1])


@inline_kernel
def _propose(
    stream: Record, point: Record, ring: int, start: float, stop: float, x: float, stops: bool, moves: Pointer
) -> int:
    """Fill in the (time, distance) of each move. Returns their count, negated if the proposal is rejected.

    At an elastic boundary, each move must also pass by its weight over the `most` that it can have. That thins the
    points, so they come more often by the same factor.
    """
    process, bounds, time = process_of(point), point.within[ring], start
    rate, elasticity = bounds.ceiling - bounds.floor, 0.0 if stops else point.elasticity
    most = elastic.most_weight(point.dimension, elasticity, stop - start)
    for count in range(1, MOST_MOVES + 1):
        later, before = time + exponential(stream) / (most * rate), x
        later = min(later if later > time else np.nextafter(time, math.inf), stop)
        elapsed, x = rough.draw_move(stream, process, later - time, x, stops)
        if elasticity and uniform(stream) * most >= elastic.draw_weight(
            stream, point.dimension, elasticity, elapsed, before, x
        ):
            return -count
        has_stopped = stops and x == 0.0
        time = min(max(time + elapsed, np.nextafter(time, math.inf)), later) if has_stopped else later
        moves[2 * count - 2], moves[2 * count - 1] = time, math.nan if has_stopped else x
        if not abs(x) < (ring + 1) * point.width:
            break
        if has_stopped or time == stop:
            # With k the floor, the weight has the factor exp(-kτ), which varies only if the step can stop early.
            slack = (bounds.floor * (time - start) - min(bounds.floor, 0.0) * (stop - start)) if stops else 0.0
            return count if is_height_above(point, x, bounds.top + slack - exponential(stream)) else -count
        if not is_potential_below(point, x, bounds.floor + rate * uniform(stream)):
            return -count
    raise NumericalError(BEYOND_CHANCE)


@kernel
def _propose_survivor(
    stream: Record, point: Record, ring: int, start: float, stop: float, x: float, moves: Pointer
) -> int:
    """The same, given that it does not touch: its end first, and then the points of the bridge to that."""
    bounds, time, reach = point.within[ring], start, (ring + 1) * point.width
    rate, z = bounds.ceiling - bounds.floor, bessel.draw_survivor(stream, point.dimension, stop - start, x)
    tilt = max(point.drift, 0.0) * min(reach, x + rough.sure_reach(process_of(point), stop - start)) - point.drift * z
    if z < reach and not is_height_above(point, z, bounds.top + tilt - exponential(stream)):
        return -1
    for count in range(1, MOST_MOVES + 1):
        later = min(max(time + exponential(stream) / rate, np.nextafter(time, math.inf)), stop)
        x = bessel.draw_value(stream, 4.0 - point.dimension, later - time, stop - later, x, z) if later < stop else z
        moves[2 * count - 2], moves[2 * count - 1], time = later, x, later
        if not x < reach:
            break
        if time == stop:
            return count
        if not is_potential_below(point, x, bounds.floor + rate * uniform(stream)):
            return -count
    raise NumericalError(BEYOND_CHANCE)


@inline_kernel
def _bounds_of(lanes: Record, lane: int, annex: Annex, moves: Pointer, count: int, stops: bool) -> tuple[float, float]:
    """Around the sure boxes of the step's segments."""
    time, value, lower, upper = lanes.start_time[lane], lanes.start_value[lane], math.inf, -math.inf
    for move in range(0, 2 * count, 2):
        low, high = sure_bounds(annex, moves[move] - time, value, moves[move + 1])
        time, value, lower, upper = moves[move], moves[move + 1], min(lower, low), max(upper, high)
    if stops and annex.side == 0.0:
        return (annex.point, upper) if lanes.start_value[lane] > annex.point else (lower, annex.point)
    return lower, upper


@inline_kernel
def _note_reach(lanes: Record, lane: int, annex: Annex, moves: Pointer, count: int, lower: float, upper: float) -> None:
    """The lanes do not look inside rough segments. If they may matter, the answer is left to the engine."""
    if lanes.tracks >> lane & 1:
        record = lanes.record[lane]
        for move in range(1, 2 * count, 2):
            record = max(record, lanes.side * moves[move])
        lanes.record[lane] = lanes.tentative_record[lane] = lanes.written_record[lane] = record
        lanes.unsettled[lane] = max(lanes.unsettled[lane], upper if lanes.side > 0.0 else -lower)
    elif lanes.query == EXIT and (lower < lanes.low[lane] or upper > lanes.high[lane]):
        lanes.unsettled[lane] = math.inf


@kernel
def _write_step(
    lanes: Record, number: int, annex: Annex, moves: Pointer, count: int, lower: float, upper: float, stops: bool
) -> None:
    store = store_at(lanes.store)
    reserve(store.knots, count)
    reserve(store.events, 2)
    strand, first = strand_at(store, number), store.knots.count
    left = wide(strand.last)
    if stops and annex.process.dimension == 1.0:  # it is a local step, whose window begins at the point
        is_above = knot_at(store, left).value > annex.point
        lower, upper = (annex.point, math.inf) if is_above else (-math.inf, annex.point)
        event = add_event(store, first, first, lower, upper, WINDOW)
        event_at(store, event).drift = annex.process.drift if is_above else -annex.process.drift
    else:
        kind = (STOPPED_STEP if stops else ROUGH_STEP) | IN_TRIAL
        event = add_rough_event(store, left, first + count - 1, lower, upper, wide(kind), annex)
    for move in range(count):
        time, value = moves[2 * move], moves[2 * move + 1]
        kind = POISSON if move < count - 1 else PASSAGE if value == annex.point else END
        new = add_knot(store, time, value, UNBOUNDED, kind | IN_TRIAL)
        knot_at(store, left).next, knot_at(store, left).bounds, left = new, event, new
    strand.last, strand.step = left, 0.0
