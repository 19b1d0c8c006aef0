"""What every model provides.

In unit coordinates the equation is dX = α(X) dt + dW. With A' = α and k_L ≤ ψ = (α² + α') / 2, the potential is
φ = ψ - k_L ≥ 0, and a step of length T from x proposes its end from h(z) ∝ exp(A(z) - (z - x)² / 2T).
"""

import abc
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.calls import call_each
from rangeea_graph.models.potential import ModelPotential, Potential
from rangeea_graph.support.arguments import Floats, reals
from rangeea_graph.support.caching import once


class Natives(NamedTuple):
    """A model's compiled side, in unit coordinates. Parameters are data, so new values compile nothing."""

    potential: Callable[..., float]  # (parameters, t, x)
    bound: Callable[..., float]  # (parameters, start, stop, lower, upper)
    endpoint: Callable[..., float]  # (parameters, stream address, x, T)
    integral: Callable[..., float]  # (parameters, x, z): A(z) - A(x)


class Model(abc.ABC):
    """A scalar diffusion that can be simulated exactly."""

    _natives: ClassVar[Natives]

    @property
    @abc.abstractmethod
    def _address(self) -> int:
        """Of what the native functions take first. It lives as long as the model."""

    @property
    @abc.abstractmethod
    def _coordinates(self) -> tuple[float, int, int, int]:
        """The COORDINATES record."""

    @abc.abstractmethod
    def _to_unit(self, values: Floats) -> Floats: ...

    @abc.abstractmethod
    def _log_stretch(self, values: Floats) -> Any:
        """log η'."""

    @abc.abstractmethod
    def _log_acceptance(self, x: Floats, T: Floats) -> Floats:
        """log E[exp(-∫φ)] under the proposal, from x in unit coordinates."""

    @property
    @abc.abstractmethod
    def _least(self) -> float:
        """k_L."""

    @abc.abstractmethod
    def _step_rate(self) -> float:
        """About how many steps a unit of time takes. It only sizes chunks."""

    @abc.abstractmethod
    def explain(self) -> str:
        """The derived quantities, the assumptions that hold, and the expected cost."""

    @property
    def _domain(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def _unit_domain(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def _inside(self) -> float:
        return 0.0

    @property
    def _most_slope(self) -> float:
        """L ≥ α'."""
        return 0.0

    @property
    def _longest_step(self) -> float:
        """Toward 1 / L, h spreads far beyond where the diffusion goes."""
        return 0.5 / self._most_slope if 0 < self._most_slope < math.inf else math.inf

    @property
    def _values(self) -> dict[str, float]:
        """The parameters, by name."""
        return {field.name: getattr(self, field.name) for field in attrs.fields(type(self))}  # type: ignore[arg-type]

    def _near(self, lower: float, upper: float) -> tuple[int, Any]:
        """As `_address`, for brief use on paths mostly between these unit values; and what keeps it valid."""
        return self._address, None

    def _log_weight(self, x: Any, z: Any, T: Any) -> Any:
        """A(z) - A(x) - k_L T, in unit coordinates."""
        return call_each(native_address(self._natives.integral), self._bare_address, x, z) - self._least * T

    @property
    def _bare_address(self) -> int:
        """As `_address`, for the functions that need no bounds."""
        return self._address

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, **values)  # type: ignore[misc]

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing in another process, so only the arguments travel."""
        return functools.partial(type(self), **attrs.asdict(self, recurse=False)), ()  # type: ignore[arg-type]

    def _check_inside(self, **named: Any) -> None:
        lower, upper = self._domain
        for name, values in named.items():
            outside = np.extract((values <= lower) | (values >= upper), values)
            if outside.size:
                raise ArgumentError(
                    f"{name} = {float(outside[0])!r} is outside the model's domain ({lower:g}, {upper:g}). "
                    "Give a value strictly inside it."
                )

    def _check_step(self, name: str, length: float) -> None:  # noqa: B027
        """Raise if no end can be proposed for a step this long."""

    @property
    def potential(self) -> Potential:
        """The paper's φ, as a function of time and the user's value."""
        return self._potential

    @once
    def _potential(self) -> Potential:
        return ModelPotential(self)

    def acceptance_probability(self, x0: Any, T: Any) -> Any:
        """The chance that one proposal for a step of length `T` from `x0` is accepted. Arrays broadcast."""
        start, length = reals("x0", x0), reals("T", T)
        if (length < 0).any():
            raise ArgumentError(f"T must be 0 or more, but is {float(length.min())!r}.")
        try:
            start, length = np.broadcast_arrays(start, length)
        except ValueError:
            raise ArgumentError(f"x0 has shape {start.shape} and T {length.shape}; they must broadcast.") from None
        self._check_inside(x0=start)
        self._check_step("T", float(length.max(initial=0.0)))
        with np.errstate(all="ignore"):
            chance = np.exp(self._log_acceptance(self._to_unit(start), length))
        return chance if chance.ndim else float(chance)


class ScaledModel(Model):
    """A model with constant noise `sigma`, whose native functions are written by hand for speed."""

    sigma: float

    @abc.abstractmethod
    def _native_parameters(self) -> list[float]: ...

    @abc.abstractmethod
    def _formulas(self) -> tuple[str, str]:
        """The drift and the diffusion."""

    @once
    def _parameters(self) -> Floats:
        parameters = np.array(self._native_parameters())
        if not np.isfinite(parameters).all():
            raise ArgumentError(f"The parameters of {self!r} overflow double precision. Rescale time or space.")
        return parameters

    @property
    def _address(self) -> int:
        return int(self._parameters.ctypes.data)

    @property
    def _coordinates(self) -> tuple[float, int, int, int]:
        return self.sigma, 0, 0, 0

    def _to_unit(self, values: Floats) -> Floats:
        return values / self.sigma

    def _log_stretch(self, values: Floats) -> float:
        return -math.log(self.sigma)

    def explain(self) -> str:
        from rangeea_graph.models.sde import SDE

        return SDE(*self._formulas(), params=self._values).explain()
