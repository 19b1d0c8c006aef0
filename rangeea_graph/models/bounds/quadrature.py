"""Integrals without a closed form, to rounding.

Sampling alone could step over a narrow spike. So a panel is first cut until interval arithmetic shows that no
function in the formula sweeps far on it; then two Gauss rules must agree.
"""

import math

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds import layout
from rangeea_graph.models.bounds.intervals import enclose, magnitude, register, run

_RULES = 2, 3, 8, 16  # their numbers of nodes
_NODES = np.hstack([np.polynomial.legendre.leggauss(points) for points in _RULES])  # with their weights
_FIRST_NODES = np.cumsum([0, *_RULES])
_EXACT_AGREEMENT = 2.0**-48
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
def _gauss(
    function: int, constants: int, time: float, low: float, high: float, rule: int
) -> tuple[float, float, float]:
    """The integral, its size, and the error that rounding the nodes may cause."""
    half, total, least, most = 0.5 * (high - low), 0.0, math.inf, -math.inf
    for node in range(_FIRST_NODES[rule], _FIRST_NODES[rule + 1]):
        value = call_native(function, (constants, time, low + half * (1.0 + _NODES[0, node])))
        total, least, most = total + half * _NODES[1, node] * value, min(least, value), max(most, value)
    return total, half * max(most, -least), 2.0**-50 * max(abs(low), abs(high)) * (most - least)


@inline_kernel
def _panel(function: int, constants: int, time: float, low: float, high: float) -> tuple[float, bool]:
    """The integral, and whether two rules agree on it. The short ones serve polynomials of low degree."""
    fine, size, noise = _gauss(function, constants, time, low, high, wide(1))
    if abs(fine - _gauss(function, constants, time, low, high, wide(0))[0]) <= _EXACT_AGREEMENT * size + noise:
        return fine, True
    fine, size, noise = _gauss(function, constants, time, low, high, wide(3))
    coarse = _gauss(function, constants, time, low, high, wide(2))[0]
    return fine, abs(fine - coarse) <= _AGREEMENT * size + noise + 2.0**-52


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
            fine, is_agreed = _panel(function, constants, time, low, high)
            if is_finest or is_agreed:
                total, low, width = total + fine, high, 2.0 * (high - low)
                continue
        width = 0.5 * (high - low)
    return math.nan
