"""Compiled helpers for whole strands: starting them, and listing their knots."""

import math
from typing import Any

import numpy as np

from rangeea_graph.graph.coordinates import bound_to_user, into_unit_at, knot_to_user, to_user
from rangeea_graph.graph.layout import JUMP, MUST_JUMP, NONE, START, UNBOUNDED, knot_at, recipe_at, strand_at
from rangeea_graph.graph.tables import add_knot, enter, reserve
from rangeea_graph.graph.trials import FOR_JUMP, FOR_NEXT_LEG, FOR_PROPOSALS, FOR_SEQUEL
from rangeea_graph.kernels.jit import Record, entry, inline_kernel, wide
from rangeea_graph.kernels.stream import scramble, seed_stream, uniform
from rangeea_graph.support.arguments import Floats, Integers

Seeds = Any  # an array of uint64


@inline_kernel
def lay_start(store: Record, strand: Record, time: float, x0: float) -> None:
    strand.x0, unit = x0, into_unit_at(recipe_at(store, strand.recipe).coordinates, time, x0)
    strand.first = strand.last = strand.index = add_knot(store, time, unit, UNBOUNDED, START)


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
    origin: float,
    horizon: Floats,
) -> None:
    """Give strands their recipe, first knot and successor. The arrays of floats have one entry for all, or one each.

    A strand that has a start already keeps its time, and lasts as long as from `origin` to `horizon`.
    """
    store = enter(address)
    reserve(store.knots, strands.size)
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        stop = horizon[min(row, horizon.size - 1)]
        time = origin if strand.first == NONE else knot_at(store, strand.first).time
        strand.recipe, strand.slot, strand.next = recipe, slots[row], following[row]
        strand.stop, strand.end = stop if time == origin else time + (stop - origin), end[min(row, end.size - 1)]
        lay_start(store, strand, time, x0[min(row, x0.size - 1)])


@entry
def continue_strands(address: int, parents: Integers, recipe: int, x0: Floats) -> None:
    """End each at its frontier, and let a new strand take the rest of its time."""
    store = enter(address)
    reserve(store.strands, parents.size)
    reserve(store.knots, parents.size)
    for row in range(parents.size):
        parent, number = strand_at(store, parents[row]), store.strands.count
        _add_strand(store, recipe, parent.slot, scramble(parent.seed, FOR_NEXT_LEG), parent.next)
        strand, time, jumps = strand_at(store, number), knot_at(store, parent.last).time, parent.step == MUST_JUMP
        strand.stop, strand.end, parent.stop, parent.next, parent.step = parent.stop, math.nan, time, number, 0.0
        lay_start(store, strand, np.nextafter(time, math.inf) if jumps else time, x0[row])
        knot_at(store, strand.first).kind = JUMP if jumps else START


@entry
def fill_jump_shares(address: int, strands: Integers, shares: Floats) -> None:
    """For the jump that ends each strand, a uniform variate that depends on its seed alone."""
    store = enter(address)
    for row in range(strands.size):
        seed_stream(store.spare_stream, store.key, scramble(strand_at(store, strands[row]).seed, FOR_JUMP))
        shares[row] = uniform(store.spare_stream)


@entry
def map_to_user(address: int, strands: Integers, times: Floats, values: Floats) -> None:
    """In place, each value by its own strand's map."""
    store = enter(address)
    for row in range(strands.size):
        values[row] = to_user(store, strand_at(store, strands[row]), times[row], values[row])


@entry
def map_bounds_to_user(address: int, strands: Integers, segments: Floats) -> None:
    """The same for rows (start, stop, lower, upper)."""
    store = enter(address)
    for row in range(strands.size):
        strand, own = strand_at(store, strands[row]), segments[row]
        own[2] = bound_to_user(store, strand, own[0], own[1], own[2], -1.0)
        own[3] = bound_to_user(store, strand, own[0], own[1], own[3], 1.0)


@entry
def list_knots(address: int, strands: Integers, knots: Integers, values: Floats, counts: Integers) -> None:
    """Each strand's knots in time order, one strand after another, with their values as the user sees them."""
    store = enter(address)
    total = 0
    for row in range(strands.size):
        strand = strand_at(store, strands[row])
        knot, before = strand.first, total
        while knot != NONE:
            knots[total], values[total] = knot, knot_to_user(store, strand, knot)
            knot, total = knot_at(store, knot).next, total + 1
        counts[row] = total - before


@entry
def list_jumps(address: int, heads: Integers, starts: Floats, stops: Floats, counts: Integers, jumps: Floats) -> None:
    """Count each path's jumps in its window. As far as `jumps` has columns, fill in their (time, before, after)."""
    store, total = enter(address), 0
    for row in range(heads.size):
        strand, counts[row] = strand_at(store, heads[row]), 0
        while strand.stop < stops[row] and strand.next != NONE and strand_at(store, strand.next).first != NONE:
            before, strand = strand, strand_at(store, strand.next)
            if strand.stop > starts[row]:
                first = knot_at(store, strand.first)
                if first.kind == JUMP and starts[row] < first.time <= stops[row]:
                    if total < jumps.shape[1]:
                        jumps[0, total], jumps[2, total] = first.time, strand.x0
                        jumps[1, total] = knot_to_user(store, before, wide(before.last))
                    total, counts[row] = total + 1, counts[row] + 1
