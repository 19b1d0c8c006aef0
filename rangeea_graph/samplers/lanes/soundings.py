"""Whether a lane is so near a rough point that it takes rough steps. That depends only on its value and its goal."""

import math

from rangeea_graph.graph.chunk import ARRIVAL, EXIT, EXTREMUM
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.rough import sure_reach
from rangeea_graph.models.cells.shores import POINT_BYTES, SHORE, Fate, process_of, rough_point_at

_BESSEL_SHORE = 6.0  # in √span: a short last step is a local one only this far out, where cells are long enough
_LEAST_SHARE = 2.0**-10


@inline_kernel
def stops_at(lanes: Record, lane: int, point: Record) -> bool:
    """Whether a step must end on its first touch."""
    is_level = point.unit in (lanes.low[lane], lanes.high[lane])
    return bool(point.dimension < 2.0 and (point.fate != Fate.PASSES or is_level))


@inline_kernel
def longest_step(lanes: Record, lane: int, point: Record) -> float:
    """A rough step cannot stop at a level. A scout must, so its steps are kept surely short of one."""
    share = 1.0
    if lanes.query == ARRIVAL:
        reach = SHORE * math.sqrt(point.length) + sure_reach(process_of(point), point.length)
        for level in (lanes.low[lane], lanes.high[lane]):
            if level != point.unit and not point.side * (level - point.unit) < 0.0:
                share = min(share, abs(level - point.unit) / reach)
    return float(point.length * share * share)


@inline_kernel
def _shore_of(lanes: Record, lane: int, point: Record) -> float:
    """Where local steps can get to the point they serve extrema and exits best, as their segments are Brownian."""
    if point.is_edge and (lanes.query in (EXTREMUM, EXIT) or stops_at(lanes, lane, point)):
        return 0.0
    root, left = math.sqrt(longest_step(lanes, lane, point)), math.sqrt(lanes.stop[lane] - lanes.start_time[lane])
    if point.is_edge:
        return SHORE * min(root, left)
    return min(SHORE * root, max(_BESSEL_SHORE * left, _LEAST_SHARE * root))


@kernel
def sound(lanes: Record, lane: int) -> int:
    """Set the lane's shores. Returns the address of the point on whose shore it is, or 0."""
    source, value, first, after = lanes.source, lanes.start_value[lane], -1, lanes.source.point_count
    while after - first > 1:
        middle = (first + after) // 2
        is_below = rough_point_at(source.points + middle * POINT_BYTES).unit <= value
        first, after = (middle, after) if is_below else (first, middle)
    below, above = source.points + first * POINT_BYTES, source.points + after * POINT_BYTES
    lanes.shore_below[lane], lanes.shore_above[lane] = -math.inf, math.inf
    if first >= 0:
        lanes.shore_below[lane] = rough_point_at(below).unit + _shore_of(lanes, lane, rough_point_at(below))
    if after < source.point_count:
        lanes.shore_above[lane] = rough_point_at(above).unit - _shore_of(lanes, lane, rough_point_at(above))
    return int(below if value <= lanes.shore_below[lane] else above if value >= lanes.shore_above[lane] else 0)
