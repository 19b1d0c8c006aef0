"""The basic laws: diffusions, their bridges, and the two proposals."""

import abc
import functools
import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.store import Openings, Store
from rangeea_graph.laws.segment import check_between
from rangeea_graph.models.model import Model
from rangeea_graph.samplers import ceilings
from rangeea_graph.samplers.lanes.goals import Starts
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.recipes import LocalSteps, Steps
from rangeea_graph.samplers.runner import Shortcut
from rangeea_graph.support.arguments import Integers, checked, common_length, extended_real, per_path, positive

_ENDLESS_STEPS = 128.0  # a guess, for a path with T = inf
_MOST_STEP_RATE = 256.0
_HAIR = 1e-100
_ROUGH_STEPS = 64.0  # an extremum near a Bessel boundary takes many knots


def checked_model(name: str, given: Any) -> Model:
    if not isinstance(given, Model):
        raise ArgumentError(f"{name} must be a model, such as rg.models.DoubleWell(gamma=1.0), but is {given!r}.")
    return given


def _horizon(name: str, given: Any) -> Any:
    horizon = per_path(name, given, infinite=True)
    if np.any(horizon < 0):
        raise ArgumentError(f"{name} is a length of time and cannot be negative, but is {float(np.min(horizon))!r}.")
    return horizon


def _span(name: str, given: Any) -> Any:
    span = _horizon(name, given)
    if np.any((span == 0) | (span == math.inf)):
        raise ArgumentError(f"{name} must be positive and finite for this law. Only a Diffusion takes 0 or inf.")
    return span


def _step(name: str, given: Any) -> float | None:
    return None if given is None else positive(name, given)


def _method(name: str, given: Any) -> str:
    if not isinstance(given, str) or given not in ("auto", "range"):
        raise ArgumentError(f'{name} must be "auto" or "range", but is {given!r}.')
    return given


def _box(method: str) -> float:
    return ceilings.BOX_MARGIN if method == "auto" else 0.0


def _local_steps(model: Model, x0: Any, length: float) -> float:
    """As if the whole path stayed near a start, but for one that is far out and soon gone."""
    rate = model._local.step_rate(float(np.ravel(x0)[np.size(x0) // 2])) if np.size(x0) else 0.0
    is_rough = not model._local.keeps_clear and any(1 != end.dimension < 3 for end in model._local.ends)
    least = _ROUGH_STEPS if is_rough else 0.0
    return least if math.isnan(rate) else max(least, min(length * rate, max(length, 1.0) * _MOST_STEP_RATE))


class _Stepped(Law):
    x0: Any
    T: Any

    @property
    @abc.abstractmethod
    def _recipe(self) -> Steps | LocalSteps: ...

    def _steps(self) -> float:
        return 1.0

    def __attrs_post_init__(self) -> None:
        _ = self._outline  # checks the lengths
        recipe, is_free = self._recipe, isinstance(self._recipe, LocalSteps)
        if recipe.model and (is_free or (isinstance(recipe, Steps) and recipe.on_boundary)):
            for name, values in (("x0", self.x0), ("end", self._outline.end)):
                recipe.model._local.check_can_be_at(name, values, may_be_absorbed=is_free)
        elif recipe.model:
            recipe.model._local.check_inside(x0=self.x0, end=self._outline.end)

    @functools.cached_property
    def _outline(self) -> Outline:
        given = {"x0": self.x0, "end": getattr(self, "end", math.nan), "T": self.T}
        size = common_length(**{name: len(array) if np.ndim(array) else None for name, array in given.items()})
        return Outline(**given, size=size)

    @functools.cached_property
    def _on_boundary(self) -> bool:
        """Whether any start or end is on one, or so near it that no local step could be taken."""
        ends = filter(math.isfinite, self.model._local.domain) if hasattr(self, "model") else ()
        return any(np.any(abs(values - end) < _HAIR) for end in ends for values in (self.x0, self._outline.end))

    def __getstate__(self) -> dict[str, Any]:
        """A chunk on another process must take the same steps, even if none of its own paths starts there."""
        return super().__getstate__() | {"_on_boundary": self._on_boundary}

    def _rows(self, rows: slice | Integers) -> Law:
        law = super()._rows(rows)
        law.__dict__["_recipe"] = self._recipe  # with its record, which is slow to make
        return law

    def _open(self, store: Store, openings: Openings) -> None:
        store.start_strands(openings, self._recipe, self.x0, self._outline.end, self.T)


@attrs.frozen(slots=False, eq=False)
class Diffusion(_Stepped):
    """The model's paths from `x0` on [0, T], as chained exact steps that run only as far as a query needs.

    By default these are local steps, which serve every model. `method="range"` takes the steps of the paper's Algorithm
    1, which reveal each proposal's extrema. A fixed `step` takes the paper's steps too, and with `"auto"` they reveal
    only a box. Both need the model's global constants. The law is always the same.
    """

    model: Model = checked(checked_model)
    x0: Any = checked(per_path)
    T: Any = checked(_horizon)
    step: float | None = checked(_step, default=None, kw_only=True)
    method: str = checked(_method, default="auto", kw_only=True)

    @functools.cached_property
    def _recipe(self) -> Steps | LocalSteps:
        if self.step is None and self.method == "auto":
            return LocalSteps(self.model, self._on_boundary)
        return Steps(self.model, step=self.step or 0.0, box=_box(self.method))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self._recipe, Steps):
            self.model._global.check_step("step", min(self.step or 0.0, float(np.max(self.T, initial=0.0))))

    def _steps(self) -> float:
        longest = float(np.max(self.T, initial=0.0))
        if longest == math.inf:
            return _ENDLESS_STEPS
        if isinstance(self._recipe, Steps):
            return longest / self.step if self.step else longest * self.model._global.step_rate
        return _local_steps(self.model, self.x0, longest)

    def _shortcut(self, slots: Integers) -> Shortcut | None:
        if not isinstance(self._recipe, LocalSteps):
            return None
        starts = Starts(*(np.array(column, float, ndmin=1) for column in (0.0, *self._outline.pick(slots))))
        return Shortcut(self._recipe.driver, starts)


@attrs.frozen(slots=False, eq=False)
class Bridge(_Stepped):
    """The model's paths from `x0`, given that they are at `end` at time `T`."""

    model: Model = checked(checked_model)
    x0: Any = checked(per_path)
    end: Any = checked(per_path)
    T: Any = checked(_span)
    method: str = checked(_method, default="auto", kw_only=True)

    @functools.cached_property
    def _recipe(self) -> Steps:
        is_on = self.method == "auto" and self._on_boundary
        return Steps(self.model, pinned=True, box=_box(self.method), on_boundary=is_on)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.method == "range":
            _ = self.model._global

    def _steps(self) -> float:
        return _local_steps(self.model, self.x0, float(np.max(self.T, initial=0.0)))


@attrs.frozen(slots=False, eq=False)
class BrownianBridge(_Stepped):
    """The standard Brownian bridge from `x0` to `end` in time `T`, conditioned to stay in [lower, upper]."""

    x0: Any = checked(per_path)
    end: Any = checked(per_path)
    T: Any = checked(_span)
    lower: float = checked(extended_real, default=-math.inf, kw_only=True)
    upper: float = checked(extended_real, default=math.inf, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.lower >= self.upper:
            raise ArgumentError(f"lower = {self.lower!r} must be below upper = {self.upper!r}.")
        check_between(self.lower, self.upper, x0=self.x0, end=self.end)

    @functools.cached_property
    def _recipe(self) -> Steps:
        return Steps(pinned=True, tested=False, lower=self.lower, upper=self.upper)


@attrs.frozen(slots=False, eq=False)
class BiasedBrownian(_Stepped):
    """The paper's proposal: Brownian motion with the model's noise, its end weighted by exp(A)."""

    model: Model = checked(checked_model)
    x0: Any = checked(per_path)
    T: Any = checked(_span)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.model._global.check_step("T", float(np.max(self.T, initial=0.0)))

    @functools.cached_property
    def _recipe(self) -> Steps:
        return Steps(self.model, tested=False)
