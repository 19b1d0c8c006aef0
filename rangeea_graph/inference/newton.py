"""Newton's method on an estimated log-likelihood.

Derivatives are differences over a stencil whose axes are about a standard error long, with the same random numbers at
each of its points. Two sets of those show the noise that is left. Against that, the stencil widens and the draws grow.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.inference.density.estimator import Effort, Estimator, new_seeds
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.efforts import Survey
from rangeea_graph.inference.estimates import Estimate
from rangeea_graph.inference.scales import Scale
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats

FAR_OFF = 30.0  # a standard error of a logarithm that says that the parameter has run to the end of its range
_RECESSION = 1.15  # of a standard error, in each of the last four steps
_MOST_STEPS = 60
_WIDTHS = 0.03, 0.15, 0.4, 0.8  # of the stencil, in standard errors
_GRADIENT_ERROR, _CURVATURE_ERROR = 0.03, 0.08  # that will do, on those axes
_MOST_HOPS, _MOST_COSTLY = 8e6, 3  # for one stencil; how many may take that
_MOST_WORK = 30.0  # slices for a trial, over those at the start
_LONGEST_AXIS, _LONGEST_STEP = 0.7, 3.0  # on the scale of a logarithm


class Surface:
    """The log-likelihood as a function of the position, for one set of seeds."""

    def __init__(self, model: Model, scale: Scale, gaps: Gaps, rng: np.random.Generator) -> None:
        self.model, self.scale, self.gaps, self.rng, self.estimator = model, scale, gaps, rng, Estimator()
        self._most_slices = 0.0

    def model_at(self, position: Floats) -> Model:
        if not (values := self.scale.at(position)[0]):
            raise ArgumentError("A parameter is out of its range.")
        return self.model._with(values)

    def settle_at(self, position: Floats, variance: float, evaluations: int) -> bool:
        """Choose seeds and draws for that variance near there. False if so many evaluations cannot afford it."""
        self.survey = survey = Survey(self.estimator, [self.model_at(position)], self.gaps, self.rng)
        self._most_slices = self._most_slices or _MOST_WORK * max(survey.slices.sum(), len(self.gaps.x0))
        draws, affordable = survey.draws_for(2 * variance), _MOST_HOPS / (2 * evaluations)
        excess = survey.cost_of(draws) / affordable
        draws = np.maximum(survey.draws_for(2 * variance * max(excess, 1.0)), 1)
        self._efforts = [
            Effort(draws, survey.slices, new_seeds(len(draws), self.rng)) for _ in range(2 - survey.is_exact)
        ]
        return excess < 1

    def __call__(self, position: Floats) -> Floats:
        """Each gap's term, in a row for each set of seeds. They are -inf where the model fails or is too costly."""
        try:
            model = self.model_at(position)
            found = [self.estimator(model, self.gaps, effort, self._most_slices) for effort in self._efforts]
        except (ArgumentError, BudgetError, ModelError):
            return np.full((len(self._efforts), len(self.gaps.x0)), -math.inf)
        return np.array([each.logs + each.errors**2 / 2 for each in found])

    def estimate_at(self, position: Floats, variance: float) -> Estimate:
        """From new seeds. The logarithms' bias is corrected as in `log_likelihood`."""
        self.settle_at(position, variance, 4)
        effort = self._efforts[0]._replace(draws=np.maximum(2 * self._efforts[0].draws, 8))
        logs, errors, *_ = self.estimator(self.model_at(position), self.gaps, effort)
        return Estimate(float(logs.sum() + errors @ errors / 2), float(np.linalg.norm(errors)))

    def height(self, position: Floats) -> float:
        return _total(self(position))[0]


def _total(terms: Floats) -> tuple[float, float]:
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


def _parabola(terms_at: Callable[[Floats], Floats], position: Floats, axes: Floats, widths: Floats) -> Parabola | None:
    """None if the stencil leaves the models that there are."""
    steps, size, middle = axes * widths, axes.shape[1], terms_at(position)
    gradients, curvatures, bends = np.empty((2, size)), np.empty((2, size, size)), []
    with np.errstate(invalid="ignore"):
        for axis in range(size):
            above, below, *inner = (terms_at(position + share * steps[:, axis]) for share in (1, -1, 0.5, -0.5))
            bends.append(2 * middle - above - below)
            slopes = (8 * (inner[0] - inner[1]) - (above - below)) / 6  # in which the third derivative cancels
            gradients[:, axis], curvatures[:, axis, axis] = _total(slopes), _total(bends[-1])
        for first, second in itertools.combinations(range(size), 2):
            step = steps[:, first] + steps[:, second]
            both = 2 * middle - terms_at(position + step) - terms_at(position - step)
            curvatures[:, first, second] = curvatures[:, second, first] = _total(
                (both - bends[first] - bends[second]) / 2
            )
    if not (np.isfinite(gradients).all() and np.isfinite(curvatures).all()):
        return None
    (gradient, errors), (curvature, error) = gradients / widths, curvatures / np.outer(widths, widths)
    return Parabola(axes, _total(middle)[0], gradient, curvature, errors, float(error.max()))


class Peak(NamedTuple):
    position: Floats
    axes: Floats  # a square root of its covariance
    errors: Floats  # from the Monte Carlo alone
    is_found: bool
    is_blocked: bool  # by parameters for which there is no model, or no likelihood
    is_receding: Any = False  # for each coordinate: its standard error kept growing, while the gains were small


def maximise(surface: Surface, position: Floats, axes: Floats) -> Peak:
    size, is_bounded = axes.shape[1], surface.scale.is_bounded
    level, variance, errors, is_blocked = 0, 0.3, np.zeros(len(position)), False
    costly, spreads = 0, []
    for _ in range(_MOST_STEPS if size else 0):
        may_grow = surface.settle_at(position, variance, size * (size + 3) + 1)
        if (costly := costly + (not may_grow)) > _MOST_COSTLY:
            break
        widths = np.minimum(_WIDTHS[level], _LONGEST_AXIS / abs(axes[is_bounded]).max(axis=0, initial=1e-300))
        fits = (_parabola(surface, position, axes, widths * 0.1**tries) for tries in range(4))
        if not (parabola := next(filter(None, fits), None)):
            return Peak(position, axes, errors, False, True)
        strengths, turn = np.linalg.eigh(parabola.curvature)
        # Noise must not stretch an axis, nor may one step's news stretch it too far.
        axes = parabola.axes @ (
            turn := turn / np.sqrt(np.maximum(abs(strengths), min(max(2 * parabola.curvature_error, 0.02), 1.0)))
        )
        gradient, gradient_errors = turn.T @ parabola.gradient, np.sqrt(turn.T**2 @ parabola.gradient_errors**2)
        errors, is_near = (
            np.sqrt(axes**2 @ gradient_errors**2),
            gradient @ gradient < 1e-4 + 6 * gradient_errors @ gradient_errors,
        )
        spreads = [
            *spreads * bool(gradient @ gradient < 1 and parabola.curvature_error < 0.3),
            np.linalg.norm(axes, axis=1),
        ]
        noise = max(gradient_errors.max() / _GRADIENT_ERROR, parabola.curvature_error / _CURVATURE_ERROR)
        step = axes @ gradient
        step *= min(1.0, _LONGEST_STEP / abs(step[is_bounded]).max(initial=1e-300))
        position, has_risen, is_blocked = _search_line(
            surface, position, step, parabola.height - (0.1 if is_near else 0.0)
        )
        is_rough, is_round = parabola.curvature_error > 0.3, strengths.min() > 0.5 and strengths.max() < 2
        if noise > 1 and level + 1 < len(_WIDTHS) and (is_near or is_rough or not has_risen):
            level = min(level + 1 + (noise > 25), len(_WIDTHS) - 1)
        elif noise > 1 and may_grow and (is_near or not has_risen):
            variance = (
                surface.survey.variance_of(surface.survey.draws_for(2 * variance)) / 2 / min(1.5 * noise**2, 30.0)
            )
        elif is_near and (is_round or noise > 3 or _has_run_off(axes, is_bounded)):
            last = np.array(spreads[-5:])
            return Peak(position, axes, errors, True, False, (last[1:] > _RECESSION * last[:-1]).sum(axis=0) == 4)
        elif not (has_risen or is_near):
            break
    return Peak(position, axes, errors, not size, is_blocked)


def _has_run_off(axes: Floats, is_bounded: Floats) -> bool:
    return bool((np.linalg.norm(axes, axis=1)[is_bounded] > FAR_OFF).any())


def _search_line(surface: Surface, position: Floats, step: Floats, height: float) -> tuple[Floats, bool, bool]:
    """A position above that height, whether there was one, and whether the whole step had no likelihood."""
    heights = []
    for halvings in range(12):
        heights.append(surface.height(position + step * 0.5**halvings))
        if heights[-1] > height:
            return position + step * 0.5**halvings, True, heights[0] == -math.inf
    return position, False, heights[0] == -math.inf
