"""Trials, and the choice of random stream.

A step's proposals are written into the store in place, then kept or erased. A trial cut short, by Ctrl-C or a spent
budget, must not be replaced by a fresh one: slow proposals are cut more often, so that would bias the path. A trial
therefore draws from a copy of its strand's `growth` stream, which moves on only when the trial is kept.
"""

import numpy as np

from rangeea_graph.graph.layout import IN_TRIAL, NONE, UNBOUNDED, knot_at, strand_at
from rangeea_graph.kernels.jit import Record, inline_kernel
from rangeea_graph.kernels.pointers import address_of
from rangeea_graph.kernels.stream import copy_stream, scramble, seed_stream

# What a strand's seed is scrambled with, so that each use of it gives unrelated numbers.
FOR_REFINEMENT, FOR_SEQUEL, FOR_PROPOSALS, FOR_LAST_STRETCH, FOR_NEXT_LEG, FOR_JUMP = map(np.uint64, range(1, 7))


@inline_kernel
def use_stream_of(store: Record, head: Record) -> None:
    """Let the moves that follow draw from this path's own stream."""
    if not head.refinement.counter:
        seed_stream(head.refinement, store.key, scramble(head.seed, FOR_REFINEMENT))
    store.stream = address_of(head.refinement)


@inline_kernel
def begin_trial(store: Record, number: int) -> None:
    trial, strand = store.trial, strand_at(store, number)
    trial.strand, trial.knots, trial.events = number, store.knots.count, store.events.count
    if not strand.growth.counter:
        seed_stream(strand.growth, store.key, strand.seed)
    copy_stream(strand.growth, store.spare_stream)
    trial.outer_stream, store.stream, store.stage = store.stream, address_of(store.spare_stream), IN_TRIAL


@inline_kernel
def keep_trial(store: Record) -> None:
    copy_stream(store.spare_stream, strand_at(store, store.trial.strand).growth)
    store.trial.strand, store.stream, store.stage = NONE, store.trial.outer_stream, 0


@inline_kernel
def erase_after(store: Record, frontier: int, knots: int, events: int) -> None:
    """Forget a proposal that began at the knot `frontier`, when the tables had these lengths."""
    knot_at(store, frontier).next, knot_at(store, frontier).bounds = NONE, UNBOUNDED
    store.knots.count, store.events.count = knots, events


@inline_kernel
def erase_open_trial(store: Record) -> None:
    trial = store.trial
    if trial.strand != NONE:
        erase_after(store, strand_at(store, trial.strand).last, trial.knots, trial.events)
        trial.strand, store.stage = NONE, 0
