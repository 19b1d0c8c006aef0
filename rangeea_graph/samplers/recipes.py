"""Recipes: how a strand goes on when a query reaches its frontier."""

import abc
import contextlib
import functools
import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ModelError
from rangeea_graph.graph.layout import IDENTITY, RECIPE
from rangeea_graph.graph.rough_moves import refiner
from rangeea_graph.graph.store import Rows
from rangeea_graph.kernels.jit import entry_address, native_address
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.bridges.scouts import BRIDGE_REMEDY, Scouts
from rangeea_graph.samplers.edge_laws import (
    BiasedEndpoint,
    Exit,
    Increment,
    LocalTest,
    LongBridge,
    PoissonTest,
    RoughTest,
    SureBoxTest,
)
from rangeea_graph.samplers.faults import Evidence
from rangeea_graph.samplers.lanes.driver import FAR_REMEDY, NO_RESULTS, Driver
from rangeea_graph.samplers.runner import Question, Runner
from rangeea_graph.support.arguments import Integers

_MANY_REJECTIONS = 1000


def recipe_record(**fields: Any) -> Rows:
    record = np.zeros(1, RECIPE)
    for name, value in {"coordinates": IDENTITY, "lower": -math.inf, "upper": math.inf, **fields}.items():
        record[name] = value
    record["boundaries"]["unit"] = -math.inf, math.inf
    return record


def with_rough_points(record: Rows, boundaries: tuple[Any, ...], driver: Driver) -> Rows:
    record["boundaries"] = boundaries
    record["refiner"] = entry_address(refiner) if len(driver.points) else 0
    return record


class LaneSteps:
    """The laws on the edges of what the lanes have written."""

    __slots__ = ()
    model: Model
    increment_law, exit_law = Increment, Exit

    def local_test(self, drift: float, lower: float, upper: float) -> LocalTest:
        return LocalTest(self.model, drift, lower, upper)

    def rough_test(self, point: float) -> RoughTest:
        return RoughTest(self.model, point)


@attrs.frozen(cache_hash=True)
class LocalSteps(LaneSteps):
    """Local steps, which the lanes take."""

    model: Model
    on_boundary: bool = False  # a path may start there

    @functools.cached_property
    def driver(self) -> Driver:
        return Driver(self.model._local, uses_points=self.on_boundary or not self.model._local.keeps_clear)

    def record(self) -> Rows:
        return self._record

    @functools.cached_property
    def _record(self) -> Rows:
        local = self.model._local
        return with_rough_points(
            recipe_record(coordinates=local.coordinates, is_local=True), local.boundaries, self.driver
        )

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        self.driver.grow(runner.store, strands, *question, NO_RESULTS, runner.usable_budget)

    # A file of format version 1 may hold the paper's steps under this recipe.
    def endpoint_law(self, x: float, T: float) -> BiasedEndpoint:
        return BiasedEndpoint(self.model, x, T)

    def acceptance_law(self) -> PoissonTest | SureBoxTest:
        return PoissonTest(self.model.potential) if _global_if_any(self.model) else SureBoxTest(self.model)


def _global_if_any(model: Model) -> GlobalFacts | None:
    with contextlib.suppress(ModelError):
        return model._global
    return None


@attrs.frozen(cache_hash=True)
class Steps:
    """The paper's steps, and bridges. Without a model, the path is a plain Brownian bridge."""

    model: Model | None = None
    pinned: bool = False  # the end is given, not proposed
    tested: bool = True
    step: float = math.inf  # 0 to choose each from the state
    box: float = 0.0  # its margin; 0 to reveal the range instead
    lower: float = -math.inf
    upper: float = math.inf
    on_boundary: bool = False  # a bridge may start or end there

    @property
    def _is_local(self) -> bool:
        """Whether it is a bridge that does without global facts."""
        return bool(self.model and self.pinned and self.box and (self.on_boundary or not _global_if_any(self.model)))

    def record(self) -> Rows:
        return self._record

    @functools.cached_property
    def _record(self) -> Rows:
        record = recipe_record(step=self.step, box=self.box, lower=self.lower, upper=self.upper, pinned=self.pinned)
        if self.model is not None:
            record["coordinates"] = self.model._local.coordinates
            if self._is_local:
                _describe_locally(with_rough_points(record, self.model._local.boundaries, self._driver), self.model)
                record["boundaries"]["is_reached"] |= self.on_boundary
            elif self.tested or not self.pinned:
                self._describe(record, self.model)
        return record

    def _describe(self, record: Rows, model: Model) -> None:
        facts = model._global
        record["parameters"], record["longest"] = facts.address, facts.longest_step
        if self.tested:
            record["potential"] = model.potential._record((0.0, 1.0), model._local.inside)
            record["potential"]["foreign"], record["boundaries"]["unit"] = False, model._local.unit_domain
        if not self.pinned:
            record["endpoint"] = native_address(facts.natives.endpoint)
            return
        record["integral"], record["least"] = native_address(facts.natives.integral), facts.least
        if self.box:  # what leaves the domain would be rejected, and nearly all does between ends beside its edge
            record["lower"], record["upper"] = model._local.unit_domain

    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        """Only a long bridge blocks a query."""
        Scouts(runner.store, self, self._driver, runner.usable_budget).build(strands)

    @functools.cached_property
    def _driver(self) -> Driver:
        assert self.model is not None
        return Driver(self.model._local, uses_points=self._is_local)

    def endpoint_law(self, x: float, T: float) -> BiasedEndpoint:
        assert self.model is not None
        return BiasedEndpoint(self.model, x, T)

    def skeleton_law(self) -> LongBridge:
        assert self.model is not None
        return LongBridge(self.model)

    def acceptance_law(self) -> PoissonTest | SureBoxTest | None:
        if self.model is None or not self.tested:
            return None
        return SureBoxTest(self.model) if self._is_local else PoissonTest(self.model.potential)

    def cause_and_remedy(self, evidence: Evidence) -> tuple[str, str]:
        """Of a spent budget."""
        if evidence.rejected < _MANY_REJECTIONS:
            return ("one bridge", BRIDGE_REMEDY) if self.pinned else (f"reaching t = {evidence.time:g}", FAR_REMEDY)
        cause = (
            f"{evidence.rejected:.0f} proposals for [{evidence.time:g}, {evidence.stop:g}], none of which was accepted"
        )
        return cause, BRIDGE_REMEDY if self.pinned else "Use a shorter step, or step=None to have it chosen"


def _describe_locally(record: Rows, model: Model) -> None:
    """For a bridge of a model without global facts. Its potential is ψ, less a floor that is set for each bridge."""
    address, potential = model._local.address, record["potential"]
    record["parameters"], record["longest"] = address, math.inf
    record["integral"], record["least_on"] = native_address(natives.integral), native_address(natives.least_psi)
    potential["value"], potential["bound"] = native_address(natives.potential), native_address(natives.most_psi)
    potential["parameters"], potential["needs_lower"], potential["needs_upper"] = address, True, True


class Deferred(abc.ABC):
    """A placeholder for a part of a path that takes Python to produce."""

    __slots__ = ()

    def record(self) -> Rows:
        return recipe_record(deferred=True)

    @abc.abstractmethod
    def grow(self, runner: Runner, strands: Integers, question: Question) -> None:
        """Make progress on replacing these placeholders, whose starts are known, by real strands."""
