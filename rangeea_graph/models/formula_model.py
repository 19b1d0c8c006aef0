"""Models given by formulas: typed, or from the catalogue."""

import functools
import math
from typing import ClassVar

import attrs

from rangeea_graph.models.ends import Boundary
from rangeea_graph.models.explanation import explain_formulas, explain_timeline
from rangeea_graph.models.fact_finder import FactFinder
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.curves import as_functions, curves_in
from rangeea_graph.models.formulas.expression import Expr, T
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.global_facts import GlobalFacts
from rangeea_graph.models.model import Equation, Model
from rangeea_graph.models.piece_facts import Forms
from rangeea_graph.models.timed.timeline import Timeline
from rangeea_graph.support.caching import once


@functools.lru_cache(256)
def _parsed(formulas: tuple[str, ...], names: tuple[str, ...], curves: tuple[str, ...]) -> tuple[Expr, Expr]:
    drift, diffusion = (
        parse(argument, text, names, definitions=as_functions(curves))
        for argument, text in zip(("drift", "diffusion"), formulas, strict=True)
    )
    return drift, diffusion


class FormulaModel(Model):
    _local: FormulaFacts
    _is_typed: ClassVar[bool] = True
    _forms: Forms | None = None  # if they were written by hand

    @property
    def _whole(self) -> Piece:
        formulas, parameters, domain, *_ = self._equation
        return Piece(domain, *_parsed(formulas, tuple(parameters), tuple(curves_in(parameters))))

    @once
    def _timeline(self) -> Timeline | None:
        whole, equation = self._whole, self._equation
        if T not in whole.drift.variables | whole.noise.variables and not curves_in(equation.parameters):
            return None
        return Timeline(whole, equation.parameters, equation.boundary, stratonovich=equation.stratonovich)

    def _find_local(self) -> FormulaFacts:
        _, values, _, boundary, stratonovich = self._equation
        finder = FactFinder(self._whole, values, stratonovich=stratonovich, is_typed=self._is_typed, forms=self._forms)
        return finder.facts(boundary)

    def _find_global(self) -> GlobalFacts:
        return self._local.certified()

    def explain(self) -> str:
        if self._timeline:
            return explain_timeline(self._equation, self._timeline)
        return explain_formulas(self._equation, self._local)


class NamedModel(FormulaModel):
    """One of the catalogue, whose parameters are its fields."""

    _is_typed = False
    _formulas: ClassVar[tuple[str, str]]
    _ends: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    _boundary: ClassVar[Boundary] = None  # for whichever parameters let paths get there

    @once
    def _equation(self) -> Equation:
        fields = attrs.fields(type(self))  # type: ignore[arg-type]
        parameters = {field.name: getattr(self, field.name) for field in fields}
        return Equation(self._formulas, parameters, self._ends, self._boundary)
