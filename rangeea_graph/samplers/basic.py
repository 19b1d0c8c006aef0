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
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.model import Model
from rangeea_graph.samplers import ceilings
from rangeea_graph.samplers.lanes.goals import Starts
from rangeea_graph.samplers.law import Law, Outline
from rangeea_graph.samplers.legs import Leg, open_legs
from rangeea_graph.samplers.recipes import LocalSteps, Steps
from rangeea_graph.samplers.runner import Shortcut
from rangeea_graph.samplers.timed_bridges import TimedBridge
from rangeea_graph.support.arguments import Integers, checked, common_length, extended_real, per_path, positive, real

_ENDLESS_STEPS = 128.0  # a guess, for a path with T = inf
_MOST_STEP_RATE = 256.0
_TIMED_STEP_RATE, _LEG_STEPS = 16.0, 0.25  # guesses; legs are opened a chunk at a time, so chunks must stay large
_HAIR = 1e-100
_ROUGH_STEPS = 64.0  # an extremum near a Bessel boundary takes many knots


def checked_model(name: str, given: Any) -> Model:
    if not isinstance(given, Model):
        raise ArgumentError(f"{name} must be a model, such as rg.models.DoubleWell(gamma=1.0), but is {given!r}.")
    return given


def _horizon(name: str, given: Any) -> Any:
    return per_path(name, given, infinite=True)


def _check_span(t0: float, T: Any, *, is_free: bool) -> None:
    if np.any(t0 > T):
        first = float(np.min(T))
        if t0:
            raise ArgumentError(f"t0 = {t0!r} is after T = {first!r}. T is the last time, not a length: add t0 to it.")
        raise ArgumentError(f"T is the last time, and cannot be negative unless t0 is, but is {first!r}.")
    if not is_free and np.any((t0 == T) | (math.inf == T)):
        rule = f"finite and after t0 = {t0!r}" if t0 else "positive and finite"
        raise ArgumentError(f"T must be {rule} for this law. Only a Diffusion takes {'t0' if t0 else 0} or inf.")


def _jumps(name: str, given: Any) -> Jumps | None:
    if not (given is None or isinstance(given, Jumps)):
        raise ArgumentError(f"{name} must be an rg.Jumps, such as rg.Jumps(1.0, scipy.stats.norm()), but is {given!r}.")
    return given


def _no_jumps(name: str, given: Any) -> None:
    if given is not None:
        raise ArgumentError(
            f"A Bridge cannot have {name}: no exact method is known here for a path with jumps and a given end. Use a "
            "Diffusion with jumps, and given(...) to keep the paths that end near it."
        )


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
    if model._timeline:
        return _TIMED_STEP_RATE * max(length, 1.0) + _LEG_STEPS * len(model._timeline.breaks)
    rate = model._local.step_rate(float(np.ravel(x0)[np.size(x0) // 2])) if np.size(x0) else 0.0
    is_rough = not model._local.keeps_clear and any(1 != end.dimension < 3 for end in model._local.ends)
    least = _ROUGH_STEPS if is_rough else 0.0
    return least if math.isnan(rate) else max(least, min(length * rate, max(length, 1.0) * _MOST_STEP_RATE))


class _Stepped(Law):
    x0: Any
    T: Any

    @property
    @abc.abstractmethod
    def _recipe(self) -> Steps | LocalSteps | Leg | TimedBridge: ...

    def _steps(self) -> float:
        return 1.0

    def __attrs_post_init__(self) -> None:
        _check_span(self._outline.t0, self.T, is_free=isinstance(self, Diffusion))
        recipe, is_free = self._recipe, isinstance(self._recipe, LocalSteps)
        if isinstance(recipe, Leg | TimedBridge):
            self._check_legs(recipe if isinstance(recipe, Leg) else Leg(recipe.model, None, self._outline.t0))
        elif recipe.model and (is_free or (isinstance(recipe, Steps) and recipe.on_boundary)):
            for name, values in (("x0", self.x0), ("end", self._outline.end)):
                recipe.model._local.check_can_be_at(name, values, may_be_absorbed=is_free)
        elif recipe.model:
            recipe.model._local.check_inside(x0=self.x0, end=self._outline.end)

    def _check_legs(self, first: Leg) -> None:
        """What can be seen of the first one. Later ones are judged as paths get there."""
        times, is_free = (first.since, float(np.max(self.T, initial=first.since))), isinstance(self, Diffusion)
        if first.model._timeline:
            first.model._timeline.check_covers(*times)
        if first.jumps:
            first.jumps._check_covers(*times)
        first.epoch.check_can_be_at("x0", self.x0, may_be_absorbed=is_free)
        starts = np.ravel(self.x0)[:1]
        list(first.variants(np.full(len(starts), first.since), starts, math.inf))

    @functools.cached_property
    def _outline(self) -> Outline:
        given = {"x0": self.x0, "end": getattr(self, "end", math.nan), "T": self.T}
        size = common_length(**{name: len(array) if np.ndim(array) else None for name, array in given.items()})
        return Outline(**given, size=size, t0=getattr(self, "t0", 0.0))

    @property
    def _longest(self) -> float:
        return float(np.max(self.T, initial=self._outline.t0)) - self._outline.t0

    @functools.cached_property
    def _on_boundary(self) -> bool:
        return self._is_on_boundary()

    def _is_on_boundary(self) -> bool:
        """Whether any start or end is on one, or so near it that no local step could be taken."""
        ends = filter(math.isfinite, self.model._equation.domain) if hasattr(self, "model") else ()
        return any(np.any(abs(values - end) < _HAIR) for end in ends for values in (self.x0, self._outline.end))

    def __getstate__(self) -> dict[str, Any]:
        """A chunk on another process must take the same steps, even if none of its own paths starts there."""
        return super().__getstate__() | {"_on_boundary": self._on_boundary}

    def _rows(self, rows: slice | Integers) -> Law:
        law = super()._rows(rows)
        if not isinstance(self._recipe, TimedBridge):  # that one holds the law's arrays
            law.__dict__["_recipe"] = self._recipe  # with its record, which is slow to make
        return law

    def _open(self, store: Store, openings: Openings) -> None:
        recipe, (x0, end, T, _, t0) = self._recipe, self._outline
        if isinstance(recipe, Leg):
            open_legs(store, openings, recipe, x0, T)
        elif isinstance(recipe, TimedBridge):
            store.start_strands(openings, recipe, x0, math.nan, math.inf, t0)
        else:
            store.start_strands(openings, recipe, x0, end, T, t0)


@attrs.frozen(slots=False, eq=False)
class Diffusion(_Stepped):
    """The model's paths from `x0` on [t0, T], as chained exact steps that run only as far as a query needs.

    By default these are local steps, which serve every model. `method="range"` takes the steps of the paper's Algorithm
    1, which reveal each proposal's extrema. A fixed `step` takes the paper's steps too, and with `"auto"` they reveal
    only a box. Both need the model's global constants. The law is always the same.

    With `jumps`, an `rg.Jumps`, the paths also jump.
    """

    model: Model = checked(checked_model)
    x0: Any = checked(per_path)
    T: Any = checked(_horizon)
    t0: float = checked(real, default=0.0, kw_only=True)
    jumps: Jumps | None = checked(_jumps, default=None, kw_only=True)
    step: float | None = checked(_step, default=None, kw_only=True)
    method: str = checked(_method, default="auto", kw_only=True)

    @functools.cached_property
    def _recipe(self) -> Steps | LocalSteps | Leg:
        if self.step is None and self.method == "auto":
            has_legs = self.jumps or self.model._timeline
            return Leg(self.model, self.jumps, self.t0) if has_legs else LocalSteps(self.model, self._on_boundary)
        if self.jumps:
            raise ArgumentError('jumps need method="auto" and step=None. Leave those two out.')
        return Steps(self.model, step=self.step or 0.0, box=_box(self.method))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self._recipe, Steps):
            self.model._global.check_step("step", min(self.step or 0.0, self._longest))

    def _steps(self) -> float:
        longest = self._longest
        if longest == math.inf:
            return _ENDLESS_STEPS
        if isinstance(self._recipe, Steps):
            return longest / self.step if self.step else longest * self.model._global.step_rate
        return _local_steps(self.model, self.x0, longest)

    def _shortcut(self, slots: Integers) -> Shortcut | None:
        recipe = self._recipe
        if isinstance(recipe, Steps) or (
            isinstance(recipe, Leg) and not recipe.is_alone_until(np.max(self.T, initial=self.t0))
        ):
            return None
        starts = Starts(*(np.array(column, float, ndmin=1) for column in (self.t0, *self._outline.pick(slots))))
        return Shortcut(recipe.driver, starts)


@attrs.frozen(slots=False, eq=False)
class Bridge(_Stepped):
    """The model's paths from `x0` at time `t0`, given that they are at `end` at time `T`."""

    model: Model = checked(checked_model)
    x0: Any = checked(per_path)
    end: Any = checked(per_path)
    T: Any = checked(_horizon)
    t0: float = checked(real, default=0.0, kw_only=True)
    jumps: None = checked(_no_jumps, default=None, kw_only=True, repr=False)
    method: str = checked(_method, default="auto", kw_only=True)

    @functools.cached_property
    def _recipe(self) -> Steps | TimedBridge:
        if self.model._timeline and self.method == "auto":
            return TimedBridge(self)
        is_on = self.method == "auto" and self._on_boundary
        return Steps(self.model, pinned=True, box=_box(self.method), on_boundary=is_on)

    def _is_on_boundary(self) -> bool:
        """Also if both ends of a bridge lie so near one that a run with no rough steps would hardly ever get there."""
        if (is_on := super()._is_on_boundary()) or self.model._timeline:
            return is_on
        starts, ends = (self.model._local.is_beside_pole(values, self.T - self.t0) for values in (self.x0, self.end))
        return bool(np.any(starts & ends))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.method == "range":
            _ = self.model._global
        elif isinstance(self._recipe, TimedBridge) and self._outline.size != 0:
            lower, upper = self.model._equation.domain
            if np.any((self.end <= lower) | (self.end >= upper)):
                raise ArgumentError(
                    f"end must lie strictly inside the domain ({lower:g}, {upper:g}) of an equation with time."
                )
            self._recipe.plan(0)

    def _steps(self) -> float:
        return _local_steps(self.model, self.x0, self._longest)


@attrs.frozen(slots=False, eq=False)
class BrownianBridge(_Stepped):
    """The standard Brownian bridge from `x0` to `end` in time `T`, conditioned to stay in [lower, upper]."""

    x0: Any = checked(per_path)
    end: Any = checked(per_path)
    T: Any = checked(_horizon)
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
    T: Any = checked(_horizon)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.model._global.check_step("T", self._longest)

    @functools.cached_property
    def _recipe(self) -> Steps:
        return Steps(self.model, tested=False)
