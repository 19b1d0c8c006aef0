"""Choosing between one rejection and a scout from either end."""

import math
from typing import NamedTuple

from rangeea_graph.graph.coordinates import to_unit
from rangeea_graph.graph.layout import knot_at
from rangeea_graph.kernels.densities import log_killed
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.samplers.poisson import ceiling_on
from rangeea_graph.samplers.steps import cheapest_step

DIRECT, FORWARD, BACKWARD, NO_WAY = 0.0, 1.0, -1.0, 2.0

SURE_REACH = 4.5  # in √span: a Brownian bridge goes farther beyond its ends with a chance below 2⁻⁵⁸
MILD = 1.0  # up to this kΔ, a detour gains too little to make up for leaving the sure box
_CELLS = 8  # on each side of z
_PREFER_RANGE = math.log(50.0)  # method="range" keeps to Algorithm 1 until that costs this much more


class Route(NamedTuple):
    way: float
    last: float  # s
    log_bound: float  # log W
    cost: float  # the logarithm of its work, but for a constant


@kernel
def confine(recipe: Record, x: float, z: float, span: float) -> bool:
    """Set k for bridges between x and z. Without a global k_L it holds on their sure box; False if there is none."""
    if recipe.least_on:
        low, high, reach = min(x, z), max(x, z), SURE_REACH * math.sqrt(span)
        least = call_native(recipe.least_on, (recipe.parameters, low - reach, high + reach))
        if least * span > MILD:  # staying costs so much that leaving the box, for a lower ψ beyond, could pay
            reach += span * math.sqrt(0.5 * least)
            least = call_native(recipe.least_on, (recipe.parameters, low - reach, high + reach))
        recipe.least = recipe.potential.floor = least
    return bool(recipe.least > -math.inf)


@inline_kernel
def confine_last(recipe: Record, target: float, last: float) -> bool:
    return confine(recipe, target - math.sqrt(last), target + math.sqrt(last), last)


@inline_kernel
def rise(recipe: Record, start: float, stop: float) -> float:
    return float(call_native(recipe.integral, (recipe.parameters, start, stop)))


@inline_kernel
def log_kernel(recipe: Record, distance: float, time: float) -> float:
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
            outer = rise(recipe, z + side * (number + 1) * cell, z)
            bound = max(bound, log_kernel(recipe, number * cell, last) + max(inner, outer) + sag)
            inner = outer
        bound = max(bound, log_kernel(recipe, reach, peak_time) + inner)
    return bound


@kernel
def _usual_step(store: Record, strand: Record, recipe: Record, target: float, longest: float) -> float:
    """A length over which a bridge to the target is accepted with a fair chance; 0 if there is none."""
    while not confine_last(recipe, target, longest):
        longest *= 0.25
        if longest == 0.0:
            return 0.0
    step = cheapest_step(store, strand, recipe, 0.0, target, longest)
    if recipe.least_on and 8.0 * step < longest and confine_last(recipe, target, 8.0 * step):  # with a tighter k
        return cheapest_step(store, strand, recipe, 0.0, target, 8.0 * step)
    return step


@inline_kernel
def off_boundaries(recipe: Record, unit: float, span: float) -> float:
    """For costs alone: A may be infinite on a boundary."""
    lowest, highest = recipe.boundaries.unit[0], recipe.boundaries.unit[1]
    nudge = 1e-6 * min(math.sqrt(span), highest - lowest)
    return float(unit + nudge if unit == lowest else unit - nudge if unit == highest else unit)


@inline_kernel
def climb_of(recipe: Record, x: float, z: float, span: float) -> float:
    return rise(recipe, off_boundaries(recipe, x, span), off_boundaries(recipe, z, span))


@inline_kernel
def scout_cost(way: float, log_bound: float, steps: float, climb: float) -> float:
    return log_bound + math.log(steps + max(way * climb, 0.0)) + (0.0 if way == FORWARD else 2.0 * climb)


@kernel
def cheapest_route(store: Record, strand: Record, recipe: Record) -> Route:
    """Each is accepted with chance p_T over its own bound, so the unknown p_T cancels."""
    start, x = knot_at(store, strand.first).time, knot_at(store, strand.first).value
    z, span = to_unit(store, strand, strand.end), strand.stop - start
    climb, route = climb_of(recipe, x, z, span), Route(DIRECT, 0.0, 0.0, math.inf)
    if confine(recipe, x, z, span):
        cost = log_killed(span, x, z, recipe.lower, recipe.upper) - recipe.least * span + climb
        route = Route(DIRECT, 0.0, 0.0, cost if recipe.box > 0.0 else cost - _PREFER_RANGE)
    has_direct = route.cost < math.inf
    for way, target in ((FORWARD, z), (BACKWARD, x)):
        step = _usual_step(store, strand, recipe, target, min(span, recipe.longest))
        if (has_direct and 2.0 * step > span) or not step > 2.0**-30 * max(abs(start), abs(strand.stop)):
            continue
        for share in (0.25, 1.0, 2.0):
            last = min(share * step, 0.5 * span)
            bound = _log_bound(store, strand, recipe, target, last) if confine_last(recipe, target, last) else math.inf
            cost = scout_cost(way, bound, span / step, climb)
            if cost < route.cost:
                route = Route(way, last, bound, cost)
    if route.way == DIRECT and not confine(recipe, x, z, span):
        return Route(NO_WAY, 0.0, 0.0, math.inf)
    return route
