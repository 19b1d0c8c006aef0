"""Potentials: what a rejection test integrates along a path."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.arguments import Floats
from rangeea_graph.errors import ArgumentError, BoundError
from rangeea_graph.graph.layout import POTENTIAL
from rangeea_graph.kernels.jit import entry, native_address
from rangeea_graph.kernels.pointers import call_native

VALUE_SIGNATURE = "float64(CPointer(float64), float64, float64)"
BOUND_SIGNATURE = "float64(CPointer(float64), float64, float64, float64, float64)"


class Potential:
    """A non-negative function `value(t, x)`, with `bound(t0, t1, lower, upper)` above it on each rectangle.

    Both take and return floats. `lower` and `upper` may be infinite; the bound may then be `inf`.
    """

    def __init__(self, value: Callable[[float, float], float], bound: Callable[[float, float, float, float], float]):
        for name, function, arguments in (("value", value, "t, x"), ("bound", bound, "t0, t1, lower, upper")):
            if not callable(function):
                raise ArgumentError(f"{name} must be a function of ({arguments}), but is {function!r}.")
        self._description = getattr(value, "__name__", "value")
        self._value, self._bound = _returning_float("value", value), _returning_float("bound", bound)

    def __repr__(self) -> str:
        return f"Potential({self._description})"

    def __call__(self, t: Any, x: Any) -> Any:
        """The potential at time `t` and value `x`. Arrays broadcast."""
        return np.vectorize(self._value, otypes=[float])(t, x)[()]

    def bound(self, t0: float, t1: float, lower: float, upper: float) -> float:
        """A number that the potential does not exceed on [t0, t1] × [lower, upper]."""
        return self._bound(t0, t1, lower, upper)

    def _record(self, horizon: float, inside: float) -> NDArray[np.void]:
        """The POTENTIAL row for paths on [0, horizon] that pass through the value `inside`."""
        tails = self._unbounded(horizon, -math.inf, inside), self._unbounded(horizon, inside, math.inf)
        return np.array([(*self._handles(), *tails)], POTENTIAL)

    def _handles(self) -> tuple[int, int, int, float, bool]:
        return id(self._value), id(self._bound), 0, 1.0, True

    def _unbounded(self, horizon: float, lower: float, upper: float) -> bool:
        try:
            with np.errstate(all="ignore"):
                return not math.isfinite(self._bound(0.0, horizon, lower, upper))
        except (ArithmeticError, ValueError):  # a bound that cannot take infinities will never be given one
            return True


class CompiledPotential(Potential):
    """A potential whose two functions are native, and take the user's values over `scale`."""

    def __init__(
        self,
        value: Callable[..., float],
        bound: Callable[..., float],
        parameters: Floats,
        scale: float,
        description: str,
    ) -> None:
        self._natives, self._parameters, self._scale = (value, bound), parameters, scale
        self._description = description

    @functools.cached_property
    def _addresses(self) -> tuple[int, int, int]:
        value, bound = self._natives
        return (
            native_address(value, VALUE_SIGNATURE),
            native_address(bound, BOUND_SIGNATURE),
            self._parameters.ctypes.data,
        )

    def _value(self, t: float, x: float) -> float:
        return _call(self._addresses[0], (self._addresses[2], float(t), float(x) / self._scale))

    def _bound(self, t0: float, t1: float, lower: float, upper: float) -> float:
        rectangle = float(t0), float(t1), float(lower) / self._scale, float(upper) / self._scale
        return _call(self._addresses[1], (self._addresses[2], *rectangle))

    def _handles(self) -> tuple[int, int, int, float, bool]:
        return *self._addresses, self._scale, False


@entry
def _call(address: int, arguments: tuple[Any, ...]) -> float:
    return float(call_native(address, arguments))


def _returning_float(name: str, function: Callable[..., Any]) -> Callable[..., float]:
    def call(*arguments: float) -> float:
        result = function(*arguments)
        try:
            return float(result)
        except (TypeError, ValueError):
            raise BoundError(
                f"The potential's {name}{arguments} returned {result!r}; it must return a number."
            ) from None

    return call
