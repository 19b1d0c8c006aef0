"""Removable gaps, as that of sin(x)/x at 0. Near each, a spelling with the zeros divided out takes over."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.expression import (
    ZERO,
    Expr,
    X,
    add,
    as_typed,
    call,
    evaluate,
    mul,
    number,
    otherwise,
    rebuilt,
    restatement,
    substitute,
    uses,
)
from rangeea_graph.models.formulas.factoring import Factoring, NotAnalytic
from rangeea_graph.models.formulas.overflow import has_exponentials
from rangeea_graph.models.formulas.separation import tidy
from rangeea_graph.models.formulas.taylor import only_near_zero
from rangeea_graph.models.formulas.zeros import are_close, nearest_zeros

_MOST_ZEROS = 12  # of one divisor that are looked at
_LEAST_GAPS, _MOST_SIZE = 3, 120  # further gaps are bridged only while the derivatives will still fit on a tape


class _Pole(NamedTuple):
    """A zero of a divisor."""

    point: Expr
    value: float  # NaN if it moves with the other variable


def is_removable(formulas: Iterable[Expr], variable: Expr, place: float, values: Mapping[str, float]) -> bool:
    """Whether they are all smooth there, although one divides by 0."""
    factoring = Factoring(variable, number(place), values)
    with contextlib.suppress(NotAnalytic):
        return all(factoring.factored(formula).order >= 0 for formula in formulas) and factoring.met_a_pole
    return False


def _divisor(expression: Expr, values: Mapping[str, float]) -> Expr | None:
    if expression.op == "pow" and not expression.args[1].varies:
        exponent = evaluate(expression.args[1], values)
        return expression.args[0] if exponent < 0 and exponent.is_integer() else None
    return call("cos", expression.args[0]) if expression.op == "tan" else None


@functools.lru_cache(4096)
def _may_divide(expression: Expr, variable: Expr) -> bool:
    op, args = expression.op, expression.children
    is_quotient = op == "tan" or (op == "pow" and not (args[1].op == "number" and args[1].args[0] > 0))
    return variable in expression.variables and (is_quotient or any(_may_divide(arg, variable) for arg in args))


@functools.lru_cache(4096)
def may_have_gaps(expression: Expr, variable: Expr) -> bool:
    """Whether anything stands beside a divisor that could make up for its zeros. Most formulas stop here."""
    op, args = expression.op, [arg for arg in expression.children if variable in arg.variables]
    dividing = sum(_may_divide(arg, variable) for arg in args)
    is_possible = dividing > 1 if op == "add" else dividing > 0 and (len(args) > 1 or op == "pow")
    return op != "restated" and (is_possible or any(may_have_gaps(arg, variable) for arg in args))


@functools.lru_cache(4096)
def _linear_roots(expression: Expr, variable: Expr) -> tuple[Expr, ...]:
    """Of its parts that are linear in the variable, as formulas, so that other parameter values need no other code."""
    if variable not in expression.variables:
        return ()
    if not uses(expression, "sign") and variable not in (slope := derivative(expression, variable)).variables:
        return (tidy(-substitute(expression, ZERO, variable) / slope),)
    return tuple(root for child in expression.children for root in _linear_roots(child, variable))


def _size(expression: Expr) -> int:
    """The number of its distinct parts that vary."""
    seen, waiting = set(), [expression]
    while waiting:
        if (part := waiting.pop()).varies and part not in seen:
            seen.add(part)
            waiting += part.children
    return len(seen)


class GapFinder:
    """For one variable, strictly inside a span. Of many gaps, those nearest to 0 are bridged.

    If the variable is known to stay between the two gaps `around` some place, only those are.
    """

    def __init__(self, variable: Expr, values: Mapping[str, float], span: Interval, around: float | None) -> None:
        self._variable, self._values, self._span, self._around = variable, values, span, around
        self._factorings: dict[Expr, Factoring] = {}
        self._zeros: dict[Expr, list[_Pole]] = {}

    def _factoring(self, point: Expr) -> Factoring:
        if point not in self._factorings:
            self._factorings[point] = Factoring(self._variable, point, self._values)
        return self._factorings[point]

    def bridged(self, expression: Expr) -> Expr:
        """Each smallest part that has no pole where a divisor in it vanishes is restated."""
        if not (may_have_gaps(expression, self._variable) and self._poles(expression)):
            return expression
        if expression.op == "pow" and expression.args[1].varies:  # as (1 + x)^(1/x)
            exponent = expression.args[1] * call("log", expression.args[0])
            bridged = self.bridged(exponent)
            return expression if bridged == exponent else restatement(as_typed(expression), call("exp", bridged))
        expression = rebuilt(expression, self.bridged)
        if expression.op not in ("add", "mul", "pow"):
            return expression
        op, combine = expression.op, add if expression.op == "add" else mul
        operands = (expression,) if op == "pow" else expression.args
        gaps = {pole: found for pole in self._in_reach(expression) if (found := self._gap_among(operands, op, pole))}
        if not gaps:
            return expression
        involved = {operand for found in gaps.values() for operand in found}
        if op == "mul":  # these may have a gap in the other variable, or make up for an overflow
            variables = mul(*involved).variables
            others = (operand for operand in operands if operand.varies and operand.variables <= variables)
            involved |= {other for other in others if len(variables) > 1 or has_exponentials(other)}
        part = combine(*(operand for operand in operands if operand in involved))
        return combine(self._restated(part, gaps), *(operand for operand in operands if operand not in involved))

    def _in_reach(self, expression: Expr) -> list[_Pole]:
        poles = self._poles(expression)
        if self._around is None:
            return poles
        before = max((pole.value for pole in poles if pole.value <= self._around), default=-math.inf)
        after = min((pole.value for pole in poles if pole.value > self._around), default=math.inf)
        return [pole for pole in poles if not (pole.value < before or pole.value > after)]

    def _gap_among(self, operands: tuple[Expr, ...], op: str, pole: _Pole) -> list[Expr]:
        """The operands that make a removable gap there, if any do."""
        factoring, orders = self._factoring(pole.point), {}
        for operand in operands:
            with contextlib.suppress(NotAnalytic):
                orders[operand] = factoring.factored(operand).order
        if op == "pow":
            found = list(orders)
        else:
            found = [part for part in operands if orders.get(part, 0) < 0 or (op == "mul" and orders.get(part))]
        with contextlib.suppress(NotAnalytic):
            whole = (add if op == "add" else mul)(*found)
            if pole in self._poles(whole) and factoring.factored(whole).order >= 0:
                return found
        return []

    def _restated(self, part: Expr, gaps: Iterable[_Pole]) -> Expr:
        used, places = part, [pole.value for pole in self._poles(as_typed(part))]
        for count, gap in enumerate(sorted(gaps, key=lambda gap: abs(gap.value))):
            if count >= _LEAST_GAPS and _size(used) > _MOST_SIZE:
                break
            with contextlib.suppress(NotAnalytic):
                factoring = self._factoring(gap.point)
                near = tidy(factoring.regular(part))
                distances = [abs(place - gap.value) for place in places if not are_close(place, gap.value)]
                if distances := [distance for distance in distances if distance > 0]:  # it still divides by 0 there
                    near *= only_near_zero(factoring.distance * 2.0 ** -math.floor(math.log2(0.6 * min(distances))))
                used = otherwise(near, used)
        return part if used == part else restatement(as_typed(part), used)

    def _poles(self, expression: Expr) -> list[_Pole]:
        """Each place once."""
        poles: list[_Pole] = []
        for divisor in self._divisors(expression):
            if divisor not in self._zeros:
                self._zeros[divisor] = self._zeros_of(divisor)
            for pole in self._zeros[divisor]:
                if not any(pole.point == known.point or are_close(pole.value, known.value) for known in poles):
                    poles.append(pole)
        return poles

    def _divisors(self, expression: Expr) -> Iterator[Expr]:
        if _may_divide(expression, self._variable) and expression.op != "restated":
            if divisor := _divisor(expression, self._values):
                yield divisor
            for child in expression.children:
                yield from self._divisors(child)

    def _zeros_of(self, divisor: Expr) -> list[_Pole]:
        divisor = as_typed(divisor)
        roots = [
            _Pole(root, math.nan if root.varies else evaluate(root, self._values))
            for root in _linear_roots(divisor, self._variable)
        ]
        if len(divisor.variables) > 1 or uses(divisor, "sign", "table"):
            return [root for root in roots if root.point.varies or self._span[0] < root.value < self._span[1]]
        in_x = divisor if self._variable == X else substitute(divisor, X, self._variable)
        return [
            next((root for root in roots if are_close(root.value, place)), _Pole(number(place), place))
            for place in nearest_zeros(in_x, self._values, self._span, self._around or 0.0, _MOST_ZEROS)
        ]
