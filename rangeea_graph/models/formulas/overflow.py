"""Overflow that is only in a formula's spelling, as in exp(k*x)/(1 + exp(k*x)).

A sum Σ c exp(u) is held as its *scale* Σ exp(u) times a weighted mean of its c. The weights are logistic functions, and
scales are divided by one another in their exponents. So no part is much larger than the whole, and neither is any part
of a derivative.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from rangeea_graph.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    as_power,
    as_typed,
    call,
    has_minus,
    logaddexp,
    logistic,
    mul,
    operands_of,
    otherwise,
    rebuilt,
    restatement,
    uses,
)
from rangeea_graph.models.formulas.like_terms import collected, monomials, shapes
from rangeea_graph.models.formulas.taylor import only_near_zero

Sum = dict[Expr, Expr]  # the coefficient of each exponent
Scale = tuple[Expr, ...]  # the exponents
_MOST_TERMS = 8
_MOST_CHOICES = 64
_SATURATED = 100.0  # beyond exp(100), exp(-z), tanh(z) and their like are constant to far below rounding


def _product(sums: Iterable[Sum]) -> Sum:
    return _merged(
        (collected(add(*(u for u, _ in choice))), mul(*(c for _, c in choice)))
        for choice in itertools.product(*(terms.items() for terms in sums))
    )


def _merged(terms: Iterable[tuple[Expr, Expr]]) -> Sum:
    merged: Sum = {}
    for exponent, coefficient in terms:
        merged[exponent] = merged.get(exponent, ZERO) + coefficient
    return merged


@functools.lru_cache(4096)
def _as_sum(expression: Expr) -> Sum:
    """sinh and expm1 keep their digits at 0 in a coefficient."""
    op, args, whole = expression.op, expression.args, {ZERO: expression}
    if not (expression.varies or op in ("exp", "mul")):  # a constant may overflow too, as in exp(k*x) + exp(k*c)
        return whole
    if op == "exp" or (op == "pow" and not args[0].varies):
        return {_exponent(expression): ONE}
    if op in ("cosh", "sinh"):
        return dict.fromkeys((args[0], -args[0]), (call("tanh", args[0]) if op == "sinh" else ONE) * 0.5)
    if op == "expm1":
        return dict.fromkeys((args[0], ZERO), call("tanh", args[0] * 0.5))
    if op == "add":
        terms = _merged(term for arg in args for term in _as_sum(arg).items())
        if len(terms) == 2 and add(*terms.values()) == ZERO:
            (u, coefficient), (v, _) = terms.items()
            terms = dict.fromkeys(terms, coefficient * call("tanh", collected(u - v) * 0.5))
        return terms if len(terms) <= _MOST_TERMS else whole
    if op == "pow" and not args[1].varies and list((base := _as_sum(args[0])).values()) == [ONE]:
        return {next(iter(base)) * args[1]: ONE}
    if op == "pow" and args[1].op == "number" and args[1].args[0] in (2, 3):
        op, args = "mul", args[:1] * int(args[1].args[0])
    if op == "mul" and math.prod(map(len, sums := list(map(_as_sum, args)))) <= _MOST_TERMS:
        return product if list(product := _product(sums)) != [ZERO] else whole
    return whole


def _exponent(exponential: Expr) -> Expr:
    first, last = exponential.args[0], exponential.args[-1]
    return first if exponential.op == "exp" else last * call("log", first)


def has_exponentials(factor: Expr) -> bool:
    return any(exponent.varies for exponent in _as_sum(as_power(factor)[0]))


def _log_sum(exponents: Sequence[Expr]) -> Expr:
    return functools.reduce(logaddexp, (collected(_safe(exponent)) for exponent in exponents))


def _weight(own: Expr, scale: Scale) -> Expr:
    """exp(own) over the scale that it is in."""
    gaps = [exponent - own for exponent in scale if exponent != own]
    return logistic(-_log_sum(gaps)) if gaps else ONE


def _raised(base: Expr, power: Expr) -> Expr:
    """A root of a logistic function would have no slope where that underflows."""
    if base.op != "logistic" or (power.op == "number" and power.args[0].is_integer()):
        return base**power
    return call("exp", -power * logaddexp(ZERO, -base.args[0]))


def _safe_factor(factor: Expr) -> Expr:
    if factor.op != "pow":
        return _safe(factor)
    base, power = map(_safe, factor.args)
    if base.op == "restated" and base.args[1].op == "logistic":
        return restatement(as_typed(factor), _raised(base.args[1], power))
    return base**power


def _mean(terms: Sum) -> Expr:
    if len(set(terms.values())) == 1:
        return _safe(next(iter(terms.values())))
    return add(*(_safe(coefficient) * _weight(exponent, tuple(terms)) for exponent, coefficient in terms.items()))


def _with_numbers_inside(terms: Sum) -> Sum:
    """Unequal positive numbers go into the exponents, which spares the mean and its looser bounds."""
    if len(set(terms.values())) > 1 and all(c.op == "number" and c.args[0] > 0 for c in terms.values()):
        return _merged((exponent + math.log(c.args[0]), ONE) for exponent, c in terms.items())
    return terms


def _over_scales(exponent: Expr, divisors: Mapping[Scale, Expr]) -> Expr:
    """exp(exponent) times negative powers of scales."""
    for choice in itertools.islice(itertools.product(*divisors), _MOST_CHOICES):
        rest = collected(add(exponent, *map(mul, choice, divisors.values())))
        if not shapes(rest) & set().union(*(shapes(u) for scale in divisors for u in scale)):
            weights = map(_raised, map(_weight, choice, divisors), (-power for power in divisors.values()))
            return mul(ONE if rest == ZERO else call("exp", _safe(rest)), *weights)
    logarithms = []
    for scale, power in divisors.items():  # the first divisor that is like the exponent takes it in
        if power.op == "number" and any(shapes(u) & shapes(exponent) for u in scale):
            scale, exponent = tuple(u + exponent * (1 / power.args[0]) for u in scale), ZERO
        logarithms.append(power * _log_sum(scale))
    return call("exp", add(_safe(exponent), *logarithms))


def _split(factors: Iterable[Expr]) -> tuple[list[Expr], Expr, dict[Scale, Expr]]:
    """A product as powers of means, one exponent, and the power of each scale."""
    means, exponent, powers = [], ZERO, dict[Scale, Expr]()
    for base, power in map(as_power, factors):
        terms = _with_numbers_inside(_as_sum(base))
        means.append(_mean(terms) ** power)
        if len(terms) == 1:
            exponent += next(iter(terms)) * power
        else:
            scale = next((known for known in powers if set(known) == set(terms)), tuple(terms))
            powers[scale] = collected(powers.get(scale, ZERO) + power)
    return means, exponent, {scale: power for scale, power in powers.items() if power != ZERO}


def _quotient(factors: Sequence[Expr]) -> Expr:
    means, exponent, powers = _split(factors)
    above = [scale for scale, power in powers.items() if power.op == "number" and power.args[0] in (1, 2)]
    copies = [dict.fromkeys(scale, ONE) for scale in above for _ in range(int(powers[scale].args[0]))]
    if math.prod(map(len, copies)) > _MOST_TERMS:
        above, copies = [], []
    divisors = {scale: power for scale, power in powers.items() if scale not in above}
    return mul(*means, add(*(_over_scales(exponent + u, divisors) * c for u, c in _product(copies).items())))


def _may_overflow(factors: Sequence[Expr]) -> bool:
    """Whether they divide by a sum, or one grows where another decays."""
    powers = [(_as_sum(base), power) for base, power in map(as_power, factors)]
    if any(len(terms) > 1 and has_minus(power) for terms, power in powers):
        return True
    exponents = [[u * power for u in terms if u.varies] for terms, power in powers]
    return any(
        shapes(u) & shapes(v) and not all(monomials(v).get(key, 0) * size > 0 for key, size in monomials(u).items())
        for first, second in itertools.combinations(exponents, 2)
        for u, v in itertools.product(first, second)
    )


def _holds(expression: Expr, part: Expr) -> bool:
    return expression == part or any(_holds(child, part) for child in expression.children)


def _safe_product(factors: Sequence[Expr]) -> Expr:
    """Functions of t and of x stay apart if they can, since noise is told by that to be a product."""
    exponential = [factor for factor in factors if has_exponentials(factor)]
    is_mixed = any(len(factor.variables) > 1 for factor in exponential)
    groups: dict[frozenset[Expr], list[Expr]] = {}
    for factor in exponential:
        groups.setdefault(frozenset() if is_mixed else factor.variables, []).append(factor)
    result = list(factors)
    for group in filter(_may_overflow, groups.values()):
        constants = (factor for factor in result if factor.op == "exp" and not factor.varies)
        group += [constant for constant in constants if any(_holds(factor, constant) for factor in group)]
        result[result.index(group[0])] = restatement(as_typed(mul(*group)), _quotient(group))
        result = [factor for factor in result if factor not in group]
    return mul(*map(_safe_factor, result))


def _logarithm(argument: Expr) -> Expr | None:
    factors = operands_of("mul", argument)
    if not any(map(has_exponentials, factors)):
        return None
    means, exponent, powers = _split(factors)
    logarithms = (power * _log_sum(scale) for scale, power in powers.items())
    return add(ZERO if mul(*means) == ONE else call("log", mul(*means)), _safe(collected(exponent)), *logarithms)


def _saturated(function: Expr) -> Expr | None:
    """For exp(-exp(u)) or atan(exp(u)), whose slopes would be 0 times infinity where they no longer change."""
    terms = _as_sum(function.args[0])
    exponents = [exponent for exponent in terms if exponent.varies]
    if len(exponents) != 1 or (size := terms[exponents[0]]).varies:
        return None
    rest = add(*(c if u == ZERO else c * call("exp", u) for u, c in terms.items() if not u.varies))
    limit = call("log", call("abs", size) + 1e-300) - _SATURATED
    if rest != ZERO:  # which must never outgrow the level
        limit -= call("log", rest**2 + 1) * 0.5
    return call(function.op, _safe(rest) + size * call("exp", -_log_sum([-exponents[0], limit])))


def _safe_inside(expression: Expr) -> Expr:
    return rebuilt(expression, _safe) if expression.varies and expression.children else expression


@functools.lru_cache(4096)
def _safe(expression: Expr) -> Expr:
    op, args = expression.op, expression.args
    if op == "restated":
        return restatement(args[0], _safe(args[1]))
    if op in ("mul", "pow") and expression.varies:
        return _safe_product(operands_of("mul", expression))
    used = None
    if op in ("log", "log1p"):
        used = _logarithm(args[0] + (1 if op == "log1p" else 0))
        if used and op == "log1p" and uses(used, "log"):  # that would lose the digits which log1p keeps
            used = otherwise(only_near_zero(_safe(args[0])) * _safe_inside(expression), used)
    elif op in ("exp", "expm1", "tanh", "atan", "erf", "logistic"):
        used = _saturated(expression)
    return restatement(as_typed(expression), used) if used else _safe_inside(expression)


def without_large_exponentials(expression: Expr) -> Expr:
    return _safe(expression)
