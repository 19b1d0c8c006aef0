"""The density between any two values in one land, by halving the time until leaves serve.

For a middle value Y with the density g,   p(x, z) = E[p(x, Y) p(Y, z) / g(Y)].
"""

import math

import numpy as np

from rangeea_graph.graph.moves import has_interior, midpoint
from rangeea_graph.graph.rough_moves import distance_of, unit_at
from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import DEPENDS_ON_TIME, IS_IMPOSSIBLE, site_at
from rangeea_graph.inference.density.leaves import LEAST_POINTS, MOST_POINTS, MOST_SWING, log_gaussian, log_leaf
from rangeea_graph.inference.density.places import (
    annex_of,
    choose_site,
    ends_at,
    shift_of,
    take_rough_process,
    user_value,
)
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import call_python, stack_allocator
from rangeea_graph.kernels.stream import exponential, normal, scramble, seed_stream
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.samplers.bridges.routes import SURE_REACH
from rangeea_graph.samplers.faults import BudgetSpent, DeadEnd

_DEEPEST = 1100
_new_stack = stack_allocator(2 * _DEEPEST)
_MOVES_PER_HEARTBEAT = 1 << 15
_MANY_LEAVES, _FIRST_LOSS, _LOSS_STEP, _LOG_ODDS = 256, 30.0, 4.0, 1.5
_MOST_TILT = 3.0  # in deviations


@inline_kernel
def count_move(work: Record) -> None:
    work.moves += 1
    if work.moves % _MOVES_PER_HEARTBEAT == 0:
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
        ends, centre, line, rate = _try_leaf(work, land, slab, values)
        if not rate * (slab[1] - slab[0]) <= MOST_POINTS:
            if depth + 1 == _DEEPEST or not has_interior(slab[0], slab[1]):
                return _at_dead_end(work, land, slab[0], unit)
            depth += 1
            pending[2 * depth] = midpoint(slab[0], slab[1])
            pending[2 * depth + 1], log_weight = _draw_middle(work, land, slab, ends)
            total += log_weight
            continue
        total += log_leaf(work, land, slab, ends, line, rate)
        if reference.is_rough or land.is_timed:
            total += terms.height(reference, land, slab[1], ends[1], centre)
            if reference.is_rough:
                total -= terms.height(reference, land, slab[0], ends[0], centre)
                total += _rise(reference, land, run_start, unit)
            run_start = values[1]
        time, unit, depth, leaves = slab[1], values[1], depth - 1, leaves + 1
        # Where the potential is huge, leaves are many and the weight is tiny. Russian roulette ends such a hop.
        loss += max(0.5 * (line[0] + line[1]) - usual, 0.0) * (slab[1] - slab[0])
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
def _try_leaf(work: Record, land: Record, slab: Interval, values: Interval) -> tuple[Interval, float, Interval, float]:
    """Choose the reference. Returns the ends and the centre in its coordinates, V at the ends, and the rate needed."""
    reference, span = work.reference, slab[1] - slab[0]
    distance = choose_site(reference, land, slab[0], slab[1], values[0], values[1])
    x, z = values[0] - reference.first_shift, values[1] - reference.last_shift
    reach = _reach_of(x, z, span)
    if distance > reach:
        line = (
            terms.potential(reference, land, slab[0], x, x, 0.5),
            terms.potential(reference, land, slab[1], z, x, 0.5),
        )
        least = min(line[0], line[1])
        if least * span > 1.0:  # staying costs so much that a detour to a lower potential could pay
            reach += span * math.sqrt(0.5 * least)
        if distance > reach:
            most = terms.ceiling(work, land, slab, (min(x, z) - reach, max(x, z) + reach), x)
            return (x, z), x, line, _rate_for(line, most, span)
    take_rough_process(reference, land, slab[0], slab[1])
    annex, line = annex_of(reference), (math.nan, math.nan)
    inner, outer = rough.sure_box(annex.process, span, distance_of(annex, x), distance_of(annex, z))
    box = (
        min(unit_at(annex, inner), unit_at(annex, outer), annex.point),
        max(unit_at(annex, inner), unit_at(annex, outer), annex.point),
    )
    most = (
        terms.ceiling(work, land, slab, box, annex.point)
        if reference.swing * math.sqrt(span) <= MOST_SWING
        else math.inf
    )
    if most < math.inf:
        line = (
            terms.potential(reference, land, slab[0], x, annex.point, 0.5),
            terms.potential(reference, land, slab[1], z, annex.point, 0.5),
        )
    return (x, z), annex.point, line, _rate_for(line, most, span)


@inline_kernel
def _reach_of(x: float, z: float, span: float) -> float:
    """A Brownian bridge goes so far beyond its ends with a chance below 2⁻⁵⁸."""
    product, half = SURE_REACH**2 * span, 0.5 * abs(z - x)
    return product / (math.sqrt(half * half + product) + half)


@inline_kernel
def _rate_for(line: Interval, most: float, span: float) -> float:
    if not math.isfinite(line[0] + line[1] + most):
        return math.inf
    return max(most - min(line[0], line[1]), LEAST_POINTS / span)


@inline_kernel
def _draw_middle(work: Record, land: Record, slab: Interval, ends: Interval) -> tuple[float, float]:
    """The value in the land's coordinates, and -log g."""
    reference, time = work.reference, midpoint(slab[0], slab[1])
    shift, (lowest, highest) = shift_of(land, site_at(reference.site), time), ends_at(land, time)
    if reference.is_rough:
        unit, log_weight = _draw_rough_middle(work, time - slab[0], slab[1] - time, ends, shift)
        if unit - shift == reference.unit:
            return unit, -math.inf if reference.is_killed else log_weight
    else:
        unit, log_weight = _draw_brownian_middle(work, land, slab, ends, (lowest - shift, highest - shift))
        unit += shift
    if not lowest < unit < highest:
        _check_leaving(work, land, time, int(unit >= highest), 1e-5 * math.sqrt(slab[1] - slab[0]))
        return unit, -math.inf
    return unit, log_weight


@inline_kernel
def _draw_brownian_middle(work: Record, land: Record, slab: Interval, ends: Interval, room: Interval) -> Interval:
    """From the bridge, tilted by the parabola through the potential."""
    span, time, reference = slab[1] - slab[0], midpoint(slab[0], slab[1]), work.reference
    share = (time - slab[0]) / span
    mean, deviation = ends[0] + share * (ends[1] - ends[0]), math.sqrt(span * share * (1.0 - share))
    if room[0] < mean - 2.0 * deviation and mean + 2.0 * deviation < room[1]:
        below = terms.potential(reference, land, time, mean - deviation, mean, 0.5)
        middle = terms.potential(reference, land, time, mean, mean, 0.5)
        above = terms.potential(reference, land, time, mean + deviation, mean, 0.5)
        if math.isfinite(below + middle + above):
            # A move of the middle carries the path along like a tent, whose mean is 1/2 and mean square 1/3.
            precision = min(max(1.0 + span / 3.0 * (below + above - 2.0 * middle), 0.7), 1.7)
            tilt = min(max(0.25 * span * (below - above) / precision, -_MOST_TILT), _MOST_TILT)
            mean, deviation = mean + tilt * deviation, deviation / math.sqrt(precision)
    move = deviation * normal(work.stream)
    return mean + move, -log_gaussian(deviation * deviation, move)


@kernel
def _draw_rough_middle(work: Record, before: float, after: float, ends: Interval, shift: float) -> Interval:
    annex = annex_of(work.reference)
    process, x, z = annex.process, distance_of(annex, ends[0]), distance_of(annex, ends[1])
    unit = unit_at(annex, rough.draw_value(work.stream, process, before, after, x, z)) + shift
    y, stops = distance_of(annex, unit - shift), np.False_  # as rounded, since the densities are singular at the point
    whole = rough.log_density(process, before + after, x, z, stops)
    return unit, whole - rough.log_density(process, before, x, y, stops) - rough.log_density(
        process, after, y, z, stops
    )


@kernel
def _check_leaving(work: Record, land: Record, time: float, side: int, nearness: float) -> None:
    """Raise unless the equation itself keeps paths from passing that end."""
    end, inward = ends_at(land, time)[side], 1.0 - 2.0 * side
    if land.beyond[side] == DEPENDS_ON_TIME:
        choose_site(work.reference, land, time, time, end, end)
        drift = terms.drift(work.reference, land, time, end + inward * nearness - work.reference.first_shift)
        if 2.0 * nearness * inward * drift > 1.0 - 1e-6:  # its dimension is 2 or more
            return
    if land.beyond[side] != IS_IMPOSSIBLE:
        work.evidence.time, work.evidence.x = time, user_value(land, time, end)
        raise DeadEnd


@kernel
def _at_dead_end(work: Record, land: Record, time: float, unit: float) -> float:
    """No time is left to halve. A path so near to an end has met it."""
    lowest, highest = ends_at(land, time)
    nearness = 2.0 * SURE_REACH * math.sqrt(2.0**-50 * abs(time))
    if work.reference.is_rough or not min(unit - lowest, highest - unit) < nearness:
        work.evidence.time, work.evidence.x = time, user_value(land, time, unit)
        raise DeadEnd
    _check_leaving(work, land, time, int(highest - unit < unit - lowest), nearness)
    return -math.inf
