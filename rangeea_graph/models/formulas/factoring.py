"""Dividing the zeros and poles at one point a out of a formula: f = (x - a)^order · rest.

It rests on exact identities for the divided difference (f(x) - f(a)) / (x - a), such as
exp(u) - exp(v) = exp(v) expm1(u - v). So `rest` has no terms that cancel at a, and it holds for any parameters at which
the same parts vanish there.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

from rangeea_graph.models.formulas.expression import (
    ONE,
    ROUNDING,
    ZERO,
    Expr,
    add,
    call,
    evaluate,
    mul,
    number,
    otherwise,
    rebuilt,
)
from rangeea_graph.models.formulas.functions import FUNCTIONS
from rangeea_graph.models.formulas.like_terms import coefficients
from rangeea_graph.models.formulas.taylor import MOST_ORDER, QUOTIENTS, polynomial_of


class NotAnalytic(Exception):
    """At the point, as for sqrt(x), sign(x) or exp(1/x) at 0; or it could not be shown."""


class Factored(NamedTuple):
    order: int
    rest: Expr  # finite at the point


class Factoring:
    """The `point` is a formula in the parameters, and perhaps in the other variable."""

    def __init__(self, variable: Expr, point: Expr, values: Mapping[str, float]) -> None:
        self._variable, self._point, self._values = variable, point, values
        self.distance = variable - point
        self.met_a_pole = False
        self.factored = functools.cache(self._factored)
        self._there = functools.cache(self._value_there)
        self._difference = functools.cache(self._divided_difference)

    def regular(self, expression: Expr) -> Expr:
        """An equal formula that divides by nothing which is 0 at the point."""
        order, rest = self.factored(expression)
        if order < 0:
            raise NotAnalytic
        return self._raised(order, rest)

    def _raised(self, order: int, rest: Expr) -> Expr:
        return self.distance**order * rest if order else rest

    def _factored(self, expression: Expr) -> Factored:
        op, args = expression.op, expression.args
        if self._variable not in expression.variables:
            return Factored(0, expression)
        if op == "restated":
            return self.factored(args[0])
        if op == "variable":
            return self._without_zero(0, expression)
        if op == "mul":
            orders, rests = zip(*map(self.factored, args), strict=True)
            return Factored(sum(orders), mul(*rests))
        if op == "add":
            parts = list(map(self.factored, args))
            least = min(part.order for part in parts)
            return self._without_zero(least, add(*(self._raised(order - least, rest) for order, rest in parts)))
        if op == "pow" and not args[1].varies and (exponent := evaluate(args[1], self._values)).is_integer():
            order, rest = self.factored(args[0])
            if self._there(rest) == ZERO:
                raise NotAnalytic
            self.met_a_pole |= order * exponent < 0
            return Factored(order * int(exponent), rest ** (exponent if order else args[1]))
        if op == "pow" and args[1].varies:
            return self.factored(call("exp", args[1] * call("log", args[0])))
        if op == "tan":
            return self.factored(call("sin", args[0]) / call("cos", args[0]))
        regular = rebuilt(expression, self.regular)
        if not regular.children:  # as for (x/x)^0.5
            return Factored(0, regular)
        self._check_analytic(regular)
        if op in ("max", "sign"):  # their code would hide that an argument is beyond the radius of its polynomial
            return Factored(0, rebuilt(expression, lambda arg: otherwise(self.regular(arg), arg)))
        return self._without_zero(0, regular)

    def _check_analytic(self, expression: Expr) -> None:
        op, first = expression.op, expression.args[0]
        if op in FUNCTIONS:
            part = FUNCTIONS[op].needs_positive
            must_be_positive = part(first) if part else ONE
        else:
            edge = first - expression.args[1] if op == "max" else first
            must_be_positive = first if op == "pow" else ONE if op == "table" else edge * edge
        there = self._there(must_be_positive)
        if there == ZERO or not (there.varies or evaluate(there, self._values) > 0):
            raise NotAnalytic

    def _without_zero(self, order: int, rest: Expr) -> Factored:
        for extra in range(MOST_ORDER + 1):
            if rest == ZERO:
                return Factored(MOST_ORDER, ZERO)
            if self._there(rest) != ZERO:
                return Factored(order + extra, rest)
            rest = self._difference(rest)
        raise NotAnalytic

    def _value_there(self, expression: Expr) -> Expr:
        """It is ZERO only if terms cancel to rounding, or a factor is 0. What is merely tiny, or underflows, is not."""
        if expression == self._variable:
            return self._there(self._point)
        if not expression.children:
            return ZERO if expression.op == "parameter" and evaluate(expression, self._values) == 0 else expression
        there = rebuilt(expression, self._there)
        op, args = there.op, there.args
        if (polynomial := polynomial_of(there)) and args[1] == ZERO:
            return number(polynomial.coefficients[0])
        if op == "pow" and args[0] == ZERO and not args[1].varies and evaluate(args[1], self._values) > 0:
            return ZERO
        if op == "add":
            sums = coefficients(there) if there.varies else {ONE: there}
            return add(*(constant * shape for shape, constant in sums.items() if not self._cancels(constant)))
        return ZERO if op in FUNCTIONS and not there.varies and self._is_root(op, args[0]) else there

    def _cancels(self, constant: Expr) -> bool:
        if constant.op != "add":
            return False
        terms = [evaluate(term, self._values) for term in constant.args]
        return abs(sum(terms)) <= ROUNDING * max(map(abs, terms)) < min(map(abs, terms))

    def _is_root(self, function: str, argument: Expr) -> bool:
        size, value = (abs(evaluate(part, self._values)) for part in (argument, call(function, argument)))
        if argument == ZERO:
            return value == 0
        return function in ("sin", "cos", "log") and value < ROUNDING * min(size, 1.0 if function == "log" else 1e6)

    def _divided_difference(self, expression: Expr) -> Expr:
        """For a formula that is regular."""
        op, args = expression.op, expression.args
        if self._variable not in expression.variables or op == "variable":
            return ONE if expression == self._variable else ZERO
        if op == "add":
            return add(*map(self._difference, args))
        if op == "mul":
            return self._of_product(sorted(args, key=lambda factor: self._there(factor) != ZERO))
        if op == "pow":
            return self._of_power(*args)
        if (polynomial := polynomial_of(expression)) and self._there(args[1]) == ZERO:
            return polynomial.quotient().of(self.distance * self._difference(args[1])) * self._difference(args[1])
        if op not in FUNCTIONS:
            raise NotAnalytic
        return self._of_function(op, args[0])

    def _of_product(self, factors: list[Expr]) -> Expr:
        terms, before = [], ONE
        for place, factor in enumerate(factors):
            if before != ZERO:
                terms.append(mul(before, self._difference(factor), *factors[place + 1 :]))
                before *= self._there(factor)
        return add(*terms)

    def _of_power(self, base: Expr, exponent: Expr) -> Expr:
        size = math.nan if exponent.varies else evaluate(exponent, self._values)
        start = self._there(base)
        if size == 0.5:
            return self._difference(base) / (base**0.5 + start**0.5)
        if not size.is_integer():
            return self._difference(call("exp", exponent * call("log", base)))
        if size < 0:
            return -self._of_power(base, number(-size)) * base**size * start**size
        powers = [ONE, *(base**power for power in range(1, int(size)))]
        starts = [ONE, *(self._there(start**power) for power in range(1, int(size)))]
        return self._difference(base) * add(*map(mul, powers, starts[::-1])) if size else ZERO

    def _of_function(self, function: str, u: Expr) -> Expr:
        v, slope = self._there(u), self._difference(u)

        def quotient(name: str, factor: Expr) -> Expr:
            """name(factor · (u - v)) / (x - a)."""
            return QUOTIENTS[name].of(factor * slope * self.distance) * factor * slope

        half, middle = number(0.5), (u + v) * 0.5
        match function:
            case "exp" | "expm1":
                return call("exp", v) * quotient("expm1", ONE)
            case "sin" | "sinh" if v == ZERO:
                return quotient(function, ONE)
            case "sin" | "sinh":
                return call(function.replace("sin", "cos"), middle) * quotient(function, half) * 2
            case "cos":
                return call("sin", middle) * quotient("sin", half) * -2
            case "cosh":
                return call("sinh", middle) * quotient("sinh", half) * 2
            case "tanh":
                return quotient("sinh", ONE) / (call("cosh", u) * call("cosh", v))
            case "log" | "log1p":
                return quotient("atanh", (u + v + (2 if function == "log1p" else 0)) ** -1) * 2
            case "atan" | "atanh" | "erf" if v == ZERO:
                return quotient(function, ONE)
            case "atan":  # with the half angle, which never passes a right angle
                return quotient("atan", (u * v + 1 + ((u**2 + 1) * (v**2 + 1)) ** 0.5) ** -1) * 2
            case "atanh":
                return quotient("atanh", (ONE - u * v) ** -1)
            case "asinh":
                return quotient("atanh", ((u**2 + 1) ** 0.5 + (v**2 + 1) ** 0.5) ** -1) * 2
            case "asin" | "acos":
                cosines = (ONE - u**2) ** 0.5 + (ONE - v**2) ** 0.5
                return quotient("atan", cosines**-1) * (2 if function == "asin" else -2)
        raise NotAnalytic
