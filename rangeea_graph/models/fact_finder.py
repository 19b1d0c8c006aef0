"""From formulas that are free of time to their local facts."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Mapping

from rangeea_graph.errors import ModelError
from rangeea_graph.models.bounds.survey import is_smooth
from rangeea_graph.models.ends import Boundary
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.derivation import as_ito, unit_forms
from rangeea_graph.models.formulas.expression import as_typed, number, sign_of, substitute, uses
from rangeea_graph.models.formulas.guards import SWITCHES
from rangeea_graph.models.formulas.pieces import Piece, pieces_of
from rangeea_graph.models.formulas.restating import typed_zeros
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.models.local_facts import Domain, point_inside
from rangeea_graph.models.piece_facts import Forms, PieceFacts

_MANY_PIECES = 16


class FactFinder:
    """An equation that `is_typed` may be rough somewhere. `forms` are its unit forms, if they were written by hand."""

    def __init__(
        self,
        whole: Piece,
        values: Mapping[str, float],
        *,
        stratonovich: bool = False,
        is_typed: bool = True,
        forms: Forms | None = None,
    ) -> None:
        self._whole, self._values, self._stratonovich = whole, values, stratonovich
        self._is_typed, self._forms = is_typed, forms or self._derived_forms
        self._shares_forms, self._first_domains = False, dict[Hashable, Domain]()

    def facts(self, boundary: Boundary) -> FormulaFacts:
        pieces = pieces_of(self._whole, self._values)
        if len(pieces) > 1 and self.is_smooth_after_all([piece.domain[0] for piece in pieces[1:]]):
            pieces = [self._whole]
        self._shares_forms = len(pieces) > _MANY_PIECES
        return FormulaFacts(list(map(self._facts_of, pieces)), boundary)

    def is_smooth_after_all(self, places: list[float]) -> bool:
        """Whether another spelling has no corner or gap at these places, as for abs(x)^2 or sqrt(x)^2."""
        if any(uses(formula, "sign") for formula in self._whole[1:]):
            return False
        with contextlib.suppress(ModelError):
            spelling, margin = self._facts_of(self._whole).chosen[0], 1e-3 * max(1.0, *map(abs, places))
            return is_smooth(spelling.block.ctypes.data, min(places) - margin, max(places) + margin)
        return False

    def _facts_of(self, piece: Piece) -> PieceFacts:
        if self._is_typed and not any(uses(formula, *SWITCHES) for formula in piece[1:]):
            piece = piece.restated(self._values, self._whole.domain)
        if self._stratonovich:
            piece = piece._replace(drift=as_ito(piece.drift, piece.noise))
        return PieceFacts(piece, self._forms, self._values, is_typed=self._is_typed)

    def _derived_forms(self, piece: Piece) -> Iterator[UnitForm]:
        is_cut = piece.domain != self._whole.domain and not piece.noise.varies  # so it needs no sympy as a rule
        domain = (-math.inf, math.inf) if is_cut else piece.domain
        domain = self._shared_domain(piece) if self._shares_forms and not is_cut else domain
        return unit_forms(piece.drift, piece.noise, domain, point_inside(domain), self._values)

    def _shared_domain(self, piece: Piece) -> Domain:
        """Of the first piece whose forms, and so whose code, serve this one too.

        The piece in the middle keeps its own, since the map has its origin there.
        """
        (lower, upper), values = piece.domain, self._values
        if math.isinf(upper - lower) or lower < point_inside(self._whole.domain) <= upper:
            return piece.domain
        sign = sign_of(substitute(piece.noise, number(point_inside(piece.domain))), values)
        shared = self._first_domains.setdefault((piece.drift, piece.noise, lower >= 0, sign), piece.domain)
        form = next(unit_forms(piece.drift, piece.noise, shared, point_inside(shared), values))
        span = min(lower, shared[0]), max(upper, shared[1])  # a closed map holds between the zeros of the noise
        return piece.domain if form.to_unit and typed_zeros(as_typed(piece.noise), values, span).places else shared
