"""From dX = b(X) dt + σ(X) dW to its unit form: α = b/σ - σ'/2, α' = b' - bσ'/σ - σσ''/2.

The *plain* form is these equations, differentiated by this package. Its terms may cancel toward an end of the domain,
and it has no closed Lamperti map unless σ is constant. There sympy proposes other spellings. None of them is trusted:
each is paired with the plain one, and compared with it wherever it is used.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.expression import Expr, X, either, number, sign_of, substitute
from rangeea_graph.models.formulas.separation import termwise
from rangeea_graph.models.formulas.unit_form import UnitForm

Domain = tuple[float, float]
_REMEMBERED = 64  # each holds thousands of objects, and no signal is heeded while Python's collector walks them


def as_ito(drift: Expr, noise: Expr) -> Expr:
    """Itô's drift b + σσ'/2, for Stratonovich's b."""
    return drift + termwise(derivative(noise), noise * 0.5)


def unit_forms(
    drift: Expr, diffusion: Expr, domain: Domain, inside: float, values: Mapping[str, float]
) -> Iterator[UnitForm]:
    """The forms to try, in order. Most equations with constant noise never reach sympy."""
    noise = diffusion * sign_of(substitute(diffusion, number(inside)), values)
    plain = _plain_form(drift, noise)
    is_simple = not noise.varies and domain == (-math.inf, math.inf)
    if is_simple:
        yield plain
    if paired := _paired_form(drift, noise, domain, inside, values):
        yield paired
    if not is_simple:
        yield plain


@functools.lru_cache(_REMEMBERED)
def _plain_form(drift: Expr, noise: Expr) -> UnitForm:
    noise_slope = derivative(noise)
    alpha = drift / noise - noise_slope * 0.5
    slope = derivative(drift) - drift / noise * noise_slope - noise * derivative(noise_slope) * 0.5
    to_unit, to_user = (None, None) if noise.varies else (X / noise, X * noise)
    return UnitForm(noise, to_unit, to_user, alpha, slope, (alpha**2 + slope) * 0.5)


@functools.lru_cache(_REMEMBERED)
def _known(drift: Expr, noise: Expr, domain: Domain) -> list[tuple[list[tuple[Expr, int]], UnitForm | None]]:
    """The paired forms made for an equation, each with the signs of constants that it holds for."""
    return []


def _paired_form(
    drift: Expr, noise: Expr, domain: Domain, inside: float, values: Mapping[str, float]
) -> UnitForm | None:
    known = _known(drift, noise, domain)
    for conditions, form in known:
        if all(sign_of(constant, values) == sign for constant, sign in conditions):
            return form

    from rangeea_graph.models.formulas.rearrangement import Choices, rearranged  # importing sympy takes half a second

    choices, plain = Choices(values), _plain_form(drift, noise)
    if form := rearranged(drift, noise, domain, inside, choices):
        pairs: dict[str, Any] = {
            name: either(getattr(plain, name), getattr(form, name)) for name in ("noise", "drift", "slope", "psi")
        }
        if noise.varies:
            form = attrs.evolve(form, **pairs, map_is_claimed=form.to_unit is not None)
        else:
            pairs["noise"] = noise
            form = attrs.evolve(plain, **pairs)
    known.append((choices.made, form))
    return form
