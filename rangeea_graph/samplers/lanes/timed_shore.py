"""What a lane does between two local steps of an equation with time: it may change its frame, or take a rough step.

The rough process has the least θ of the slab. What θ(t) has more acts on the local time, and is thinned by Poisson
points in that. Between them the process has the largest θ. See docs/time.md.
"""

import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.coordinates import out_of_frame
from rangeea_graph.graph.layout import MUST_REFRAME, frame_at, store_at, strand_at
from rangeea_graph.graph.rough_moves import Annex, distance_of, unit_at
from rangeea_graph.kernels import rough
from rangeea_graph.kernels.jit import Pointer, Record, entry, inline_kernel, kernel
from rangeea_graph.kernels.local_time import draw_limited_move
from rangeea_graph.kernels.rough import Process
from rangeea_graph.kernels.squeeze_checks import is_checking
from rangeea_graph.kernels.stream import exponential, uniform
from rangeea_graph.models.cells.bounding import MARGIN
from rangeea_graph.models.cells.layout import atlas_at
from rangeea_graph.models.cells.shores import Fate, checked_within, process_of
from rangeea_graph.models.cells.tree import NO_MEMORY
from rangeea_graph.models.timed.layout import field_at, point_of, shore_at, stage_at
from rangeea_graph.models.timed.shores import pushes_on
from rangeea_graph.models.timed.terms import middle_of, potential_at, rise_at
from rangeea_graph.models.timed.tree import find_shore
from rangeea_graph.samplers.faults import DeadEnd
from rangeea_graph.samplers.lanes.doubts import read_stream
from rangeea_graph.samplers.lanes.layout import AT_GOAL, GOES_ON, HANDED_OVER, OFF_SHORE, workspace_at
from rangeea_graph.samplers.lanes.shore import (
    BEYOND_CHANCE,
    MOST_MOVES,
    charge,
    end_of_step,
    keep_step,
    new_moves,
    rest,
)
from rangeea_graph.samplers.lanes.soundings import has_arrived, point_below, shore_of, stops_at


@entry
def visit(address: int, lane: int, _point: int, strand: int) -> float:
    """As `take_rough_steps`, but for at most one, at a point that it finds itself. Needs room for two cells."""
    lanes = workspace_at(address)
    source, atlas, time, value = lanes.source, atlas_at(lanes.atlas), lanes.start_time[lane], lanes.start_value[lane]
    if source.coordinates.frame:
        frame = frame_at(source.coordinates.frame)
        if not frame.territory[0] <= out_of_frame(frame, time, value) <= frame.territory[1]:
            strand_at(store_at(lanes.store), strand).step = MUST_REFRAME
            return HANDED_OVER
    lanes.evidence.time, lanes.evidence.value, first = time, value, point_below(source, value)
    for number in range(max(first, 0), min(first + 2, source.point_count)):
        point = point_of(stage_at(atlas.block), number)
        if value == point.unit and point.fate == Fate.ABSORBED:
            rest(lanes, lane, strand)
            return AT_GOAL
        found = find_shore(atlas, number, time)
        if found == NO_MEMORY:
            raise MemoryError("No memory is left for a model's cells.")
        shore = shore_at(found)
        if abs(value - shore.unit) <= shore_of(lanes, lane, shore):
            if not shore.length or (value == shore.unit and shore.fate == Fate.UNSAID):
                raise DeadEnd
            _take_step(lanes, lane, shore, strand)
            return AT_GOAL if has_arrived(lanes, lane) else GOES_ON
    return OFF_SHORE


@kernel
def _take_step(lanes: Record, lane: int, shore: Record, strand: int) -> None:
    start, stops, moves = lanes.start_time[lane], stops_at(lanes, lane, shore), new_moves()
    stop = end_of_step(lanes, lane, shore, min(lanes.stop[lane], shore.until))
    drift = shore.drift if stops else shore.drift + shore.swing
    annex = Annex(shore.unit, shore.side, Process(shore.dimension, drift, shore.side == 0.0, 0.0))
    read_stream(lanes, lane, lanes.stream)
    count = proposals = points = 0
    while count <= 0:  # until the budget is spent
        count = _propose(lanes.stream, shore, annex, (start, stop), distance_of(annex, lanes.value[lane]), stops, moves)
        proposals, points = proposals + 1, points + abs(count) - 1
        charge(lanes, lane, abs(count))
    keep_step(lanes, lane, strand, annex, moves, count, stops, (proposals, points))


@inline_kernel
def _propose(
    stream: Record, shore: Record, annex: Annex, times: tuple[float, float], x: float, stops: bool, moves: Pointer
) -> int:
    """As in shore.py."""
    (time, stop), process, is_limited = times, process_of(shore), shore.swing > 0.0 and not stops
    for count in range(1, MOST_MOVES + 1):
        later = min(max(time + exponential(stream) / shore.rate, np.nextafter(time, math.inf)), stop)
        if is_limited:
            limit = exponential(stream) / shore.swing
            elapsed, x = draw_limited_move(stream, process.drift, process.is_two_sided, later - time, x, limit)
        else:
            elapsed, x = rough.draw_move(stream, process, later - time, x, stops)
        is_touch = x == 0.0 and (stops or is_limited)
        time = min(max(time + elapsed, np.nextafter(time, math.inf)), later) if is_touch else later
        moves[2 * count - 2], moves[2 * count - 1] = time, math.nan if is_touch else x
        if not abs(x) < shore.shore + shore.reach:
            break
        if is_touch and is_limited and not _touch_passes(stream, shore, time):
            return -count
        if (is_touch and stops) or time == stop:
            slack = shore.floor * (time - times[0]) - min(shore.floor, 0.0) * (stop - times[0]) if stops else 0.0
            return count if not shore.rate or _end_passes(stream, shore, annex, time, x, slack) else -count
        if not is_touch and not _point_passes(stream, shore, annex, time, x):
            return -count
    raise NumericalError(BEYOND_CHANCE)


@inline_kernel
def _field_for(shore: Record, x: float) -> Record:
    return field_at(shore.fields[int(shore.side > 0.0 or (shore.side == 0.0 and x > 0.0))])


@kernel
def _touch_passes(stream: Record, shore: Record, time: float) -> bool:
    excess, margin = middle_of(pushes_on(shore, (time, time))) - shore.drift, MARGIN / math.sqrt(shore.length)
    return bool(uniform(stream) * shore.swing >= checked_within(excess, -margin, shore.swing + margin))


@kernel
def _point_passes(stream: Record, shore: Record, annex: Annex, time: float, x: float) -> bool:
    potential = potential_at(_field_for(shore, x), time, shore.unit, unit_at(annex, x), uniform(stream))
    excess = checked_within(potential - 0.5 * shore.drift * shore.drift - shore.floor, 0.0, shore.rate)
    return bool(excess < shore.rate * uniform(stream))


@kernel
def _end_passes(stream: Record, shore: Record, annex: Annex, time: float, x: float, slack: float) -> bool:
    level = shore.top + slack - exponential(stream)
    if not (shore.bottom <= level <= shore.top or is_checking()):
        return bool(level < shore.bottom)
    height = rise_at(_field_for(shore, x), time, shore.unit, unit_at(annex, x)) - shore.drift * abs(x)
    return checked_within(height, shore.bottom, shore.top) > level
