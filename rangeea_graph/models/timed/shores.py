"""What a rough step needs during a slab: its length, and bounds over all that it can surely reach."""

import math

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.rough import Process, sure_reach
from rangeea_graph.models.bounds.intervals import Interval, hull, plus, times
from rangeea_graph.models.cells.bounding import MARGIN
from rangeea_graph.models.cells.shores import RARELY_NEAR, shore_share
from rangeea_graph.models.timed.bounding import (
    BLINK_REACH,
    HEIGHT,
    POTENTIAL,
    STRIPS,
    bound_strips,
    is_blink,
    new_strips,
    range_over,
)
from rangeea_graph.models.timed.layout import field_at
from rangeea_graph.models.timed.terms import is_sound, middle_of, ranges_on, room_of, size_of

_MOST_POINTS, _MOST_REJECTION, _MOST_SWING = 5.0, 1.5, 0.5
_USUAL_STRIPS = 3  # in which a step spends most of its time


@kernel
def pushes_on(point: Record, slab: Interval) -> Interval:
    """The range of θ."""
    total = 0.0, 0.0
    for side in range(2 if point.dimension == 1.0 else 0):
        if point.fields[side]:
            drifts = ranges_on(field_at(point.fields[side]), slab, (point.unit, point.unit)).drift
            share = (2.0 * side - 1.0) * (1.0 if point.side else 0.5)
            total = plus(total, times(drifts, (share, share)))
    return total


@inline_kernel
def _is_sound_at(point: Record, time: float) -> bool:
    field = field_at(point.fields[0] or point.fields[1])
    drifts = ranges_on(field, (time, time), (point.unit, point.unit)).drift
    return is_sound(field, time, point.unit) and math.isfinite(size_of(drifts))


@kernel
def _serves(shore: Record, slab: Interval, length: float) -> bool:
    """Fill in the bounds for steps of this length, and say whether they are cheap."""
    (least, most), root, strips = pushes_on(shore, slab), math.sqrt(length), new_strips()
    if not (max(-least, most) * root <= 1.0 and (most - least) * root <= _MOST_SWING):
        return False
    shore.drift, shore.swing, shore.length, shore.shore = least, most - least, length, shore_share(shore) * root
    shore.reach = sure_reach(Process(shore.dimension, most, False, 0.0), length)
    potentials = heights = usual_potentials = usual_heights = math.inf, -math.inf
    for side in range(2):
        if shore.fields[side]:
            field, outward = field_at(shore.fields[side]), 2.0 * side - 1.0
            edge, room = shore.unit + outward * (shore.shore + shore.reach), room_of(field, slab)
            if not (room[0] < edge < room[1] and is_sound(field, slab[1], edge)):
                return False
            if not bound_strips(field, slab, shore.unit, edge, outward * least, STRIPS, strips):
                return False
            potentials = hull(potentials, range_over(strips, POTENTIAL, STRIPS))
            heights = hull(heights, range_over(strips, HEIGHT, STRIPS))
            usual_potentials = hull(usual_potentials, range_over(strips, POTENTIAL, _USUAL_STRIPS))
            usual_heights = hull(usual_heights, range_over(strips, HEIGHT, _USUAL_STRIPS))
    shore.floor = potentials[0] - 0.5 * least * least - MARGIN / length
    shore.rate = potentials[1] - potentials[0] + 2.0 * MARGIN / length
    shore.bottom, shore.top = heights[0] - MARGIN, heights[1] + MARGIN
    rejection = shore.top - middle_of(usual_heights) + (middle_of(usual_potentials) - potentials[0]) * length
    rejection += 0.5 * abs(shore.floor) * length if shore.dimension < 2.0 else 0.0  # for a step that stops
    return bool(shore.rate * length <= _MOST_POINTS and rejection <= _MOST_REJECTION)


@kernel
def _longest(shore: Record, slab: Interval, length: float, shortest: float) -> float:
    """That serves, up to `length`; 0 if none does."""
    while length > shortest:
        if _serves(shore, slab, length):
            return length
        length *= 0.6
    return 0.0


@kernel
def _make_blink(shore: Record, slab: Interval) -> bool:
    length = slab[1] - slab[0]
    reach = (BLINK_REACH + math.sqrt(max(shore.dimension, 1.0))) * math.sqrt(length)
    for side in range(2):
        span = (shore.unit, shore.unit + reach) if side else (shore.unit - reach, shore.unit)
        if shore.fields[side] and not is_blink(
            slab, hull(ranges_on(field_at(shore.fields[side]), slab, span).drift, (0.0, 0.0))
        ):
            return False
    shore.length, shore.shore, shore.reach = length, math.sqrt(length), reach
    shore.drift = shore.swing = shore.floor = shore.rate = 0.0
    return True


@kernel
def make_shore(point: Record, slab: Interval, age: float, may_halve: bool, shore: Record) -> bool:
    """False if the slab is to be halved. The length is 0 if no rough step can be taken."""
    shore.unit, shore.side, shore.dimension, shore.fate = point.unit, point.side, point.dimension, point.fate
    shore.elasticity = 0.0
    shore.is_edge, shore.fields[0], shore.fields[1], shore.until = (
        point.is_edge,
        point.fields[0],
        point.fields[1],
        slab[1],
    )
    time, duration = middle_of(slab), slab[1] - slab[0]
    sound = int(_is_sound_at(point, slab[0])) + int(_is_sound_at(point, time)) + int(_is_sound_at(point, slab[1]))
    if sound == 3:
        longest, shortest = 4.0 * max(age + duration, 1.0), max(1e-60, (1e-9 * point.unit) ** 2)
        # A long slab's middle may be a time that no path gets to, such as one far beyond a curve's end.
        share = 1.0 / 256.0 if point.dimension >= RARELY_NEAR else 1.0
        at_first = share * _longest(shore, (slab[0], slab[0]), longest, shortest)
        length = share * _longest(shore, (time, time), longest, shortest)
        if length and _longest(shore, slab, length, 0.5 * min(length, duration)):
            if shore.length > max(0.5 * length, 0.125 * min(at_first, duration)) or not may_halve:
                return True
        elif _make_blink(shore, slab):
            return True
        may_halve = may_halve and (length > 0.0 or at_first > 0.0 or age == 0.0)
    shore.length = shore.shore = shore.reach = shore.drift = 0.0
    return not (sound and may_halve)
