"""Cutting a gap into slices, and laying the guide's grids between them. Any choice is exact; this one is efficient."""

import math

from rangeea_graph.inference.density import terms
from rangeea_graph.inference.density.layout import LAND_BYTES, MOST_NODES, TABLE_ROOM, land_at, node_of
from rangeea_graph.inference.density.moves import line_near, rest_of_drift
from rangeea_graph.inference.density.places import carried, choose_site, ends_at, unit_value, user_value
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.samplers.faults import BudgetSpent

# Over one slice, in its own units: the drift's slope and its curvature, the slope of ψ, and a rough point's θ.
_MOST_SLOPE, _MOST_CURVATURE, _MOST_TILT, _MOST_PUSH = 1.0, 0.8, 1.5, 1.5
_ROUGH_TILT = 3.0  # a rough bridge is not tilted toward where ψ is low
_NARROWEST = 5.0  # a domain, in √span
_WHOLE_STRAIN = 4.0  # a guide costs as much as many hops, so a gap does without one up to this
_MOST_SLICES = MOST_NODES // 2
_DEPTH = 12.0  # of the logarithm of a bridge's density, at which its window ends
_SPACING = 0.9  # in √span
_PROBES = 6  # times at which the window of an equation with time is sought


@kernel
def _strain(
    reference: Record, land: Record, slab: Interval, span: float, share: float, ends: Interval, speed: float
) -> float:
    """How many times too long slices of this span are, roughly, at that share of the slab and of the way."""
    time, unit, root = slab[0] + share * (slab[1] - slab[0]), ends[0] + share * (ends[1] - ends[0]), math.sqrt(span)
    line, (lowest, highest) = line_near(reference, land, time, span, unit, unit), ends_at(land, time)
    push = reference.drift if reference.is_rough else 0.0
    tilt = (abs(line.drift) + abs(push)) * abs(line.slope)
    if land.is_timed:
        lag = math.copysign(0.37 * min(span, slab[1] - slab[0]), 0.5 - share)
        tilt += abs(
            (
                rest_of_drift(reference, land, time + lag, line.centre)
                - rest_of_drift(reference, land, time, line.centre)
            )
            / lag
        )
    curvature = abs(line.curvature) * max(1.0, abs(speed - line.drift) * root)  # an unlikely move meets more of it
    tilt *= _ROUGH_TILT if reference.is_rough else 1.0
    strain = max(abs(line.slope) * span / _MOST_SLOPE, curvature * span * root / _MOST_CURVATURE)
    strain = max(strain, tilt * span * root / _MOST_TILT, span * (_NARROWEST / (highest - lowest)) ** 2)
    return float(max(strain, abs(push) * root / _MOST_PUSH if strain > 0.1 else 0.0))


@kernel
def slices_needed(work: Record, gap: Record) -> int:
    """Judged along the straight line between its ends."""
    count, most_strain, time, stop, address = 1.0, _WHOLE_STRAIN, gap.start, gap.stop, gap.land
    while time < stop:
        land = land_at(address)
        slab = time, min(land.until, stop)
        x, z = unit_value(land, slab[0], gap.x0), unit_value(land, slab[1], gap.end)
        most_strain = most_strain if slab == (gap.start, stop) else 1.0
        while count < _MOST_SLICES:
            strain = 0.0
            for share in (0.07, 0.52, 0.93):
                span = min((stop - gap.start) / count, slab[1] - slab[0])
                strain = max(
                    strain, _strain(work.reference, land, slab, span, share, (x, z), (z - x) / (stop - gap.start))
                )
            if not strain > most_strain:
                break
            count, most_strain = max(count + 1.0, math.ceil(count * min(math.sqrt(strain), 2.0))), 1.0
        time, address = slab[1], address + LAND_BYTES
    return int(min(count, _MOST_SLICES))


@kernel
def lay_nodes(work: Record, gap: Record, stop: float, slices: int) -> int:
    """Returns the number of the last. There is one wherever a land ends."""
    last, time, address = 0, gap.start, gap.land
    node_of(work, 0).time, node_of(work, 0).land = time, address
    while time < stop:
        until = min(land_at(address).until, stop)
        count = max(math.ceil(slices * (until - time) / (stop - gap.start) - 1e-9), 1)
        if last + count >= MOST_NODES:
            raise BudgetSpent
        for number in range(1, count + 1):
            later = until if number == count else time + (until - time) * number / count
            if later > node_of(work, last).time:
                last += 1
                node_of(work, last).time, node_of(work, last).land = later, address
        time, address = until, address + LAND_BYTES
    return last


@kernel
def _speed_at(reference: Record, land: Record, time: float, unit: float, margin: float) -> float:
    lowest, highest = ends_at(land, time)
    margin = min(margin, 0.5 * (highest - lowest))
    unit = min(max(unit, lowest + margin), highest - margin)
    choose_site(reference, land, time, time, unit, unit)
    speed = abs(terms.drift(reference, land, time, unit - reference.first_shift))
    return speed if speed < math.inf else 0.0


@kernel
def _window_at(reference: Record, gap: Record, land: Record, time: float, length: float, root: float) -> Interval:
    """The user's values beyond which a bridge of this length hardly goes, were the equation as it is at that time.

    A detour by d costs 2d(d + |z - x|) / length, and spares at most the α²/2 of staying. It also costs the climb.
    """
    x, z = unit_value(land, time, gap.x0), unit_value(land, time, gap.end)
    usual = max(_speed_at(reference, land, time, x, root), _speed_at(reference, land, time, z, root))
    allowed, half = 0.5 * length * (_DEPTH + 0.5 * length * usual * usual), 0.5 * abs(z - x)
    farthest, ends, window = math.sqrt(half * half + allowed) - half, ends_at(land, time), (0.0, 0.0)
    for side in range(2):
        outward, edge, distance, climb = 2.0 * side - 1.0, max(x, z) if side else min(x, z), 0.0, 0.0
        while distance < min(farthest, outward * (ends[side] - edge)) and climb < _DEPTH:
            stride = max(root, 0.125 * distance)
            speed = _speed_at(reference, land, time, edge + outward * (distance + 0.5 * stride), root)
            distance, climb = (
                distance + stride,
                climb + 2.0 * stride * math.sqrt(max(speed * speed - usual * usual, 0.0)),
            )
        edge += outward * max(distance, 4.0 * root)
        window = window[1], user_value(land, time, edge) if outward * (ends[side] - edge) > 0.0 else outward * math.inf
    return window


@kernel
def _window(work: Record, gap: Record, last: int) -> Interval:
    lower, upper, length = math.inf, -math.inf, node_of(work, last).time - gap.start
    for number in range(1, last + 1):
        before, node = node_of(work, number - 1), node_of(work, number)
        land, span = land_at(node.land), node.time - before.time
        if number == 1 or before.land != node.land or (land.is_timed and number % (last // _PROBES + 1) == 0):
            own = _window_at(work.reference, gap, land, before.time + 0.5 * span, length, math.sqrt(length / last))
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
    speed = (window[1] - window[0]) / length + 2.0 * _speed_at(work.reference, land, time, unit, root)
    reach = (3.0 + _DEPTH**0.5) * root + speed * span
    return max(window[0], unit - reach), min(window[1], unit + reach)


@kernel
def lay_grids(work: Record, gap: Record, last: int) -> None:
    window, length, used, longest = _window(work, gap, last), node_of(work, last).time - gap.start, 0, 0
    for number in range(1, last):
        before, node, after = node_of(work, number - 1), node_of(work, number), node_of(work, number + 1)
        land, time = land_at(node.land), node.time
        (lower, upper), following = _in_units(land, time, window), _in_units(land_at(after.land), time, window)
        scale = (upper - lower) / (following[1] - following[0])  # of the next land's units in this one's
        spacing = _SPACING * min(math.sqrt(time - before.time), scale * math.sqrt(after.time - time))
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
