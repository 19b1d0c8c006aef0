"""Interval arithmetic on a whole tail, where plain intervals would meet ∞ - ∞.

Toward an end of the domain, x is ±s or end ± 1/s, with s ≥ reach. Every quantity is held as

    offset + exp(rate · s) · s^power · (log s)^logs · [low, high],

which is true for all such s. In a sum the larger scale wins, and the smaller widens its interval.
"""

import math

from rangeea_graph.kernels.jit import Pointer, Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import doubles_at
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import UNDEFINED, Interval, apply, at_point, plus, power, rounded, times

Scale = tuple[float, float, float]  # (rate, power, logs)
Term = tuple[Scale, Interval]
Tail = tuple[float, Term]

_FLAT = (0.0, 0.0, 0.0)
_NOTHING = (_FLAT, (0.0, 0.0))
_SAME = 2.0**-44  # exponents and offsets this close are equal but for rounding


@inline_kernel
def _sum(a: float, b: float) -> float:
    return 0.0 if abs(a + b) < _SAME * max(abs(a), abs(b)) else a + b


@inline_kernel
def _point(value: float) -> Interval:
    return value, value


@inline_kernel
def growth(scale: Scale) -> float:
    """Positive if the scale grows, negative if it decays."""
    return scale[0] if scale[0] != 0.0 else scale[1] if scale[1] != 0.0 else scale[2]


@kernel
def _values_of(scale: Scale, reach: float) -> Interval:
    """All that the scale takes for s ≥ reach."""
    if growth(scale) == 0.0:
        return 1.0, 1.0
    side, log_reach = math.copysign(1.0, growth(scale)), math.log(reach)
    rate, exponent, logs = side * scale[0], side * scale[1], side * scale[2]
    if rate * reach + exponent + min(logs, 0.0) / log_reach < 0.0:  # not yet monotone
        return 0.0, math.inf
    logarithm = scale[0] * reach + scale[1] * log_reach + scale[2] * math.log(log_reach)
    start = math.exp(logarithm - side * _SAME * (1.0 + abs(logarithm)))
    return rounded(start, math.inf) if side > 0.0 else rounded(0.0, start)


@kernel
def _merge(a: Term, b: Term, reach: float) -> Term:
    if a[1] == (0.0, 0.0) or b[1] == (0.0, 0.0):
        return b if a[1] == (0.0, 0.0) else a
    ratio = _sum(b[0][0], -a[0][0]), _sum(b[0][1], -a[0][1]), _sum(b[0][2], -a[0][2])
    if growth(ratio) > 0.0:
        a, b, ratio = b, a, (-ratio[0], -ratio[1], -ratio[2])
    return a[0], plus(a[1], times(b[1], _values_of(ratio, reach)))


@kernel
def leading(tail: Tail, reach: float) -> Term:
    """The same quantity with no offset."""
    return _merge((_FLAT, _point(tail[0])), tail[1], reach)


@kernel
def span_of(tail: Tail, reach: float) -> Interval:
    return plus(_point(tail[0]), times(tail[1][1], _values_of(tail[1][0], reach)))


@kernel
def _times(a: Tail, b: Tail, reach: float) -> Tail:
    (scale_a, factor_a), (scale_b, factor_b) = a[1], b[1]
    if factor_a != (0.0, 0.0) and factor_b != (0.0, 0.0) and max(growth(scale_a), growth(scale_b)) >= 0.0:
        # Multiplying out would count a bounded part twice; only small corrections are worth keeping apart.
        a, b = (0.0, leading(a, reach)), (0.0, leading(b, reach))
        (scale_a, factor_a), (scale_b, factor_b) = a[1], b[1]
    scale = _sum(scale_a[0], scale_b[0]), _sum(scale_a[1], scale_b[1]), _sum(scale_a[2], scale_b[2])
    mixed = _merge((scale_a, times(factor_a, _point(b[0]))), (scale_b, times(factor_b, _point(a[0]))), reach)
    return a[0] * b[0], _merge(mixed, (scale, times(factor_a, factor_b)), reach)


@kernel
def _power(a: Tail, exponent: float, reach: float) -> Tail:
    offset, (scale, factor) = a
    if offset != 0.0 and growth(scale) < 0.0:  # the mean value theorem, around the limit
        slope = times(
            _point(exponent), power(plus(_point(offset), _with_zero(span_of((0.0, a[1]), reach))), exponent - 1.0)
        )
        return math.pow(offset, exponent), (scale, times(factor, slope))
    scale, factor = leading(a, reach)
    return 0.0, ((scale[0] * exponent, scale[1] * exponent, scale[2] * exponent), power(factor, exponent))


@inline_kernel
def _with_zero(a: Interval) -> Interval:
    return (min(a[0], 0.0), max(a[1], 0.0)) if a[0] <= a[1] else UNDEFINED


@kernel
def slopes_of(code: int, a: Interval) -> Interval:
    """The function's derivative on an interval."""
    one, minus = (1.0, 1.0), (-1.0, -1.0)
    if code == layout.EXP:
        return apply(code, a)
    if code == layout.LOG:
        return power(a, -1.0)
    if code in (layout.SIN, layout.COS):
        return apply(wide(layout.COS), a) if code == layout.SIN else times(minus, apply(wide(layout.SIN), a))
    if code == layout.LOGISTIC:
        return times(apply(code, a), apply(code, times(minus, a)))
    if code == layout.TANH:
        return plus(one, times(minus, power(apply(code, a), 2.0)))
    if code == layout.ERF:
        return times(_point(2.0 / math.sqrt(math.pi)), apply(wide(layout.EXP), times(minus, power(a, 2.0))))
    return power(plus(one, power(a, 2.0)), -1.0 if code == layout.ATAN else -0.5)


@kernel
def _exponential(a: Tail, reach: float) -> Tail:
    """Of a growing quantity."""
    offset, (scale, factor) = a
    front = apply(wide(layout.EXP), _point(offset))
    is_sharp = factor[1] - factor[0] <= _SAME * abs(factor[1]) < math.inf
    middle = 0.5 * (factor[0] + factor[1])
    if is_sharp and (scale == (0.0, 1.0, 0.0) or scale == (0.0, 0.0, 1.0)):
        return 0.0, ((middle * scale[1], middle * scale[2], 0.0), front)
    rates = times(factor, _values_of((scale[0], scale[1] - 1.0, scale[2]), reach))  # the exponent over s
    if -math.inf < rates[1] < 0.0:
        return 0.0, ((rates[1], 0.0, 0.0), times(front, (0.0, 1.0)))
    if rates[0] > 0.0:
        return 0.0, ((rates[0], 0.0, 0.0), times(front, (1.0, math.inf)))
    return 0.0, (_FLAT, apply(wide(layout.EXP), span_of(a, reach)))


@kernel
def _logarithm(term: Term, reach: float) -> Tail:
    (rate, exponent, logs), factor = term
    total = (_FLAT, apply(wide(layout.LOG), factor))
    total = _merge(total, ((0.0, 1.0, 0.0), _point(rate)), reach)
    total = _merge(total, ((0.0, 0.0, 1.0), _point(exponent)), reach)
    return 0.0, _merge(total, ((0.0, 0.0, 0.5), times(_point(logs), (0.0, 1.0))), reach)  # 0 < log L < √L


@kernel
def _apply(code: int, a: Tail, reach: float) -> Tail:
    offset, (scale, factor) = a
    if code == layout.LOG and (offset == 0.0 or growth(scale) > 0.0):
        return _logarithm(leading(a, reach), reach)
    if growth(scale) < 0.0:  # the mean value theorem, around the limit
        limit = at_point(code, offset)
        limit = 0.0 if code in (layout.SIN, layout.COS) and abs(limit) < _SAME * abs(offset) else limit
        around = plus(_point(offset), _with_zero(span_of((0.0, a[1]), reach)))
        return limit, (scale, times(factor, slopes_of(code, around)))
    span = span_of(a, reach)
    if growth(scale) > 0.0 and code == layout.EXP:
        return _exponential(a, reach)
    if growth(scale) > 0.0 and code in (layout.TANH, layout.ERF) and (span[0] > 1.0 or span[1] < -1.0):
        side = math.copysign(1.0, span[0])  # 1 - f(u) lies in (0, 2 exp(-|u|))
        gap = _exponential(_times(a, (-side, _NOTHING), reach), reach)[1]
        return side, (gap[0], times(gap[1], (min(-2.0 * side, 0.0), max(-2.0 * side, 0.0))))
    if growth(scale) > 0.0 and code == layout.ASINH and (span[0] > 1.0 or span[1] < -1.0):
        side = math.copysign(1.0, span[0])  # asinh(u) = log(c u), with c in (2, 2.5)
        scale, factor = leading(a, reach)
        return _times(
            _logarithm((scale, times(times(factor, _point(side)), (2.0, 2.5))), reach), (side, _NOTHING), reach
        )
    return 0.0, (_FLAT, apply(code, span))


@kernel
def _one_plus_exp(a: Tail, reach: float) -> Tail:
    offset, term = _apply(wide(layout.EXP), a, reach)
    return offset + 1.0, term


@kernel
def _logaddexp(a: Tail, b: Tail, reach: float) -> Tail:
    """As the larger one plus log(1 + exp(their difference))."""
    difference = _plus(b, _times(a, (-1.0, _NOTHING), reach), reach)
    if span_of(difference, reach)[0] > 0.0:
        a, difference = b, _times(difference, (-1.0, _NOTHING), reach)
    return _plus(a, _apply(wide(layout.LOG), _one_plus_exp(difference, reach), reach), reach)


@inline_kernel
def _plus(a: Tail, b: Tail, reach: float) -> Tail:
    return _sum(a[0], b[0]), _merge(a[1], b[1], reach)


@inline_kernel
def _load(registers: Pointer, number: int) -> Tail:
    at = 6 * number
    return registers[at], (
        (registers[at + 1], registers[at + 2], registers[at + 3]),
        (registers[at + 4], registers[at + 5]),
    )


@kernel
def on_tail(tape: Record, constants: int, end: float, inward: float, reach: float) -> Tail:
    """The tape's value toward `end`, from which the domain lies in the direction `inward`."""
    registers = layout.new_tails()
    for number in range(tape.value + 1):
        instruction = layout.instruction_at(tape, number)
        code = wide(instruction.code)
        if code == layout.CONSTANT:
            result = (doubles_at(constants)[instruction.first], _NOTHING)
        elif code == layout.STATE:
            result = (
                (0.0, ((0.0, 1.0, 0.0), _point(-inward)))
                if math.isinf(end)
                else (end, ((0.0, -1.0, 0.0), _point(inward)))
            )
        else:
            a, b = _load(registers, instruction.first), _load(registers, instruction.second)
            if code == layout.ADD:
                result = _plus(a, b, reach)
            elif code == layout.MUL:
                result = _times(a, b, reach)
            elif code == layout.EITHER:  # the second spelling was made for the tails
                result = a if math.isnan(b[0] + b[1][1][0]) else b
            elif code == layout.OTHERWISE:  # the first spelling holds only near one place
                result = b
            elif code == layout.LOGISTIC:
                result = _power(_one_plus_exp(_times(a, (-1.0, _NOTHING), reach), reach), -1.0, reach)
            elif code == layout.LOGADDEXP:
                result = _logaddexp(a, b, reach)
            elif code in (layout.ABS, layout.MAX, layout.LOOK_UP):
                result = (0.0, (_FLAT, UNDEFINED))
            elif code == layout.POW:
                result = _power(a, b[0], reach)
            else:
                result = _apply(code, a, reach)
        offset, ((rate, exponent, logs), (low, high)) = result
        for place, part in enumerate((offset, rate, exponent, logs, low, high)):
            registers[6 * number + place] = part
    return _load(registers, tape.value)
