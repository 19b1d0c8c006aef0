"""The facts of an equation that is given by formulas, for one set of parameter values."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ModelError
from rangeea_graph.models.block_facts import CertifiedFacts
from rangeea_graph.models.bounds import certify, survey
from rangeea_graph.models.bounds.layout import ANCHORS, BLOCK, Verdict
from rangeea_graph.models.formulas.expression import Expr, evaluate
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.models.local_facts import Domain, LocalFacts
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.caching import once

_REASONS = {
    Verdict.NOISE_VANISHES: (
        "The diffusion coefficient vanishes or is undefined near x = {where}. It must be non-zero on the whole domain: "
        "give the domain on which it is, such as domain=(0, inf)."
    ),
    Verdict.NO_MAP: (
        "The Lamperti map ∫ dx / diffusion has no closed form, and could not be shown to grow without bound toward "
        "x = {where}."
    ),
    Verdict.NOT_SMOOTH: (
        "The drift or the diffusion is undefined or not smooth near x = {where}. Use a smooth formula, or a domain "
        "that leaves that point out."
    ),
    Verdict.ATTAINABLE: (
        "The boundary {where} is attainable: the drift does not keep paths from it (at infinity, they are explosive)."
    ),
    Verdict.UNBOUNDED_BELOW: (
        "α² + α' could not be bounded below toward x = {where}. If that is a boundary, it is attainable or repels too "
        "weakly: square-root noise, as in CIR, needs 4*kappa*theta/sigma^2 >= 3 for that bound."
    ),
    Verdict.TOO_LOOSE: (
        "The lower bound found for α² + α' is so far below its values, as near x = {where}, that hardly a step would "
        "be accepted. Terms of the formulas cancel: write them so that they do not, as (x - 20)^2 for x^2 - 40*x + 400."
    ),
    Verdict.EXPLOSIVE: "The drift pushes outward, ever more steeply, toward x = {where}, so paths may be explosive.",
}


def failure(verdict: int, where: float) -> ModelError:
    return ModelError(_REASONS[Verdict(verdict)].format(where=f"{round(where, 9) + 0.0:.6g}"))


class _Spelling(NamedTuple):
    """One form of the equation, with its block and the arrays that the block points to."""

    form: UnitForm
    block: NDArray[np.void]
    pointed_to: tuple[Floats, ...]

    @property
    def trouble(self) -> float:
        return float(self.block["trouble"][0])


class FormulaFacts(LocalFacts):
    """`forms` gives spellings of the one equation, in the order in which to try them."""

    def __init__(
        self,
        forms: Callable[[], Iterator[UnitForm]],
        noise: Expr,
        values: Mapping[str, float],
        domain: Domain,
        *,
        is_typed: bool,
    ) -> None:
        is_scaled = not noise.varies and domain == (-math.inf, math.inf)
        super().__init__(domain, abs(evaluate(noise, values)) if is_scaled else 0.0)
        self._forms, self._values, self._is_typed = forms, values, is_typed

    @property
    def form(self) -> UnitForm:
        return self._chosen[0].form

    @property
    def block(self) -> NDArray[np.void]:
        return self._chosen[0].block

    @property
    def rough_place(self) -> float | None:
        return self._chosen[1]

    @once
    def _chosen(self) -> tuple[_Spelling, float | None]:
        """The first spelling that is defined throughout; else the first that has a map."""
        rough, refusals = [], []
        for form in self._forms():
            try:
                spelling = self._spelled(form)
            except ModelError as error:
                refusals.append(error)
                continue
            if not self._is_typed or survey.is_smooth(spelling.block.ctypes.data):
                return spelling, None
            rough.append((spelling, spelling.trouble))
        if not rough:
            raise refusals[0]
        return rough[0]

    def _spelled(self, form: UnitForm) -> _Spelling:
        constants = form.code.constants.values(self._values)
        anchors = np.empty(0 if form.to_user and not form.map_is_claimed else 2 * ANCHORS)
        block = form.code.blank_block.copy().view(BLOCK)
        block["constants"], block["anchors"] = constants.ctypes.data, anchors.ctypes.data
        block["lower"], block["upper"], block["inside"] = *self.domain, self.inside
        spelling = _Spelling(form, block, (constants, anchors))
        if not form.noise.varies:
            block["unit_lower"], block["unit_upper"] = np.divide(self.domain, evaluate(form.noise, self._values))
        elif not survey.find_map(block.ctypes.data):
            raise failure(Verdict.NOISE_VANISHES, spelling.trouble)
        return spelling

    def certified(self) -> CertifiedFacts:
        """Both kinds of facts must share one map, so other spellings are tried only if the noise is constant."""
        chosen, failures = self._chosen[0], []
        for form in [chosen.form] if chosen.form.noise.varies else self._forms():
            spelling = chosen._replace(block=chosen.block.copy()) if form is chosen.form else self._spelled(form)
            verdict = certify.certify(spelling.block.ctypes.data)
            if verdict == Verdict.CERTIFIED:
                return CertifiedFacts(spelling.block, spelling)
            failures.append((verdict, spelling.trouble))
        raise failure(*max(failures, key=lambda failed: failed[0]))  # the one that got farthest
