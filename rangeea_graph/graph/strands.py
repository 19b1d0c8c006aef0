"""Compiled helpers for whole strands: starting them, and listing their knots."""

from rangeea_graph.arguments import Floats, Integers
from rangeea_graph.graph.coordinates import to_unit, to_user
from rangeea_graph.graph.layout import NONE, START, UNBOUNDED, knot_at, store_at, strand_at
from rangeea_graph.graph.tables import add_knot, reserve
from rangeea_graph.graph.trials import recover
from rangeea_graph.kernels.jit import Record, entry, inline_kernel


@inline_kernel
def lay_start(store: Record, strand: Record, time: float, x0: float) -> None:
    strand.x0 = x0
    strand.first = strand.last = strand.index = add_knot(store, time, to_unit(store, strand, x0), UNBOUNDED, START)


@entry
def add_strands(address: int, recipe: int, slots: Integers) -> None:
    """Append strands that have no knots yet."""
    store = store_at(address)
    reserve(store.strands, slots.size)
    for slot in slots:
        strand = strand_at(store, store.strands.count)
        store.strands.count += 1
        strand.stop = strand.x0 = strand.end = strand.step = 0.0
        strand.proposals = strand.poisson_points = 0
        strand.first = strand.last = strand.index = strand.next = NONE
        strand.recipe, strand.slot = recipe, slot


@entry
def start_strands(
    address: int, strands: Integers, recipe: int, slots: Integers, x0: Floats, end: Floats, length: Floats
) -> None:
    """Give strands their recipe and first knot. Each array has one entry for all, or one a strand."""
    store = store_at(address)
    recover(store)
    reserve(store.knots, strands.size)
    store.alarm = 0
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        time = 0.0 if strand.first == NONE else knot_at(store, strand.first).time
        strand.recipe, strand.slot = recipe, slots[row]
        strand.stop, strand.end = time + length[min(row, length.size - 1)], end[min(row, end.size - 1)]
        lay_start(store, strand, time, x0[min(row, x0.size - 1)])


@entry
def map_to_user(address: int, strands: Integers, values: Floats) -> None:
    """In place, each value by its own strand's map."""
    store = store_at(address)
    for row in range(strands.size):
        values[row] = to_user(store, strand_at(store, strands[row]), values[row])


@entry
def list_knots(address: int, strands: Integers, knots: Integers, values: Floats, counts: Integers) -> None:
    """Each strand's knots in time order, one strand after another, with their values as the user sees them."""
    store = store_at(address)
    recover(store)
    total = 0
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        knot, before = strand.first, total
        while knot != NONE:
            knots[total], values[total] = knot, to_user(store, strand, knot_at(store, knot).value)
            knot, total = knot_at(store, knot).next, total + 1
        counts[row] = total - before
