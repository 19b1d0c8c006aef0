"""Laws made from other laws by rejection: tilted by a potential, or given an event.

Proposals are drawn in rounds, in a scratch store, and each path adopts the first of its own that passes. A
proposal's seed depends only on its path and its number, so a round that is cut short is run again, not replaced.
"""

import abc
import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import TILT
from rangeea_graph.graph.store import Buffers, Openings, Store
from rangeea_graph.graph.transfer import stage_adoption
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.callbacks import verdicts
from rangeea_graph.samplers.edge_laws import Condition, PoissonTest
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Runner, budget_error
from rangeea_graph.support.arguments import Booleans, Integers, checked
from rangeea_graph.support.interrupts import check_cancelled

_PROPOSAL_MOVES = 4  # what handling a proposal takes from the budget


class Conditioned(Law, Deferred):
    proposal: Law
    _remedy: str

    @abc.abstractmethod
    def _passes(self, scratch: Runner, slots: Integers) -> Booleans: ...

    @abc.abstractmethod
    def acceptance_law(self) -> Any: ...

    @property
    def _outline(self) -> Outline:
        return self.proposal._outline

    def _open(self, store: Store, openings: Openings) -> None:
        store.start_strands(openings, self, self._outline.x0, math.nan, math.inf)

    def _check_start(self, time: Any) -> None:
        self.proposal._check_start(time)

    def resolve(self, runner: Runner, strands: Integers) -> None:
        store, copies, wasted, rejected = runner.store, 1, 0, 0
        spares: list[Buffers] = []
        while len(strands):
            check_cancelled()
            slots = np.repeat(store.table("strands")["slot"][strands].astype(np.int64), copies)
            scratch = Runner(store.key, runner.budget, spares, is_scratch=True)
            self.proposal._begin(scratch, slots, store.proposal_seeds(strands, copies))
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
                copies = max(1, min(2 * copies, self._chunk_size() // max(len(strands), 1)))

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


def _law(name: str, given: Any) -> Law:
    if not isinstance(given, Law):
        raise ArgumentError(f"{name} must be a path law, such as rg.BrownianBridge(0, 0, 1), but is {given!r}.")
    return given


def _potential(name: str, given: Any) -> Potential:
    if not isinstance(given, Potential):
        raise ArgumentError(f"{name} must be an rg.Potential or a model's potential, but is {given!r}.")
    return given


@attrs.frozen(slots=False, eq=False)
class Rejection(Conditioned):
    """The law `proposal`, tilted by exp(-∫ potential(t, X_t) dt)."""

    proposal: Law = checked(_law)
    potential: Potential = checked(_potential)

    _remedy = "Use a shorter T, or subtract the potential's minimum from it"

    def __attrs_post_init__(self) -> None:
        if np.any(math.inf == self._outline.T):
            raise ArgumentError("proposal has T = inf, but the test needs the whole path. Give it a finite T.")

    @functools.cached_property
    def _tilt(self) -> Any:
        horizon = np.max(self._outline.T)
        return self.potential._record(
            0.0 if math.isnan(horizon) else float(horizon), float(np.min(self._outline.x0, initial=math.inf))
        )

    def _passes(self, scratch: Runner, slots: Integers) -> Booleans:
        scratch.store.header["tilt"] = self._tilt
        survived = np.empty((len(slots), 1))
        scratch.answer(TILT, np.arange(len(slots)), np.zeros((1, 1)), survived)
        return survived[:, 0] > 0

    def acceptance_law(self) -> PoissonTest:
        return PoissonTest(self.potential)


@attrs.frozen(slots=False, eq=False)
class Given(Conditioned):
    """What `law.given(predicate)` returns."""

    proposal: Law
    predicate: Callable[[Any], Any]

    _remedy = "Condition on a likelier event, or use a Bridge to fix the end"

    def __attrs_post_init__(self) -> None:
        if not callable(self.predicate):
            raise ArgumentError(f"predicate must be a function, such as lambda p: p.max() < 2, not {self.predicate!r}.")

    def _passes(self, scratch: Runner, slots: Integers) -> Booleans:
        return verdicts(self.predicate, self.proposal._as_paths(scratch, slots))

    def acceptance_law(self) -> Condition:
        return Condition(self.predicate)
