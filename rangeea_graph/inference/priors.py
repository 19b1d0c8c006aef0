"""Priors on a model's parameters."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats

_FARTHEST = 700.0  # exp overflows beyond this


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

    if law.dist.name not in _QUICK or type(law.dist) is not type(getattr(stats, law.dist.name)):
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


def _bounded(u: float, low: float, high: float) -> tuple[float, float]:
    """The value in (low, high) at the position u, and the logarithm of its derivative."""
    if low == -math.inf and high == math.inf:
        return u, 0.0
    if abs(u) > _FARTHEST:
        return math.nan, 0.0
    if high == math.inf or low == -math.inf:
        return (low + math.exp(u), u) if high == math.inf else (high - math.exp(-u), -u)
    return low + (high - low) / (1 + math.exp(-u)), math.log(high - low) - abs(u) - 2 * math.log1p(math.exp(-abs(u)))


class Prior:
    """A *position* has a coordinate for each parameter: its value if `plain`, else its logarithm or logit."""

    def __init__(self, model: Model, prior: Any) -> None:
        known = ", ".join(model._equation.parameters) or "none"
        if not isinstance(prior, Mapping) or not prior:
            raise ArgumentError(
                f'prior must map parameters to distributions, as {{"kappa": scipy.stats.lognorm(1)}} does. '
                f"This model's parameters are: {known}."
            )
        for name, law in prior.items():
            if name not in model._equation.parameters:
                raise ArgumentError(f"prior names {name!r}, which the model lacks. Its parameters are: {known}.")
            if not (hasattr(law, "dist") and hasattr(law, "logpdf") and hasattr(law.dist, "pdf")) or np.ndim(
                law.support()[0]
            ):
                raise ArgumentError(
                    f"prior[{name!r}] must be one frozen continuous distribution, such as scipy.stats.norm(0, 1), "
                    f"but is {law!r}."
                )
            if not law.support()[0] < model._equation.parameters[name] < law.support()[1]:
                raise ArgumentError(
                    f"The chains start at the model's {name} = {model._equation.parameters[name]!r}, which is not "
                    f"inside its prior's support {tuple(map(float, law.support()))}. Change the value, or check the "
                    "prior."
                )
        self.model, self.laws = model, dict(prior)
        self._densities = {name: log_density_of(law) for name, law in self.laws.items()}
        self._supports = [tuple(map(float, law.support())) for law in self.laws.values()]

    def values_of(self, model: Model) -> Floats:
        known = model._equation.parameters
        return np.array([known[name] for name in self.laws])

    def positions(self, values: Floats, plain: bool) -> tuple[Floats, Floats]:
        """For values along the last axis; with each coordinate's derivative by its value."""
        positions, slopes = values.copy(), np.ones(values.shape)
        for axis, (low, high) in enumerate([] if plain else self._supports):
            distances = [
                (side, side * (values[..., axis] - end)) for side, end in ((1, low), (-1, high)) if math.isfinite(end)
            ]
            if distances:
                positions[..., axis] = sum(side * np.log(distance) for side, distance in distances)
                slopes[..., axis] = sum(1 / distance for _, distance in distances)
        return positions, slopes

    def at(self, position: Floats, plain: bool) -> tuple[dict[str, float], float]:
        """The parameters' values, and the log-density of the position."""
        values, total = {}, 0.0
        for (name, density), (low, high), u in zip(
            self._densities.items(), self._supports, position.tolist(), strict=True
        ):
            value, log_slope = (u, 0.0) if plain else _bounded(u, low, high)
            if not low < value < high:
                return {}, -math.inf
            values[name], total = value, total + log_slope + density(value)
        return values, total

    def model_with(self, values: dict[str, float]) -> Model | str:
        """The model, or why the method does not support it."""
        try:
            model = self.model._with(values)
            _ = model._global
        except (ArgumentError, ModelError) as error:
            return str(error)
        return model

    def unsupported_share(self, rng: np.random.Generator, draws: int = 200) -> tuple[float, str]:
        """The share of the prior that the method does not support, and one reason."""
        columns = np.array([law.rvs(size=draws, random_state=rng) for law in self.laws.values()])
        models = [self.model_with(dict(zip(self.laws, row, strict=True))) for row in columns.T.tolist()]
        reasons = [model for model in models if isinstance(model, str)]
        return len(reasons) / draws, reasons[0] if reasons else ""
