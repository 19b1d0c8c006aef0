"""The laws on a graph's edges that depend on the model: a step's proposed end, and the tests that it passed."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.jit import entry, native_address
from rangeea_graph.kernels.pointers import address_of, call_native
from rangeea_graph.laws.segment import draw
from rangeea_graph.models.model import Model
from rangeea_graph.models.potential import Potential
from rangeea_graph.support.arguments import Floats, reals


@attrs.frozen
class BiasedEndpoint:
    """The paper's h: the end proposed for a step of length `T` from `x`, in unit coordinates."""

    model: Model
    x: float = attrs.field(converter=float)
    T: float = attrs.field(converter=float)

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        arguments = (native_address(self.model._natives.endpoint), self.model._address, self.x, self.T)
        return draw(_fill_endpoints, arguments, n, 1, rng)[..., 0][()]

    def logpdf(self, z: Any) -> Any:
        z = reals("z", z)
        free = -((z - self.x) ** 2) / (2 * self.T) - np.log(2 * np.pi * self.T) / 2
        accepted = self.model._log_acceptance(np.array(self.x), np.array(self.T))
        return (free + self.model._log_weight(self.x, z, self.T) + accepted)[()]


@attrs.frozen
class LongBridge:
    """The joint law of a long bridge's first knots: those of a forward run that was accepted."""

    model: Model


@attrs.frozen
class PoissonTest:
    """Acceptance with chance exp(-∫ potential). What it rests on no longer follows its edge's law alone."""

    potential: Potential


@attrs.frozen
class Condition:
    """Acceptance if `predicate` holds. What it rests on no longer follows its edge's law alone."""

    predicate: Callable[..., Any]


@entry
def _fill_endpoints(streams: Any, sampler: int, parameters: int, x: float, span: float, out: Floats) -> None:
    for row in range(out.shape[0]):
        out[row, 0] = call_native(sampler, (parameters, address_of(streams[0]), x, span))
        if not np.isfinite(out[row, 0]):
            raise NumericalError("No end could be drawn for this step. Use a shorter one.")
