"""One chunk of paths at work: it calls the engine, fills in deferred strands, and words the engine's faults."""

from typing import NoReturn, cast

import numpy as np

from rangeea_graph.errors import BudgetError
from rangeea_graph.graph.chunk import VALUES
from rangeea_graph.graph.layout import NONE
from rangeea_graph.graph.store import Buffers, Store
from rangeea_graph.kernels.stream import Key
from rangeea_graph.samplers import engine
from rangeea_graph.samplers.faults import BudgetSpent, Fault
from rangeea_graph.samplers.recipes import BRIDGE_REMEDY, Deferred, Steps
from rangeea_graph.support.arguments import Floats, Integers

DEFAULT_BUDGET = 10**7  # a few seconds' work
BUDGET_REMEDY = "Or raise the budget: sample(..., budget=), or set paths.budget and ask again."
_MOST_BUDGET = 2**62
_WORTH_TRIMMING = 256  # results; after fewer, more small queries are likely to follow


class Runner:
    """Implements `Chunk`."""

    def __init__(self, key: Key, budget: int, spares: list[Buffers] | None, *, is_scratch: bool = False) -> None:
        self.store, self.budget = Store(key, spares), budget
        self.heads: Integers = np.arange(0)  # the strands that start its paths
        self.is_scratch = is_scratch  # whether its paths are proposals, and not the user's own
        self._single = np.empty(1, np.int64), np.empty((1, 1)), np.empty((1, 1)), np.empty(1, np.int64)

    def answer(self, query: int, rows: Integers, arguments: Floats, results: Floats) -> None:
        with self.store.lock:
            waiting, outcome = np.arange(len(rows)), results
            blockers = np.empty(len(rows), np.int64)
            while self._run(query, rows, arguments, outcome, blockers):
                blocked = blockers != NONE
                results[waiting] = outcome
                self._resolve(np.unique(blockers[blocked]))
                waiting, rows, outcome, blockers = (
                    waiting[blocked],
                    rows[blocked],
                    outcome[blocked],
                    blockers[blocked],
                )
                arguments = arguments if len(arguments) == 1 else arguments[blocked]
            if outcome is not results:
                results[waiting] = outcome
            if results.size >= _WORTH_TRIMMING:
                self.store.trim()

    def value(self, row: int, time: float) -> float:
        rows, times, results, blockers = self._single
        with self.store.lock:
            rows[0], times[0, 0] = row, time
            if self._run(VALUES, rows, times, results, blockers):
                self.answer(VALUES, rows.copy(), times.copy(), results)
            return results.item()

    def _run(self, query: int, rows: Integers, arguments: Floats, results: Floats, blockers: Integers) -> int:
        budget = min(self.budget, _MOST_BUDGET)
        try:
            return engine.answer(self.store.address, query, budget, rows, arguments, results, blockers)
        except Fault as fault:
            raise fault.error(*self.store.header["evidence"][0].tolist()) from None
        except BudgetSpent:
            self._explain_budget()

    def _resolve(self, strands: Integers) -> None:
        numbers = self.store.table("strands")["recipe"][strands]
        for number in np.unique(numbers):
            cast(Deferred, self.store.recipes[number]).resolve(self, strands[numbers == number])

    def _explain_budget(self) -> NoReturn:
        number, start, stop, rejected = self.store.header["evidence"][0].tolist()
        if number == -1:
            raise BudgetError(f"The path had not got there by t = {start:g}, and may never. Use a finite T.") from None
        if number == -2:
            raise budget_error(self.budget, "testing one proposal", "Give the potential a tighter bound") from None
        if rejected < 1000 and cast(Steps, self.store.recipes[int(number)]).pinned:
            raise budget_error(self.budget, "one bridge", BRIDGE_REMEDY) from None
        if rejected < 1000:
            remedy = "The path may never get there, or may need very many steps: use a shorter T or a nearer start"
            raise budget_error(self.budget, f"reaching t = {start:g}", remedy) from None
        recipe = cast(Steps, self.store.recipes[int(number)])
        cause = f"{rejected:.0f} proposals for [{start:g}, {stop:g}], none of which was accepted"
        raise budget_error(self.budget, cause, recipe.remedy()) from None


def budget_error(budget: int, spent_on: str, remedy: str) -> BudgetError:
    return BudgetError(f"The work budget of {budget:,} moves was spent on {spent_on}. {remedy}. {BUDGET_REMEDY}")
