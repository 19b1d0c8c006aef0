"""To sympy and back, and limits on what it is asked. Only this package's own trees reach sympy, never text.

The limits count terms, not seconds, so that an equation fares the same on every machine.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy

from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.expression import Expr, add, as_typed, call, evaluate, mul, number, parameter
from rangeea_graph.models.formulas.functions import FUNCTIONS, SHORTHANDS, respelled

Symbolic = Any

_MOST_NESTING = 5  # of functions and roots: sympy's tests of sign take time exponential in it
_MOST_TERMS = 1500  # once multiplied out
_MOST_DEGREE = 250
_OPAQUE_NAMES = itertools.count()
_FINEST_ROOT = 1000  # sympy raises numbers to an exponent's numerator


class NoCounterpart(Exception):
    """A sympy expression holds something that our trees cannot, such as a kink or a complex number."""


def is_tractable(expression: Expr) -> bool:
    def nesting(part: Expr) -> int:
        is_function = part.op not in ("add", "mul") and not (part.op == "pow" and _is_whole(part.args[1]))
        return max((nesting(child) + is_function for child in part.children), default=0)

    return nesting(as_typed(expression)) <= _MOST_NESTING


def _is_whole(exponent: Expr) -> bool:
    return exponent.op == "number" and exponent.args[0].is_integer()


def is_small(expression: Symbolic) -> bool:
    """Whether multiplying it out, also inside its functions, is quick."""
    return all(_size(part)[0] <= _MOST_TERMS for part in sympy.preorder_traversal(expression))


@sympy.cacheit
def _size(expression: Symbolic) -> tuple[float, Counter[Symbolic]]:
    """At least its number of terms as a polynomial, and its degree in each variable."""
    if expression.is_Add or expression.is_Mul:
        sizes, degrees = [_size(arg) for arg in expression.args], Counter[Symbolic]()
        for _, own in sizes:
            degrees = degrees | own if expression.is_Add else degrees + own
        terms = (sum if expression.is_Add else math.prod)(count for count, _ in sizes)
    elif expression.is_Pow and expression.exp.is_Integer:
        (count, own), power = _size(expression.base), abs(int(expression.exp))
        degrees = Counter({variable: power * degree for variable, degree in own.items()})
        terms = math.comb(int(count) + power - 1, power) if max(count, power) <= _MOST_TERMS else math.inf
    else:
        return 1, Counter({} if expression.is_Number else {expression: 1})
    if max(degrees.values(), default=0) > _MOST_DEGREE:
        return math.inf, degrees
    return min(terms, math.prod(degree + 1 for degree in degrees.values())), degrees


def lowest_terms(expression: Symbolic, state: Symbolic) -> tuple[Symbolic, Symbolic] | None:
    """The numerator and denominator of a small rational function of the state; else None."""
    if expression.is_rational_function(state) and is_small(joined := sympy.together(expression)):
        above, below = sympy.fraction(sympy.cancel(joined))
        return above, below
    return None


def _exact(value: float) -> Symbolic:
    """The decimal that the user wrote, so that 0.1 + 0.2 - 0.3 cancels."""
    return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())


@functools.lru_cache(1024)
def _opaque(formula: Expr) -> Symbolic:
    """A function of the state of which sympy knows only the derivatives, so that it cannot undo a restatement."""

    def fdiff(self: Symbolic, argindex: int = 1) -> Symbolic:
        return to_sympy(derivative(formula), self.args[0])

    return type(
        f"restated{next(_OPAQUE_NAMES)}", (sympy.Function,), {"formula": formula, "fdiff": fdiff, "is_real": True}
    )


def to_sympy(expression: Expr, state: Symbolic) -> Symbolic:
    op = expression.op
    if op == "number":
        return _exact(expression.args[0])
    if not expression.children:
        return state if op == "variable" else sympy.Symbol(expression.args[0], real=True)
    if op == "restated":
        return _opaque(expression)(state) if expression.varies else to_sympy(expression.args[0], state)
    if op in FUNCTIONS and not expression.varies and not expression.parameters:
        return _exact(evaluate(expression, {}))
    if (spelling := respelled(expression)) and not hasattr(sympy, op):
        return to_sympy(spelling, state)
    args = [to_sympy(child, state) for child in expression.args]
    if op == "pow" and args[1].is_Rational and args[1].q > _FINEST_ROOT:
        args[1] = sympy.Symbol(repr(float(args[1])), positive=bool(args[1] > 0), real=True)
    return getattr(sympy, op if op in FUNCTIONS else op.capitalize())(*args)


def from_sympy(expression: Symbolic, meanings: Mapping[Symbolic, Expr]) -> Expr:
    """`meanings` says what each symbol other than a parameter stands for."""
    if expression in meanings:
        return meanings[expression]
    if formula := getattr(expression, "formula", None):
        return formula
    if expression.is_Symbol:
        return number(float(expression.name)) if expression.name[0] in "-0123456789" else parameter(expression.name)
    if expression.is_Atom:
        if not expression.is_real:
            raise NoCounterpart(expression)
        return number(float(expression))
    args = [from_sympy(arg, meanings) for arg in expression.args if isinstance(arg, sympy.Expr)]
    name = type(expression).__name__.lower()
    if name in ("add", "mul"):
        return (add if name == "add" else mul)(*args)
    if name == "pow":
        return args[0] ** args[1]
    if name == "cot":
        return SHORTHANDS[name](args[0])
    if name in FUNCTIONS or (name == "abs" and not args[0].varies):
        return call(name, args[0])
    raise NoCounterpart(expression)
