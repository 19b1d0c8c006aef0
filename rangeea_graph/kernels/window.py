"""Whether and when a free Brownian bridge first leaves a window. The lanes come here when a squeeze cannot say no."""

import math

from rangeea_graph.kernels.crossing import draw_passage
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.location import passage_ratio, split_span
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.squeeze_checks import confirmed, is_checking
from rangeea_graph.kernels.stream import uniform
from rangeea_graph.kernels.survival import FAR, clearance, coupling, miss

INSIDE, THROUGH_UPPER, THROUGH_LOWER = 0.0, 1.0, -1.0
_NARROW = 0.04  # width² / span, below which staying inside has a chance under 1e-50


@inline_kernel
def _may_be_below(number: float, exponent: float) -> bool:
    """True if number < exp(-exponent), and seldom otherwise: by a power of two, which is quick."""
    return exponent < 0.0 or (exponent < FAR and number * (1 << min(int(exponent * (1.0 / math.log(2.0))), 62)) < 1.0)


@kernel
def draw_exit(
    stream: Record, coin: float, span: float, x: float, z: float, lower: float, upper: float
) -> tuple[float, float]:
    """(side, time) for a bridge from x inside the window to any z. It leaves if the uniform `coin` is low enough."""
    side = 1.0 if (upper - x) * (upper - z) <= (x - lower) * (z - lower) else -1.0
    if side < 0.0:  # reflect, so that the upper edge is the likelier
        x, z, lower, upper = -x, -z, -upper, -lower
    near, far = clearance(upper - x, upper - z, span), clearance(x - lower, z - lower, span)
    to_upper = math.exp(-near) if near > 0.0 else 1.0
    may_leave = _may_be_below(coin - to_upper, far)
    if coin < to_upper or near <= 0.0:
        through, time = exit_given_upper(stream, span, x, z, lower, upper)
    elif (may_leave or is_checking()) and confirmed(
        may_leave, 1.0 - coin > miss(near) * miss(far) * coupling(x - lower, upper - x, z - lower, upper - z, span)
    ):
        through, time = THROUGH_LOWER, passage_of_lower(stream, span, x, z, lower, upper)
    else:
        return INSIDE, span
    return side * through, time


@kernel
def exit_given_upper(
    stream: Record, span: float, x: float, z: float, lower: float, upper: float
) -> tuple[float, float]:
    """(side, time), given that the bridge reaches the upper edge. It may have reached the lower one before."""
    time, _ = split_span(span, passage_ratio(stream, span, upper - x, abs(z - upper)))
    low, width = x - lower, upper - lower
    far = clearance(low, width, time)
    if far < FAR:  # seen from its end it is a Bessel bridge, which gets that far with a chance below 10 w² exp(-q) / t
        coin = uniform(stream)
        is_close = far < 2.0 or _may_be_below(coin * time / (10.0 * width * width), far)
        if (is_close or is_checking()) and confirmed(
            is_close, 1.0 - coin > miss(far) * coupling(low, upper - x, width, 0.0, time)
        ):
            return THROUGH_LOWER, passage_of_lower(stream, time, x, upper, lower, upper)
    return THROUGH_UPPER, time


@on_demand
def passage_of_lower(stream: Record, span: float, x: float, z: float, lower: float, upper: float) -> float:
    """Given that the bridge reaches the lower edge, and stays below the upper one."""
    return draw_passage(stream, span, -x, -z, -upper, math.inf, -lower)


@inline_kernel
def _image(distance: float, direct: float, span: float) -> float:
    return distance / direct * math.exp(0.5 * (direct - distance) * (direct + distance) / span)


@kernel
def chance_of_touching(span: float, x_low: float, z_low: float, width: float) -> float:
    """That a bridge reaches a level below it, given that its maximum is `width` above that level.

    Differentiating the images' sum by the maximum gives this ratio of sums. For q = 2 min(a, b) (2w - max(a, b)) / span
    of 2 or more, with a, b the ends' heights, the first two terms show that it is below 5w exp(-q) / (2w - a - b).
    """
    direct = (width - x_low) + (width - z_low)
    if min(x_low, z_low) <= 0.0 or width * width < _NARROW * span:
        return 1.0
    total, gap, both = 0.0, x_low - z_low, x_low + z_low
    for k in range(1, 40):
        turn = 2.0 * k * width
        pair = _image(turn + gap, direct, span) + _image(turn - gap, direct, span)
        total += k * (pair - _image(turn + both, direct, span)) - (k + 1) * _image(
            turn + 2.0 * width - both, direct, span
        )
        if not pair > 1e-20:
            break
    return total
