"""What is known of an equation place by place: its domain, its map to unit noise, and the bounds on its drift."""

import abc
import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.calls import call_each
from rangeea_graph.models.cells.atlas import Atlas
from rangeea_graph.models.cells.shores import POINT, Fate
from rangeea_graph.models.ends import Boundary, End, check_can_be_at, check_inside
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

    def __init__(self, domain: Domain, scale: float, boundary: Boundary = None) -> None:
        self.domain, self.inside, self.scale, self.boundary = domain, point_inside(domain), scale, boundary
        self.atlases: list[Atlas] = []  # that no thread is using

    @property
    @abc.abstractmethod
    def block(self) -> NDArray[np.void]:
        """A BLOCK row a piece, which lives as long as these facts. The paper's constants in it mean nothing."""

    @property
    def ends(self) -> tuple[End, End]:
        return End(self.domain[0]), End(self.domain[1])

    @property
    def keeps_clear(self) -> bool:
        """Whether paths from inside keep so clear of all rough points that local steps serve alone."""
        return True

    @property
    def cell_blocks(self) -> NDArray[np.void]:
        """The same, with what cells need to know of the ends."""
        return self.block

    @property
    def rough_points(self) -> NDArray[np.void]:
        """POINT rows, in rising order."""
        return np.empty(0, POINT)

    @property
    def boundaries(self) -> tuple[Any, ...]:
        """The BOUNDARIES record."""
        fates = [Fate.NEVER] * 2 if self.keeps_clear else [end.fate for end in self.ends]
        absorbs = [fate == Fate.ABSORBED for fate in fates]
        return self.unit_domain, [fate != Fate.NEVER for fate in fates], absorbs, absorbs

    @property
    def trouble_spot(self) -> float | None:
        """A value near which the drift is undefined or not smooth, if one was found."""
        return None

    @once
    def address(self) -> int:
        return int(self.block.ctypes.data)

    @property
    def coordinates(self) -> tuple[Any, ...]:
        """The COORDINATES record."""
        if self.scale:
            return self.scale, 0, 0, 0, -math.inf, math.inf, 0
        lowest, highest = (
            end + inward * (2.0**-40 * abs(end) + 1e-300) if math.isfinite(end) else end
            for end, inward in zip(self.unit_domain, (1, -1), strict=True)
        )
        functions = native_address(natives.to_user), native_address(natives.to_unit)
        return self.constant_noise, *functions, self.address, lowest, highest, 0

    @property
    def constant_noise(self) -> float:
        """If the equation has one piece; else 0."""
        return self.scale

    @property
    def unit_domain(self) -> Domain:
        if self.scale:
            return self.domain[0] / self.scale, self.domain[1] / self.scale
        return float(self.block["unit_lower"][0]), float(self.block["unit_upper"][-1])

    @property
    def has_closed_map(self) -> bool:
        return bool(self.scale or self.block["functions"]["to_unit"].all())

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
        for name, values in named.items():
            check_inside(name, values, self.domain)

    def check_can_be_at(self, name: str, values: Any, *, may_be_absorbed: bool) -> None:
        if np.any((values <= self.domain[0]) | (values >= self.domain[1])):  # else the ends need not be worked out
            check_can_be_at(name, values, self.ends, self.boundary, may_be_absorbed=may_be_absorbed)

    def is_beside_pole(self, values: Any, span: Any) -> Any:
        """Whether a repelling Bessel boundary makes most of the drift there, and drives a path far off in the span."""
        found = np.zeros(np.broadcast(values, span).shape, bool)
        for side in (side for side in (0, 1) if math.isfinite(self.domain[side] + self.unit_domain[side])):
            inside = np.where((self.domain[0] < values) & (values < self.domain[1]), values, self.inside)
            offset = self.to_unit(inside) - self.unit_domain[side]
            dimension = self.dimension_at(side)
            if 2 <= dimension < math.inf:
                share = 2 * offset * self.evaluate(natives.drift, inside) / (dimension - 1)
                found |= (abs(share - 1) < 0.25) & (4 * offset**2 < dimension * span)
        return found

    def dimension_at(self, side: int) -> float:
        return self.ends[side].dimension

    def check_can_start(self, times: Floats, values: Floats) -> None:
        """For a path that goes on from where another equation left it."""
        if not (is_sound := np.isfinite(self.to_unit(values))).all():
            time, value = times[np.argmin(is_sound)], values[np.argmin(is_sound)]
            raise ModelError(
                f"No path can go on from x = {value:.6g} at t = {time:.6g}: "
                "the noise from then on cannot take it off that end of the domain. Use a shorter T."
            )

    def take_atlas(self) -> Atlas:
        """For one thread's use, until it is put back in `atlases`. One that is never put back is only lost."""
        with contextlib.suppress(IndexError):
            return self.atlases.pop()
        return Atlas(self.cell_blocks, self.trouble_spot is not None)

    def step_rate(self, value: float) -> float:
        """About how many local steps a unit of time takes near this value."""
        atlas = self.take_atlas()
        length = atlas.length_at(float(self.to_unit(np.array(self.inside if value in self.domain else value))))
        self.atlases.append(atlas)
        return 1 / length
