"""Formulas as small immutable trees: building, evaluating and printing them."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

OwnValues = tuple[tuple[str, float], ...]
_CANCELLED = 2.0**-49
ROUNDING = 2.0**-50  # numbers that differ by less than this share were meant to be equal


@attrs.frozen(cache_hash=True, repr=False)
class Expr:
    """`op` is "number", "variable", "parameter", "add", "mul", "pow", "max", a function, or one that is built below."""

    op: str
    args: tuple[Any, ...]

    def __add__(self, other: "Expr | float") -> "Expr":
        return add(self, wrap(other))

    def __sub__(self, other: "Expr | float") -> "Expr":
        return add(self, -wrap(other))

    def __mul__(self, other: "Expr | float") -> "Expr":
        return mul(self, wrap(other))

    def __truediv__(self, other: "Expr | float") -> "Expr":
        return mul(self, wrap(other) ** -1)

    def __pow__(self, other: "Expr | float") -> "Expr":
        exponent = wrap(other)
        if self.op == "mul" and exponent == number(-1):  # so that no product underflows before it is inverted
            return mul(*(factor**-1 for factor in self.args))
        if self == ONE or (self == number(-1) == exponent):
            return self
        return self if exponent == ONE else Expr("pow", (self, exponent))

    def __neg__(self) -> "Expr":
        return mul(number(-1), self)

    def __repr__(self) -> str:
        return _text(self, 0)

    @functools.cached_property
    def children(self) -> tuple["Expr", ...]:
        return tuple(arg for arg in self.args if isinstance(arg, Expr))

    @functools.cached_property
    def varies(self) -> bool:
        """Whether code must work it out at each call. Two spellings are compared there, even if both are constant."""
        return self.op in ("variable", "either") or any(child.varies for child in self.children)

    @functools.cached_property
    def variables(self) -> frozenset["Expr"]:
        return frozenset([self] if self.op == "variable" else []).union(*(child.variables for child in self.children))

    @functools.cached_property
    def parameters(self) -> frozenset[str]:
        own = self.args if self.op == "parameter" else ()
        return frozenset(own).union(*(child.parameters for child in self.children))


def number(value: float) -> Expr:
    return Expr("number", (float(value),))


def parameter(name: str) -> Expr:
    return Expr("parameter", (name,))


def call(function: str, argument: Expr) -> Expr:
    return Expr(function, (argument,))


def table(name: str, argument: Expr) -> Expr:
    """A function that is no formula: the parameter's value is a `Table`. Its derivative has a prime after its name."""
    return Expr("table", (parameter(name), argument))


def either(plain: Expr, rearranged: Expr) -> Expr:
    """Two spellings that are claimed to be equal. Code checks that they are, and uses the one that cancels less."""
    return plain if plain == rearranged else Expr("either", (plain, rearranged))


def restatement(typed: Expr, used: Expr) -> Expr:
    """A part of a formula, with an equal one that serves for all values and bounds: see restating.py."""
    return Expr("restated", (typed, used))


def otherwise(first: Expr, second: Expr) -> Expr:
    """Two spellings of one function. The second serves where the first is undefined."""
    return first if first == second else Expr("otherwise", (first, second))


def logistic(argument: Expr) -> Expr:
    """1 / (1 + exp(-u))."""
    return Expr("logistic", (argument,))


def logaddexp(first: Expr, second: Expr) -> Expr:
    """log(exp(u) + exp(v))."""
    return Expr("logaddexp", (first, second))


@functools.lru_cache(4096)
def as_typed(expression: Expr) -> Expr:
    if expression.op == "restated":
        return as_typed(expression.args[0])
    is_changed = any(as_typed(child) != child for child in expression.children)
    return rebuilt(expression, as_typed) if is_changed else expression


def as_used(expression: Expr) -> Expr:
    if expression.op == "restated":
        return as_used(expression.args[1])
    return rebuilt(expression, as_used) if uses(expression, "restated") else expression


def operands_of(op: str, expression: Expr) -> tuple[Expr, ...]:
    """The terms of a sum or the factors of a product, which may be just one."""
    return expression.args if expression.op == op else (expression,)


def has_minus(expression: Expr) -> bool:
    """In front of it, as it is spelled."""
    first = operands_of("mul", expression)[0]
    return first.op == "number" and first.args[0] < 0


def as_power(expression: Expr) -> tuple[Expr, Expr]:
    """Its base and its constant exponent, which may be 1."""
    if expression.op != "pow" or expression.args[1].varies:
        return expression, ONE
    base, outer = expression.args
    if outer.op == "number" and outer.args[0].is_integer():
        base, inner = as_power(base)
        return base, inner * outer
    return base, outer


@functools.lru_cache(4096)
def uses(expression: Expr, *ops: str) -> bool:
    return expression.varies and (expression.op in ops or any(uses(child, *ops) for child in expression.children))


def wrap(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE = number(0), number(1)
X, T = Expr("variable", ("x",)), Expr("variable", ("t",))


def _gather(op: str, operands: tuple[Expr, ...], neutral: Expr) -> Expr:
    """Flattened, with the numbers folded into one, which comes first in a product and last in a sum."""
    flat = [part for operand in operands for part in operands_of(op, operand)]
    numbers = [part.args[0] for part in flat if part.op == "number"]
    folded = number(sum(numbers) if op == "add" else math.prod(numbers))
    if op == "add" and numbers and abs(folded.args[0]) < ROUNDING * max(map(abs, numbers)):  # as 0.1 + 0.2 - 0.3
        folded = ZERO
    rest = [part for part in flat if part.op != "number"]
    if not rest or (op == "mul" and folded == ZERO):
        return folded
    if folded != neutral:
        rest.insert(len(rest) if op == "add" else 0, folded)
    return rest[0] if len(rest) == 1 else Expr(op, tuple(rest))


def add(*terms: Expr) -> Expr:
    return _gather("add", terms, ZERO)


def mul(*factors: Expr) -> Expr:
    return _gather("mul", factors, ONE)


def evaluator(expressions: Sequence[Expr]) -> Callable[[Mapping[str, float]], list[float]]:
    """A function from the names' values to the expressions', which works out what they share only once.

    What is undefined or overflows is NaN.
    """
    numbers: list[float] = []
    names: list[tuple[int, str]] = []
    steps: list[tuple[int, Callable[..., float], list[int]]] = []

    @functools.cache
    def place(expression: Expr) -> int:
        if expression.op == "restated":
            return place(expression.args[1])
        operands, op = [place(child) for child in expression.children], expression.op
        numbers.append(expression.args[0] if op == "number" else math.nan)
        if operands:
            steps.append((len(numbers) - 1, _OPERATIONS.get(op) or getattr(math, op), operands))
        elif op != "number":
            names.append((len(numbers) - 1, expression.args[0]))
        return len(numbers) - 1

    results = [place(expression) for expression in expressions]

    def run(values: Mapping[str, float]) -> list[float]:
        known = numbers.copy()
        for at, name in names:
            known[at] = values[name]
        for at, operation, operands in steps:
            try:
                known[at] = operation(*[known[operand] for operand in operands])
            except (ArithmeticError, ValueError):
                known[at] = math.nan
        return [known[at] for at in results]

    return run


def _sum(*terms: float) -> float:
    """0 if it cancels to rounding: a coefficient that vanishes on a model's limit must not land beyond it."""
    total = math.fsum(terms)
    return 0.0 if abs(total) < _CANCELLED * max(map(abs, terms)) else total


def _logaddexp(u: float, v: float) -> float:
    return max(u, v) + math.log1p(math.exp(-abs(u - v)))


_OPERATIONS: dict[str, Callable[..., float]] = {
    "add": _sum,
    "mul": lambda *factors: math.prod(factors),
    "max": max,
    "abs": abs,
    "otherwise": lambda first, second: first if first == first else second,
    "logistic": lambda u: 1 / (1 + math.exp(-u)) if u > -700 else math.exp(u),
    "logaddexp": _logaddexp,
    "table": lambda function, u: function(u),
    "sign": lambda u: float((u > 0) - (u < 0)) if u == u else math.nan,
}


@functools.lru_cache(4096)
def _evaluator_of(expression: Expr) -> Callable[[Mapping[str, float]], list[float]]:
    return evaluator([expression])


def evaluate(expression: Expr, values: Mapping[str, float]) -> float:
    return _evaluator_of(expression)(values)[0]


def own_values(expression: Expr, values: Mapping[str, float]) -> OwnValues:
    """Those of its parameters, with the derivatives of its tables, as a key for what is worked out from them."""
    names = expression.parameters
    return tuple([(name, value) for name, value in values.items() if name in names or name.rstrip("'") in names])


@functools.lru_cache(1024)
def constant_parts(expression: Expr) -> list[Expr]:
    if not expression.varies:
        return [expression]
    if expression.op in ("restated", "otherwise"):
        return constant_parts(expression.args[expression.op == "restated"])
    return [part for child in expression.children for part in constant_parts(child)]


def sign_of(constant: Expr, values: Mapping[str, float]) -> int:
    value = evaluate(constant, values)
    return (value > 0) - (value < 0)


def substitute(expression: Expr, new: Expr, old: Expr = X) -> Expr:
    @functools.cache
    def changed(part: Expr) -> Expr:
        if part == old:
            return new
        return rebuilt(part, changed) if part.children and (part.varies or not old.varies) else part

    return changed(expression)


def rebuilt(expression: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same operation on changed arguments."""
    args = tuple(map(change, expression.args))
    if expression.op in ("add", "mul"):
        return (add if expression.op == "add" else mul)(*args)
    return args[0] ** args[1] if expression.op == "pow" else Expr(expression.op, args)


def _text(expression: Expr, outer: int) -> str:
    """`outer` is how tightly the surroundings bind: 1 in a product, 2 in a divisor, 3 in a power."""
    op, args = expression.op, expression.args
    if op in ("either", "restated"):
        return _text(args[op == "either"], outer)
    if op == "number":
        text, binding = f"{args[0]:.15g}", 0 if args[0] < 0 else 4
    elif not expression.children:
        text, binding = args[0], 4
    elif op == "add":
        text, binding = " + ".join(_text(term, 0) for term in args).replace("+ -", "- "), 0
    elif op == "mul" or _divides(expression):
        factors = args if op == "mul" else (expression,)
        sign = "-" if factors[0].op == "number" and factors[0].args[0] < 0 else ""
        factors = (-factors[0], *factors[1:]) if sign else factors
        above = [_text(factor, 1) for factor in factors if not _divides(factor) and factor != ONE]
        below = [_text(factor.args[0] ** -factor.args[1], 2) for factor in factors if _divides(factor)]
        text, binding = sign + "/".join(["*".join(above) or "1", *below]), 0 if sign else 1
    elif op == "table":
        text, binding = f"{args[0]}({_text(args[1], 0)})", 4
    elif op == "pow" and args[1] == number(0.5):
        text, binding = f"sqrt({_text(args[0], 0)})", 4
    elif op == "pow":
        text, binding = f"{_text(args[0], 3)}^{_text(args[1], 3)}", 2
    else:
        text, binding = f"{op}({', '.join(_text(arg, 0) for arg in args)})", 4
    return f"({text})" if binding < outer else text


def _divides(factor: Expr) -> bool:
    return factor.op == "pow" and factor.args[1].op == "number" and factor.args[1].args[0] < 0
