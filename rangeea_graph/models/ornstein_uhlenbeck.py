"""The Ornstein-Uhlenbeck process.

In unit coordinates α(x) = θ₂ (centre - x), k_L = -θ₂ / 2 and φ = α² / 2, and h is normal.
"""

import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.kernels.jit import Pointer, native
from rangeea_graph.kernels.stream import normal, stream_at
from rangeea_graph.models.model import Natives, ScaledModel
from rangeea_graph.support.arguments import Floats, checked, positive, real

_PULL, _RATE = range(2)


@native
def _potential(parameters: Pointer, t: float, x: float) -> float:
    return float(0.5 * (parameters[_PULL] - parameters[_RATE] * x) ** 2)


@native
def _bound(parameters: Pointer, start: float, stop: float, lower: float, upper: float) -> float:
    pull, rate = parameters[_PULL], parameters[_RATE]
    return float(0.5 * max(pull - rate * lower, rate * upper - pull) ** 2)


@native
def _endpoint(parameters: Pointer, stream: int, x: float, span: float) -> float:
    pull, rate = parameters[_PULL], parameters[_RATE]
    variance = span / (1.0 + rate * span)
    return float(x + (pull - rate * x) * variance + math.sqrt(variance) * normal(stream_at(stream)))


@native
def _integral(parameters: Pointer, x: float, z: float) -> float:
    return float((z - x) * (parameters[_PULL] - parameters[_RATE] * 0.5 * (x + z)))


@attrs.frozen(slots=False)
class OrnsteinUhlenbeck(ScaledModel):
    """dX = (theta1 - theta2 X) dt + sigma dW, with theta2 > 0."""

    theta1: float = checked(real)
    theta2: float = checked(positive)
    sigma: float = checked(positive, default=1.0)

    _natives = Natives(_potential, _bound, _endpoint, _integral)

    def _native_parameters(self) -> list[float]:
        return [self.theta1 / self.sigma, self.theta2]

    def _drift(self, x: Any) -> Any:
        return self.theta1 / self.sigma - self.theta2 * x

    def _log_acceptance(self, x: Floats, T: Floats) -> Any:
        decay = self.theta2 * T
        return 0.5 * (np.log1p(decay) - decay - T * self._drift(x) ** 2 / (1 + decay))

    def _formulas(self) -> tuple[str, str]:
        return "theta1 - theta2*x", "sigma"

    def _step_rate(self) -> float:
        return 2 * self.theta2

    @property
    def _least(self) -> float:
        return -self.theta2 / 2
