"""Formulas as power series in the distance from a point, with any real exponents.

The variable u is that distance over a *radius*, so it runs from 0 to 1. No function is applied to more than a small
change, which makes each series converge fast, and a term is dropped only if it is below rounding all the way.
"""

import cmath
import heapq
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from rangeea_graph.models.formulas.calculus import derivative, rounding
from rangeea_graph.models.formulas.expression import Expr, X, call, evaluate
from rangeea_graph.models.formulas.functions import FUNCTIONS, respelled
from rangeea_graph.models.formulas.restating import RESTATING_OPS, spelled_at

# Coefficients by exponent. Exponents count in units of 1 / WHOLE, so that decimals and small fractions add exactly.
Series = dict[int, Any]
_FRACTION = 10**9  # every fraction with a denominator up to 16 is a multiple of this
WHOLE = 720_720 * _FRACTION
# Other exponents are rounded, as g and g - 1 are for g = 1/π. So those within 2e-13 of each other are the same one.
_SAME_EXPONENT = 128

_NEGLIGIBLE = 1e-18
CANCELLED = 2.0**-46
_AGREEMENT = 2.0**-40
_SMALL_CHANGE = 0.125
_LEAST_TERMS, _MOST_TERMS = 4, 80
_NARROWEST = 1e-200
Made = TypeVar("Made")


class TooWide(Exception):
    """The radius must be multiplied by `share`, or less."""

    def __init__(self, share: float) -> None:
        self.share = share


class NoSeries(Exception):
    """As for exp(-1/x), or log(x)."""


def _snapped(exponent: int) -> int:
    offset = (exponent + _SAME_EXPONENT) % _FRACTION - _SAME_EXPONENT
    return exponent - offset if offset <= _SAME_EXPONENT else exponent


def compare(first: int, second: int) -> int:
    """The sign of the difference of two exponents."""
    return (first - second > _SAME_EXPONENT) - (second - first > _SAME_EXPONENT)


def without(series: Series, exponent: int) -> Series:
    return {own: coefficient for own, coefficient in series.items() if compare(own, exponent)}


def _collected(terms: Iterable[tuple[int, Any]]) -> Series:
    """In rising order. A sum that cancels to rounding is 0."""
    totals: Series = {}
    sizes: dict[int, float] = {}
    previous = -(WHOLE**2)
    for exponent, coefficient in sorted(terms, key=operator.itemgetter(0)):
        previous = exponent = previous if exponent - previous <= _SAME_EXPONENT else _snapped(exponent)
        totals[exponent] = totals.get(exponent, 0.0) + coefficient
        sizes[exponent] = sizes.get(exponent, 0.0) + abs(coefficient)
    if not sum(sizes.values()) < 1e150:
        raise TooWide(2.0**-8)
    kept = [item for item in totals.items() if abs(item[1]) > CANCELLED * sizes[item[0]]]
    series = dict(
        kept[:_LEAST_TERMS] + [item for item in kept[_LEAST_TERMS:] if abs(item[1]) > _NEGLIGIBLE * abs(kept[0][1])]
    )
    if len(series) > _MOST_TERMS:
        raise TooWide(2.0**-4)
    return series


def plus(*addends: Series) -> Series:
    return _collected(item for series in addends for item in series.items())


def times(first: Series, second: Series | float) -> Series:
    if not isinstance(second, dict):
        return {exponent: second * coefficient for exponent, coefficient in first.items() if second}
    return _collected((p + q, a * b) for p, a in first.items() for q, b in second.items())


def slope(series: Series) -> Series:
    """By u."""
    return {exponent - WHOLE: exponent / WHOLE * coefficient for exponent, coefficient in series.items() if exponent}


def integral(series: Series) -> Series:
    """By u, from 0."""
    if compare(order(series), -WHOLE) <= 0:
        raise NoSeries
    return {exponent + WHOLE: coefficient / (exponent / WHOLE + 1) for exponent, coefficient in series.items()}


def order(series: Series) -> int:
    """The least exponent; for the series 0, one beyond any other."""
    return next(iter(series), WHOLE**2)


def leading(series: Series) -> Any:
    return next(iter(series.values()), 0.0)


def _change(series: Series) -> Series:
    """The series over its leading term, less 1."""
    first, size = order(series), leading(series)
    return {exponent - first: coefficient / size for exponent, coefficient in series.items() if exponent != first}


def _share_for(change: Series, most: float) -> float:
    """Of the radius, within which the change is at most that."""
    if sum(map(abs, change.values())) <= most:
        return 1.0
    return min([0.5, *((0.5 * most / abs(size)) ** (WHOLE / p) for p, size in change.items() if abs(size) > most)])


def _solve(change: Series, weight: Callable[[int, int], float]) -> Series:
    """The series that starts with 1, and has f[q] = Σ weight(p, q) change[p] f[q - p]."""
    series: Series = {0: 1.0}
    waiting = sorted(change)
    while waiting:
        if (exponent := heapq.heappop(waiting)) in series:
            continue
        if len(series) > 4 * _MOST_TERMS:
            raise TooWide(2.0**-4)
        size = series[exponent] = sum(
            weight(p, exponent) * c * series.get(exponent - p, 0.0) for p, c in change.items()
        )
        for p, c in change.items():
            if abs(size * c) > 0.01 * _NEGLIGIBLE or len(series) <= _LEAST_TERMS:
                heapq.heappush(waiting, exponent + p)
    return plus(series)


def power(series: Series, exponent: float) -> Series:
    if not series or (leading(series) < 0 and not exponent.is_integer()):
        raise NoSeries
    change = _change(series)
    if (share := _share_for(change, _SMALL_CHANGE / max(abs(exponent), 1.0))) < 1:
        raise TooWide(share)
    rest = _solve(change, lambda p, q: (exponent + 1) * (p / q) - 1)  # from a f' = e a' f
    return times({round(order(series) * exponent): math.pow(leading(series), exponent)}, rest)


def _exponential(series: Series, factor: complex) -> Series:
    """exp(factor · series)."""
    change = {exponent: factor * coefficient for exponent, coefficient in series.items() if exponent}
    if (share := _share_for(change, 4 * _SMALL_CHANGE)) < 1:
        raise TooWide(share)
    start = cmath.exp(factor * series.get(0, 0.0))
    if factor.imag:  # a sine or cosine that is 0 but for the rounding of π
        start = complex(
            *(part * (abs(part) > CANCELLED * abs(series.get(0, 0.0))) for part in (start.real, start.imag))
        )
    return times(_solve(change, lambda p, q: p / q), {0: start if factor.imag else start.real})


def _product(first: Series, second: Series) -> Series:
    """Multiplying out two sums that both change much could lose digits that the formula keeps."""
    if (share := max(_share_for(_change(factor), 4 * _SMALL_CHANGE) for factor in (first, second))) < 1:
        raise TooWide(share)
    return times(first, second)


def within_widest(make: Callable[[float], Made], radius: float) -> Made | None:
    """What `make` gives for the widest radius, up to this one, at which its series converge. None if there is none."""
    while radius > _NARROWEST:
        try:
            return make(radius)
        except TooWide as error:
            radius *= 0.99 * error.share
        except OverflowError:
            radius *= 2.0**-8
        except (NoSeries, ZeroDivisionError, ValueError):
            break
    return None


class Expander:
    """For x = point + stride · u."""

    def __init__(self, point: float, stride: float, values: Mapping[str, float]) -> None:
        self._point, self._stride, self._values = point, stride, values
        self._known = {X: plus({0: point, WHOLE: stride})}

    def __call__(self, expression: Expr) -> Series:
        if expression not in self._known:
            self._known[expression] = self._expand(expression)
        return self._known[expression]

    def checked(self, expression: Expr) -> Series:
        """The same, once it is seen to give the formula's own value most of the way out."""
        there = {**self._values, "x": self._point + 0.875 * self._stride}
        share = (there["x"] - self._point) / self._stride
        terms = [coefficient * share ** (exponent / WHOLE) for exponent, coefficient in self(expression).items()]
        allowed = _AGREEMENT * (sum(map(abs, terms)) + evaluate(rounding(expression), there))
        if abs(sum(terms) - evaluate(expression, there)) > allowed:
            raise NoSeries
        return self(expression)

    def _expand(self, expression: Expr) -> Series:
        op, args = expression.op, expression.args
        if not expression.varies:
            return self._constant(evaluate(expression, self._values))
        if op in RESTATING_OPS:
            return self(spelled_at(expression, {**self._values, "x": self._point}))
        if op == "add":
            return plus(*map(self, args))
        if op == "mul":
            return _product(self(args[0]), self(args[1] if len(args) == 2 else Expr("mul", args[1:])))
        if op == "pow" and args[1].varies:
            return self(call("exp", args[1] * call("log", args[0])))
        if op == "pow":
            return power(self(args[0]), evaluate(args[1], self._values))
        if order(inner := self(args[0])) < 0 or op in ("abs", "sign", "max"):
            raise NoSeries
        start = inner.get(0, 0.0)
        if op == "exp":
            return _exponential(inner, 1.0)
        if op in ("sin", "cos"):
            return plus({p: (c.imag if op == "sin" else c.real) for p, c in _exponential(inner, 1j).items()})
        if op == "tanh":
            decay = call("exp", args[0] * math.copysign(2.0, -start))
            return self((decay - 1) / (decay + 1) * math.copysign(1.0, -start))
        if (spelling := respelled(expression)) and not FUNCTIONS[op].needs_positive:  # else it may be singular
            return self(spelling)
        there = self._constant(evaluate(call(op, X), {"x": start}))  # the others' slopes are made of those above
        return plus(there, integral(times(self(derivative(expression)), self._stride)))

    @staticmethod
    def _constant(value: float) -> Series:
        if not math.isfinite(value):
            raise NoSeries
        return {0: value} if value else {}
