"""A function is judged by its values. So parts that overflow or divide 0 by 0 only as they are typed are *restated*.

A restated part keeps its typed spelling, from which pieces, domains and closed maps are found. Values, derivatives and
bounds come from the other.
"""

import functools
import math
from collections.abc import Mapping

from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.formulas.expression import (
    ONE,
    Expr,
    OwnValues,
    T,
    X,
    as_typed,
    call,
    evaluate,
    mul,
    number,
    own_values,
    rebuilt,
    restatement,
    uses,
)
from rangeea_graph.models.formulas.gaps import GapFinder, may_have_gaps
from rangeea_graph.models.formulas.guards import SWITCHES
from rangeea_graph.models.formulas.high_powers import has_sum_of_powers, without_high_powers
from rangeea_graph.models.formulas.overflow import without_large_exponentials
from rangeea_graph.models.formulas.zeros import Zeros, zeros

RESTATING_OPS = "restated", "otherwise", "logistic", "logaddexp"
_LINE = -math.inf, math.inf
_TINY = 1e-300


def restated(formula: Expr, values: Mapping[str, float], domain: Interval = _LINE, time: float | None = None) -> Expr:
    """For these values of its parameters. A gap at an end of the domain is left to the end's series.

    With a `time`, it need only hold between the two gaps in t around that, as in an epoch.
    """
    return _for_any_values(formula) or _restated(formula, own_values(formula, values), domain, time)


@functools.lru_cache(1024)
def _for_any_values(formula: Expr) -> Expr | None:
    """None if the values matter. For most formulas they do not, and other parameters then cost nothing."""
    typed = as_typed(formula)
    if may_have_gaps(typed, X) or may_have_gaps(typed, T) or has_sum_of_powers(typed):
        return None
    return _with_exact_signs(without_large_exponentials(typed))


@functools.lru_cache(1024)
def _restated(formula: Expr, parameters: OwnValues, domain: Interval, time: float | None) -> Expr:
    formula, values = as_typed(formula), dict(parameters)
    for variable, span, around in ((X, domain, None), (T, _LINE, time)):
        if may_have_gaps(formula, variable):
            formula = GapFinder(variable, values, span, around).bridged(formula)
    return _with_exact_signs(without_large_exponentials(without_high_powers(formula, values)))


def _with_exact_signs(formula: Expr) -> Expr:
    """Code gives 0 either sign, which will not do if the argument may be 0 on a whole interval, as max(x, 0) is."""
    if not uses(formula, "sign"):
        return formula
    if formula.op == "restated":
        return restatement(formula.args[0], _with_exact_signs(formula.args[1]))
    formula = rebuilt(formula, _with_exact_signs)
    if formula.op != "sign" or not uses(formula.args[0], *SWITCHES):
        return formula
    # Not by `add`, which would fold the margin into a number of the argument.
    below, above = (call("sign", Expr("add", (formula.args[0], margin))) for margin in map(number, (-_TINY, _TINY)))
    return restatement(as_typed(formula), (below + above) * 0.5)


@functools.lru_cache(256)
def variables_with_gaps(formula: Expr) -> frozenset[Expr]:
    """Along which a restated formula changes its spelling."""
    own = formula.variables if formula.op == "otherwise" else frozenset()
    return own.union(*map(variables_with_gaps, formula.children))


def typed_zeros(part: Expr, values: Mapping[str, float], interval: Interval, *, are_times: bool = False) -> Zeros:
    """As `zeros`, for a formula in x as it was typed. Each factor is searched by itself, so gaps are among them."""

    def by_factor(factor: Expr) -> Expr:
        if factor.op == "mul" or (factor.op == "pow" and factor.args[0].varies):
            return mul(*map(by_factor, factor.args if factor.op == "mul" else factor.args[:1]))
        return restated(factor, values)

    return zeros(by_factor(part), values, interval, are_times=are_times)


def spelled_at(expression: Expr, there: Mapping[str, float]) -> Expr:
    """One of the RESTATING_OPS in terms of the others, in a spelling that does not overflow at this place."""
    op, args = expression.op, expression.args
    if op in ("restated", "otherwise"):
        return args[1]
    if op == "logistic":
        is_low = evaluate(args[0], there) < 0
        small = call("exp", args[0] if is_low else -args[0])
        return (small if is_low else ONE) / (small + 1)
    larger, smaller = args if evaluate(args[0] - args[1], there) > 0 else args[::-1]
    return larger + call("log1p", call("exp", smaller - larger))
