"""Cutting an equation's time into epochs, one at a time, as paths get to them."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models.ends import Boundary
from rangeea_graph.models.fact_finder import FactFinder
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.curves import Curve, Value, curves_in, with_tables
from rangeea_graph.models.formulas.expression import T, X, evaluate, parameter, substitute, table, uses
from rangeea_graph.models.formulas.gaps import is_removable
from rangeea_graph.models.formulas.guards import Guard, guards_in
from rangeea_graph.models.formulas.pieces import Piece, natural_domains, sign_on, with_branch
from rangeea_graph.models.formulas.restating import restated, typed_zeros
from rangeea_graph.models.formulas.separation import Stills, separated
from rangeea_graph.models.formulas.zeros import are_close
from rangeea_graph.models.local_facts import Domain
from rangeea_graph.models.timed.epochs import Epoch, FrozenEpoch, MovingEpoch, reference_time
from rangeea_graph.support.arguments import TIME_ROUNDING

_REMEMBERED = 1 << 13  # epochs
_PROBES = 6.18e-4, 0.382, 0.854, 2.618, 17.94, 321.9, 1e4 + 0.618, -0.618  # times that are unlikely to be special


class Timeline:
    def __init__(self, whole: Piece, values: Mapping[str, Value], boundary: Boundary, *, stratonovich: bool) -> None:
        if "t" in values:
            raise ArgumentError("A parameter cannot be called t in an equation with curves, where t is the time.")
        self.whole, self.values, self.boundary, self.stratonovich = whole, values, boundary, stratonovich
        self.curves = curves_in(values)
        slopes = [curve.derivative() for name, curve in self.curves.items() if name in whole.noise.parameters]
        jumps = [curve.jump_times() for curve in (*self.curves.values(), *slopes)]  # α has the noise's slope in it
        self.breaks = np.unique(np.concatenate([np.empty(0), *jumps]))
        self.first = max((curve.first for curve in self.curves.values()), default=-math.inf)
        self.last = min((curve.last for curve in self.curves.values()), default=math.inf)
        self.epoch = functools.lru_cache(_REMEMBERED)(self._epoch)
        self._frozen = functools.lru_cache(_REMEMBERED)(self._frozen_facts)

    def check_covers(self, *times: float) -> None:
        for name, curve in self.curves.items():
            curve.check_covers(name, *times)

    def probes(self) -> Iterator[float]:
        """A few times at which to look at the equation before a law has said when it starts."""
        if self.curves:
            return (self.first + share % 1 * (self.last - self.first) for share in _PROBES)
        return iter(_PROBES)

    def domains(self) -> list[list[Domain]]:
        """The natural ones, at each of a few times at which there are any."""
        stills, values = Stills(), with_tables(self.values, is_guarded=True)
        drift, noise = map(stills.still, self.whole.restated(values, self.whole.domain)[1:])
        snapshots = (stills.values(values, time) for time in self.probes())
        found = (natural_domains(drift, noise, known) for known in snapshots if math.isfinite(sum(known.values())))
        return list(itertools.islice(filter(None, found), 3))

    def _epoch(self, since: float, is_last: bool) -> Epoch:
        """The one that starts at this time.

        If it `is_last` in a bridge, it has stages in any case, and takes in a T that is past its end by rounding.
        """
        self.check_covers(since)
        after = int(np.searchsorted(self.breaks, since, "right"))
        # A path may go on past a curve's end, but only by rounding: its law has checked that.
        until = float(self.breaks[after]) if after < len(self.breaks) else math.inf
        whole, numbers = self.whole, dict(self.values)
        for name, curve in self.curves.items():
            numbers[name] = curve.between(since, until)
            if not isinstance(numbers[name], Curve):
                whole = Piece(whole.domain, *(substitute(part, parameter(name), table(name, T)) for part in whole[1:]))
        values = with_tables(numbers, is_guarded=False)
        whole, until, failure = self._cut(whole, values, since, until)
        if is_last or T in whole.drift.variables | whole.noise.variables:
            reference = reference_time(since, min(until, self.last))
            until += 2 * TIME_ROUNDING * abs(until) if is_last and not failure else 0.0
            whole = whole.restated(values, whole.domain, reference)
            return MovingEpoch(since, until, failure, whole, values, self.boundary, self.stratonovich, reference)
        used = whole.drift.parameters | whole.noise.parameters
        try:
            return FrozenEpoch(since, until, failure, self._frozen(whole, *sorted((n, values[n]) for n in used)))
        except ModelError as error:
            raise ModelError(f"From t = {since:.6g} on, the equation cannot be simulated. {error}") from None

    def _frozen_facts(self, whole: Piece, *values: tuple[str, float]) -> FormulaFacts:
        facts = FactFinder(whole, dict(values), stratonovich=self.stratonovich).facts(self.boundary)
        _ = facts.block  # checks the noise
        return facts

    def _cut(self, whole: Piece, values: Mapping[str, float], since: float, until: float) -> tuple[Piece, float, str]:
        """The branches that hold just after `since`, for how long they do, and why no path gets to that time."""
        checked: set[Guard] = set()
        poles: set[float] = set()
        while guard := next((guard for guard in _guards_in_time(whole, values) if guard not in checked), None):
            part = substitute(guard.part, X, T)
            places, (_, searched) = typed_zeros(part, values, (since, min(until, self.last)), are_times=True)
            if guard.is_pole and (places or evaluate(part, {**values, "x": until}) == 0):
                poles.add(places[0] if places else until)
            until = min([until, *places, *([searched] if searched < self.last else [])])
            sign = sign_on(part, values, (since, min(until, self.last))) if guard.switch else 0.0
            if math.isnan(sign) or not since < until:
                raise ModelError(f"A coefficient is undefined at t = {since:.6g}, or overflows. Use a shorter T.")
            if guard.switch:
                whole = with_branch(whole, guard.switch, sign)
            else:
                checked.add(guard)
        whole, until = _with_exact_roots(whole, values, since, until, poles)
        is_pole = until in poles and not is_removable(whole[1:], T, until, values)
        failures = {until: "a coefficient is undefined"} if is_pole else {}
        terms = separated(whole.noise, {**values, "t": reference_time(since, min(until, self.last))})
        if terms and len(terms) == 1 and (size := substitute(terms[0][0], X, T)).varies:
            last = min(until, self.last)
            places, (_, searched) = typed_zeros(size, values, (since, last), are_times=True)
            if places or (last < math.inf and evaluate(restated(size, values), {**values, "x": last}) == 0):
                until = places[0] if places else last
                failures[until] = "the noise vanishes, which it may do only at the start"
            until = min(until, searched) if since < searched < last else until
        return whole, until, failures.get(until, "")


def _with_exact_roots(
    whole: Piece, values: Mapping[str, float], since: float, until: float, poles: set[float]
) -> tuple[Piece, float]:
    """With sqrt(3*t - 0.3) as sqrt(3*(t - 0.1)), which rounding cannot make undefined at an end of the epoch.

    An epoch that ends so takes in the short decimal that was most likely meant.
    """
    for guard in list(_guards_in_time(whole, values)):
        if guard.must_be_positive and not uses(guard.part, "table") and not (slope := derivative(guard.part, T)).varies:
            start, rise = (evaluate(part, {**values, "t": 0.0}) for part in (guard.part, slope))
            root = -start / rise if rise else math.nan
            if are_close(root, until) and until not in poles and are_close(until, short := float(f"{until:.12g}")):
                until = max(until, short)
            for end in (end for end in (since, until) if end and are_close(root, end)):
                exact = slope * (T - end)
                whole = Piece(whole.domain, *(substitute(formula, exact, guard.part) for formula in whole[1:]))
    return whole, until


def _guards_in_time(whole: Piece, values: Mapping[str, float]) -> Iterator[Guard]:
    guards = itertools.chain(guards_in(whole.noise, values), guards_in(whole.drift, values))
    return (guard for guard in guards if guard.part.variables == {T})
