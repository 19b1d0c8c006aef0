"""The Poisson test: a coin that shows "accept" with chance exp(-∫ potential), from finitely many values.

A unit Poisson process on [start, stop] × [0, ceiling] has no point below the potential's graph with exactly that
chance. The paper's steps, bridges and `Rejection` all use this one test; ceilings.py gets its ceiling.
"""

import math

from rangeea_graph.graph.coordinates import bound_to_user, into_unit, knot_to_user, to_user
from rangeea_graph.graph.layout import POISSON, knot_at
from rangeea_graph.graph.moves import reveal_value
from rangeea_graph.graph.tables import begin_move
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import call_native, call_python
from rangeea_graph.kernels.stream import exponential, stream_at, uniform
from rangeea_graph.kernels.survival import ENVELOPE_SLACK
from rangeea_graph.samplers.faults import BadBound, BadPotential, BudgetSpent

_FIRST_BAND = 2.0
_PYTHON_CALL_MOVES = 4  # what a call into Python takes from the budget


@inline_kernel
def check_budget(store: Record) -> None:
    if store.moves > store.deadline:
        raise BudgetSpent


@kernel
def note_knot(store: Record, strand: Record, knot: int) -> None:
    store.evidence.time, store.evidence.x = (knot_at(store, knot).time, knot_to_user(store, strand, knot))


@kernel
def note_bound(store: Record, strand: Record, time: float, lower: float, upper: float, ceiling: float) -> None:
    evidence = store.evidence
    evidence.time, evidence.ceiling = time, ceiling
    evidence.lower, evidence.upper = to_user(store, strand, time, lower), to_user(store, strand, time, upper)


@inline_kernel
def ceiling_on(
    store: Record, strand: Record, potential: Record, start: float, stop: float, lower: float, upper: float
) -> float:
    if not potential.foreign:
        return float(call_native(potential.bound, (potential.parameters, start, stop, lower, upper)) - potential.floor)
    return _foreign_ceiling(store, strand, potential, start, stop, lower, upper)


@kernel
def _foreign_ceiling(
    store: Record, strand: Record, potential: Record, start: float, stop: float, lower: float, upper: float
) -> float:
    low = into_unit(potential.coordinates, bound_to_user(store, strand, start, stop, lower, -1.0))
    high = into_unit(potential.coordinates, bound_to_user(store, strand, start, stop, upper, 1.0))
    if potential.in_python:
        store.moves += _PYTHON_CALL_MOVES
        ceiling = call_python(potential.bound, (start, stop, low, high))
    else:
        ceiling = call_native(potential.bound, (potential.parameters, start, stop, low, high))
    if potential.is_signed and ceiling < 0.0:
        return 0.0
    if not ceiling >= 0.0:
        note_bound(store, strand, start, lower, upper, ceiling)
        raise BadBound
    return float(ceiling)


@kernel
def _foreign_value(store: Record, strand: Record, potential: Record, time: float, unit: float) -> float:
    x = into_unit(potential.coordinates, to_user(store, strand, time, unit))
    if potential.in_python:
        store.moves += _PYTHON_CALL_MOVES
        return float(call_python(potential.value, (time, x)))
    return float(call_native(potential.value, (potential.parameters, time, x)))


@inline_kernel
def unchecked_value(store: Record, strand: Record, potential: Record, knot: int) -> float:
    time, unit = knot_at(store, knot).time, knot_at(store, knot).value
    if potential.foreign:
        return _foreign_value(store, strand, potential, time, unit)
    return float(call_native(potential.value, (potential.parameters, time, unit)) - potential.floor)


@inline_kernel
def value_at(store: Record, strand: Record, potential: Record, knot: int, ceiling: float) -> float:
    value = unchecked_value(store, strand, potential, knot)
    if not (value <= ceiling * ENVELOPE_SLACK and (value >= 0.0 or (potential.is_signed and value > -math.inf))):
        note_knot(store, strand, knot)
        store.evidence.value, store.evidence.ceiling = value, ceiling
        raise BadPotential
    return float(value)


@inline_kernel
def poisson_test(
    store: Record, strand: Record, potential: Record, first: int, last: int, ceiling: float
) -> tuple[bool, int, float]:
    """(accepted, points looked at, area not looked at) for the path between two knots.

    Low points are the likeliest to reject, so the rectangle is swept in bands of doubling height, each from left
    to right. The points are the arrivals of one Poisson process in the area swept.
    """
    start, stop = knot_at(store, first).time, knot_at(store, last).time
    span = stop - start
    area = span * ceiling
    swept, points = exponential(stream_at(store.stream)), 0
    band_start, band_stop, knot = 0.0, min(area, _FIRST_BAND), first
    pace = span / band_stop
    while swept < area:
        check_budget(store)
        while swept >= band_stop:
            band_start, band_stop, knot = band_stop, min(area, 2.0 * band_stop), first
            pace = span / (band_stop - band_start)
        band = band_stop - band_start
        time = start + pace * (swept - band_start)
        while knot != last and knot_at(store, knot_at(store, knot).next).time <= time:
            knot = wide(knot_at(store, knot).next)
        if knot != last and knot_at(store, knot).time < time:
            knot = reveal_value(store, knot, time, POISSON)
        else:  # the time rounded onto a knot
            begin_move(store)
        points += 1
        value = value_at(store, strand, potential, knot, ceiling)
        if band_start + band * uniform(stream_at(store.stream)) < span * value:
            return False, points, area - swept
        swept += exponential(stream_at(store.stream))
    return True, points, 0.0
