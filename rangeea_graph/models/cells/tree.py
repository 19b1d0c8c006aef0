"""Finding the cell for a place, and making it on the first visit.

The line is halved, by a fixed rule, until a cell can be made for the part. So the cell depends on the place alone.
"""

import math

import numpy as np

from rangeea_graph.graph.tables import resize
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel, native
from rangeea_graph.kernels.pointers import address_of, reallocate
from rangeea_graph.kernels.vectors import ROUNDER
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import next_piece
from rangeea_graph.models.cells.bounding import make_cell, make_flat_cell
from rangeea_graph.models.cells.layout import CELL, SLOTS, atlas_at, branch_at, cell_at

NOT_YET, NO_CELL, NO_MEMORY = -1, 0, 1
_WORK_PER_PAUSE, _ATTEMPT_WORK = 1 << 14, 32  # in instructions of the formulas, which each attempt runs many times
_CELL_BYTES = CELL.itemsize
_FIRST_CELLS = 512
FIRST_QUORUM = 256


@inline_kernel
def has_room(atlas: Record, cells: int) -> bool:
    return bool(atlas.cells.count + cells < atlas.cells.capacity)


@kernel
def start_afresh(atlas: Record) -> None:
    """Forget all cells, which leaves their addresses dangling, and take more room if there is not too much already."""
    atlas.cells.count = atlas.branches.count = 0
    clear_slots(atlas)
    resize(atlas.cells, min(max(8 * atlas.cells.capacity, _FIRST_CELLS), atlas.most_cells))


@kernel
def clear_slots(atlas: Record) -> None:
    for slot in range(SLOTS):
        atlas.slots[slot] = address_of(atlas.nowhere)


@native
def find_cell(address: int, unit: float) -> float:
    """The cell's address; or NO_CELL if no step can be taken from there, or NO_MEMORY. Needs room for one cell.

    Or NOT_YET: the caller is to heed signals and ask again, and the search then goes on where it was.
    """
    atlas = atlas_at(address)
    made, atlas.is_refuted = atlas.made, False
    found = _descend(atlas, block_at(atlas.block), unit)
    if found > NO_MEMORY:
        _remember(atlas, cell_at(found), unit, made != atlas.made)
    return float(found)


@inline_kernel
def next_cell(atlas: Record) -> Record:
    return cell_at((atlas.cells.address + 63 & -64) + atlas.cells.count * _CELL_BYTES)


@inline_kernel
def keep_cell(atlas: Record) -> int:
    address = address_of(next_cell(atlas))
    atlas.cells.count, atlas.made = atlas.cells.count + 1, atlas.made + 1
    return int(address)


@inline_kernel
def must_pause(atlas: Record, instructions: int) -> bool:
    """Before an attempt to make a cell. A native function cannot raise, so it returns to let Python see Ctrl-C."""
    is_due = atlas.work >= _WORK_PER_PAUSE
    atlas.work = 0 if is_due else atlas.work + instructions + _ATTEMPT_WORK
    return bool(is_due)


@kernel
def add_branch(atlas: Record) -> bool:
    table = atlas.branches
    if table.count == table.capacity:
        address = reallocate(table.address, (2 * table.count + 64) * table.row_bytes)
        if not address:
            return False
        table.address, table.capacity = address, 2 * table.count + 64
    branch_at(atlas, table.count).children[0] = branch_at(atlas, table.count).children[1] = 0
    table.count += 1
    return True


@inline_kernel
def cut_between(start: float, stop: float) -> float:
    """The middle; but in powers of two where the ends differ in size, so that any double is reached soon."""
    side, near, far = (1.0, start, stop) if start >= 0.0 else (-1.0, -stop, -start)
    if far == math.inf:
        return side * max(1.0, 2.0 * near, near * near)
    if far > 2.0 * near > 0.0:
        return side * 2.0 ** math.floor(0.5 * (math.log2(near) + math.log2(far)) + 0.25)
    return start + 0.5 * (stop - start)


@kernel
def _descend(atlas: Record, block: Record, unit: float) -> int:
    """Each piece has its own tree, whose root is the branch with its number."""
    branch = 0
    while unit >= block.unit_upper and block.upper_end.join:
        block, branch = next_piece(block, 1), branch + 1
    lowest = block.unit_lower if block.lower_end.is_edge else -math.inf
    highest = block.unit_upper if block.upper_end.is_edge else math.inf
    if not (block.unit_lower < unit < block.unit_upper or unit == lowest):
        return NO_CELL
    while atlas.branches.count < atlas.pieces:
        if not add_branch(atlas):
            return NO_MEMORY
        if block.is_flat and not atlas.reach and make_flat_cell(block, next_cell(atlas)):
            branch_at(atlas, 0).children[0] = branch_at(atlas, 0).children[1] = -keep_cell(atlas)
    start, cut, stop = -math.inf, 0.0, math.inf
    while True:  # each turn narrows the place
        side = int(unit >= cut)
        start, stop = (cut, stop) if side else (start, cut)
        child, cut = branch_at(atlas, branch).children[side], cut_between(start, stop)
        if not child:
            if must_pause(atlas, block.tapes.psi.slope):
                return NOT_YET
            first, last = max(start, lowest), min(stop, highest)
            if last - first < math.inf and make_cell(atlas, block, next_cell(atlas), first, last):
                child = -keep_cell(atlas)
            elif atlas.is_refuted or not (
                start < cut < stop and stop - start > max(atlas.narrowest, 2.0**-48 * abs(cut))
            ):
                return NO_CELL
            elif add_branch(atlas):
                child = atlas.branches.count - 1
            else:
                return NO_MEMORY
            branch_at(atlas, branch).children[side] = child
        if child < 0:
            return -child if cell_at(-child).start <= unit < cell_at(-child).stop else NO_CELL
        branch = child


@kernel
def _remember(atlas: Record, cell: Record, unit: float, is_new: bool) -> None:
    """Put the cell in its slot. Slots get narrower if cells keep sharing one, and wider if they keep colliding."""
    width = cell.stop - cell.start
    if not atlas.quorum:
        atlas.slot_rate, atlas.quorum = 2.0 / width if width < 1e100 else 0.0, FIRST_QUORUM
        atlas.slot_rate = 2.0 ** math.ceil(math.log2(atlas.slot_rate)) if atlas.slot_rate else 0.0
    slot = np.float64(unit * atlas.slot_rate - 0.5 + ROUNDER).view(np.int64) & (SLOTS - 1)
    if not is_new and atlas.slots[slot] != address_of(atlas.nowhere):
        atlas.votes += 1 if width * atlas.slot_rate < 1.0 else -1
    atlas.slots[slot] = address_of(cell)
    if abs(atlas.votes) > atlas.quorum:
        atlas.slot_rate *= 2.0 if atlas.votes > 0 else 0.5
        atlas.votes, atlas.quorum = 0, atlas.quorum + atlas.quorum // 2
        clear_slots(atlas)
