"""Foreseeing what a path is carried into, as in cells/escape.py. The drift is bounded on a slab that must suffice."""

import math

from rangeea_graph.kernels.jit import YES, native
from rangeea_graph.models.cells.escape import Route, follow
from rangeea_graph.models.timed.layout import field_of, stage_at
from rangeea_graph.models.timed.terms import room_of, term_at
from rangeea_graph.models.timed.tree import row_holding

_SLABS, _SLAB_GROWTH = 5, 8.0  # the first is what an eighth of the distance from 0 takes


@native
def escape_time(address: int, unit: float, time: float, limit: float, level: float, most_steps: float) -> float:
    stage, side = stage_at(address), int(level > unit)
    field, limit = field_of(stage, row_holding(stage, unit)), min(limit, stage.until - time)
    drift = field.functions.drift
    length = max(abs(unit), 1.0) / (_SLAB_GROWTH * abs(term_at(field, drift, time, unit)))
    for _ in range(_SLABS):
        length = min(length, limit)
        slab = time, max(time + length, time + 2.0**-50 * abs(time))
        end = field.edges[side] if math.isfinite(field.edges[side]) else room_of(field, slab)[side]
        route = Route(drift, field.constants, slab, unit, end, YES, abs(level - unit), length, most_steps)
        wait, last = follow(field.tape, field.tape, route)
        if wait < math.inf:
            return wait if math.isnan(last) or (math.isinf(end) and math.isinf(field.span[side])) else math.inf
        if not length < limit:
            break
        length *= _SLAB_GROWTH
    return math.inf
