"""Models given by formulas: typed, or from the catalogue."""

import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs

from rangeea_graph.models.explanation import explain_formulas
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.derivation import unit_forms
from rangeea_graph.models.formulas.expression import Expr
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.local_facts import point_inside
from rangeea_graph.models.model import Equation, Model


@functools.lru_cache(256)
def _parsed(formulas: tuple[str, ...], names: tuple[str, ...]) -> tuple[Expr, Expr]:
    return parse("drift", formulas[0], names), parse("diffusion", formulas[1], names)


class FormulaModel(Model):
    _local: FormulaFacts
    _is_typed: ClassVar[bool] = True  # so that it may be rough somewhere

    @property
    def _expressions(self) -> tuple[Expr, Expr]:
        """The drift and the diffusion."""
        return _parsed(self._equation.formulas, tuple(self._equation.parameters))

    def _forms(self) -> Iterator[UnitForm]:
        _, parameters, domain = self._equation
        return unit_forms(*self._expressions, domain, point_inside(domain), parameters)

    def _find_local(self) -> FormulaFacts:
        _, parameters, domain = self._equation
        return FormulaFacts(self._forms, self._expressions[1], parameters, domain, is_typed=self._is_typed)

    def _find_global(self) -> GlobalFacts:
        return self._local.certified()

    def explain(self) -> str:
        return explain_formulas(self._equation, self._local)


class NamedModel(FormulaModel):
    """One of the catalogue, whose parameters are its fields."""

    _is_typed = False
    _formulas: ClassVar[tuple[str, str]]
    _ends: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @property
    def _equation(self) -> Equation:
        fields = attrs.fields(type(self))  # type: ignore[arg-type]
        return Equation(self._formulas, {field.name: getattr(self, field.name) for field in fields}, self._ends)
