"""Compiled helpers for whole strands: starting them, and listing their knots."""

from typing import Any

from rangeea_graph.graph.coordinates import to_unit, to_user
from rangeea_graph.graph.layout import NONE, START, UNBOUNDED, knot_at, strand_at
from rangeea_graph.graph.tables import add_knot, enter, reserve
from rangeea_graph.graph.trials import FOR_PROPOSALS, FOR_SEQUEL
from rangeea_graph.kernels.jit import Record, entry, inline_kernel
from rangeea_graph.kernels.stream import scramble
from rangeea_graph.support.arguments import Floats, Integers

Seeds = Any  # an array of uint64


@inline_kernel
def lay_start(store: Record, strand: Record, time: float, x0: float) -> None:
    strand.x0 = x0
    strand.first = strand.last = strand.index = add_knot(store, time, to_unit(store, strand, x0), UNBOUNDED, START)


@inline_kernel
def _add_strand(store: Record, recipe: int, slot: int, seed: Any, following: int) -> None:
    """One that has no knots yet."""
    strand = strand_at(store, store.strands.count)
    store.strands.count += 1
    strand.stop = strand.x0 = strand.end = strand.step = 0.0
    strand.proposals = strand.poisson_points = strand.attempts = 0
    strand.first = strand.last = strand.index = NONE
    strand.recipe, strand.slot, strand.seed, strand.next = recipe, slot, seed, following
    for stream in (strand.growth, strand.refinement):
        stream.a = stream.b = stream.c = stream.counter = 0


@entry
def add_heads(address: int, seeds: Seeds) -> None:
    store = enter(address)
    reserve(store.strands, seeds.size)
    for seed in seeds:
        _add_strand(store, 0, 0, seed, NONE)


@entry
def add_sequels(address: int, parents: Integers, recipe: int, slots: Integers, following: Integers) -> None:
    """A strand to go between each parent and what is to follow it. Its seed comes from theirs."""
    store = enter(address)
    reserve(store.strands, parents.size)
    for row in range(parents.size):
        seed = scramble(strand_at(store, parents[row]).seed, FOR_SEQUEL)
        if following[row] != NONE:
            seed = scramble(seed, strand_at(store, following[row]).seed)
        _add_strand(store, recipe, slots[row], seed, following[row])


@entry
def fill_proposal_seeds(address: int, strands: Integers, seeds: Seeds) -> None:
    """A row for each strand: the seeds of its next proposals."""
    store = enter(address)
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        for column in range(seeds.shape[1]):
            seeds[row, column] = scramble(strand.attempts + column, scramble(strand.seed, FOR_PROPOSALS))


@entry
def start_strands(
    address: int,
    strands: Integers,
    recipe: int,
    slots: Integers,
    following: Integers,
    x0: Floats,
    end: Floats,
    length: Floats,
) -> None:
    """Give strands their recipe, first knot and successor. The floats have one entry for all, or one a strand."""
    store = enter(address)
    reserve(store.knots, strands.size)
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        time = 0.0 if strand.first == NONE else knot_at(store, strand.first).time
        strand.recipe, strand.slot, strand.next = recipe, slots[row], following[row]
        strand.stop, strand.end = time + length[min(row, length.size - 1)], end[min(row, end.size - 1)]
        lay_start(store, strand, time, x0[min(row, x0.size - 1)])


@entry
def map_to_user(address: int, strands: Integers, values: Floats) -> None:
    """In place, each value by its own strand's map."""
    store = enter(address)
    for row in range(strands.size):
        values[row] = to_user(store, strand_at(store, strands[row]), values[row])


@entry
def list_knots(address: int, strands: Integers, knots: Integers, values: Floats, counts: Integers) -> None:
    """Each strand's knots in time order, one strand after another, with their values as the user sees them."""
    store = enter(address)
    total = 0
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        knot, before = strand.first, total
        while knot != NONE:
            knots[total], values[total] = knot, to_user(store, strand, knot_at(store, knot).value)
            knot, total = knot_at(store, knot).next, total + 1
        counts[row] = total - before
