"""Finding the cell for a time and a place, or a rough point's shore for a time, and making it on the first visit.

Slab and place are halved by a fixed rule, so what is found depends on nothing else. Each field and each point has a
tree, whose root is the branch with its number.
"""

import math

import numpy as np

from rangeea_graph.kernels.jit import YES, Record, inline_kernel, kernel, native
from rangeea_graph.kernels.pointers import address_of
from rangeea_graph.kernels.vectors import ROUNDER
from rangeea_graph.models.bounds.intervals import Interval
from rangeea_graph.models.cells.layout import NEARLY_HALF, SLOT_STRIDE, SLOTS, atlas_at, branch_at, cell_at
from rangeea_graph.models.cells.tree import (
    FIRST_QUORUM,
    NO_CELL,
    NO_MEMORY,
    NOT_YET,
    add_branch,
    clear_slots,
    cut_between,
    keep_cell,
    must_pause,
    next_cell,
)
from rangeea_graph.models.timed.bounding import FINEST_SLAB
from rangeea_graph.models.timed.layout import field_of, point_of, shore_at, stage_at
from rangeea_graph.models.timed.shores import make_shore
from rangeea_graph.models.timed.terms import middle_of, size_of
from rangeea_graph.models.timed.tuning import HALVE_PLACE, HALVE_SLAB, MADE, judge


@inline_kernel
def _add_roots(atlas: Record, stage: Record) -> bool:
    while atlas.branches.count < stage.field_count + stage.point_count:
        if not add_branch(atlas):
            return False
        branch_at(atlas, atlas.branches.count - 1).cut = math.inf
        branch_at(atlas, atlas.branches.count - 1).cuts_time = True
    return True


@inline_kernel
def _add_cut(atlas: Record, cut: float, cuts_time: bool) -> int:
    """The new branch; 0 if there is no memory."""
    if not add_branch(atlas):
        return 0
    branch = branch_at(atlas, atlas.branches.count - 1)
    branch.cut, branch.cuts_time = cut, cuts_time
    return int(atlas.branches.count - 1)


@kernel
def _cut_slab(stage: Record, slab: Interval) -> float:
    """NaN if it is too short. Toward the stage's start, which may be singular, any scale is reached soon."""
    near, far = slab[0] - stage.since, slab[1] - stage.since
    if far < math.inf and slab[1] - slab[0] <= max(FINEST_SLAB * size_of(slab), 1e-200):
        return math.nan
    if near == 0.0 and far < 2.0**-10:
        return float(stage.since + max(far * far, 0.5 * FINEST_SLAB * abs(stage.since), 1e-201))
    cut = stage.since + cut_between(near, far)
    return cut if slab[0] < cut < slab[1] else middle_of(slab)


@kernel
def _cut_place(atlas: Record, place: Interval) -> float:
    cut = 0.0 if place[0] < 0.0 < place[1] else cut_between(place[0], place[1])
    is_wide = place[0] < cut < place[1] and place[1] - place[0] > max(atlas.narrowest, 2.0**-48 * abs(cut))
    return cut if is_wide else math.nan


@inline_kernel
def _part(whole: Interval, cut: float, side: int) -> Interval:
    return (cut, whole[1]) if side else (whole[0], min(cut, whole[1]))


@inline_kernel
def row_holding(stage: Record, unit: float) -> int:
    """Of the fields."""
    row = 0
    while row + 1 < stage.field_count and unit >= field_of(stage, row).edges[1]:
        row += 1
    return row


@native
def find_cell(address: int, unit: float, time: float) -> float:
    """As in cells/tree.py."""
    atlas, stage = atlas_at(address), stage_at(atlas_at(address).block)
    row = row_holding(stage, unit)
    field, slab, made = field_of(stage, row), (stage.since, stage.until), atlas.made
    place = field.edges[0], field.edges[1]
    if not place[0] <= unit < place[1]:
        return float(NO_CELL)
    if not _add_roots(atlas, stage):
        return float(NO_MEMORY)
    while row >= 0:  # each turn narrows the slab or the place
        branch = branch_at(atlas, row)
        side = int((time if branch.cuts_time else unit) >= branch.cut)
        slab, place = (
            (_part(slab, branch.cut, side), place) if branch.cuts_time else (slab, _part(place, branch.cut, side))
        )
        child = branch.children[side]
        if not child:
            if must_pause(atlas, field.last):
                return float(NOT_YET)
            verdict = HALVE_PLACE if place[1] - place[0] == math.inf else HALVE_SLAB
            if place[1] - place[0] < math.inf and slab[1] < math.inf:
                verdict = judge(atlas, field, slab, place, slab[0] - stage.since, next_cell(atlas))
            cuts_time = verdict == HALVE_SLAB and not math.isnan(_cut_slab(stage, slab))
            cut = _cut_slab(stage, slab) if cuts_time else _cut_place(atlas, place)
            if verdict != MADE and math.isnan(cut):
                return float(NO_CELL)
            child = -keep_cell(atlas) if verdict == MADE else _add_cut(atlas, cut, cuts_time)
            if not child:
                return float(NO_MEMORY)
            branch_at(atlas, row).children[side] = child
        row = child
    _remember(atlas, cell_at(-row), unit, time, made != atlas.made)
    return float(-row)


@kernel
def find_shore(atlas: Record, number: int, time: float) -> int:
    """The address of that point's SHORE, or NO_MEMORY. Needs room for one cell."""
    stage = stage_at(atlas.block)
    row, slab = stage.field_count + number, (stage.since, stage.until)
    if not _add_roots(atlas, stage):
        return NO_MEMORY
    while row >= 0:  # each turn narrows the slab
        side = int(time >= branch_at(atlas, row).cut)
        slab, child = _part(slab, branch_at(atlas, row).cut, side), branch_at(atlas, row).children[side]
        if not child:
            cut, shore = _cut_slab(stage, slab), shore_at(address_of(next_cell(atlas)))
            age, may_halve = slab[0] - stage.since, not math.isnan(cut)
            is_made = slab[1] < math.inf and make_shore(point_of(stage, number), slab, age, may_halve, shore)
            child = -keep_cell(atlas) if is_made else _add_cut(atlas, cut, YES)
            if not child:
                return NO_MEMORY
            branch_at(atlas, row).children[side] = child
        row = child
    return int(-row)


@inline_kernel
def _bin_of(number: float, rate: float, half: float) -> int:
    return int(np.float64(number * rate - half + ROUNDER).view(np.int64))


@kernel
def _remember(atlas: Record, cell: Record, unit: float, time: float, is_new: bool) -> None:
    """Put the cell in its slot. Slots get finer in whichever direction cells keep sharing one, and else coarser."""
    width, duration = cell.stop - cell.start, cell.until - cell.since
    if not atlas.quorum:
        atlas.slot_rate, atlas.time_rate = 2.0 ** -np.floor(math.log2(width)), 2.0 ** -np.floor(math.log2(duration))
        atlas.quorum = FIRST_QUORUM
    slot = (
        _bin_of(unit, atlas.slot_rate, 0.5) + SLOT_STRIDE * (_bin_of(time, atlas.time_rate, NEARLY_HALF) & SLOTS - 1)
        & SLOTS - 1
    )
    if not is_new and atlas.slots[slot] != address_of(atlas.nowhere):
        is_narrow, is_short = width * atlas.slot_rate < 1.0, duration * atlas.time_rate < 1.0
        atlas.votes += 1 if is_narrow else -1 if width * atlas.slot_rate >= 2.0 and not is_short else 0
        atlas.time_votes += 1 if is_short else -1 if duration * atlas.time_rate >= 2.0 and not is_narrow else 0
    atlas.slots[slot] = address_of(cell)
    if max(abs(atlas.votes), abs(atlas.time_votes)) > atlas.quorum:
        if abs(atlas.votes) > abs(atlas.time_votes):
            atlas.slot_rate *= 2.0 if atlas.votes > 0 else 0.5
        else:
            atlas.time_rate *= 2.0 if atlas.time_votes > 0 else 0.5
        atlas.votes, atlas.time_votes, atlas.quorum = 0, 0, atlas.quorum + atlas.quorum // 8
        clear_slots(atlas)
