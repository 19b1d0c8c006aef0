"""The one compiled entry for queries: it grows each path as far as the question needs, then answers it.

A path is a chain of strands. The engine takes the paper's steps by itself. Any other strand that must grow *blocks* the
query: the engine reports it and moves on to the next path. Python has such strands grown, all together, and asks again.
"""

import math

from rangeea_graph.graph.chunk import EXIT, EXTREMUM, VALUES
from rangeea_graph.graph.coordinates import is_absorbed, is_out_of_reach, knot_to_user, threshold, to_user
from rangeea_graph.graph.layout import NONE, knot_at, recipe_at, strand_at
from rangeea_graph.graph.moves import DOWN, UP, is_rough, reveal_values
from rangeea_graph.graph.queries import best_knot, knot_after, knot_at_time, seek_exit, seek_extremum
from rangeea_graph.graph.strands import lay_start
from rangeea_graph.graph.tables import begin_move, enter, reserve, warm
from rangeea_graph.graph.trials import begin_trial, keep_trial, use_stream_of
from rangeea_graph.kernels.jit import NO, YES, Record, entry, inline_kernel, kernel, wide
from rangeea_graph.kernels.pointers import address_of, call_entry
from rangeea_graph.samplers.bridges.routes import DIRECT, cheapest_route
from rangeea_graph.samplers.ceilings import BOX_MARGIN, test_by_boxes
from rangeea_graph.samplers.faults import PastTheEnd
from rangeea_graph.samplers.pursuit import MET, NEVER
from rangeea_graph.samplers.steps import advance
from rangeea_graph.support.arguments import TIME_ROUNDING, Floats, Integers

_CALL_MOVES = 100  # what a call from Python takes from a conditioned law's budget
_LEAP = 64
_PILOT_ROWS = _ROWS_AHEAD = 64
_MOST_WARMED = 256  # knots a path; with more, they would leave the cache before they are used


@entry
def answer(
    address: int, query: int, budget: int, rows: Integers, arguments: Floats, results: Floats, blockers: Integers
) -> int:
    """Answer a query for each row. Returns how many were blocked, and in `blockers` by which strand, or NONE.

    A row that comes with a blocker was blocked there before, and need not be walked from its head again.
    """
    store = enter(address)
    store.moves += _CALL_MOVES
    knots, events, blocked = store.knots.count, store.events.count, 0
    # The lanes leave a batch's paths interleaved, but roughly in order. Walking them cold would double the time.
    is_whole = query != VALUES and rows.size == store.strands.count > _ROWS_AHEAD and knots < _MOST_WARMED * rows.size
    knots_each, events_each = (knots // rows.size + 1, events // rows.size + 1) if is_whole else (0, 0)
    for row in range(rows.size):
        warm(store.knots, (row + _ROWS_AHEAD) * knots_each, knots_each)
        warm(store.events, (row + _ROWS_AHEAD) * events_each, events_each)
        if row == _PILOT_ROWS:  # one allocation for the batch, in place of many copies
            reserve(store.knots, min((store.knots.count - knots) * rows.size // row, 1 << 22))
            reserve(store.events, min((store.events.count - events) * rows.size // row, 1 << 22))
        store.deadline = store.moves + budget
        use_stream_of(store, strand_at(store, rows[row]))
        asked, out = arguments[min(row, arguments.shape[0] - 1)], results[row]
        reached = rows[row] if blockers[row] == NONE else blockers[row]
        if query == VALUES:
            blocker = _values(store, rows[row], reached, asked, out)
        elif query == EXTREMUM:
            blocker, value, time = _extremum(store, rows[row], reached, asked[0], asked[1], asked[2])
            out[out.size - 1], out[0] = time, value
        elif query == EXIT:
            blocker = _exit(store, reached, asked, out)
        else:
            blocker, out[0] = _tilt(store, rows[row], reached, asked[0])
        blockers[row] = blocker
        blocked += blocker != NONE
    return blocked


@kernel
def _take_step(store: Record, number: int) -> bool:
    """False if the strand blocks."""
    strand = strand_at(store, number)
    recipe = recipe_at(store, strand.recipe)
    if recipe.is_local or (recipe.integral and cheapest_route(store, strand, recipe).way != DIRECT):
        return False
    begin_trial(store, number)
    proposals, points = advance(store, strand, recipe)
    keep_trial(store)
    strand.proposals += proposals
    strand.poisson_points += points
    return True


@inline_kernel
def _frontier(store: Record, strand: Record) -> float:
    return float(knot_at(store, strand.last).time)


@kernel
def _following(store: Record, strand: Record) -> int:
    """The strand after a finished one, which learns here where it starts."""
    if strand.next != NONE and strand_at(store, strand.next).first == NONE:
        begin_move(store)
        reached = knot_to_user(store, strand, wide(strand.last))
        lay_start(store, strand_at(store, strand.next), strand.stop, reached)
    return wide(strand.next)


@kernel
def _grow(store: Record, number: int, since: float, time: float, until_absorbed: bool) -> tuple[int, float]:
    """Simulate a path up to `time`, or to its end if that is inf. Returns (blocker, the time within the path).

    With `until_absorbed`, the end of a path that has none is where it is absorbed, if it can be.
    """
    while True:
        strand = strand_at(store, number)
        # A bridge before `since` can wait, if the strand after it already knows its start.
        is_needed = since <= strand.stop or strand.next == NONE or strand_at(store, strand.next).first == NONE
        if is_needed and recipe_at(store, strand.recipe).deferred:
            return number, time
        target, boundaries = min(time, strand.stop), recipe_at(store, strand.recipe).boundaries
        if target == math.inf and until_absorbed and (boundaries.absorbs[0] or boundaries.absorbs[1]):
            if not is_absorbed(boundaries, knot_at(store, strand.last).value):
                return number, time
            target = time = max(_frontier(store, strand), since)
        too_late = strand.next == NONE and strand.stop + 2.0 * TIME_ROUNDING * abs(strand.stop) < time < math.inf
        if too_late or target == math.inf:
            store.evidence.time, store.evidence.stop = time, strand.stop
            raise PastTheEnd
        while is_needed and _frontier(store, strand) < target:
            if not _take_step(store, number):
                return number, time
        if time <= strand.stop or strand.next == NONE:
            return NONE, target
        number = _following(store, strand)


@inline_kernel
def _values(store: Record, head: int, reached: int, times: Floats, out: Floats) -> int:
    blocker, latest = _grow(store, reached, times[0], times[times.size - 1], NO)
    if blocker != NONE:
        return blocker
    strand, knot, column = strand_at(store, head), NONE, 0
    while column < times.size:
        time = min(times[column], latest)
        while time > strand.stop:
            strand, knot = strand_at(store, strand.next), NONE
        knot = knot_at_time(store, strand, time) if knot == NONE else knot_after(store, strand, knot, time)
        out[column] = to_user(store, strand, time, knot_at(store, knot).value)
        column += 1
        if column + _LEAP < times.size and knot != strand.last:
            ahead = times[column + _LEAP]
            if ahead < knot_at(store, knot_at(store, knot).next).time and not is_rough(store, knot):
                # Leaping ahead first leaves a short segment, which is far from its bounds and quick to fill.
                reserve(store.knots, times.size - column)
                knot_after(store, strand, knot, ahead)
                knot = reveal_values(store, knot, times[column : column + _LEAP], out[column : column + _LEAP])
                for filled in range(column, column + _LEAP):
                    out[filled] = to_user(store, strand, times[filled], out[filled])
                column += _LEAP
    return NONE


@kernel
def _window(store: Record, strand: Record, start: float, stop: float) -> tuple[int, int]:
    first = knot_at_time(store, strand, max(start, knot_at(store, strand.first).time))
    return first, knot_at_time(store, strand, min(stop, strand.stop))


@inline_kernel
def _first_touch(store: Record, strand: Record, first: int, last: int, side: float) -> int:
    """Of the boundary on that side, or NONE. It is the time of an extremum that the path has many times."""
    boundaries, end = recipe_at(store, strand.recipe).boundaries, int(side == UP)
    if not boundaries.is_reached[end]:
        return NONE
    low, high = (-math.inf, boundaries.unit[end]) if end else (boundaries.unit[end], math.inf)
    return seek_exit(store, first, last, low, high)


@kernel
def _extremum(
    store: Record, head: int, reached: int, start: float, stop: float, side: float
) -> tuple[int, float, float]:
    blocker, stop = _grow(store, reached, start, stop, YES)
    if blocker == NONE:
        blocker, start = _grow(store, head, start, start, NO)
    if blocker != NONE:
        return blocker, math.nan, math.nan
    while strand_at(store, head).stop < start:
        head = wide(strand_at(store, head).next)
    # The first pass finds the best knot; the second asks each segment to beat it.
    value, best, owner = -side * math.inf, NONE, NONE
    for seeking in (False, True):
        number = head
        while True:
            strand = strand_at(store, number)
            first, last = _window(store, strand, start, stop)
            found = NONE if seeking else _first_touch(store, strand, first, last, side)
            if found == NONE and recipe_at(store, strand.recipe).coordinates.frame:
                arguments = address_of(store), number, first, last, side, value if seeking else math.nan
                found = int(call_entry(store.extremum_pursuer, arguments))
            elif not seeking:
                found = best_knot(store, first, last, side) if found == NONE else found
            elif number == owner:
                found = seek_extremum(store, first, last, side, knot_at(store, best).value)
            else:
                own = side * knot_at(store, best_knot(store, first, last, side)).value
                level = side * max(own, side * threshold(store, strand, value, side))
                found = seek_extremum(store, first, last, side, level)
            if found != NONE:
                shown = knot_to_user(store, strand, found)
                if side * shown > side * value or number == owner:
                    value, best, owner = shown, found, number
            if stop <= strand.stop:
                break
            number = wide(strand.next)
    return NONE, value, knot_at(store, best).time


@kernel
def _exit(store: Record, number: int, levels: Floats, out: Floats) -> int:
    out[0], out[1] = math.inf, math.nan
    while number != NONE:
        strand = strand_at(store, number)
        if recipe_at(store, strand.recipe).deferred:
            return number
        if levels.size > 2 or recipe_at(store, strand.recipe).coordinates.frame:
            outcome = _pursue_on(store, number, levels, out)
        else:
            outcome = _exit_on(store, number, levels[0], levels[1], out)
        if outcome != NEVER:
            return NONE if outcome == MET else number
        number = _following(store, strand)
    return NONE


@inline_kernel
def _exit_on(store: Record, number: int, lower: float, upper: float, out: Floats) -> int:
    """MET, with the answer in `out`; NEVER on this strand; or else it blocks."""
    strand = strand_at(store, number)
    low, high = threshold(store, strand, lower, DOWN), threshold(store, strand, upper, UP)
    searched, boundaries = wide(strand.first), recipe_at(store, strand.recipe).boundaries
    if strand.next == NONE and low < knot_at(store, searched).value < high and is_out_of_reach(boundaries, low, high):
        return NEVER
    while True:  # until the budget is spent
        found = seek_exit(store, searched, wide(strand.last), low, high)
        if found != NONE:
            out[0], out[1] = knot_at(store, found).time, upper if knot_at(store, found).value >= high else lower
            return MET
        is_for_good = strand.next == NONE and is_absorbed(boundaries, knot_at(store, strand.last).value)
        if is_for_good or _frontier(store, strand) >= strand.stop:
            return NEVER
        searched = wide(strand.last)
        if not _take_step(store, number):
            return searched


@inline_kernel
def _pursue_on(store: Record, number: int, levels: Floats, out: Floats) -> int:
    """The same, if a level or the map moves."""
    formulas = (int(levels[2]), int(levels[3])) if levels.size > 2 else (wide(0), wide(0))
    searched = wide(strand_at(store, number).first)
    while True:  # until the budget is spent
        arguments = address_of(store), number, searched, levels[0], levels[1], *formulas, wide(out.ctypes.data)
        searched = int(call_entry(store.exit_pursuer, arguments))
        if searched in (MET, NEVER) or not _take_step(store, number):
            return searched


@kernel
def _tilt(store: Record, head: int, reached: int, segments: float) -> tuple[int, float]:
    """The Poisson test of a whole path against the store's `tilt`; or its weight, from at least so many segments."""
    blocker, stop = _grow(store, reached, -math.inf, math.inf, NO)
    number = head if blocker == NONE else NONE
    length, log_weight = stop - knot_at(store, strand_at(store, head).first).time, 0.0
    while number != NONE:
        strand = strand_at(store, number)
        if segments:
            log_weight += call_entry(store.weigher, (address_of(store), number, length / segments))
        else:
            accepted, points = test_by_boxes(
                store, strand, store.tilt, wide(strand.first), wide(strand.last), BOX_MARGIN
            )
            strand.poisson_points += points
            if not accepted:
                return blocker, 0.0
        number = wide(strand.next)
    return blocker, log_weight if segments else 1.0
