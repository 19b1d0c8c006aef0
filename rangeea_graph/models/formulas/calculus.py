"""Derivatives of formulas, and the rounding errors that follow from them."""

import functools

from rangeea_graph.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    X,
    add,
    call,
    either,
    logistic,
    mul,
    number,
    otherwise,
    restatement,
    table,
)
from rangeea_graph.models.formulas.functions import FUNCTIONS
from rangeea_graph.models.formulas.like_terms import collected
from rangeea_graph.models.formulas.taylor import polynomial_of

_PAIRS = {"either": either, "restated": restatement, "otherwise": otherwise}  # of spellings of one function


@functools.lru_cache(4096)
def derivative(expression: Expr, by: Expr = X) -> Expr:
    op, args, slope = expression.op, expression.args, functools.partial(derivative, by=by)
    if op == "variable" or by not in expression.variables:
        return ONE if expression == by else ZERO
    if op == "add":
        return add(*map(slope, args))
    if op == "mul":
        return add(*(mul(*args[:k], slope(factor), *args[k + 1 :]) for k, factor in enumerate(args)))
    if op in _PAIRS:
        return _PAIRS[op](*map(slope, args))
    if op == "logaddexp":
        return add(*(logistic(collected(own - other)) * slope(own) for own, other in (args, args[::-1])))
    if op == "max":
        return slope(args[0] + args[1] + call("abs", args[0] - args[1])) * 0.5
    if op == "pow" and by in args[1].variables:
        return expression * slope(args[1] * call("log", args[0]))
    if op == "pow":
        return args[1] * args[0] ** (args[1] - 1) * slope(args[0])
    if op == "table":
        return _outer_slope(expression) * slope(args[1])
    if op == "abs":  # undefined at the kink, which is how bounds find it
        return args[0] / expression * slope(args[0])
    return _outer_slope(expression) * slope(args[0])


def _outer_slope(function: Expr) -> Expr:
    """By its argument."""
    argument = function.args[-1]
    if polynomial := polynomial_of(function):
        return polynomial.derivative().of(argument)
    if function.op == "table":
        return table(function.args[0].args[0] + "'", argument)
    if function.op == "logistic":
        return function * logistic(-argument)
    return FUNCTIONS[function.op].slope(argument, function)


@functools.lru_cache(4096)
def rounding(expression: Expr) -> Expr:
    """A first-order bound on the error of evaluating it, in units of the machine's precision."""
    op, args = expression.op, expression.children
    if not args or op == "sign":
        return ZERO
    if op == "restated":
        return rounding(args[1])
    if op == "otherwise":  # with its size, the first is undefined wherever that spelling is
        return otherwise(_size(args[0]) + rounding(args[0]), rounding(args[1]))
    if op in ("add", "max", "logaddexp"):  # with more than two terms, partial sums are rounded too
        return add(*map(_size, args if len(args) > 2 else [expression]), *map(rounding, args))
    if op == "mul":
        carried = [rounding(factor) * _size(mul(*args[:k], *args[k + 1 :])) for k, factor in enumerate(args)]
    elif op == "pow":
        carried = [rounding(args[0]) * _size(args[1] * args[0] ** (args[1] - 1))]
        carried.append(rounding(args[1]) * _size(expression * call("log", _size(args[0]))))
    else:
        carried = [rounding(args[-1]) * (ONE if op == "abs" else _size(_outer_slope(expression)))]
    return add(_size(expression), *carried)


def _size(expression: Expr) -> Expr:
    return number(abs(expression.args[0])) if expression.op == "number" else call("abs", expression)
