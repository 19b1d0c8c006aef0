"""Collecting like terms, so that what cancels in an exponent does so exactly. Intervals cannot see that x - x is 0."""

import functools
import itertools
import math

from rangeea_graph.models.formulas.expression import ONE, ROUNDING, ZERO, Expr, add, mul, number, operands_of
from rangeea_graph.models.formulas.separation import tidy

Monomials = dict[tuple[Expr, ...], float]  # the factors other than numbers, in a fixed order, with their coefficient
_MOST_MONOMIALS = 32


def _terms(expression: Expr) -> list[Expr]:
    if expression.op == "add":
        return [term for arg in expression.args for term in _terms(arg)]
    if expression.op == "mul" and math.prod(map(len, sums := list(map(_terms, expression.args)))) <= _MOST_MONOMIALS:
        return [tidy(mul(*choice)) for choice in itertools.product(*sums)]
    return [expression]


@functools.lru_cache(4096)
def monomials(expression: Expr) -> Monomials:
    """Multiplied out, but not inside functions or powers."""
    sizes: dict[tuple[Expr, ...], list[float]] = {}
    for term in _terms(expression):
        factors = operands_of("mul", term)
        size, rest = (factors[0].args[0], factors[1:]) if factors[0].op == "number" else (1.0, factors)
        sizes.setdefault(tuple(sorted(rest, key=repr)), []).append(size)
    return {key: sum(own) for key, own in sizes.items() if abs(sum(own)) > ROUNDING * max(map(abs, own))}


def coefficients(expression: Expr) -> dict[Expr, Expr]:
    """The constant that each varying product is multiplied by. ONE stands for no such product."""
    found: dict[Expr, Expr] = {}
    for factors, size in monomials(expression).items():
        shape, constant = (mul(*(part for part in factors if part.varies == varies)) for varies in (True, False))
        found[shape] = found.get(shape, ZERO) + number(size) * constant
    return found


def shapes(expression: Expr) -> set[Expr]:
    return set(coefficients(expression)) - {ONE}


@functools.lru_cache(4096)
def collected(expression: Expr) -> Expr:
    """As it is if there is nothing to collect, since k (x - a) keeps digits that k x - k a loses."""
    terms = _terms(expression)
    if sum(term.varies for term in terms) == len(shapes(expression)) and len(terms) == len(monomials(expression)):
        return expression
    for term in operands_of("add", expression):  # as for 2 u - u
        ratios = {monomials(expression).get(key, 0.0) / size for key, size in monomials(term).items()}
        if len(ratios) == 1 and monomials(term).keys() == monomials(expression).keys():
            return term * ratios.pop()
    return add(*(constant * shape for shape, constant in coefficients(expression).items()))
