"""What the laws share: a bridge between bounds, and the running of their kernels."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.batches import Segment
from rangeea_graph.kernels.stream import STREAM, random_key
from rangeea_graph.support.arguments import Floats, checked, count, extended_real, generator, positive, real, reals
from rangeea_graph.support.memory import require_memory

_DRAWS_PER_CALL = 1 << 15  # compiled loops ignore Ctrl-C, so they are kept short


@attrs.frozen
class SegmentLaw:
    """A law about the Brownian bridge from `x` to `z` in time `T`, conditioned to stay in [lower, upper]."""

    T: float = checked(positive)
    x: float = checked(real)
    z: float = checked(real)
    lower: float = checked(extended_real)
    upper: float = checked(extended_real)

    def __attrs_post_init__(self) -> None:
        check_between(self.lower, self.upper, x=self.x, z=self.z)

    @property
    def _segment(self) -> Segment:
        return self.T, self.x, self.z, self.lower, self.upper


def check_between(lower: float, upper: float, **ends: Any) -> None:
    if lower > upper:
        raise ArgumentError(f"lower = {lower!r} is above upper = {upper!r}. Swap them.")
    for name, end in ends.items():
        outside = np.extract((end < lower) | (end > upper), end)
        if outside.size:
            raise ArgumentError(
                f"{name} = {float(outside[0])!r} is outside [lower, upper] = [{lower!r}, {upper!r}]. Widen the bounds."
            )


def draw(fill: Callable[..., None], arguments: tuple[Any, ...], n: Any, columns: int, rng: Any) -> Floats:
    """Shape (n, columns), or (columns,) if n is None."""
    rows = 1 if n is None else count("n", n)
    require_memory(8 * rows * columns, "Draw fewer at a time.")
    streams = np.array([random_key(generator(rng))], STREAM)
    out = np.empty((rows, columns))
    block = max(1, _DRAWS_PER_CALL // max(columns, 1))
    for start in range(0, rows, block):
        fill(streams, *arguments, out[start : start + block])
    return out[0] if n is None else out


def evaluate(fill: Callable[..., None], arguments: tuple[Any, ...], points: Floats) -> Any:
    """The log-density at points that run along the last axis."""
    out = np.empty(points.shape[:-1]).ravel()
    rows = np.ascontiguousarray(points.reshape(out.size, points.shape[-1]))
    for start in range(0, out.size, _DRAWS_PER_CALL):
        fill(*arguments, rows[start : start + _DRAWS_PER_CALL], out[start : start + _DRAWS_PER_CALL])
    return out.reshape(points.shape[:-1])[()]


def stacked(**coordinates: Any) -> Floats:
    arrays = [reals(name, given, infinite=True) for name, given in coordinates.items()]
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError:
        shapes = " and ".join(f"{name} {array.shape}" for name, array in zip(coordinates, arrays, strict=True))
        raise ArgumentError(f"The shapes of {shapes} do not match. Give arrays that broadcast.") from None
