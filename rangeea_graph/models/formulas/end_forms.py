"""How an equation behaves at an end of a piece, at a finite unit distance y.

The inward drift is (δ - 1) / 2y + θ + g, with g = 0 at the end. A rough process stands in for the first two terms. What
is left is the *height* G = ∫g dy and the *potential* V = ψ - (δ - 1)(δ - 3) / 8y² - θ² / 2. Their terms cancel toward
the end, so they are held as series.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangeea_graph.models.formulas.expression import evaluate
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.series import (
    WHOLE,
    Expander,
    Series,
    integral,
    leading,
    order,
    plus,
    power,
    slope,
    times,
    within_widest,
)
from rangeea_graph.support.arguments import Floats

WIDEST = 2.0**30


class EndForm(NamedTuple):
    dimension: float  # δ; infinite if the drift is steeper than 1 / y
    drift: float  # θ
    noise_order: float  # the noise goes like the distance to this power
    pushes_inward: bool  # the user's drift does, and does not vanish there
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


def end_form(piece: Piece, inward: float, values: Mapping[str, float]) -> EndForm | None:
    """None if there is no series, or the end is infinitely far in unit coordinates."""
    end, width = piece.domain[inward < 0], piece.domain[1] - piece.domain[0]

    def form_within(radius: float) -> EndForm:
        expand = Expander(end, inward * radius, values)
        return _form(times(expand.checked(piece.drift), inward / radius), expand.checked(piece.noise), radius)

    return within_widest(form_within, min(0.5 * width, WIDEST * max(1.0, abs(end))))


def drives_to_end(piece: Piece, inward: float, values: Mapping[str, float]) -> bool:
    """Whether the drift alone may take a path to a finite end in a finite time.

    It cannot if it points inward, or is at most of the order of the distance d. Without a series, d log d is allowed.
    """
    end, radius = piece.domain[inward < 0], min(0.5 * (piece.domain[1] - piece.domain[0]), 1.0)
    drift = within_widest(lambda radius: Expander(end, inward * radius, values)(piece.drift), radius)
    if drift is not None:
        return order(drift) < WHOLE and inward * leading(drift) < 0
    nearest = max(2.0**-44 * abs(end), 1e-100)
    near, far = (
        -inward * evaluate(piece.drift, {**values, "x": end + inward * distance}) / (distance * abs(math.log(distance)))
        for distance in (nearest, 2.0**16 * nearest)
    )
    return not near <= 1.01 * max(far, 0.0)


def _form(drift: Series, noise: Series, radius: float) -> EndForm:
    """`drift` is that of u."""
    noise = times(noise, math.copysign(1 / radius, leading(noise)))
    stretch = power(noise, -1.0)
    distance = integral(stretch)
    alpha = plus(times(drift, stretch), times(slope(noise), -0.5))
    dimension = 1 + 2 * leading(distance) * alpha.get(-order(distance), 0.0)
    dimension = float(round(dimension)) if abs(dimension - round(dimension)) < 1e-14 else dimension
    nearness = times(power(distance, -1.0), 0.5 * (dimension - 1))
    rest = {p: c for p, c in plus(alpha, times(nearness, -1.0)).items() if p != -order(distance)}
    constant = rest.get(0, 0.0)
    potential = plus(
        times(plus(times(rest, rest), times(slope(rest), noise), {0: -constant * constant}), 0.5), times(rest, nearness)
    )
    is_tame = order(rest) >= 0 and order(potential) >= 0
    if order(alpha) < -order(distance):
        dimension = math.copysign(math.inf, leading(alpha))
    height = integral(times({p: c for p, c in rest.items() if p}, stretch)) if is_tame else {}
    columns = distance, potential if is_tame else {}, height
    terms = np.array([[p / WHOLE, *(column.get(p, 0.0) for column in columns)] for p in sorted({0}.union(*columns))])
    pushes, is_regular = order(drift) <= 0 < leading(drift), is_tame and dimension == 1 and order(noise) == 0
    return EndForm(dimension, constant, order(noise) / WHOLE, pushes, is_tame, is_regular, radius, terms)
