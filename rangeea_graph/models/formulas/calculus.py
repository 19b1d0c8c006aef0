"""Derivatives of formulas, and the rounding errors that follow from them."""

import functools

from rangeea_graph.models.formulas.expression import ONE, ZERO, Expr, X, add, call, either, mul, number, table
from rangeea_graph.models.formulas.functions import FUNCTIONS


@functools.lru_cache(4096)
def derivative(expression: Expr, by: Expr = X) -> Expr:
    op, args, slope = expression.op, expression.args, functools.partial(derivative, by=by)
    if op == "variable" or by not in expression.variables:
        return ONE if expression == by else ZERO
    if op == "add":
        return add(*map(slope, args))
    if op == "mul":
        return add(*(mul(*args[:k], slope(factor), *args[k + 1 :]) for k, factor in enumerate(args)))
    if op == "either":
        return either(*map(slope, args))
    if op == "max":
        return slope(args[0] + args[1] + call("abs", args[0] - args[1])) * 0.5
    if op == "pow" and by in args[1].variables:
        return expression * slope(args[1] * call("log", args[0]))
    if op == "pow":
        return args[1] * args[0] ** (args[1] - 1) * slope(args[0])
    if op == "table":
        return table(args[0].args[0] + "'", args[1]) * slope(args[1])
    if op == "abs":  # undefined at the kink, which is how bounds find it
        return args[0] / expression * slope(args[0])
    return FUNCTIONS[op].slope(args[0], expression) * slope(args[0])


@functools.lru_cache(4096)
def rounding(expression: Expr) -> Expr:
    """A first-order bound on the error of evaluating it, in units of the machine's precision."""
    op, args = expression.op, expression.children
    if not args:
        return ZERO
    if op in ("add", "max"):  # with more than two terms, partial sums are rounded too
        return add(*map(_size, args if len(args) > 2 else [expression]), *map(rounding, args))
    if op == "mul":
        carried = [rounding(factor) * _size(mul(*args[:k], *args[k + 1 :])) for k, factor in enumerate(args)]
    elif op == "pow":
        carried = [rounding(args[0]) * _size(args[1] * args[0] ** (args[1] - 1))]
        carried.append(rounding(args[1]) * _size(expression * call("log", _size(args[0]))))
    else:
        carried = [rounding(args[0]) * (ONE if op == "abs" else _size(FUNCTIONS[op].slope(args[0], expression)))]
    return add(_size(expression), *carried)


def _size(expression: Expr) -> Expr:
    return number(abs(expression.args[0])) if expression.op == "number" else call("abs", expression)
