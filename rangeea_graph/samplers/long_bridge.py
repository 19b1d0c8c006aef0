"""Bridges in time linear in T. One rejection over the whole of [0, T] would cost exponentially in T.

Run the diffusion forward to the first time, from T - s on, at which it is within √s of the end z. From there, at y
with a time u left, accept with chance w(y, u) / W, where

    w(y, u) = N(z - y; u) exp(A(z) - A(y) - k_L u) ≤ W,

and finish with one Brownian bridge and its Poisson test. The two chances multiply to p_u(y, z) / W, which is Doob's
weight. A scalar bridge is reversible, so the run may as well start from z. See docs/inference.md.
"""

import math
from typing import Any

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.coordinates import to_unit
from rangeea_graph.graph.layout import END, GIVEN, IN_TRIAL, NONE, SKELETON, START, UNBOUNDED, event_at, knot_at
from rangeea_graph.graph.queries import seek_exit
from rangeea_graph.graph.tables import add_event, add_knot, begin_move, insert_knot
from rangeea_graph.graph.trials import erase_after
from rangeea_graph.kernels.densities import log_killed
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.kernels.stream import exponential, stream_at
from rangeea_graph.samplers.poisson import ceiling_on
from rangeea_graph.samplers.steps import advance, cheapest_step, test_segment

Route = tuple[float, float, float]  # (1 forward, -1 backward or 0 for one rejection; s; log W)

_CELLS = 4  # on each side of z
_FREE: Any = np.bool_(False)  # not a literal, for which numba would compile the callee again
_PREFER_RANGE = math.log(50.0)  # method="range" keeps to Algorithm 1 until that costs this much more


@inline_kernel
def _rise(recipe: Record, start: float, stop: float) -> float:
    return float(call_native(recipe.integral, (recipe.parameters, start, stop)))


@inline_kernel
def _log_kernel(recipe: Record, distance: float, time: float) -> float:
    return float(-0.5 * distance * distance / time - 0.5 * math.log(2.0 * math.pi * time) - recipe.least * time)


@kernel
def _log_bound(store: Record, strand: Record, recipe: Record, z: float, last: float) -> float:
    """log W for s = `last`; inf if the window leaves the domain."""
    reach = math.sqrt(last)
    # α' = 2ψ - α² ≤ 2ψ, which bounds how far A can sag between two points.
    ceiling = ceiling_on(store, strand, recipe.potential, 0.0, last, z - reach, z + reach)
    if not ceiling < math.inf:
        return math.inf
    cell, bound = reach / _CELLS, -math.inf
    sag = max(ceiling + recipe.least, 0.0) * cell * cell / 4.0
    peak_time = 2.0 * last / (1.0 + math.sqrt(1.0 + 8.0 * max(recipe.least, 0.0) * last))  # of w at the window's edge
    for side in (-1.0, 1.0):
        inner = 0.0
        for number in range(_CELLS):
            outer = _rise(recipe, z + side * (number + 1) * cell, z)
            bound = max(bound, _log_kernel(recipe, number * cell, last) + max(inner, outer) + sag)
            inner = outer
        bound = max(bound, _log_kernel(recipe, reach, peak_time) + inner)
    return bound


@kernel
def long_route(store: Record, strand: Record, recipe: Record) -> Route:
    """The cheapest route. Each is accepted with chance p_T over its own bound, so the unknown p_T cancels."""
    start, x, z = (
        knot_at(store, strand.first).time,
        knot_at(store, strand.first).value,
        to_unit(store, strand, strand.end),
    )
    span, rise = strand.stop - start, _rise(recipe, x, z)
    route, least_cost = (0.0, 0.0, 0.0), log_killed(span, x, z, recipe.lower, recipe.upper) - recipe.least * span + rise
    least_cost -= 0.0 if recipe.box > 0.0 else _PREFER_RANGE
    for side, target in ((1.0, z), (-1.0, x)):
        step = cheapest_step(store, strand, recipe, start, target, min(span, recipe.longest))
        if 2.0 * step > span or step < 2.0**-30 * max(abs(start), abs(strand.stop)):
            continue
        for last in (0.25 * step, step, min(2.0 * step, 0.5 * span)):
            bound = _log_bound(store, strand, recipe, target, last)
            cost = bound + math.log(span / step + max(side * rise, 0.0)) + (0.0 if side > 0.0 else 2.0 * rise)
            if cost < least_cost:
                route, least_cost = (side, last, bound), cost
    return route


@kernel
def take_long_route(store: Record, strand: Record, recipe: Record, route: Route) -> tuple[int, int]:
    """Fill in the whole bridge. Returns the proposals and Poisson points that this took."""
    side, last, bound = route
    origin, scout = wide(strand.first), store.scout
    start, stop, x, z = (
        knot_at(store, origin).time,
        strand.stop,
        knot_at(store, origin).value,
        to_unit(store, strand, strand.end),
    )
    source, target = (x, z) if side > 0.0 else (z, x)
    begin_move(store)
    end = insert_knot(store, origin, stop, z, END)
    first = add_knot(store, start, source, UNBOUNDED, START)
    knots, events, proposals, points = store.knots.count, store.events.count, 0, 0
    scout.recipe, scout.first, scout.end = strand.recipe, first, math.nan
    scout.x0 = strand.x0 if side > 0.0 else strand.end
    while True:  # until the budget is spent
        scout.last, scout.step, scout.proposals, scout.poisson_points = first, 0.0, 0, 0
        arrival = _run_to_window(store, scout, recipe, target, stop, last)
        proposals, points = proposals + scout.proposals, points + scout.poisson_points
        if arrival != NONE:
            y, left = knot_at(store, arrival).value, stop - knot_at(store, arrival).time
            shortfall = bound - _log_kernel(recipe, target - y, left) - _rise(recipe, y, target)
            if not shortfall > -1e-5:
                raise NumericalError("A long bridge's bound was violated or NaN. Please report the call that did this.")
            if shortfall < exponential(stream_at(store.stream)):
                begin_move(store)
                erase_after(store, arrival, store.knots.count, store.events.count)  # what follows a stopping time
                final = insert_knot(store, arrival, stop, target, END)
                accepted, seen = test_segment(store, scout, recipe, arrival, final)
                proposals, points = proposals + 1, points + seen
                if accepted:
                    break
        erase_after(store, first, knots, events)
    _lay_flat(store, first, final, origin if side > 0.0 else end, end if side > 0.0 else origin, events)
    strand.last = end
    return proposals, points


@kernel
def _run_to_window(store: Record, scout: Record, recipe: Record, target: float, stop: float, last: float) -> int:
    """The knot at which the run is first within the window, from stop - last on and before stop; or NONE."""
    low, high, scout.stop = -math.inf, math.inf, stop - last
    while knot_at(store, scout.last).time < stop:
        searched = wide(scout.last)
        proposals, points = advance(store, scout, recipe, _FREE)
        scout.proposals, scout.poisson_points = scout.proposals + proposals, scout.poisson_points + points
        if scout.stop == stop:
            found = seek_exit(store, searched, wide(scout.last), low, high)
            if found != NONE:
                return found if knot_at(store, found).time < stop else NONE
        elif knot_at(store, scout.last).time == scout.stop:
            y, reach, scout.stop = knot_at(store, scout.last).value, math.sqrt(last), stop
            if abs(y - target) <= reach:
                return wide(scout.last)
            low, high = (target + reach, math.inf) if y > target else (-math.inf, target - reach)
    return NONE


@kernel
def _lay_flat(store: Record, first: int, final: int, begin: int, finish: int, events: int) -> None:
    """Put the run from `first` to `final` between the bridge's own ends, `begin` and `finish`, in either direction.

    Its history, the events from number `events` on, gives way to one GIVEN event for each run of equal bounds.
    """
    start, stop = knot_at(store, first).time, knot_at(store, final).time
    forward, history = knot_at(store, begin).time == start, store.events.count - events
    here, placed, previous_bounds = first, begin, NONE
    following, bounds = wide(knot_at(store, first).next), wide(knot_at(store, first).bounds)
    while here != final:
        begin_move(store)
        knot = knot_at(store, following)
        next_following, next_bounds = wide(knot.next), wide(knot.bounds)
        knot.kind, knot.time = (
            SKELETON | IN_TRIAL,
            knot.time if forward else min(max(start + (stop - knot.time), start), stop),
        )
        other = finish if following == final else following
        left, right = (placed, other) if forward else (other, placed)
        if bounds != previous_bounds:
            add_event(store, left, right, event_at(store, bounds).lower, event_at(store, bounds).upper, GIVEN)
        run = event_at(store, store.events.count - 1)
        run.first, run.last = (wide(run.first), right) if forward else (left, wide(run.last))
        knot_at(store, left).next, knot_at(store, left).bounds = right, store.events.count - 1 - history
        here, placed, previous_bounds, following, bounds = following, other, bounds, next_following, next_bounds
    store.events.count -= history
    for number in range(events, store.events.count):
        kept, moved = event_at(store, number), event_at(store, number + history)
        kept.lower, kept.upper, kept.first, kept.last = moved.lower, moved.upper, moved.first, moved.last
        kept.clock, kept.kind = moved.clock, moved.kind
