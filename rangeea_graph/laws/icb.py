"""The interval-constrained bridge at finitely many times."""

from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.batches import fill_value_densities, fill_values
from rangeea_graph.laws.segment import SegmentLaw, draw, evaluate
from rangeea_graph.support.arguments import Floats, check_times, checked, reals


def _time_list(name: str, given: Any) -> tuple[float, ...]:
    times = reals(name, given)
    if times.ndim > 1:
        raise ArgumentError(f"{name} must be a flat list of times, but has shape {times.shape}.")
    return tuple(np.atleast_1d(times).tolist())


@attrs.frozen
class ICB(SegmentLaw):
    """The values at `times` of the bridge from `x` to `z` in time `T` that stays in [lower, upper].

    A bound may be infinite, and an end may sit on a bound.
    """

    times: tuple[float, ...] = checked(_time_list)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        check_times("times", min(self.times, default=0.0), max(self.times, default=0.0), self.T)

    def sample(self, n: int | None = None, rng: Any = None) -> Floats:
        """Shape (n, len(times)), with the columns in the order of `times`."""
        distinct, columns = np.unique(self.times, return_inverse=True)
        interior = (distinct > 0) & (distinct < self.T)
        drawn = draw(fill_values, (self._segment, distinct[interior]), n, int(interior.sum()), rng)
        values = np.empty(drawn.shape[:-1] + distinct.shape)
        values[..., interior] = drawn
        values[..., distinct <= 0] = self.x
        values[..., distinct >= self.T] = self.z
        return values[..., columns]

    def logpdf(self, values: Any) -> Any:
        """The joint log-density. The last axis runs over `times`; with one time it may be left out."""
        points = reals("values", values, infinite=True)
        if len(self.times) == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (len(self.times),):
            raise ArgumentError(
                f"values has shape {points.shape}, but its last axis must match the {len(self.times)} times."
            )
        order = np.argsort(self.times)
        rising = np.array(self.times)[order]
        if self.lower == self.upper or (np.diff(rising, prepend=0.0, append=self.T) <= 0).any():
            raise ArgumentError("There is no density unless lower < upper and times are distinct and inside (0, T).")
        return evaluate(fill_value_densities, (self._segment, rising), points[..., order])
