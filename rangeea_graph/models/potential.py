"""Potentials: what a rejection test integrates along a path."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError, BoundError
from rangeea_graph.graph.layout import IDENTITY, POTENTIAL
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.formulas import surface
from rangeea_graph.models.formulas.parser import parameter_values, warn_of_unused
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.local_facts import LocalFacts
from rangeea_graph.support.caching import once


class Potential:
    """A function of time and value, with an upper bound on each rectangle. For `Rejection` it must be 0 or more.

    `Potential("a*x^2 + t", params={"a": 2})` is compiled, and its bound is certified. `Potential(value, bound)` takes
    two functions of floats, `value(t, x)` and `bound(t0, t1, lower, upper)`. There `lower` and `upper` may be
    infinite, and the bound may then be `inf`.
    """

    def __init__(
        self,
        value: str | Callable[[float, float], float],
        bound: Callable[[float, float, float, float], float] | None = None,
        *,
        params: Mapping[str, float] | None = None,
    ) -> None:
        self._surface: Surface | None = None
        if isinstance(value, str) and bound is None:
            params = params and parameter_values(params, "xt")
            self._surface = Surface.typed("the potential", value, parameter_values(params, "xt"))
            warn_of_unused(params or (), value, stacklevel=3)
        elif not (callable(value) and callable(bound)) or params is not None:
            raise ArgumentError(
                'Potential takes a formula, as in Potential("x^2", params=...), or two functions, value(t, x) and '
                f"bound(t0, t1, lower, upper). It got value = {value!r} and bound = {bound!r}."
            )
        self._given = value, bound, None if params is None else dict(params)

    def __repr__(self) -> str:
        value = self._given[0]
        return f"Potential({value!r})" if isinstance(value, str) else f"Potential({getattr(value, '__name__', value)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Potential, params=self._given[2]), self._given[:2]

    def __call__(self, t: Any, x: Any) -> Any:
        """The potential at time `t` and value `x`. Arrays broadcast."""
        with np.errstate(all="ignore"):  # numpy would report the native code's harmless infinities
            return np.vectorize(lambda t, x: self._functions[0](float(t), float(x)), otypes=[float])(t, x)[()]

    def bound(self, t0: float, t1: float, lower: float, upper: float) -> float:
        """A number that the potential does not exceed on [t0, t1] × [lower, upper]."""
        return self._functions[1](float(t0), float(t1), float(lower), float(upper))

    def _natives(self) -> tuple[int, int, int] | None:
        """The addresses of the value, the bound and their parameters; None for Python functions."""
        if self._surface is None:
            return None
        return native_address(surface.value), native_address(surface.size_bound), self._surface.address

    @once
    def _functions(self) -> tuple[Callable[..., float], ...]:
        if natives := self._natives():
            return tuple(functools.partial(call_once, address, natives[2]) for address in natives[:2])
        return _returning_float("value", self._given[0]), _returning_float("bound", self._given[1])

    def _record(self, times: tuple[float, float], inside: float) -> NDArray[np.void]:
        """The POTENTIAL row for paths between these times that pass through the value `inside`."""
        record = np.zeros(1, POTENTIAL)
        natives = self._natives()
        record["value"], record["bound"], record["parameters"] = natives or (*map(id, self._functions), 0)
        record["coordinates"], record["foreign"], record["in_python"] = IDENTITY, True, natives is None
        record["vouched"] = True
        record["needs_lower"] = self._unbounded(times, -math.inf, inside)
        record["needs_upper"] = self._unbounded(times, inside, math.inf)
        return record

    def _unbounded(self, times: tuple[float, float], lower: float, upper: float) -> bool:
        try:
            with np.errstate(all="ignore"):
                return not math.isfinite(self.bound(*times, lower, upper))
        except (ArithmeticError, ValueError):  # a bound that cannot take infinities will never be given one
            return True


class ModelPotential(Potential):
    """A model's φ, whose native functions take unit coordinates."""

    def __init__(self, model: Any, local: LocalFacts, facts: GlobalFacts) -> None:
        self._model, self._local, self._facts = model, local, facts

    def __repr__(self) -> str:
        return f"{self._model!r}.potential"

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._model, "potential")

    def __call__(self, t: Any, x: Any) -> Any:
        return super().__call__(t, self._local.to_unit(np.asarray(x, float)))

    def bound(self, t0: float, t1: float, lower: float, upper: float) -> float:
        return super().bound(t0, t1, *self._local.to_unit(np.array([lower, upper], float)))

    def _natives(self) -> tuple[int, int, int]:
        natives = self._facts.natives
        return native_address(natives.potential), native_address(natives.bound), self._facts.address

    def _record(self, times: tuple[float, float], inside: float) -> NDArray[np.void]:
        record = super()._record(times, inside)
        record["coordinates"], record["vouched"] = self._local.coordinates, False
        record["singular"] = not self._local.scale or any(map(math.isfinite, self._local.domain))
        return record


def _returning_float(name: str, function: Any) -> Callable[..., float]:
    def call(*arguments: float) -> float:
        result = function(*arguments)
        try:
            return float(result)
        except (TypeError, ValueError):
            raise BoundError(
                f"The potential's {name}{arguments} returned {result!r}; it must return a number."
            ) from None

    return call
