"""What each query asks of a lane: where its job starts, which goal comes next, and what is handed back."""

import math
from typing import NamedTuple

import numpy as np

from rangeea_graph.graph.chunk import ARRIVAL, EXIT, EXTREMUM, VALUES
from rangeea_graph.graph.coordinates import into_unit, is_absorbed, is_out_of_reach, shown, unit_threshold
from rangeea_graph.graph.index import locate
from rangeea_graph.graph.layout import knot_at, store_at, strand_at
from rangeea_graph.graph.moves import DOWN, UP
from rangeea_graph.graph.queries import best_knot
from rangeea_graph.kernels.jit import Record, inline_kernel, wide
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.pointers import address_of, call_entry, prefetch
from rangeea_graph.kernels.stream import seed_stream
from rangeea_graph.models.cells.layout import cell_at
from rangeea_graph.models.cells.tree import NO_MEMORY
from rangeea_graph.samplers.faults import NeverThere
from rangeea_graph.samplers.lanes.doubts import pins_at, write_stream
from rangeea_graph.samplers.lanes.finding import cell_for
from rangeea_graph.samplers.lanes.soundings import sound
from rangeea_graph.samplers.lanes.thinning import TO_AIM, TO_TEST
from rangeea_graph.samplers.steps import LAST_TIME
from rangeea_graph.support.arguments import Floats, Integers

MOST_TIMES = 256  # for more, it is quicker to reach the last and fill the others in
_TIMES_A_LINE = 8  # of the CPU's cache
_FIRST_CHECKPOINT = 64.0


class Starts(NamedTuple):
    time: Floats
    x0: Floats
    horizon: Floats  # the last time


class Jobs(NamedTuple):
    """The starts and `arguments` have one row for all jobs, or one each."""

    sources: Integers  # the strands to write on; or, if nothing is written, their seeds
    starts: Starts  # if nothing is written
    arguments: Floats  # as in graph/chunk.py
    results: Floats  # likewise; with no columns if none is wanted. The first is NaN if rough segments leave it open


@inline_kernel
def _entry(column: Floats, job: int) -> float:
    return float(column[min(job, column.size - 1)])


@inline_kernel
def begin_job(lanes: Record, lane: int, jobs: Jobs, job: int) -> None:
    if lanes.store:
        time, value = _resume_strand(lanes, lane, jobs, job)
    else:
        time, lanes.x0[lane] = _entry(jobs.starts.time, job), _entry(jobs.starts.x0, job)
        lanes.first_time[lane], lanes.horizon[lane] = time, _entry(jobs.starts.horizon, job)
        value = lanes.unit_x0[lane] = into_unit(lanes.source.coordinates, lanes.x0[lane])
        seed_stream(lanes.stream, lanes.key, jobs.sources[job])
        write_stream(lanes, lane, lanes.stream)
        lanes.record[lane], lanes.unsettled[lane] = lanes.side * value, -math.inf
    lanes.time[lane] = lanes.start_time[lane] = lanes.resumed_at[lane] = time
    lanes.candidate[lane] = lanes.aimed_at[lane] = math.inf
    lanes.value[lane] = lanes.start_value[lane] = value
    lanes.used[lane], lanes.slip[lane], lanes.proposals[lane], lanes.points[lane] = 0.0, 0.0, 0, 0
    lanes.job[lane], lanes.born[lane], lanes.low[lane], lanes.high[lane] = job, lanes.round, -math.inf, math.inf
    lanes.column[lane] = 0 if jobs.arguments.shape[1] <= MOST_TIMES else jobs.arguments.shape[1] - 1
    lanes.tracks &= ~(1 << lane)


@on_demand
def _resume_strand(lanes: Record, lane: int, jobs: Jobs, job: int) -> tuple[float, float]:
    store = store_at(lanes.store)
    strand = strand_at(store, jobs.sources[job])
    if not strand.growth.counter:
        seed_stream(strand.growth, store.key, strand.seed)
    write_stream(lanes, lane, strand.growth)
    lanes.pending[lane] = lanes.unwritten[lane] = 0
    lanes.first_time[lane] = knot_at(store, strand.first).time
    lanes.unsettled[lane] = math.inf if lanes.source.point_count and strand.last != strand.first else -math.inf
    lanes.x0[lane], lanes.unit_x0[lane], lanes.horizon[lane] = (
        strand.x0,
        knot_at(store, strand.first).value,
        strand.stop,
    )
    if not is_absorbed(lanes.source.boundaries, knot_at(store, strand.last).value):
        lanes.horizon[lane] = min(strand.stop, lanes.source.until)
    if lanes.query == EXTREMUM:  # the record so far is the best knot in the window
        store.alarm, since = 0, jobs.arguments[min(job, jobs.arguments.shape[0] - 1), 0]
        first = locate(store, strand, max(since, knot_at(store, strand.first).time))
        if knot_at(store, first).time < since and first != strand.last:
            first = wide(knot_at(store, first).next)
        lanes.record[lane] = lanes.side * knot_at(store, best_knot(store, first, wide(strand.last), lanes.side)).value
    return knot_at(store, strand.last).time, knot_at(store, strand.last).value


@inline_kernel
def set_goal(lanes: Record, lane: int, jobs: Jobs) -> bool:
    """For a lane that has just begun its job, or has reached a goal. False if the job is done."""
    steer, arguments = lanes.source.thinning.steer, (address_of(lanes), lane, jobs.sources[lanes.job[lane]])
    if steer and call_entry(steer, (*arguments, TO_TEST)):
        return False
    has_goal = _goal_of_query(lanes, lane, jobs)
    if steer and has_goal:
        call_entry(steer, (*arguments, TO_AIM))
    return has_goal


@inline_kernel
def _goal_of_query(lanes: Record, lane: int, jobs: Jobs) -> bool:
    job = lanes.job[lane]
    row = min(job, jobs.arguments.shape[0] - 1)
    if lanes.query == VALUES:
        return _toward_values(lanes, lane, jobs, job, row)
    if lanes.query == EXTREMUM:
        return _toward_extremum(lanes, lane, jobs, job, row)
    if lanes.query == EXIT:
        return _pursuing(lanes, lane, jobs, job, row) if lanes.pursuer else _toward_exit(lanes, lane, jobs, job, row)
    if lanes.query == ARRIVAL:
        return _toward_arrival(lanes, lane, jobs, job, row)
    lanes.stop[lane] = lanes.horizon[lane]
    return bool(lanes.time[lane] < lanes.horizon[lane])


@inline_kernel
def _toward_values(lanes: Record, lane: int, jobs: Jobs, job: int, row: int) -> bool:
    """A time asked for is just an earlier end."""
    time, horizon = lanes.time[lane], lanes.horizon[lane]
    if jobs.results.shape[1] > _TIMES_A_LINE:  # 64 rows are written in turn, which the CPU does not foresee
        prefetch(
            wide(jobs.results.ctypes.data) + 8 * (job * jobs.results.shape[1] + lanes.column[lane] + _TIMES_A_LINE)
        )
    for column in range(lanes.column[lane], jobs.arguments.shape[1]):
        stop = min(jobs.arguments[row, column], horizon)
        if stop > time:
            lanes.column[lane], lanes.stop[lane] = column, stop
            if lanes.store and jobs.arguments.shape[1] == 1:
                strand = strand_at(store_at(lanes.store), jobs.sources[job])
                if strand.step and not lanes.source.is_timed:
                    _look_ahead(lanes, lane, strand)
            return True
        if stop == time and jobs.results.shape[1]:
            jobs.results[job, column] = shown(lanes.source.coordinates, pins_at(lanes, lane), lanes.value[lane])
    return False


@on_demand
def _look_ahead(lanes: Record, lane: int, strand: Record) -> None:
    """A user who walks along a path in tiny strides is better served by values inside steps of the usual length."""
    if lanes.source.point_count and sound(lanes, lane):
        return
    time, found = lanes.time[lane], cell_for(lanes, lanes.value[lane], lanes.time[lane])
    if found > NO_MEMORY:
        stride = 0.5 * min(cell_at(found).length, time - knot_at(store_at(lanes.store), strand.first).time)
        if lanes.stop[lane] < time + 0.25 * stride:
            lanes.stop[lane] = min(time + stride, lanes.horizon[lane])


@inline_kernel
def _toward_extremum(lanes: Record, lane: int, jobs: Jobs, job: int, row: int) -> bool:
    time, horizon = lanes.time[lane], lanes.horizon[lane]
    start, stop = min(jobs.arguments[row, 0], horizon), min(jobs.arguments[row, 1], horizon)
    if stop == math.inf:  # until it is absorbed
        stop = (
            start if is_absorbed(lanes.source.boundaries, lanes.value[lane]) else _checkpoint(lanes, max(time, start))
        )
    if time == start:
        lanes.record[lane] = lanes.side * lanes.value[lane]
    lanes.stop[lane], lanes.tentative_record[lane] = start if time < start else stop, lanes.record[lane]
    lanes.written_record[lane] = lanes.record[lane]
    lanes.tracks |= int(time >= start and lanes.side != 0.0) << lane
    if time >= stop and jobs.results.shape[1]:
        record = shown(lanes.source.coordinates, pins_at(lanes, lane), lanes.side * lanes.record[lane])
        jobs.results[job, 0] = math.nan if lanes.unsettled[lane] > lanes.record[lane] else record
    return bool(time < stop)


@inline_kernel
def _toward_exit(lanes: Record, lane: int, jobs: Jobs, job: int, row: int) -> bool:
    lower, upper, known = jobs.arguments[row, 0], jobs.arguments[row, 1], lanes.levels
    if not (known[0] == lanes.x0[lane] and known[1] == lower and known[2] == upper):
        known[3] = unit_threshold(lanes.source.coordinates, pins_at(lanes, lane), lower, DOWN)
        known[4] = unit_threshold(lanes.source.coordinates, pins_at(lanes, lane), upper, UP)
        known[0], known[1], known[2] = lanes.x0[lane], lower, upper
    time, value, low, high = lanes.time[lane], lanes.value[lane], known[3], known[4]
    lanes.low[lane], lanes.high[lane], lanes.stop[lane] = low, high, lanes.horizon[lane]
    is_inside = low < value < high
    is_unsettled, boundaries = lanes.unsettled[lane] == math.inf, lanes.source.boundaries
    is_over = jobs.results.shape[1] > 0 and is_out_of_reach(boundaries, low, high)
    if lanes.horizon[lane] == math.inf:
        is_over |= is_absorbed(boundaries, value) or _is_due_for_engine(lanes, lane)
    if is_inside and time < lanes.horizon[lane] and not is_over:
        if lanes.horizon[lane] == math.inf:
            lanes.stop[lane] = _checkpoint(lanes, time)
        return True
    if jobs.results.shape[1]:
        jobs.results[job, 0] = math.nan if is_unsettled else math.inf if is_inside else time
        jobs.results[job, 1] = math.nan if is_inside else upper if value >= high else lower
    return False


@inline_kernel
def _is_due_for_engine(lanes: Record, lane: int) -> bool:
    """On a path without an end, it must now and then look at what is unsettled."""
    age, before = lanes.time[lane] - lanes.first_time[lane], lanes.resumed_at[lane] - lanes.first_time[lane]
    return bool(lanes.unsettled[lane] == math.inf and age > 2.0 * before)


@on_demand
def _pursuing(lanes: Record, lane: int, jobs: Jobs, job: int, row: int) -> bool:
    """An exit in which a level or the map moves. The engine asks for one only if it needs the path to go on."""
    levels, time, is_asked = jobs.arguments[row], lanes.time[lane], jobs.results.shape[1] > 0
    formulas = (int(levels[2]), int(levels[3])) if levels.size > 2 else (wide(0), wide(0))
    met = call_entry(lanes.pursuer, (address_of(lanes), lane, levels[0], levels[1], *formulas))
    has_goal = lanes.stop[lane] > time and not (lanes.horizon[lane] == math.inf and _is_due_for_engine(lanes, lane))
    if not (has_goal or is_asked) and time == lanes.resumed_at[lane] < lanes.horizon[lane]:
        lanes.stop[lane], lanes.low[lane], lanes.high[lane] = np.nextafter(time, math.inf), -math.inf, math.inf
        return True
    if has_goal and lanes.stop[lane] == math.inf:
        lanes.stop[lane] = _checkpoint(lanes, time)
    if is_asked and not has_goal:
        is_unsettled = lanes.unsettled[lane] == math.inf
        jobs.results[job, 0], jobs.results[job, 1] = (
            math.nan if is_unsettled else math.inf if math.isnan(met) else time,
            met,
        )
    return bool(has_goal)


@inline_kernel
def _checkpoint(lanes: Record, time: float) -> float:
    """A step needs an end, even if its cell would allow any length."""
    stop = _FIRST_CHECKPOINT
    while stop <= time:
        stop *= _FIRST_CHECKPOINT
    if stop > LAST_TIME:
        lanes.evidence.time = time
        raise NeverThere
    return stop


@on_demand
def _toward_arrival(lanes: Record, lane: int, jobs: Jobs, job: int, row: int) -> bool:
    """The first time, from a given one on and before the horizon, at which the path is within reach of the target."""
    since, target, reach = jobs.arguments[row, 0], jobs.arguments[row, 1], jobs.arguments[row, 2]
    time, value = lanes.time[lane], lanes.value[lane]
    if time < min(since, lanes.horizon[lane]):
        lanes.stop[lane] = min(since, lanes.horizon[lane])
        return True
    is_there = target - reach <= value <= target + reach
    if time < lanes.horizon[lane] and not is_there:
        lanes.low[lane], lanes.high[lane] = (
            (target + reach, math.inf) if value > target else (-math.inf, target - reach)
        )
        lanes.stop[lane] = lanes.horizon[lane]
        return True
    end_run(lanes, lane, jobs, time if time < lanes.horizon[lane] else math.nan)
    return False


@inline_kernel
def end_run(lanes: Record, lane: int, jobs: Jobs, arrival: float) -> None:
    if jobs.results.shape[1]:
        out = jobs.results[lanes.job[lane]]
        out[0], out[1], out[2], out[3] = arrival, lanes.value[lane], lanes.proposals[lane], lanes.points[lane]
