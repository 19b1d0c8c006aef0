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
from rangeea_graph.models.formulas.curves import or_curve
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.pieces import Piece
from rangeea_graph.models.formulas.unit_form import NEARLY_LOGARITHMIC, UnitForm
from rangeea_graph.support.arguments import checked, not_negative, positive, real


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

    def _forms(self, piece: Piece) -> Iterator[UnitForm]:
        yield _unit_form(tuple(self._equation.parameters), (("noise", self._formulas[1]), *self._variant().items()))


@attrs.frozen(slots=False)
class GeometricBrownian(_Named):
    """dX = mu X dt + sigma X dW on (0, inf)."""

    mu: Any = checked(or_curve(real))
    sigma: Any = checked(or_curve(positive))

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
    """dX = kappa (theta - X) dt + sigma √X dW on [0, inf), with kappa, theta ≥ 0. If one is 0, then 0 absorbs."""

    kappa: Any = checked(or_curve(not_negative))
    theta: Any = checked(or_curve(not_negative))
    sigma: Any = checked(or_curve(positive))

    _formulas = "kappa*(theta - x)", "sigma*sqrt(x)"
    _ends = 0.0, math.inf
    _unit_formulas = _SQUARE_ROOT_FORM


def _power_map(gamma: float) -> dict[str, str]:
    """For the noise sigma x^gamma, with R = 1 - gamma."""
    if gamma == 1:
        return {"to_unit": "log(x)/sigma", "to_user": "exp(sigma*x)"}
    if abs(gamma - 1) < NEARLY_LOGARITHMIC:
        return {"to_unit": "expm1(R*log(x))/(sigma*R)", "to_user": "exp(log1p(sigma*R*x)/R)"}
    return {"to_unit": "x^R/(sigma*R)", "to_user": "(sigma*R*x)^(1/R)"}


@attrs.frozen(slots=False)
class CKLS(_Named):
    """dX = kappa (theta - X) dt + sigma X^gamma dW on (0, inf), with 1/2 ≤ gamma ≤ 2."""

    kappa: Any = checked(or_curve(positive))
    theta: Any = checked(or_curve(positive))
    sigma: Any = checked(or_curve(positive))
    gamma: float = checked(positive)

    _formulas = "kappa*(theta - x)", "sigma*x^gamma"
    _ranges: ClassVar = {"gamma": (0.5, 2.0)}  # for a search, where a sign does not say it
    _ends = 0.0, math.inf
    _unit_formulas: ClassVar = {
        "P": "kappa*theta",
        "R": "1 - gamma",
        "drift": "(P - kappa*x)*x^-gamma/sigma - gamma*sigma*x^-R/2",
        "slope": "-gamma*P/x - kappa*R + gamma*R*sigma^2*x^(-2*R)/2",
        "psi": "((P - kappa*x)*x^-gamma/sigma)^2/2 - gamma*P/x + kappa*(gamma - 1/2)"
        "+ gamma*(2 - gamma)*sigma^2*x^(-2*R)/8",
        "integral": "(P*x^(1 - 2*gamma)/(1 - 2*gamma) - kappa*x^(2*R)/(2*R))/sigma^2 - gamma*log(x)/2",
    }

    def __attrs_post_init__(self) -> None:
        if not 0.5 <= self.gamma <= 2:
            cause = (
                "the boundary 0 is attainable, and of a kind that is not handled"
                if self.gamma < 0.5
                else "infinity repels too weakly for the method"
            )
            raise ModelError(f"CKLS needs 0.5 <= gamma <= 2, but it is {self.gamma!r}: {cause}.")

    def _variant(self) -> dict[str, str]:
        integral = {"integral": "-(P/x + kappa*log(x))/sigma^2 - log(x)/2"} if self.gamma == 1 else {}
        return _SQUARE_ROOT_FORM if self.gamma == 0.5 else self._unit_formulas | _power_map(self.gamma) | integral


@attrs.frozen(slots=False)
class CEV(_Named):
    """dX = mu X dt + sigma X^gamma dW on [0, inf), absorbed at 0, which it can reach if gamma < 1."""

    mu: Any = checked(or_curve(real))
    sigma: Any = checked(or_curve(positive))
    gamma: float = checked(real)

    _formulas = "mu*x", "sigma*x^gamma"
    _ends, _boundary = (0.0, math.inf), "absorb"
    _unit_formulas: ClassVar = {
        "R": "1 - gamma",
        "drift": "mu*x^R/sigma - gamma*sigma*x^-R/2",
        "slope": "mu*R + gamma*R*sigma^2*x^(-2*R)/2",
        "psi": "(mu*x^R/sigma)^2/2 + mu*(1/2 - gamma) + gamma*(2 - gamma)*sigma^2*x^(-2*R)/8",
        "integral": "mu*x^(2*R)/(2*R*sigma^2) - gamma*log(x)/2",
    }

    def _variant(self) -> dict[str, str]:
        integral = {"integral": "(mu/sigma^2 - 1/2)*log(x)"} if self.gamma == 1 else {}
        return self._unit_formulas | _power_map(self.gamma) | integral


@attrs.frozen(slots=False)
class Jacobi(_Named):
    """dX = kappa (theta - X) dt + sigma √(X (1 - X)) dW on [0, 1], with kappa, theta ≥ 0."""

    kappa: Any = checked(or_curve(not_negative))
    theta: Any = checked(or_curve(not_negative))
    sigma: Any = checked(or_curve(positive))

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


@attrs.frozen(slots=False)
class WrightFisher(_Named):
    """dX = (a (1 - X) - b X + s X (1 - X)) / 2 dt + √(X (1 - X)) dW on [0, 1]. 0 absorbs if a = 0, and 1 if b = 0."""

    a: Any = checked(or_curve(not_negative))
    b: Any = checked(or_curve(not_negative))
    s: Any = checked(or_curve(real), default=0.0)

    _formulas = "(a*(1 - x) - b*x + s*x*(1 - x))/2", "sqrt(x*(1 - x))"
    _ends = 0.0, 1.0
    _unit_formulas: ClassVar = {
        "C": "a/2 - 1/4",
        "D": "b/2 - 1/4",
        "to_unit": "2*asin(sqrt(x))",
        "to_user": "sin(x/2)^2",
        "drift": "C*sqrt((1 - x)/x) - D*sqrt(x/(1 - x)) + s*sqrt(x*(1 - x))/2",
        "slope": "-(C/x + D/(1 - x))/2 + s*(1 - 2*x)/4",
        "psi": "(C*(C - 1/2)/x + D*(D - 1/2)/(1 - x) - (C + D)^2 + s*(a*(1 - x) - b*x)/2 + s^2*x*(1 - x)/4)/2",
        "integral": "C*log(x) + D*log(1 - x) + s*x/2",
    }


@attrs.frozen(slots=False)
class LogisticGrowth(_Named):
    """dX = r X (1 - X / K) dt + sigma X dW on (0, inf), with r, K > 0."""

    r: Any = checked(or_curve(positive))
    K: Any = checked(or_curve(positive))
    sigma: Any = checked(or_curve(positive))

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

    theta: Any = checked(or_curve(real), default=0.0)
    sigma: Any = checked(or_curve(positive), default=1.0)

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

    theta: Any = checked(or_curve(positive))
    sigma: Any = checked(or_curve(positive), default=1.0)

    _formulas = "-theta*x/sqrt(1 + x^2)", "sigma"
    _unit_formulas: ClassVar = _CONSTANT_NOISE | {
        "drift": "-theta*x/sqrt(1 + x^2)/sigma",
        "slope": "-theta*(1 + x^2)^-1.5",
        "psi": "((theta/sigma)^2*(1 - 1/(1 + x^2)) - theta*(1 + x^2)^-1.5)/2",
        "integral": "-theta*sqrt(1 + x^2)/sigma^2",
    }
