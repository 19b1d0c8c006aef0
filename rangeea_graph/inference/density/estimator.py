"""Densities over many gaps at once: what Python settles, and the call of the compiled estimator."""

import math
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.graph.store import heartbeat
from rangeea_graph.graph.strands import Seeds
from rangeea_graph.inference.density import particles, resting
from rangeea_graph.inference.density.closed_forms import closed_logs
from rangeea_graph.inference.density.lands import Calendar, Gaps, Lands
from rangeea_graph.inference.density.layout import (
    BOX_MEMO,
    GAP,
    LAND_BYTES,
    MEMO,
    MEMO_ROWS,
    MOST_NODES,
    NODE,
    TABLE_ROOM,
    WORK,
)
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.kernels.stream import random_key
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import remedy_for_unsaid
from rangeea_graph.models.model import Model
from rangeea_graph.models.timed.epochs import Epoch, MovingEpoch
from rangeea_graph.samplers.basic import Diffusion
from rangeea_graph.samplers.faults import BudgetSpent, DeadEnd, evidence_in
from rangeea_graph.support.arguments import Floats, Integers
from rangeea_graph.support.caching import once

_SIMULATED_SLICES = 8  # what a gap that is partly simulated counts as
_FRAME_WIDTH = 200.0  # in unit coordinates. Farther from its anchor, a frame's own motion would be the main drift


class Densities(NamedTuple):
    """Arrays with an entry a gap. For an end on an absorbing boundary, the density is a probability."""

    logs: Floats  # of the unbiased estimates
    errors: Floats  # their relative standard errors
    systems: Integers  # of how many independent estimates each is the mean
    needed: Integers  # slices; 0 if nothing was drawn

    @classmethod
    def known(cls, logs: Floats) -> "Densities":
        return cls(logs, np.zeros(len(logs)), np.ones(len(logs), np.int64), np.zeros(len(logs), np.int64))

    def put(self, rows: Any, other: "Densities") -> None:
        for own, column in zip(self, other, strict=True):
            own[rows] = column


class Effort(NamedTuple):
    """Arrays with an entry a gap, as in the GAP record."""

    draws: Integers
    slices: Integers
    seeds: Seeds

    @classmethod
    def even(cls, size: int, draws: int, rng: np.random.Generator) -> "Effort":
        return cls(np.full(size, draws), np.zeros(size, np.int64), new_seeds(size, rng))

    def of(self, rows: Any) -> "Effort":
        return Effort(*(column[rows] for column in self))


def new_seeds(size: int, rng: np.random.Generator) -> Seeds:
    return rng.integers(2**64, size=size, dtype=np.uint64)


class Estimator:
    """Its results depend on the arguments alone. It holds scratch memory, so it serves one thread."""

    def __call__(self, model: Model, gaps: Gaps, effort: Effort, most_slices: float = math.inf) -> Densities:
        """A value outside the domain has the density 0. If the gaps need over `most_slices`, any may be given 0."""
        self._most_slices = most_slices
        lower, upper = model._equation.domain
        lows, highs = np.minimum(gaps.x0, gaps.end), np.maximum(gaps.x0, gaps.end)
        with np.errstate(all="ignore"):
            if lower < lows.min() and highs.max() < upper:
                if model._timeline:
                    return self._estimated(model, gaps, effort)
                logs = closed_logs(model, gaps)
                return self._compiled(model, Calendar(model, gaps), effort) if logs is None else Densities.known(logs)
            is_kept = resting.is_kept(model, gaps)
            found = Densities.known(np.where(is_kept & (lows == highs), 0.0, -math.inf))
            is_inside = (lower < lows) & (highs < upper)
            is_on_end = (lower <= lows) & (highs <= upper) & ~is_inside & ~is_kept
            if is_inside.any():
                found.put(is_inside, self(model, gaps.of(is_inside), effort.of(is_inside), most_slices))
            if is_on_end.any():
                found.put(is_on_end, self._estimated(model, gaps.of(is_on_end), effort.of(is_on_end)))
            return found

    def _estimated(self, model: Model, gaps: Gaps, effort: Effort) -> Densities:
        calendar = Calendar(model, gaps)
        if not np.array_equal((gaps := resting.with_early_stops(model, calendar)).stop, calendar.gaps.stop):
            calendar = Calendar(model, gaps)
        gaps, is_resting = calendar.gaps, resting.is_resting(model, calendar)
        found = Densities.known(np.where(gaps.end == gaps.x0, 0.0, -math.inf))
        resumes = np.where(is_resting, gaps.start, resting.resuming_times(calendar))
        for row in np.flatnonzero(resumes > gaps.start).tolist():
            found.put([row], self._after_simulating(model, gaps.of(row), resumes[row], effort.of(row)))
        is_plain = (resumes == gaps.start) & ~is_resting
        if is_plain.all() and not _is_too_wide(calendar):
            return self._compiled(model, calendar, effort)
        rows = np.flatnonzero(is_plain)
        for part in np.array_split(rows[np.argsort(gaps.x0[rows])], 1 + is_plain.all()) if len(rows) else ():
            found.put(part, self._estimated(model, gaps.of(part), effort.of(part)))
        return found

    def _after_simulating(self, model: Model, gap: Gaps, time: float, effort: Effort) -> Densities:
        """For one gap, whose paths are drawn up to that time."""
        draws, rng = int(effort.draws), np.random.default_rng(int(effort.seeds))
        reached = Diffusion(model, gap.x0, time, t0=float(gap.start)).map(lambda paths: paths.at(time), draws, rng)
        rests = Gaps(np.full(draws, time), np.full(draws, gap.stop), reached, np.full(draws, gap.end))
        logs = Estimator()(model, rests._replace(origin=float(gap.start)), Effort.even(draws, 1, rng)).logs
        weights = np.exp(logs - (scale := max(logs.max(), -1e300)))
        error = weights.std(ddof=1) / weights.mean() / math.sqrt(draws) if draws > 1 and weights.any() else 0.0
        return Densities(
            *(np.array([entry]) for entry in (scale + np.log(weights.mean()), error, draws, _SIMULATED_SLICES))
        )

    @once
    def _scratch(self) -> tuple[Any, ...]:
        """Memory that is never touched costs nothing."""
        arrays = (
            np.empty(MOST_NODES, NODE),
            np.zeros(MEMO_ROWS, MEMO),
            np.zeros(MEMO_ROWS, BOX_MEMO),
            np.empty(TABLE_ROOM),
        )
        work = np.zeros(1, WORK)
        work["nodes"], work["memo"], work["box_memo"], work["table"] = (array.ctypes.data for array in arrays)
        work["most_psi"], work["heartbeat"] = native_address(natives.most_psi), id(heartbeat)
        work["key"] = random_key(np.random.SeedSequence(0))  # the gaps' seeds are what is random
        return work, *arrays

    def _compiled(self, model: Model, calendar: Calendar, effort: Effort) -> Densities:
        (work, _, memo, box_memo, _), gaps = self._scratch, calendar.gaps
        stretches, lands, rows = _log_stretches(model, calendar), Lands(calendar), np.zeros(len(gaps.x0), GAP)
        rows["start"], rows["stop"], rows["x0"], rows["end"] = gaps[:4]
        rows["draws"], rows["slices"], rows["seed"] = effort
        rows["land"] = lands.table.ctypes.data + LAND_BYTES * calendar.first
        memo["facts"] = box_memo["facts"] = 0
        try:
            particles.estimate(work.ctypes.data, rows, self._most_slices)
        except BudgetSpent:
            start, stop, x0, end, _ = gaps.of(work["row"].item())
            raise BudgetError(
                f"The work budget was spent on the density of the move from {x0:g} at t = {start:g} to {end:g} at "
                f"t = {stop:g} under {model!r}. The drift is too strong for that noise and that time, or the move too "
                "unlikely. Check the parameters and the units."
            ) from None
        except DeadEnd:
            evidence = evidence_in(work)
            epoch = next(epoch for epoch in calendar.epochs if evidence.time <= epoch.until)
            raise _dead_end(model, epoch, evidence.time, evidence.x) from None
        return Densities(rows["log"] + stretches, *(rows[name].copy() for name in ("error", "systems", "needed")))


def _is_too_wide(calendar: Calendar) -> bool:
    """Whether the gaps start too far apart to share a frame that is pinned at no boundary."""
    gaps = calendar.gaps
    for epoch, rows in calendar.by_epoch(calendar.first):
        if isinstance(epoch, MovingEpoch) and epoch.has_frames and not len(epoch.map.places):
            stage = epoch.facts(0.0, epoch.anchors_around(gaps.start[rows][0], gaps.x0[rows][0])[0], 0.0)
            if len(gaps.x0) > 1 and not np.ptp(stage.to_unit(gaps.start[rows].max(), gaps.x0)) < _FRAME_WIDTH:
                return True
    return False


def _log_stretches(model: Model, calendar: Calendar) -> Floats:
    """From a density in unit coordinates to the user's. A probability needs none."""
    gaps, stretches = calendar.gaps, np.empty(len(calendar.last))
    for epoch, rows in calendar.by_epoch(calendar.last):
        stretches[rows] = epoch.log_stretch(gaps.stop[rows], gaps.end[rows])
    for side, value in enumerate(model._equation.domain):
        for row in np.flatnonzero(gaps.end == value).tolist() if math.isfinite(value) else ():
            epoch = calendar.epochs[calendar.last[row]]
            epoch.check_can_be_at("a value", value, may_be_absorbed=True)
            if resting.holds(epoch, side):
                stretches[row] = 0.0
            elif epoch.ends[side].dimension != 1 or not math.isfinite(stretches[row]):
                raise ArgumentError(
                    f"The value {value:g} at t = {gaps.stop[row]:g} is on the boundary of the model's domain, which "
                    "paths leave at once, and where the density is singular. If it was rounded, give a value "
                    "strictly inside the domain, or leave it out."
                )
    return stretches


def _dead_end(model: Model, epoch: Epoch, time: float, value: float) -> ModelError:
    place = f"Near t = {time:.6g}, a path between the given values gets to x = {round(value, 6) + 0.0:.6g}"
    for side, end in enumerate(epoch.ends):
        if end.fate == Fate.UNSAID and math.isclose(value, end.value, abs_tol=1e-9):
            return ModelError(f"{place}. {remedy_for_unsaid(model._equation.boundary, epoch.ends, side)}")
    return ModelError(
        f"{place}, where {model!r} is undefined or not smooth, or has a boundary of a kind that is not handled. "
        "model.explain() lists such places. Use other parameters, or a smooth and bounded spelling."
    )
