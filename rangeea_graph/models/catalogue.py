"""Named formula models. Their unit forms are written out, so that they need no sympy; the tests derive each one.

In `_unit_formulas`, x is the user's value, except in `to_user`. A capitalised key defines a constant for the others.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs

from rangeea_graph.errors import ModelError
from rangeea_graph.models.formula_model import NamedModel
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.unit_form import NEARLY_LOGARITHMIC, UnitForm
from rangeea_graph.support.arguments import checked, positive, real

_EDGE = 1 - 2.0**-50  # a ratio that is on its limit but for rounding


@functools.cache
def _unit_form(parameters: tuple[str, ...], formulas: tuple[tuple[str, str], ...]) -> UnitForm:
    known: dict[str, Any] = {}
    for name, text in formulas:
        known[name] = parse(name, text, parameters, definitions=known)
    return UnitForm(**{name: formula for name, formula in known.items() if name.islower()})


class _Named(NamedModel):
    _unit_formulas: ClassVar[dict[str, str]]

    def _variant(self) -> dict[str, str]:
        return self._unit_formulas

    def _forms(self) -> Iterator[UnitForm]:
        yield _unit_form(tuple(self._equation.parameters), (("noise", self._formulas[1]), *self._variant().items()))

    def _require(self, formula: str, ratio: float, end: int) -> None:
        if ratio < 3 * _EDGE:
            raise ModelError(
                f"{type(self).__name__} needs {formula} >= 3, but it is {ratio:.6g}: "
                f"the boundary {end} {'is attainable' if ratio < 2 else 'repels too weakly for the method'}. "
                "Use a smaller sigma or a stronger drift."
            )


@attrs.frozen(slots=False)
class GeometricBrownian(_Named):
    """dX = mu X dt + sigma X dW on (0, inf)."""

    mu: float = checked(real)
    sigma: float = checked(positive)

    _formulas = "mu*x", "sigma*x"
    _ends = 0.0, math.inf
    _unit_formulas: ClassVar = {
        "C": "mu/sigma - sigma/2",
        "to_unit": "log(x)/sigma",
        "to_user": "exp(sigma*x)",
        "drift": "C",
        "slope": "0",
        "psi": "C^2/2",
        "integral": "C*log(x)/sigma",
    }


_SQUARE_ROOT_FORM = {
    "C": "kappa*theta/sigma^2 - 1/4",
    "to_unit": "2*sqrt(x)/sigma",
    "to_user": "(sigma*x/2)^2",
    "drift": "C*sigma/sqrt(x) - kappa*sqrt(x)/sigma",
    "slope": "-C*sigma^2/(2*x) - kappa/2",
    "psi": "C*(C - 1/2)*sigma^2/(2*x) + kappa^2*x/(2*sigma^2) - kappa*(C + 1/4)",
    "integral": "C*log(x) - kappa*x/sigma^2",
}


@attrs.frozen(slots=False)
class CIR(_Named):
    """dX = kappa (theta - X) dt + sigma √X dW on (0, inf), with 4 kappa theta / sigma² ≥ 3."""

    kappa: float = checked(positive)
    theta: float = checked(positive)
    sigma: float = checked(positive)

    _formulas = "kappa*(theta - x)", "sigma*sqrt(x)"
    _ends = 0.0, math.inf
    _unit_formulas = _SQUARE_ROOT_FORM

    def __attrs_post_init__(self) -> None:
        self._require("4*kappa*theta/sigma^2", 4 * self.kappa * self.theta / self.sigma / self.sigma, 0)


@attrs.frozen(slots=False)
class CKLS(_Named):
    """dX = kappa (theta - X) dt + sigma X^gamma dW on (0, inf), with 1/2 ≤ gamma ≤ 2; at 1/2, as for CIR."""

    kappa: float = checked(positive)
    theta: float = checked(positive)
    sigma: float = checked(positive)
    gamma: float = checked(positive)

    _formulas = "kappa*(theta - x)", "sigma*x^gamma"
    _ends = 0.0, math.inf
    _unit_formulas: ClassVar = {
        "P": "kappa*theta",
        "R": "1 - gamma",
        "to_unit": "x^R/(sigma*R)",
        "to_user": "(sigma*R*x)^(1/R)",
        "drift": "(P - kappa*x)*x^-gamma/sigma - gamma*sigma*x^-R/2",
        "slope": "-gamma*P/x - kappa*R + gamma*R*sigma^2*x^(-2*R)/2",
        "psi": "((P - kappa*x)*x^-gamma/sigma)^2/2 - gamma*P/x + kappa*(gamma - 1/2)"
        "+ gamma*(2 - gamma)*sigma^2*x^(-2*R)/8",
        "integral": "(P*x^(1 - 2*gamma)/(1 - 2*gamma) - kappa*x^(2*R)/(2*R))/sigma^2 - gamma*log(x)/2",
    }

    def __attrs_post_init__(self) -> None:
        if not 0.5 <= self.gamma <= 2:
            cause = "the boundary 0 is attainable" if self.gamma < 0.5 else "infinity repels too weakly for the method"
            raise ModelError(f"CKLS needs 0.5 <= gamma <= 2, but it is {self.gamma!r}: {cause}.")
        if self.gamma == 0.5:
            self._require("4*kappa*theta/sigma^2", 4 * self.kappa * self.theta / self.sigma / self.sigma, 0)

    def _variant(self) -> dict[str, str]:
        if self.gamma == 0.5:
            return _SQUARE_ROOT_FORM
        if self.gamma == 1:
            integral = "-(P/x + kappa*log(x))/sigma^2 - log(x)/2"
            return self._unit_formulas | {"to_unit": "log(x)/sigma", "to_user": "exp(sigma*x)", "integral": integral}
        if abs(self.gamma - 1) < NEARLY_LOGARITHMIC:
            return self._unit_formulas | {"to_unit": "expm1(R*log(x))/(sigma*R)", "to_user": "exp(log1p(sigma*R*x)/R)"}
        return self._unit_formulas


@attrs.frozen(slots=False)
class Jacobi(_Named):
    """dX = kappa (theta - X) dt + sigma √(X (1 - X)) dW on (0, 1), with 4 kappa min(theta, 1 - theta) / sigma² ≥ 3."""

    kappa: float = checked(positive)
    theta: float = checked(positive)
    sigma: float = checked(positive)

    _formulas = "kappa*(theta - x)", "sigma*sqrt(x*(1 - x))"
    _ends = 0.0, 1.0
    _unit_formulas: ClassVar = {
        "C": "kappa*theta/sigma^2 - 1/4",
        "D": "kappa*(1 - theta)/sigma^2 - 1/4",
        "to_unit": "2*asin(sqrt(x))/sigma",
        "to_user": "sin(sigma*x/2)^2",
        "drift": "sigma*(C*sqrt((1 - x)/x) - D*sqrt(x/(1 - x)))",
        "slope": "-sigma^2*(C/x + D/(1 - x))/2",
        "psi": "sigma^2*(C*(C - 1/2)/x + D*(D - 1/2)/(1 - x) - (C + D)^2)/2",
        "integral": "C*log(x) + D*log(1 - x)",
    }

    def __attrs_post_init__(self) -> None:
        self._require("4*kappa*theta/sigma^2", 4 * self.kappa * self.theta / self.sigma / self.sigma, 0)
        self._require("4*kappa*(1 - theta)/sigma^2", 4 * self.kappa * (1 - self.theta) / self.sigma / self.sigma, 1)


@attrs.frozen(slots=False)
class LogisticGrowth(_Named):
    """dX = r X (1 - X / K) dt + sigma X dW on (0, inf), with r, K > 0."""

    r: float = checked(positive)
    K: float = checked(positive)
    sigma: float = checked(positive)

    _formulas = "r*x*(1 - x/K)", "sigma*x"
    _ends = 0.0, math.inf
    _unit_formulas: ClassVar = {
        "C": "r/sigma - sigma/2",
        "to_unit": "log(x)/sigma",
        "to_user": "exp(sigma*x)",
        "drift": "C - r*x/(K*sigma)",
        "slope": "-r*x/K",
        "psi": "((C - r*x/(K*sigma))^2 - r*x/K)/2",
        "integral": "(C*log(x) - r*x/(K*sigma))/sigma",
    }


_CONSTANT_NOISE = {"to_unit": "x/sigma", "to_user": "sigma*x"}


@attrs.frozen(slots=False)
class Sine(_Named):
    """dX = sin(X - theta) dt + sigma dW."""

    theta: float = checked(real, default=0.0)
    sigma: float = checked(positive, default=1.0)

    _formulas = "sin(x - theta)", "sigma"
    _unit_formulas: ClassVar = _CONSTANT_NOISE | {
        "drift": "sin(x - theta)/sigma",
        "slope": "cos(x - theta)",
        "psi": "((sin(x - theta)/sigma)^2 + cos(x - theta))/2",
        "integral": "-cos(x - theta)/sigma^2",
    }


@attrs.frozen(slots=False)
class Hyperbolic(_Named):
    """dX = -theta X / √(1 + X²) dt + sigma dW, with theta > 0."""

    theta: float = checked(positive)
    sigma: float = checked(positive, default=1.0)

    _formulas = "-theta*x/sqrt(1 + x^2)", "sigma"
    _unit_formulas: ClassVar = _CONSTANT_NOISE | {
        "drift": "-theta*x/sqrt(1 + x^2)/sigma",
        "slope": "-theta*(1 + x^2)^-1.5",
        "psi": "((theta/sigma)^2*(1 - 1/(1 + x^2)) - theta*(1 + x^2)^-1.5)/2",
        "integral": "-theta*sqrt(1 + x^2)/sigma^2",
    }
