"""A law tilted by a potential."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.graph.chunk import TILT
from rangeea_graph.models.potential import Potential
from rangeea_graph.samplers.edge_laws import PoissonTest
from rangeea_graph.samplers.law import Conditioned, Law
from rangeea_graph.samplers.runner import Runner
from rangeea_graph.support.arguments import Booleans, Integers, checked


def _law(name: str, given: Any) -> Law:
    if not isinstance(given, Law):
        raise ArgumentError(f"{name} must be a path law, such as rg.BrownianBridge(0, 0, 1), but is {given!r}.")
    return given


def _potential(name: str, given: Any) -> Potential:
    if not isinstance(given, Potential):
        raise ArgumentError(f"{name} must be an rg.Potential or a model's potential, but is {given!r}.")
    return given


@attrs.frozen(slots=False, eq=False)
class Rejection(Conditioned):
    """The law `proposal`, tilted by exp(-∫ potential(t, X_t) dt)."""

    proposal: Law = checked(_law)
    potential: Potential = checked(_potential)

    _remedy = "Use a shorter T, or subtract the potential's minimum from it"

    def __attrs_post_init__(self) -> None:
        if np.any(math.inf == self._outline.T):
            raise ArgumentError("proposal has T = inf, but the test needs the whole path. Give it a finite T.")

    @functools.cached_property
    def _tilt(self) -> Any:
        t0, horizon = self._outline.t0, float(np.max(self._outline.T))
        times = t0, t0 if math.isnan(horizon) else horizon
        return self.potential._record(times, float(np.min(self._outline.x0, initial=math.inf)))

    def _passes(self, scratch: Runner, slots: Integers) -> Booleans:
        scratch.store.header["tilt"] = self._tilt
        survived = np.empty((len(slots), 1))
        scratch.answer(TILT, np.arange(len(slots)), np.zeros((1, 1)), survived)
        return survived[:, 0] > 0

    def acceptance_law(self) -> PoissonTest:
        return PoissonTest(self.potential)
