"""Parameters that have ranges, on a scale without any."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Booleans, Floats

_FARTHEST = 700.0  # exp overflows beyond this


def check_free(argument: str, model: Model, names: Iterable[Any]) -> None:
    known = model._equation.parameters
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise ArgumentError(
                f"{argument} names {name!r}, which the model lacks. Its parameters are: {', '.join(known) or 'none'}."
            )
        if not isinstance(known[name], float):
            raise ArgumentError(
                f"{argument} names {name!r}, which is a curve. Only numbers can be fitted: write it as a formula in t."
            )


def _bounded(u: float, low: float, high: float) -> tuple[float, float]:
    """The value in (low, high) at the position u, and the logarithm of its derivative."""
    if low == -math.inf and high == math.inf:
        return u, 0.0
    if abs(u) > _FARTHEST:
        return math.nan, 0.0
    if high == math.inf or low == -math.inf:
        return (low + math.exp(u), u) if high == math.inf else (high - math.exp(-u), -u)
    return low + (high - low) / (1 + math.exp(-u)), math.log(high - low) - abs(u) - 2 * math.log1p(math.exp(-abs(u)))


class Scale:
    """A *position* holds each parameter's logarithm or logit, or its value if `plain` or if it is unbounded."""

    def __init__(self, names: Iterable[str], ranges: Sequence[tuple[float, float]]) -> None:
        self.names, self.ranges = list(names), ranges
        self.is_bounded: Booleans = np.array([math.isfinite(low) or math.isfinite(high) for low, high in ranges], bool)

    @classmethod
    def unbounded(cls, names: Collection[str]) -> "Scale":
        return cls(names, [(-math.inf, math.inf)] * len(names))

    def positions(self, values: Floats, plain: bool = False) -> tuple[Floats, Floats]:
        """For values along the last axis; with each coordinate's derivative by its value."""
        positions, slopes = values.copy(), np.ones(values.shape)
        for axis, (low, high) in enumerate([] if plain else self.ranges):
            distances = [
                (side, side * (values[..., axis] - end)) for side, end in ((1, low), (-1, high)) if math.isfinite(end)
            ]
            if distances:
                positions[..., axis] = sum(side * np.log(distance) for side, distance in distances)
                slopes[..., axis] = sum(1 / distance for _, distance in distances)
        return positions, slopes

    def at(self, position: Floats, plain: bool = False) -> tuple[dict[str, float], float]:
        """The values, and the logarithm of their derivatives' product. Out of range, there are none and it is -inf."""
        values, total = {}, 0.0
        for name, (low, high), u in zip(self.names, self.ranges, position.tolist(), strict=True):
            value, log_slope = (u, 0.0) if plain else _bounded(u, low, high)
            if not low < value < high:
                return {}, -math.inf
            values[name], total = value, total + log_slope
        return values, total
