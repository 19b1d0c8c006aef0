"""The compiled parts of a long bridge: planning its scouts, judging them, and making a bridge of the winner."""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.coordinates import to_unit
from rangeea_graph.graph.layout import (
    END,
    GIVEN,
    IN_TRIAL,
    NONE,
    ROUGH,
    SKELETON,
    START,
    UNBOUNDED,
    event_at,
    knot_at,
    recipe_at,
    strand_at,
)
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.graph.tables import (
    add_annex,
    add_event,
    add_knot,
    begin_move,
    enter,
    insert_knot,
    let_python_run,
    reserve,
)
from rangeea_graph.graph.trials import FOR_LAST_STRETCH
from rangeea_graph.kernels.jit import Record, entry, kernel, wide
from rangeea_graph.kernels.pointers import address_of, call_entry
from rangeea_graph.kernels.stream import exponential, scramble, seed_stream
from rangeea_graph.samplers.bridges.plans import Plans
from rangeea_graph.samplers.bridges.routes import FORWARD, cheapest_route, confine_last, log_kernel, rise
from rangeea_graph.samplers.faults import NOT_REPEATED
from rangeea_graph.samplers.steps import test_segment
from rangeea_graph.support.arguments import Floats, Integers


@entry
def plan_scouts(address: int, strands: Integers, plans: Plans) -> None:
    store = enter(address)
    for row in range(strands.size):
        strand, plan = strand_at(store, strands[row]), plans[row]
        plan.way, plan.last, plan.log_bound, plan.cost = cheapest_route(store, strand, recipe_at(store, strand.recipe))
        plan.start, plan.stop = knot_at(store, strand.first).time, strand.stop
        plan.source = strand.x0 if plan.way == FORWARD else strand.end
        plan.target = to_unit(store, strand, strand.end) if plan.way == FORWARD else knot_at(store, strand.first).value
        plan.since, plan.reach, plan.point = plan.stop - plan.last, math.sqrt(plan.last), 0


@kernel
def _try_last_stretch(
    scratch: Record, strand: Record, plan: Record, seed: np.uint64, arrival: int
) -> tuple[bool, int, int]:
    """(accepted, proposals, points), from a scout's last knot. The scratch store's first recipe is the bridge's."""
    recipe, time, y = recipe_at(scratch, 0), knot_at(scratch, arrival).time, knot_at(scratch, arrival).value
    seed_stream(scratch.spare_stream, scratch.key, scramble(seed, FOR_LAST_STRETCH))
    if plan.point:
        points = int(call_entry(plan.finisher, (address_of(scratch), address_of(plan), arrival)))
        return points > 0, 1, abs(points) - 1
    shortfall = plan.log_bound - log_kernel(recipe, plan.target - y, plan.stop - time) - rise(recipe, y, plan.target)
    if not shortfall > -1e-5:
        raise NumericalError("A long bridge's bound was violated or NaN. Please report the call that did this.")
    if shortfall >= exponential(scratch.spare_stream):
        return False, 0, 0
    begin_move(scratch)
    scratch.deadline = scratch.moves + scratch.budget
    accepted, points = test_segment(
        scratch, strand, recipe, arrival, insert_knot(scratch, arrival, plan.stop, plan.target, END)
    )
    return accepted, 1, points


@entry
def judge_scouts(address: int, plans: Plans, seeds: Seeds, runs: Floats, winners: Integers, tallies: Integers) -> None:
    """For each plan, a row of scouts: the first that is accepted, or NONE; and the proposals and points up to it."""
    scratch = enter(address)
    knots, events = scratch.knots.count, scratch.events.count
    for row in range(plans.size):
        confine_last(recipe_at(scratch, 0), plans[row].target, plans[row].last)
        winners[row], tallies[row, 0], tallies[row, 1] = NONE, 0, 0
        for copy in range(seeds.shape[1]):
            run, accepted, proposals, points = runs[row * seeds.shape[1] + copy], False, 0, 0
            if not math.isnan(run[0]):
                begin_move(scratch)
                arrival = add_knot(scratch, run[0], run[1], UNBOUNDED, START)
                accepted, proposals, points = _try_last_stretch(
                    scratch, strand_at(scratch, 0), plans[row], seeds[row, copy], arrival
                )
                scratch.knots.count, scratch.events.count = knots, events
            tallies[row, 0] += proposals + int(run[2])
            tallies[row, 1] += points + int(run[3])
            if accepted:
                winners[row] = copy
                break


@entry
def finish_bridges(address: int, scratch_address: int, strands: Integers, plans: Plans, tallies: Integers) -> None:
    """Scratch strand i is the winning scout of `strands[i]`, written down. Its last stretch passes again, as it did."""
    store, scratch = enter(address), enter(scratch_address)
    for row in range(strands.size):
        strand, scout = strand_at(store, strands[row]), strand_at(scratch, row)
        confine_last(recipe_at(scratch, 0), plans[row].target, plans[row].last)
        if not _try_last_stretch(scratch, scout, plans[row], scout.seed, wide(scout.last))[0]:
            raise NumericalError(NOT_REPEATED)
        if store.moves >= store.next_heartbeat:
            let_python_run(store)
        _lay_flat(store, strand, scratch, wide(scout.first), plans[row])
        strand.proposals, strand.poisson_points = (
            strand.proposals + tallies[row, 0],
            strand.poisson_points + tallies[row, 1],
        )


@kernel
def _lay_flat(store: Record, strand: Record, scratch: Record, here: int, plan: Record) -> None:
    """Copy a finished scout between the bridge's own ends. Its history gives way to one event a run of bounds."""
    reserve(store.knots, scratch.knots.count)
    reserve(store.events, scratch.events.count + scratch.knots.count)
    knots, events, is_forward, previous_bounds = store.knots.count, store.events.count, plan.way == FORWARD, NONE
    end = add_knot(store, plan.stop, to_unit(store, strand, strand.end), UNBOUNDED, END | IN_TRIAL)
    placed, finish = (wide(strand.first), end) if is_forward else (end, wide(strand.first))
    run_number, anchor = NONE, placed
    while placed != finish:
        bounds, here = wide(knot_at(scratch, here).bounds), wide(knot_at(scratch, here).next)
        knot, other = knot_at(scratch, here), finish
        if knot.next != NONE:
            time = knot.time if is_forward else min(max(plan.start + (plan.stop - knot.time), plan.start), plan.stop)
            other = add_knot(store, time, knot.value, UNBOUNDED, SKELETON | IN_TRIAL)
        if bounds != previous_bounds:
            given, anchor = event_at(scratch, bounds), placed
            run_number = add_event(store, end, end, given.lower, given.upper, GIVEN | IN_TRIAL | given.kind & ROUGH)
            if given.kind & ROUGH:
                annex = event_at(scratch, bounds + 1)
                add_annex(store, end, annex.lower, annex.upper, annex.kind, annex.drift)
        run = event_at(store, run_number)
        run.first, run.last = (anchor, other) if is_forward else (other, anchor)
        left = knot_at(store, placed if is_forward else other)
        left.next, left.bounds = other if is_forward else placed, run_number
        placed, previous_bounds = other, bounds
    for number in range(events, store.events.count):
        if event_at(store, number).kind & IN_TRIAL:  # an annex has no clock
            event_at(store, number).clock = store.knots.count
    strand.last, store.moves = end, store.moves + store.knots.count - knots
