"""The laws on a graph's edges that belong to steps: what they proposed, and the tests that they passed."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.kernels.densities import log_killed
from rangeea_graph.kernels.jit import entry, native_address
from rangeea_graph.kernels.pointers import address_of, call_native
from rangeea_graph.kernels.stream import MOST_TRIALS, normal, uniform
from rangeea_graph.kernels.window import INSIDE, draw_exit
from rangeea_graph.laws.segment import draw, evaluate, stacked
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.models.model import Model
from rangeea_graph.models.potential import Potential
from rangeea_graph.support.arguments import Floats, count, generator, reals


@attrs.frozen
class BiasedEndpoint:
    """The paper's h: the end proposed for a step of length `T` from `x`, in unit coordinates."""

    model: Model
    x: float = attrs.field(converter=float)
    T: float = attrs.field(converter=float)

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        arguments = (native_address(self.model._global.natives.endpoint), self.model._global.address, self.x, self.T)
        return draw(_fill_endpoints, arguments, n, 1, rng)[..., 0][()]

    def logpdf(self, z: Any) -> Any:
        facts = self.model._global
        accepted = facts.log_acceptance(np.array(self.x), np.array(self.T))
        return (facts.log_weighted_density(self.x, reals("z", z), self.T) + accepted)[()]


@attrs.frozen
class Increment:
    """A move of a local step: the value after a time `T` of Brownian motion with `drift` from `x`."""

    x: float
    drift: float
    T: float

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        size = None if n is None else count("n", n)
        return generator(rng).normal(self.x + self.drift * self.T, math.sqrt(self.T), size)

    def logpdf(self, z: Any) -> Any:
        return (
            -((reals("z", z) - self.x - self.drift * self.T) ** 2) / (2 * self.T) - math.log(2 * math.pi * self.T) / 2
        )[()]


@attrs.frozen
class Exit:
    """A local step's last move, if it meets its window: the (time, edge) of Brownian motion with `drift` from `x`.

    If one side is open, this is given that it gets there, which turns the drift toward the other.
    """

    x: float
    drift: float
    lower: float
    upper: float

    @property
    def _arguments(self) -> tuple[float, ...]:
        drift = self.drift
        if math.isinf(self.upper - self.lower):
            drift = abs(drift) if math.isinf(self.lower) else -abs(drift)
        return self.x, drift, self.lower, self.upper

    def sample(self, n: int | None = None, rng: Any = None) -> tuple[Any, Any]:
        time, edge = draw(_fill_exits, self._arguments, n, 2, rng).T.copy()
        return time, edge

    def logpdf(self, time: Any, edge: Any) -> Any:
        return evaluate(_fill_exit_densities, self._arguments, stacked(time=time, edge=edge))


@attrs.frozen
class Jump:
    """Where a jump at `time` takes a path from `x`. These are the user's values."""

    jumps: Jumps
    time: float
    x: float

    def sample(self, n: int | None = None, rng: Any = None) -> Any:
        shares = generator(rng).uniform(2.0**-53, 1.0, 1 if n is None else count("n", n))
        landed = self.jumps._land(np.full(len(shares), self.time), np.full(len(shares), self.x), shares)
        return landed[0] if n is None else landed


@attrs.frozen
class LocalTest:
    """Acceptance of a local step with this `drift` and window, by Girsanov's weight. See docs/mathematics.md."""

    model: Model
    drift: float
    lower: float
    upper: float


@attrs.frozen
class RoughTest:
    """The same for a rough step near this `point`, in unit coordinates. See docs/boundaries.md."""

    model: Model
    point: float


@attrs.frozen
class SureBoxTest:
    """As `PoissonTest`, for the bridge of a model without a global k_L: the potential is ψ less its bound nearby."""

    model: Model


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


@entry
def _fill_exits(streams: Any, x: float, drift: float, lower: float, upper: float, out: Floats) -> None:
    """By free pieces, each long beside the distance to the nearer edge and the time gone by."""
    for row in range(out.shape[0]):
        time, value, through = 0.0, x, INSIDE
        for _ in range(MOST_TRIALS):
            span = time + min(value - lower, upper - value) ** 2
            end = value + drift * span + math.sqrt(span) * normal(streams[0])
            through, span = draw_exit(streams[0], uniform(streams[0]), span, value, end, lower, upper)
            time, value = time + span, end
            if through != INSIDE:
                break
        else:
            raise NumericalError("No exit could be drawn: an argument is NaN or out of range.")
        out[row, 0], out[row, 1] = time, upper if through > 0.0 else lower


@entry
def _fill_exit_densities(x: float, drift: float, lower: float, upper: float, points: Floats, out: Floats) -> None:
    for row in range(out.size):
        time, edge, out[row] = points[row, 0], points[row, 1], -math.inf
        if 0.0 < time < math.inf and math.isfinite(edge) and edge in (lower, upper):
            tilt = drift * (edge - x) - 0.5 * drift * drift * time
            out[row] = log_killed(time, x, edge, lower, upper) - math.log(2.0) + tilt
