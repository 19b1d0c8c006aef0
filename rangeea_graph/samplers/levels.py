"""Levels that move, for the user or in unit coordinates. See docs/time.md.

A path *pursues* such a level: it is asked for its first passage of a constant threshold that the level stays beyond for
a while, and then for the next. The lanes and the engine choose the same thresholds, so they find the same passage.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.coordinates import (
    Pins,
    into_unit,
    into_unit_at,
    is_absorbed,
    is_on,
    is_on_frames_anchor,
    is_out_of_reach,
    nearest_unit,
    unit_threshold,
)
from rangeea_graph.graph.moves import DOWN, UP, has_interior
from rangeea_graph.graph.paths import Paths
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.models.formulas.curves import or_curve
from rangeea_graph.models.formulas.expression import X
from rangeea_graph.models.formulas.surface import Surface, range_on, surface_at, value_on
from rangeea_graph.samplers.faults import BadLevel, NeverThere
from rangeea_graph.samplers.steps import LAST_TIME
from rangeea_graph.support.arguments import real

_SLACK = 2.0**-48  # covers the rounding of a map
_WAIT = 64.0  # in squared gaps: the path covers the gap in that time with chance 0.9
_AMPLE_ROOM = 8.0
_SHORTEST = 2.0**-600  # of a wait, so that its product with a gap does not underflow


class Level(NamedTuple):
    value: float  # if it is constant
    formula: int  # else the address of its Surface


class Position(NamedTuple):
    """Of a path on its strand."""

    time: float
    unit: float
    value: float  # for the user
    since: float  # the strand's first and last time
    until: float
    pins: Pins


@functools.lru_cache(64)
def _typed(name: str, text: str) -> Surface:
    return Surface.typed(name, text, {})


def _moving_level(name: str, given: Any, times: tuple[float, float]) -> tuple[float, Surface | None]:
    """Its value at the first of the paths' times, and its formula unless it is constant."""
    if isinstance(given, str):
        formula = _typed(name, given)
    else:
        curve = or_curve(real)(name, given)
        curve.check_covers(name, *filter(math.isfinite, times))
        formula = Surface.typed(name, "curve", {"curve": curve})
    if X in formula.expression.variables:
        raise ArgumentError(f"{name} = {given!r} depends on x. A level is a formula in the time t alone.")
    if not math.isfinite(start := float(formula(times[0]))):
        raise ArgumentError(f"{name} = {given!r} is undefined at the start, t = {times[0]!r}. Give one that is finite.")
    return start, formula if formula.expression.varies else None


Paths._moving_level = _moving_level


@inline_kernel
def _level_at(level: Level, time: float, evidence: Record) -> float:
    value = value_on(surface_at(level.formula), time, 0.0) if level.formula else level.value
    if math.isnan(value):
        evidence.time = time
        raise BadLevel
    return value


@inline_kernel
def look_ahead(
    source: Record, at: Position, lower: Level, upper: Level, evidence: Record
) -> tuple[float, float, float, float]:
    """(the value of a level that the path has met, or NaN; a time; two thresholds that serve until then).

    `source` has the coordinates and the boundaries.
    """
    low, high = _level_at(lower, at.time, evidence), _level_at(upper, at.time, evidence)
    if at.value >= high or _grazes(source, at, upper, high, UP):
        return high, at.time, low, high
    if at.value <= low or _grazes(source, at, lower, low, DOWN):
        return low, at.time, low, high
    if at.time >= at.until:
        return math.nan, at.time, -math.inf, math.inf
    if at.time > LAST_TIME:
        evidence.time = at.time
        raise NeverThere
    stop, side = at.until, UP if high - at.value < at.value - low else DOWN
    for _ in range(2):  # the nearer level first, since it has the shorter wait
        level, now = (upper, high) if side == UP else (lower, low)
        stop, threshold = _approach(source, at, level, now, side, stop, evidence)
        low, high, side = (low, threshold, DOWN) if side == UP else (threshold, high, UP)
    return math.nan, stop, low, high


@inline_kernel
def _grazes(source: Record, at: Position, level: Level, now: float, side: float) -> bool:
    """Whether only rounding parts a path from a moving level just outside the domain. No threshold fits between."""
    if not (level.formula and abs(now - at.value) < 1e-6 * abs(now) and math.isinf(into_unit(source.coordinates, now))):
        return False
    return side * (nearest_unit(source.coordinates, at.time, at.time, now, side, -4.0 * _SLACK) - at.unit) <= 0.0


@inline_kernel
def is_safe(source: Record, unit: float, low: float, high: float) -> bool:
    """Whether a path from there surely meets neither of the thresholds that it was given."""
    boundaries = source.boundaries
    if is_on(boundaries, boundaries.holds, unit):  # those thresholds serve only while it rests
        return is_absorbed(boundaries, unit)
    return is_out_of_reach(boundaries, low, high)


@inline_kernel
def _nearest_value(level: Level, start: float, stop: float, side: float) -> float:
    return (
        range_on(surface_at(level.formula), (start, stop), (0.0, 0.0))[int(side < 0.0)]
        if level.formula
        else level.value
    )


@inline_kernel
def _approach(
    source: Record, at: Position, level: Level, now: float, side: float, limit: float, evidence: Record
) -> tuple[float, float]:
    """A time up to `limit`, and the threshold until then."""
    coordinates, longest = source.coordinates, _WAIT * max(at.time - at.since, 1.0)
    if is_on(source.boundaries, source.boundaries.holds, at.unit):
        return _wait_at_rest(at, level, side, limit, longest), side * math.inf
    if not level.formula:
        if not coordinates.frame:
            return limit, unit_threshold(coordinates, at.pins, now, side)
        if math.isinf(into_unit(coordinates, now)):
            return limit, side * math.inf
        if is_on_frames_anchor(coordinates, now) and side * at.unit < 0.0:
            return limit, 0.0
    gap, shortest = side * (into_unit_at(coordinates, at.time, now) - at.unit), 0.0
    length = min(limit - at.time, longest)
    if not is_on(source.boundaries, source.boundaries.is_reached, at.unit):
        length = min(length, _WAIT * gap * gap)
    if not gap > 1e-9 * (1.0 + abs(at.unit)):
        blur = gap - side * (nearest_unit(coordinates, at.time, at.time, now, side, -_SLACK) - at.unit)
        length, shortest = (length, 0.0) if gap > 8.0 * blur else (0.0, _WAIT * (9.0 * blur) ** 2)
    least_share = 2.0**-8
    while length > _SHORTEST and has_interior(at.time, min(at.time + length, limit)):
        stop = min(at.time + length, limit)
        threshold = nearest_unit(coordinates, at.time, stop, _nearest_value(level, at.time, stop, side), side, -_SLACK)
        room = side * (threshold - at.unit)
        # With a slope v and a gap d, the level may close in by d · min(1, √(vd)) / 2.
        approach = gap - room
        if room > _AMPLE_ROOM or (room > 0.0 and approach <= room and 4.0 * approach * length <= gap * gap * gap):
            return stop, threshold
        share = 0.45 * gap * math.sqrt(min(gap, length / approach) / (approach * length))  # were the slope constant
        length, least_share = length * (share if least_share < share < 1.0 else least_share), 0.25
    # No time is left between, so only the level at the next counts. If that is behind the path, it has been met.
    stop = min(max(np.nextafter(at.time, math.inf), at.time + max(shortest, _SHORTEST)), limit)
    threshold = nearest_unit(coordinates, stop, stop, _level_at(level, stop, evidence), side, 2.0 * _SLACK)
    if math.isnan(gap + threshold) and not math.isinf(gap):
        evidence.time = stop
        raise BadLevel
    return stop, threshold if side * (threshold - at.unit) > 0.0 else side * math.inf


@kernel
def _wait_at_rest(at: Position, level: Level, side: float, limit: float, longest: float) -> float:
    """A time until which the level surely keeps off a path that does not move; or else the next time."""
    length = limit - at.time
    while has_interior(at.time, min(at.time + length, limit, LAST_TIME * _WAIT)):
        stop = limit if length == limit - at.time else at.time + length
        if side * (_nearest_value(level, at.time, stop, side) - at.value) > 0.0:
            return stop
        length = min(0.5 * length, longest)
    return float(np.nextafter(at.time, math.inf))
