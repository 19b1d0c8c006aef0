"""Recognising an explosion. Its steps shrink so slowly that simulating would never get to the end of it."""

import math

from rangeea_graph.kernels.jit import native
from rangeea_graph.models.bounds.intervals import enclose
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import piece_at, user_value, value_of
from rangeea_graph.models.bounds.search import NO_TIME

_STRIDE = 0.05  # of the distance from the domain's middle, or to its end
_SURE_PULL = 25.0  # |α| times a unit distance: the noise undoes that distance with a chance below exp(-50)


@native
def escape_time(address: int, unit: float, limit: float) -> float:
    """At least the time in which the drift carries a path from `unit` to the end of the domain, or of the doubles.

    It is inf if that exceeds `limit`, or if the drift does not surely overwhelm the noise all the way.
    """
    block = piece_at(block_at(address), unit)
    value, total = user_value(block, unit), 0.0
    outward = math.copysign(1.0, value_of(block, block.functions.drift, value))
    end, about = (block.upper, block.upper_end) if outward > 0.0 else (block.lower, block.lower_end)
    if block.own_bound or about.join or about.is_edge or about.terms or not outward * (value - block.inside) > 0.0:
        return math.inf
    for _ in range(30_000):  # enough strides to pass every double
        further = value + _STRIDE * (end - value if math.isfinite(end) else value - block.inside)
        if further == value or not 1e-300 < abs(further) < 1e300:
            break
        span = min(value, further), max(value, further)
        drifts = enclose(block.tapes.drift, block.constants, span, NO_TIME)
        stretches = enclose(block.tapes.stretch, block.constants, span, NO_TIME)
        pull = drifts[0] if outward > 0.0 else -drifts[1]
        if not pull * stretches[0] * (span[1] - span[0]) > _STRIDE * _SURE_PULL:
            return math.inf
        time = stretches[1] * (span[1] - span[0]) / pull
        value, total = further, total + time
        if not total <= limit:
            return math.inf
        if pull > 1e150:  # its square overflows, so no step could be taken
            break
    return total
