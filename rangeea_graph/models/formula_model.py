"""Models given by formulas: typed, or from the catalogue."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs

from rangeea_graph.errors import ModelError
from rangeea_graph.models.bounds.survey import is_smooth
from rangeea_graph.models.ends import Boundary
from rangeea_graph.models.explanation import explain_formulas
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.derivation import unit_forms
from rangeea_graph.models.formulas.expression import Expr
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.pieces import Piece, pieces_of, uses
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.local_facts import point_inside
from rangeea_graph.models.model import Equation, Model
from rangeea_graph.models.piece_facts import PieceFacts


@functools.lru_cache(256)
def parsed(formulas: tuple[str, ...], names: tuple[str, ...]) -> tuple[Expr, Expr]:
    return parse("drift", formulas[0], names), parse("diffusion", formulas[1], names)


class FormulaModel(Model):
    _local: FormulaFacts
    _is_typed: ClassVar[bool] = True  # so that it may be rough somewhere

    @property
    def _expressions(self) -> tuple[Expr, Expr]:
        """The drift and the diffusion."""
        return parsed(self._equation.formulas, tuple(self._equation.parameters))

    def _forms(self, piece: Piece) -> Iterator[UnitForm]:
        is_cut = piece.domain != self._equation.domain and not piece.noise.varies  # so it needs no sympy as a rule
        domain = (-math.inf, math.inf) if is_cut else piece.domain
        return unit_forms(piece.drift, piece.noise, domain, point_inside(domain), self._equation.parameters)

    def _facts_of(self, piece: Piece) -> PieceFacts:
        return PieceFacts(piece, self._forms, self._equation.parameters, is_typed=self._is_typed)

    def _find_local(self) -> FormulaFacts:
        _, parameters, domain, boundary = self._equation
        whole = Piece(domain, *self._expressions)
        pieces = pieces_of(whole, parameters)
        if len(pieces) > 1 and self._is_smooth_after_all(whole, [piece.domain[0] for piece in pieces[1:]]):
            pieces = [whole]
        return FormulaFacts(list(map(self._facts_of, pieces)), boundary)

    def _is_smooth_after_all(self, whole: Piece, places: list[float]) -> bool:
        """Whether another spelling has no corner or gap at these places, as for abs(x)^2 or sqrt(x)^2."""
        if any(uses(formula, "sign") for formula in whole[1:]):
            return False
        with contextlib.suppress(ModelError):
            spelling, margin = self._facts_of(whole).chosen[0], 1e-3 * max(1.0, *map(abs, places))
            return is_smooth(spelling.block.ctypes.data, min(places) - margin, max(places) + margin)
        return False

    def _find_global(self) -> GlobalFacts:
        return self._local.certified()

    def explain(self) -> str:
        return explain_formulas(self._equation, self._local)


class NamedModel(FormulaModel):
    """One of the catalogue, whose parameters are its fields."""

    _is_typed = False
    _formulas: ClassVar[tuple[str, str]]
    _ends: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    _boundary: ClassVar[Boundary] = None  # for whichever parameters let paths get there

    @property
    def _equation(self) -> Equation:
        fields = attrs.fields(type(self))  # type: ignore[arg-type]
        parameters = {field.name: getattr(self, field.name) for field in fields}
        return Equation(self._formulas, parameters, self._ends, self._boundary)
