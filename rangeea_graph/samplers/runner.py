"""One chunk of paths at work.

A first query on plain diffusion paths is answered by the lanes, which write nothing down. The runner then *owes* that
query: before anything else looks at the store, it runs the same numbers again, and writes them. Every other query goes
to the engine, and the strands that block it are grown by their recipes.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph.errors import RangeEAError
from rangeea_graph.graph.chunk import EXIT, EXTREMUM, VALUES
from rangeea_graph.graph.layout import EVENT, KNOT, NONE, STRAND
from rangeea_graph.graph.store import Buffers, Store
from rangeea_graph.kernels.stream import Key
from rangeea_graph.samplers import engine
from rangeea_graph.samplers.faults import BudgetSpent, Fault, budget_error, evidence_in
from rangeea_graph.samplers.lanes.driver import Driver
from rangeea_graph.samplers.lanes.goals import MOST_TIMES, Starts
from rangeea_graph.support.arguments import Floats, Integers

DEFAULT_BUDGET = 10**7  # a second's work, or a few
_MOST_BUDGET = 2**61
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
        self._lock = threading.RLock()
        self._store: Store | None = None
        self._owed: tuple[Question, int, int] | None = None  # with its columns of results, and its moves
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
                self._store = store
            if self._owed:
                question, columns, moves = self._owed
                self._store.expect(moves)
                self._write(self._store, question, np.empty((len(self.heads), columns)), _MOST_BUDGET)
                self._owed = None
                if self._reuse:
                    self._reuse.writes_at_once = True
            return self._store

    @property
    def nbytes(self) -> int:
        if self._store is not None:
            return self._store.nbytes
        return len(self.heads) * STRAND.itemsize + self._owed[2] * _BYTES_PER_MOVE if self._owed else 0

    @property
    def usable_budget(self) -> int:
        return min(self.budget, _MOST_BUDGET)

    def answer(self, query: int, rows: Integers, arguments: Floats, results: Floats) -> None:
        question = Question(query, arguments)
        with self._lock:
            if self._can_cut_short(question, rows, results):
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
                self._owed = question, results.shape[1], moves
                return
        self._write(self.store, question, results, self.usable_budget)

    def _settle_the_rest(self, question: Question, rows: Integers, results: Floats) -> None:
        """The lanes leave an answer open if it may lie in a rough segment."""
        assert self._shortcut
        if len(self._shortcut.driver.points) and (is_open := np.isnan(results[:, 0])).any():
            settled = results[is_open]
            self._answer_from_store(question.of(is_open), rows[is_open], settled)
            results[is_open] = settled

    def _write(self, store: Store, question: Question, results: Floats, budget: int) -> None:
        assert self._shortcut
        self._shortcut.driver.grow(store, self.heads, *question, results, budget)
        if results.size >= _WORTH_TRIMMING:
            store.trim()

    def _answer_from_store(self, question: Question, rows: Integers, results: Floats) -> None:
        store, waiting, outcome = self.store, np.arange(len(rows)), results
        blockers = np.empty(len(rows), np.int64)
        while self._ask_engine(store, question, rows, outcome, blockers):
            results[waiting], blocked = outcome, blockers != NONE
            waiting, rows, outcome, blockers = waiting[blocked], rows[blocked], outcome[blocked], blockers[blocked]
            question = question.of(blocked)
            strands, askers = np.unique(blockers, return_index=True)
            numbers = store.table("strands")["recipe"][strands]
            for number in np.unique(numbers):
                own = numbers == number
                store.recipes[number].grow(self, strands[own], question.of(askers[own]))
        if outcome is not results:
            results[waiting] = outcome
        if results.size >= _WORTH_TRIMMING:
            store.trim()

    def value(self, row: int, time: float) -> float:
        rows, question, results, blockers = self._single
        with self._lock:
            store = self.store if self._owed or self._store is None else self._store
            rows[0], question.arguments[0, 0] = row, time
            while self._ask_engine(store, question, rows, results, blockers):
                strands, asked = blockers.copy(), Question(VALUES, question.arguments.copy())
                store.recipes[store.table("strands")["recipe"][strands[0]]].grow(self, strands, asked)
                rows[0], question.arguments[0, 0] = row, time  # a user's function may have asked something else
            return results.item()

    def _ask_engine(self, store: Store, question: Question, rows: Integers, results: Floats, blockers: Integers) -> int:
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
