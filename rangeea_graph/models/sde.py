"""A model from the formulas that a user types."""

import functools
import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, Self

import attrs

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.block_model import domain_of
from rangeea_graph.models.bounds.certify import NOISE_VANISHES
from rangeea_graph.models.formula_model import FormulaModel, failure
from rangeea_graph.models.formulas.derivation import unit_forms
from rangeea_graph.models.formulas.expression import Expr, evaluate
from rangeea_graph.models.formulas.parser import parameter_values, parse, warn_of_unused
from rangeea_graph.models.formulas.unit_form import UnitForm
from rangeea_graph.support.arguments import checked


def _formula(name: str, given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ArgumentError(
            f'{name} must be a formula in x, such as "x - x^3", but is {given!r}. For functions, use rg.models.Custom.'
        )
    return str(given)


def _params(name: str, given: Any) -> Mapping[str, float]:
    return MappingProxyType(parameter_values(given, "x"))


@functools.lru_cache(256)
def _parsed(argument: str, text: str, names: tuple[str, ...]) -> Expr:
    return parse(argument, text, names)


@attrs.frozen(slots=False, repr=False)
class SDE(FormulaModel):
    """dX = drift dt + diffusion dW on `domain`, from formulas in x and the names in `params`.

    The Lamperti map, the potential and their bounds are derived and certified here, or the equation is refused
    with the reason. See docs/formulas.md.
    """

    drift: str = checked(_formula)
    diffusion: str = checked(_formula, default="1")
    params: Mapping[str, float] = checked(
        _params, default=None, kw_only=True, eq=lambda values: frozenset(values.items())
    )
    domain: tuple[float, float] = checked(domain_of, default=(-math.inf, math.inf), kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        warn_of_unused(self.params, self.drift, self.diffusion)

    def __repr__(self) -> str:
        params = f", params={dict(self.params)}" if self.params else ""
        domain = "" if self.domain == (-math.inf, math.inf) else f", domain={self.domain}"
        return f"SDE({self.drift!r}, {self.diffusion!r}{params}{domain})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(SDE, params=dict(self.params), domain=self.domain), (self.drift, self.diffusion)

    def _forms(self) -> Iterator[UnitForm]:
        drift, diffusion = (_parsed(name, getattr(self, name), tuple(self.params)) for name in ("drift", "diffusion"))
        if not abs(evaluate(diffusion, {**self.params, "x": self._inside})) > 0:
            raise failure(NOISE_VANISHES, self._inside)
        return unit_forms(drift, diffusion, self.domain, self._inside, self.params)

    def _formulas(self) -> tuple[str, str]:
        return self.drift, self.diffusion

    @property
    def _domain(self) -> tuple[float, float]:
        return self.domain

    @property
    def _values(self) -> dict[str, float]:
        return dict(self.params)

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, params={**self.params, **values})
