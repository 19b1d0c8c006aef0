"""The last stretch of a bridge that ends near a rough point. It is a bridge of the rough process, not a Brownian one.

With that process's density q, a scout at y with a time u left has the weight w = q_u(y, z) exp(G(z) - G(y) - ku).
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.coordinates import to_unit
from rangeea_graph.graph.layout import END, GIVEN, POISSON, knot_at, recipe_at, store_at, strand_at
from rangeea_graph.graph.moves import reveal_value
from rangeea_graph.graph.rough_moves import Annex, add_rough_event, distance_of, sure_bounds
from rangeea_graph.graph.tables import add_event, begin_move, enter, insert_knot
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.elastic import draw_weight, longest_span, most_weight
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of
from rangeea_graph.kernels.stream import exponential, uniform
from rangeea_graph.models.cells.shores import (
    POINT_BYTES,
    RINGS,
    Fate,
    height_at,
    is_potential_below,
    process_of,
    rough_point_at,
)
from rangeea_graph.samplers.bridges.plans import Plans, plan_at
from rangeea_graph.samplers.bridges.routes import BACKWARD, FORWARD, climb_of, off_boundaries, scout_cost
from rangeea_graph.support.arguments import Integers

_MOST_POINTS = 16.0  # expected in the stretch
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_SEARCH_SLACK = 0.01  # for what the searches for the largest q leave


@inline_kernel
def _annex_of(point: Record) -> Annex:
    """Of a bridge near this point. One that is not absorbed does not touch."""
    process = process_of(point)
    if point.fate == Fate.ABSORBED:
        process = rough.untouched(point.dimension)
    return Annex(point.unit, point.side, process)


@inline_kernel
def _log_density(point: Record, span: float, y: float, z: float) -> float:
    is_killed = point.fate == Fate.ABSORBED
    return -math.inf if is_killed and y == 0.0 else rough.log_density(process_of(point), span, y, z, is_killed)


@kernel
def _log_weight(point: Record, ring: int, span: float, y: float, z: float) -> float:
    return float(
        _log_density(point, span, y, z) + height_at(point, z) - height_at(point, y) - point.within[ring].floor * span
    )


@kernel
def _ring_around(point: Record, span: float, y: float, z: float) -> int:
    """Up to which the bridge surely stays; -1 if the point's bounds do not serve it."""
    inner, outer = rough.sure_box(_annex_of(point).process, span, y, z)
    rings = max(-inner, outer) / point.width
    if not rings < RINGS or (point.side and min(y, z) < 0.0) or span > longest_span(point.dimension, point.elasticity):
        return -1
    bounds = point.within[int(rings)]
    return int(rings) if (bounds.ceiling - bounds.floor) * span <= _MOST_POINTS else -1


@kernel
def _peak(point: Record, z: float, first: tuple[float, float], second: tuple[float, float]) -> float:
    """The largest log q on a line between two (log u, y), by golden section. Along either axis it has one mode."""
    low, high, probe, height = 0.0, 1.0, _GOLDEN, -math.inf
    for turn in range(22):
        share = probe if turn == 0 else low + high - probe
        span, y = math.exp(first[0] + share * (second[0] - first[0])), first[1] + share * (second[1] - first[1])
        other = _log_density(point, span, y, z)
        if turn and (other > height) == (share > probe):
            low = min(share, probe)
        elif turn:
            high = max(share, probe)
        if turn == 0 or other > height:
            probe, height = share, other
    return height


@kernel
def _log_bound(point: Record, ring: int, last: float, z: float, reach: float) -> float:
    """log W: a scout stops within reach with all of `last` left, or later on an edge of that window."""
    low, high, longest = z - reach if point.side == 0.0 else max(z - reach, 0.0), z + reach, math.log(last)
    shortest = longest - 12.0 - math.log(max(point.dimension, 1.0))
    density = max(_peak(point, z, (longest, low), (longest, high)), _peak(point, z, (shortest, high), (longest, high)))
    if low == z - reach:
        density = max(density, _peak(point, z, (shortest, low), (longest, low)))
    bottom = point.within[int(max(-low, high) / point.width)].bottom
    return float(density + _SEARCH_SLACK + height_at(point, z) - bottom + max(-point.within[ring].floor, 0.0) * last)


@inline_kernel
def _offer(
    plan: Record, point: Record, ring: int, way: float, last: float, reach: float, bound: float, cost: float
) -> None:
    cost += math.log(most_weight(point.dimension, point.elasticity, last))
    if cost < plan.cost:
        plan.point, plan.ring, plan.way, plan.last, plan.reach = address_of(point), ring, way, last, reach
        plan.log_bound, plan.cost = bound, cost


@kernel
def _offer_routes(plan: Record, recipe: Record, point: Record, x: float, z: float, climb: float) -> None:
    span, annex = plan.stop - plan.start, _annex_of(point)
    for way, source, target in ((FORWARD, x, z), (BACKWARD, z, x)):
        distance = distance_of(annex, target)
        if not abs(distance) < RINGS * point.width:
            continue
        left_out = 0.0  # of q, for a target on the boundary
        if distance == 0.0 and point.dimension != 1.0:
            left_out = (point.dimension - 1.0) * math.log(distance_of(annex, off_boundaries(recipe, target, span)))
        ring = _ring_around(point, span, distance_of(annex, source), distance)
        if ring >= 0 and way == FORWARD and span <= 4.0 * point.longest:  # no scout is needed
            bound = _log_weight(point, ring, span, distance_of(annex, source), distance)
            _offer(plan, point, ring, way, span, math.inf, bound, bound + left_out)
        last = min(4.0 * point.longest, 0.5 * span, 1.0 / point.drift**2)
        for _ in range(6):
            reach, spread = math.sqrt(last), math.sqrt(last * max(point.dimension / math.e, 1.0))
            if abs(distance) < 2.0 * spread:  # q is then as high on the window's edge as it is inside
                reach = spread + abs(distance)
            ring = _ring_around(point, last, abs(distance) + reach, abs(distance))
            if ring >= 0 and last > 2.0**-30 * max(abs(plan.start), abs(plan.stop)):
                bound = _log_bound(point, ring, last, distance, reach)
                _offer(
                    plan, point, ring, way, last, reach, bound, scout_cost(way, bound + left_out, span / last, climb)
                )
            last *= 0.5


@entry
def improve_plans(address: int, strands: Integers, plans: Plans, points: int, count: int, finisher: int) -> None:
    """Where a rough last stretch is cheaper than the planned one."""
    store = enter(address)
    for row in range(strands.size):
        strand, plan = strand_at(store, strands[row]), plans[row]
        recipe, x, z = (
            recipe_at(store, strand.recipe),
            knot_at(store, strand.first).value,
            to_unit(store, strand, strand.end),
        )
        climb = climb_of(recipe, x, z, plan.stop - plan.start)
        for number in range(count):
            point = rough_point_at(points + number * POINT_BYTES)
            if point.length and point.fate != Fate.UNSAID:
                _offer_routes(plan, recipe, point, x, z, climb)
        if plan.point:
            plan.source, plan.target = (strand.x0, z) if plan.way == FORWARD else (strand.end, x)
            plan.since, plan.finisher = plan.start if plan.reach == math.inf else plan.stop - plan.last, finisher


@entry
def try_rough_stretch(address: int, plan_address: int, arrival: int) -> float:
    """From a scout's last knot. Returns 1 more than its Poisson points, negated if it is rejected."""
    scratch, plan = store_at(address), plan_at(plan_address)
    point, stream, time = rough_point_at(plan.point), scratch.spare_stream, knot_at(scratch, arrival).time
    annex, start, bounds = _annex_of(point), knot_at(scratch, arrival).value, point.within[plan.ring]
    weight = _log_weight(point, plan.ring, plan.stop - time, distance_of(annex, start), distance_of(annex, plan.target))
    if not weight < plan.log_bound + 1e-9:
        raise NumericalError("A long bridge's bound was violated or NaN. Please report the call that did this.")
    if plan.log_bound - weight >= exponential(stream):
        return -1.0
    if point.elasticity:
        ends = distance_of(annex, start), distance_of(annex, plan.target)
        most = most_weight(point.dimension, point.elasticity, plan.last)
        if uniform(stream) * most >= draw_weight(stream, point.dimension, point.elasticity, plan.stop - time, *ends):
            return -1.0
    begin_move(scratch)
    end, (lower, upper) = (
        insert_knot(scratch, arrival, plan.stop, plan.target, END),
        sure_bounds(annex, plan.stop - time, start, plan.target),
    )
    if point.fate == Fate.ABSORBED and point.dimension == 1.0:  # of dimension 3, which is a Brownian bridge that stays
        knot_at(scratch, arrival).bounds = add_event(scratch, arrival, end, lower, upper, GIVEN)
    else:
        knot_at(scratch, arrival).bounds = add_rough_event(scratch, arrival, end, lower, upper, wide(GIVEN), annex)
    knot, rate, count = arrival, bounds.ceiling - bounds.floor, 1.0
    while True:  # for about _MOST_POINTS at most
        time += exponential(stream) / rate
        if time >= plan.stop:
            return count
        knot = reveal_value(scratch, knot, time, POISSON) if time > knot_at(scratch, knot).time else knot
        count += 1.0
        if not is_potential_below(
            point, distance_of(annex, knot_at(scratch, knot).value), bounds.floor + rate * uniform(stream)
        ):
            return -count
