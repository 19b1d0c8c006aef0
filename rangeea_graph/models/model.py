"""What every model provides.

In unit coordinates the equation is dX = α(X) dt + dW. With A' = α and k_L ≤ (α² + α') / 2, the potential is
φ = (α² + α') / 2 - k_L ≥ 0, and a step of length T from x proposes its end from h(z) ∝ exp(A(z) - (z - x)² / 2T).
"""

import abc
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rangeea_graph.arguments import Floats, reals
from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.potential import CompiledPotential, Potential

ENDPOINT_SIGNATURE = "float64(CPointer(float64), intp, float64, float64)"


class Natives(NamedTuple):
    """A model's compiled side, in unit coordinates. Parameters are data, so new values compile nothing."""

    potential: Callable[..., float]  # (parameters, t, x)
    bound: Callable[..., float]  # (parameters, start, stop, lower, upper)
    endpoint: Callable[..., float]  # (parameters, stream address, x, T)


class Model(abc.ABC):
    """A scalar diffusion that can be simulated exactly."""

    sigma: float
    _natives: ClassVar[Natives]

    @abc.abstractmethod
    def _native_parameters(self) -> list[float]:
        """What the native functions find in their first argument."""

    @abc.abstractmethod
    def _log_acceptance(self, x: Floats, T: Floats) -> Floats:
        """log E[exp(-∫φ)] under the proposal, from x in unit coordinates."""

    @abc.abstractmethod
    def _log_weight(self, x: Any, z: Any, T: float) -> Any:
        """A(z) - A(x) - k_L T."""

    @abc.abstractmethod
    def _step_rate(self) -> float:
        """About how many steps a unit of time takes. It only sizes chunks."""

    @functools.cached_property
    def _parameters(self) -> Floats:
        parameters = np.array(self._native_parameters())
        if not np.isfinite(parameters).all():
            raise ArgumentError(f"The parameters of {self!r} overflow double precision. Rescale time or space.")
        return parameters

    @property
    def _endpoint_address(self) -> int:
        return native_address(self._natives.endpoint, ENDPOINT_SIGNATURE)

    @functools.cached_property
    def potential(self) -> Potential:
        """The paper's φ, as a function of time and the user's value."""
        return CompiledPotential(self._natives.potential, self._natives.bound, self._parameters, self.sigma, repr(self))

    def acceptance_probability(self, x0: Any, T: Any) -> Any:
        """The chance that one proposal for a step of length `T` from `x0` is accepted. Arrays broadcast."""
        start, length = reals("x0", x0), reals("T", T)
        if (length < 0).any():
            raise ArgumentError(f"T must be 0 or more, but is {float(length.min())!r}.")
        try:
            start, length = np.broadcast_arrays(start, length)
        except ValueError:
            raise ArgumentError(f"x0 has shape {start.shape} and T {length.shape}; they must broadcast.") from None
        chance = np.exp(self._log_acceptance(start / self.sigma, length))
        return chance if chance.ndim else float(chance)
