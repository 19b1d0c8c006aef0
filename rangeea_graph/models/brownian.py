"""Brownian motion with drift. With k_L = α² / 2 its potential is 0, so every proposal is accepted."""

import math

import attrs
import numpy as np

from rangeea_graph.kernels.jit import Pointer, native
from rangeea_graph.kernels.stream import normal, stream_at
from rangeea_graph.models.model import Natives, ScaledModel
from rangeea_graph.support.arguments import Floats, checked, positive, real


@native
def _potential(parameters: Pointer, t: float, x: float) -> float:
    return 0.0


@native
def _bound(parameters: Pointer, start: float, stop: float, lower: float, upper: float) -> float:
    return 0.0


@native
def _endpoint(parameters: Pointer, stream: int, x: float, span: float) -> float:
    return float(x + parameters[0] * span + math.sqrt(span) * normal(stream_at(stream)))


@native
def _integral(parameters: Pointer, x: float, z: float) -> float:
    return float(parameters[0] * (z - x))


@attrs.frozen(slots=False)
class Brownian(ScaledModel):
    """dX = mu dt + sigma dW."""

    mu: float = checked(real, default=0.0)
    sigma: float = checked(positive, default=1.0)

    _natives = Natives(_potential, _bound, _endpoint, _integral)

    def _native_parameters(self) -> list[float]:
        return [self.mu / self.sigma]

    def _log_acceptance(self, x: Floats, T: Floats) -> Floats:
        return np.zeros(x.shape)

    def _formulas(self) -> tuple[str, str]:
        return "mu", "sigma"

    def _step_rate(self) -> float:
        return 0.0

    @property
    def _least(self) -> float:
        return (self.mu / self.sigma) ** 2 / 2
