"""An estimated log-likelihood as a function of the parameters, and the parabola that fits it near a position.

Derivatives are differences over a stencil, with the same random numbers at each of its points. Two sets of those show
the noise that is left.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.inference.density.estimator import Effort, Estimator, new_seeds
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.efforts import Survey
from rangeea_graph.inference.estimates import Estimate
from rangeea_graph.inference.scales import Scale
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, Integers

_MOST_HOPS = 8e6  # for one stencil
_MOST_WORK = 30.0  # slices for a trial, over those at the start


class Landscape:
    """The log-likelihood as a function of the position, for one set of seeds."""

    def __init__(self, model: Model, scale: Scale, gaps: Gaps, rng: np.random.Generator) -> None:
        self.model, self.scale, self.gaps, self.rng, self.estimator = model, scale, gaps, rng, Estimator()
        self._most_slices = 0.0

    def on(self, gaps: Gaps) -> "Landscape":
        """A new one, which has not settled anywhere yet."""
        return Landscape(self.model, self.scale, gaps, self.rng)

    def model_at(self, position: Floats) -> Model:
        if not (values := self.scale.at(position)[0]):
            raise ArgumentError("A parameter is out of its range.")
        return self.model._with(values)

    def settle_at(self, position: Floats, variance: float, evaluations: int) -> bool:
        """Choose seeds and draws for that variance near there. False if so many evaluations cannot afford it."""
        self.variance = variance
        self.survey = survey = Survey(self.estimator, [self.model_at(position)], self.gaps, self.rng)
        self._most_slices = self._most_slices or _MOST_WORK * max(survey.slices.sum(), len(self.gaps.x0))
        draws, affordable = survey.draws_for(2 * variance), _MOST_HOPS / (2 * evaluations)
        excess = survey.cost_of(draws) / affordable
        draws = np.maximum(survey.draws_for(2 * variance * max(excess, 1.0)), 1)
        self._efforts = [
            Effort(draws, survey.slices, new_seeds(len(draws), self.rng)) for _ in range(2 - survey.is_exact)
        ]
        return excess < 1

    def __call__(self, position: Floats, sets: int = 2) -> Floats:
        """Each gap's term, in a row for each set of seeds. They are -inf where the model fails or is too costly."""
        return self._terms(position, self.gaps, self._efforts[:sets], self._most_slices)

    def glance_at(self, position: Floats, rows: Integers, draws: int, most_slices: float) -> Floats:
        """The same for some of the gaps, anywhere, from new seeds."""
        efforts = [Effort.even(len(rows), draws, self.rng) for _ in range(2)]
        return self._terms(position, self.gaps.of(rows), efforts, most_slices)

    def _terms(self, position: Floats, gaps: Gaps, efforts: list[Effort], most_slices: float) -> Floats:
        try:
            model = self.model_at(position)
            found = [self.estimator(model, gaps, effort, most_slices) for effort in efforts]
        except (ArgumentError, BudgetError, ModelError):
            return np.full((len(efforts), len(gaps.x0)), -math.inf)
        return np.array([each.logs + each.errors**2 / 2 for each in found])

    def estimate_at(self, position: Floats, variance: float) -> Estimate:
        """From new seeds. The logarithms' bias is corrected as in `log_likelihood`."""
        self.settle_at(position, variance, 4)
        effort = self._efforts[0]._replace(draws=np.maximum(2 * self._efforts[0].draws, 8))
        logs, errors, *_ = self.estimator(self.model_at(position), self.gaps, effort)
        return Estimate(float(logs.sum() + errors @ errors / 2), float(np.linalg.norm(errors)))

    def variance_near(self, variance: float) -> float:
        """What whole numbers of draws give, when that is asked for."""
        return self.survey.variance_of(self.survey.draws_for(2 * variance)) / 2

    def height(self, position: Floats) -> float:
        return total_of(self(position))[0]


def total_of(terms: Floats) -> tuple[float, float]:
    """Over the gaps, with its standard error."""
    with np.errstate(invalid="ignore"):
        total = float(terms.mean(axis=0).sum())
        return -math.inf if math.isnan(total) else total, float(np.linalg.norm(terms[0] - terms[-1])) / 2


class Parabola(NamedTuple):
    """On the axes, with the standard errors of its entries."""

    axes: Floats
    height: float
    gradient: Floats
    curvature: Floats  # minus the Hessian
    gradient_errors: Floats
    curvature_error: float  # the largest


def parabola_at(
    terms_at: Callable[[Floats], Floats], position: Floats, axes: Floats, widths: Floats
) -> Parabola | None:
    """None if the stencil leaves the models that there are."""
    steps, size, middle = axes * widths, axes.shape[1], terms_at(position)
    gradients, curvatures, bends = np.empty((2, size)), np.empty((2, size, size)), []
    with np.errstate(invalid="ignore"):
        for axis in range(size):
            above, below, *inner = (terms_at(position + share * steps[:, axis]) for share in (1, -1, 0.5, -0.5))
            bends.append(2 * middle - above - below)
            slopes = (8 * (inner[0] - inner[1]) - (above - below)) / 6  # in which the third derivative cancels
            gradients[:, axis], curvatures[:, axis, axis] = total_of(slopes), total_of(bends[-1])
        for first, second in itertools.combinations(range(size), 2):
            step = steps[:, first] + steps[:, second]
            both = 2 * middle - terms_at(position + step) - terms_at(position - step)
            twists = (both - bends[first] - bends[second]) / 2
            curvatures[:, first, second] = curvatures[:, second, first] = total_of(twists)
    if not (np.isfinite(gradients).all() and np.isfinite(curvatures).all()):
        return None
    (gradient, errors), (curvature, error) = gradients / widths, curvatures / np.outer(widths, widths)
    return Parabola(axes, total_of(middle)[0], gradient, curvature, errors, float(error.max()))
