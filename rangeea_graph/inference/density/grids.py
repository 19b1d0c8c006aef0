"""Laying the guide's grids between the slices. Any choice is unbiased; this one is efficient."""

import math

from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.hops import count_move
from rangeea_graph.inference.density.layout import TABLE_ROOM, land_at, node_of
from rangeea_graph.inference.density.places import carried, choose_site, ends_at, unit_value, user_value
from rangeea_graph.inference.density.resolution import longest_detour
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.samplers.faults import BudgetSpent

_DEPTH = 12.0  # of the logarithm of a bridge's density, at which its window ends
_SPACING = 0.9  # in √span
_PROBES = 6  # times at which the window of an equation with time is sought
_WIDE = 30.0  # a window, in √length, that is worth narrowing node by node
_SPREAD = 3.0  # of a flow's edges, in deviations


@kernel
def _window_at(
    reference: Record, gap: Record, land: Record, time: float, length: float, root: float, sweep: float
) -> Interval:
    """The user's values beyond which a bridge of this length hardly goes, were the equation as it is at that time.

    A detour also costs the climb against the drift, which can carry it no farther than `sweep`.
    """
    x, z = unit_value(land, time, gap.x0), unit_value(land, time, gap.end)
    usual = max(terms.speed_at(reference, land, time, x, root), terms.speed_at(reference, land, time, z, root))
    farthest = longest_detour(abs(z - x), length, usual, _DEPTH)
    farthest = min(farthest, longest_detour(abs(z - x), length, 0.0, _DEPTH) + sweep)
    ends, window = ends_at(land, time), (0.0, 0.0)
    for side in range(2):
        outward, edge, distance, climb = 2.0 * side - 1.0, max(x, z) if side else min(x, z), 0.0, 0.0
        while distance < min(farthest, outward * (ends[side] - edge)) and climb < _DEPTH:
            stride = max(root, 0.125 * distance)
            speed = terms.speed_at(reference, land, time, edge + outward * (distance + 0.5 * stride), root)
            distance, climb = (
                distance + stride,
                climb + 2.0 * stride * math.sqrt(max(speed * speed - usual * usual, 0.0)),
            )
        edge += outward * max(distance, 4.0 * root)
        window = window[1], user_value(land, time, edge) if outward * (ends[side] - edge) > 0.0 else outward * math.inf
    return window


@kernel
def _sweep(work: Record, gap: Record, last: int) -> float:
    """∫|α| dt at the gap's two values."""
    total = 0.0
    for number in range(1, last + 1):
        land, span = land_at(node_of(work, number).land), node_of(work, number).time - node_of(work, number - 1).time
        time, speed = node_of(work, number).time - 0.5 * span, 0.0
        for value in (gap.x0, gap.end):
            speed = max(speed, terms.speed_at(work.reference, land, time, unit_value(land, time, value), span**0.5))
        total += speed * span
    return total


@kernel
def _window(work: Record, gap: Record, last: int) -> Interval:
    lower, upper, length = math.inf, -math.inf, node_of(work, last).time - gap.start
    stride, sweep = (1, _sweep(work, gap, last)) if gap.cuts else (last // _PROBES + 1, math.inf)
    for number in range(1, last + 1):
        before, node = node_of(work, number - 1), node_of(work, number)
        land, time = land_at(node.land), 0.5 * (before.time + node.time)
        if number == 1 or before.land != node.land or (land.is_timed and number % stride == 0):
            count_move(work)
            own = _window_at(work.reference, gap, land, time, length, math.sqrt(length / last), sweep)
            lower, upper = min(lower, own[0]), max(upper, own[1])
    return lower, upper


@inline_kernel
def _in_units(land: Record, time: float, window: Interval) -> Interval:
    lowest, highest = ends_at(land, time)
    return max(lowest, unit_value(land, time, window[0])), min(highest, unit_value(land, time, window[1]))


@kernel
def _reachable(
    work: Record, address: int, time: float, value: float, span: float, window: Interval, length: float
) -> Interval:
    """The part of the window that a bridge of that length can be in, a time `span` from being at the user's value."""
    land, root = land_at(address), math.sqrt(span)
    unit = unit_value(land, time, value)
    speed = (window[1] - window[0]) / length + 2.0 * terms.speed_at(work.reference, land, time, unit, root)
    reach = (3.0 + _DEPTH**0.5) * root + speed * span
    return max(window[0], unit - reach), min(window[1], unit + reach)


@kernel
def _flowed(reference: Record, land: Record, start: float, stop: float, unit: float) -> float:
    """Without noise, forward or backward. NaN where the slice is too long to tell."""
    choose_site(reference, land, start, stop, unit, unit)
    own, span = unit - reference.first_shift, stop - start
    first = terms.drift(reference, land, start, own)
    middle = own + 0.5 * span * first
    lowest, highest = ends_at(land, start + 0.5 * span)
    if not lowest < middle + 0.5 * (reference.first_shift + reference.last_shift) < highest:
        return math.nan
    second = terms.drift(reference, land, start + 0.5 * span, middle)
    return own + span * second + reference.last_shift if abs(second - first) * abs(span) ** 0.5 < 4.0 else math.nan


@kernel
def _follow_flow(work: Record, last: int, value: float, window: Interval, way: int) -> None:
    """Widen each node's range to hold what the drift and the usual noise make of the user's value at one end."""
    number = 0 if way > 0 else last
    address = node_of(work, number).land
    lower = upper = unit_value(land_at(address), node_of(work, number).time, value)
    for _ in range(last - 1):
        count_move(work)
        start, crossed = node_of(work, number).time, node_of(work, max(number, number + way)).land
        node, number = node_of(work, number + way), number + way
        lower = _flowed(work.reference, land_at(crossed), start, node.time, carried(address, crossed, start, lower))
        upper = _flowed(work.reference, land_at(crossed), start, node.time, carried(address, crossed, start, upper))
        (lowest, highest), address = _in_units(land_at(crossed), node.time, window), crossed
        lower, upper = lower if lowest < lower < highest else lowest, upper if lowest < upper < highest else highest
        half = 0.5 * abs(upper - lower)
        widening = math.sqrt(half * half + _SPREAD**2 * abs(node.time - start)) - half
        lower, upper = max(lower - widening, lowest), min(upper + widening, highest)
        node.lower = min(node.lower, carried(crossed, node.land, node.time, min(lower, upper)))
        node.upper = max(node.upper, carried(crossed, node.land, node.time, max(lower, upper)))


@kernel
def _narrow(work: Record, gap: Record, last: int, window: Interval) -> None:
    """Give each node a range. The likeliest bridge lies between the flow from its start and that to its end."""
    first, root = node_of(work, 1), math.sqrt(node_of(work, last).time - gap.start)
    lower, upper = _in_units(land_at(first.land), first.time, window)
    far = math.inf if upper - lower > _WIDE * root else -math.inf
    for number in range(1, last):
        node_of(work, number).lower, node_of(work, number).upper = far, -far
    if far > 0.0:
        _follow_flow(work, last, gap.x0, window, wide(1))
        _follow_flow(work, last, gap.end, window, wide(-1))


@kernel
def lay_grids(work: Record, gap: Record, last: int) -> None:
    window, length, used, longest = _window(work, gap, last), node_of(work, last).time - gap.start, 0, 0
    _narrow(work, gap, last, window)
    margin = math.sqrt(_DEPTH * length)
    for number in range(1, last):
        before, node, after = node_of(work, number - 1), node_of(work, number), node_of(work, number + 1)
        land, time = land_at(node.land), node.time
        (lower, upper), following = _in_units(land, time, window), _in_units(land_at(after.land), time, window)
        scale = (upper - lower) / (following[1] - following[0])  # of the next land's units in this one's
        spacing = _SPACING * min(math.sqrt(time - before.time), scale * math.sqrt(after.time - time))
        lower, upper = max(lower, node.lower - margin), min(upper, node.upper + margin)
        if number == 1:  # the first and the last slice may be very short
            lower, upper = _reachable(work, node.land, time, gap.x0, time - before.time, (lower, upper), length)
        if number == last - 1:
            near = _reachable(work, after.land, time, gap.end, after.time - time, following, length)
            low, high = carried(after.land, node.land, time, near[0]), carried(after.land, node.land, time, near[1])
            lower, upper = (max(lower, low), min(upper, high)) if max(lower, low) < min(upper, high) else (lower, upper)
        count = (upper - lower) / spacing
        if not 0.0 < count < (TABLE_ROOM - used) // 5 - longest - 3:
            raise BudgetSpent
        node.lower, node.upper, node.count = lower, upper, max(math.ceil(count), 3)
        node.spacing, node.logs = (upper - lower) / node.count, work.table + 8 * used
        node.is_end[0], node.is_end[1] = lower == ends_at(land, time)[0], upper == ends_at(land, time)[1]
        used, longest = used + node.count, max(longest, node.count)
    work.band = work.table + 8 * used
