"""The Ornstein-Uhlenbeck process.

In unit coordinates α(x) = θ₂ (centre - x), k_L = -θ₂ / 2 and φ = α² / 2, and h is normal.
"""

import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.kernels.jit import Pointer, native
from rangeea_graph.kernels.stream import normal, stream_at
from rangeea_graph.models.formula_model import NamedModel
from rangeea_graph.models.formulas.curves import or_curve
from rangeea_graph.models.global_facts import HandWrittenFacts, Natives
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


class _Facts(HandWrittenFacts):
    natives = Natives(_potential, _bound, _endpoint, _integral)

    def log_acceptance(self, x: Floats, T: Floats) -> Any:
        pull, rate = self.parameters
        return 0.5 * (np.log1p(rate * T) - rate * T - T * (pull - rate * x) ** 2 / (1 + rate * T))


@attrs.frozen(slots=False)
class OrnsteinUhlenbeck(NamedModel):
    """dX = (theta1 - theta2 X) dt + sigma dW, with theta2 > 0."""

    theta1: Any = checked(or_curve(real))
    theta2: Any = checked(or_curve(positive))
    sigma: Any = checked(or_curve(positive), default=1.0)

    _formulas = "theta1 - theta2*x", "sigma"

    def _find_global(self) -> _Facts:
        rate = self.theta2
        return _Facts(self, [self.theta1 / self.sigma, rate], least=-rate / 2, most_slope=0.0, rate=2 * rate)
