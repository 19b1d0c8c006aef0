"""A field's values and ranges, and the two quantities that a local step's tests compare.

With G(t, y) = ∫(α - c) dy from the cell's centre m, the potential is ψ + ∂G/∂t. A Poisson point may use
(y - m) ∂α/∂t at a uniform place between m and y for that integral, since the test is linear in the potential.
"""

import math
from typing import NamedTuple

from rangeea_graph.graph.layout import frame_at
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, native
from rangeea_graph.kernels.pointers import call_native
from rangeea_graph.models.bounds.intervals import Interval, register, run
from rangeea_graph.models.bounds.layout import new_intervals
from rangeea_graph.models.bounds.quadrature import integrate
from rangeea_graph.models.cells.layout import cell_at
from rangeea_graph.models.timed.layout import field_at

_MOST_DEFECT = 2.0**-30


class Ranges(NamedTuple):
    """Of the TERMS."""

    drift: Interval
    slope: Interval
    psi: Interval
    psi_slope: Interval
    psi_pace: Interval
    pace: Interval


@kernel
def ranges_on(field: Record, slab: Interval, span: Interval) -> Ranges:
    registers, at = new_intervals(), field.registers
    run(field.tape, field.constants, field.last, span, slab, registers)
    return Ranges(
        register(registers, at.drift),
        register(registers, at.slope),
        register(registers, at.psi),
        register(registers, at.psi_slope),
        register(registers, at.psi_pace),
        register(registers, at.pace),
    )


@inline_kernel
def size_of(a: Interval) -> float:
    return max(-a[0], a[1]) if a[0] <= a[1] else math.nan


@inline_kernel
def middle_of(a: Interval) -> float:
    return a[0] + 0.5 * (a[1] - a[0])


@inline_kernel
def change_over(slab: Interval, values: Interval, pace: Interval) -> float:
    """How far a function may be from its value in the middle of the slab, given both ranges."""
    by_pace = 0.5 * (slab[1] - slab[0]) * size_of(pace) if slab[0] < slab[1] else 0.0
    return by_pace if by_pace < values[1] - values[0] else values[1] - values[0]


@inline_kernel
def term_at(field: Record, function: int, time: float, unit: float) -> float:
    return float(call_native(function, (field.constants, time, unit)))


@inline_kernel
def is_sound(field: Record, time: float, unit: float) -> bool:
    return not field.functions.defect or term_at(field, field.functions.defect, time, unit) <= _MOST_DEFECT


@kernel
def room_of(field: Record, slab: Interval) -> Interval:
    """Unit values between which the field holds throughout the slab."""
    if not field.frame:
        return field.span[0], field.span[1]
    return _moving_end(field, slab, field.span[0], -1.0), _moving_end(field, slab, field.span[1], 1.0)


@inline_kernel
def _moving_end(field: Record, slab: Interval, end: float, side: float) -> float:
    """Where the map is undefined at an end, as a logarithm is, `defect` guards it."""
    frame = frame_at(field.frame)
    if end == frame.anchor:
        return 0.0
    nearest = call_native(frame.bound, (frame.forward, slab[0], slab[1], end, -side))
    return float(nearest if abs(nearest) < 1e290 else side * math.inf)


@kernel
def sweeps_near(field: Record, slab: Interval, place: Interval) -> bool:
    """Whether an end of the field moves so far during the slab that it is near the place at some times only."""
    for end in (field.span[0], field.span[1]):
        if field.frame and math.isfinite(end):
            frame = frame_at(field.frame)
            lowest = call_native(frame.bound, (frame.forward, slab[0], slab[1], end, -1.0))
            highest = call_native(frame.bound, (frame.forward, slab[0], slab[1], end, 1.0))
            distance = max(lowest - place[0], place[1] - highest, place[1] - place[0])
            if end != frame.anchor and min(abs(lowest), abs(highest)) < 1e290 and highest - lowest > 8.0 * distance:
                return True
    return False


@kernel
def rise_at(field: Record, time: float, start: float, stop: float) -> float:
    """∫α dy."""
    return integrate(field.tape, field.functions.drift, field.constants, time, start, stop)


@inline_kernel
def potential_at(field: Record, time: float, centre: float, unit: float, share: float) -> float:
    """`share` is a uniform variate."""
    pace = term_at(field, field.functions.pace, time, centre + share * (unit - centre))
    return term_at(field, field.functions.psi, time, unit) + (unit - centre) * pace


@native
def exact_share(stage: int, cell_address: int, unit: float, time: float, share: float) -> float:
    cell = cell_at(cell_address)
    return float((potential_at(field_at(cell.field), time, cell.centre, unit, share) - cell.floor) / cell.rate)


@native
def exact_shortfall(stage: int, cell_address: int, unit: float, time: float) -> float:
    cell = cell_at(cell_address)
    if cell.rate == 0.0:  # a blink
        return 0.0
    return float(cell.top - rise_at(field_at(cell.field), time, cell.centre, unit) + cell.drift * (unit - cell.centre))
