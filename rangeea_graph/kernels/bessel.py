"""The Bessel process of dimension δ, whose drift is (δ - 1) / 2y, and its bridges. See docs/boundaries.md.

Below dimension 2 it touches 0. A bridge that does not is one of dimension 4 - δ.
"""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.location import split_span
from rangeea_graph.kernels.stream import (
    MOST_TRIALS,
    exponential,
    log_poisson_mass,
    normal,
    poisson,
    root_gamma,
    uniform,
)

_NEGLIGIBLE = 1e-17
_FEW_TERMS = 16.0  # below this argument, the series of I is short
_FAR_TO_TOUCH = 9.0  # from here on, the asymptotic series gives the chance of a touch to 1e-16
_BROWNIAN = 1e20  # from here on, the drift changes nothing


@inline_kernel
def potential_of(dimension: float) -> float:
    """ψ is this over y²."""
    return 0.125 * (dimension - 1.0) * (dimension - 3.0)


@kernel
def _draw_radius(stream: Record, dimension: float, centre: float) -> float:
    """The value at time 1 from `centre`: the root of a noncentral χ²."""
    if dimension <= 1.0:  # it is a Poisson mixture, and the first arrival adds two dimensions
        remaining = centre * centre - 2.0 * exponential(stream)
        if remaining < 0.0:
            return math.sqrt(2.0) * root_gamma(stream, 0.5 * dimension)
        dimension, centre = dimension + 2.0, math.sqrt(remaining)
    return math.sqrt((centre + normal(stream)) ** 2 + 2.0 * root_gamma(stream, 0.5 * (dimension - 1.0)) ** 2)


@inline_kernel
def draw_move(stream: Record, dimension: float, span: float, x: float) -> float:
    """For δ > 0, reflected at 0."""
    scale = math.sqrt(span)
    return scale * _draw_radius(stream, dimension, x / scale)


@kernel
def draw_stopped_move(stream: Record, dimension: float, span: float, x: float) -> tuple[float, float]:
    """(time, value) at the end of the span or at 0, for δ < 2. The time to 0 is x² over twice a gamma variate."""
    speed, start = math.sqrt(2.0) * root_gamma(stream, 1.0 - 0.5 * dimension), x / math.sqrt(span)
    if speed >= start:
        return min((x / speed) ** 2, span), 0.0
    return span, math.sqrt(span) * _draw_radius(stream, 2.0, math.sqrt((start - speed) * (start + speed)))


@kernel
def draw_survivor(stream: Record, dimension: float, span: float, x: float) -> float:
    """The value of that move, given that it does not get to 0. It is quick for x² up to about the span."""
    limit = 0.5 * x * x / span  # of the gamma variate
    for _ in range(MOST_TRIALS):
        share = math.exp(-exponential(stream) / (1.0 - 0.5 * dimension))
        if exponential(stream) > share * limit:
            return math.sqrt(span) * _draw_radius(stream, 2.0, math.sqrt(2.0 * limit * (1.0 - share)))
    raise NumericalError("The sampler of a surviving move accepted nothing: an argument is NaN or out of range.")


@inline_kernel
def _largest_term(shape: float, argument: float) -> float:
    """The n with n (n + shape - 1) = (argument / 2)²."""
    order = shape - 1.0
    root = math.hypot(order, argument)
    return 0.5 * argument * argument / (root + order) if order > 0.0 else 0.5 * (root - order)


@kernel
def _draw_term(stream: Record, shape: float, argument: float) -> float:
    """A whole number n with mass ∝ (argument / 2)²ⁿ / (n! Γ(n + shape))."""
    quarter = 0.25 * argument * argument
    if argument < _FEW_TERMS:
        level = uniform(stream)
        if level < 1.0 - quarter / shape:  # the sum is below the geometric one
            return 0.0
        total, term, number = 1.0, 1.0, 0.0
        while term > _NEGLIGIBLE * total or number < 1.0:
            term *= quarter / ((number + 1.0) * (number + shape))
            total, number = total + term, number + 1.0
        left, term, last, number = level * total - 1.0, 1.0, number, 0.0
        while left > 0.0 and number < last:
            term *= quarter / ((number + 1.0) * (number + shape))
            left, number = left - term, number + 1.0
        return number
    mean = _largest_term(shape, argument)  # the mass is a product of two Poisson laws with this mode
    most = log_poisson_mass(mean // 1.0 + shape - 1.0, quarter / mean)
    for _ in range(MOST_TRIALS):
        number = poisson(stream, mean)
        if exponential(stream) > most - log_poisson_mass(number + shape - 1.0, quarter / mean):
            return number
    raise NumericalError("The Bessel bridge's sampler accepted nothing: an argument is NaN or out of range.")


@kernel
def draw_value(stream: Record, dimension: float, before: float, after: float, x: float, z: float) -> float:
    """Of the bridge, a time `before` after x and a time `after` before z."""
    span = before + after
    early, late, root = before / span, after / span, math.sqrt(span)
    deviation, argument = math.sqrt(min(before, after)) * math.sqrt(max(early, late)), (x / root) * (z / root)
    if argument > _BROWNIAN:
        return late * x + early * z + deviation * normal(stream)
    raised = dimension + 4.0 * _draw_term(stream, 0.5 * dimension, argument)
    centre = math.sqrt((late * x / deviation) ** 2 + (early * z / deviation) ** 2)
    return math.hypot(late * x, early * z) if centre > _BROWNIAN else deviation * _draw_radius(stream, raised, centre)


@kernel
def _hankel(order: float, argument: float) -> float:
    """The asymptotic series of K for a positive argument, and of I for a negative one, up to its least term."""
    total = term = 1.0
    for number in range(1, 60):
        ratio = (order * order - (number - 0.5) ** 2) / (2.0 * number * argument)
        if abs(ratio) >= 1.0 or abs(term) < _NEGLIGIBLE:
            break
        term *= ratio
        total += term
    return total


@kernel
def _log_scaled_i(shape: float, argument: float) -> float:
    """log(I_ν(w) exp(-w) / w^ν) for ν = shape - 1. The series is summed outward from its largest term."""
    order = shape - 1.0
    if argument > 20.0 + order * order:
        return math.log(_hankel(order, -argument) / math.sqrt(2.0 * math.pi)) - (order + 0.5) * math.log(argument)
    quarter, peak = 0.25 * argument * argument, _largest_term(shape, argument) // 1.0 if argument > 1.0 else 0.0
    total, term, number = 1.0, 1.0, peak
    while term > _NEGLIGIBLE * total:
        term *= quarter / ((number + 1.0) * (number + shape))
        total, number = total + term, number + 1.0
    term, number = 1.0, peak
    while term > _NEGLIGIBLE * total and number > 0.0:
        term *= number * (number - 1.0 + shape) / quarter
        total, number = total + term, number - 1.0
    largest = (peak * math.log(quarter) if peak else 0.0) - math.lgamma(peak + 1.0) - math.lgamma(peak + shape)
    return math.log(total) + largest - argument - order * math.log(2.0)


@kernel
def log_density(dimension: float, span: float, x: float, z: float) -> float:
    """Of moving from x to z. If z is 0, the factor z^(δ - 1) is left out."""
    symmetric = _log_scaled_i(0.5 * dimension, x * z / span) - 0.5 * ((z - x) ** 2 / span + dimension * math.log(span))
    return symmetric + (dimension - 1.0) * math.log(z) if z > 0.0 else symmetric


@kernel
def log_stopped_density(dimension: float, span: float, x: float, z: float) -> float:
    """Of moving from x to z > 0 without a touch; for z = 0, of the first touch being at that time."""
    order = 1.0 - 0.5 * dimension
    if z == 0.0:
        half = 0.5 * x * x / span
        return order * math.log(half) - half - math.log(span) - math.lgamma(order)
    return log_density(4.0 - dimension, span, x, z) + 2.0 * order * (math.log(x) - math.log(z))


@kernel
def log_chance_of_touch(dimension: float, span: float, x: float, z: float) -> float:
    """For 0 < δ < 2 the chance is 1 - I_ν / I_-ν at xz / span, with ν = 1 - δ/2."""
    order, argument = 1.0 - 0.5 * dimension, x * z / span
    if argument > _FAR_TO_TOUCH:
        odds = 2.0 * math.sin(math.pi * order) * _hankel(order, argument) / _hankel(order, -argument)
        return math.log(odds) - 2.0 * argument - math.log1p(0.5 * odds * math.exp(-2.0 * argument))
    ratio = _log_scaled_i(1.0 + order, argument) - _log_scaled_i(0.5 * dimension, argument)
    ratio += 2.0 * order * (math.log(x) + math.log(z) - math.log(span))
    return -math.inf if ratio >= 0.0 else math.log(-math.expm1(ratio))


@inline_kernel
def _log_height(order: float, log_product: float, place: float) -> float:
    return order * place - math.exp(place) - math.exp(log_product - place)


@kernel
def _flank(order: float, log_product: float, mode: float, stride: float) -> tuple[float, float]:
    """A distance from the mode at which the log-density has fallen by 1/2 or more, and that fall."""
    top = _log_height(order, log_product, mode)
    for _ in range(200):
        fall = top - _log_height(order, log_product, mode + stride)
        if fall > 0.5:
            break
        stride *= 2.0
    return abs(stride), fall


@kernel
def draw_touch_time(stream: Record, dimension: float, span: float, x: float, z: float) -> tuple[float, float]:
    """(before, after) the first touch, given one. after / before is a generalised inverse Gaussian.

    Its logarithm has a log-concave density, so that lies under a flat top and two chords' continuations.
    """
    order, log_scale = 1.0 - 0.5 * dimension, 2.0 * math.log(x) - math.log(2.0 * span)
    log_product = log_scale + 2.0 * math.log(z) - math.log(2.0 * span)
    mode = math.log(0.5 * (order + math.hypot(order, x * z / span)))
    top, stride = _log_height(order, log_product, mode), 1.0 / math.sqrt(1.0 + x * z / span)
    left, left_fall = _flank(order, log_product, mode, -stride)
    right, right_fall = _flank(order, log_product, mode, stride)
    left_tail, right_tail = left / left_fall * math.exp(-left_fall), right / right_fall * math.exp(-right_fall)
    for _ in range(MOST_TRIALS):
        offset, drop = uniform(stream) * (left_tail + left + right + right_tail) - (left_tail + left), 0.0
        if not -left <= offset <= right:
            edge, fall = (right, right_fall) if offset > 0.0 else (-left, left_fall)
            drop = fall + exponential(stream)
            offset = edge * drop / fall
        if exponential(stream) > top - drop - _log_height(order, log_product, mode + offset):
            return split_span(span, math.exp(mode + offset - log_scale))
    raise NumericalError("The sampler of a touch's time accepted nothing: an argument is NaN or out of range.")
