"""Trials: a step's proposals are written into the store in place, then kept or erased.

A trial cut short, by Ctrl-C or a spent budget, must not be started afresh: slow proposals are cut more
often, so that would bias the path. Its random state is set aside, and it is replayed when the strand goes on.
"""

from rangeea_graph.graph.layout import IN_TRIAL, NONE, UNBOUNDED, knot_at, strand_at, suspended_at
from rangeea_graph.graph.tables import reserve
from rangeea_graph.kernels.jit import Record, inline_kernel, kernel
from rangeea_graph.kernels.stream import branch_off, copy_stream


@inline_kernel
def begin_trial(store: Record, strand: int) -> None:
    if store.suspended.count:
        _resume(store, strand)
    trial = store.trial
    trial.strand, trial.knots, trial.events = strand, store.knots.count, store.events.count
    copy_stream(store.stream, trial.stream)
    store.stage = IN_TRIAL


@inline_kernel
def keep_trial(store: Record) -> None:
    store.trial.strand, store.stage, store.is_replay = NONE, 0, False


@inline_kernel
def erase_after(store: Record, frontier: int, knots: int, events: int) -> None:
    """Forget a proposal that began at the knot `frontier`, when the tables had these lengths."""
    knot_at(store, frontier).next, knot_at(store, frontier).bounds = NONE, UNBOUNDED
    store.knots.count, store.events.count = knots, events


@kernel
def recover(store: Record) -> None:
    """Set aside the trial that the last call left open, if any. Every entry starts with this."""
    if store.trial.strand != NONE:
        reserve(store.suspended, 1)
        saved = suspended_at(store, store.suspended.count)
        store.suspended.count += 1
        saved.strand = store.trial.strand
        copy_stream(store.trial.stream, saved.stream)
        if store.is_replay:  # branching at the same place again would repeat numbers that were used in between
            copy_stream(store.displaced, store.stream)
        else:
            branch_off(store.stream)
        erase_after(store, strand_at(store, saved.strand).last, store.trial.knots, store.trial.events)
        keep_trial(store)


@kernel
def _resume(store: Record, strand: int) -> None:
    for row in range(store.suspended.count):
        saved = suspended_at(store, row)
        if saved.strand == strand:
            copy_stream(store.stream, store.displaced)
            copy_stream(saved.stream, store.stream)
            store.is_replay = True
            store.suspended.count -= 1
            moved = suspended_at(store, store.suspended.count)
            saved.strand = moved.strand
            copy_stream(moved.stream, saved.stream)
            return
