"""Foreseeing what a path is carried into, where the drift surely overwhelms the noise.

It may explode, with steps that shrink so slowly that simulating would never get to the end of it. Or it may need more
steps than its budget allows. Each would take long to find out by simulating, since every step needs a new cell.
"""

import math
from typing import NamedTuple

from rangeea_graph.kernels.jit import NO, Record, inline_kernel, kernel, native
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds.intervals import Interval, enclose
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import piece_at, user_value, value_of
from rangeea_graph.models.bounds.quadrature import MOST_WORK
from rangeea_graph.models.bounds.search import NO_TIME

_STRIDE = 0.05  # of the distance covered, or of that to the end
_SURE_PULL = 25.0  # |α| times a unit distance: the noise undoes that distance with a chance below exp(-50)
_STEP_DENSITY = 1.3  # a strong drift takes at least this many steps to cover 1 / √|α'|; 1.4 to 1.6 as measured
_STRIDE_WORK = 64  # besides its formula's instructions


class Route(NamedTuple):
    """From `start` toward `end`. Both are values that the formulas take."""

    drift: int  # the function α
    constants: int
    slab: Interval
    start: float
    end: float
    is_unit: bool  # whether those are unit values
    room: float  # the unit distance to a level
    limit: float  # of the time
    most_steps: float


@inline_kernel
def _drift_at(route: Route, value: float) -> float:
    return float(call_native(route.drift, (route.constants, route.slab[0], value)))


@kernel
def _bounds_between(drift: Record, stretch: Record, route: Route, near: float, far: float) -> tuple[float, Interval]:
    """The least of α toward the end, and the unit distance."""
    span, width = (min(near, far), max(near, far)), abs(far - near)
    drifts = enclose(drift, route.constants, span, route.slab)
    stretches = (1.0, 1.0) if route.is_unit else enclose(stretch, route.constants, span, route.slab)
    return drifts[0] if route.end > route.start else -drifts[1], (stretches[0] * width, stretches[1] * width)


@inline_kernel
def _steps_between(route: Route, near: float, far: float, distance: float) -> float:
    """From α' in the middle, and its mean. The lesser is not misled by one steep place."""
    middle, nudge = near + 0.5 * (far - near), (far - near) / 256.0
    change = min(
        abs(_drift_at(route, far) - _drift_at(route, near)),
        256.0 * abs(_drift_at(route, middle + nudge) - _drift_at(route, middle)),
    )
    return _STEP_DENSITY * math.sqrt(change * distance) if change < math.inf else 0.0


@kernel
def follow(drift: Record, stretch: Record, route: Route) -> tuple[float, float]:
    """At least the time in which the drift carries a path to the end, or to that of the doubles, and the last value.
    Or the time for `most_steps`, and NaN. It is inf beyond the limit or the level, or if it is not sure.
    """
    value, outward = route.start, math.copysign(1.0, route.end - route.start)
    speed = outward * _drift_at(route, value)
    if not route.is_unit:
        speed *= enclose(stretch, route.constants, (value, value), route.slab)[1]
    behind = value - outward * max(2.5 * _SURE_PULL / speed, 2.0**-40 * abs(value))
    pull, (shortest, longest) = _bounds_between(drift, stretch, route, behind, value)
    if not (speed > 0.0 and pull * shortest > _SURE_PULL):
        return math.inf, math.nan
    total, steps, covered, share = 0.0, 0.0, 0.0, _STRIDE
    for _ in range(MOST_WORK // (drift.value + _STRIDE_WORK)):
        further = value + outward * share * min(abs(value - behind), abs(route.end - value))
        if further == value or not abs(further) < 1e300 or abs(route.end - further) < 1e-300:
            return total if share == _STRIDE else math.inf, value
        pull, (shortest, longest) = _bounds_between(drift, stretch, route, value, further)
        if not pull * shortest > _STRIDE * _SURE_PULL:  # perhaps only because terms cancel in the bounds
            share *= 0.5
            if share < 2.0**-10 * _STRIDE:
                break
            continue
        time, steps = longest / pull, steps + _steps_between(route, value, further, shortest)
        value, total, covered, share = further, total + time, covered + longest, min(1.25 * share, _STRIDE)
        if not (total <= route.limit and covered < route.room):
            break
        if steps > route.most_steps:
            return total, math.nan
        if pull > 1e150 or (pull > 1e30 and total + time == total):  # no step could be taken
            return total, value
    return math.inf, math.nan


@native
def escape_time(address: int, unit: float, time: float, limit: float, level: float, most_steps: float) -> float:
    """As `follow`, toward a unit `level`, which may be infinite. An end that paths can be on is no escape."""
    block = piece_at(block_at(address), unit)
    end, about = (block.upper, block.upper_end) if level > unit else (block.lower, block.lower_end)
    if block.own_bound:
        return math.inf
    drift, start = block.functions.drift, user_value(block, unit)
    route = Route(drift, block.constants, NO_TIME, start, end, NO, abs(level - unit), limit, most_steps)
    wait, last = follow(block.tapes.drift, block.tapes.stretch, route)
    if math.isnan(last):
        return wait
    if about.join or about.is_edge or about.terms:
        return math.inf
    if 0.0 < abs(end) < math.inf:  # doubles run out early there, and only a drift that still grows ends the path
        earlier = value_of(block, drift, end + 2.0**-24 * (block.inside - end))
        return wait if abs(value_of(block, drift, last)) > 2.0 * abs(earlier) else math.inf
    return wait
