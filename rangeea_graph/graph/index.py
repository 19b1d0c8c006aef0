"""Finding the segment that holds a time, in amortised logarithmic time.

The knots of a strand are the bottom level of a skip list. Inserting a knot never touches the levels above:
a search that has to walk far leaves shortcuts behind it. Paths that are never searched pay nothing.
"""

from rangeea_graph.graph.layout import NONE, SHORTCUT, knot_at
from rangeea_graph.graph.tables import add_knot, begin_move
from rangeea_graph.kernels.jit import Record, kernel, wide

_STRIDE = 8


@kernel
def locate(store: Record, strand: Record, time: float) -> int:
    """The strand's last knot at or before `time`."""
    if time >= knot_at(store, strand.last).time:
        return wide(strand.last)
    above, node = NONE, wide(strand.index)
    while True:
        walked, halfway = 0, node
        following = wide(knot_at(store, node).next)
        while following != NONE and knot_at(store, following).time <= time:
            node, following = following, wide(knot_at(store, following).next)
            walked += 1
            if walked == 2 * _STRIDE:  # promoting the middle keeps shortcuts at least a stride apart
                above = _add_shortcut(store, strand, above, halfway)
                walked = _STRIDE
            if walked == _STRIDE:
                halfway = node
        if knot_at(store, node).kind != SHORTCUT:
            return node
        above, node = node, wide(knot_at(store, node).below)


@kernel
def _add_shortcut(store: Record, strand: Record, previous: int, target: int) -> int:
    begin_move(store)
    if previous == NONE:  # a new top level
        previous = add_knot(store, knot_at(store, strand.index).time, 0.0, strand.index, SHORTCUT)
        strand.index = previous
    new = add_knot(store, knot_at(store, target).time, 0.0, target, SHORTCUT)
    knot_at(store, new).next = knot_at(store, previous).next
    knot_at(store, previous).next = new
    return new
