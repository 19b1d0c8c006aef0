"""Cutting an equation where a formula changes its form or is undefined, and finding its domain from that.

On each piece, a switch is replaced by the branch that holds there.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rangeea_graph.errors import ModelError
from rangeea_graph.models.formulas.expression import ONE, Expr, X, as_typed, call, evaluate, number, substitute, uses
from rangeea_graph.models.formulas.gaps import is_removable
from rangeea_graph.models.formulas.guards import SWITCHES, Guard, guards_in
from rangeea_graph.models.formulas.restating import restated, typed_zeros
from rangeea_graph.models.local_facts import Domain, point_inside

UNDEFINED = call("log", number(-1))  # the drift of a piece on which no step can be taken
_MOST_PIECES = 1000
_LINE = -math.inf, math.inf


class Piece(NamedTuple):
    domain: Domain
    drift: Expr
    noise: Expr

    def restated(self, values: Mapping[str, float], domain: Domain, time: float | None = None) -> "Piece":
        return Piece(self.domain, *(restated(formula, values, domain, time) for formula in self[1:]))


class _Stretch(NamedTuple):
    """A piece that may need more cutting."""

    piece: Piece
    checked: frozenset[Guard] = frozenset()
    is_defined: bool = True


def with_branch(piece: Piece, switch: Expr, sign: float) -> Piece:
    first, last = switch.args[0], switch.args[-1]
    branch = {"abs": first * sign, "sign": number(sign), "max": first if sign > 0 else last}[switch.op]
    return Piece(piece.domain, *(substitute(formula, branch, switch) for formula in piece[1:]))


def _split(stretch: _Stretch, guard: Guard, values: Mapping[str, float], poles: set[float]) -> Iterator[_Stretch]:
    piece = stretch.piece
    places, (first, last) = typed_zeros(guard.part, values, piece.domain)
    poles.update(places if guard.is_pole else ())
    for part in itertools.pairwise(sorted({*piece.domain, *places, *((first, last) if guard.switch else ())})):
        value = evaluate(restated(guard.part, values), {**values, "x": point_inside(part)})
        cut, is_defined = piece._replace(domain=part), stretch.is_defined and not (guard.must_be_positive and value < 0)
        sign = sign_on(guard.part, values, part) if guard.switch else 0.0
        if guard.switch:
            cut = with_branch(cut, guard.switch, 1.0 if math.isnan(sign) else sign)
        is_unknown = math.isnan(sign) or (guard.switch and not first <= part[0] < last)
        if is_unknown or not is_defined:
            cut = cut._replace(drift=UNDEFINED)
        if is_unknown and cut.noise != piece.noise:  # a guessed branch could vanish where the noise does not
            cut = cut._replace(noise=ONE)
        yield _Stretch(cut, stretch.checked | {guard}, is_defined)


def sign_on(expression: Expr, values: Mapping[str, float], part: Domain) -> float:
    """Of a formula with no zero there. It is tried at many scales, as it may underflow or overflow at most.

    NaN if that shows no sign, unless the formula is 0 at all of them.
    """
    middle, ends = point_inside(part), [end for end in part if math.isfinite(end)] or [0.0]
    probes = (end + (middle - end) * 2.0**-power for power in range(0, 1000, 4) for end in ends)
    sign, expression = 0.0, restated(expression, values)
    for probe in (probe for probe in probes if part[0] < probe < part[1]):
        if abs(size := evaluate(expression, {**values, "x": probe})) > 0:
            return math.copysign(1.0, size)
        sign += size
    return sign


def _stretches(whole: Piece, values: Mapping[str, float], poles: set[float]) -> list[_Stretch]:
    """In order. `poles` gains the places between them at which the equation fails."""
    waiting, done = [_Stretch(Piece(whole.domain, *map(as_typed, whole[1:])))], []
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
    """Without switches, and as few as can be. Their formulas may need restating."""
    if not any(uses(formula, *SWITCHES) for formula in whole[1:]):
        return [whole]
    pieces = [stretch.piece for stretch in _stretches(whole, values, set())]
    runs = [list(run) for _, run in itertools.groupby(pieces, lambda piece: piece[1:])]
    return [run[0]._replace(domain=(run[0].domain[0], run[-1].domain[1])) for run in runs]


def natural_domains(drift: Expr, noise: Expr, values: Mapping[str, float]) -> list[Domain]:
    """The intervals on which both formulas are defined and the noise is not 0."""
    poles: set[float] = set()
    domains: list[Domain] = []
    before = None
    for piece, _, is_defined in _stretches(Piece(_LINE, drift, noise), values, poles):
        if is_defined:
            start = piece.domain[0]
            if before and _goes_on(before, piece, values, is_pole=start in poles):
                start = domains.pop()[0]
            domains.append((start, piece.domain[1]))
        before = piece if is_defined else None
    return domains


def _goes_on(below: Piece, above: Piece, values: Mapping[str, float], *, is_pole: bool) -> bool:
    """Whether the domain goes on where two pieces meet. Where the search for switches ended, it is taken to."""
    place = above.domain[0]
    if is_pole and not is_removable([*below[1:], *above[1:]], X, place, values):
        return False
    if UNDEFINED in (below.drift, above.drift):
        return True
    there = {**values, "x": place}
    drift, noise = (evaluate(formula, there) for formula in above.restated(values, _LINE)[1:])
    if is_pole and math.isnan(noise):  # beyond the gaps that are bridged
        return True
    return (is_pole or math.isfinite(drift)) and 0 < abs(noise) < math.inf
