"""The density between any two values in one land, by halving the time until leaves serve.

For a middle value Y with the density g,   p(x, z) = E[p(x, Y) p(Y, z) / g(Y)].
"""

import math

import numpy as np

from rangeea_graph.graph.moves import has_interior, midpoint
from rangeea_graph.graph.rough_moves import distance_of, unit_at
from rangeea_graph.graph.tables import MOVES_PER_HEARTBEAT
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import IS_AN_ERROR, IS_IMPOSSIBLE, site_at
from rangeea_graph.inference.density.leaves import Leaf, log_gaussian, log_leaf, plan_leaf
from rangeea_graph.inference.density.places import annex_of, choose_site, ends_at, shift_of, user_value
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.jit import NO, Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_python, stack_allocator
from rangeea_graph.kernels.stream import exponential, normal, scramble, seed_stream
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.formulas.surface import surface_at, value_on
from rangeea_graph.samplers.bridges.routes import SURE_REACH
from rangeea_graph.samplers.faults import BudgetSpent, DeadEnd

_DEEPEST = 1100
_new_stack = stack_allocator(2 * _DEEPEST)
_MANY_LEAVES, _FIRST_LOSS, _LOSS_STEP, _LOG_ODDS = 256, 30.0, 4.0, 1.5
_MOST_TILT = 3.0  # in deviations


@inline_kernel
def count_move(work: Record) -> None:
    work.moves += 1
    if work.moves % MOVES_PER_HEARTBEAT == 0:
        call_python(work.heartbeat, (0.0,))
        if work.moves > work.deadline:
            raise BudgetSpent


@kernel
def log_hop(work: Record, land: Record, start: float, stop: float, x: float, z: float, seed: np.uint64) -> float:
    """If z is on an absorbing end, this is the density of the time at which a path gets there.

    Each half has a stream of its own. So a change of the parameters that cuts one differently leaves the others alone.
    """
    reference, pending, depth, total = work.reference, _new_stack(), 0, 0.0
    time, unit, run_start = start, x, x  # without time, G is found once for each run of Brownian leaves
    pending[0], pending[1] = stop, z
    leaves, loss, usual = 0, 0.0, math.inf
    while depth >= 0 and total > -math.inf:
        count_move(work)
        slab, values = (time, pending[2 * depth]), (unit, pending[2 * depth + 1])
        place = scramble(np.float64(slab[0]).view(np.uint64), np.float64(slab[1]).view(np.uint64))
        seed_stream(work.stream, work.key, scramble(seed, place))
        leaf = plan_leaf(work, land, slab, values)
        if leaf.rate == math.inf:
            if depth + 1 == _DEEPEST or not has_interior(slab[0], slab[1]):
                return _at_dead_end(work, land, slab[0], unit)
            depth += 1
            pending[2 * depth] = midpoint(slab[0], slab[1])
            pending[2 * depth + 1], log_weight = _draw_middle(work, land, slab, leaf)
            total += log_weight
            continue
        total += log_leaf(work, land, slab, leaf)
        if reference.is_rough or land.is_timed:
            total += terms.height(reference, land, slab[1], leaf.ends[1], leaf.centre)
            if reference.is_rough:
                total -= terms.height(reference, land, slab[0], leaf.ends[0], leaf.centre)
                total += _rise(reference, land, run_start, unit)
            run_start = values[1]
        time, unit, depth, leaves = slab[1], values[1], depth - 1, leaves + 1
        # Where the potential is huge, leaves are many and the weight is tiny. Russian roulette ends such a hop.
        loss += max(0.5 * (leaf.line[0] + leaf.line[1]) - usual, 0.0) * (slab[1] - slab[0])
        if leaves == _MANY_LEAVES:
            usual = max(_psi_at(work, land, start, x), _psi_at(work, land, stop, z))
        if loss > _FIRST_LOSS:
            loss, total = loss - _LOSS_STEP, total + _LOG_ODDS if exponential(work.stream) > _LOG_ODDS else -math.inf
    return total + _rise(reference, land, run_start, z) if total > -math.inf else total


@inline_kernel
def _rise(reference: Record, land: Record, start: float, stop: float) -> float:
    reference.is_rough = False
    return terms.height(reference, land, 0.0, stop, start) if start != stop else 0.0


@kernel
def _psi_at(work: Record, land: Record, time: float, unit: float) -> float:
    choose_site(work.reference, land, time, time, unit, unit)
    own = unit - work.reference.first_shift
    psi = terms.potential(work.reference, land, time, own, own, 0.5)
    return math.inf if math.isnan(psi) else psi


@inline_kernel
def _draw_middle(work: Record, land: Record, slab: Interval, leaf: Leaf) -> tuple[float, float]:
    """The value in the land's coordinates, and -log g."""
    reference, time = work.reference, midpoint(slab[0], slab[1])
    shift, (lowest, highest) = shift_of(land, site_at(reference.site), time), ends_at(land, time)
    if reference.is_rough:
        unit, log_weight = _draw_rough_middle(work, time - slab[0], slab[1] - time, leaf.ends, shift)
        if unit - shift == reference.unit:
            return unit, -math.inf if reference.is_killed else log_weight
    else:
        unit, log_weight = _draw_brownian_middle(work.stream, slab, leaf)
        unit += shift
    if not lowest < unit < highest:
        _check_leaving(work, land, time, int(unit >= highest))
        return unit, -math.inf
    return unit, log_weight


@inline_kernel
def _draw_brownian_middle(stream: Record, slab: Interval, leaf: Leaf) -> Interval:
    """Tilted by the potential. A move of the middle carries the path like a tent, of mean 1/2 and mean square 1/3."""
    span, (x, z) = slab[1] - slab[0], leaf.ends
    share = (midpoint(slab[0], slab[1]) - slab[0]) / span
    variance = span * share * (1.0 - share) / min(max(1.0 + leaf.curvature * span * span / 12.0, 0.7), 1.7)
    deviation = math.sqrt(variance)
    move, tilt = deviation * normal(stream), min(max(-0.5 * leaf.slope * span * deviation, -_MOST_TILT), _MOST_TILT)
    return x + share * (z - x) + tilt * deviation + move, -log_gaussian(variance, move)


@kernel
def _draw_rough_middle(work: Record, before: float, after: float, ends: Interval, shift: float) -> Interval:
    annex = annex_of(work.reference)
    process, x, z = annex.process, distance_of(annex, ends[0]), distance_of(annex, ends[1])
    unit = unit_at(annex, rough.draw_value(work.stream, process, before, after, x, z)) + shift
    y = distance_of(annex, unit - shift)  # as rounded, since the densities are singular at the point
    halves = rough.log_density(process, before, x, y, NO) + rough.log_density(process, after, y, z, NO)
    return unit, rough.log_density(process, before + after, x, z, NO) - halves


@kernel
def _check_leaving(work: Record, land: Record, time: float, side: int) -> None:
    """Raise unless the equation itself keeps paths from passing that end."""
    beyond = land.beyond[side]
    if beyond == IS_AN_ERROR or not (
        beyond == IS_IMPOSSIBLE or value_on(surface_at(beyond), time, 0.0) >= 2.0 - 2.0**-44
    ):
        work.evidence.time, work.evidence.x = time, user_value(land, time, ends_at(land, time)[side])
        raise DeadEnd


@kernel
def _at_dead_end(work: Record, land: Record, time: float, unit: float) -> float:
    """No time is left to halve. A path so near to an end has met it."""
    lowest, highest = ends_at(land, time)
    nearness = 2.0 * SURE_REACH * math.sqrt(2.0**-50 * abs(time))
    if work.reference.is_rough or not min(unit - lowest, highest - unit) < nearness:
        work.evidence.time, work.evidence.x = time, user_value(land, time, unit)
        raise DeadEnd
    _check_leaving(work, land, time, int(highest - unit < unit - lowest))
    return -math.inf
