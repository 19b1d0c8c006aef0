"""The laws on the edges of a graph near a rough point. They take distances from it, where the store has unit values."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph import laws
from rangeea_graph.graph.layout import BESSEL


@attrs.frozen
class BesselTest:
    """Acceptance of a Brownian bridge as a Bessel bridge, by a Poisson test with the potential (δ - 1)(δ - 3) / 8y²."""

    dimension: float


class RoughEdges(NamedTuple):
    """For segments with one annex."""

    point: float
    side: float
    dimension: float
    drift: float

    @classmethod
    def of(cls, annex: np.void) -> "RoughEdges":
        point, side, parameter = annex[["lower", "upper", "drift"]].item()
        return cls(point, side, *((parameter, 0.0) if annex["kind"] == BESSEL else (1.0, parameter)))

    @property
    def _process(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "drift": self.drift, "two_sided": self.side == 0}

    def distance(self, unit: float) -> float:
        return self.point - unit if self.side < 0 else unit - self.point

    def untouched(self) -> "RoughEdges | None":
        """For a segment that does not touch the point; None if that makes it Brownian."""
        return None if self.dimension == 1 else self._replace(dimension=4 - self.dimension)

    def move(self, span: float, x: float, z: float, *, stops: bool) -> tuple[laws.RoughMove, tuple[float, float]]:
        """The law of the move that left such a segment, and its draw. One that was absorbed was given that it is."""
        process = self._process | ({"dimension": 4 - self.dimension} if stops else {})
        length = math.inf if stops and z == self.point else span
        return laws.RoughMove(length, self.distance(x), absorbed=stops, **process), (span, self.distance(z))

    def value(self, span: float, x: float, z: float, elapsed: float) -> laws.RoughBridge:
        return laws.RoughBridge(span, self.distance(x), self.distance(z), elapsed, **self._process)

    def touch(self, span: float, x: float, z: float) -> laws.Touch:
        return laws.Touch(span, self.distance(x), self.distance(z), **self._process)

    def touch_time(self, span: float, x: float, z: float) -> laws.TouchTime:
        return laws.TouchTime(span, self.distance(x), self.distance(z), **self._process)
