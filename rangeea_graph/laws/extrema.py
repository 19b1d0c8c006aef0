"""Laws of a maximum and its location."""

import math
from typing import Any

import attrs

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.batches import Segment, fill_maxima, fill_maximum_densities
from rangeea_graph.laws.segment import SegmentLaw, draw, evaluate, stacked
from rangeea_graph.support.arguments import checked, extended_real, positive, real


class _MaximumLaw:
    __slots__ = ()

    def _arguments(self) -> tuple[Segment, float]:
        """The segment, and a level that the maximum is known to exceed."""
        raise NotImplementedError

    def sample(self, n: int | None = None, rng: Any = None) -> tuple[Any, Any]:
        """(height, location), each of shape (n,)."""
        height, location = draw(fill_maxima, self._arguments(), n, 2, rng).T.copy()
        return height, location

    def logpdf(self, height: Any, location: Any) -> Any:
        """The joint log-density."""
        return evaluate(fill_maximum_densities, self._arguments(), stacked(height=height, location=location))


@attrs.frozen
class BridgeMax(_MaximumLaw):
    """The maximum of the Brownian bridge from `x` to `z` in time `T`."""

    x: float = checked(real)
    z: float = checked(real)
    T: float = checked(positive)

    def _arguments(self) -> tuple[Segment, float]:
        return (self.T, self.x, self.z, -math.inf, math.inf), -math.inf


@attrs.frozen
class RBMMax(_MaximumLaw):
    """The maximum of the restricted Brownian meander from 0 to `r` in time `T`. `r = 0` is the excursion."""

    r: float = checked(real)
    T: float = checked(positive)

    def __attrs_post_init__(self) -> None:
        if self.r < 0:
            raise ArgumentError(f"r must be 0 or more, because a meander stays above 0, but is {self.r!r}.")

    def _arguments(self) -> tuple[Segment, float]:
        return (self.T, 0.0, self.r, 0.0, math.inf), -math.inf


@attrs.frozen
class ConstrainedMax(_MaximumLaw, SegmentLaw):
    """The maximum of the bridge that stays in [lower, upper], given that it exceeds `above`."""

    above: float = checked(extended_real, default=-math.inf)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if max(self.x, self.z, self.above) >= self.upper:
            raise ArgumentError(f"x, z and above must be below upper = {self.upper!r}, or no maximum is left to draw.")

    def _arguments(self) -> tuple[Segment, float]:
        return self._segment, self.above
