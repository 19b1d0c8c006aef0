"""Whether a lane is so near a rough point that it takes rough steps. That depends only on its value and its goal."""

import math

from rangeea_graph.graph.chunk import ARRIVAL, EXIT, EXTREMUM
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.models.cells.shores import Fate, rough_point_at

_LAST_SHORE = 6.0  # in √span: a short last step is a local one only this far out, where cells are long enough
_LEAST_SHARE = 2.0**-10


@inline_kernel
def has_arrived(lanes: Record, lane: int) -> bool:
    """At its goal, and not merely on a shore."""
    return not (lanes.time[lane] < lanes.stop[lane] and lanes.low[lane] < lanes.value[lane] < lanes.high[lane])


@inline_kernel
def stops_at(lanes: Record, lane: int, point: Record) -> bool:
    """Whether a step must end on its first touch."""
    is_level = point.unit in (lanes.low[lane], lanes.high[lane])
    return bool(point.dimension < 2.0 and (point.fate != Fate.PASSES or is_level))


@inline_kernel
def must_survive(lanes: Record, lane: int, point: Record) -> bool:
    """An absorbed scout is lost, and all start alike. So its first step may as well be given that it is not."""
    is_first = lanes.start_time[lane] == lanes.first_time[lane] and not lanes.source.is_leg
    return bool(lanes.query == ARRIVAL and point.fate == Fate.ABSORBED and is_first)


@inline_kernel
def step_share(lanes: Record, lane: int, point: Record) -> float:
    """Of the point's distances. A scout must stop at a level, which a rough step cannot, so it keeps short of one."""
    share = 1.0
    if lanes.query == ARRIVAL:
        if must_survive(lanes, lane, point):  # that step is proposed without the drift
            share = min(share, 1.0 / max(point.drift * point.reach, -point.drift * point.shore, 1.0))
        for level in (lanes.low[lane], lanes.high[lane]):
            if level != point.unit and not point.side * (level - point.unit) < 0.0:
                share = min(share, abs(level - point.unit) / (point.shore + point.reach))
    return share


@inline_kernel
def shore_of(lanes: Record, lane: int, point: Record) -> float:
    """Where local steps can get to the point they serve extrema and exits best, as their segments are Brownian."""
    prefers_local = lanes.query in (EXTREMUM, EXIT) or stops_at(lanes, lane, point)
    if point.is_edge and prefers_local and not must_survive(lanes, lane, point):
        return 0.0
    shore, left = point.shore * step_share(lanes, lane, point), lanes.stop[lane] - lanes.start_time[lane]
    if left >= point.length:
        return float(shore)
    if point.is_edge:
        return float(min(shore, math.sqrt(left)))
    return float(min(shore, max(_LAST_SHORE * math.sqrt(left), _LEAST_SHARE * shore)))


@inline_kernel
def is_calm(lanes: Record, lane: int) -> bool:
    """A quick way to find it on no shore. Shores that are too wide only cost another sounding."""
    lanes.shore_below[lane], lanes.shore_above[lane] = lanes.calm[0], lanes.calm[1]
    return bool(lanes.calm[0] < lanes.start_value[lane] < lanes.calm[1])


@inline_kernel
def point_below(source: Record, value: float) -> int:
    """The number of the last rough point at or below it; -1 if there is none."""
    first, after = -1, source.point_count
    while after - first > 1:
        middle = (first + after) // 2
        is_below = rough_point_at(source.points + middle * source.point_bytes).unit <= value
        first, after = (middle, after) if is_below else (first, middle)
    return first


@kernel
def sound(lanes: Record, lane: int) -> int:
    """Set the lane's shores. Returns the address of the point on whose shore it is, or 0."""
    source, value = lanes.source, lanes.start_value[lane]
    first = point_below(source, value)
    after, below = first + 1, source.points + first * source.point_bytes
    above = below + source.point_bytes
    lanes.shore_below[lane], lanes.shore_above[lane] = lanes.calm[0], lanes.calm[1] = -math.inf, math.inf
    if first >= 0:
        lanes.calm[0] = rough_point_at(below).unit + rough_point_at(below).shore
        lanes.shore_below[lane] = rough_point_at(below).unit + shore_of(lanes, lane, rough_point_at(below))
    if after < source.point_count:
        lanes.calm[1] = rough_point_at(above).unit - rough_point_at(above).shore
        lanes.shore_above[lane] = rough_point_at(above).unit - shore_of(lanes, lane, rough_point_at(above))
    return int(below if value <= lanes.shore_below[lane] else above if value >= lanes.shore_above[lane] else 0)
