"""Expressions as straight-line programs, for the compiled interval arithmetic to run."""

import functools

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.constants import Constants, operands
from rangeea_graph.models.formulas.expression import Expr, X, call, either
from rangeea_graph.models.formulas.functions import FUNCTIONS, respelled

_CODES = {
    "add": layout.ADD,
    "mul": layout.MUL,
    "pow": layout.POW,
    "max": layout.MAX,
    "either": layout.EITHER,
    "otherwise": layout.OTHERWISE,
    "logistic": layout.LOGISTIC,
    "logaddexp": layout.LOGADDEXP,
    "table": layout.LOOK_UP,
    "abs": layout.ABS,
    "sign": layout.SIGN,
    **{name: function.bounded_by for name, function in FUNCTIONS.items() if isinstance(function.bounded_by, int)},
}


class Tape:
    """The instructions for an expression, followed by those for its derivative if asked, and for any `others`."""

    def __init__(self, expression: Expr, constants: Constants, *others: Expr, with_slope: bool) -> None:
        self._constants = constants
        self._rows: list[tuple[int, int, int]] = []
        self._register = functools.cache(self._lower)
        value = self._register(expression)
        slope = self._register(derivative(expression)) if with_slope else -1
        self.others = [self._register(other) for other in others]
        self._instructions = np.array(self._rows, layout.INSTRUCTION)
        self.record = (self._instructions.ctypes.data, value, slope)

    def _lower(self, expression: Expr) -> int:
        op, args = expression.op, expression.args
        if not expression.varies:
            return self._append(layout.CONSTANT, self._constants.slot(expression))
        if op == "variable":
            return self._append(layout.STATE if expression == X else layout.TIME)
        if op == "restated":
            return self._register(args[1])
        if spelling := respelled(expression):
            near_zero = FUNCTIONS[op].near_zero
            return self._register(either(near_zero(args[0]), spelling) if near_zero else spelling)
        if op == "pow" and args[1].varies:
            return self._register(call("exp", args[1] * call("log", args[0])))
        if op in ("add", "mul"):
            return functools.reduce(
                functools.partial(self._append, _CODES[op]), map(self._register, operands(expression))
            )
        return self._append(_CODES[op], *map(self._register, args))

    def _append(self, code: int, first: int = 0, second: int = 0) -> int:
        if len(self._rows) == layout.MOST_INSTRUCTIONS:
            raise ArgumentError(
                f"The formula and its derivatives take more than {layout.MOST_INSTRUCTIONS:,} operations. Simplify it."
            )
        self._rows.append((code, first, second))
        return len(self._rows) - 1
