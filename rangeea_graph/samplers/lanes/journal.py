"""Writing accepted steps into a store. Each leaves the strand whole, with its stream as it is after that step."""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.layout import (
    CROSSED,
    END,
    IN_TRIAL,
    PASSAGE,
    POISSON,
    UNBOUNDED,
    WINDOW,
    event_at,
    knot_at,
    store_at,
    strand_at,
)
from rangeea_graph.graph.moves import UP, has_interior, oriented, place_extremum
from rangeea_graph.graph.tables import add_event, add_knot, record_stay, reserve
from rangeea_graph.graph.trials import use_stream_of
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, wide
from rangeea_graph.kernels.location import draw_location, free_location
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.stream import stream_at
from rangeea_graph.kernels.vectors import highest_flag, lowest_flag
from rangeea_graph.models.cells.layout import NO_EDGE, cell_at
from rangeea_graph.samplers.lanes.doubts import read_stream, window_at
from rangeea_graph.samplers.lanes.layout import LANES, RING
from rangeea_graph.support.arguments import Integers

ROUNDS_PER_WRITE = 20
_LONGEST_STEP = RING - ROUNDS_PER_WRITE - 1  # in moves; with at most 6 points expected, chance never gets there


@inline_kernel
def _past_round(lanes: Record, rounds_ago: int) -> int:
    return int(lanes.round - rounds_ago & RING - 1)


@kernel
def write_all(lanes: Record, strands: Integers) -> None:
    flags = lanes.busy
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        if lanes.pending[lane] >> _LONGEST_STEP:
            raise NumericalError("A step has far more Poisson points than chance allows. Please report the call.")
        write_steps(lanes, lane, strands)


@inline_kernel
def write_steps(lanes: Record, lane: int, strands: Integers) -> None:
    """All that this lane has accepted and not yet written. A path's knots then lie together, and are quick to walk."""
    if lanes.unwritten[lane]:
        _write_unwritten(lanes, lane, strand_at(store_at(lanes.store), strands[lanes.job[lane]]))


@on_demand
def _write_unwritten(lanes: Record, lane: int, strand: Record) -> None:
    store, unwritten, kept = store_at(lanes.store), lanes.unwritten[lane], lanes.kept
    tracks, most = lanes.tracks >> lane & 1, highest_flag(unwritten) + 1
    reserve(store.knots, 2 * most)
    reserve(store.events, 3 * most + 1)
    first = left = wide(strand.last)
    clock = store.knots.count
    while unwritten:
        rounds_ago = highest_flag(unwritten)
        past, unwritten = _past_round(lanes, rounds_ago), unwritten ^ 1 << rounds_ago
        move, is_last = past * LANES + lane, lanes.past_ends[past] >> lane & 1
        kind = (PASSAGE if lanes.past_exits[past] >> lane & 1 else END) if is_last else POISSON
        new = add_knot(store, lanes.next_time[move], lanes.next_value[move], UNBOUNDED, kind | IN_TRIAL)
        # The step's event is written anew at each move, and counted at the last, which spares a branch.
        cell, window = cell_at(lanes.past_cell[move]), event_at(store, store.events.count)
        lower, upper = window_at(lanes, lane, cell)
        window.lower, window.upper = lower if lower > -NO_EDGE else -math.inf, upper if upper < NO_EDGE else math.inf
        window.drift, window.first, window.kind = cell.drift, clock, WINDOW
        knot_at(store, left).next, knot_at(store, left).bounds, left = new, store.events.count, new
        store.events.count += is_last
        if tracks and is_last:
            _write_peaks(lanes, lane, strand, first, rounds_ago + new - clock, rounds_ago)
        first, clock = (new, store.knots.count) if is_last else (first, clock)
    strand.last, strand.step, lanes.unwritten[lane] = left, 0.0, 0
    strand.proposals += kept.proposals[lane]
    strand.poisson_points += kept.points[lane]
    lanes.proposals[lane] -= kept.proposals[lane]
    lanes.points[lane] -= kept.points[lane]
    read_stream(kept, lane, strand.growth)


@kernel
def _write_peaks(lanes: Record, lane: int, strand: Record, left: int, oldest: int, latest: int) -> None:
    """What `seek_extremum` would leave: a coin against the record so far, and the extremum of a piece that beats it.

    The other pieces' maxima are forgotten. Locations come from the other stream, so writing changes no later step.
    """
    store, side, record = store_at(lanes.store), lanes.side, lanes.written_record[lane]
    use_stream_of(store, strand)
    for rounds_ago in range(latest, oldest + 1):
        record = max(record, side * lanes.next_value[_past_round(lanes, rounds_ago) * LANES + lane])
    for rounds_ago in range(oldest, latest - 1, -1):
        start, stop, x, z, lower, upper = oriented(store, left, side)
        right, peak = wide(knot_at(store, left).next), lanes.peak[_past_round(lanes, rounds_ago) * LANES + lane]
        if upper > record and has_interior(start, stop):
            low, high = (-math.inf, record) if side == UP else (-record, math.inf)
            if peak <= record and max(x, z) < record:
                record_stay(store, left, lower if side == UP else low, high if side == UP else -lower)
            else:
                if max(x, z) < record:
                    add_event(store, left, right, low, high, CROSSED)
                stream, x_depth, z_depth = stream_at(store.stream), peak - x, peak - z
                if lower == -math.inf and min(x_depth, z_depth) > 0.0:
                    before, after = free_location(stream, stop - start, x_depth, z_depth)
                else:
                    before, after = draw_location(stream, stop - start, x_depth, z_depth, x - lower, z - lower)
                place_extremum(store, left, side, peak, before, after)
                record = max(record, peak)
        left = right
    lanes.written_record[lane] = record
