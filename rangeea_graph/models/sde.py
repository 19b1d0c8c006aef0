"""A model from the formulas that a user types."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import attrs

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models.bounds.layout import Verdict
from rangeea_graph.models.ends import Boundary, boundary_of, check_choices
from rangeea_graph.models.formula_model import FormulaModel, parsed
from rangeea_graph.models.formulas.expression import constant_parts, evaluate
from rangeea_graph.models.formulas.parser import parameter_values, warn_of_unused
from rangeea_graph.models.formulas.pieces import Piece, natural_domains
from rangeea_graph.models.local_facts import Domain, domain_of, point_inside
from rangeea_graph.models.model import Equation
from rangeea_graph.models.piece_facts import failure
from rangeea_graph.support.arguments import checked

_LINE = -math.inf, math.inf
_MOST_LISTED = 6


def _formula(name: str, given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ArgumentError(
            f'{name} must be a formula in x, such as "x - x^3", but is {given!r}. For functions, use rg.models.Custom.'
        )
    return str(given)


def _params(name: str, given: Any) -> Mapping[str, float]:
    return MappingProxyType(parameter_values(given, "x"))


def _domain(name: str, given: Any) -> Domain | None:
    return None if given is None else domain_of(name, given)


def _as_typed(domain: Domain) -> str:
    return "domain=({}, {})".format(*(repr(end).removesuffix(".0") for end in domain))


@attrs.frozen(slots=False, repr=False)
class SDE(FormulaModel):
    """dX = drift dt + diffusion dW on `domain`, from formulas in x and the names in `params`.

    If `domain` is not given, it is the one interval on which both formulas are defined and the noise is not 0.
    `boundary` says what happens at its ends: `"reflect"`, `"absorb"`, or a pair for the lower and the upper end, with
    `None` for one that needs nothing. Where the noise vanishes, the equation mostly says that itself.

    All else is judged where paths go: one that reaches a pole or a wall with no `boundary`, or explodes, raises an
    error, and `explain()` lists such places beforehand. See docs/formulas.md and docs/boundaries.md.
    """

    drift: str = checked(_formula)
    diffusion: str = checked(_formula, default="1")
    params: Mapping[str, float] = checked(
        _params, default=None, kw_only=True, eq=lambda values: frozenset(values.items())
    )
    domain: Domain = checked(_domain, default=None, kw_only=True)
    boundary: Boundary = checked(boundary_of, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        drift, diffusion = parsed((self.drift, self.diffusion), tuple(self.params))
        if not all(math.isfinite(evaluate(part, self.params)) for part in constant_parts(drift)):
            raise failure(Verdict.NOT_SMOOTH, point_inside(self.domain or _LINE))
        self.__dict__["_given_domain"] = self.domain
        if self.domain is None:
            self.__dict__["domain"] = _LINE  # for the trial of the whole line
            self.__dict__["domain"] = found = self._natural_domain(Piece(_LINE, drift, diffusion))
            self.__dict__["_given_domain"] = found if found == _LINE else None  # other parameters may move its ends
        _ = self._local.block  # checks the noise on the whole domain
        if self.boundary is not None:
            check_choices(self.boundary, self._local.ends)
        warn_of_unused(self.params, self.drift, self.diffusion)

    def _natural_domain(self, whole: Piece) -> Domain:
        domains = natural_domains(whole.drift, whole.noise, self.params)
        gaps = [end for domain in domains for end in domain if math.isfinite(end)]
        has_noise = all(evaluate(whole.noise, {**self.params, "x": gap}) != 0 for gap in gaps)
        if gaps and has_noise and self._is_smooth_after_all(whole, gaps):
            return _LINE
        if len(domains) == 1:
            return domains[0]
        if not domains:
            raise ModelError(
                "There is no interval on which both formulas are defined and the noise is not 0: everywhere one is "
                "undefined, or the diffusion coefficient vanishes. Correct them."
            )
        nearest = sorted(sorted(domains, key=lambda domain: max(domain[0], -domain[1]))[:_MOST_LISTED])
        raise ModelError(
            f"The diffusion coefficient vanishes, or a formula is undefined, between {len(domains)} intervals. Choose "
            f"the one that holds your start: {' or '.join(map(_as_typed, nearest))}"
            + (", among others." if len(domains) > len(nearest) else ".")
        )

    def __repr__(self) -> str:
        params = f", params={dict(self.params)}" if self.params else ""
        domain = "" if self.domain == _LINE else f", domain={self.domain}"
        boundary = "" if self.boundary is None else f", boundary={self.boundary!r}"
        return f"SDE({self.drift!r}, {self.diffusion!r}{params}{domain}{boundary})"

    def __reduce__(self) -> tuple[Any, ...]:
        options = {"params": dict(self.params), "domain": self.__dict__["_given_domain"], "boundary": self.boundary}
        return functools.partial(SDE, **options), (self.drift, self.diffusion)

    @property
    def _equation(self) -> Equation:
        return Equation((self.drift, self.diffusion), dict(self.params), self.domain, self.boundary)

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, params={**self.params, **values}, domain=self.__dict__["_given_domain"])
