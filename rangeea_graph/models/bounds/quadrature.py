"""Integrals without a closed form, to rounding.

Sampling alone could step over a narrow spike. So a panel is first cut until it is resolved, as resolution.py has it;
then two Gauss rules must agree.
"""

import math
from typing import NamedTuple

import numpy as np

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds.intervals import enclose
from rangeea_graph.models.bounds.resolution import is_resolved, rounding_at

_RULES = 2, 3, 6, 8, 16  # their numbers of nodes
_NODES = np.hstack([np.polynomial.legendre.leggauss(points) for points in _RULES])  # with their weights
_FIRST_NODES = np.cumsum([0, *_RULES])
_EXACT_AGREEMENT = 2.0**-48
_AGREEMENT = 1e-9  # the coarse rule's error; the fine rule's is about its square
_SHORT_AGREEMENT = 1e-10  # the same for 3 and 6 nodes
MOST_ROUNDING = 2.0**-13  # of a formula whose terms cancel, beside its value
_HARMLESS_ROUNDING = 2.0**-33  # of a panel's integral, whatever its size
_MOST_ROUNDED_PANELS = 64  # that have more than either, or hold two doubles. A few may lie beside one point
MOST_WORK = wide(1 << 22)  # in instructions; a few tenths of a second, during which no signal is heeded
_PANEL_WORK = 32  # besides its formula's
NEGLIGIBLE_RISE = 2.0**-52  # A is an exponent, so its error counts absolutely
NOTHING = 1e-300


class Integrand(NamedTuple):
    function: int
    constants: int
    time: float
    negligible: float  # an error that is allowed on each panel, besides rounding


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
def _panel(tape: Record, integrand: Integrand, low: float, high: float) -> tuple[float, bool, bool]:
    """The integral; whether two rules agree on it; and if not, whether the formula's own rounding is the cause.

    The short rules serve polynomials of low degree, and the narrow bins of a cell.
    """
    function, constants, time, negligible = integrand
    coarse, size, noise = _gauss(function, constants, time, low, high, wide(1))
    if abs(coarse - _gauss(function, constants, time, low, high, wide(0))[0]) <= _EXACT_AGREEMENT * size + noise:
        return coarse, True, False
    fine, size, noise = _gauss(function, constants, time, low, high, wide(2))
    if abs(fine - coarse) <= _SHORT_AGREEMENT * size:
        return fine, True, False
    fine, size, noise = _gauss(function, constants, time, low, high, wide(4))
    gap = abs(fine - _gauss(function, constants, time, low, high, wide(3))[0])
    if gap <= _AGREEMENT * size + noise + negligible:
        return fine, True, False
    rounding = (high - low) * rounding_at(tape, constants, time, low + 0.5 * (high - low))
    return fine, gap <= rounding <= max(MOST_ROUNDING * size, _HARMLESS_ROUNDING), gap <= rounding


@kernel
def integrate_toward(
    tape: Record, integrand: Integrand, start: float, stop: float, most_panels: int, work: int
) -> tuple[float, float, int]:
    """Over x, for as far as it can be had to rounding: how far that is, the integral, and what is left of `work`."""
    _, constants, time, negligible = integrand
    total, lost, stride, rounded_panels = 0.0, 0.0, stop - start, 0
    while start != stop and most_panels > 0 and work > 0 and rounded_panels < _MOST_ROUNDED_PANELS:
        far = stop if abs(stride) >= abs(stop - start) else start + stride
        far = float(np.nextafter(start, stop)) if far == start else far
        low, high, work = min(start, far), max(start, far), work - tape.value - _PANEL_WORK
        is_finest = not low < low + 0.5 * (high - low) < high  # as beside a boundary other than 0
        if is_finest and math.isnan(enclose(tape, constants, (low, high), (time, time))[0]):
            break
        stride = 0.5 * (far - start)
        if is_finest or is_resolved(tape, constants, time, low, high, negligible):
            fine, is_agreed, is_rounded = _panel(tape, integrand, low, high)
            if is_finest and not math.isfinite(fine):
                break
            if is_finest or (is_agreed and math.isfinite(fine)):
                term = math.copysign(1.0, far - start) * fine - lost  # Kahan's sum
                total, lost = total + term, (total + term - total) - term
                start, stride, most_panels = far, 2.0 * (far - start), most_panels - 1
            rounded_panels += is_finest or (is_rounded and not is_agreed)
    return start, total, work if rounded_panels < _MOST_ROUNDED_PANELS else 0


@kernel
def integrate(
    tape: Record,
    function: int,
    constants: int,
    time: float,
    start: float,
    stop: float,
    negligible: float = NEGLIGIBLE_RISE,
) -> float:
    """Over x. NaN if it cannot be had to rounding."""
    low, high, integrand = min(start, stop), max(start, stop), Integrand(function, constants, time, negligible)
    if not math.isfinite(stop - start):
        return 0.0 if start == stop else math.nan
    reached, total, _ = integrate_toward(tape, integrand, low, high, MOST_WORK, MOST_WORK)
    return math.nan if reached != high else total if start <= stop else -total
