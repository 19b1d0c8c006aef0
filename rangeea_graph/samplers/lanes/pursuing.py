"""A lane's next goal, in an exit in which a level or the map moves."""

import math

from rangeea_graph.kernels.jit import entry
from rangeea_graph.samplers.lanes.doubts import pins_at, shown_at
from rangeea_graph.samplers.lanes.layout import workspace_at
from rangeea_graph.samplers.levels import Level, Position, is_safe, look_ahead


@entry
def pursue(address: int, lane: int, lower: float, upper: float, lower_formula: int, upper_formula: int) -> float:
    """The value of a level that it has met, or NaN. If it need not go on, its `stop` is now. Only the lanes call it."""
    lanes = workspace_at(address)
    time, unit, horizon = lanes.time[lane], lanes.value[lane], lanes.horizon[lane]
    at = Position(time, unit, shown_at(lanes, lane, time, unit), lanes.first_time[lane], horizon, pins_at(lanes, lane))
    met, stop, low, high = look_ahead(
        lanes.source, at, Level(lower, lower_formula), Level(upper, upper_formula), lanes.evidence
    )
    is_over = stop == math.inf and is_safe(lanes.source, unit, low, high)
    lanes.stop[lane], lanes.low[lane], lanes.high[lane] = time if is_over else stop, low, high
    return met
