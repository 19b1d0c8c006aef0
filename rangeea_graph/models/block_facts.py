"""Global facts that the general native functions serve from a block: those of formulas, and of users' functions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ArgumentError, NumericalError
from rangeea_graph.models.bounds import certify, natives
from rangeea_graph.models.bounds.layout import BIN_LEVELS, BINS
from rangeea_graph.models.global_facts import GlobalFacts, Natives
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.caching import once

_NEGLIGIBLE = 60.0  # so far below its peak, the log-density of h adds nothing


class BlockFacts(GlobalFacts):
    """`block` has the paper's constants filled in, and points into the memory of `owner`."""

    natives = Natives(natives.potential, natives.bound, natives.endpoint, natives.integral)

    def __init__(self, block: NDArray[np.void], owner: object) -> None:
        self.block, self._owner, self.bare_address = block, owner, int(block.ctypes.data)
        self.least, self.most_slope = float(block["least"][0]), float(block["most_slope"][0])
        self.step_rate = 4 * max(abs(self.least), 0.0 if self.most_slope == math.inf else self.most_slope)

    def check_step(self, name: str, length: float) -> None:
        if length * self.most_slope >= natives.MOST_CURVATURE and self.block["pushes"].max() == math.inf:
            raise ArgumentError(
                f"{name} = {length:g} is too long for one step of this model, whose drift can push outward. "
                f"Keep it below {natives.MOST_CURVATURE / self.most_slope:.3g}, or use a Diffusion with step=None."
            )

    def log_acceptance(self, x: Floats, T: Floats) -> Any:
        return np.vectorize(self._log_acceptance_of_step, otypes=[float])(x, T)

    def _log_acceptance_of_step(self, x: float, T: float) -> float:
        """-log ∫ N(z; x, T) exp(A(z) - A(x) - k_L T) dz, over where the integrand matters."""
        from scipy.integrate import tanhsinh

        if T == 0:
            return 0.0

        def log_density(z: Floats) -> Any:
            return self.log_weighted_density(x, z, T)

        reach, edges = math.sqrt(2 * _NEGLIGIBLE * T), np.linspace(-1, 1, 257)
        for _ in range(60):  # widen until both sides are negligible
            heights = log_density(x + reach * edges)
            if np.isnan(heights[127:130]).any():
                raise NumericalError("The drift could not be integrated to rounding. Write it so that no terms cancel.")
            if max(heights[0], heights[-1]) < np.nanmax(heights) - _NEGLIGIBLE:
                break
            reach *= 2
        low, high = max(x - reach, self.block["unit_lower"][0]), min(x + reach, self.block["unit_upper"][0])
        for _ in range(4):
            edges = np.linspace(low, high, 257)
            heights = log_density(edges)
            kept = np.flatnonzero(heights > np.nanmax(heights) - _NEGLIGIBLE)
            low, high = edges[max(kept[0] - 1, 0)], edges[min(kept[-1] + 1, 256)]
        peak, edges = np.nanmax(heights), np.linspace(low, high, 65)
        parts = tanhsinh(lambda z: np.exp(log_density(z) - peak), edges[:-1], edges[1:], atol=1e-14 * (high - low))
        return -float(peak + math.log(parts.integral.sum()))


class CertifiedFacts(BlockFacts):
    """Those of formulas, whose bounds on φ are tabulated where that repays."""

    @property
    def address(self) -> int:
        return int(self._tabulated[0].ctypes.data)

    @once
    def _tabulated(self) -> tuple[NDArray[np.void], Floats]:
        """A copy of the block with the table, so that bounds never depend on what the model was used for before."""
        block, table = self.block.copy(), np.empty(BINS * BIN_LEVELS)
        certify.prepare_steps(block.ctypes.data, table.ctypes.data)
        return block, table

    def address_near(self, lower: float, upper: float) -> tuple[int, Any]:
        """With a coarse table over just that range, which takes microseconds to make."""
        if not math.isfinite(upper - lower):
            return self.bare_address, None
        block, table = self.block.view(np.uint8).copy(), np.empty(BINS * BIN_LEVELS)
        certify.prepare_near(block.ctypes.data, table.ctypes.data, lower, upper)
        return block.ctypes.data, (block, table)
