"""Settling, one lane at a time, what the squeezes left open: an exit from the window, or a close test."""

import math

from rangeea_graph.graph.coordinates import Pins, shown, shown_in_frame
from rangeea_graph.graph.moves import has_interior
from rangeea_graph.kernels.extremum import draw_maximum
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.pointers import address_of, call_native
from rangeea_graph.kernels.squeeze_checks import check_squeeze, is_checking
from rangeea_graph.kernels.stream import uniform
from rangeea_graph.kernels.survival import clearance, coupling, miss
from rangeea_graph.kernels.vectors import lowest_flag
from rangeea_graph.kernels.window import (
    INSIDE,
    THROUGH_LOWER,
    THROUGH_UPPER,
    chance_of_touching,
    draw_exit,
    exit_given_upper,
    passage_of_lower,
)
from rangeea_graph.models.cells.layout import BINS, SQUEEZE_BITS, SQUEEZE_MASK, SQUEEZE_UNIT, atlas_at, cell_at
from rangeea_graph.samplers.faults import BadEnvelope, BadPotential, DeadEnd
from rangeea_graph.samplers.lanes.layout import COIN_DIGIT, HEIGHT_DIGIT


@inline_kernel
def pins_at(lanes: Record, lane: int) -> Pins:
    return Pins(lanes.x0[lane], lanes.unit_x0[lane], math.nan)


@kernel
def shown_at(lanes: Record, lane: int, time: float, unit: float) -> float:
    coordinates = lanes.source.coordinates
    if coordinates.frame and time != lanes.first_time[lane]:
        return shown_in_frame(coordinates, time, unit)
    return float(lanes.x0[lane]) if coordinates.frame else shown(coordinates, pins_at(lanes, lane), unit)


@inline_kernel
def read_stream(lanes: Record, lane: int, stream: Record) -> None:
    stream.a, stream.b, stream.c, stream.counter = lanes.a[lane], lanes.b[lane], lanes.c[lane], lanes.counter[lane]


@inline_kernel
def write_stream(lanes: Record, lane: int, stream: Record) -> None:
    lanes.a[lane], lanes.b[lane], lanes.c[lane], lanes.counter[lane] = stream.a, stream.b, stream.c, stream.counter


@inline_kernel
def window_at(lanes: Record, lane: int, cell: Record) -> tuple[float, float]:
    """A level that the query asks about is just a nearer edge."""
    return max(cell.lower, lanes.low[lane]), min(cell.upper, lanes.high[lane])


@kernel
def settle_doubts(lanes: Record) -> None:
    flags = lanes.doubtful
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        read_stream(lanes, lane, lanes.stream)
        lanes.coin[lane] += COIN_DIGIT * uniform(lanes.stream)
        lanes.height[lane] += HEIGHT_DIGIT * uniform(lanes.stream)
        _settle_exit(lanes, lane)
        lanes.passes = lanes.passes & ~(1 << lane) | int(_passes(lanes, lane)) << lane
        write_stream(lanes, lane, lanes.stream)


@inline_kernel
def _settle_exit(lanes: Record, lane: int) -> None:
    """A move that leaves the window is cut back to where it first does, and ends the proposal."""
    move, (lower, upper) = lanes.ring + lane, window_at(lanes, lane, cell_at(lanes.cell[lane]))
    time, span, x, z = lanes.time[lane], lanes.span[lane], lanes.value[lane], lanes.next_value[move]
    if lanes.side:
        through, span = _exit_given_peak(lanes, lane, span, x, z, lower, upper)
    else:
        through, span = draw_exit(lanes.stream, lanes.coin[lane], span, x, z, lower, upper)
    if through == INSIDE:
        return
    lanes.span[lane], lanes.next_value[move] = span, upper if through == THROUGH_UPPER else lower
    lanes.next_time[move] = min(max(time + span, time + 2.0**-1000 + 2.0**-52 * abs(time)), lanes.next_time[move])
    lanes.ends, lanes.exits = lanes.ends | 1 << lane, lanes.exits | 1 << lane
    if lanes.side:
        start, end = lanes.side * x, lanes.side * lanes.next_value[move]
        lanes.peak[move] = max(start, end)
        if through != lanes.side and has_interior(time, lanes.next_time[move]):
            ceiling = upper if lanes.side > 0.0 else -lower
            lanes.peak[move] = _peak_before_exit(lanes.stream, span, start, end, ceiling)


@on_demand
def _peak_before_exit(stream: Record, span: float, start: float, end: float, ceiling: float) -> float:
    return draw_maximum(stream, span, start, end, end, ceiling, -math.inf)[0]


@inline_kernel
def _free_peak(span: float, x: float, z: float, lift: float) -> float:
    return max(x, z) + 0.5 * (math.sqrt(2.0 * span * lift + (z - x) ** 2) - abs(z - x))


@on_demand
def _exit_given_peak(
    lanes: Record, lane: int, span: float, x: float, z: float, lower: float, upper: float
) -> tuple[float, float]:
    """Once an edge is known to be reached, the free maximum is forgotten."""
    side = lanes.side
    if side < 0.0:
        x, z, lower, upper = -x, -z, -upper, -lower
    peak = _free_peak(span, x, z, lanes.lift[lane])
    if max(peak, lanes.peak[lanes.ring + lane]) >= upper:
        through, time = exit_given_upper(lanes.stream, span, x, z, lower, upper)
        return side * through, time
    if lanes.coin[lane] < chance_of_touching(span, x - lower, z - lower, peak - lower):
        return side * THROUGH_LOWER, passage_of_lower(lanes.stream, span, x, z, lower, upper)
    return INSIDE, span


@inline_kernel
def _mark(lanes: Record, lane: int, cell: Record, is_last: int) -> float:
    """A point passes if its height is above the share; an end with chance exp(-(Ĝ - G)) · exp(-(h⁺Δ - hτ))."""
    if not is_last:
        return float(lanes.height[lane])
    length, span = lanes.length[lane], lanes.span[lane]
    slack = max(cell.gain, 0.0) * length - cell.gain * (lanes.used[lane] + span)
    return float(lanes.gap[lane] - cell.rate * span - slack)


@inline_kernel
def _squeeze_at(cell: Record, z: float, is_last: int) -> tuple[float, float]:
    position = (z - cell.lower) * (BINS / (cell.upper - cell.lower))
    number = min(int(position), BINS - 1)
    squeeze = cell.squeezes[is_last * BINS + number]
    left, right = int(squeeze) & SQUEEZE_MASK, int(squeeze) >> SQUEEZE_BITS & SQUEEZE_MASK
    least = (left + (position - number) * (right - left)) * SQUEEZE_UNIT - 1.0
    return least, least + (int(squeeze) >> 2 * SQUEEZE_BITS & 2 * SQUEEZE_MASK + 1) * SQUEEZE_UNIT


@kernel
def _exact(lanes: Record, lane: int, cell: Record, is_last: int, share: float) -> float:
    """What the mark must be above, from the formulas. With time, they need a uniform `share`."""
    source, move = lanes.source, lanes.ring + lane
    arguments = atlas_at(lanes.atlas).block, address_of(cell), lanes.next_value[move], lanes.next_time[move], share
    exact = call_native(source.exact_shortfall if is_last else source.exact_share, arguments)  # each uses some
    if not (exact >= 0.0 and (is_last or exact <= 1.0)):
        _report(lanes, lane, cell, exact, is_last)
    return float(exact)


@inline_kernel
def _passes(lanes: Record, lane: int) -> bool:
    cell, is_last = cell_at(lanes.cell[lane]), lanes.ends >> lane & 1
    mark = _mark(lanes, lane, cell, is_last)
    least, most = _squeeze_at(cell, lanes.next_value[lanes.ring + lane], is_last)
    if least <= mark <= most:
        return mark > _exact(lanes, lane, cell, is_last, uniform(lanes.stream) if lanes.source.is_timed else 0.0)
    if is_checking():
        _check_test(lanes, lane, mark > least)
    return mark > least


@on_demand
def check_verdicts(lanes: Record) -> None:
    """Of the lanes in which the vector pass left no doubt."""
    flags = lanes.busy & ~lanes.doubtful
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        check_squeeze(lanes.coin[lane] >= _chance_of_leaving(lanes, lane))
        _check_test(lanes, lane, (lanes.passes >> lane & 1) == 1)


@on_demand
def _check_test(lanes: Record, lane: int, has_passed: bool) -> None:
    """The squeeze must also hold the formula, so that a bad one shows without a variate that falls between them."""
    cell, is_last = cell_at(lanes.cell[lane]), lanes.ends >> lane & 1
    least, most = _squeeze_at(cell, lanes.next_value[lanes.ring + lane], is_last)
    exact = _exact(lanes, lane, cell, is_last, 0.5 + 0.5 * lanes.sine[lane])  # the bounds hold for any share
    check_squeeze(least <= exact <= most and has_passed == (_mark(lanes, lane, cell, is_last) > exact))


@kernel
def _chance_of_leaving(lanes: Record, lane: int) -> float:
    """The window, during this move; given its peak, if it has one."""
    (lower, upper), side, span = window_at(lanes, lane, cell_at(lanes.cell[lane])), lanes.side, lanes.span[lane]
    x, z = lanes.value[lane], lanes.next_value[lanes.ring + lane]
    if side < 0.0:
        x, z, lower, upper = -x, -z, -upper, -lower
    if side:
        peak = _free_peak(span, x, z, lanes.lift[lane])
        return 1.0 if peak >= upper else chance_of_touching(span, x - lower, z - lower, peak - lower)
    if not lower < z < upper:
        return 1.0
    stays = miss(clearance(x - lower, z - lower, span)) * miss(clearance(upper - x, upper - z, span))
    return 1.0 - stays * coupling(x - lower, upper - x, z - lower, upper - z, span)


@kernel
def _report(lanes: Record, lane: int, cell: Record, exact: float, is_last: int) -> None:
    evidence, move = lanes.evidence, lanes.ring + lane
    evidence.time, evidence.value = lanes.next_time[move], lanes.next_value[move]
    if lanes.source.is_timed and math.isnan(exact):  # as beside a boundary at which doubles are coarse
        raise DeadEnd
    evidence.x = shown_at(lanes, lane, evidence.time, lanes.next_value[move])
    evidence.value, evidence.ceiling = exact * cell.rate, cell.rate
    if is_last:
        raise BadEnvelope
    raise BadPotential
