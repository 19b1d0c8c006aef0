"""The parts of a formula at whose zeros it changes its form or fails. A *switch* is an `abs`, `sign` or `max`."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rangeea_graph.models.formulas.expression import Expr, evaluate
from rangeea_graph.models.formulas.functions import FUNCTIONS

SWITCHES = "abs", "sign", "max"


class Guard(NamedTuple):
    part: Expr
    switch: Expr | None = None  # that changes its branch there
    is_pole: bool = False  # the equation fails there, unless the gap is removable
    must_be_positive: bool = False


def _own_guard(expression: Expr, values: Mapping[str, float]) -> Guard | None:
    op, args = expression.op, expression.args
    if op in SWITCHES:
        return Guard(args[0] - args[1] if op == "max" else args[0], expression)
    if op == "pow":
        exponent = math.nan if args[1].varies else evaluate(args[1], values)
        is_whole = exponent.is_integer()
        if args[0].varies and not (is_whole and exponent >= 0):
            return Guard(args[0], None, not exponent > 0, not is_whole)
    function = FUNCTIONS.get(op)
    if function and (part := function.needs_positive or function.pole_at):
        return Guard(part(args[0]), None, bool(function.pole_at), bool(function.needs_positive))
    return None


def guards_in(expression: Expr, values: Mapping[str, float]) -> Iterator[Guard]:
    """Of the formula as typed. Innermost first, so that each part is smooth by the time its zeros are sought."""
    if expression.varies:
        for child in expression.args[:1] if expression.op == "restated" else expression.children:
            yield from guards_in(child, values)
        if guard := _own_guard(expression, values):
            yield guard
