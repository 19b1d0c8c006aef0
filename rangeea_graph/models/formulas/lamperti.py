"""The Lamperti map η = ∫ dx / |σ| and its inverse, in closed form.

The family of σ is read off σ'/σ, which does not depend on how σ was written:

    0: constant        k: exponential        γ / (x - a): a power        γ Q'/Q: a quadratic, or its square root

Which branch applies depends on the parameters' values, so each choice is recorded as a condition on them. The
coefficients come from sympy, so each model checks the result against quadrature.
"""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from rangeea_graph.models.formulas.expression import ONE, Expr, X, as_typed, call, number, sign_of, substitute
from rangeea_graph.models.formulas.symbolic import (
    NoCounterpart,
    Symbolic,
    from_sympy,
    is_small,
    is_tractable,
    lowest_terms,
    to_sympy,
)
from rangeea_graph.models.formulas.unit_form import NEARLY_LOGARITHMIC, power_integral


class Lamperti(NamedTuple):
    noise: Expr  # |σ|, in the family's own form
    to_unit: Expr | None = None  # None if there is no closed form
    to_user: Expr | None = None
    root: tuple[Expr, int] | None = None  # for a power: a, and the sign of x - a


class Choices:
    """The signs that a derivation has relied on."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = values
        self.made: list[tuple[Expr, int]] = []

    def sign(self, constant: Expr) -> int:
        self.made.append((constant, sign_of(constant, self._values)))
        return self.made[-1][1]


def lamperti(noise: Expr, state: Symbolic, inside: float, choices: Choices) -> Lamperti:
    """`noise` is positive at `inside`, a point of the domain."""
    if (typed := as_typed(noise)) != noise:  # a family's own form needs no restating
        closed = lamperti(typed, state, inside, choices)
        return closed if closed.to_unit else Lamperti(noise)
    meanings, sigma = {state: X}, to_sympy(noise, state)
    general = Lamperti(from_sympy(sigma, meanings))
    if not sigma.has(state):
        return Lamperti(general.noise, X / general.noise, X * general.noise)
    slope = sigma.diff(state) / sigma
    parts = is_small(slope) and lowest_terms(sympy.together(sympy.powsimp(sympy.expand_mul(slope))), state)
    if not parts:
        return general
    top, bottom = (sympy.Poly(part, state) for part in parts)
    top, bottom = sympy.Poly(top.as_expr() / bottom.LC(), state), bottom.monic()
    if bottom.degree() > 2:
        return general
    family = _Family(substitute(general.noise, number(inside)), number(inside), choices)
    try:
        factor, *coefficients = (from_sympy(sympy.factor(c), meanings) for c in (top.LC(), *bottom.all_coeffs()[1:]))
        if top.degree() == 0 and bottom.degree() < 2:
            found = family.power(factor, -coefficients[0]) if coefficients else family.exponential(factor)
        elif bottom.degree() == 2 and sympy.cancel(2 * top.as_expr() - top.LC() * bottom.diff().as_expr()) == 0:
            found = family.quadratic(factor * 0.5, *coefficients)
        else:
            found = None
    except NoCounterpart:
        found = None
    return found or general


class _Family:
    def __init__(self, there: Expr, inside: Expr, choices: Choices) -> None:
        self.there, self.inside, self.sign = there, inside, choices.sign

    def exponential(self, rate: Expr) -> Lamperti | None:
        if self.sign(rate) == 0:
            return self._scaled(ONE, ONE, X, X)
        shape = call("exp", rate * (X - self.inside))
        return self._scaled(shape, ONE, -(shape**-1) / rate, self.inside - call("log", -rate * X) / rate)

    def power(self, gamma: Expr, root: Expr) -> Lamperti | None:
        side, rest = self.sign(self.inside - root), ONE - gamma
        if side == 0:
            return None
        kind = 0 if self.sign(rest**2) == 0 else 1 + (self.sign(rest**2 - NEARLY_LOGARITHMIC**2) > 0)
        distance = (X - root) * side
        forward, backward = power_integral(distance, rest, kind)
        backward = root + substitute(backward, X * side) * side
        scaled = self._scaled(distance**gamma, ((self.inside - root) * side) ** gamma, forward * side, backward)
        return scaled._replace(root=(root, side))

    def quadratic(self, gamma: Expr, linear: Expr, constant: Expr) -> Lamperti | None:
        is_root, centre = self.sign(gamma - 0.5) == 0, linear * -0.5
        spread = centre**2 - constant
        if not (is_root or self.sign(gamma - 1) == 0) or self.sign(spread) == 0:
            return None
        half = (spread * self.sign(spread)) ** 0.5
        low, high = centre - half, centre + half
        if self.sign(spread) < 0:
            square, u = (X - centre) ** 2 + half**2, (X - centre) / half
            forward = call("asinh", u) if is_root else call("atan", u) / half
            backward = centre + half * (call("sinh", X) if is_root else call("tan", X * half))
        elif self.sign(self.inside - low) > 0 > self.sign(self.inside - high):
            square, odds = (X - low) * (high - X), (X - low) / (high - X)
            forward = call("atan", odds**0.5) * 2 if is_root else call("log", odds) / half * 0.5
            backward = low + half * 2 * (
                call("sin", X * 0.5) ** 2 if is_root else (ONE + call("exp", X * half * -2)) ** -1
            )
        elif is_root:
            side = self.sign(self.inside - centre)
            near, square = centre + half * side, (X - low) * (X - high)
            forward = call("asinh", ((X - near) * side / half * 0.5) ** 0.5) * (2 * side)
            backward = near + half * (2 * side) * call("sinh", X * 0.5) ** 2
        else:
            return None
        shape = square**0.5 if is_root else square
        return self._scaled(shape, substitute(shape, self.inside), forward, backward)

    def _scaled(self, shape: Expr, shape_there: Expr, forward: Expr, backward: Expr) -> Lamperti:
        """For σ = c · shape, from the maps for σ = shape."""
        scale = self.there / shape_there
        return Lamperti(scale * shape, forward / scale, substitute(backward, X * scale))


def closed_map(noise: Expr, inside: float, values: Mapping[str, float]) -> tuple[Expr, Expr] | None:
    """η and its inverse alone; None if none is found. The caller must check them."""
    with contextlib.suppress(Exception):  # sympy fails in many ways, as on a complex number
        found = lamperti(noise, sympy.Symbol("x", real=True), inside, Choices(values)) if is_tractable(noise) else None
        if found and found.to_unit and found.to_user:
            return found.to_unit, found.to_user
    return None
