"""Spellings of α, α' and ψ whose terms do not cancel toward the ends of the domain, proposed by sympy.

With s = σ² and μ = b - s'/4: α = μ / σ, and α' = μ' - μ s' / 2s.
"""

import math

import sympy

from rangeea_graph.models.formulas.expression import Expr, X, add, number
from rangeea_graph.models.formulas.lamperti import Choices, lamperti
from rangeea_graph.models.formulas.symbolic import Symbolic, from_sympy, is_small, is_tractable, lowest_terms, to_sympy
from rangeea_graph.models.formulas.unit_form import UnitForm

__all__ = ["Choices", "rearranged"]


def rearranged(
    drift: Expr, noise: Expr, domain: tuple[float, float], inside: float, choices: Choices
) -> UnitForm | None:
    """None if the formulas are too large, or sympy fails on them. The plain form then has to do."""
    try:
        if is_tractable(drift) and is_tractable(noise):
            return _Rearrangement(drift, noise, domain, inside, choices).form
    except Exception:  # it fails in many ways, as on a kink or a complex number
        pass
    return None


class _Rearrangement:
    def __init__(self, drift: Expr, noise: Expr, domain: tuple[float, float], inside: float, choices: Choices) -> None:
        x = sympy.Symbol("x", **({"positive": True} if domain[0] >= 0 else {"real": True}))
        from_sympy(to_sympy(drift, x), {x: X})  # fails on kinks before they are differentiated
        self.map = lamperti(noise, x, inside, choices)
        # At a singular end, terms of α² and α' cancel. In powers of the distance w to it they do so exactly.
        root, side = self.map.root or self._lone_end(domain) or (None, 1)
        self.w = x if root is None else sympy.Dummy("w", positive=True)
        self.side, self.expands = side, root is not None
        state = x if root is None else to_sympy(root, x) + side * self.w
        self.meanings = {self.w: X if root is None else (X - root) * side}
        sigma, b = to_sympy(self.map.noise, state), to_sympy(drift, state)
        square = sigma**2
        mu = b - self._prime(square) / 4
        slope = self._prime(mu) - mu * self._prime(square) / (2 * square)
        psi = (mu * (mu - self._prime(square) / 2) / square + self._prime(mu)) / 2
        self.form = UnitForm(*self.map[:3], self._tidy(mu / sigma), self._tidy(slope), self._tidy(psi))

    def _lone_end(self, domain: tuple[float, float]) -> tuple[Expr, int] | None:
        if self.map.noise.varies or math.isinf(domain[0]) == math.isinf(domain[1]):
            return None
        return (number(domain[0]), 1) if math.isinf(domain[1]) else (number(domain[1]), -1)

    def _prime(self, expression: Symbolic) -> Symbolic:
        return self.side * expression.diff(self.w)

    def _terms(self, expression: Symbolic) -> dict[Symbolic, Symbolic] | None:
        """Multiplied out, but not inside functions or roots: each function of w, with its coefficient."""
        whole = {
            part: sympy.Dummy()
            for part in sympy.ordered(expression.atoms(sympy.Function, sympy.Pow))
            if not (part.is_Pow and (part.base == self.w or (part.exp.is_Integer and part.exp > 0)))
        }
        if not is_small(outer := expression.xreplace(whole)):
            return None
        terms: dict[Symbolic, Symbolic] = {}
        for term in sympy.Add.make_args(sympy.expand(outer, power_exp=False, power_base=False, log=False)):
            term = term.xreplace({symbol: part for part, symbol in whole.items()})
            coefficient, shape = term.as_independent(self.w, as_Add=False)
            shape = sympy.powsimp(shape, combine="exp")
            terms[shape] = terms.get(shape, 0) + coefficient
        return terms

    def _tidy(self, expression: Symbolic) -> Expr:
        if self.expands and (terms := self._terms(expression)):
            return add(*(from_sympy(c, {}) * from_sympy(shape, self.meanings) for shape, c in terms.items()))
        if self.map.noise.varies and (parts := lowest_terms(expression, self.w)):
            expression = sympy.collect(parts[0], self.w) / sympy.factor(parts[1])
        return from_sympy(expression, self.meanings)
