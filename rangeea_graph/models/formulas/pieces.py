"""Cutting an equation where a formula changes its form or is undefined, and finding its domain from that.

A *switch* is an `abs`, `sign` or `max`. On each piece it is replaced by the branch that holds there.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rangeea_graph.errors import ModelError
from rangeea_graph.models.formulas.expression import Expr, call, evaluate, number, substitute
from rangeea_graph.models.formulas.functions import FUNCTIONS
from rangeea_graph.models.formulas.zeros import zeros
from rangeea_graph.models.local_facts import Domain, point_inside

UNDEFINED = call("log", number(-1))  # the drift of a piece on which no step can be taken
_MOST_PIECES = 1000


class Piece(NamedTuple):
    domain: Domain
    drift: Expr
    noise: Expr


class Guard(NamedTuple):
    """A part of a formula whose zeros matter."""

    part: Expr
    switch: Expr | None = None  # that changes its branch there
    is_pole: bool = False  # the equation fails there
    must_be_positive: bool = False


class _Stretch(NamedTuple):
    """A piece that may need more cutting."""

    piece: Piece
    checked: frozenset[Guard] = frozenset()
    is_defined: bool = True


def _own_guard(expression: Expr, values: Mapping[str, float]) -> Guard | None:
    op, args = expression.op, expression.args
    if op in ("abs", "sign", "max"):
        return Guard(args[0] - args[1] if op == "max" else args[0], expression)
    if op == "pow":
        exponent = math.nan if args[1].varies else evaluate(args[1], values)
        is_whole = exponent.is_integer()
        if args[0].varies and not (is_whole and exponent >= 0):
            return Guard(args[0], None, not exponent > 0, not is_whole)
    function = FUNCTIONS.get(op)
    if function and (part := function.needs_positive or function.pole_at):
        return Guard(part(args[0]), None, bool(function.pole_at), bool(function.needs_positive))
    return None


def guards_in(expression: Expr, values: Mapping[str, float]) -> Iterator[Guard]:
    """Innermost first, so that each part is smooth by the time its zeros are sought."""
    if expression.varies:
        for child in expression.children:
            yield from guards_in(child, values)
        if guard := _own_guard(expression, values):
            yield guard


@functools.lru_cache(4096)
def uses(expression: Expr, *ops: str) -> bool:
    return expression.varies and (expression.op in ops or any(uses(child, *ops) for child in expression.children))


def with_branch(piece: Piece, switch: Expr, sign: float) -> Piece:
    first, last = switch.args[0], switch.args[-1]
    branch = {"abs": first * sign, "sign": number(sign), "max": first if sign > 0 else last}[switch.op]
    return Piece(piece.domain, *(substitute(formula, branch, switch) for formula in piece[1:]))


def _split(stretch: _Stretch, guard: Guard, values: Mapping[str, float], poles: set[float]) -> Iterator[_Stretch]:
    piece = stretch.piece
    places, (first, last) = zeros(guard.part, values, piece.domain)
    poles.update(places if guard.is_pole else ())
    for part in itertools.pairwise(sorted({*piece.domain, *places, *((first, last) if guard.switch else ())})):
        value = evaluate(guard.part, {**values, "x": point_inside(part)})
        cut, is_defined = piece._replace(domain=part), stretch.is_defined and not (guard.must_be_positive and value < 0)
        sign = sign_on(guard.part, values, part) if guard.switch else 0.0
        if guard.switch:
            cut = with_branch(cut, guard.switch, 1.0 if math.isnan(sign) else sign)
        if not is_defined or math.isnan(sign) or (guard.switch and not first <= part[0] < last):
            cut = cut._replace(drift=UNDEFINED)
        yield _Stretch(cut, stretch.checked | {guard}, is_defined)


def sign_on(expression: Expr, values: Mapping[str, float], part: Domain) -> float:
    """Of a formula with no zero there. It is tried at many scales, as it may underflow or overflow at most.

    NaN if that shows no sign, unless the formula is 0 at all of them.
    """
    middle, ends = point_inside(part), [end for end in part if math.isfinite(end)] or [0.0]
    probes = (end + (middle - end) * 2.0**-power for power in range(0, 1000, 4) for end in ends)
    sign = 0.0
    for probe in (probe for probe in probes if part[0] < probe < part[1]):
        if abs(size := evaluate(expression, {**values, "x": probe})) > 0:
            return math.copysign(1.0, size)
        sign += size
    return sign


def _stretches(whole: Piece, values: Mapping[str, float], poles: set[float]) -> list[_Stretch]:
    """In order. `poles` gains the places between them at which the equation fails."""
    waiting, done = [_Stretch(whole)], []
    while waiting:
        stretch = waiting.pop()
        _, drift, noise = stretch.piece
        guards = itertools.chain(guards_in(noise, values), guards_in(drift, values), [Guard(noise, None, True)])
        if guard := next((guard for guard in guards if guard.switch or guard not in stretch.checked), None):
            waiting += reversed(list(_split(stretch, guard, values, poles)))
        else:
            has_noise = noise.varies or 0 < abs(evaluate(noise, values)) < math.inf
            done.append(stretch._replace(is_defined=stretch.is_defined and bool(has_noise)))
        if len(waiting) + len(done) > _MOST_PIECES:
            raise ModelError(f"The formulas change their form over {_MOST_PIECES:,} times. Give a narrower domain.")
    return done


def pieces_of(whole: Piece, values: Mapping[str, float]) -> list[Piece]:
    """Without switches, and as few as can be."""
    if not any(uses(formula, "abs", "sign", "max") for formula in whole[1:]):
        return [whole]
    pieces = [stretch.piece for stretch in _stretches(whole, values, set())]
    runs = [list(run) for _, run in itertools.groupby(pieces, lambda piece: piece[1:])]
    return [run[0]._replace(domain=(run[0].domain[0], run[-1].domain[1])) for run in runs]


def natural_domains(drift: Expr, noise: Expr, values: Mapping[str, float]) -> list[Domain]:
    """The intervals on which both formulas are defined and the noise is not 0."""
    poles: set[float] = set()
    domains: list[Domain] = []
    for piece, _, is_defined in _stretches(Piece((-math.inf, math.inf), drift, noise), values, poles):
        if is_defined:
            start, there = piece.domain[0], {**values, "x": piece.domain[0]}
            goes_on = domains and domains[-1][1] == start and start not in poles
            if goes_on and math.isfinite(evaluate(drift, there)) and not _vanishes(noise, there):
                start = domains.pop()[0]
            domains.append((start, piece.domain[1]))
    return domains


def _vanishes(noise: Expr, there: Mapping[str, float]) -> bool:
    """Or is undefined. Where it jumps through 0, as a sign does, its size is what counts."""
    return not (abs(evaluate(noise, there)) < math.inf and (evaluate(noise, there) or uses(noise, "sign")))
