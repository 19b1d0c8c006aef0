"""The paper's constants, which hold on the whole domain.

With k_L ≤ ψ everywhere, the *potential* is φ = ψ - k_L ≥ 0. A step of length T from x proposes its end from
h(z) ∝ exp(A(z) - (z - x)² / 2T), and is accepted with chance exp(-∫φ). All values here are in unit coordinates.
"""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.calls import call_each
from rangeea_graph.support.arguments import Floats


class Natives(NamedTuple):
    """The compiled side. Parameters are data, so new values compile nothing."""

    potential: Callable[..., float]  # (parameters, t, x)
    bound: Callable[..., float]  # (parameters, start, stop, lower, upper)
    endpoint: Callable[..., float]  # (parameters, stream address, x, T)
    integral: Callable[..., float]  # (parameters, x, z): A(z) - A(x)


class GlobalFacts(abc.ABC):
    natives: ClassVar[Natives]
    least: float  # k_L
    most_slope: float  # L ≥ α'
    step_rate: float  # about how many of the paper's steps a unit of time takes; it affects costs, never a law
    bare_address: int  # of what the native functions take first, for those that need no bounds

    @property
    def address(self) -> int:
        """The same for all native functions. Both live as long as these facts."""
        return self.bare_address

    def address_near(self, lower: float, upper: float) -> tuple[int, Any]:
        """As `address`, for brief use on paths mostly between these values; and what keeps it valid."""
        return self.address, None

    @property
    def longest_step(self) -> float:
        """Toward 1 / L, h spreads far beyond where the diffusion goes."""
        return 0.5 / self.most_slope if 0 < self.most_slope < math.inf else math.inf

    def check_step(self, name: str, length: float) -> None:  # noqa: B027
        """Raise if no end can be proposed for a step this long."""

    @abc.abstractmethod
    def log_acceptance(self, x: Floats, T: Floats) -> Any:
        """log E[exp(-∫φ)] under the proposal from x."""

    def potential(self, x: Floats) -> Floats:
        return call_each(native_address(self.natives.potential), self.bare_address, 0.0, x)

    def log_weight(self, x: Any, z: Any, T: Any) -> Any:
        """A(z) - A(x) - k_L T."""
        return call_each(native_address(self.natives.integral), self.bare_address, x, z) - self.least * T

    def log_weighted_density(self, x: Any, z: Any, T: Any) -> Any:
        """The log of the transition density, less that of E[exp(-∫φ)] over Brownian bridges."""
        return self.log_weight(x, z, T) - (z - x) ** 2 / (2 * T) - np.log(2 * np.pi * T) / 2


class HandWrittenFacts(GlobalFacts):
    """Whose native functions are written for one equation, and take an array of numbers."""

    def __init__(
        self, model: object, parameters: Sequence[float], least: float, most_slope: float, rate: float
    ) -> None:
        self.parameters = np.array(parameters)
        if not np.isfinite([*parameters, least]).all():
            raise ArgumentError(f"The parameters of {model!r} overflow double precision. Rescale time or space.")
        self.least, self.most_slope, self.step_rate = least, most_slope, rate
        self.bare_address = int(self.parameters.ctypes.data)
