"""The maximum of a segment and its location. A minimum is a maximum reflected."""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.height import draw_rise, free_rise
from rangeea_graph.kernels.jit import Record, kernel
from rangeea_graph.kernels.location import draw_location, free_location
from rangeea_graph.kernels.stream import MOST_TRIALS, truncated_exponential, uniform
from rangeea_graph.kernels.survival import clearance, miss, under_couplings

# With both ends this many √span above the lower bound, even an excursion misses it with chance 0.47.
CLEAR_DISTANCE = 1.2


@kernel
def draw_maximum(
    stream: Record, span: float, x: float, z: float, lower: float, upper: float, above: float
) -> tuple[float, float, float]:
    """(height, time before, time after) for a bridge in [lower, upper] whose maximum exceeds `above`."""
    top, gap, bottom = max(x, z), abs(x - z), min(x, z) - lower
    least, most = max(above - top, 0.0), upper - top
    if bottom * bottom >= CLEAR_DISTANCE**2 * span:
        rise, before, after = _draw_clear(stream, span, x - lower, z - lower, top - x, top - z, least, most)
    else:
        rise = draw_rise(stream, span, bottom, gap, least, most)
        before, after = draw_location(stream, span, top - x + rise, top - z + rise, x - lower, z - lower)
    height = top + rise
    if not math.isfinite(height + before):
        raise NumericalError("A maximum overflowed or is NaN. Rescale the problem's time or space.")
    if height >= upper:  # by rounding alone
        height = float(np.nextafter(upper, top))
    return max(height, above), before, after


@kernel
def _draw_clear(
    stream: Record, span: float, x_low: float, z_low: float, x_drop: float, z_drop: float, least: float, most: float
) -> tuple[float, float, float]:
    """Propose as if there were no lower bound; accept if neither side of the maximum touches it."""
    gap = x_drop + z_drop
    q_least = clearance(least, least + gap, span)
    q_range = clearance(most - least, most + least + gap, span)
    for _ in range(MOST_TRIALS):
        rise = free_rise(span, gap, q_least + truncated_exponential(stream, q_range))
        x_depth, z_depth = x_drop + rise, z_drop + rise
        before, after = free_location(stream, span, x_depth, z_depth)
        if x_low == math.inf:
            return rise, before, after
        width = x_low + x_depth
        chance = miss(clearance(x_low, width, before)) * miss(clearance(z_low, width, after))
        if under_couplings(uniform(stream) / chance, (x_low, x_depth, z_low, z_depth), width, 0.0, before, after):
            return rise, before, after
    raise NumericalError("The sampler of a maximum accepted nothing: an argument is NaN or out of range.")
