"""Foreseeing what a path is carried into, as in cells/escape.py. The drift is bounded over a slab that must suffice."""

import math

from rangeea_graph.kernels.jit import Record, kernel, native
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.cells.escape import MOST_STRIDES, OVERFLOWING_PULL, STRIDE, steps_over, sure_pull
from rangeea_graph.models.timed.layout import field_of, stage_at
from rangeea_graph.models.timed.terms import ranges_on, room_of, term_at
from rangeea_graph.models.timed.tree import row_holding

_FIRST_SLAB, _SLAB_GROWTH, _SLABS = 2.0, 8.0, 4  # in the time that 1 / STRIDE strides like the first would take


@native
def escape_time(address: int, unit: float, time: float, limit: float, level: float, most_steps: float) -> float:
    stage, outward = stage_at(address), math.copysign(1.0, level - unit)
    field, limit = field_of(stage, row_holding(stage, unit)), min(limit, stage.until - time)
    length = _FIRST_SLAB * max(abs(unit), 1.0) / (outward * term_at(field, field.functions.drift, time, unit))
    for _ in range(_SLABS if length > 0.0 else 0):
        wait = _wait_within(field, (time, time + min(length, limit)), unit, level, most_steps)
        if wait < math.inf or length >= limit:
            return wait
        length *= _SLAB_GROWTH
    return math.inf


@kernel
def _wait_within(field: Record, slab: Interval, unit: float, level: float, most_steps: float) -> float:
    outward, total, steps = math.copysign(1.0, level - unit), 0.0, 0.0
    side = int(outward > 0.0)
    end = field.edges[side] if math.isfinite(field.edges[side]) else room_of(field, slab)[side]
    for _ in range(MOST_STRIDES):
        distance = STRIDE * min(outward * (end - unit), abs(unit))
        further = unit + outward * distance
        if further == unit or abs(further) > 1e300:
            break
        ranges = ranges_on(field, slab, (min(unit, further), max(unit, further)))
        pull = sure_pull(ranges.drift, outward, distance)
        unit, total, steps = further, total + distance / pull, steps + steps_over(ranges.slope, distance)
        if not (total <= slab[1] - slab[0] and outward * (level - unit) > 0.0):
            return math.inf
        if steps > most_steps:
            return total
        if pull > OVERFLOWING_PULL:
            break
    return total if math.isinf(field.span[side]) and math.isinf(end) and outward * unit > 0.0 else math.inf
