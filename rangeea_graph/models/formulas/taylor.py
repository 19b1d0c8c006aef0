"""Taylor polynomials at 0 of a few functions, as parts of formulas. Each is undefined beyond its radius."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangeea_graph.models.bounds import polynomials
from rangeea_graph.models.formulas.curves import Table
from rangeea_graph.models.formulas.expression import ZERO, Expr

MOST_ORDER = 8  # of a zero that is divided out


class Polynomial(NamedTuple):
    coefficients: tuple[float, ...]  # rising
    radius: float

    def derivative(self) -> "Polynomial":
        return Polynomial(tuple(power * size for power, size in enumerate(self.coefficients))[1:], self.radius)

    def quotient(self) -> "Polynomial":
        """(p(u) - p(0)) / u."""
        return Polynomial(self.coefficients[1:], self.radius)

    def of(self, argument: Expr) -> Expr:
        return Expr("table", (Expr("number", (_table(self),)), argument)) if self.coefficients else ZERO


class _PolynomialTable(Table):
    polynomial: Polynomial


@functools.cache  # formulas hold its address
def _table(polynomial: Polynomial) -> Table:
    centre, row, radius = np.zeros(1), np.array(polynomial.coefficients[::-1]), polynomial.radius
    fields = centre.ctypes.data, row.ctypes.data, 1, len(row), -radius, radius, (-math.inf, math.inf)
    record = np.array([fields], polynomials.POLYNOMIALS)
    table = _PolynomialTable(polynomials.value, polynomials.bound, record.ctypes.data, (centre, row, record))
    table.polynomial = polynomial
    return table


def polynomial_of(expression: Expr) -> Polynomial | None:
    """That it looks up, if any."""
    table = expression.args[0].args[0] if expression.op == "table" else None
    return table.polynomial if isinstance(table, _PolynomialTable) else None


def only_near_zero(argument: Expr) -> Expr:
    """1 on [-1, 1], and undefined elsewhere."""
    return Polynomial((1.0,), 1.0).of(argument)


def _odd(size: Callable[[int], float], terms: int, radius: float) -> Polynomial:
    """f(u) / u, for f = Σ size(n) u^(2n + 1)."""
    return Polynomial(tuple(0.0 if power % 2 else size(power // 2) for power in range(terms)), radius)


# Each is f(u) / u. What is left out is below rounding, also after MOST_ORDER quotients and four derivatives.
QUOTIENTS = {
    "expm1": Polynomial(tuple(1 / math.factorial(n + 1) for n in range(38)), 2.0),
    "sin": _odd(lambda n: (-1) ** n / math.factorial(2 * n + 1), 37, 2.0),
    "sinh": _odd(lambda n: 1 / math.factorial(2 * n + 1), 37, 2.0),
    "atan": _odd(lambda n: (-1) ** n / (2 * n + 1), 57, 1 / 3),
    "atanh": _odd(lambda n: 1 / (2 * n + 1), 57, 1 / 3),
    "erf": _odd(lambda n: (-1) ** n * 2 / math.sqrt(math.pi) / math.factorial(n) / (2 * n + 1), 53, 1.0),
}
