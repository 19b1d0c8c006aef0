"""The loop of rounds: one compiled function for all models and all queries."""

import math

from rangeea_graph.errors import NumericalError
from rangeea_graph.graph.chunk import ARRIVAL, EXTREMUM, VALUES
from rangeea_graph.graph.layout import CUT_SHORT, MUST_JUMP, store_at, strand_at
from rangeea_graph.graph.tables import enter
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, kernel
from rangeea_graph.kernels.on_demand import on_demand
from rangeea_graph.kernels.pointers import address_of, call_entry, call_native, doubles_at
from rangeea_graph.kernels.squeeze_checks import is_checking
from rangeea_graph.kernels.vectors import lowest_flag
from rangeea_graph.models.cells.layout import atlas_at, cell_at
from rangeea_graph.models.cells.tree import has_room, start_afresh
from rangeea_graph.samplers.faults import BudgetSpent, BudgetTooSmall, Explodes
from rangeea_graph.samplers.lanes.doubts import check_verdicts, settle_doubts, shown_at
from rangeea_graph.samplers.lanes.finding import pause
from rangeea_graph.samplers.lanes.goals import Jobs, Starts, begin_job, end_run, set_goal
from rangeea_graph.samplers.lanes.journal import ROUNDS_PER_WRITE, write_all, write_steps
from rangeea_graph.samplers.lanes.layout import AT_GOAL, HANDED_OVER, JOB_WORDS, LANES, OFF_SHORE, RING, workspace_at
from rangeea_graph.samplers.lanes.passes import (
    apply_verdicts,
    count_moves,
    draw_variates,
    propose,
    remember_moves,
    squeeze,
)
from rangeea_graph.samplers.lanes.soundings import has_arrived, is_calm, sound
from rangeea_graph.support.arguments import Floats, Integers

_FIRST_PATIENCE = 1 << 14
_ROUNDS_PER_CHECK = 1 << 9
_MANY_CELLS = _ROUNDS_PER_CHECK // 8  # between two checks. A step takes a few rounds
_MOVES_PER_CELL = 30  # charged to a very long job, which could otherwise take minutes to spend its budget
_MOVES_PER_TIMED_CELL = 8  # a long path is in a new one at nearly every step


@entry
def run(
    address: int,
    atlas: int,
    store: int,
    query: int,
    budget: int,
    sources: Integers,
    times: Floats,
    x0: Floats,
    horizons: Floats,
    arguments: Floats,
    results: Floats,
) -> int:
    """Do the jobs, and return the moves that they took. With `store` = 0 nothing is written but the results."""
    lanes, jobs = workspace_at(address), Jobs(sources, Starts(times, x0, horizons), arguments, results)
    lanes.atlas, lanes.store, lanes.query, lanes.budget, lanes.patience = atlas, store, query, budget, _FIRST_PATIENCE
    lanes.busy = lanes.round = lanes.ring = lanes.next_job = lanes.is_alone = lanes.work = 0
    tracks_extremum = query == EXTREMUM and not lanes.source.coordinates.frame  # else it is not that of unit values
    lanes.deadline, lanes.side, lanes.levels[0] = budget, arguments[0, 2] if tracks_extremum else 0.0, math.nan
    lanes.calm[0] = lanes.calm[1] = 0.0
    if store:
        enter(store)
    _forget_cells(lanes)
    made = atlas_at(atlas).made
    while True:  # until the jobs are done, or one has spent the budget
        if lanes.is_alone and not lanes.busy:
            _resume_the_others(lanes)
        _make_room_for_cells(lanes, sources)
        _take_jobs(lanes, jobs)
        if not lanes.busy:
            if store:
                store_at(store).moves += lanes.work
            return int(lanes.work)
        lanes.round += 1
        lanes.ring = (lanes.round & RING - 1) * LANES if store else 0
        draw_variates(lanes)
        propose(lanes)
        squeeze(lanes)
        if is_checking():
            check_verdicts(lanes)
        if lanes.doubtful:
            settle_doubts(lanes)
        if store or query == ARRIVAL:
            count_moves(lanes)
        if store:
            remember_moves(lanes)
        _go_on(lanes, jobs, apply_verdicts(lanes))
        if store and (not lanes.round % ROUNDS_PER_WRITE or lanes.round > lanes.deadline):
            write_all(lanes, sources)
        if lanes.round > lanes.deadline:
            _check_budgets(lanes)
        if not lanes.round & _ROUNDS_PER_CHECK - 1:
            _supervise(lanes, jobs, atlas_at(atlas).made > made + _MANY_CELLS)
            made = atlas_at(atlas).made


@inline_kernel
def _make_room_for_cells(lanes: Record, strands: Integers) -> None:
    if not has_room(atlas_at(lanes.atlas), 3 * LANES):
        if lanes.store:  # unwritten steps refer to their cells
            write_all(lanes, strands)
        start_afresh(atlas_at(lanes.atlas))
        _forget_cells(lanes)


@kernel
def _forget_cells(lanes: Record) -> None:
    nowhere = address_of(atlas_at(lanes.atlas).nowhere)
    for lane in range(LANES):
        lanes.cell[lane] = nowhere
    if lanes.store and lanes.round:  # a step is written with the cell of its last move, so this one is never used
        for move in range(RING * LANES):
            lanes.past_cell[move] = nowhere


@kernel
def _take_jobs(lanes: Record, jobs: Jobs) -> None:
    while lanes.busy != -1 and not lanes.is_alone and lanes.next_job < jobs.sources.size:
        lane, lanes.next_job = lowest_flag(~lanes.busy), lanes.next_job + 1
        begin_job(lanes, lane, jobs, lanes.next_job - 1)
        has_goal = set_goal(lanes, lane, jobs)
        if has_goal and lanes.source.rough_steps:
            has_goal = _leave_shores(lanes, lane, jobs)
            if not has_goal:
                _finish(lanes, lane, jobs)
        lanes.busy |= int(has_goal) << lane


@inline_kernel
def _leave_shores(lanes: Record, lane: int, jobs: Jobs) -> bool:
    """Take rough steps, from goal to goal, until a local step is next. False if the job is done before that."""
    return is_calm(lanes, lane) or _step_roughly(lanes, lane, jobs)


@on_demand
def _step_roughly(lanes: Record, lane: int, jobs: Jobs) -> bool:
    while True:  # until the budget is spent
        point, strand = 0 if lanes.source.is_timed else sound(lanes, lane), jobs.sources[lanes.job[lane]]
        if lanes.source.is_timed:  # shores change, so each step ends with a look at them, which may make new ones
            _make_room_for_cells(lanes, jobs.sources)
        elif not point:
            return True
        if lanes.store:
            write_steps(lanes, lane, jobs.sources)
        outcome = call_entry(lanes.source.rough_steps, (address_of(lanes), lane, point, strand))
        if outcome in (OFF_SHORE, HANDED_OVER) or (outcome == AT_GOAL and not set_goal(lanes, lane, jobs)):
            return bool(outcome == OFF_SHORE)


@kernel
def _go_on(lanes: Record, jobs: Jobs, arrived: int) -> None:
    """Goals come before all rough steps, which may raise: a step that ends on a jump's candidate must not be kept
    without its test."""
    is_rough, going = lanes.source.rough_steps != 0, 0
    while arrived:
        lane, arrived = lowest_flag(arrived), arrived & arrived - 1
        if lanes.store and (lanes.query != VALUES or lanes.source.thinning.steer):  # the next goal has other levels
            write_steps(lanes, lane, jobs.sources)
        if (is_rough and not has_arrived(lanes, lane)) or set_goal(lanes, lane, jobs):
            going |= int(is_rough) << lane
        else:
            _finish(lanes, lane, jobs)
    while going:
        lane, going = lowest_flag(going), going & going - 1
        if not _leave_shores(lanes, lane, jobs):
            _finish(lanes, lane, jobs)


@inline_kernel
def _finish(lanes: Record, lane: int, jobs: Jobs) -> None:
    if lanes.store:
        strand = strand_at(store_at(lanes.store), jobs.sources[lanes.job[lane]])
        if lanes.query == VALUES:
            write_steps(lanes, lane, jobs.sources)
            strand.step = max(strand.step, CUT_SHORT)
        if strand.growth.counter != lanes.counter[lane] and strand.step < MUST_JUMP:
            raise NumericalError("A path would use its random numbers twice. Please report the call that did this.")
    _release(lanes, lane)


@inline_kernel
def _release(lanes: Record, lane: int) -> None:
    age = lanes.round - lanes.born[lane]
    lanes.busy, lanes.work, lanes.patience = lanes.busy & ~(1 << lane), lanes.work + age, max(lanes.patience, 4 * age)


@kernel
def _check_budgets(lanes: Record) -> None:
    flags, lanes.deadline = lanes.busy, lanes.round + lanes.budget
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        lanes.deadline = min(lanes.deadline, lanes.born[lane] + lanes.budget)
        if lanes.round > lanes.deadline:
            _give_up(lanes, lane)


@kernel
def _give_up(lanes: Record, lane: int) -> None:
    lanes.evidence.time = lanes.start_time[lane]
    raise BudgetSpent


@kernel
def _supervise(lanes: Record, jobs: Jobs, makes_cells: bool) -> None:
    """Let Python see Ctrl-C, look for explosions, and keep one endless job from costing 64 budgets.

    A path that is carried off needs a new cell at each step, so only then is it worth looking.
    """
    pause(lanes)
    flags = lanes.busy
    while flags:
        lane, flags = lowest_flag(flags), flags & flags - 1
        age = lanes.round - lanes.born[lane]
        checks = age // _ROUNDS_PER_CHECK
        is_examined = makes_cells and checks > 0 and not checks & checks - 1  # at each doubling of its age
        if is_examined and _is_carried_off(lanes, lane, math.inf):
            if lanes.query != ARRIVAL:
                raise Explodes
            end_run(lanes, lane, jobs, math.nan)  # such a run cannot become a bridge
            _release(lanes, lane)
        elif is_examined and lanes.query != ARRIVAL and _is_carried_off(lanes, lane, _steps_left(lanes, age)):
            raise BudgetTooSmall
        elif age > lanes.patience and not lanes.is_alone:
            _finish_alone(lanes, lane, jobs.sources)
            return
        elif lanes.is_alone and age + _cost_of_cells(lanes) > lanes.budget:
            _give_up(lanes, lane)


@inline_kernel
def _cost_of_cells(lanes: Record) -> int:
    return int(_cost_of_a_cell(lanes) * (atlas_at(lanes.atlas).made - lanes.made_before))


@inline_kernel
def _cost_of_a_cell(lanes: Record) -> int:
    return _MOVES_PER_TIMED_CELL if lanes.source.is_timed else _MOVES_PER_CELL


@inline_kernel
def _steps_left(lanes: Record, age: int) -> float:
    """The most that a job's budget allows, if each needs a new cell. Cells are charged once patience has run out."""
    return float(max(lanes.patience - age, 0) + (lanes.budget - age) / (1 + _cost_of_a_cell(lanes)))


@kernel
def _is_carried_off(lanes: Record, lane: int, most_steps: float) -> bool:
    """Into an explosion, or through more steps than these; before its goal, and with no level in its way."""
    time, value, drift = lanes.start_time[lane], lanes.start_value[lane], cell_at(lanes.cell[lane]).drift
    level, limit = lanes.high[lane] if drift > 0.0 else lanes.low[lane], lanes.stop[lane] - time
    wait = call_native(lanes.source.escape_time, (atlas_at(lanes.atlas).block, value, time, limit, level, most_steps))
    pause(lanes)
    lanes.evidence.time, lanes.evidence.value = time + wait, math.copysign(1.0, drift)
    lanes.evidence.x = shown_at(lanes, lane, time, value) if wait < math.inf else math.nan
    return bool(wait < math.inf)


@kernel
def _finish_alone(lanes: Record, lane: int, strands: Integers) -> None:
    if lanes.store:
        write_all(lanes, strands)
    lanes.busy &= ~(1 << lane)
    for word in range(JOB_WORDS):
        lanes.set_aside[word] = doubles_at(address_of(lanes))[word]
    lanes.busy, lanes.is_alone, lanes.made_before = 1 << lane, 1, atlas_at(lanes.atlas).made


@kernel
def _resume_the_others(lanes: Record) -> None:
    """As if no round had passed. Their cells may be gone by now."""
    for word in range(JOB_WORDS):
        doubles_at(address_of(lanes))[word] = lanes.set_aside[word]
    lanes.is_alone = 0
    _forget_cells(lanes)
