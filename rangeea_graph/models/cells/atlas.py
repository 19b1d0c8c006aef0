"""The Python owner of an atlas."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.graph.store import free_with
from rangeea_graph.kernels.jit import entry, native_address
from rangeea_graph.kernels.pointers import aligned_record, call_native
from rangeea_graph.kernels.signals import heed_signals
from rangeea_graph.models.cells.layout import ATLAS, BRANCH, CELL, atlas_at, cell_at
from rangeea_graph.models.cells.tree import NO_MEMORY, NOT_YET, find_cell, has_room, start_afresh

# Neither changes a law, which the tests check by making them bad: see the fields of ATLAS.
REACH = BLUR = 0.0
_MOST_CELLS = 1 << 14
_NARROWEST = 1e-140  # squares of distances must not underflow
_NARROWEST_IF_ROUGH = 1e-20  # following paths all that way into a rough point would only delay the error


class Atlas:
    """For one thread at a time."""

    def __init__(self, block: NDArray[np.void], is_rough: bool, most_cells: int = _MOST_CELLS) -> None:
        self._header, self._block = aligned_record(ATLAS), block
        header = self._header[0]
        header["branches"]["row_bytes"], header["cells"]["row_bytes"] = BRANCH.itemsize, CELL.itemsize
        header["block"], header["reach"], header["blur"] = block.ctypes.data, REACH, BLUR
        header["pieces"], header["most_cells"] = len(block), most_cells
        header["narrowest"] = _NARROWEST_IF_ROUGH if is_rough else _NARROWEST
        header["nowhere"]["start"] = header["nowhere"]["stop"] = math.inf
        self.address: int = self._header.ctypes.data
        free_with(self, self._header, 2)

    @property
    def is_refuted(self) -> bool:
        return bool(self._header["is_refuted"][0])

    def length_at(self, unit: float, time: float = 0.0, finder: Any = find_cell) -> float:
        """Of a step from there; NaN if none can be taken."""
        return _length_at(self.address, native_address(finder), unit, time)


@entry
def _length_at(address: int, finder: int, unit: float, time: float) -> float:
    if not has_room(atlas_at(address), 1):
        start_afresh(atlas_at(address))
    found = int(call_native(finder, (address, unit, time)))
    while found == NOT_YET:
        heed_signals()
        found = int(call_native(finder, (address, unit, time)))
    return float(cell_at(found).length) if found > NO_MEMORY else math.nan
