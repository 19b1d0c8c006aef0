"""Calling the lanes from Python, and wording their faults."""

import contextlib
import functools
from typing import Any

import numpy as np

from rangeea_graph.graph.store import Store, heartbeat
from rangeea_graph.kernels.jit import entry_address, native_address
from rangeea_graph.kernels.pointers import aligned_record
from rangeea_graph.kernels.stream import Key
from rangeea_graph.models import hazards
from rangeea_graph.models.cells import escape, exact, tree
from rangeea_graph.models.cells.shores import POINT
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.samplers import faults
from rangeea_graph.samplers.lanes import loop
from rangeea_graph.samplers.lanes.goals import Starts
from rangeea_graph.samplers.lanes.layout import SOURCE, WORKSPACE
from rangeea_graph.samplers.lanes.shore import take_rough_steps
from rangeea_graph.support.arguments import Floats, Integers

NO_RESULTS = np.empty((0, 0))
_NO_STARTS = Starts(*np.empty((3, 0)))
FAR_REMEDY = "The path may never get there, or may need very many steps: use a shorter T or a nearer start"


class _Workspace:
    def __init__(self) -> None:
        self.record = aligned_record(WORKSPACE)
        self.address: int = self.record.ctypes.data
        self.driver: Driver | None = None  # whose source it holds


_IDLE: list[_Workspace] = []


class Driver:
    """The lanes, for one model. If paths keep clear of its rough points, they can do without those."""

    def __init__(self, local: LocalFacts, *, uses_points: bool) -> None:
        self._local, self._uses_points = local, uses_points

    @functools.cached_property
    def points(self) -> Any:
        return self._local.rough_points if self._uses_points else np.empty(0, POINT)

    @functools.cached_property
    def _source(self) -> Any:
        natives = map(native_address, (tree.find_cell, exact.exact_share, exact.exact_shortfall, escape.escape_time))
        rough = self.points.ctypes.data, len(self.points), entry_address(take_rough_steps) if len(self.points) else 0
        return np.array([(self._local.coordinates, *natives, self._local.boundaries, *rough, id(heartbeat))], SOURCE)

    def answer(
        self, key: Key, seeds: Integers, starts: Starts, query: int, arguments: Floats, results: Floats, budget: int
    ) -> int:
        """For new paths, writing nothing down. Returns the moves that this took."""
        return self._run(key, 0, query, budget, seeds, *starts, arguments, results)

    def grow(
        self, store: Store, strands: Integers, query: int, arguments: Floats, results: Floats, budget: int
    ) -> None:
        """Take distinct strands as far as the query needs. Results are right only for strands that had no steps yet."""
        self._run(None, store.address, query, budget, strands, *_NO_STARTS, arguments, results)

    def _run(self, key: Key | None, store: int, query: int, budget: int, *arrays: Any) -> int:
        atlas, workspace = self._local.take_atlas(), None
        with contextlib.suppress(IndexError):
            workspace = _IDLE.pop()
        workspace = workspace or _Workspace()
        if workspace.driver is not self:
            workspace.record["source"], workspace.driver = self._source, self
        if key is not None:
            workspace.record["key"] = key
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
        if isinstance(fault, faults.DeadEnd):
            return hazards.dead_end(self._local, evidence.time, evidence.value)
        return fault.error(evidence)
