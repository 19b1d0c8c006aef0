"""The map to unit noise during an epoch: a fixed part x → z, and a frame z → y that moves in time.

The frame is pinned at an *anchor*: the nearest boundary or kink, which then stands still, or else a place near the
path, which keeps y small. Any anchor gives the same law.
"""

import abc
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rangeea_graph.errors import ModelError
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.fact_finder import FactFinder
from rangeea_graph.models.formula_facts import FormulaFacts
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.curves import Table
from rangeea_graph.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    T,
    X,
    add,
    as_typed,
    as_used,
    call,
    evaluate,
    number,
    parameter,
    sign_of,
    substitute,
    table,
    uses,
)
from rangeea_graph.models.formulas.pieces import Piece, natural_domains, pieces_of
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.formulas.separation import Stills, separated, termwise, tidy
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.local_facts import Domain, point_inside
from rangeea_graph.models.timed.fields import Y
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.caching import once

_GRID = 8.0  # between anchors that are no boundary or kink, in units of s
_TAYLOR_TERMS = 3
Aims = tuple[Floats, Floats] | None  # the times and values that paths are bound for


class Movement(NamedTuple):
    """A frame, as formulas in t and y. In `forward`, x stands for z."""

    forward: Expr
    backward: Expr
    slip: Expr  # ∂y/∂t at a fixed x, but for the term -velocity / size
    size: Expr  # the noise over the `noise` of the map's pieces
    values: Mapping[str, float]  # of the parameters that it brings
    is_pinned: bool = True  # y = 0 is the anchor at all times
    is_claimed: bool = False  # it rests on sympy's word
    velocity: Expr = ZERO  # of y = 0, in z


NO_MOVEMENT = Movement(X, Y, ZERO, ONE, {}, is_pinned=False)


@functools.lru_cache(256)
def _fixed_part(domain: Domain, noise: Expr, *values: tuple[str, float]) -> FormulaFacts:
    facts = FactFinder(Piece(domain, ZERO, noise), dict(values)).facts(None)
    _ = facts.block  # checks the noise
    return facts


class Map:
    """As it is, for noise that is free of time. `values` give t a time at which signs are read off."""

    description = "only its drift changes"

    def __init__(self, whole: Piece, fixed_noise: Expr, values: Mapping[str, float]) -> None:
        used = sorted((name, values[name]) for name in fixed_noise.parameters)
        self.base, stills = _fixed_part(whole.domain, fixed_noise, *used), Stills()
        self.values = {**values, "@x": Table(natives.to_user, natives.user_bound, self.base.address, self.base)}
        still = Piece(whole.domain, *map(stills.still, whole[1:]))
        self.pieces = [
            Piece(piece.domain, *map(stills.moving, piece[1:])).restated(values, whole.domain, values["t"])
            for piece in pieces_of(still, stills.values(values, values["t"]))
        ]
        joins = self.base.to_unit(np.array([piece.domain[0] for piece in self.pieces[1:]]))
        lowest, highest = self.base.unit_domain
        self.cuts = np.array([lowest, *joins, highest])  # the pieces' ends, as z
        self.places = self.cuts[np.isfinite(self.cuts)]  # that a frame may be pinned at

    def noise_on(self, piece: Piece, anchor: float | None) -> Expr:
        """Its size, but for a movement's factor."""
        return piece.noise * sign_of(substitute(piece.noise, number(point_inside(piece.domain))), self.values)

    def whole_piece(self, row: int) -> Piece:
        """With all of its noise, of which `pieces` have only the part that the fixed map takes."""
        return self.pieces[row]

    def value_on(self, piece: Piece, fixed: Expr) -> Expr:
        """The user's value, for this z."""
        row = int(np.searchsorted(self.base.block["upper"], point_inside(piece.domain)))
        block, form = self.base.block[row], self.base.pieces[row].chosen[0].form
        if form.to_user is None or not block["functions"]["to_user"]:
            return table("@x", fixed)
        return substitute(form.to_user, fixed - float(block["shift"]))

    def movement(self, anchor: float | None, quiet: float, lag: float) -> Movement:
        return NO_MOVEMENT

    def quiet_length(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def anchors(self, times: Floats, values: Floats, aims: Aims) -> Floats:
        return np.full(len(values), math.nan)

    def anchors_around(self, time: float, value: float) -> list[float | None]:
        return [None]


class _MovingMap(Map, abc.ABC):
    @abc.abstractmethod
    def _free_anchors(self, times: Floats, fixed: Floats) -> Floats:
        """If there is no boundary and no kink."""

    def anchors(self, times: Floats, values: Floats, aims: Aims) -> Floats:
        if not len(self.places):
            times, values = aims or (times, values)
            return self._free_anchors(times, self.base.to_unit(values))
        between = self.places[:-1] + 0.5 * np.diff(self.places)
        return self.places[np.searchsorted(between, self.base.to_unit(values))]

    def anchors_around(self, time: float, value: float) -> list[float | None]:
        if not len(self.places):
            return self.anchors(np.array([time]), np.array([value]), None).tolist()
        above = int(np.searchsorted(self.places, fixed := self.base.to_unit(np.array(value))))
        return sorted(self.places[max(above - 1, 0) : above + 1].tolist(), key=lambda place: abs(place - fixed))


class SeparableMap(_MovingMap):
    """For the noise s(t) σ(x): z = ∫ dx/σ and y = (z - m) / s."""

    description = "its noise is a product s(t) σ(x)"

    def __init__(self, whole: Piece, size: Expr, values: Mapping[str, float], since: float) -> None:
        super().__init__(whole, whole.noise, values)
        self._size, self._since = as_used(size) * sign_of(size, values), since  # so that it cancels in s'/s
        if not evaluate(self._size, values) > 0:
            raise ModelError(f"The noise vanishes just after t = {since:.6g}. It may do so only at the start itself.")

    def whole_piece(self, row: int) -> Piece:
        return self.pieces[row]._replace(noise=self._size * self.pieces[row].noise)

    @once
    def _sizes(self) -> Surface:
        return Surface(self._size, self.values)

    def _free_anchors(self, times: Floats, fixed: Floats) -> Floats:
        spacing = 2.0 ** np.round(np.log2(_GRID * np.maximum(self._sizes(times), 1e-300)))
        return np.where(abs(fixed) < 2.0**52 * spacing, np.round(fixed / spacing) * spacing + 0.0, fixed)

    def movement(self, anchor: float | None, quiet: float, lag: float) -> Movement:
        assert anchor is not None
        centre, size, values = parameter("@m0"), self._size, {"@m0": anchor}
        if quiet:
            slopes = [0.0] * _TAYLOR_TERMS if anchor in self.places else self._flow(anchor)
            values |= {f"@m{k}": slope / math.factorial(k) for k, slope in enumerate(slopes, start=1)}
            centre += add(*(parameter(f"@m{k}") * (T - parameter("@t0")) ** k for k in range(1, _TAYLOR_TERMS + 1)))
            # s is read a few ulps late, and raised by what moves a path by less than an ulp. See docs/time.md.
            size = substitute(size, T + parameter("@late"), T) + parameter("@least")
            values |= {"@t0": self._since, "@late": max(2.0**-50 * quiet, 2.0**-40 * (abs(self._since) + abs(lag)))}
            values["@least"] = 2.0**-52 * (abs(anchor) + abs(slopes[0]) * quiet + 1e-100) / math.sqrt(quiet)
        slip, is_pinned = -Y * termwise(derivative(size, T), size**-1), not quiet or anchor in self.places
        return Movement(
            (X - centre) / size, centre + size * Y, slip, size, values, is_pinned, False, derivative(centre, T)
        )

    def quiet_length(self, values: Floats) -> Floats:
        if not evaluate(self._size, {**self.values, "t": self._since}) < 0.25 * evaluate(self._size, self.values):
            return np.zeros(len(values))
        distinct, positions = np.unique(values, return_inverse=True)
        rates = [self._at_start(derivative(self._piece_at(value).drift), value) for value in distinct.tolist()]
        return 0.25 / np.maximum(np.abs(rates), 1.0)[positions]

    def _piece_at(self, value: float) -> Piece:
        return next(piece for piece in self.pieces if value <= piece.domain[1])

    def _at_start(self, formula: Expr, value: float) -> float:
        found = evaluate(formula, {**self.values, "t": self._since, "x": value})
        return found if math.isfinite(found) else 0.0

    def _flow(self, fixed: float) -> list[float]:
        """The first derivatives of z along the drift alone. While the noise is tiny, a path stays close to that."""
        value = float(self.base.to_user(np.array(fixed)))
        piece = self._piece_at(value)
        formulas = [piece.drift / self.noise_on(piece, None)]
        while len(formulas) < _TAYLOR_TERMS:
            formulas.append(derivative(formulas[-1], T) + piece.drift * derivative(formulas[-1]))
        return [self._at_start(formula, value) for formula in formulas]


class GeneralMap(_MovingMap):
    """For other noise: z = x, and the frame is the whole Lamperti map, in closed form."""

    description = "its noise is no product s(t) σ(x), so its Lamperti map must have a closed form"

    def __init__(self, whole: Piece, values: Mapping[str, float]) -> None:
        super().__init__(whole, ONE, values)
        self._noise, self._stills = whole.noise, Stills()
        self._still = self._stills.still(whole.noise)
        self._still_values = self._stills.values(values, values["t"])
        if uses(self._still, "abs", "sign", "max"):
            raise self._refusal()
        is_regular = [0 < abs(evaluate(whole.noise, {**values, "x": place})) < math.inf for place in self.places]
        self.places = self.places[np.array(is_regular, bool)]

    def whole_piece(self, row: int) -> Piece:
        return self.pieces[row]._replace(noise=self._noise)

    def _refusal(self) -> ModelError:
        return ModelError(
            f"The diffusion coefficient {self._noise} is no product s(t)*g(x), and no closed form was found for its "
            "Lamperti map ∫ dx / diffusion. Write it as such a product, or let it change by a step function of t."
        )

    def noise_on(self, piece: Piece, anchor: float | None) -> Expr:
        assert anchor is not None
        return self._noise * sign_of(substitute(self._noise, number(anchor)), self.values)

    def _free_anchors(self, times: Floats, fixed: Floats) -> Floats:
        """A point of the same interval between zeros of the noise, which decides the map's branch."""
        lower, upper = self.base.domain
        spans = [
            (max(low, lower), min(high, upper)) for low, high in natural_domains(ZERO, self._still, self._still_values)
        ]
        if not (spans := [(low, high) for low, high in spans if low < high]):
            raise self._refusal()
        return np.array(list(map(point_inside, spans)))[np.searchsorted([high for _, high in spans[:-1]], fixed)]

    def movement(self, anchor: float | None, quiet: float, lag: float) -> Movement:
        from rangeea_graph.models.formulas.lamperti import closed_map  # importing sympy takes half a second

        assert anchor is not None
        sign = sign_of(substitute(self._still, number(anchor)), self._still_values)
        if not (found := closed_map(self._still * sign, anchor, self._still_values)):
            raise self._refusal()
        forward, backward = (tidy(self._stills.moving(formula)) for formula in found)
        offset = substitute(forward, number(anchor)) if anchor in self.places else ZERO
        backward = substitute(backward, Y + offset)
        slip = termwise(derivative(backward, T), -((self._noise * sign) ** -1))
        return Movement(forward - offset, backward, slip, ONE, {}, anchor in self.places, is_claimed=True)


def defect_of(movement: Movement, noise: Expr) -> Expr:
    """How far the frame is from having ∂x/∂y = σ, and an inverse."""
    stretch, round_trip = derivative(movement.backward, Y) / noise - 1, (movement.forward - Y) / (Y**2 + 1) ** 0.5
    return call("abs", stretch) + call("abs", round_trip)


def map_of(whole: Piece, values: Mapping[str, float], since: float) -> Map:
    if T not in whole.noise.variables:
        return Map(whole, whole.noise, values)
    terms = separated(as_typed(whole.noise), values)  # saved paths rely on which factor takes the constants
    if terms and len(terms) == 1:
        size, shape = (restated(part, values, whole.domain, values["t"]) for part in terms[0])
        return SeparableMap(whole._replace(noise=shape), size, values, since)
    return GeneralMap(whole, values)
