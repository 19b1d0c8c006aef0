"""Models that the general native functions run, from a block of data: formulas, and users' own functions."""

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError, NumericalError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.calls import call_each
from rangeea_graph.models.model import Model, Natives
from rangeea_graph.support.arguments import Floats, reals
from rangeea_graph.support.caching import once

_NEGLIGIBLE = 60.0  # so far below its peak, the log-density of h adds nothing


def domain_of(name: str, given: Any) -> tuple[float, float]:
    ends = reals(name, given, infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ArgumentError(f"{name} must be (lower, upper) with lower < upper, such as (0, inf), but is {given!r}.")
    return float(ends[0]), float(ends[1])


def point_inside(domain: tuple[float, float]) -> float:
    lower, upper = domain
    if math.isinf(lower) != math.isinf(upper):
        return lower + max(1.0, abs(lower)) if math.isinf(upper) else upper - max(1.0, abs(upper))
    return 0.0 if math.isinf(lower) else (lower + upper) / 2


class BlockModel(Model):
    _natives = Natives(natives.potential, natives.bound, natives.endpoint, natives.integral)

    @property
    @abc.abstractmethod
    def _block(self) -> NDArray[np.void]:
        """One BLOCK row, with its constants found."""

    @property
    def _address(self) -> int:
        return self._bare_address

    @once
    def _bare_address(self) -> int:
        """The block without its table of bounds, which only simulation repays."""
        return int(self._block.ctypes.data)

    @property
    def _coordinates(self) -> tuple[float, int, int, int]:
        return 0.0, native_address(natives.to_user), native_address(natives.to_unit), self._bare_address

    @property
    def _unit_domain(self) -> tuple[float, float]:
        return self._number("unit_lower"), self._number("unit_upper")

    @property
    def _inside(self) -> float:
        return point_inside(self._domain)

    @property
    def _most_slope(self) -> float:
        return self._number("most_slope")

    def _number(self, field: str) -> float:
        return float(self._block[field][0])

    def _each(self, function: Any, *arrays: Any) -> Floats:
        return call_each(native_address(function), self._bare_address, *arrays)

    def _to_unit(self, values: Floats) -> Floats:
        return self._each(natives.to_unit, values)

    def _log_stretch(self, values: Floats) -> Floats:
        return np.log(self._each(natives.stretch, values))

    @property
    def _least(self) -> float:
        return self._number("least")

    def _step_rate(self) -> float:
        return 4 * max(abs(self._least), 0.0 if self._most_slope == math.inf else self._most_slope)

    def _check_step(self, name: str, length: float) -> None:
        if length * self._most_slope >= natives.MOST_CURVATURE and self._block["pushes"].max() == math.inf:
            raise ArgumentError(
                f"{name} = {length:g} is too long for one step of this model, whose drift can push outward. "
                f"Keep it below {natives.MOST_CURVATURE / self._most_slope:.3g}, or use a Diffusion with step=None."
            )

    def _log_acceptance(self, x: Floats, T: Floats) -> Any:
        return np.vectorize(self._log_acceptance_of_step, otypes=[float])(x, T)

    def _log_acceptance_of_step(self, x: float, T: float) -> float:
        """-log ∫ N(z; x, T) exp(A(z) - A(x) - k_L T) dz, over where the integrand matters."""
        from scipy.integrate import tanhsinh

        if T == 0:
            return 0.0

        def log_density(z: Floats) -> Floats:
            return self._log_weight(x, z, T) - (z - x) ** 2 / (2 * T) - math.log(2 * math.pi * T) / 2

        reach, edges = math.sqrt(2 * _NEGLIGIBLE * T), np.linspace(-1, 1, 257)
        for _ in range(60):  # widen until both sides are negligible
            heights = log_density(x + reach * edges)
            if np.isnan(heights[127:130]).any():
                raise NumericalError("The drift could not be integrated to rounding. Write it so that no terms cancel.")
            if max(heights[0], heights[-1]) < np.nanmax(heights) - _NEGLIGIBLE:
                break
            reach *= 2
        low, high = max(x - reach, self._number("unit_lower")), min(x + reach, self._number("unit_upper"))
        for _ in range(4):
            edges = np.linspace(low, high, 257)
            heights = log_density(edges)
            kept = np.flatnonzero(heights > np.nanmax(heights) - _NEGLIGIBLE)
            low, high = edges[max(kept[0] - 1, 0)], edges[min(kept[-1] + 1, 256)]
        peak, edges = np.nanmax(heights), np.linspace(low, high, 65)
        parts = tanhsinh(lambda z: np.exp(log_density(z) - peak), edges[:-1], edges[1:], atol=1e-14 * (high - low))
        return -float(peak + math.log(parts.integral.sum()))

    def _cost_lines(self, value: float) -> list[str]:
        """The expected cost of steps from this value."""
        x, lines = self._to_unit(np.array(value)), [f"Expected cost, from x = {value:.4g}"]
        step = min(self._longest_step, 1 / max(self._step_rate(), 1e-3))
        for length in (step / 10, step):
            proposals = math.exp(-self._log_acceptance_of_step(float(x), length))
            lines.append(
                f"  a step of {length:.3g} takes {proposals:.3f} proposals: {proposals / length:.3g} a unit of time"
            )
        return lines
