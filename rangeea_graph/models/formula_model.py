"""Models given by formulas, typed or from the catalogue: their bounds are certified for each set of parameters."""

import abc
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ModelError
from rangeea_graph.models.block_model import BlockModel
from rangeea_graph.models.bounds import certify
from rangeea_graph.models.bounds.layout import ANCHORS, BLOCK, CELL_LEVELS, CELLS
from rangeea_graph.models.formulas.expression import Expr, evaluate
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.caching import once

FAILURES = {
    certify.NOISE_VANISHES: (
        "The diffusion coefficient vanishes or is undefined near x = {where}. It must be non-zero on the whole domain: "
        "give the domain on which it is, such as domain=(0, inf)."
    ),
    certify.NO_MAP: (
        "The Lamperti map ∫ dx / diffusion could not be carried to the end {where} of the domain. Check the domain. If "
        "the integral converges there, the diffusion must be a power, an exponential, a quadratic or its square root."
    ),
    certify.NOT_SMOOTH: (
        "The drift or the diffusion is undefined or not smooth near x = {where} (assumption A1). Use a smooth formula, "
        "or a domain that leaves that point out."
    ),
    certify.ATTAINABLE: (
        "The boundary {where} is attainable: the drift does not keep paths from it (at infinity, they are explosive), "
        "and the method has no reflection or absorption. Widen the domain, or strengthen the drift against the noise."
    ),
    certify.UNBOUNDED_BELOW: (
        "α² + α' could not be bounded below toward x = {where} (assumption A3). If that is a boundary, it is "
        "attainable or repels too weakly: with square-root noise, as in CIR, the method needs "
        "4*kappa*theta/sigma^2 >= 3. Strengthen the drift or weaken the noise."
    ),
    certify.TOO_LOOSE: (
        "The lower bound found for α² + α' is so far below its values, as near x = {where}, that hardly a step would "
        "be accepted. Terms of the formulas cancel: write them so that they do not, as (x - 20)^2 for x^2 - 40*x + 400."
    ),
    certify.EXPLOSIVE: (
        "The drift pushes outward, ever more steeply, toward x = {where}, so paths may be explosive (assumptions A0 "
        "and A2). Check its sign, or add a term that pulls back."
    ),
}


def failure(verdict: int, where: float) -> ModelError:
    return ModelError(FAILURES[verdict].format(where=f"{round(where, 9) + 0.0:.6g}"))


class _Certified(NamedTuple):
    form: UnitForm
    block: NDArray[np.void]
    pointed_to: tuple[Floats, ...]


class FormulaModel(BlockModel):
    @abc.abstractmethod
    def _forms(self) -> Iterator[UnitForm]:
        """Spellings of the one equation, in the order in which to try them."""

    @abc.abstractmethod
    def _formulas(self) -> tuple[str, str]:
        """The drift and the diffusion."""

    def __attrs_post_init__(self) -> None:
        _ = self._certified

    @property
    def _form(self) -> UnitForm:
        return self._certified.form

    @property
    def _block(self) -> NDArray[np.void]:
        return self._certified.block

    @property
    def _has_closed_map(self) -> bool:
        return bool(self._block["functions"]["to_unit"][0])

    @once
    def _certified(self) -> _Certified:
        failures = []
        for form in self._forms():
            constants = form.code.constants.values(self._values)
            anchors = np.empty(0 if form.to_user and not form.map_is_claimed else 2 * ANCHORS)
            block = form.code.blank_block.copy().view(BLOCK)
            block["constants"], block["anchors"] = constants.ctypes.data, anchors.ctypes.data
            block["lower"], block["upper"], block["inside"] = *self._domain, self._inside
            verdict = certify.certify(block.ctypes.data)
            if verdict == certify.CERTIFIED:
                return _Certified(form, block, (constants, anchors))
            failures.append((verdict, float(block["trouble"][0]), form))
        verdict, where, form = max(failures, key=lambda failed: failed[0])  # the one that got farthest
        error = failure(verdict, where)
        error.report = "\n".join(self._derived_lines(form, form.to_unit))
        raise error

    @once
    def _prepared(self) -> tuple[NDArray[np.void], NDArray[np.float64]]:
        """A copy of the block with the table, so that bounds never depend on what the model was used for before."""
        block, cells = self._block.copy(), np.empty(CELLS * CELL_LEVELS)
        certify.prepare_steps(block.ctypes.data, cells.ctypes.data)
        return block, cells

    @property
    def _address(self) -> int:
        return int(self._prepared[0].ctypes.data)

    def _near(self, lower: float, upper: float) -> tuple[int, Any]:
        """With a coarse table over just that range, which takes microseconds to make."""
        if not math.isfinite(upper - lower):
            return self._bare_address, None
        block, cells = self._block.view(np.uint8).copy(), np.empty(CELLS * CELL_LEVELS)
        certify.prepare_near(block.ctypes.data, cells.ctypes.data, lower, upper)
        return block.ctypes.data, (block, cells)

    @property
    def _coordinates(self) -> tuple[float, int, int, int]:
        if self._form.noise.varies or self._domain != (-math.inf, math.inf):
            return super()._coordinates
        return evaluate(self._form.noise, self._values), 0, 0, 0

    def _derived_lines(self, form: UnitForm, to_unit: Expr | None) -> list[str]:
        drift, diffusion = self._formulas()
        listed = ", ".join(f"{name} = {value:g}" for name, value in self._values.items())
        return [
            f"dX = ({drift}) dt + ({diffusion}) dW on ({self._domain[0]:g}, {self._domain[1]:g})"
            + (listed and f", with {listed}"),
            "",
            "Derived, as functions of the state x. Primes are by the unit coordinate η.",
            f"  Lamperti map  η  = {to_unit or f'∫ {form.noise**-1} dx, by quadrature'}",
            f"  unit drift    α  = {form.drift}",
            f"                α' = {form.slope}",
            f"  (α² + α')/2   ψ  = {form.psi}",
        ]

    def explain(self) -> str:
        def bounded(lower: float, upper: float) -> bool:
            return math.isfinite(self.potential.bound(0, 0, lower, upper))

        least, slope, inside = self._least, self._most_slope, self._inside
        tails = bounded(self._domain[0], inside) + bounded(inside, self._domain[1])
        envelope = f"α' ≤ {slope:.4g}" if slope < math.inf else "α pushes outward only boundedly"
        ends = [
            end
            for end, unit in zip(self._domain, ("unit_lower", "unit_upper"), strict=True)
            if math.isfinite(self._number(unit))
        ]
        typical = self._number("centre")
        return "\n".join(
            [
                *self._derived_lines(self._form, self._form.to_unit if self._has_closed_map else None),
                f"  potential     φ  = ψ - k_L, with k_L = {least:.6g}",
                f"  ∫ α dη        A  = {self._form.integral or 'by quadrature'}",
                "",
                "Assumptions, certified by interval arithmetic",
                f"  A0, A2  hold: {envelope}, so paths do not explode and a step's end can be proposed",
                "  A1      holds: α is smooth on the domain",
                "  A3      holds: ψ ≥ k_L",
                "  A4      " + ("holds: φ is bounded (EA1)" if tails == 2 else "does not hold: φ is unbounded"),
                "  A5      " + ("holds: φ is bounded in a tail (EA2)" if tails else "does not hold: boxes serve (EA3)"),
                "  A6, A7  hold: φ has a bound on every closed interval, and h an envelope",
                *(f"  The boundary {end:g} is unattainable." for end in ends),
                "",
                *self._cost_lines(
                    typical
                    if abs(typical - inside) < 100 and min(abs(typical - end) for end in self._domain) > 1e-3
                    else inside
                ),
            ]
        )
