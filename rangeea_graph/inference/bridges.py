"""The bridge update of exact data augmentation, as an `init` and a `step`.

    state = bridges.init(model, times, values, rng)
    ...  # Metropolis steps on the model or the values, with state.log_density as the likelihood
    state = bridges.step(state, model, values, rng)

Together with the hidden bridges, `log_density` is an exact likelihood: a chain that alternates in this way has the true
posterior. Nothing is discretised.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError
from rangeea_graph.graph.layout import IDENTITY, RECIPE
from rangeea_graph.graph.store import Buffers, Rows, Store, free_with
from rangeea_graph.inference import augmentation
from rangeea_graph.inference.data import checked_series
from rangeea_graph.inference.joints import Guide
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.kernels.stream import random_key
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.ceilings import BOX_MARGIN
from rangeea_graph.samplers.faults import BudgetSpent, Fault, evidence_in
from rangeea_graph.samplers.runner import DEFAULT_BUDGET
from rangeea_graph.support.arguments import Floats, Integers, generator, reals

__all__ = ["State", "init", "step"]

_WHOLE_LOAD, _PIECE_LOAD = 1.2, 0.6  # about -log of the chance of acceptance
_MOST_PIECES = 200  # in one gap
_MOVES_PER_PIECE = 1000


class Grid(NamedTuple):
    """The gaps between observations, cut into pieces short enough for rejection."""

    spans: Floats  # of the gaps
    pieces: Integers  # in each gap
    lengths: Floats  # of the pieces
    gaps: Integers  # of the pieces
    left: Integers  # how many pieces follow each in its gap
    landmarks: Floats  # a low, a middle and a high value, at which the drift is looked at
    extent: Floats  # the lowest and the highest first value; later values must not move what other gaps rest on

    @classmethod
    def of(cls, spans: Floats, pieces: Integers, values: Floats) -> "Grid":
        gaps = np.repeat(np.arange(len(spans)), pieces)
        left = np.cumsum(pieces)[gaps] - 1 - np.arange(len(gaps))
        landmarks, extent = np.quantile(values, [0.1, 0.5, 0.9]), np.array([values.min(), values.max()])
        return cls(spans, pieces, (spans / pieces)[gaps], gaps, left, landmarks, extent)


def pieces_needed(model: Model, spans: Floats, values: Floats) -> Integers:
    """So that a proposal for two pieces is accepted with a fair chance. It affects the cost, not the law."""
    units = model._local.to_unit(values)
    potential = model._global.potential
    ends = potential(units)
    rate = (ends[:-1] + ends[1:] + 4 * potential((units[:-1] + units[1:]) / 2)) / 6 + model._global.step_rate / 4
    load = spans * rate
    return np.where(load > _WHOLE_LOAD, np.minimum(np.ceil(load / _PIECE_LOAD), _MOST_PIECES), 1).astype(np.int64)


class _Prepared(NamedTuple):
    """A model and values as the kernel wants them."""

    model: Model
    values: Floats
    units: Floats
    guide: Guide
    logs: Floats  # the part of each gap's log-density that depends on its ends alone
    natives: tuple[int, int, int]
    owner: Any  # of the memory that `natives` points to


def _prepare(model: Model, values: Floats, grid: Grid) -> _Prepared:
    units, spans = model._local.to_unit(values), grid.spans
    logs = model._global.log_weight(units[:-1], units[1:], spans) + model._local.log_stretch(values[1:])
    margin = 2 * math.sqrt(grid.lengths.max())
    lowest, highest = model._local.to_unit(grid.extent).tolist()
    address, owner = model._global.address_near(lowest - margin, highest + margin)
    natives = native_address(model._global.natives.potential), native_address(model._global.natives.bound), address
    return _Prepared(model, values, units, _guide(model, grid), logs, natives, owner)


def _guide(model: Model, grid: Grid) -> Guide:
    """From the parabola through A at the landmarks; nearly a Brownian bridge where that does not pull inward."""
    weakest = 1e-3 / float(grid.spans.max())
    if len(grid.gaps) == len(grid.spans):
        return weakest, 0.0
    units = model._local.to_unit(grid.landmarks)
    with np.errstate(all="ignore"):
        drifts = model._global.log_weight(units[:-1], units[1:], 0.0) / np.diff(units)
        rate = float(2 * (drifts[0] - drifts[1]) / (units[2] - units[0]))
    if not weakest < rate < math.inf:
        return weakest, float(units[1])
    return rate, float((units[0] + units[1]) / 2 + drifts[0] / rate)


class _Lifted:
    """The recipe of ω: a bridge from 0 to 0, tested against the model's potential along the present line."""

    def __init__(self) -> None:
        self.sheet = np.zeros(1, augmentation.SHEET)
        self.sheet["nodes"]["row_bytes"], self.sheet["points"]["row_bytes"] = (
            augmentation.NODE.itemsize,
            augmentation.POINT.itemsize,
        )
        free_with(self, self.sheet, 2)

    def record(self) -> Rows:
        record = _blank_recipe().copy().view(RECIPE)
        record["potential"]["parameters"] = self.sheet.ctypes.data
        return record


@functools.cache
def _blank_recipe() -> Any:
    record = np.zeros(1, RECIPE)
    record["pinned"] = True
    record["coordinates"], record["lower"], record["upper"], record["box"] = IDENTITY, -math.inf, math.inf, BOX_MARGIN
    potential = record["potential"]
    potential["value"], potential["bound"] = map(native_address, (augmentation.lifted_value, augmentation.lifted_bound))
    potential["needs_lower"] = potential["needs_upper"] = True
    return record.view(np.uint8)


class State:
    """The hidden bridges between observations, revealed as far as the likelihoods asked for have needed."""

    def __init__(
        self, grid: Grid, scores: Floats, prepared: _Prepared, rng: np.random.Generator, spares: list[Buffers]
    ) -> None:
        self._grid, self._scores, self._spares = grid, scores.copy(), spares
        self._lifted, self._store = _Lifted(), Store(random_key(rng), spares)
        self._store.recipe_number(self._lifted)
        self._store.add_heads(np.zeros(1, np.uint64))
        self._store.header["budget"] = DEFAULT_BUDGET + _MOVES_PER_PIECE * len(grid.gaps)
        self._recent = [(prepared, self._run(augmentation.REDRAW, prepared, -math.inf))]

    def __repr__(self) -> str:
        return f"<bridges.State: {len(self._grid.spans)} gaps in {len(self._grid.gaps)} pieces>"

    def log_density(self, model: Model, values: Any) -> Floats:
        """For each gap, the log-density of its end and its bridge, given its start; -inf outside the domain."""
        values = self._checked(values)
        lower, upper = model._equation.domain
        inside = (lower < values) & (values < upper)
        logs = self._logs(model, np.where(inside, values, model._local.inside), -math.inf)
        return np.where(inside[:-1] & inside[1:], logs, -math.inf)

    def _checked(self, values: Any) -> Floats:
        checked = reals("values", values.compressed() if np.ma.is_masked(values) else values)
        if checked.shape != (len(self._grid.spans) + 1,):
            raise ArgumentError(f"values has shape {checked.shape}, but there are {len(self._grid.spans) + 1} times.")
        return checked

    def _known(self, model: Model, values: Floats) -> tuple[_Prepared, Floats] | None:
        for known in self._recent:
            if known[0].model is model and np.array_equal(known[0].values, values):
                return known
        return None

    def _logs(self, model: Model, values: Floats, floor: float) -> Floats:
        """As `log_density`, but free to give -inf as soon as the sum is certain to be below `floor`."""
        if known := self._known(model, values):
            return known[1]
        prepared = _prepare(model, values, self._grid)
        logs = self._run(augmentation.WEIGH, prepared, floor)
        if np.isfinite(logs).all():
            self._recent = [(prepared, logs), *self._recent[:7]]
        return logs

    def _run(self, task: int, prepared: _Prepared, floor: float) -> Floats:
        logs, grid = prepared.logs.copy(), self._grid
        try:
            with self._store.lock:
                self._lifted.sheet["natives"] = prepared.natives
                layout, joints = (grid.lengths, grid.gaps, grid.left, self._scores), np.empty(len(grid.gaps) + 1)
                augmentation.run(self._store.address, task, floor, prepared.guide, layout, prepared.units, joints, logs)
        except BudgetSpent:
            raise BudgetError(
                f"The work budget was spent on the bridges for {prepared.model!r}, under which these data are very "
                "unlikely or the gaps very long. Start nearer the data, check their units, or narrow the prior."
            ) from None
        except Fault as fault:
            raise fault.error(evidence_in(self._store.header)) from None
        return logs


def init(model: Model, times: Any, values: Any, rng: Any = None) -> State:
    """A first state. `model` also decides, once, how finely long gaps are cut."""
    times, values = checked_series(model, times, values)
    model._local.check_inside(values=values)
    grid = Grid.of(np.diff(times), pieces_needed(model, np.diff(times), values), values)
    return start(grid, np.zeros(len(grid.gaps)), model, values, generator(rng))


def start(grid: Grid, scores: Floats, model: Model, values: Floats, rng: np.random.Generator) -> State:
    """`step`, from the only part of a state that outlives it: the scores of the imputed values."""
    return State(grid, scores, _prepare(model, values, grid), rng, [])


def step(state: State, model: Model, values: Any, rng: Any = None) -> State:
    """Draw the bridges anew, given the model and the values. The old state stays as it was."""
    values = state._checked(values)
    if known := state._known(model, values):
        prepared = known[0]
    else:
        model._local.check_inside(values=values)
        prepared = _prepare(model, values, state._grid)
    return State(state._grid, state._scores, prepared, generator(rng), state._spares)
