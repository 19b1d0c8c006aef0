"""Laws made from other laws by rejection: tilted by a potential, or given an event.

Proposals are drawn in rounds, in a scratch store, and each path adopts the first of its own that passes.
"""

import abc
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.arguments import Booleans, Integers, checked
from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import TILT
from rangeea_graph.graph.store import Buffers, Store
from rangeea_graph.graph.transfer import adopt
from rangeea_graph.interrupts import check_cancelled, uninterrupted
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.callbacks import on_batch
from rangeea_graph.samplers.edge_laws import Condition, PoissonTest
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.recipes import Deferred
from rangeea_graph.samplers.runner import Runner, budget_error

_PROPOSAL_MOVES = 4  # what handling a proposal takes from the budget


class Round(NamedTuple):
    """All that decides a round's outcome. One that is cut short is run again, not replaced: see graph/trials.py."""

    strands: Integers
    copies: int  # proposals for each strand
    seed: tuple[int, ...]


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

    def _open(self, store: Store, strands: Integers, slots: Integers) -> None:
        store.start_strands(strands, self, slots, self._outline.x0, math.nan, math.inf)

    def resolve(self, runner: Runner, strands: Integers) -> None:
        copies, wasted, rejected = 1, 0, 0
        spares: list[Buffers] = []
        while len(strands):
            check_cancelled()
            round_ = self._next_round(runner, strands, copies)
            slots = np.repeat(runner.store.table("strands")["slot"][round_.strands].astype(np.int64), round_.copies)
            scratch = self.proposal._runner(slots, np.random.SeedSequence(round_.seed), runner.budget, spares)
            passed = self._passes(scratch, slots).reshape(-1, round_.copies)
            with uninterrupted():
                accepted = self._settle(runner.store, round_.strands, scratch.store, passed)
                runner.unfinished[:] = [other for other in runner.unfinished if other is not round_]
            strands = strands[~np.isin(strands, accepted)]
            if len(accepted):
                wasted = rejected = 0
            else:
                wasted += int(scratch.store.header["moves"][0]) + _PROPOSAL_MOVES * passed.size
                rejected += passed.size
            if wasted > runner.budget:
                raise budget_error(runner.budget, f"{rejected} proposals, none of which was accepted", self._remedy)
            if 2 * len(accepted) <= len(passed) or passed.size < 256:  # a small round is nearly all overhead
                copies = max(1, min(2 * copies, self._chunk_size() // max(len(strands), 1)))

    @staticmethod
    def _next_round(runner: Runner, strands: Integers, copies: int) -> Round:
        rounds: list[Round] = runner.unfinished
        for unfinished in rounds:
            if np.isin(unfinished.strands, strands).any():
                return unfinished
        rounds.append(Round(strands, copies, runner.next_seed()))
        return rounds[-1]

    def _settle(self, store: Store, strands: Integers, scratch: Store, passed: Booleans) -> Integers:
        """Count the work up to each strand's first success, and adopt that proposal. Returns those strands."""
        succeeded, winners = passed.any(axis=1), passed.argmax(axis=1)
        failures = np.cumsum(passed, axis=1) == 0
        store.table("strands")["proposals"][strands] += failures.sum(axis=1) + succeeded
        for tally in ("proposals", "poisson_points"):
            work = scratch.totals(np.arange(passed.size), tally).reshape(passed.shape)
            store.table("strands")[tally][strands] += (work * failures).sum(axis=1)
        if succeeded.any():
            heads = (np.arange(len(strands)) * passed.shape[1] + winners)[succeeded]
            adopt(store, strands[succeeded], scratch, heads, self)
        return strands[succeeded]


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
        paths = self.proposal._as_paths(scratch, slots)
        verdicts = on_batch(self.predicate, paths)
        if np.shape(verdicts) != (len(paths),):
            verdicts = [self.predicate(path) for path in paths]
        passed = np.asarray(verdicts)
        if passed.dtype != bool or passed.shape != (len(paths),):
            raise ArgumentError(
                f"predicate must return one True or False a path, but returned {verdicts[0]!r} for one. "
                "Write a comparison, such as lambda p: p.max() < 2."
            )
        return passed

    def acceptance_law(self) -> Condition:
        return Condition(self.predicate)
