"""Whether a few samples of a formula can stand for it on an interval, or may step over a spike.

They can if no function in the formula sweeps far there. One that does may *hide* from samples anything within its
range. So that amount is carried through the rest of the formula, and the interval serves if it ends up negligible, as
it does for the flank of a steep sigmoid.
"""

import math

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import stack_allocator
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import Interval, enclose, magnitude, power, register, run
from rangeea_graph.models.bounds.tails import slopes_of

_new_amounts = stack_allocator(layout.MOST_INSTRUCTIONS)
_STEEP_POWER = 32.0  # a higher one makes a spike of any hump, as in cos(x)^1000


@inline_kernel
def _sweeps_little(code: int, argument: Interval, exponent: float) -> bool:
    nearest, sweep = magnitude(argument)[0], argument[1] - argument[0]
    if code == layout.POW and abs(exponent) > _STEEP_POWER:
        return abs(exponent) * sweep <= _STEEP_POWER * nearest
    if code == layout.POW and exponent >= 0.0 and exponent == math.floor(exponent):
        return True
    if code in (layout.POW, layout.LOG):
        return sweep <= nearest
    if code in (layout.ATAN, layout.ASINH):
        return sweep <= max(1.0, nearest)
    if code in (layout.TANH, layout.ERF):
        return sweep <= 1.5 or nearest > 40.0
    return sweep <= 4.0


@inline_kernel
def _scaled(amount: float, factor: Interval) -> float:
    return amount * magnitude(factor)[1] if amount else 0.0


@inline_kernel
def _hidden_in(code: int, a: Interval, b: Interval, in_a: float, in_b: float) -> float:
    """Of an instruction's result, given the same for its arguments. Infinite or NaN if only its range can tell."""
    if code == layout.OTHERWISE:
        return in_b if math.isnan(a[0]) else in_a
    if code == layout.LOGADDEXP:  # it bends where its arguments meet, and is the larger one but for that
        difference = a[0] - b[1], a[1] - b[0]
        bend = 0.0 if _sweeps_little(code, difference, 0.0) else math.exp(-magnitude(difference)[0])
        return in_a + in_b + bend
    if code == layout.MAX:  # it is one of its arguments, but for how far the other can get above that
        return in_a + in_b + max(min(a[1] - b[0], b[1] - a[0]), 0.0)
    if code >= layout.POW and not _sweeps_little(code, a, b[0]):
        return math.inf
    if code == layout.EITHER:  # one spelling is enough, since both are the same function
        return in_a if in_a <= in_b or math.isnan(in_b) else in_b
    if code == layout.ADD:
        return in_a + in_b
    if code == layout.MUL:
        return _scaled(in_a, b) + _scaled(in_b, a)
    if code == layout.LOOK_UP:
        return math.inf if in_b else 0.0
    if not in_a or code == layout.ABS:
        return in_a
    if code == layout.POW:
        return abs(b[0]) * _scaled(in_a, power(a, b[0] - 1.0))
    return math.inf if code == layout.SIGN else _scaled(in_a, slopes_of(code, a))


@kernel
def is_resolved(tape: Record, constants: int, time: float, low: float, high: float, negligible: float) -> bool:
    """What is hidden must be rounding, or have an integral of at most `negligible`."""
    registers, hidden = layout.new_intervals(), _new_amounts()
    run(tape, constants, tape.value, (low, high), (time, time), registers)
    for number in range(tape.value + 1):
        instruction, amount = layout.instruction_at(tape, number), 0.0
        if instruction.code > layout.TIME:
            first, second, result = wide(instruction.first), wide(instruction.second), register(registers, number)
            a, b = register(registers, first), register(registers, second)
            amount = _hidden_in(wide(instruction.code), a, b, hidden[first], hidden[second])
            amount = amount if amount <= result[1] - result[0] else result[1] - result[0]
        hidden[number] = amount
    amount, least = hidden[tape.value], magnitude(register(registers, tape.value))[0]
    return bool(amount * (high - low) <= negligible or amount <= 2.0**-48 * least)


@kernel
def rounding_at(tape: Record, constants: int, time: float, value: float) -> float:
    """About the most that rounding does to the formula there. Intervals are rounded outward by eight times as much."""
    low, high = enclose(tape, constants, (value, value), (time, time))
    return 0.125 * (high - low)
