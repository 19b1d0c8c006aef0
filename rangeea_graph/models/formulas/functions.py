"""The functions of the formula language. A new one is a row here; see docs/extending.md."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rangeea_graph.models.bounds import layout
from rangeea_graph.models.formulas.expression import ONE, Expr, call, number

Spelling = Callable[[Expr], Expr]


class Function(NamedTuple):
    """One that Python's `math` and the C library evaluate, under its own name."""

    slope: Callable[[Expr, Expr], Expr]  # in terms of its argument u and its value f
    bounded_by: int | Spelling  # an instruction of the interval arithmetic, or an equal formula
    needs_positive: Spelling | None = None  # it is undefined where this is negative
    pole_at: Spelling | None = None  # it is infinite where this is 0
    is_positive: bool = False
    near_zero: Spelling | None = None  # another equal formula, for where the terms of `bounded_by` cancel


def _same(u: Expr) -> Expr:
    return u


def _above_minus_one(u: Expr) -> Expr:
    return u + 1


def _within_one(u: Expr) -> Expr:
    return (ONE - u) * (ONE + u)


def _exp(u: Expr) -> Expr:
    return call("exp", u)


def _log(u: Expr) -> Expr:
    return call("log", u)


def _sin(u: Expr) -> Expr:
    return call("sin", u)


def _cos(u: Expr) -> Expr:
    return call("cos", u)


FUNCTIONS = {
    "exp": Function(lambda u, f: f, layout.EXP, is_positive=True),
    "expm1": Function(
        lambda u, f: _exp(u), lambda u: _exp(u) - 1, near_zero=lambda u: call("tanh", u * 0.5) * (_exp(u) + 1)
    ),
    "log": Function(lambda u, f: u**-1, layout.LOG, _same, _same),
    "log1p": Function(lambda u, f: (ONE + u) ** -1, lambda u: _log(ONE + u), _above_minus_one, _above_minus_one),
    "sin": Function(lambda u, f: _cos(u), layout.SIN),
    "cos": Function(lambda u, f: -_sin(u), layout.COS),
    "tan": Function(lambda u, f: _cos(u) ** -2, lambda u: _sin(u) / _cos(u), pole_at=_cos),
    "sinh": Function(
        lambda u, f: call("cosh", u),
        lambda u: (_exp(u) - _exp(-u)) * 0.5,
        near_zero=lambda u: call("tanh", u) * call("cosh", u),
    ),
    "cosh": Function(lambda u, f: call("sinh", u), lambda u: (_exp(u) + _exp(-u)) * 0.5, is_positive=True),
    "tanh": Function(lambda u, f: ONE - f**2, layout.TANH),
    "asin": Function(lambda u, f: (ONE - u**2) ** -0.5, lambda u: call("atan", u / (ONE - u**2) ** 0.5), _within_one),
    "acos": Function(
        lambda u, f: -((ONE - u**2) ** -0.5), lambda u: number(math.pi / 2) - call("asin", u), _within_one
    ),
    "atan": Function(lambda u, f: (ONE + u**2) ** -1, layout.ATAN),
    "asinh": Function(lambda u, f: (ONE + u**2) ** -0.5, layout.ASINH),
    "atanh": Function(
        lambda u, f: (ONE - u**2) ** -1, lambda u: (_log(ONE + u) - _log(ONE - u)) * 0.5, _within_one, _within_one
    ),
    "erf": Function(lambda u, f: _exp(-(u**2)) * (2 / math.sqrt(math.pi)), layout.ERF),
}

# The parser writes these out, so nothing else knows of them.
SHORTHANDS: dict[str, Callable[..., Expr]] = {
    "ln": _log,
    "sqrt": lambda u: u**0.5,
    "cot": lambda u: _cos(u) / _sin(u),
    "coth": lambda u: call("cosh", u) / call("sinh", u),
    "sech": lambda u: ONE / call("cosh", u),
    "abs": lambda u: call("abs", u),
    **dict.fromkeys(("sign", "sgn"), lambda u: call("sign", u)),
    **dict.fromkeys(("step", "heaviside"), lambda u: (call("sign", u) + 1) * 0.5),
    "max": lambda u, v: Expr("max", (u, v)),
    "min": lambda u, v: -Expr("max", (-u, -v)),
}


def respelled(expression: Expr) -> Expr | None:
    """A call of a function that has no instruction, in terms of others."""
    spelling = FUNCTIONS[expression.op].bounded_by if expression.op in FUNCTIONS else None
    return spelling(expression.args[0]) if callable(spelling) else None
