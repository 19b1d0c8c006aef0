"""To sympy and back, and a time limit on what sympy does. Only this package's own trees reach sympy, never text."""

import contextlib
import inspect
import math
import sys
import time
from collections.abc import Iterator, Mapping
from fractions import Fraction
from types import FrameType
from typing import Any

import sympy

from rangeea_graph.models.formulas.expression import SMOOTH_FUNCTIONS, Expr, add, call, mul, number, parameter

Symbolic = Any


class OutOfTime(BaseException):
    """Not an Exception, which sympy would catch in places."""


class NoCounterpart(Exception):
    """A sympy expression holds something that our trees cannot, such as a kink or a complex number."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise OutOfTime at the first Python call after the limit. Unlike a signal, this works on any thread."""
    deadline, previous = time.monotonic() + seconds, sys.gettrace()

    def watch(frame: FrameType, event: str, argument: Any) -> None:
        # A generator may be closing, and an error raised there would be ignored.
        if time.monotonic() > deadline and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise OutOfTime

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(previous)


def exact(value: float) -> Symbolic:
    """The decimal that the user wrote, so that 0.1 + 0.2 - 0.3 cancels."""
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())


def to_sympy(expression: Expr, state: Symbolic) -> Symbolic:
    op = expression.op
    if op == "number":
        return exact(expression.args[0])
    if not expression.children:
        return state if op == "variable" else sympy.Symbol(expression.args[0], real=True)
    args = [to_sympy(child, state) for child in expression.args]
    if op in ("expm1", "log1p"):
        return sympy.exp(args[0]) - 1 if op == "expm1" else sympy.log(1 + args[0])
    return getattr(sympy, op if op in SMOOTH_FUNCTIONS else op.capitalize())(*args)


def from_sympy(expression: Symbolic, meanings: Mapping[Symbolic, Expr]) -> Expr:
    """`meanings` says what each symbol other than a parameter stands for."""
    if expression in meanings:
        return meanings[expression]
    if expression.is_Symbol:
        return parameter(expression.name)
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
        return call("cos", args[0]) / call("sin", args[0])
    if name in SMOOTH_FUNCTIONS or (name == "abs" and not args[0].varies):
        return call(name, args[0])
    raise NoCounterpart(expression)
