"""One chunk of paths at work.

A first query on plain diffusion paths is answered by the lanes, which write nothing down. The runner then *owes* that
query: before anything else looks at the store, it runs the same numbers again, writes them, and checks that they give
the same answer. Every other query goes to the engine, and the strands that block it are grown by their recipes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.errors import NumericalError, RangeEAError
from rangeea_graph.graph.chunk import EXIT, EXTREMUM, VALUES
from rangeea_graph.graph.layout import EVENT, KNOT, NONE, STRAND
from rangeea_graph.graph.store import Buffers, Store
from rangeea_graph.kernels.jit import entry_address
from rangeea_graph.kernels.stream import Key
from rangeea_graph.samplers import engine, pursuit
from rangeea_graph.samplers.faults import NOT_REPEATED, BudgetSpent, Fault, budget_error, evidence_in
from rangeea_graph.samplers.lanes.driver import Driver
from rangeea_graph.samplers.lanes.goals import MOST_TIMES, Starts
from rangeea_graph.support.arguments import Floats, Integers
from rangeea_graph.support.forks import QueryLock

DEFAULT_BUDGET = 10**7  # a second's work, or a few
_MOST_BUDGET = 2**61
_FIRST_PATIENCE = 1 << 15
_LEG_REMEDY = "If the jumps pile up, use a shorter T or a rate that grows more slowly"
_WORTH_TRIMMING = 256  # results; after fewer, more small queries are likely to follow
_BYTES_PER_MOVE = KNOT.itemsize + EVENT.itemsize // 2


class Question(NamedTuple):
    """A query, with one row of arguments for all paths or one for each: see graph/chunk.py."""

    query: int
    arguments: Floats

    def of(self, rows: Any) -> "Question":
        return self if len(self.arguments) == 1 else Question(self.query, self.arguments[rows])


class Shortcut(NamedTuple):
    """What the lanes need to start plain diffusion paths without a store."""

    driver: Driver
    starts: Starts


class _Debt(NamedTuple):
    """A first query that was answered without writing."""

    question: Question
    columns: int  # of its results
    checksum: int  # of those
    moves: int


def _checksum(results: Floats) -> int:
    """The sum of the squares of its words. A CRC would cost as much as a tenth of the query."""
    words = results.view(np.uint64).ravel()
    return int(words @ words)


@attrs.define
class Reuse:
    """What the short-lived runners of one `map`, or of one conditioned law, pass on to each other."""

    spares: list[Buffers] = attrs.Factory(list)
    writes_at_once: bool = False  # since an earlier one had to repay its first query; the numbers are the same


class Runner:
    """Implements `Chunk`. `begin` makes the heads of an empty store follow the law."""

    def __init__(
        self,
        key: Key,
        seeds: Any,
        begin: Callable[[Store, Integers], None],
        budget: int,
        reuse: Reuse | None = None,
        shortcut: Shortcut | None = None,
        *,
        is_scratch: bool = False,
    ) -> None:
        self.budget, self.heads = budget, np.arange(len(seeds))
        self.is_scratch = is_scratch  # whether its paths are proposals, and not the user's own
        self._key, self._seeds, self._begin, self._reuse, self._shortcut = key, seeds, begin, reuse, shortcut
        self._lock = QueryLock()
        self._store: Store | None = None
        self._owed: _Debt | None = None  # until there is a store
        self._pointed_to: Any = None
        self._single = (
            np.empty(1, np.int64),
            Question(VALUES, np.empty((1, 1))),
            np.empty((1, 1)),
            np.empty(1, np.int64),
        )

    @property
    def store(self) -> Store:
        with self._lock:
            if self._store is None:
                store = Store(self._key, self._reuse.spares if self._reuse else None, self._lock)
                self._begin(store, store.add_heads(self._seeds))
                if self._owed:
                    self._repay(store, self._owed)
                self._store = store  # only now, so that a replay that is cut short starts again
            return self._store

    def _repay(self, store: Store, debt: _Debt) -> None:
        results = np.empty((len(self.heads), debt.columns))
        store.expect(debt.moves)
        if (self._write(store, debt.question, results, _MOST_BUDGET), _checksum(results)) != (
            debt.moves,
            debt.checksum,
        ):
            raise NumericalError(NOT_REPEATED)
        if self._reuse:
            self._reuse.writes_at_once = True

    @property
    def nbytes(self) -> int:
        if self._store is not None:
            return self._store.nbytes
        return len(self.heads) * STRAND.itemsize + self._owed.moves * _BYTES_PER_MOVE if self._owed else 0

    @property
    def usable_budget(self) -> int:
        return min(self.budget, _MOST_BUDGET)

    def answer(self, query: int, rows: Integers, arguments: Floats, results: Floats, pointed_to: Any = None) -> None:
        question = Question(query, arguments)
        with self._lock:
            if self._can_cut_short(question, rows, results):
                self._pointed_to = pointed_to  # for when the query is repaid
                self._answer_first(question, results)
                self._settle_the_rest(question, rows, results)
            else:
                self._answer_from_store(question, rows, results)

    def _can_cut_short(self, question: Question, rows: Integers, results: Floats) -> bool:
        if not self._shortcut or self._store is not None or self._owed:
            return False
        if rows is not self.heads and not np.array_equal(rows, self.heads):
            return False
        if question.query == EXTREMUM:  # without its time, and over a window that ends
            return (
                results.shape[1] == 1
                and np.isfinite(np.minimum(question.arguments[:, 1], self._shortcut.starts.horizon)).all().item()
            )
        return question.query == EXIT or (question.query == VALUES and results.shape[1] <= MOST_TIMES)

    def _answer_first(self, question: Question, results: Floats) -> None:
        assert self._shortcut
        if not (self._reuse and self._reuse.writes_at_once):
            driver, starts = self._shortcut
            try:
                moves = driver.answer(
                    self._key, self._seeds.view(np.int64), starts, *question, results, self.usable_budget
                )
            except RangeEAError:
                pass  # it comes again below, with all that was revealed before it written down
            else:
                self._owed = _Debt(question, results.shape[1], _checksum(results), moves)
                return
        self._write(self.store, question, results, self.usable_budget)

    def _settle_the_rest(self, question: Question, rows: Integers, results: Floats) -> None:
        """The lanes leave an answer open if it may lie in a rough segment."""
        assert self._shortcut
        if len(self._shortcut.driver.points) and (is_open := np.isnan(results[:, 0])).any():
            settled = results[is_open]
            self._answer_from_store(question.of(is_open), rows[is_open], settled)
            results[is_open] = settled

    def _write(self, store: Store, question: Question, results: Floats, budget: int) -> int:
        assert self._shortcut
        moves = self._shortcut.driver.grow(store, self.heads, *question, results, budget)
        if results.size >= _WORTH_TRIMMING:
            store.trim()
        return moves

    def _answer_from_store(self, question: Question, rows: Integers, results: Floats) -> None:
        store = self.store
        self._answer_with(store, question, rows, results, np.full(len(rows), NONE))
        if results.size >= _WORTH_TRIMMING:
            store.trim()

    def _answer_with(
        self, store: Store, question: Question, rows: Integers, results: Floats, blockers: Integers, spent: float = 0.0
    ) -> float:
        """Returns about what the longest path has spent on its legs. The budget holds for all of those together."""
        waiting, outcome, patience = np.arange(len(rows)), results, float(_FIRST_PATIENCE)
        while self._ask_engine(store, question, rows, outcome, blockers):
            results[waiting], blocked = outcome, blockers != NONE
            waiting, rows, outcome, blockers = waiting[blocked], rows[blocked], outcome[blocked], blockers[blocked]
            question = question.of(blocked)
            if spent > self.budget:
                time = store.frontiers(blockers[:1])[0].item()
                raise budget_error(
                    self.budget, f"the jumps and changes of the equation up to t = {time:g}", _LEG_REMEDY
                )
            if spent > patience and len(rows) > 1:  # one goes on alone, so that an endless path is not found by all
                own = question.of(slice(1)), rows[:1], outcome[:1], blockers[:1]
                patience = 4 * self._answer_with(store, *own, spent)
            else:
                spent += self._grow(store, question, blockers)
        if outcome is not results:
            results[waiting] = outcome
        return spent

    def _grow(self, store: Store, question: Question, blockers: Integers) -> float:
        """Returns what that took from a path's budget for legs."""
        strands, askers = np.unique(blockers, return_index=True)
        numbers, moves, charge = store.table("strands")["recipe"][strands], store.header["moves"].item(), 0
        order = np.argsort(numbers, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            recipe = store.recipes[numbers[own[0]]]
            recipe.grow(self, strands[own], question.of(askers[own]))
            charge = max(charge, getattr(recipe, "moves_per_call", 0))
        return charge and charge + (store.header["moves"].item() - moves) / len(strands)

    def value(self, row: int, time: float) -> float:
        rows, question, results, blockers = self._single
        with self._lock:
            store = self._store or self.store
            rows[0], question.arguments[0, 0], blockers[0] = row, time, NONE
            if not self._ask_engine(store, question, rows, results, blockers):
                return results.item()
            # Growing may call a user's function, which may ask for another value.
            rows, question, results, blockers = (
                rows.copy(),
                Question(VALUES, np.array([[time]], float)),
                results.copy(),
                blockers.copy(),
            )
            store.recipes[store.table("strands")["recipe"][blockers[0]]].grow(self, blockers.copy(), question)
            self._answer_with(store, question, rows, results, blockers)
            return results.item()

    def _ask_engine(self, store: Store, question: Question, rows: Integers, results: Floats, blockers: Integers) -> int:
        if question.query == EXIT and (store.has_frames or question.arguments.shape[1] > 2):
            store.header["exit_pursuer"] = entry_address(pursuit.pursue_exit)
        elif store.has_frames and question.query == EXTREMUM:
            store.header["extremum_pursuer"] = entry_address(pursuit.pursue_extremum)
        try:
            budget = self.usable_budget
            return engine.answer(store.address, question.query, budget, rows, question.arguments, results, blockers)
        except BudgetSpent:
            stepping = store.header["trial"]["strand"].item()
            if stepping == NONE:
                raise budget_error(self.budget, "testing one proposal", "Give the potential a tighter bound") from None
            recipe = store.recipes[store.table("strands")["recipe"][stepping]]
            raise budget_error(self.budget, *recipe.cause_and_remedy(evidence_in(store.header))) from None
        except Fault as fault:
            raise fault.error(evidence_in(store.header)) from None
