"""The processes that stand in for Brownian motion near a *rough point*: a boundary, or a jump in the drift.

Values are distances from the point. A *touch* is a visit to it. See docs/boundaries.md.
"""

import math
from typing import NamedTuple

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels import bessel, elastic, local_time
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import exponential

_BRIDGE_REACH = 4.9  # in √span, up to dimension 4


class Process(NamedTuple):
    """The distance has the drift (dimension - 1) / 2y + drift. Only dimension 1 has a drift or two sides.

    Only a lower one has an elasticity, which weighs its bridges: see elastic.py. Its moves and densities are without.
    """

    dimension: float
    drift: float
    is_two_sided: bool
    elasticity: float


@inline_kernel
def untouched(dimension: float) -> Process:
    """What a bridge of this dimension is, given that it does not touch."""
    return Process(4.0 - dimension, 0.0, False, 0.0)


@inline_kernel
def sure_reach(process: Process, span: float) -> float:
    """The process gets farther out from its start with a chance below 2⁻⁵⁸."""
    return (7.8 + math.sqrt(max(process.dimension, 1.0))) * math.sqrt(span) + max(process.drift, 0.0) * span


@inline_kernel
def sure_product(process: Process, span: float) -> float:
    """A bridge from x to z surely stays nearer to the point than any m with (m - x)(m - z) above this."""
    reach = _BRIDGE_REACH if process.dimension <= 4.0 else _BRIDGE_REACH + 0.5 * math.sqrt(process.dimension) - 1.0
    return reach * reach * span


@inline_kernel
def _beyond(x: float, z: float, product: float) -> float:
    return 0.5 * (x + z) + math.sqrt(0.25 * (x - z) ** 2 + product)


@inline_kernel
def sure_box(process: Process, span: float, x: float, z: float) -> tuple[float, float]:
    """The bridge leaves it with a chance below 2⁻⁵⁸. A drift may pull it to the point from any distance."""
    product = sure_product(process, span)
    outer = _beyond(max(x, 0.0), max(z, 0.0), product)
    if process.dimension == 1.0:
        return -_beyond(max(-x, 0.0), max(-z, 0.0), product) if process.is_two_sided else 0.0, outer
    inner = -_beyond(-x, -z, _BRIDGE_REACH**2 * span)
    return inner if inner > 0.0 and inner * inner >= span else 0.0, outer


@inline_kernel
def draw_move(stream: Record, process: Process, span: float, x: float, stops: bool) -> tuple[float, float]:
    """(time, value) at the end of the span, or if it `stops` at its first touch."""
    if stops and process.dimension == 1.0:
        return local_time.draw_stopped_move(stream, process.drift, span, x)
    if stops:
        return bessel.draw_stopped_move(stream, process.dimension, span, x)
    if process.dimension == 1.0:
        return span, local_time.draw_move(stream, process.drift, process.is_two_sided, span, x)
    return span, bessel.draw_move(stream, process.dimension, span, x)


@kernel
def log_density(process: Process, span: float, x: float, z: float, stops: bool) -> float:
    """Of that move's value; or, if it stops and z is 0, of its time."""
    if stops and process.dimension == 1.0:
        return local_time.log_stopped_density(process.drift, span, x, z)
    if stops:
        return bessel.log_stopped_density(process.dimension, span, x, z)
    if process.dimension == 1.0:
        return local_time.log_density(process.drift, process.is_two_sided, span, x, z)
    return bessel.log_density(process.dimension, span, x, z)


@inline_kernel
def draw_value(stream: Record, process: Process, before: float, after: float, x: float, z: float) -> float:
    if process.dimension == 1.0:
        return local_time.draw_value(stream, process.drift, process.is_two_sided, before, after, x, z)
    if process.elasticity:
        return elastic.draw_value(stream, process.dimension, process.elasticity, before, after, x, z)
    return bessel.draw_value(stream, process.dimension, before, after, x, z)


@inline_kernel
def must_touch(x: float, z: float) -> bool:
    return not (min(x, z) > 0.0 or max(x, z) < 0.0)


@kernel
def log_chance_of_touch(process: Process, span: float, x: float, z: float) -> float:
    """For a dimension below 2, and without the elasticity."""
    if must_touch(x, z):
        return 0.0
    if process.dimension == 1.0:
        return local_time.log_chance_of_touch(process.drift, process.is_two_sided, span, x, z)
    return bessel.log_chance_of_touch(process.dimension, span, x, z)


@inline_kernel
def draw_touch(stream: Record, process: Process, span: float, x: float, z: float) -> bool:
    log_chance = log_chance_of_touch(process, span, x, z)
    if math.isnan(log_chance):
        raise NumericalError("The chance of touching a boundary is NaN. Rescale the problem's time or space.")
    if process.elasticity:
        return elastic.draw_touch(stream, process.dimension, process.elasticity, span, x, z, log_chance)
    return exponential(stream) > -log_chance


@inline_kernel
def draw_touch_time(stream: Record, process: Process, span: float, x: float, z: float) -> tuple[float, float]:
    """(before, after) the first touch of a bridge from x ≠ 0, given one."""
    if process.dimension == 1.0:
        return local_time.draw_touch_time(stream, process.drift, span, x, z)
    if process.elasticity:
        return elastic.draw_touch_time(stream, process.dimension, process.elasticity, span, x, z)
    return bessel.draw_touch_time(stream, process.dimension, span, x, z)
