"""Priors on a model's parameters."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.inference.scales import Scale, check_free
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.scipy_laws import is_one_continuous_law, quantile_function

# Standardised log-densities, up to a constant. scipy's own takes longer than a whole likelihood.
_QUICK: dict[str, Callable[..., float]] = {
    "norm": lambda x: -x * x / 2,
    "halfnorm": lambda x: -x * x / 2,
    "lognorm": lambda x, s: -math.log(x) * (1 + math.log(x) / (2 * s * s)),
    "uniform": lambda x: 0.0,
    "expon": lambda x: -x,
    "gamma": lambda x, a: (a - 1) * math.log(x) - x,
    "invgamma": lambda x, a: -(a + 1) * math.log(x) - 1 / x,
    "beta": lambda x, a, b: (a - 1) * math.log(x) + (b - 1) * math.log1p(-x),
}


def log_density_of(law: Any) -> Callable[[float], float]:
    """Up to a constant, inside the support."""
    from scipy import stats

    if type(law) is stats.Normal:
        law = stats.norm(law.mu, law.sigma)
    if not (hasattr(law, "dist") and law.dist.name in _QUICK and type(law.dist) is type(getattr(stats, law.dist.name))):
        return lambda value: float(law.logpdf(value))
    quick, shapes = _QUICK[law.dist.name], (law.dist.shapes or "").replace(",", " ").split()
    given = {"loc": 0.0, "scale": 1.0} | dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds
    location, scale, *arguments = (float(given[name]) for name in ("loc", "scale", *shapes))

    def log_density(value: float) -> float:
        try:
            return quick((value - location) / scale, *arguments)
        except (ArithmeticError, ValueError):  # standardising rounded it onto the support's edge
            return -math.inf

    return log_density


class Prior:
    def __init__(self, model: Model, prior: Any) -> None:
        known = ", ".join(model._equation.parameters) or "none"
        if not isinstance(prior, Mapping) or not prior:
            raise ArgumentError(
                f'prior must map parameters to distributions, as {{"kappa": scipy.stats.lognorm(1)}} does. '
                f"This model's parameters are: {known}."
            )
        check_free("prior", model, prior)
        for name, law in prior.items():
            if not is_one_continuous_law(law):
                raise ArgumentError(
                    f"prior[{name!r}] must be one continuous distribution: a frozen one such as scipy.stats.norm(), "
                    f"or an object such as scipy.stats.Normal(). It is {law!r}."
                )
            if not law.support()[0] < model._equation.parameters[name] < law.support()[1]:
                raise ArgumentError(
                    f"The search for a start begins at the model's {name} = {model._equation.parameters[name]!r}, "
                    f"which is not inside its prior's support {tuple(map(float, law.support()))}. Change the value, or "
                    "check the prior."
                )
        self.model, self.laws = model, dict(prior)
        self._densities = {name: log_density_of(law) for name, law in self.laws.items()}
        self.scale = Scale(
            self.laws, [(float(law.support()[0]), float(law.support()[1])) for law in self.laws.values()]
        )

    def values_of(self, model: Model) -> Floats:
        known = model._equation.parameters
        return np.array([known[name] for name in self.laws])

    def at(self, position: Floats, plain: bool) -> tuple[dict[str, float], float]:
        """The parameters' values, and the log-density of the position."""
        values, log_slope = self.scale.at(position, plain)
        return values, log_slope + sum(self._densities[name](value) for name, value in values.items())

    def draws(self, size: int, rng: np.random.Generator) -> Floats:
        return np.array([quantile_function(law)(rng.random(size)) for law in self.laws.values()]).T

    def quantiles(self, *shares: float) -> Floats:
        """A row for each share."""
        return np.array([quantile_function(law)(np.array(shares)) for law in self.laws.values()]).T

    def refused_share(self, rng: np.random.Generator, size: int = 100) -> tuple[float, str]:
        """The share of the prior on which there is no such model, and one reason."""
        reasons = []
        for row in self.draws(size, rng).tolist():
            try:
                self.model._with(dict(zip(self.laws, row, strict=True)))
            except (ArgumentError, ModelError) as error:
                reasons.append(str(error))
        return len(reasons) / size, reasons[0] if reasons else ""
