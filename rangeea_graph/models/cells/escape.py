"""Foreseeing what a path is carried into, where the drift surely overwhelms the noise.

It may explode, with steps that shrink so slowly that simulating would never get to the end of it. Or it may need more
steps than its budget allows. Each would take long to find out by simulating, since every step needs a new cell.
"""

import math

from rangeea_graph.kernels.jit import inline_kernel, native
from rangeea_graph.models.bounds.intervals import Interval, enclose, magnitude
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import piece_at, user_value, value_of
from rangeea_graph.models.bounds.search import NO_TIME

STRIDE = 0.05  # of the distance from the domain's middle, or to its end
MOST_STRIDES = 30_000  # enough to pass every double
OVERFLOWING_PULL = 1e150  # its square overflows, so no step could be taken
_SURE_PULL = 25.0  # |α| times a unit distance: the noise undoes that distance with a chance below exp(-50)
_STEP_DENSITY = 1.3  # a strong drift takes at least this many steps to cover 1 / √|α'|; 1.4 to 1.6 as measured


@inline_kernel
def sure_pull(drifts: Interval, outward: float, distance: float) -> float:
    """The least speed on a stride of this unit length; NaN unless a path surely goes on."""
    pull = drifts[0] if outward > 0.0 else -drifts[1]
    return pull if pull * distance > STRIDE * _SURE_PULL else math.nan


@inline_kernel
def steps_over(slopes: Interval, distance: float) -> float:
    """Given the range of α' on a stride."""
    steps = _STEP_DENSITY * distance * math.sqrt(magnitude(slopes)[0])
    return steps if steps > 0.0 else 0.0


@native
def escape_time(address: int, unit: float, time: float, limit: float, level: float, most_steps: float) -> float:
    """At least the time in which the drift carries a path to the end of the domain or of the doubles, or through more
    than `most_steps`. It is inf if that exceeds `limit`, if the unit `level` comes first, or if it is not sure.
    """
    block, outward = piece_at(block_at(address), unit), math.copysign(1.0, level - unit)
    value, total, steps = user_value(block, unit), 0.0, 0.0
    end, about = (block.upper, block.upper_end) if outward > 0.0 else (block.lower, block.lower_end)
    if block.own_bound or not outward * value_of(block, block.functions.drift, value) > 0.0:
        return math.inf
    for _ in range(MOST_STRIDES):
        further = value + STRIDE * (end - value if math.isfinite(end) else outward * abs(value - block.inside))
        if further == value or not 1e-300 < abs(further) < 1e300:
            break
        span = min(value, further), max(value, further)
        stretches = enclose(block.tapes.stretch, block.constants, span, NO_TIME)
        shortest, longest = stretches[0] * (span[1] - span[0]), stretches[1] * (span[1] - span[0])
        pull = sure_pull(enclose(block.tapes.drift, block.constants, span, NO_TIME), outward, shortest)
        value, unit, total = further, unit + outward * longest, total + longest / pull
        if not (total <= limit and outward * (level - unit) > 0.0):
            return math.inf
        if most_steps < math.inf:
            steps += steps_over(enclose(block.tapes.slope, block.constants, span, NO_TIME), shortest)
        if steps > most_steps:
            return total
        if pull > OVERFLOWING_PULL:
            break
    if about.join or about.is_edge or about.terms or not outward * (value - block.inside) > 0.0:
        return math.inf
    if 0.0 < abs(end) < math.inf:  # doubles run out early there, and only a drift that still grows ends the path
        earlier = value_of(block, block.functions.drift, end + 2.0**-24 * (block.inside - end))
        return total if abs(value_of(block, block.functions.drift, value)) > 2.0 * abs(earlier) else math.inf
    return total
