"""From dX = b(X) dt + σ(X) dW to its unit form, with sympy.

With s = σ² and μ = b - s'/4: α = μ / σ, α' = μ' - μ s' / 2s, and A = ∫ μ / s dx.
"""

import contextlib
import functools
import math
from collections.abc import Mapping

import sympy

from rangeea_graph.errors import ModelError
from rangeea_graph.models.formulas.expression import Expr, X, add, number, sign_of
from rangeea_graph.models.formulas.lamperti import Choices, Lamperti, lamperti
from rangeea_graph.models.formulas.symbolic import NoCounterpart, OutOfTime, Symbolic, from_sympy, time_limit, to_sympy
from rangeea_graph.models.formulas.unit_form import UnitForm

DERIVATION_SECONDS = 6.0
INTEGRAL_SECONDS = 1.0  # after which quadrature serves
_MOST_EXPANDED_OPERATIONS = 240
Domain = tuple[float, float]


@functools.lru_cache(256)
def _known(drift: Expr, diffusion: Expr, domain: Domain) -> list[tuple[list[tuple[Expr, int]], UnitForm]]:
    """The derivations made for an equation, each with the signs that it holds for."""
    return []


def derive(drift: Expr, diffusion: Expr, domain: Domain, inside: float, values: Mapping[str, float]) -> UnitForm:
    known = _known(drift, diffusion, domain)
    for conditions, form in known:
        if all(sign_of(constant, values) == sign for constant, sign in conditions):
            return form
    choices = Choices(values)
    try:
        with time_limit(DERIVATION_SECONDS):
            derivation = _Derivation(drift, diffusion, domain, inside, choices)
    except (OutOfTime, RecursionError):
        raise ModelError(f"Deriving the model took over {DERIVATION_SECONDS:g} s. Simplify its formulas.") from None
    except NoCounterpart as part:
        raise ModelError(
            f"The drift and the diffusion must be real and smooth on the domain, but they involve {part}. "
            "Use a smooth form, such as sqrt(x^2 + 0.01) for abs(x), or narrow the domain."
        ) from None
    known.append((choices.made, derivation.form()))
    return known[-1][1]


class _Derivation:
    def __init__(self, drift: Expr, diffusion: Expr, domain: Domain, inside: float, choices: Choices) -> None:
        x = sympy.Symbol("x", **({"positive": True} if domain[0] >= 0 else {"real": True}))
        from_sympy(to_sympy(drift, x), {x: X})  # refuses kinks before they are differentiated
        self.map: Lamperti = lamperti(to_sympy(diffusion, x), x, inside, choices)
        # At a singular end, terms of α² and α' cancel. In powers of the distance w to it they do so exactly.
        root, side = self.map.root or self._lone_end(domain) or (None, 1)
        self.w = x if root is None else sympy.Dummy("w", positive=True)
        self.side, self.expands = side, root is not None
        state = x if root is None else to_sympy(root, x) + side * self.w
        self.meanings = {self.w: X if root is None else (X - root) * side}
        sigma, b = to_sympy(self.map.noise, state), to_sympy(drift, state)
        square = sigma**2
        mu = b - self._prime(square) / 4
        self.integrand = mu / square
        self.drift = self._tidy(mu / sigma)
        self.slope = self._tidy(self._prime(mu) - mu * self._prime(square) / (2 * square))
        self.psi = self._tidy((mu * (mu - self._prime(square) / 2) / square + self._prime(mu)) / 2)

    def _lone_end(self, domain: Domain) -> tuple[Expr, int] | None:
        if self.map.noise.varies or math.isinf(domain[0]) == math.isinf(domain[1]):
            return None
        return (number(domain[0]), 1) if math.isinf(domain[1]) else (number(domain[1]), -1)

    def _prime(self, expression: Symbolic) -> Symbolic:
        return self.side * expression.diff(self.w)

    def _terms(self, expression: Symbolic) -> dict[Symbolic, Symbolic]:
        """Multiplied out, but not inside functions or roots: each function of w, with its coefficient."""
        whole = {
            part: sympy.Dummy()
            for part in expression.atoms(sympy.Function, sympy.Pow)
            if not (part.is_Pow and (part.base == self.w or (part.exp.is_Integer and part.exp > 0)))
        }
        expanded = sympy.expand(expression.xreplace(whole), power_exp=False, power_base=False, log=False)
        terms: dict[Symbolic, Symbolic] = {}
        for term in sympy.Add.make_args(expanded):
            term = term.xreplace({symbol: part for part, symbol in whole.items()})
            coefficient, shape = term.as_independent(self.w, as_Add=False)
            shape = sympy.powsimp(shape, combine="exp")
            terms[shape] = terms.get(shape, 0) + coefficient
        return terms

    def _tidy(self, expression: Symbolic) -> Expr:
        is_small = sympy.count_ops(expression) <= _MOST_EXPANDED_OPERATIONS
        if not (self.expands and is_small):
            cancels = is_small and self.map.noise.varies and expression.is_rational_function(self.w)
            return from_sympy(sympy.factor(expression) if cancels else expression, self.meanings)
        return add(
            *(from_sympy(c, {}) * from_sympy(shape, self.meanings) for shape, c in self._terms(expression).items())
        )

    def _primitive(self, shape: Symbolic) -> Symbolic:
        exponent = shape.args[0].as_poly(self.w) if isinstance(shape, sympy.exp) else None
        if exponent is None or exponent.degree() != 2:
            return sympy.integrate(shape, self.w, conds="none", meijerg=False)
        a, b, c = exponent.all_coeffs()  # a bump, which sympy would multiply out until it overflows
        peak = sympy.exp(sympy.cancel(c - b**2 / (4 * a)))
        return peak * sympy.sqrt(-sympy.pi / a) / 2 * sympy.erf(sympy.sqrt(-a) * (self.w + b / (2 * a)))

    def _integral(self) -> Expr | None:
        # Whatever stops sympy here, quadrature gives the same numbers.
        with contextlib.suppress(OutOfTime, Exception), time_limit(INTEGRAL_SECONDS):
            terms = self._terms(self.integrand)
            total = sympy.Add(*(c * self._primitive(shape) for shape, c in terms.items()))
            if not total.has(sympy.tan, sympy.cot, sympy.Integral):  # half-angle forms jump
                real = total.replace(
                    sympy.log, lambda u: sympy.log(u) if u.is_positive else sympy.log(u**2, evaluate=False) / 2
                )
                return from_sympy(self.side * real, self.meanings)
        return None

    def form(self) -> UnitForm:
        return UnitForm(*self.map[:3], self.drift, self.slope, self.psi, self._integral())
