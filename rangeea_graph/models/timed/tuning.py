"""Whether a slab and a place get a cell, or which of them is to be halved. Any rule is exact; this one is quick."""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.pointers import address_of
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.timed.bounding import BLINK_REACH, certify, is_blink, make_blink
from rangeea_graph.models.timed.terms import (
    change_over,
    is_sound,
    middle_of,
    ranges_on,
    room_of,
    size_of,
    sweeps_near,
    term_at,
)

MADE, HALVE_PLACE, HALVE_SLAB = range(3)

_CHANGE = 1.25  # of the logarithm of a step's weight
_REACH = 2.3  # of a window, in √Δ
_PLACE_SHARE, _WIDEST_SHARE = 0.4, 1.5  # of the distance that a step covers: were α free of time, and as it is
_MOST_POINTS, _MOST_REJECTION = 5.0, 1.1
_LONG_SLAB = 256.0  # in times that a path takes to cross the place
# How far α may change over a slab, times √Δ. That grows with the steps since the start, so that long runs share cells.
_FIRST_BLUR, _BLUR_PER_STEP, _MOST_BLUR = 0.04, 0.001, 0.4


@kernel
def _natural_lengths(field: Record, time: float, unit: float, longest: float) -> tuple[float, float]:
    """Over which the weight of a step changes by about _CHANGE; and the same if α did not change in time."""
    at, (lowest, highest) = ranges_on(field, (time, time), (unit, unit)), room_of(field, (time, time))
    tilt = size_of(at.psi_slope)
    in_space = (
        max(5.0 * at.slope[1], -1.5 * at.slope[0]) + (3.0 * tilt) ** (2 / 3) + math.sqrt(size_of(at.drift) * tilt)
    )
    in_time = (3.0 * size_of(at.pace)) ** (2 / 3) + math.sqrt(1.5 * size_of(at.psi_pace))
    if not (math.isfinite(in_space + in_time) and lowest < unit < highest):
        return math.nan, math.nan
    below = math.inf if field.edges[0] > -math.inf else unit - lowest
    above = math.inf if field.edges[1] < math.inf else highest - unit
    longest = min(longest, (0.3 * min(below, above, highest - lowest)) ** 2)
    return min(_CHANGE / (in_space + in_time), longest), min(_CHANGE / in_space, longest)


@inline_kernel
def _distance(drift: float, length: float) -> float:
    return math.sqrt(length) + 0.5 * abs(drift) * length


@inline_kernel
def _set_window(field: Record, slab: Interval, cell: Record, reach: float) -> bool:
    """False if the field does not hold on it."""
    carried, margin, (lowest, highest) = cell.drift * cell.length, reach * math.sqrt(cell.length), room_of(field, slab)
    cell.lower = max(cell.start + min(carried, 0.0) - margin, field.edges[0])
    cell.upper = min(cell.stop + max(carried, 0.0) + margin, field.edges[1])
    is_clear = (cell.lower > lowest or cell.lower == field.edges[0]) and (
        cell.upper < highest or cell.upper == field.edges[1]
    )
    return is_clear and is_sound(field, slab[0], cell.lower) and is_sound(field, slab[1], cell.upper)


@kernel
def _serves(atlas: Record, field: Record, slab: Interval, cell: Record) -> bool:
    if not (_set_window(field, slab, cell, atlas.reach or _REACH) and certify(field, slab, cell, atlas.blur)):
        return False
    centre, time = middle_of((cell.start, cell.stop)), middle_of(slab)
    height = 0.5 * (centre - cell.centre) * (term_at(field, field.functions.drift, time, cell.centre) - cell.drift)
    rejection = cell.top - height + max(cell.gain, 0.0) * cell.length
    return bool(cell.rate * cell.length <= _MOST_POINTS and rejection <= _MOST_REJECTION)


@kernel
def _blink_or_halve(field: Record, slab: Interval, cell: Record) -> int:
    cell.drift, cell.length = 0.0, slab[1] - slab[0]
    if _set_window(field, slab, cell, BLINK_REACH):
        drifts = ranges_on(field, slab, (cell.lower, cell.upper)).drift
        if is_blink(slab, drifts) and cell.lower < cell.upper:
            cell.drift, cell.lower = (
                middle_of(drifts),
                min(cell.lower, max(cell.start - 2.0**-40 * abs(cell.start), field.edges[0])),
            )
            cell.upper = max(cell.upper, min(cell.stop + 2.0**-40 * abs(cell.stop), field.edges[1]))
            make_blink(cell)
            return MADE
    return HALVE_SLAB


@kernel
def _is_too_wide(field: Record, slab: Interval, place: Interval, longest: float) -> bool:
    """By far, at each time that was tried. Then a trouble that passes its centre must not cut time for all of it."""
    centre, width, reach = middle_of(place), place[1] - place[0], 0.0
    for time in (slab[0], middle_of(slab), slab[1]):
        drift = term_at(field, field.functions.drift, time, centre)
        distance = _distance(drift, _natural_lengths(field, time, centre, longest)[1])
        reach = distance if distance > reach else reach
    return width > max(8.0 * _WIDEST_SHARE * reach, 2.0**-20 * abs(centre))


@kernel
def judge(atlas: Record, field: Record, slab: Interval, place: Interval, age: float, cell: Record) -> int:
    """Both are finite. `age` is the time from the stage's start to the slab's."""
    cell.start, cell.stop, cell.since, cell.until, cell.field = place[0], place[1], slab[0], slab[1], address_of(field)
    centre, time, duration = middle_of(place), middle_of(slab), slab[1] - slab[0]
    if sweeps_near(field, slab, place):
        return HALVE_SLAB
    longest = 64.0 * max(age + duration, 1.0)
    first, last = (
        _natural_lengths(field, slab[0], centre, longest)[0],
        _natural_lengths(field, slab[1], centre, longest)[0],
    )
    middle, in_space = _natural_lengths(field, time, centre, longest)
    if math.isnan(first) and math.isnan(middle) and math.isnan(last):  # it may still be sound between these times
        return HALVE_SLAB if duration > _LONG_SLAB * (place[1] - place[0]) ** 2 else HALVE_PLACE
    length = min(first, middle, last)
    if math.isnan(first + middle + last) or min(max(first, middle, last), duration) > 4.0 * length:
        return HALVE_PLACE if _is_too_wide(field, slab, place, longest) else _blink_or_halve(field, slab, cell)
    drift, width = term_at(field, field.functions.drift, time, centre), place[1] - place[0]
    if width > min(_PLACE_SHARE * _distance(drift, in_space), _WIDEST_SHARE * _distance(drift, length)):
        return HALVE_PLACE
    if duration > 2.0 * length:
        over, blur = (
            ranges_on(field, slab, (centre, centre)),
            min(_FIRST_BLUR + _BLUR_PER_STEP * age / length, _MOST_BLUR),
        )
        is_steady = 2.0 * change_over(slab, over.drift, over.pace) * math.sqrt(length) <= blur
        if not (is_steady and 2.0 * change_over(slab, over.psi, over.psi_pace) * length <= min(10.0 * blur, 1.5)):
            return HALVE_SLAB
    while width <= _WIDEST_SHARE * _distance(drift, length):
        cell.drift, cell.length = drift, (1.0 + 1e-9) * duration / max(np.ceil(0.8 * duration / length), 1.0)
        if _serves(atlas, field, slab, cell):
            return MADE
        if _serves(atlas, field, (time, time), cell):
            return _blink_or_halve(field, slab, cell)
        if width > _PLACE_SHARE * _distance(drift, length):
            break
        length = 0.5 * min(length, cell.length)
    return HALVE_PLACE
