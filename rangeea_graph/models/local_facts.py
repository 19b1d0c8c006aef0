"""What is known of an equation place by place: its domain, its map to unit noise, and the bounds on its drift."""

import abc
import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.calls import call_each
from rangeea_graph.models.cells.atlas import Atlas
from rangeea_graph.support.arguments import Floats, reals
from rangeea_graph.support.caching import once

Domain = tuple[float, float]


def domain_of(name: str, given: Any) -> Domain:
    ends = reals(name, given, infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ArgumentError(f"{name} must be (lower, upper) with lower < upper, such as (0, inf), but is {given!r}.")
    return float(ends[0]), float(ends[1])


def point_inside(domain: Domain) -> float:
    lower, upper = domain
    if math.isinf(lower) != math.isinf(upper):
        return lower + max(1.0, abs(lower)) if math.isinf(upper) else upper - max(1.0, abs(upper))
    return 0.0 if math.isinf(lower) else (lower + upper) / 2


class LocalFacts(abc.ABC):
    """`scale` is the noise, if dividing by it is all that the map does; else 0."""

    def __init__(self, domain: Domain, scale: float) -> None:
        self.domain, self.inside, self.scale = domain, point_inside(domain), scale
        self.atlases: list[Atlas] = []  # that no thread is using

    @property
    @abc.abstractmethod
    def block(self) -> NDArray[np.void]:
        """One BLOCK row, which lives as long as these facts. The paper's constants in it mean nothing."""

    @property
    def rough_place(self) -> float | None:
        """A value near which the drift is undefined or not smooth, if one was found."""
        return None

    @once
    def address(self) -> int:
        return int(self.block.ctypes.data)

    @property
    def coordinates(self) -> tuple[float, int, int, int]:
        """The COORDINATES record."""
        if self.scale:
            return self.scale, 0, 0, 0
        return 0.0, native_address(natives.to_user), native_address(natives.to_unit), self.address

    @property
    def unit_domain(self) -> Domain:
        if self.scale:
            return self.domain[0] / self.scale, self.domain[1] / self.scale
        return float(self.block["unit_lower"][0]), float(self.block["unit_upper"][0])

    @property
    def has_closed_map(self) -> bool:
        return bool(self.scale or self.block["functions"]["to_unit"][0])

    def to_unit(self, values: Any) -> Any:
        return values / self.scale if self.scale else self.evaluate(natives.to_unit, values)

    def to_user(self, units: Any) -> Any:
        return units * self.scale if self.scale else self.evaluate(natives.to_user, units)

    def log_stretch(self, values: Floats) -> Any:
        """log η'."""
        return -math.log(self.scale) if self.scale else np.log(self.evaluate(natives.stretch, values))

    def evaluate(self, native: Any, *arrays: Any) -> Floats:
        """A native function of the block and one or two numbers, over arrays."""
        return call_each(native_address(native), self.address, *arrays)

    def check_inside(self, **named: Any) -> None:
        lower, upper = self.domain
        for name, values in named.items():
            outside = np.extract((values <= lower) | (values >= upper), values)
            if outside.size:
                raise ArgumentError(
                    f"{name} = {float(outside[0])!r} is outside the model's domain ({lower:g}, {upper:g}). "
                    "Give a value strictly inside it."
                )

    def take_atlas(self) -> Atlas:
        """For one thread's use, until it is put back in `atlases`. One that is never put back is only lost."""
        with contextlib.suppress(IndexError):
            return self.atlases.pop()
        return Atlas(self.block, self.rough_place is not None)

    def step_rate(self, value: float) -> float:
        """About how many local steps a unit of time takes near this value."""
        atlas = self.take_atlas()
        length = atlas.length_at(float(self.to_unit(np.array(value))))
        self.atlases.append(atlas)
        return 1 / length
