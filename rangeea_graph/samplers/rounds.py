"""Rejection of whole paths: proposals are drawn in rounds, in a scratch store.

Each path adopts the first of its own proposals that passes. A proposal's seed depends only on its path and its number,
so a round that is cut short is run again, not replaced.
"""

import abc
from typing import Any

import numpy as np

from rangeea_graph.graph.store import Store
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.graph.transfer import stage_adoption
from rangeea_graph.kernels.stream import Key
from rangeea_graph.samplers.faults import budget_error
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Question, Reuse, Runner
from rangeea_graph.support.arguments import Booleans, Integers
from rangeea_graph.support.interrupts import check_cancelled

_PROPOSAL_MOVES = 4  # what handling a proposal takes from the budget


class InRounds(Deferred):
    _remedy: str  # for a spent budget

    @abc.abstractmethod
    def _propose(self, key: Key, seeds: Seeds, slots: Integers, budget: int, reuse: Reuse) -> Runner: ...

    @abc.abstractmethod
    def _passes(self, scratch: Runner, slots: Integers) -> Booleans: ...

    @abc.abstractmethod
    def _chunk_size(self) -> int: ...

    @abc.abstractmethod
    def acceptance_law(self) -> Any: ...

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        store, copies, wasted, rejected = runner.store, 1, 0, 0
        reuse, most = Reuse(writes_at_once=True), self._chunk_size()
        while len(strands):
            check_cancelled()
            slots = np.repeat(store.table("strands")["slot"][strands].astype(np.int64), copies)
            scratch = self._propose(store.key, store.proposal_seeds(strands, copies), slots, runner.budget, reuse)
            passed = self._passes(scratch, slots).reshape(-1, copies)
            succeeded = self._settle(store, strands, scratch.store, passed)
            strands = strands[~succeeded]
            if succeeded.any():
                wasted = rejected = 0
            else:
                wasted += int(scratch.store.header["moves"][0]) + _PROPOSAL_MOVES * passed.size
                rejected += passed.size
            if wasted > runner.budget:
                raise budget_error(runner.budget, f"{rejected} proposals, none of which was accepted", self._remedy)
            if 2 * succeeded.sum() <= len(passed) or passed.size < 256:  # a small round is nearly all overhead
                copies = max(1, min(2 * copies, most // max(len(strands), 1)))

    def _settle(self, store: Store, strands: Integers, scratch: Store, passed: Booleans) -> Booleans:
        """Count the work up to each strand's first success, and adopt that proposal. Returns who had one."""
        failures = np.cumsum(passed, axis=1) == 0
        succeeded: Booleans = ~failures[:, -1]
        rows = store.table("strands")[strands]
        rows["attempts"] += passed.shape[1]
        rows["proposals"] += failures.sum(axis=1) + succeeded
        for tally in ("proposals", "poisson_points"):
            rows[tally] += (scratch.totals(np.arange(passed.size), tally).reshape(passed.shape) * failures).sum(axis=1)
        if succeeded.any():
            heads = (np.arange(len(strands)) * passed.shape[1] + passed.argmax(axis=1))[succeeded]
            rows[succeeded] = stage_adoption(store, strands[succeeded], rows[succeeded], scratch, heads, self)
        store.table("strands")[strands] = rows
        return succeeded
