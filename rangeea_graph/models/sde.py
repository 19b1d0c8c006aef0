"""A model from the formulas that a user types."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import attrs

from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.bounds.layout import Verdict
from rangeea_graph.models.formula_facts import failure
from rangeea_graph.models.formula_model import FormulaModel
from rangeea_graph.models.formulas.expression import constant_parts, evaluate
from rangeea_graph.models.formulas.parser import parameter_values, warn_of_unused
from rangeea_graph.models.local_facts import domain_of, point_inside
from rangeea_graph.models.model import Equation
from rangeea_graph.support.arguments import checked


def _formula(name: str, given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ArgumentError(
            f'{name} must be a formula in x, such as "x - x^3", but is {given!r}. For functions, use rg.models.Custom.'
        )
    return str(given)


def _params(name: str, given: Any) -> Mapping[str, float]:
    return MappingProxyType(parameter_values(given, "x"))


@attrs.frozen(slots=False, repr=False)
class SDE(FormulaModel):
    """dX = drift dt + diffusion dW on `domain`, from formulas in x and the names in `params`.

    The noise must not vanish on the domain. All else is judged where paths go: one that reaches a wall or a pole, or
    explodes, raises an error, and `explain()` lists such places beforehand. See docs/formulas.md.
    """

    drift: str = checked(_formula)
    diffusion: str = checked(_formula, default="1")
    params: Mapping[str, float] = checked(
        _params, default=None, kw_only=True, eq=lambda values: frozenset(values.items())
    )
    domain: tuple[float, float] = checked(domain_of, default=(-math.inf, math.inf), kw_only=True)

    def __attrs_post_init__(self) -> None:
        (drift, diffusion), inside = self._expressions, point_inside(self.domain)
        if not 0 < abs(evaluate(diffusion, {**self.params, "x": inside})) < math.inf:
            raise failure(Verdict.NOISE_VANISHES, inside)
        if not all(math.isfinite(evaluate(part, self.params)) for part in constant_parts(drift)):
            raise failure(Verdict.NOT_SMOOTH, inside)
        _ = self._local.block  # checks the noise on the whole domain
        warn_of_unused(self.params, self.drift, self.diffusion)

    def __repr__(self) -> str:
        params = f", params={dict(self.params)}" if self.params else ""
        domain = "" if self.domain == (-math.inf, math.inf) else f", domain={self.domain}"
        return f"SDE({self.drift!r}, {self.diffusion!r}{params}{domain})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(SDE, params=dict(self.params), domain=self.domain), (self.drift, self.diffusion)

    @property
    def _equation(self) -> Equation:
        return Equation((self.drift, self.diffusion), dict(self.params), self.domain)

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, params={**self.params, **values})
