"""Integrals without a closed form, to rounding.

Sampling alone could step over a narrow spike. So a panel is first cut until interval arithmetic shows that no
function in the formula sweeps far on it; then two Gauss rules must agree.
"""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, kernel
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import enclose, magnitude, register, run

_COARSE, _FINE = (np.array(np.polynomial.legendre.leggauss(points)) for points in (8, 16))
_AGREEMENT = 1e-9  # the coarse rule's error; the fine rule's is about its square
_MOST_PANELS = 100_000


@kernel
def _is_resolved(tape: Record, constants: int, time: float, low: float, high: float) -> bool:
    registers = layout.new_intervals()
    run(tape, constants, tape.value, (low, high), (time, time), registers)
    for number in range(tape.value + 1):
        instruction = layout.instruction_at(tape, number)
        if instruction.code < layout.POW:
            continue
        argument = register(registers, instruction.first)
        nearest, sweep = magnitude(argument)[0], argument[1] - argument[0]
        if instruction.code in (layout.POW, layout.LOG):
            exponent = register(registers, instruction.second)[0] if instruction.code == layout.POW else -1.0
            resolved = sweep <= nearest or (exponent >= 0.0 and exponent == math.floor(exponent))
        elif instruction.code in (layout.ATAN, layout.ASINH):
            resolved = sweep <= max(1.0, nearest)
        elif instruction.code in (layout.TANH, layout.ERF):
            resolved = sweep <= 1.5 or nearest > 40.0
        else:
            resolved = sweep <= 4.0 or (instruction.code == layout.EXP and argument[1] < -120.0)
        if not resolved:
            return False
    return True


@kernel
def _gauss(function: int, constants: int, time: float, low: float, high: float, fine: bool) -> tuple[float, float]:
    """The integral, and how far another rule may fairly differ from it."""
    rule, half = _FINE if fine else _COARSE, 0.5 * (high - low)
    total, least, most = 0.0, math.inf, -math.inf
    for node in range(rule.shape[1]):
        value = call_native(function, (constants, time, low + half * (1.0 + rule[0, node])))
        total, least, most = total + half * rule[1, node] * value, min(least, value), max(most, value)
    rounded_nodes = 2.0**-50 * max(abs(low), abs(high)) * (most - least)
    return total, _AGREEMENT * half * max(most, -least) + rounded_nodes + 2.0**-52


@kernel
def integrate(tape: Record, function: int, constants: int, time: float, start: float, stop: float) -> float:
    """Over x. NaN if it cannot be had to rounding."""
    low, end = min(start, stop), max(start, stop)
    total, width = 0.0, end - low
    for _ in range(_MOST_PANELS):
        if not low < end:
            return total if start <= stop else -total
        high = min(max(low + width, np.nextafter(low, end)), end)
        is_finest = not low < low + 0.5 * (high - low) < high  # as beside a boundary other than 0
        if is_finest and math.isnan(enclose(tape, constants, (low, high), (time, time))[0]):
            break
        if is_finest or _is_resolved(tape, constants, time, low, high):
            fine, allowed = _gauss(function, constants, time, low, high, True)
            coarse, _ = _gauss(function, constants, time, low, high, False)
            if is_finest or abs(fine - coarse) <= allowed:
                total, low, width = total + fine, high, 2.0 * (high - low)
                continue
        width = 0.5 * (high - low)
    return math.nan
