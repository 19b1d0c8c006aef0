"""Rounds of scouts. They run on the lanes without being written down, and only each winner is run again to be kept."""

from typing import Any

import numpy as np

from rangeea_graph.errors import ModelError, NumericalError
from rangeea_graph.graph.chunk import ARRIVAL
from rangeea_graph.graph.layout import NONE
from rangeea_graph.graph.store import Buffers, Openings, Recipe, Store
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.kernels.jit import entry_address
from rangeea_graph.kernels.vectors import WIDTH
from rangeea_graph.samplers.bridges.finishing import finish_bridges, judge_scouts, plan_scouts
from rangeea_graph.samplers.bridges.near_points import improve_plans, try_rough_stretch
from rangeea_graph.samplers.bridges.plans import PLAN
from rangeea_graph.samplers.bridges.routes import NO_WAY
from rangeea_graph.samplers.faults import NOT_REPEATED, Fault, budget_error, evidence_in
from rangeea_graph.samplers.lanes.driver import Driver
from rangeea_graph.samplers.lanes.goals import Starts
from rangeea_graph.support.arguments import Floats, Integers

BRIDGE_REMEDY = (
    "Each of its ends is very unlikely to be reached from the other in this time. Use likelier ends, or join "
    "shorter bridges with Concat"
)
_MOST_SCOUTS = 1 << 14  # in a round
_MOVES_WRITTEN_AT_ONCE = 1 << 17


def _arrivals(plans: Any) -> Floats:
    """The arguments of the lanes' query."""
    return np.column_stack([plans["since"], plans["target"], plans["reach"]])


class Scouts:
    """For the bridges of one store that have this recipe."""

    def __init__(self, store: Store, recipe: Recipe, driver: Driver, budget: int) -> None:
        self._store, self._recipe, self._driver, self._budget = store, recipe, driver, budget
        self._spares: list[Buffers] = []

    def build(self, strands: Integers) -> None:
        store, plans, copies, kept, wasted = self._store, self._plan(strands), 1, 0, 0
        while len(strands):
            copies = max(min(copies, _MOST_SCOUTS // len(strands)), -(-WIDTH // len(strands)))
            seeds = store.proposal_seeds(strands, copies).reshape(-1, copies)
            winners, tallies, runs, moves = self._race(plans, seeds)
            has_won = winners != NONE
            losers = store.table("strands")[strands[~has_won]]
            losers["attempts"] += copies
            losers["proposals"] += tallies[~has_won, 0]
            losers["poisson_points"] += tallies[~has_won, 1]
            store.table("strands")[strands[~has_won]] = losers
            won, size = np.flatnonzero(has_won), max(4 * WIDTH, _MOVES_WRITTEN_AT_ONCE * seeds.size // max(moves, 1))
            if len(won) and not kept:
                store.expect(len(strands) * moves // seeds.size)
            for part in (won[first : first + size] for first in range(0, len(won), size)):
                self._keep(
                    strands[part], plans[part], seeds[part, winners[part]], runs[part, winners[part]], tallies[part]
                )
            kept += len(won)
            wasted = 0 if len(won) else wasted + moves + seeds.size
            if wasted > self._budget:
                raise budget_error(self._budget, "one bridge", BRIDGE_REMEDY)
            copies = 2 * copies if 8 * len(won) < len(strands) else copies if 2 * len(won) < len(strands) else 1
            strands, plans = strands[~has_won], plans[~has_won]

    def _plan(self, strands: Integers) -> Any:
        """Once for each run of bridges with the same ends."""
        store, rows, points = self._store, self._store.table("strands")[strands], self._driver.points
        ends = np.column_stack([rows["x0"], rows["end"], store.table("knots")["time"][rows["first"]], rows["stop"]])
        is_new = np.diff(ends, axis=0, prepend=np.nan).any(axis=1)
        plans = np.zeros(is_new.sum(), PLAN)
        self._call(store, plan_scouts, store.address, strands[is_new], plans)
        if len(points):
            improve_plans(
                store.address, strands[is_new], plans, points.ctypes.data, len(points), entry_address(try_rough_stretch)
            )
        if (is_lost := plans["way"] == NO_WAY).any():
            x0, end = ends[is_new][is_lost][0, :2]
            raise ModelError(
                f"Both ends of the bridge from {x0:g} to {end:g} are too near a pole, or a boundary for which the "
                "model has no rule. Move one of them away from it, or give the model a boundary."
            )
        return plans[np.cumsum(is_new) - 1]

    def _race(self, plans: Any, seeds: Seeds) -> tuple[Integers, Integers, Floats, int]:
        each = np.repeat(plans, seeds.shape[1])
        starts, arguments = Starts(each["start"].copy(), each["source"].copy(), each["stop"].copy()), _arrivals(each)
        runs, words = np.empty((seeds.size, 4)), seeds.ravel().view(np.int64)
        moves = self._driver.answer(self._store.key, words, starts, ARRIVAL, arguments, runs, self._budget)
        scratch = self._scratch(plans[:1], seeds[0, :1])
        winners, tallies = np.empty(len(plans), np.int64), np.empty((len(plans), 2), np.int64)
        self._call(scratch, judge_scouts, scratch.address, plans, seeds, runs, winners, tallies)
        self._store.header["moves"] += moves
        return winners, tallies, runs.reshape(*seeds.shape, -1), moves

    def _keep(self, strands: Integers, plans: Any, seeds: Seeds, runs: Floats, tallies: Integers) -> None:
        scratch, again = self._scratch(plans, seeds), np.empty_like(runs)
        self._driver.grow(scratch, np.arange(len(plans)), ARRIVAL, _arrivals(plans), again, self._budget)
        if (again[:, :2] != runs[:, :2]).any():  # the time and the value of the arrival
            raise NumericalError(NOT_REPEATED)
        self._call(scratch, finish_bridges, self._store.address, scratch.address, strands, plans, tallies)

    def _scratch(self, plans: Any, seeds: Seeds) -> Store:
        """With a strand for each scout, at its start."""
        scratch, rows = Store(self._store.key, self._spares), np.arange(len(plans))
        openings = Openings(scratch.add_heads(np.ascontiguousarray(seeds)), rows, np.full(len(rows), NONE))
        scratch.start_strands(openings, self._recipe, plans["source"], np.nan, 0.0)
        scratch.table("knots")["time"], scratch.table("strands")["stop"] = plans["start"], plans["stop"]
        scratch.header["budget"] = 2**40
        return scratch

    @staticmethod
    def _call(store: Store, function: Any, *arguments: Any) -> None:
        try:
            function(*arguments)
        except Fault as fault:
            raise fault.error(evidence_in(store.header)) from None
