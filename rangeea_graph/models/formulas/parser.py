"""Reading a formula against a whitelist of names, by recursive descent."""

import functools
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.formulas.curves import or_curve
from rangeea_graph.models.formulas.expression import ONE, Expr, T, X, add, call, evaluate, mul, number, parameter
from rangeea_graph.models.formulas.functions import FUNCTIONS, SHORTHANDS
from rangeea_graph.support.arguments import real

MOST_CHARACTERS = 1000
MOST_DEPTH = 20
MOST_DEGREE = 100  # the product of nested numerical exponents

_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: functools.partial(call, name) for name in FUNCTIONS},
    **{"arc" + name[1:]: functools.partial(call, name) for name in FUNCTIONS if name[0] == "a"},
    **SHORTHANDS,
}
_E = call("exp", ONE)
_CONSTANTS = {"pi": number(math.pi), "e": _E}
_JUMPS = ("floor", "ceil", "round", "where", "piecewise")
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "[": "(", "]": ")"})
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")


def spelled(name: str) -> str:
    """A name with its Greek letters written out, so that κ and kappa are one parameter."""

    def letter(match: re.Match[str]) -> str:
        words = unicodedata.name(match[0], "?").lower().replace("lamda", "lambda").split()
        return words[-1].capitalize() if "capital" in words else words[-1]

    return re.sub("[Α-Ωα-ω]", letter, unicodedata.normalize("NFKC", name))


def parameter_values(params: Any, variables: str) -> dict[str, Any]:
    """Numbers and curves."""
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise ArgumentError(f'params must map names to numbers, as {{"kappa": 1.0}} does, but is {params!r}.')
    for name in params:
        if not (isinstance(name, str) and spelled(name).isidentifier()) or name in tuple(variables):
            raise ArgumentError(f"{name!r} cannot name a parameter. Use a word other than {' and '.join(variables)}.")
    if len({spelled(name) for name in params}) < len(params):
        raise ArgumentError("params gives one parameter twice, once in Greek and once spelled out. Keep one.")
    return {name: or_curve(real)(f"params[{name!r}]", value) for name, value in params.items()}


def _tokens(text: str) -> list[str]:
    plain = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda raised: f"^({raised[0]})", text)
    return _TOKEN.findall(unicodedata.normalize("NFKC", plain).translate(_SIGNS).replace("√", " sqrt"))


def parameter_names(*formulas: str) -> list[str]:
    """The words in them that nothing else explains."""
    known = {"x", "X", "t", *_CONSTANTS}
    words = dict.fromkeys(token for formula in formulas for token in _tokens(formula) if re.match(r"[^\W\d]", token))
    return [word for word in words if spelled(word) not in known and word.lower() not in (*_FUNCTIONS, *_JUMPS)]


@functools.lru_cache(256)
def unused_names(names: tuple[str, ...], *formulas: str) -> list[str]:
    words = {spelled(token) for formula in formulas for token in _tokens(formula)}
    return [name for name in names if spelled(name) not in words]


def warn_of_unused(names: Iterable[str], *formulas: str, stacklevel: int = 4) -> None:
    if unused := unused_names(tuple(names), *formulas):
        warnings.warn(f"No formula uses {', '.join(unused)} of params, so that has no effect.", stacklevel=stacklevel)


def parse(argument: str, text: str, parameters: Any, *, definitions: Any = ()) -> Expr:
    """`parameters` lists the names allowed beside x and t. Errors name `argument`."""
    if len(text) > MOST_CHARACTERS:
        raise ArgumentError(
            f"{argument} has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. Shorten it."
        )
    names = {**_CONSTANTS, "x": X, "X": X, "t": T}
    names.update({spelled(name): parameter(name) for name in parameters})
    names.update({spelled(name): meaning for name, meaning in dict(definitions).items()})
    return _Parser(argument, text, names).formula()


class _Parser:
    def __init__(self, argument: str, text: str, names: dict[str, Expr]) -> None:
        self.argument, self.text, self.names = argument, text, names
        self.tokens = ["", *reversed(_tokens(text))]
        self.depth = 0

    def fail(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) < 80 else self.text[:75] + "..."
        raise ArgumentError(f"In {self.argument} = {shown!r}: {problem}")

    def take(self, *tokens: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in tokens else ""

    def unexpected(self) -> NoReturn:
        token = self.tokens[-1]
        if not token:
            self.fail("the formula ends too early. Look for a missing term or ')'.")
        if token == "(" or token[0].isalnum():
            self.fail(f"an operator is missing before {token!r}. Write products out, as in 2*x.")
        self.fail(f"{token!r} is not allowed here. Use numbers with a decimal point, names, + - * / ^ and ( ).")

    def formula(self) -> Expr:
        expression = self.sum()
        if self.tokens[-1]:
            self.unexpected()
        if _degree(expression) > MOST_DEGREE:
            self.fail(f"its powers multiply to a degree above {MOST_DEGREE}. Use smaller exponents.")
        return expression

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())
        return add(*terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else self.signed() ** -1)
        return mul(*factors)

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            self.fail(f"it is nested more than {MOST_DEPTH} deep. Simplify it.")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> Expr:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        if base == _E:
            return call("exp", exponent)
        if exponent.op == "pow" and exponent.args[1] not in (number(-1), number(0.5)):
            self.fail("a tower of powers is not allowed. Work the exponent out, or write it with exp and log.")
        return base**exponent

    def atom(self) -> Expr:
        token = self.tokens[-1]
        if self.take("("):
            return self.closed([self.sum()])[0]
        if re.match(r"\.?[0-9]", token):
            if not math.isfinite(float(token)):
                self.fail(f"the number {token} is too large for double precision.")
            return number(float(self.tokens.pop()))
        if not re.match(r"[^\W\d]", token):
            self.unexpected()
        name = spelled(self.tokens.pop())
        if name.lower() in _FUNCTIONS and self.take("("):
            return self.function(name.lower())
        if name in self.names:
            return self.names[name]
        if name.lower() in _JUMPS:
            self.fail(f"{token} is not supported. Write each jump with step, as in 1 + 2*step(x - 3).")
        if name.lower() in _FUNCTIONS:
            self.fail(f"{token} needs its argument in parentheses, as in {token}(x).")
        if self.tokens[-1] == "(":
            self.fail(f"the function {token!r} is unknown. Known are {', '.join(sorted(_FUNCTIONS))}.")
        self.fail(f"the name {token!r} is unknown. The state is called x; give any other name a value as a parameter.")

    def function(self, name: str) -> Expr:
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        if len(arguments) != (2 if name in ("max", "min") else 1):
            self.fail(f"{name} cannot take {len(arguments)} argument(s). Decimals need a point, not a comma.")
        return _FUNCTIONS[name](*self.closed(arguments))

    def closed(self, inside: list[Expr]) -> list[Expr]:
        if not self.take(")"):
            self.unexpected()
        return inside


def _degree(expression: Expr) -> float:
    inner = max(map(_degree, expression.children), default=1.0)
    if expression.op != "pow" or expression.args[1].varies or expression.args[1].parameters:
        return inner
    exponent = abs(evaluate(expression.args[1], {}))
    return inner * max(exponent, 1.0) if math.isfinite(exponent) else math.inf
