"""The facts of one piece of an equation that is given by formulas, for one set of parameter values."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.errors import ModelError
from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.block_facts import CertifiedFacts
from rangeea_graph.models.bounds import certify, natives, survey
from rangeea_graph.models.bounds.layout import BLOCK, Verdict
from rangeea_graph.models.bounds.panels import FittedMap
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.formulas.end_forms import EndForm, LeadingTerms, end_form, leading_terms
from rangeea_graph.models.formulas.expression import Expr, as_typed, evaluate
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.models.local_facts import point_inside
from rangeea_graph.support.caching import once
from rangeea_graph.support.interrupts import check_cancelled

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


class Spelling(NamedTuple):
    """One form of a piece, with its block and all that the block points to."""

    form: UnitForm
    block: NDArray[np.void]
    pointed_to: tuple[object, ...]

    @property
    def trouble(self) -> float:
        return float(self.block["trouble"][0])


Forms = Callable[[Piece], Iterator[UnitForm]]  # the spellings of a piece, in the order in which to try them


def formula_at(block: NDArray[np.void], name: str, value: float) -> float:
    return call_once(int(block["functions"][name][0]), int(block["constants"][0]), 0.0, value)


class PieceFacts:
    """Of an interval on which the formulas keep their form."""

    def __init__(self, piece: Piece, forms: Forms, values: Mapping[str, float], *, is_typed: bool) -> None:
        self.piece, self._forms, self.values, self.is_typed = piece, forms, values, is_typed
        self._end_forms: dict[int, EndForm | None] = {}

    @once
    def chosen(self) -> tuple[Spelling, float | None]:
        """The first spelling that is defined throughout; else the best that has a map, and where it is rough."""
        rough, refusals, inside = [], [], point_inside(self.piece.domain)
        if not 0 < abs(evaluate(self.piece.noise, {**self.values, "x": inside})) < math.inf:
            raise failure(Verdict.NOISE_VANISHES, inside)
        for form in self._forms(self.piece):
            check_cancelled()
            try:
                spelling = self._spelled(form)
            except ModelError as error:
                refusals.append(error)
                continue
            if not self.is_typed or survey.is_smooth(spelling.block.ctypes.data, math.nan, math.nan):
                return spelling, None
            rough.append((spelling, spelling.trouble))
        if not rough:
            raise refusals[0]
        return max(rough, key=lambda tried: tried[0].form.psi.op == "either")  # a pair is defined where either one is

    def end_form(self, side: int) -> EndForm | None:
        """For the lower end if `side` is 0. Blocks may point to it, so only the first that is made is ever used."""
        if side not in self._end_forms:
            self._end_forms.setdefault(side, end_form(self.piece, 1.0 - 2.0 * side, self.values))
        return self._end_forms[side]

    def leading_terms(self, side: int) -> LeadingTerms | None:
        return leading_terms(self.piece, 1.0 - 2.0 * side, self.values)

    def size_at(self, formula: Expr, side: int) -> float:
        return evaluate(formula, {**self.values, "x": self.piece.domain[side]})

    def edge_drift(self, side: int) -> float | None:
        """The inward α at a finite end, if the formulas hold right up to it."""
        form, block = self.end_form(side), self.chosen[0].block
        drift, psi, stretch = (formula_at(block, name, self.piece.domain[side]) for name in ("drift", "psi", "stretch"))
        if not (math.isfinite(drift + psi) and 0 < stretch < math.inf and (form is None or form.is_regular)):
            return None
        return form.drift if form else (1.0 - 2.0 * side) * drift

    def _spelled(self, form: UnitForm) -> Spelling:
        constants, domain = form.code.constants.values(self.values), self.piece.domain
        block = form.code.blank_block.copy().view(BLOCK)
        block["constants"] = constants.ctypes.data
        block["lower"], block["upper"], block["inside"] = *domain, point_inside(domain)
        spelling = Spelling(form, block, (constants,))
        if not form.noise.varies:
            block["unit_lower"], block["unit_upper"] = np.divide(domain, evaluate(form.noise, self.values))
            return spelling
        if form.map_is_claimed and self._misses_a_root(block):
            block["functions"]["to_unit"] = block["functions"]["to_user"] = 0
        if not survey.find_map(block.ctypes.data):
            raise failure(Verdict.NOISE_VANISHES, spelling.trouble)
        if block["functions"]["to_unit"][0]:
            return spelling
        fitted_map = FittedMap(block)
        survey.find_unit_ends(block.ctypes.data)
        self._map_ends_by_series(block)
        return spelling._replace(pointed_to=(constants, fitted_map))

    def _misses_a_root(self, block: NDArray[np.void]) -> bool:
        """Whether the closed map has its root an ulp outside an end, which in unit coordinates is far."""
        return any(
            evaluate(self.piece.noise, {**self.values, "x": end}) == 0
            and all(math.isfinite(formula_at(block, "to_unit", x)) for x in (end, math.nextafter(end, outward)))
            for end, outward in zip(self.piece.domain, (-math.inf, math.inf), strict=True)
            if 0 < abs(end) < math.inf
        )

    def _map_ends_by_series(self, block: NDArray[np.void]) -> None:
        """Quadrature cannot get to an end where the noise vanishes."""
        for side, (name, inward) in enumerate((("lower", 1.0), ("upper", -1.0))):
            end = self.piece.domain[side]
            if math.isfinite(end + block[f"unit_{name}"][0]) and (form := self.end_form(side)) and form.noise_order:
                value = end + inward * min(form.radius, abs(block["inside"][0] - end))
                unit = call_once(native_address(natives.to_unit), block.ctypes.data, value)
                block[f"unit_{name}"] = unit - inward * form.distance_at(abs(value - end))
                form.attach(block[f"{name}_end"])

    def certified(self) -> CertifiedFacts:
        """Both kinds of facts must share one map, so other spellings are tried only if the noise is constant."""
        chosen, failures = self.chosen[0], []
        forms = [chosen.form] if chosen.form.noise.varies else self._forms(self.piece)
        for form in itertools.chain(forms, self._typed_forms(chosen)):
            spelling = chosen._replace(block=chosen.block.copy()) if form is chosen.form else self._spelled(form)
            verdict = certify.certify(spelling.block.ctypes.data)
            if verdict == Verdict.CERTIFIED:
                return CertifiedFacts(spelling.block, (spelling, self))
            failures.append((verdict, spelling.trouble))
        raise failure(*max(failures, key=lambda failed: failed[0]))  # the one that got farthest

    def _typed_forms(self, chosen: Spelling) -> Iterator[UnitForm]:
        """Those with the same closed map. Only in them can sympy cancel the poles of restated parts, as of coth(x)."""
        typed = Piece(self.piece.domain, *map(as_typed, self.piece[1:]))
        if typed != self.piece and chosen.block["functions"]["to_unit"][0]:
            yield from (form for form in self._forms(typed) if form.to_unit == chosen.form.to_unit)
