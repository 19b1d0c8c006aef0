"""Taking a formula in t and x apart: into products of a function of each, or by holding its functions of t still."""

import functools
import itertools
import math
from collections.abc import Mapping

from rangeea_graph.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    T,
    X,
    add,
    call,
    evaluate,
    mul,
    parameter,
    rebuilt,
    substitute,
)

Terms = list[tuple[Expr, Expr]]  # each a function of t, and one of x
_MOST_TERMS = 64


@functools.lru_cache(4096)
def tidy(expression: Expr) -> Expr:
    """With the powers of one base in a product joined, since interval arithmetic cannot see that x / x is 1."""
    if not (expression.varies and expression.children):
        return expression
    expression = rebuilt(expression, tidy)
    if expression.op not in ("mul", "pow"):
        return expression
    powers: dict[Expr, Expr] = {}
    for base, exponent in _powers(expression, ONE):
        powers[base] = powers.get(base, ZERO) + exponent
    return mul(*(base**exponent for base, exponent in powers.items() if exponent != ZERO))


def _powers(expression: Expr, exponent: Expr) -> list[tuple[Expr, Expr]]:
    """Only a whole exponent may go inside, where signs are not known."""
    if expression.varies and exponent.op == "number" and exponent.args[0].is_integer():
        if expression.op == "mul":
            return [pair for factor in expression.args for pair in _powers(factor, exponent)]
        if expression.op == "pow":
            return _powers(expression.args[0], expression.args[1] * exponent)
    return [(expression, exponent)]


def termwise(expression: Expr, factor: Expr) -> Expr:
    """The product, in which the factor may cancel against each term of a sum."""
    return add(*(tidy(term * factor) for term in (expression.args if expression.op == "add" else (expression,))))


def separated(expression: Expr, values: Mapping[str, float]) -> Terms | None:
    """The terms of a sum of products, or None. Under a root, the sign of a factor is taken at the time in `values`."""
    if len(expression.variables) < 2:
        return [(ONE, expression) if X in expression.variables else (expression, ONE)]
    op, args = expression.op, expression.args
    if op == "restated":
        return separated(args[0], values)
    parts = [terms for arg in (args[:1] if op == "pow" else args) if (terms := separated(arg, values))]
    if op == "add" and len(parts) == len(args):
        return _merged([term for terms in parts for term in terms])
    if op == "mul" and len(parts) == len(args) and math.prod(map(len, parts)) <= _MOST_TERMS:
        products = (zip(*choice, strict=True) for choice in itertools.product(*parts))
        return _merged([(mul(*in_time), mul(*in_space)) for in_time, in_space in products])
    if op == "pow" and parts and not args[1].varies:
        if len(parts[0]) == 1:
            (in_time, in_space), sign = parts[0][0], math.copysign(1.0, evaluate(parts[0][0][0], values))
            return [((in_time * sign) ** args[1], (in_space * sign) ** args[1])]
        if args[1].op == "number" and args[1].args[0] in (2, 3, 4):
            return separated(Expr("mul", args[:1] * int(args[1].args[0])), values)
    if op == "exp" and parts and not any(in_time.varies and in_space.varies for in_time, in_space in parts[0]):
        sums = (add(*(mul(*term) for term in parts[0] if term[1].varies == varies)) for varies in (False, True))
        return [(call("exp", next(sums)), call("exp", next(sums)))]
    return None


def _merged(terms: Terms) -> Terms:
    """Terms that share one of their functions, but for a constant factor, become one."""
    for shared in (1, 0):
        sums: dict[Expr, Expr] = {}
        for term in terms:
            factors = term[shared].args if term[shared].op == "mul" else (term[shared],)
            shape, size = (mul(*(part for part in factors if part.varies == varies)) for varies in (True, False))
            sums[shape] = sums.get(shape, ZERO) + size * term[1 - shared]
        terms = [(total, shape) if shared else (shape, total) for shape, total in sums.items()]
    return terms


class Stills:
    """Formulas with each largest function of t alone made a parameter, so that what takes formulas in x serves."""

    def __init__(self) -> None:
        self._names: dict[Expr, str] = {}

    def still(self, expression: Expr) -> Expr:
        if T not in expression.variables:
            return expression
        if X in expression.variables and expression.op == "restated":  # its parts need not be finite
            return substitute(expression, self.still(T), T)
        if X in expression.variables:
            return rebuilt(expression, self.still)
        return parameter(self._names.setdefault(expression, f"@{len(self._names)}"))

    def moving(self, expression: Expr) -> Expr:
        """The inverse."""
        for function, name in self._names.items():
            expression = substitute(expression, function, parameter(name))
        return expression

    def values(self, values: Mapping[str, float], time: float) -> dict[str, float]:
        return {**values, **{name: evaluate(part, {**values, "t": time}) for part, name in self._names.items()}}
