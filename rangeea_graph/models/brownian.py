"""Brownian motion with drift. With k_L = α² / 2 its potential is 0, so every proposal is accepted."""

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


class _Facts(HandWrittenFacts):
    natives = Natives(_potential, _bound, _endpoint, _integral)

    def log_acceptance(self, x: Floats, T: Floats) -> Floats:
        return np.zeros(x.shape)


@attrs.frozen(slots=False)
class Brownian(NamedModel):
    """dX = mu dt + sigma dW."""

    mu: Any = checked(or_curve(real), default=0.0)
    sigma: Any = checked(or_curve(positive), default=1.0)

    _formulas = "mu", "sigma"

    def _find_global(self) -> _Facts:
        drift = self.mu / self.sigma
        return _Facts(self, [drift], least=drift * drift / 2, most_slope=0.0, rate=0.0)
