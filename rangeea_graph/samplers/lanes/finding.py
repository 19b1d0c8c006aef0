"""Finding a lane's cell, which may take long if it has to be made."""

from rangeea_graph.graph.layout import store_at
from rangeea_graph.graph.tables import let_python_run
from rangeea_graph.kernels.jit import Record, kernel
from rangeea_graph.kernels.pointers import call_native, call_python
from rangeea_graph.models.cells.tree import NOT_YET


@kernel
def pause(lanes: Record) -> None:
    """Let Python see Ctrl-C."""
    if lanes.store:
        let_python_run(store_at(lanes.store))
    else:
        call_python(lanes.source.heartbeat, (0.0,))


@kernel
def cell_for(lanes: Record, unit: float, time: float) -> int:
    """Its address, or NO_CELL, or NO_MEMORY."""
    while True:  # each turn gets the search further
        found = int(call_native(lanes.source.find_cell, (lanes.atlas, unit, time)))
        if found != NOT_YET:
            return found
        pause(lanes)
