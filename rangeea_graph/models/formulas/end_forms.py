"""How an equation behaves at an end of a piece, at a finite unit distance y.

The inward drift is (δ - 1) / 2y + θ + g, with g = 0 at the end. A rough process stands in for the first two terms. What
is left is the *height* G = ∫g dy and the *potential* V = ψ - (δ - 1)(δ - 3) / 8y² - θ² / 2. Their terms cancel toward
the end, so they are held as series.

Below dimension 1, g may have a term κ y^(1 - δ). It leaves V bounded, but gives the weight a factor exp(-κℓ), where ℓ
is the local time at the end. κ is the *elasticity*.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.series import (
    CANCELLED,
    WHOLE,
    Expander,
    Made,
    Series,
    compare,
    integral,
    leading,
    order,
    plus,
    power,
    slope,
    times,
    within_widest,
    without,
)
from rangeea_graph.support.arguments import Floats

WIDEST = 2.0**30


class LeadingTerms(NamedTuple):
    """At a distance d from an end, the noise goes like d^γ and the drift like d^β. Exponents are as in a series."""

    noise_order: int  # γ
    drift_order: int  # β
    push: float  # twice the inward drift's coefficient, over the square of the noise's; in any unit if β = 2γ - 1

    @property
    def drift_rank(self) -> int:
        """1 if the drift outweighs the noise near the end, 0 if they are of one order, and -1 if it has no say."""
        return compare(2 * self.noise_order - WHOLE, self.drift_order)

    @property
    def dimension(self) -> float:
        """δ, for γ < 1. It is infinite if the unit drift is steeper than 1 / y."""
        if self.drift_rank > 0:
            return math.copysign(math.inf, self.push)
        own, push = (WHOLE - 2 * self.noise_order) / WHOLE, 0.0 if self.drift_rank else self.push
        rest = (WHOLE - self.noise_order) / WHOLE
        dimension = (own + push) / rest
        is_whole = abs(dimension - round(dimension)) <= CANCELLED * (abs(own) + abs(push)) / rest
        return float(round(dimension)) if is_whole else dimension


class EndForm(NamedTuple):
    dimension: float  # δ
    drift: float  # θ
    elasticity: float  # κ
    noise_order: float  # the noise goes like the distance to this power
    is_tame: bool  # V is bounded, so that the rough process can stand in
    is_regular: bool  # the formulas themselves are bounded
    radius: float
    terms: Floats  # a row for each exponent, with it and the coefficients of y, V and G

    def distance_at(self, distance: float) -> float:
        """In unit coordinates, for the user's."""
        return float(self.terms[:, 1] @ (distance / self.radius) ** self.terms[:, 0])

    def against(self, drift: float) -> "EndForm":
        """With V and G for another θ."""
        terms = self.terms.copy()
        terms[0, 2] += (self.drift**2 - drift**2) / 2
        terms[:, 3] += (self.drift - drift) * terms[:, 1]
        return self._replace(drift=drift, terms=terms)

    def attach(self, end: NDArray[np.void]) -> None:
        """To a block's END record, which is valid while this form lives."""
        end["terms"], end["count"] = self.terms.ctypes.data, len(self.terms)
        end["radius"], end["reach"] = self.radius, self.distance_at(self.radius)


def _from_series(
    piece: Piece,
    inward: float,
    values: Mapping[str, float],
    share: float,
    make: Callable[[Series, Series, float], Made],
) -> Made | None:
    """`make` takes the drift and the noise of u, and the radius, which is at most this share of the piece."""
    end, width = piece.domain[inward < 0], piece.domain[1] - piece.domain[0]

    def within(radius: float) -> Made:
        expand = Expander(end, inward * radius, values)
        drift, noise = expand.checked(piece.drift), expand.checked(piece.noise)
        return make(times(drift, inward / radius), times(noise, math.copysign(1 / radius, leading(noise))), radius)

    return within_widest(within, min(share * width, WIDEST * max(1.0, abs(end))))


def leading_terms(piece: Piece, inward: float, values: Mapping[str, float]) -> LeadingTerms | None:
    """None if there is no series."""
    return _from_series(piece, inward, values, 2.0**-10, lambda drift, noise, _: _leading_terms(drift, noise))


def end_form(piece: Piece, inward: float, values: Mapping[str, float]) -> EndForm | None:
    """None if there is no series, or the end is infinitely far in unit coordinates."""
    return _from_series(piece, inward, values, 0.5, _form)


def _leading_terms(drift: Series, noise: Series) -> LeadingTerms:
    return LeadingTerms(order(noise), order(drift), 2 * leading(drift) / leading(noise) / leading(noise))


def _form(drift: Series, noise: Series, radius: float) -> EndForm:
    stretch = power(noise, -1.0)
    distance, dimension = integral(stretch), _leading_terms(drift, noise).dimension
    alpha = plus(times(drift, stretch), times(slope(noise), -0.5))
    nearness = times(power(distance, -1.0), 0.5 * (dimension - 1) if math.isfinite(dimension) else 0.0)
    rest = without(plus(alpha, times(nearness, -1.0)), -order(distance))
    constant, elasticity = rest.get(0, 0.0), 0.0
    potential = plus(
        times(plus(times(rest, rest), times(slope(rest), noise), {0: -constant * constant}), 0.5), times(rest, nearness)
    )
    if 0 < dimension < 1 and not compare(order(rest), round((1 - dimension) * order(distance))):
        elasticity = leading(rest) / leading(distance) ** (1 - dimension)
        potential = without(potential, order(rest) - order(distance))  # it cancels
    is_tame = order(rest) >= 0 and order(potential) >= 0
    height = integral(times(without(rest, 0), stretch)) if is_tame else {}
    columns = distance, potential if is_tame else {}, height
    terms = np.array([[p / WHOLE, *(column.get(p, 0.0) for column in columns)] for p in sorted({0}.union(*columns))])
    is_regular = is_tame and dimension == 1 and order(noise) == 0
    return EndForm(dimension, constant, elasticity, order(noise) / WHOLE, is_tame, is_regular, radius, terms)
