"""Interval arithmetic, rounded outward. An interval is (low, high); NaN means "undefined somewhere in it"."""

import math
import sys

from rangeea_graph.kernels.jit import Pointer, Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native, doubles_at
from rangeea_graph.models.bounds import layout

Interval = tuple[float, float]

UNDEFINED = (math.nan, math.nan)
_OUTWARD = 2.0**-50  # four units in the last place, which also covers the C library's functions
_LARGEST = sys.float_info.max


@inline_kernel
def rounded(low: float, high: float) -> Interval:
    if not low <= high:
        return UNDEFINED
    low, high = min(low, _LARGEST), max(high, -_LARGEST)  # an overflow is large, not infinite
    return low - _OUTWARD * abs(low), high + _OUTWARD * abs(high)


@inline_kernel
def plus(a: Interval, b: Interval) -> Interval:
    return rounded(a[0] + b[0], a[1] + b[1])


@inline_kernel
def _product(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@kernel
def times(a: Interval, b: Interval) -> Interval:
    if math.isnan(a[0]) or math.isnan(b[0]):
        return UNDEFINED
    if b == (-1.0, -1.0):  # exact, so that 1 - x keeps its sign right up to x = 1
        return -a[1], -a[0]
    p, q, r, s = _product(a[0], b[0]), _product(a[0], b[1]), _product(a[1], b[0]), _product(a[1], b[1])
    return rounded(min(p, q, r, s), max(p, q, r, s))


@inline_kernel
def magnitude(a: Interval) -> Interval:
    return (max(a[0], -a[1], 0.0), max(-a[0], a[1])) if a[0] <= a[1] else UNDEFINED


@inline_kernel
def _raised(base: float, exponent: float) -> float:
    if exponent == 2.0:
        return base * base
    if exponent == 3.0:
        return base * base * base
    if exponent == -1.0:
        return 1.0 / base
    if exponent == -2.0:
        return 1.0 / base / base
    return math.sqrt(base) if exponent == 0.5 else math.pow(base, exponent)


@kernel
def power(a: Interval, exponent: float) -> Interval:
    whole = exponent == math.floor(exponent)
    if not a[0] <= a[1] or (exponent < 0.0 and a[0] <= 0.0 <= a[1]) or (not whole and a[0] < 0.0):
        return UNDEFINED
    if whole and exponent % 2.0 == 0.0:
        a = magnitude(a)
    first, second = _raised(a[0], exponent), _raised(a[1], exponent)
    return rounded(min(first, second), max(first, second))


@kernel
def at_point(code: int, x: float) -> float:
    if code == layout.EXP:
        return max(math.exp(x), 5e-324)  # still positive, so that it can be divided by
    if code == layout.LOGISTIC:
        return max(1.0 / (1.0 + math.exp(-x)) if x > -700.0 else math.exp(x), 5e-324)
    if code == layout.LOG:
        return math.log(x) if x > 0.0 else math.nan
    if code in (layout.SIN, layout.COS):
        return math.sin(x) if code == layout.SIN else math.cos(x)
    if code in (layout.TANH, layout.ATAN):
        return math.tanh(x) if code == layout.TANH else math.atan(x)
    return math.erf(x) if code == layout.ERF else math.asinh(x)


@kernel
def apply(code: int, a: Interval) -> Interval:
    if not a[0] <= a[1]:
        return UNDEFINED
    if code == layout.ABS:
        return magnitude(a)
    if code == layout.SIGN:  # exact, so that a step is never below 0. Code gives 0 either sign
        return 1.0 if a[0] > 0.0 else -1.0, -1.0 if a[1] < 0.0 else 1.0
    if code not in (layout.SIN, layout.COS):  # the others rise
        first, second = at_point(code, a[0]), at_point(code, a[1])
        return UNDEFINED if math.isnan(first) else rounded(min(first, second), max(first, second))
    # Counted in half turns, peaks are at even numbers and troughs at odd ones.
    shift = 0.5 if code == layout.SIN else 0.0
    slack = _OUTWARD * (1.0 + max(abs(a[0]), abs(a[1])))
    start, stop = a[0] / math.pi - shift - slack, a[1] / math.pi - shift + slack
    if not stop - start < 2.0:
        return -1.0, 1.0
    first, second = at_point(code, a[0]), at_point(code, a[1])
    low, high = rounded(min(first, second), max(first, second))
    for turn in range(math.ceil(start), math.floor(stop) + 1):
        low, high = (-1.0, high) if turn % 2 else (low, 1.0)
    return max(low, -1.0), min(high, 1.0)


@inline_kernel
def _logaddexp_bound(a: float, b: float, side: float) -> float:
    larger = max(a, b)
    if math.isinf(larger):
        return larger
    excess = math.log1p(math.exp(-abs(a - b)))
    return larger + excess + side * _OUTWARD * (abs(larger) + excess * min(2.0 + abs(a - b), 1e3))


@kernel
def logaddexp(a: Interval, b: Interval) -> Interval:
    if math.isnan(a[0]) or math.isnan(b[0]):
        return UNDEFINED
    low, high = _logaddexp_bound(a[0], b[0], -1.0), _logaddexp_bound(a[1], b[1], 1.0)
    return (max(low, 5e-324), max(high, 5e-324)) if max(a[0], b[0]) >= 0.0 else (low, high)  # positive, as exp is


@kernel
def _common(a: Interval, b: Interval) -> Interval:
    """Of two spellings. Constants are taken as exact, so the two may miss each other by a little."""
    if math.isnan(a[0]) or math.isnan(b[0]):
        return b if math.isnan(a[0]) else a
    low, high = max(a[0], b[0]), min(a[1], b[1])
    if low <= high:
        return low, high
    if low - high > 1e3 * (a[1] - a[0] + b[1] - b[0]) + 2.0**-40 * abs(low) + layout.UNDERFLOW:
        return UNDEFINED
    return a if a[1] - a[0] < b[1] - b[0] else b


@kernel
def _looked_up(lookup: Record, a: Interval) -> Interval:
    low = call_native(lookup.bound, (lookup.data, a[0], a[1], -1.0)) if a[0] <= a[1] else math.nan
    return UNDEFINED if math.isnan(low) else (low, call_native(lookup.bound, (lookup.data, a[0], a[1], 1.0)))


@inline_kernel
def hull(a: Interval, b: Interval) -> Interval:
    return UNDEFINED if math.isnan(a[0]) or math.isnan(b[0]) else (min(a[0], b[0]), max(a[1], b[1]))


@inline_kernel
def register(registers: Pointer, number: int) -> Interval:
    return registers[2 * number], registers[2 * number + 1]


@kernel
def run(tape: Record, constants: int, last: int, x: Interval, t: Interval, registers: Pointer) -> None:
    """Fill the registers up to number `last`."""
    for number in range(last + 1):
        instruction = layout.instruction_at(tape, number)
        code = wide(instruction.code)
        if code == layout.CONSTANT:
            value = doubles_at(constants)[instruction.first]
            result = (value, value)
        elif code <= layout.TIME:
            result = x if code == layout.STATE else t
        else:
            a, b = register(registers, instruction.first), register(registers, instruction.second)
            if code == layout.ADD:
                result = plus(a, b)
            elif code == layout.MUL:
                result = times(a, b)
            elif code == layout.EITHER:
                result = _common(a, b)
            elif code == layout.POW:
                result = power(a, b[0])
            elif code == layout.LOOK_UP:
                result = _looked_up(layout.lookup_at(int(a[0])), b)
            elif code == layout.OTHERWISE:
                result = b if math.isnan(a[0]) else a
            elif code == layout.LOGADDEXP:
                result = logaddexp(a, b)
            elif code == layout.MAX:
                result = UNDEFINED if math.isnan(a[0]) or math.isnan(b[0]) else (max(a[0], b[0]), max(a[1], b[1]))
            else:
                result = apply(code, a)
        registers[2 * number], registers[2 * number + 1] = result


@kernel
def enclose(tape: Record, constants: int, x: Interval, t: Interval) -> Interval:
    registers = layout.new_intervals()
    run(tape, constants, tape.value, x, t, registers)
    return register(registers, tape.value)
