"""The field beside a Bessel boundary, less that process's own drift (δ - 1) / 2y. See formulas/end_forms.py.

It needs a drift that is a sum of products f(t) g(x), each of which has a series, and a δ that is free of time.
"""

import math
from collections.abc import Mapping

from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.end_forms import WIDEST
from rangeea_graph.models.formulas.expression import ONE, ZERO, Expr, T, X, add, evaluate, substitute
from rangeea_graph.models.formulas.separation import Terms, separated, termwise, tidy
from rangeea_graph.models.formulas.series import WHOLE, Expander, Series, within_widest
from rangeea_graph.models.timed.fields import Motion
from rangeea_graph.models.timed.maps import Map


def _is_zero(formula: Expr, values: Mapping[str, float]) -> bool:
    factors = formula.args if formula.op == "mul" else (formula,)
    return any(not factor.varies and evaluate(factor, values) == 0 for factor in factors)


def _product(first: Expr, second: Expr) -> Expr:
    """In the spelling in which they cancel, if there is one."""
    return termwise(first, second) if (whole := tidy(first * second)).varies else whole


def _drift_terms(drift: Expr, shape: Expr, size: Expr, values: Mapping[str, float], stratonovich: bool) -> Terms | None:
    """Of the drift of z = ∫ dx / shape, for the noise size(t) shape(x)."""
    if (terms := separated(drift, values)) is None:
        return None
    own = [(in_time, termwise(in_space, shape**-1)) for in_time, in_space in terms if not _is_zero(in_time, values)]
    return own if stratonovich else [*own, (size**2 * -0.5, derivative(shape))]


def bessel_motion(
    fixed: Map, side: int, shape: Expr, size: Expr, distance: Expr, dimension: float, stratonovich: bool
) -> tuple[Motion, list[float]] | None:
    """At the lower end if `side` is 0, for the noise size(t) shape(x); and the values of z between which it holds."""
    piece, (end, other) = fixed.pieces[-side], fixed.cuts[[-1, -2] if side else [0, 1]].tolist()
    value, terms = fixed.value_on(piece, X), _drift_terms(piece.drift, shape, size, fixed.values, stratonovich)
    if terms is None or value.op == "table":
        return None
    terms = [(in_time, substitute(in_space, value)) for in_time, in_space in terms]
    found = _motion(terms, (end, other), size, distance, dimension, fixed.values)
    return found and (found[0], sorted((end, end + math.copysign(found[1], other - end))))


def _motion(
    terms: Terms, span: tuple[float, float], size: Expr, distance: Expr, dimension: float, values: Mapping[str, float]
) -> tuple[Motion, float] | None:
    """And how far from the end it holds. `terms` take z as x, and `span` goes from the end to the piece's other one."""
    end, inward = span[0], 1.0 if span[1] > span[0] else -1.0

    def series_within(radius: float) -> tuple[list[Series], float]:
        expand = Expander(end, inward * radius, values)
        return [expand.checked(in_space) for _, in_space in terms], radius

    if not (found := within_widest(series_within, min(0.5 * abs(span[1] - end), WIDEST * max(1.0, abs(end))))):
        return None
    by_power, radius = {WHOLE: -termwise(derivative(size, T), size**-1)}, found[1]  # the frame's own term
    for (in_time, _), series in zip(terms, found[0], strict=True):
        for exponent, coefficient in series.items():  # the distance in z is `size` times that in y
            power = exponent / WHOLE
            factor = (size ** (power - 1) if power != 1 else ONE) * (inward * coefficient * radius**-power)
            by_power[exponent] = by_power.get(exponent, ZERO) + _product(in_time, factor)
    half_excess = tidy(by_power.pop(-WHOLE, ZERO))
    is_tame = all(exponent >= WHOLE or (exponent == 0 and dimension == 1) for exponent in by_power)
    if half_excess.varies or not is_tame or abs(1 + 2 * evaluate(half_excess, values) - dimension) > 1e-9:
        return None

    def total(less: int) -> Expr:
        return add(
            *(factor * (distance ** (p / WHOLE - less) if p != less * WHOLE else ONE) for p, factor in by_power.items())
        )

    extra = total(1) * (0.5 * (dimension - 1)) if dimension != 1 else ZERO
    return Motion(total(0) * inward, ZERO, ZERO, ZERO, extra), radius
