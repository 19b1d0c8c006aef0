"""The parts of a formula that depend on parameters alone. Code reads them from an array, so that new parameter
values need no new code."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from rangeea_graph.models.formulas.expression import Expr, add, evaluator, mul
from rangeea_graph.support.arguments import Floats


class Constants:
    def __init__(self) -> None:
        self._slots: dict[Expr, int] = {}

    def slot(self, constant: Expr) -> int:
        return self._slots.setdefault(constant, len(self._slots))

    def values(self, parameters: Mapping[str, float]) -> Floats:
        """Call it only once all slots are taken."""
        return np.array(self._evaluator(parameters), float)

    @functools.cached_property
    def _evaluator(self) -> Callable[[Mapping[str, float]], list[float]]:
        return evaluator(list(self._slots))


def operands(expression: Expr) -> list[Expr]:
    """Of a sum or a product, with the constant ones merged into the last."""
    varying = [operand for operand in expression.args if operand.varies]
    fixed = [operand for operand in expression.args if not operand.varies]
    return [*varying, (add if expression.op == "add" else mul)(*fixed)] if fixed else varying
