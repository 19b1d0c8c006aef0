"""The double well.

With y = (σx)² and g = γ / σ², in unit coordinates A = -g (y - 1)² / 4 up to a constant, and

    φ = γ g (y - y₊)² (y + 2y₊ - 2) / 2,    y± = (2 ± √(1 + 9 / g)) / 3.

The parabola -(y - 1)² lies below its tangent at any y = 1 + c, so h has a normal envelope for every step
length, with the gap g (y - 1 - c)² / 4. The paper's envelope is c = 0; here c is fitted to the step.
"""

import math
from typing import Any

import attrs
import numpy as np

from rangeea_graph.kernels.jit import Pointer, entry, inline_kernel, native
from rangeea_graph.kernels.stream import exponential, normal, stream_at
from rangeea_graph.models.formula_model import NamedModel
from rangeea_graph.models.formulas.curves import or_curve
from rangeea_graph.models.global_facts import HandWrittenFacts, Natives
from rangeea_graph.support.arguments import Floats, checked, positive

_GAMMA, _VARIANCE, _STIFFNESS, _WELL, _OFFSET, _HUMP = range(6)
_MOST_TRIALS = 10**7  # trials grow like √g over a step that spans both wells


@inline_kernel
def _of_square(parameters: Pointer, y: float) -> float:
    return float(
        0.5 * parameters[_GAMMA] * parameters[_STIFFNESS] * (y - parameters[_WELL]) ** 2 * (y + parameters[_OFFSET])
    )


@native
def _potential(parameters: Pointer, t: float, x: float) -> float:
    return _of_square(parameters, parameters[_VARIANCE] * (x * x))


@native
def _bound(parameters: Pointer, start: float, stop: float, lower: float, upper: float) -> float:
    # A cubic in y is largest at the upper end, or as near to its hump y₋ as the interval allows.
    nearest = max(lower, -upper, 0.0)
    least, most = (
        parameters[_VARIANCE] * (nearest * nearest),
        parameters[_VARIANCE] * max(lower * lower, upper * upper),
    )
    return max(_of_square(parameters, most), _of_square(parameters, min(max(parameters[_HUMP], least), most)))


@inline_kernel
def _tangent(gamma: float, variance: float, x: float, span: float) -> float:
    """A c near the envelope's own mean of y - 1. Any c > -1 / (γ span) is exact; this one is efficient."""
    pull, y, spread = gamma * span, variance * x * x, variance * span
    c = max(y + spread - 1.0, 0.0 if pull > 0.5 else -1.0)
    if pull < 0.25 and pull * c < 0.3 and gamma * (pull * c * (y + spread)) ** 2 < 0.1 * variance:
        return c  # a short step hardly moves y
    for _ in range(200):  # Newton's method on a cubic, from the side where it is convex
        shrink = 1.0 + pull * c
        slope = shrink * (shrink + 2.0 * pull * (1.0 + c)) - spread * pull
        step = ((1.0 + c) * shrink * shrink - y - spread * shrink) / slope
        if not (slope > 0.0 and shrink > pull * step):
            break
        c -= step
        if gamma * step * step < 0.1 * variance and pull * abs(step) < 0.1 * shrink:
            break
    return c


@native
def _endpoint(parameters: Pointer, stream: int, x: float, span: float) -> float:
    gamma, variance = parameters[_GAMMA], parameters[_VARIANCE]
    c = _tangent(gamma, variance, x, span)
    inverse = 1.0 / (1.0 + gamma * span * c)
    mean, deviation = x * inverse, math.sqrt(span * inverse)
    for _ in range(_MOST_TRIALS):
        z = mean + deviation * normal(stream_at(stream))
        if 0.25 * parameters[_STIFFNESS] * (variance * z * z - 1.0 - c) ** 2 < exponential(stream_at(stream)):
            return float(z)
    return math.nan


@entry
def _fitted_tangent(gamma: float, variance: float, x: float, span: float) -> float:
    return _tangent(gamma, variance, x, span)


@native
def _integral(parameters: Pointer, x: float, z: float) -> float:
    return float(-0.25 * parameters[_GAMMA] * (z - x) * (z + x) * (parameters[_VARIANCE] * (z * z + x * x) - 2.0))


class _Facts(HandWrittenFacts):
    natives = Natives(_potential, _bound, _endpoint, _integral)

    def log_acceptance(self, x: Floats, T: Floats) -> Any:
        return np.vectorize(self._log_acceptance_of_step, otypes=[float])(x, T)

    def _log_acceptance_of_step(self, x: float, T: float) -> float:
        """The envelope's mass is in closed form, and the share of it that h fills comes by quadrature."""
        from scipy.integrate import quad

        if T == 0:
            return 0.0
        gamma, variance, stiffness = self.parameters[:3].tolist()
        c = _fitted_tangent(gamma, variance, float(x), float(T))
        shrink = 1 + gamma * T * c
        mean, deviation = x / shrink, math.sqrt(T / shrink)

        def gap(z: float) -> float:
            return float(stiffness / 4 * (variance * z * z - 1 - c) ** 2)

        # Where the gap is 0 or 40: quadrature must not step over a narrow peak.
        squares = [1 + c + side * math.sqrt(160 / stiffness) for side in (-1, 0, 1)]
        marks = [(sign * math.sqrt(y / variance) - mean) / deviation for y in squares if y > 0 for sign in (-1, 1)]
        share = quad(
            lambda w: math.exp(-w * w / 2 - gap(mean + deviation * w)) / math.sqrt(2 * math.pi),
            *(-12.0, 12.0),
            points=[0.0, *(mark for mark in marks if abs(mark) < 12)],
            epsabs=0,
            epsrel=1e-11,
            full_output=True,
        )[0]
        envelope = (gamma * c * x) ** 2 * T / (2 * shrink) - math.log(shrink) / 2
        return float(self.least * T - gap(x) - envelope - math.log(share))


@attrs.frozen(slots=False)
class DoubleWell(NamedModel):
    """dX = gamma (X - X³) dt + sigma dW, with gamma > 0."""

    gamma: Any = checked(or_curve(positive))
    sigma: Any = checked(or_curve(positive), default=1.0)

    _formulas = "gamma*(x - x^3)", "sigma"

    def _find_global(self) -> _Facts:
        gamma, variance = self.gamma, np.float64(self.sigma) * self.sigma
        with np.errstate(all="ignore"):
            stiffness = gamma / variance
            root = np.sqrt(1 + 9 / stiffness)
            excess = 3 / (stiffness * (1 + root))  # y₊ - 1, without cancellation
            least = float(0.5 * gamma * (stiffness * (1 + excess) * excess**2 - 2 - 3 * excess))
        parameters = [gamma, variance, stiffness, 1 + excess, 2 * excess, (2 - root) / 3]
        return _Facts(self, parameters, least, most_slope=gamma, rate=4 * (gamma + self.sigma * math.sqrt(gamma)))
