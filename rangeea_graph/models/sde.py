"""A model from the formulas that a user types."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import attrs

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models.bounds.layout import Verdict
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.ends import Boundary, End, boundary_of, check_choices
from rangeea_graph.models.fact_finder import FactFinder
from rangeea_graph.models.formula_model import FormulaModel
from rangeea_graph.models.formulas.expression import constant_parts, evaluate
from rangeea_graph.models.formulas.parser import parameter_values, warn_of_unused
from rangeea_graph.models.formulas.pieces import natural_domains
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.local_facts import Domain, domain_of, point_inside
from rangeea_graph.models.model import Equation
from rangeea_graph.models.piece_facts import failure
from rangeea_graph.models.timed.timeline import Timeline
from rangeea_graph.support.arguments import checked, flag

_LINE = -math.inf, math.inf
_MOST_LISTED = 6


def _formula(name: str, given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ArgumentError(
            f'{name} must be a formula in x, such as "x - x^3", but is {given!r}. For functions, use rg.models.Custom.'
        )
    return str(given)


def _params(name: str, given: Any) -> Mapping[str, Any]:
    return MappingProxyType(parameter_values(given, "x"))


def _domain(name: str, given: Any) -> Domain | None:
    return None if given is None else domain_of(name, given)


def _as_typed(domain: Domain) -> str:
    return "domain=({}, {})".format(*(repr(end).removesuffix(".0") for end in domain))


@attrs.frozen(slots=False, repr=False)
class SDE(FormulaModel):
    """dX = drift dt + diffusion dW on `domain`, from formulas in x, the time t, and the names in `params`.

    A parameter is a number, or a function of time as a `scipy.interpolate.PPoly`. With `stratonovich`, the equation is
    read in that sense, and else in Itô's.

    If `domain` is not given, it is the one interval on which both formulas are defined and the noise is not 0.
    `boundary` says what happens at its ends: `"reflect"`, `"absorb"`, or a pair for the lower and the upper end, with
    `None` for one that needs nothing. Where the noise vanishes, the equation mostly says that itself.

    All else is judged where paths go: one that reaches a pole or a wall with no `boundary`, or explodes, raises an
    error, and `explain()` lists such places beforehand. See docs/formulas.md, boundaries.md and time.md.
    """

    drift: str = checked(_formula)
    diffusion: str = checked(_formula, default="1")
    params: Mapping[str, Any] = checked(
        _params, default=None, kw_only=True, eq=lambda values: frozenset(values.items())
    )
    domain: Domain = checked(_domain, default=None, kw_only=True)
    boundary: Boundary = checked(boundary_of, default=None, kw_only=True)
    stratonovich: bool = checked(flag, default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self.__dict__["_given_domain"] = self.domain
        if self.domain is None:
            self.__dict__["domain"] = _LINE  # for the trial of the whole line
        timeline = self._timeline
        constants = [] if timeline else constant_parts(restated(self._whole.drift, self.params, self.domain))
        if not all(math.isfinite(evaluate(part, self.params)) for part in constants):
            raise failure(Verdict.NOT_SMOOTH, point_inside(self.domain))
        if self.__dict__["_given_domain"] is None:
            self.__dict__["domain"] = found = self._only_one(
                self._lasting_domains(timeline) if timeline else self._domains()
            )
            self.__dict__["_given_domain"] = found if found == _LINE else None  # other parameters may move its ends
            del self.__dict__["_timeline"]
        if not timeline:
            _ = self._local.block  # checks the noise on the whole domain
        if self.boundary is not None:  # with time, what an end can do is known only epoch by epoch
            lower, upper = (End(end, Fate.UNSAID if math.isfinite(end) else Fate.NEVER) for end in self.domain)
            check_choices(self.boundary, (lower, upper) if timeline else self._local.ends)
        warn_of_unused(self.params, self.drift, self.diffusion)

    def _domains(self) -> list[Domain]:
        whole = self._whole
        domains = natural_domains(whole.drift, whole.noise, self.params)
        gaps = [end for domain in domains for end in domain if math.isfinite(end)]
        has_noise = all(evaluate(whole.noise, {**self.params, "x": gap}) != 0 for gap in gaps)
        if (
            gaps
            and has_noise
            and FactFinder(whole, self.params, stratonovich=self.stratonovich).is_smooth_after_all(gaps)
        ):
            return [_LINE]
        return domains

    @staticmethod
    def _lasting_domains(timeline: Timeline) -> list[Domain]:
        """An end that moves is none of the domain's: a path that gets there raises an error."""
        first, *others = timeline.domains() or [[]]
        if all(other == first for other in others):
            return first
        hulls = [(domains[0][0], domains[-1][1]) for domains in (first, *others)]
        lower, upper = (
            ends[0] if len(set(ends)) == 1 else far for ends, far in zip(zip(*hulls, strict=True), _LINE, strict=True)
        )
        return [(lower, upper)]

    @staticmethod
    def _only_one(domains: list[Domain]) -> Domain:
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
        sense = ", stratonovich=True" if self.stratonovich else ""
        return f"SDE({self.drift!r}, {self.diffusion!r}{params}{domain}{boundary}{sense})"

    def __reduce__(self) -> tuple[Any, ...]:
        options = {"params": dict(self.params), "domain": self.__dict__["_given_domain"], "boundary": self.boundary}
        return functools.partial(SDE, **options, stratonovich=self.stratonovich), (self.drift, self.diffusion)

    @property
    def _equation(self) -> Equation:
        return Equation((self.drift, self.diffusion), dict(self.params), self.domain, self.boundary, self.stratonovich)

    def _with(self, values: dict[str, float]) -> Self:
        return attrs.evolve(self, params={**self.params, **values}, domain=self.__dict__["_given_domain"])
