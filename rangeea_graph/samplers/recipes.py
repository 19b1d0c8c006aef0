"""Recipes: how a strand goes on when a query reaches its frontier."""

import abc
import functools
import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rangeea_graph.graph.layout import IDENTITY, RECIPE
from rangeea_graph.graph.store import Rows
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.edge_laws import BiasedEndpoint, LongBridge, PoissonTest
from rangeea_graph.support.arguments import Integers

if TYPE_CHECKING:
    from rangeea_graph.samplers.runner import Runner


BRIDGE_REMEDY = (
    "Each of its ends is very unlikely to be reached from the other in this time. Use likelier ends, or join "
    "shorter bridges with Concat"
)


def _record(**fields: Any) -> Rows:
    record = np.zeros(1, RECIPE)
    for name, value in {"coordinates": IDENTITY, "lower": -math.inf, "upper": math.inf, **fields}.items():
        record[name] = value
    return record


@attrs.frozen(cache_hash=True)
class Steps:
    """Steps that the engine takes by itself. Without a model, the path is a plain Brownian bridge."""

    model: Model | None = None
    pinned: bool = False  # the end is given, not proposed
    tested: bool = True
    step: float = math.inf
    box: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    def record(self) -> Rows:
        return self._record

    @functools.cached_property
    def _record(self) -> Rows:
        record = _record(step=self.step, box=self.box, lower=self.lower, upper=self.upper, pinned=self.pinned)
        if self.model is not None:
            record["coordinates"], record["parameters"] = self.model._coordinates, self.model._address
            record["longest"] = self.model._longest_step
            record["endpoint"] = native_address(self.model._natives.endpoint)
            if self.tested:
                record["potential"] = self.model.potential._record(1.0, self.model._inside)
                record["potential"]["foreign"] = False
            if self.tested and self.pinned:
                record["integral"], record["least"] = native_address(self.model._natives.integral), self.model._least
                if (
                    self.box
                ):  # what leaves the domain would be rejected, and nearly all does between ends beside its edge
                    record["lower"], record["upper"] = self.model._unit_domain
        return record

    def endpoint_law(self, x: float, T: float) -> BiasedEndpoint:
        assert self.model is not None
        return BiasedEndpoint(self.model, x, T)

    def skeleton_law(self) -> LongBridge:
        assert self.model is not None
        return LongBridge(self.model)

    def acceptance_law(self) -> PoissonTest | None:
        return PoissonTest(self.model.potential) if self.model is not None and self.tested else None

    def remedy(self) -> str:
        """What to do about a step that is never accepted."""
        if self.pinned:
            return BRIDGE_REMEDY
        return "Use a shorter step, or step=None to have it chosen"


class Deferred(abc.ABC):
    """A placeholder for a part of a path that takes Python to produce."""

    __slots__ = ()

    def record(self) -> Rows:
        return _record(deferred=True)

    @abc.abstractmethod
    def resolve(self, runner: "Runner", strands: Integers) -> None:
        """Make progress on replacing these placeholders, whose starts are known, by real strands."""
