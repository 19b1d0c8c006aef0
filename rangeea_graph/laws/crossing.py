"""Laws of reaching a level: whether, and when first."""

import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.batches import Segment, fill_crossings, fill_passage_densities, fill_passages, log_staying
from rangeea_graph.laws.segment import SegmentLaw, draw, evaluate, stacked
from rangeea_graph.support.arguments import checked, real


@attrs.frozen
class _LevelLaw(SegmentLaw):
    level: float = checked(real)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.lower < self.level < self.upper or self.level == self.x:
            raise ArgumentError(f"level = {self.level!r} must lie strictly between the bounds, and differ from x.")

    def _upward(self) -> tuple[Segment, float]:
        """The segment and the level, reflected if need be so that the level is above the start."""
        if self.level > self.x:
            return self._segment, self.level
        return (self.T, -self.x, -self.z, -self.upper, -self.lower), -self.level


@attrs.frozen
class Crossing(_LevelLaw):
    """The coin for whether the bridge that stays in [lower, upper] reaches a `level` beyond both its ends."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if min(self.x, self.z) <= self.level <= max(self.x, self.z):
            raise ArgumentError(f"level = {self.level!r} lies between x and z, so it is reached for certain.")

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        """Booleans of shape (n,)."""
        return draw(fill_crossings, self._upward(), n, 1, rng)[..., 0] > 0

    def logpdf(self, crossed: Any) -> Any:
        """The logarithm of the outcome's probability."""
        stays = min(log_staying(*self._upward()), 0.0)
        return np.where(crossed, math.log(-math.expm1(stays)) if stays < 0 else -math.inf, stays)[()]


@attrs.frozen
class FirstPassage(_LevelLaw):
    """The first time at `level` of the bridge that stays in [lower, upper], given that it gets there."""

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        """Times of shape (n,)."""
        return draw(fill_passages, self._upward(), n, 1, rng)[..., 0][()]

    def logpdf(self, time: Any) -> Any:
        return evaluate(fill_passage_densities, self._upward(), stacked(time=time))
