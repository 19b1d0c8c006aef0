"""Calling the lanes from Python, and wording their faults."""

import contextlib
import math
from typing import Any

import numba
import numpy as np

from rangeea_graph.graph.chunk import EXIT
from rangeea_graph.graph.store import Store, heartbeat
from rangeea_graph.kernels.jit import entry_address, native_address
from rangeea_graph.kernels.pointers import aligned_record
from rangeea_graph.kernels.stream import Key
from rangeea_graph.models import hazards
from rangeea_graph.models.cells import escape, exact, tree
from rangeea_graph.models.cells.shores import POINT
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.models.timed import escape as timed_escape
from rangeea_graph.models.timed import terms
from rangeea_graph.models.timed import tree as timed_tree
from rangeea_graph.models.timed.stages import Stage
from rangeea_graph.samplers import faults
from rangeea_graph.samplers.lanes import loop
from rangeea_graph.samplers.lanes.goals import Starts
from rangeea_graph.samplers.lanes.layout import SOURCE, WORKSPACE
from rangeea_graph.samplers.lanes.pursuing import pursue
from rangeea_graph.samplers.lanes.shore import take_rough_steps
from rangeea_graph.samplers.lanes.timed_shore import visit
from rangeea_graph.support.arguments import Floats, Integers
from rangeea_graph.support.caching import once

NO_RESULTS = np.empty((0, 0))
_NO_STARTS = Starts(*np.empty((3, 0)))
FAR_REMEDY = "The path may never get there, or may need very many steps: use a shorter T or a nearer start"


class _Workspace:
    def __init__(self) -> None:
        self.record = aligned_record(WORKSPACE)
        self.address: int = self.record.ctypes.data
        self.driver: Driver | None = None  # whose source it holds
        self.pursuer = 0


_IDLE: list[_Workspace] = []


class Driver:
    """The lanes, for one model or stage. If paths keep clear of its rough points, they can do without those.

    `of_leg` are the fields of the SOURCE record that a leg sets itself.
    """

    def __init__(self, local: LocalFacts | Stage, *, uses_points: bool, **of_leg: Any) -> None:
        self._local, self._uses_points, self._of_leg = local, uses_points, of_leg

    @once
    def points(self) -> Any:
        return self._local.rough_points if self._uses_points else np.empty(0, POINT)

    @once
    def has_frame(self) -> bool:
        return bool(self._source["coordinates"]["frame"][0])

    @once
    def _source(self) -> Any:
        local, points, source = self._local, self.points, np.zeros(1, SOURCE)
        fields: dict[str, Any] = {"coordinates": local.coordinates, "until": math.inf, "heartbeat": id(heartbeat)}
        fields |= {"points": points.ctypes.data, "point_count": len(points), "point_bytes": points.itemsize}
        natives: list[Any] = [timed_tree.find_cell, terms.exact_share, terms.exact_shortfall, timed_escape.escape_time]
        if isinstance(local, Stage):
            fields |= {"is_timed": 1, "rough_steps": entry_address(visit) if len(points) or local.has_territory else 0}
        else:
            natives = [tree.find_cell, exact.exact_share, exact.exact_shortfall, escape.escape_time]
            fields |= {"boundaries": local.boundaries, "rough_steps": len(points) and entry_address(take_rough_steps)}
        fields |= {native.__name__: native_address(native) for native in natives}
        for name, value in (fields | self._of_leg).items():
            source[name] = value
        return source

    def answer(
        self, key: Key, seeds: Integers, starts: Starts, query: int, arguments: Floats, results: Floats, budget: int
    ) -> int:
        """For new paths, writing nothing down. Returns the moves that this took."""
        return self._run(key, 0, query, budget, seeds, *starts, arguments, results)

    def grow(self, store: Store, strands: Integers, query: int, arguments: Floats, results: Floats, budget: int) -> int:
        """The same for distinct strands, which it writes on. Results are right only for those that had no steps yet."""
        return self._run(None, store.address, query, budget, strands, *_NO_STARTS, arguments, results)

    def _run(self, key: Key | None, store: int, query: int, budget: int, *arrays: Any) -> int:
        pursuer = entry_address(pursue) if query == EXIT and (arrays[-2].shape[1] > 2 or self.has_frame) else 0
        atlas, workspace = self._local.take_atlas(), None
        with contextlib.suppress(IndexError):
            workspace = _IDLE.pop()
        workspace = workspace or _Workspace()
        if workspace.driver is not self:
            workspace.record["source"], workspace.driver = self._source, self
        if key is not None:
            workspace.record["key"] = key
        if workspace.pursuer != pursuer:
            workspace.record["pursuer"] = workspace.pursuer = pursuer
        try:
            return loop.run(workspace.address, atlas.address, store, query, budget, *arrays)
        except faults.Fault as fault:
            raise self._worded(fault, faults.evidence_in(workspace.record), atlas.is_refuted, budget) from None
        finally:
            self._local.atlases.append(atlas)
            _IDLE.append(workspace)

    def _worded(self, fault: faults.Fault, evidence: faults.Evidence, is_refuted: bool, budget: int) -> Exception:
        if isinstance(fault, faults.BudgetSpent):
            return faults.budget_error(budget, f"reaching t = {evidence.time:g}", FAR_REMEDY)
        if isinstance(fault, faults.Explodes):
            return hazards.explosion(evidence.time, self._local.domain[evidence.value > 0])
        if isinstance(fault, faults.DeadEnd) and is_refuted:
            return faults.BadEnvelope.error(evidence._replace(x=evidence.value))
        if isinstance(fault, faults.DeadEnd) and isinstance(self._local, Stage):
            return self._local.dead_end(evidence.time, evidence.value)
        if isinstance(fault, faults.DeadEnd) and isinstance(self._local, LocalFacts):
            return hazards.dead_end(self._local, evidence.time, evidence.value)
        return fault.error(evidence)


def compile_loop() -> None:
    """For the arguments that a Driver gives it."""
    whole, column, table = numba.int64, numba.float64[::1], numba.float64[:, ::1]
    loop.run.compile((*[whole] * 5, whole[::1], column, column, column, table, table))  # type: ignore[attr-defined]
