"""Typed formulas in mpmath, by a reading of the text that shares no code with the library's."""

import ast
import operator

import mpmath

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def precise(text, **names):
    """Its value at the working precision. Decimals are taken as they are written."""

    def value(node):
        if isinstance(node, ast.Constant):
            return mpmath.mpf(repr(node.value))
        if isinstance(node, ast.Name):
            given = names[node.id] if node.id in names else +getattr(mpmath, node.id)
            return mpmath.mpf(repr(given)) if isinstance(given, float) else given
        if isinstance(node, ast.UnaryOp):
            return -value(node.operand)
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        arguments = list(map(value, node.args))
        if node.func.id == "exp" and arguments[0] < -1e30:  # which mpmath would work out to the last digit
            return mpmath.mpf(0)
        return getattr(mpmath, node.func.id)(*arguments)

    return value(ast.parse(text.replace("^", "**"), mode="eval").body)
