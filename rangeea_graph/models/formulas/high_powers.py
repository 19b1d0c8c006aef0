"""Steep Hill functions, as x^n/(K^n + x^n), whose powers overflow though the quotient does not.

Where one term of the divisor is about the largest, all is divided by that term.
"""

import functools
import math
from collections.abc import Mapping

from rangeea_graph.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    as_power,
    as_typed,
    evaluate,
    mul,
    operands_of,
    otherwise,
    rebuilt,
    restatement,
)
from rangeea_graph.models.formulas.like_terms import collected
from rangeea_graph.models.formulas.taylor import only_near_zero

_SAFE_DIGITS = 75  # of a divisor, whose fourth power is in the derivatives
_DIGITS_BEYOND = 6  # a formula stays as it is if it is safe this many powers of ten past its threshold
_MOST_TERMS = 4


def _powers_in(expression: Expr) -> list[tuple[Expr, Expr]]:
    """Of the factors of its terms, those that are powers of something that varies."""
    powers = (as_power(factor) for term in operands_of("add", expression) for factor in operands_of("mul", term))
    return [(base, exponent) for base, exponent in powers if base.varies and exponent != ONE]


@functools.lru_cache(4096)
def has_sum_of_powers(expression: Expr) -> bool:
    """Under a power."""
    base, exponent = as_power(expression)
    is_one = base.op == "add" and exponent != ONE and bool(_powers_in(base))
    return is_one or any(map(has_sum_of_powers, expression.children))


def _digits(constant: Expr, values: Mapping[str, float]) -> float:
    """How far it is from 1, also if it overflows."""
    powers = ([abs(evaluate(part, values)) for part in as_power(factor)] for factor in operands_of("mul", constant))
    return sum(abs(math.log10(base)) * exponent for base, exponent in powers if base)


def _is_steep(factor: Expr, values: Mapping[str, float]) -> bool:
    total, exponent = as_power(factor)
    if total.op != "add" or len(total.args) > _MOST_TERMS or not (powers := _powers_in(total)):
        return False
    degree = max(abs(evaluate(power, values)) for _, power in powers)
    digits = max((_digits(term, values) for term in total.args if not term.varies), default=0.0)
    return degree > 2 and degree * _DIGITS_BEYOND + digits > _SAFE_DIGITS and evaluate(exponent, values) < 1


def _over(term: Expr, divisor: Expr, times: Expr = ONE) -> Expr:
    """term / divisor^times, with x^n / K^n as (x / K)^n."""
    exponents: dict[Expr, Expr] = {}
    for part, power in ((term, ONE), (divisor, -times)):
        for base, exponent in map(as_power, operands_of("mul", part)):
            exponents[base] = collected(exponents.get(base, ZERO) + exponent * power)
    bases: dict[Expr, Expr] = {}
    for base, exponent in exponents.items():
        if (opposite := collected(-exponent)) in bases:
            bases[opposite] /= base
        elif exponent != ZERO:
            bases[exponent] = bases.get(exponent, ONE) * base
    return mul(*(base**exponent for exponent, base in bases.items()))


def _divided(above: Expr, factor: Expr, largest: Expr, values: Mapping[str, float]) -> Expr:
    """above · factor, where this term of the factor's sum is about the largest."""
    total, exponent = as_power(factor)
    ratios = [_over(term, largest) for term in total.args]
    gates = (only_near_zero(ratio * 0.5) for ratio in ratios if ratio != ONE)
    under = add(*ratios)
    if evaluate(exponent, values).is_integer():
        above = add(*(_over(term, largest, -exponent) for term in operands_of("add", above)))
    else:  # only the term's size comes out of a root. Its sign stays inside, so that what is undefined remains so
        for base, power in map(as_power, operands_of("mul", largest)):
            parity = evaluate(power, values) % 2
            above *= (base**2) ** (power * exponent * 0.5)
            under *= (base * (base**2) ** -0.5) ** parity if parity else ONE
    return mul(*gates, above, under**exponent)


def without_high_powers(expression: Expr, values: Mapping[str, float]) -> Expr:
    if not (expression.varies and has_sum_of_powers(expression)):
        return expression
    if expression.op == "restated":
        return restatement(expression.args[0], without_high_powers(expression.args[1], values))
    factors = list(operands_of("mul", expression))
    divisor = next((factor for factor in factors if _is_steep(factor, values)), None)
    if divisor is None:
        return rebuilt(expression, lambda arg: without_high_powers(arg, values))
    factors.remove(divisor)
    total = as_power(divisor)[0]
    own = _powers_in(total)
    like = [
        factor for factor in factors if not _is_steep(factor, values) and dict(_powers_in(factor)).keys() & dict(own)
    ]
    like = sorted(like, key=lambda factor: not set(_powers_in(factor)) & set(own))[:1]
    like += [part for part in factors if not part.varies and _digits(part, values) > _SAFE_DIGITS][:1]
    for factor in like:
        factors.remove(factor)
    used = typed = mul(*like, divisor)
    for largest in total.args:
        used = otherwise(_divided(mul(*like), divisor, largest, values), used)
    return restatement(as_typed(typed), used) * without_high_powers(mul(*factors), values)
