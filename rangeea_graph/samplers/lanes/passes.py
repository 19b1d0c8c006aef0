"""The passes of a round that all lanes make together. None of them branches on a lane."""

import math

from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.variates import half_turn_sine, minus_log, next_words, rough_log, small_float, uniforms
from rangeea_graph.kernels.vectors import (
    ROUNDER,
    WIDTH,
    Floats8,
    Mask8,
    Words8,
    absolute,
    bits_of,
    columns_at,
    flags_of,
    floats_from,
    gather,
    load,
    lowest_flag,
    mask_from,
    maximum,
    minimum,
    multiply_add,
    save,
    select,
    square_root,
)
from rangeea_graph.models.cells.layout import (
    ATLAS,
    BINS,
    CELL,
    NEARLY_HALF,
    SLOT_STRIDE,
    SLOTS,
    SQUEEZE_BITS,
    SQUEEZE_MASK,
    SQUEEZE_UNIT,
    atlas_at,
)
from rangeea_graph.models.cells.tree import NO_MEMORY
from rangeea_graph.samplers.faults import DeadEnd, StepTooShort
from rangeea_graph.samplers.lanes.doubts import shown_at
from rangeea_graph.samplers.lanes.finding import cell_for
from rangeea_graph.samplers.lanes.layout import COIN_DIGIT, FINEST_STEP, HEIGHT_DIGIT, LANES
from rangeea_graph.support.arguments import Integers

_GROUP = (1 << WIDTH) - 1
_SLOTS_OFFSET, _SQUEEZES_OFFSET = ATLAS.fields["slots"][1], CELL.fields["squeezes"][1]  # type: ignore[index]
_SINCE_OFFSET, _UNTIL_OFFSET = CELL.fields["since"][1], CELL.fields["until"][1]  # type: ignore[index]
_MOST_SLIP = 1e-8
_LEAST_ROUNDED = 2.0**-50  # of the time: rounding would change a shorter step too much for its cell
_SPARE = (1 << 12) - 1
_LOG_NEARER, _LOG_FARTHER = math.log(16 / 15), math.log(16.0)
_LOG_FIVE, _ROUGHNESS = math.log(5.0), 0.061


@kernel
def draw_variates(lanes: Record) -> None:
    """And look up the cell of each lane that begins a proposal."""
    slots, slot_rate, busy, is_extremum = (
        lanes.atlas + _SLOTS_OFFSET,
        atlas_at(lanes.atlas).slot_rate,
        lanes.busy,
        lanes.side != 0.0,
    )
    time_rate = atlas_at(lanes.atlas).time_rate
    for first in range(0, LANES, WIDTH):
        if busy >> first & _GROUP:
            slot = bits_of(load(lanes.start_value, first) * slot_rate - 0.5 + ROUNDER) & (SLOTS - 1)
            if time_rate:
                moment = bits_of(load(lanes.start_time, first) * time_rate - NEARLY_HALF + ROUNDER) & (SLOTS - 1)
                slot = (slot + moment * SLOT_STRIDE) & (SLOTS - 1)
            is_new = load(lanes.used, first) == 0.0
            save(lanes.cell, first, select(is_new, gather((slot << 3) + slots), load(lanes.cell, first)))
            state = load(lanes.a, first), load(lanes.b, first), load(lanes.c, first), load(lanes.counter, first)
            state, for_gap = next_words(state)
            state, for_radius = next_words(state)
            state, for_sine = next_words(state)
            save(lanes.gap, first, minus_log(uniforms(for_gap)))
            save(lanes.radius, first, minus_log(uniforms(for_radius)))  # Box and Muller: √(2 radius) · sine is normal
            save(lanes.sine, first, half_turn_sine(uniforms(for_sine) - 0.5))
            # The squeezes need only the first digits of these two uniforms, which the words' spare low bits give.
            save(lanes.coin, first, small_float(for_gap & _SPARE) * COIN_DIGIT)
            save(lanes.height, first, small_float((for_radius & _SPARE) << 12 | for_sine & _SPARE) * HEIGHT_DIGIT)
            if is_extremum:
                state, for_lift = next_words(state)
                save(lanes.lift, first, minus_log(uniforms(for_lift)))
            save(lanes.a, first, state[0])
            save(lanes.b, first, state[1])
            save(lanes.c, first, state[2])
            save(lanes.counter, first, state[3])


@kernel
def _find_cells(lanes: Record, flags: int) -> None:
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        found = cell_for(lanes, lanes.start_value[lane], lanes.start_time[lane])
        if found == NO_MEMORY:
            raise MemoryError("No memory is left for a model's cells.")
        if found < NO_MEMORY:
            lanes.evidence.time, lanes.evidence.value = lanes.start_time[lane], lanes.start_value[lane]
            raise DeadEnd
        lanes.cell[lane] = found


@inline_kernel
def _slab_of(cell: Words8) -> tuple[Floats8, Floats8]:
    return floats_from(gather(cell + _SINCE_OFFSET)), floats_from(gather(cell + _UNTIL_OFFSET))


@kernel
def propose(lanes: Record) -> None:
    """Each lane's move, and the mark that its test must reach."""
    busy, ring, ends, coarse, is_timed = lanes.busy, lanes.ring, 0, 0, lanes.source.is_timed
    for first in range(0, LANES, WIDTH):
        if not busy >> first & _GROUP:
            continue
        origin = load(lanes.start_value, first)
        start, after, drift, length, lower, upper, rate, gain = columns_at(load(lanes.cell, first))
        start_time, serves = load(lanes.start_time, first), (start <= origin) & (origin < after)
        if is_timed:
            since, until = _slab_of(load(lanes.cell, first))
            serves = serves & (since <= start_time) & (start_time < until)
        lost = flags_of(~serves) << first & busy
        if lost:
            _find_cells(lanes, lost)
            start, after, drift, length, lower, upper, rate, gain = columns_at(load(lanes.cell, first))
        time, stop, gap = load(lanes.time, first), load(lanes.stop, first), load(lanes.gap, first)
        if is_timed:
            stop = minimum(stop, _slab_of(load(lanes.cell, first))[1])
        used = load(lanes.used, first)
        is_cut, is_coarse = stop - start_time <= length, length < FINEST_STEP * absolute(start_time)
        coarse |= flags_of(is_coarse & ~is_cut) << first
        # A step lasts just as long as the clock will say, so that roundings do not add up.
        is_tiny = length < _LEAST_ROUNDED * absolute(start_time)
        length = select(is_cut, stop - start_time, select(is_tiny, length, (start_time + length) - start_time))
        left = length - used
        is_last = gap >= rate * left
        span = select(is_last, left, gap / rate)
        soonest = multiply_add(absolute(time), 2.0**-52, time + 2.0**-1000)  # time always moves on
        later = maximum(start_time + (used + span), soonest)
        end = select(is_cut | is_coarse, stop, start_time + length)  # a point that rounds onto it must not push it on
        later = select(is_last & is_cut, stop, minimum(later, end))
        is_last = is_last | (later == end)
        deviation = square_root((span + span) * load(lanes.radius, first))
        z = multiply_add(deviation, load(lanes.sine, first), multiply_add(drift, span, load(lanes.value, first)))
        # What is left of the gap at the step's end is a fresh exponential, and serves the last test.
        mark = select(is_last, gap - rate * span + minimum(gain, 0.0) * length, load(lanes.height, first))
        save(lanes.length, first, length)
        save(lanes.span, first, span)
        save(lanes.next_time, ring + first, later)
        save(lanes.next_value, ring + first, z)
        save(lanes.mark, first, mark)
        save(lanes.lower, first, lower)
        save(lanes.upper, first, upper)
        ends |= flags_of(is_last) << first
    lanes.ends, lanes.exits = ends, 0
    if coarse & busy:
        _count_slips(lanes, coarse & busy)


@kernel
def _count_slips(lanes: Record, flags: int) -> None:
    """A move too short for the clock puts it out by up to an ulp. That must stay negligible beside the job's length."""
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        time, value = lanes.start_time[lane], lanes.start_value[lane]
        lanes.slip[lane] += 2.0**-52 * abs(time)
        if lanes.slip[lane] > max(_MOST_SLIP * (lanes.stop[lane] - lanes.first_time[lane]), FINEST_STEP * abs(time)):
            lanes.evidence.time, lanes.evidence.value = time, lanes.length[lane]
            lanes.evidence.x = shown_at(lanes, lane, time, value)
            raise StepTooShort


@kernel
def squeeze(lanes: Record) -> None:
    """Each move's verdict, unless it is flagged as doubtful."""
    busy, ring, ends, side = lanes.busy, lanes.ring, lanes.ends, lanes.side
    doubtful = passes = 0
    for first in range(0, LANES, WIDTH):
        if not busy >> first & _GROUP:
            continue
        x, z, span = load(lanes.value, first), load(lanes.next_value, ring + first), load(lanes.span, first)
        lower, upper, mark = load(lanes.lower, first), load(lanes.upper, first), load(lanes.mark, first)
        least, most = _squeezed(
            load(lanes.cell, first), mask_from(ends >> first), (z - lower) * (BINS / (upper - lower))
        )
        lower, upper = maximum(lower, load(lanes.low, first)), minimum(upper, load(lanes.high, first))
        if side:
            stays = _stays_given_peak(lanes, first, span, x, z, lower, upper)
        else:
            stays = _stays(load(lanes.coin, first), span, (upper - x) * (upper - z), (x - lower) * (z - lower))
        has_passed = mark > most
        doubtful |= flags_of(~(stays & (has_passed | (mark < least)))) << first
        passes |= flags_of(has_passed) << first
    lanes.doubtful, lanes.passes = doubtful & busy, passes


@inline_kernel
def _squeezed(cell: Words8, is_last: Mask8, position: Floats8) -> tuple[Floats8, Floats8]:
    """Bounds on the shortfall at a step's end, or else on the share, at a position counted in bins."""
    rounded = position - 0.5 + ROUNDER
    number = (bits_of(rounded) & (BINS - 1)) + select(is_last, BINS, 0)
    squeeze = gather(cell + _SQUEEZES_OFFSET + (number << 3))
    left, right = small_float(squeeze & SQUEEZE_MASK), small_float(squeeze >> SQUEEZE_BITS & SQUEEZE_MASK)
    least = multiply_add(multiply_add(position - (rounded - ROUNDER), right - left, left), SQUEEZE_UNIT, -1.0)
    return least, multiply_add(small_float(squeeze >> 2 * SQUEEZE_BITS), SQUEEZE_UNIT, least)


@inline_kernel
def _stays(coin: Floats8, span: Floats8, above: Floats8, below: Floats8) -> Mask8:
    """An edge at distances d, d' from the ends is met with chance exp(-2 d d' / span). The two share the coin 15:1."""
    needed, half_span = 0.0 - rough_log(coin), 0.5 * span
    clears_nearer = minimum(above, below) > (needed + _LOG_NEARER) * half_span
    return clears_nearer & (maximum(above, below) > (needed + _LOG_FARTHER) * half_span)


@inline_kernel
def _stays_given_peak(
    lanes: Record, first: int, span: Floats8, x: Floats8, z: Floats8, lower: Floats8, upper: Floats8
) -> Mask8:
    """The free maximum is the coin for one edge. For the other, see `window.chance_of_touching`."""
    side, time, later = lanes.side, load(lanes.time, first), load(lanes.next_time, lanes.ring + first)
    x, z = x * side, z * side
    lower, upper = (lower, upper) if side > 0.0 else (0.0 - upper, 0.0 - lower)
    spread = square_root(multiply_add(span + span, load(lanes.lift, first), (z - x) * (z - x)))
    top, bottom = maximum(x, z), minimum(x, z)
    peak = multiply_add(0.5, spread - (top - bottom), top)
    middle = multiply_add(0.5, later - time, time)  # between two adjacent doubles, a path has no interior
    save(lanes.peak, lanes.ring + first, select((time < middle) & (middle < later), peak, top))
    width = peak - lower
    needed = (_LOG_FIVE + _ROUGHNESS) + rough_log(width) - rough_log(spread * load(lanes.coin, first))
    return (peak < upper) & (2.0 * (bottom - lower) * (width + (peak - top)) > maximum(needed, 2.0) * span)


@kernel
def apply_verdicts(lanes: Record) -> int:
    """Go on, accept the step, or start it again. Returns the flags of the lanes at a goal or a shore."""
    busy, ring, passes, ends, arrived = lanes.busy, lanes.ring, lanes.passes, lanes.ends, 0
    for first in range(0, LANES, WIDTH):
        if busy >> first & _GROUP:
            has_passed, is_last = mask_from(passes >> first), mask_from(ends >> first)
            is_accepted, later, z = (
                has_passed & is_last,
                load(lanes.next_time, ring + first),
                load(lanes.next_value, ring + first),
            )
            start_time = select(is_accepted, later, load(lanes.start_time, first))
            start_value = select(is_accepted, z, load(lanes.start_value, first))
            save(lanes.start_time, first, start_time)
            save(lanes.start_value, first, start_value)
            save(lanes.time, first, select(has_passed, later, start_time))
            save(lanes.value, first, select(has_passed, z, start_value))
            save(
                lanes.used, first, select(has_passed & ~is_last, load(lanes.used, first) + load(lanes.span, first), 0.0)
            )
            is_there = (
                (later >= load(lanes.stop, first)) | (z <= load(lanes.low, first)) | (z >= load(lanes.high, first))
            )
            if lanes.source.rough_steps:
                is_there = is_there | (z <= load(lanes.shore_below, first)) | (z >= load(lanes.shore_above, first))
            arrived |= flags_of(is_accepted & is_there) << first
            if lanes.side:
                tentative = maximum(load(lanes.tentative_record, first), load(lanes.peak, ring + first))
                record = select(is_accepted, tentative, load(lanes.record, first))
                save(lanes.record, first, record)
                save(lanes.tentative_record, first, select(has_passed, tentative, record))
    return arrived & busy


@kernel
def count_moves(lanes: Record) -> None:
    for first in range(0, LANES, WIDTH):
        if lanes.busy >> first & _GROUP:
            has_passed, is_last = mask_from(lanes.passes >> first), mask_from(lanes.ends >> first)
            save(lanes.proposals, first, load(lanes.proposals, first) + select(is_last | ~has_passed, 1, 0))
            save(lanes.points, first, load(lanes.points, first) + select(is_last, 0, 1))


@kernel
def remember_moves(lanes: Record) -> None:
    """Note which moves in the ring belong to accepted steps, and how things stood after the latest of those."""
    lanes.past_ends[lanes.ring // LANES], lanes.past_exits[lanes.ring // LANES] = lanes.ends, lanes.exits
    for first in range(0, LANES, WIDTH):
        if lanes.busy >> first & _GROUP:
            has_passed, is_last = mask_from(lanes.passes >> first), mask_from(lanes.ends >> first)
            is_accepted, pending = has_passed & is_last, load(lanes.pending, first) << 1 | 1
            save(lanes.unwritten, first, load(lanes.unwritten, first) << 1 | select(is_accepted, pending, 0))
            save(lanes.pending, first, select(has_passed & ~is_last, pending, 0))
            save(lanes.past_cell, lanes.ring + first, load(lanes.cell, first))
            _keep(is_accepted, lanes.kept.a, lanes.a, first)
            _keep(is_accepted, lanes.kept.b, lanes.b, first)
            _keep(is_accepted, lanes.kept.c, lanes.c, first)
            _keep(is_accepted, lanes.kept.counter, lanes.counter, first)
            _keep(is_accepted, lanes.kept.proposals, lanes.proposals, first)
            _keep(is_accepted, lanes.kept.points, lanes.points, first)


@inline_kernel
def _keep(mask: Mask8, kept: Integers, present: Integers, first: int) -> None:
    save(kept, first, select(mask, load(present, first), load(kept, first)))
