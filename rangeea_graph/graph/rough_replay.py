"""Replaying the moves near a rough point. Their laws take distances from it, where the store has unit values."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from rangeea_graph import laws
from rangeea_graph.graph.known import AddNode, Bound, Knot
from rangeea_graph.graph.layout import BESSEL, ELASTIC_ABOVE, ELASTIC_BELOW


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
    elasticity: float = 0.0

    @classmethod
    def of(cls, annex: np.void) -> "RoughEdges":
        point, side, parameter = annex[["lower", "upper", "drift"]].item()
        if annex["kind"] in (ELASTIC_ABOVE, ELASTIC_BELOW):
            return cls(point, 1.0 if annex["kind"] == ELASTIC_ABOVE else -1.0, parameter, 0.0, side)
        return cls(point, side, *((parameter, 0.0) if annex["kind"] == BESSEL else (1.0, parameter)))

    @property
    def _process(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "drift": self.drift, "two_sided": self.side == 0}

    @property
    def _bridged(self) -> dict[str, Any]:
        return self._process | {"elasticity": self.elasticity}

    def distance(self, unit: float) -> float:
        return self.point - unit if self.side < 0 else unit - self.point

    def _bridge(self, left: Knot, right: Knot) -> tuple[float, float, float]:
        """(T, x, z), from the first knot to the second, in either direction of time."""
        return abs(right.time - left.time), self.distance(left.unit), self.distance(right.unit)

    def move(self, add: AddNode, left: Knot, time: float, unit: float, stops: bool, **attributes: Any) -> Knot:
        """Of a rough step. One that was absorbed is given that it is, at any time."""
        process, span = self._process | ({"dimension": 4 - self.dimension} if stops else {}), time - left.time
        length = math.inf if stops and unit == self.point else span
        law = laws.RoughMove(length, self.distance(left.unit), absorbed=stops, **process)
        node = add(law, [left.node], (left.time, time), draw=(span, self.distance(unit)), time=time, **attributes)
        return Knot(node, time, unit, left.strand)

    def split(self, add: AddNode, left: Knot, right: Knot, time: float, unit: float, **attributes: Any) -> Knot:
        """By a value, or by the first or the last touch."""
        law: Any
        if attributes["kind"] == "passage":
            law, draw = laws.TouchTime(*self._bridge(left, right), **self._bridged), time - left.time
        elif attributes["kind"] == "departure":  # the first touch, seen from the end
            law, draw = laws.TouchTime(*self._bridge(right, left), **self._bridged), right.time - time
        else:
            law = laws.RoughBridge(*self._bridge(left, right), time - left.time, **self._bridged)
            draw = self.distance(unit)
        parents, left.touched = [left.node, right.node, left.lower.node, left.upper.node, left.touched], None
        node = add(law, parents, (left.time, right.time), draw=draw, time=time, **attributes)
        knot = Knot(node, time, unit, left.strand, left.lower, left.upper, rough=self)
        if attributes["kind"] == "passage":
            self._keep_clear(left, left.unit, node)
        elif attributes["kind"] == "departure":
            self._keep_clear(knot, right.unit, node)
        return knot

    def flip(self, add: AddNode, left: Knot, right: Knot, touched: bool) -> None:
        law, span = laws.Touch(*self._bridge(left, right), **self._bridged), (left.time, right.time)
        node = add(law, [left.node, right.node], span, kind="crossing", value=touched, draw=touched, window=span)
        if touched:
            left.touched = node
        else:
            self._keep_clear(left, left.unit, node)

    def _keep_clear(self, left: Knot, unit: float, node: int) -> None:
        """The node shows that the segment, which has an end at `unit`, does not touch the point."""
        if unit > self.point:
            left.lower = Bound(max(left.lower.level, self.point), node)
        else:
            left.upper = Bound(min(left.upper.level, self.point), node)
        left.rough = None if self.dimension == 1 else self._replace(dimension=4 - self.dimension, elasticity=0.0)
