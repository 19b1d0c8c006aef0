"""The likelihood of a pseudo-marginal chain: an unbiased estimate, whose random numbers are part of the chain's state.

Each gap has a seed. A proposal renews some of them and keeps the rest, so most of the noise cancels in its ratio. The
parameters' stationary law is the true posterior, whatever the effort.
"""

import itertools
import math

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.inference.density.estimator import Effort, Estimator, new_seeds
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.density.layout import MOST_NODES
from rangeea_graph.inference.efforts import Survey
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Integers

_USUAL_WORK, _WORK_POWER = 6.0, 3.0
_MODEL_COST = 300.0  # of making one, in hops
_SETTLING_SWEEPS = 3
_GUESSED_SHARE = 0.2


class PseudoMarginal:
    """`renewal` is the share of the seeds that a proposal renews."""

    def __init__(self, estimator: Estimator, model: Model, gaps: Gaps, effort: Effort, renewal: float) -> None:
        self._estimator, self._gaps, self.effort, self.renewal = estimator, gaps, effort, renewal
        self._usual_slices = _USUAL_WORK * max(int(effort.slices.sum()), len(gaps.x0))
        found = estimator(model, gaps, effort)
        self._log, self._screen = float(found.logs.sum()), self._screen_at(found.needed.sum())

    def _screen_at(self, slices: int) -> float:
        return -_WORK_POWER * math.log(max(slices / self._usual_slices, 1.0))

    def moves_to(self, model: Model, least_gain: float, rng: np.random.Generator) -> bool:
        """By delayed acceptance: a model that would take far more work than is usual must first pass a test on that."""
        effort, size = self.effort, len(self._gaps.x0)
        if self.renewal:
            seeds = new_seeds(size, rng)
            effort = effort._replace(
                seeds=seeds if self.renewal == 1 else np.where(rng.random(size) < self.renewal, seeds, effort.seeds)
            )
        most_slices = self._usual_slices * math.exp((rng.exponential() - self._screen) / _WORK_POWER)
        found = self._estimator(model, self._gaps, effort, most_slices)
        log, slices = float(found.logs.sum()), found.needed.sum()
        if math.isnan(log):
            raise NumericalError(f"The likelihood of {model!r} is NaN. Narrow the prior, or rescale the data.")
        screen = self._screen_at(slices)
        if slices > most_slices or not log - self._log - (screen - self._screen) > least_gain:
            return False
        self.effort, self._log, self._screen = effort, log, screen
        return True


def tuned(estimator: Estimator, models: list[Model], gaps: Gaps, rng: np.random.Generator) -> PseudoMarginal:
    """At the last of these models, which the chain has lately been at, with the effort that mixes fastest for all."""
    model, survey, size = models[-1], Survey(estimator, models, gaps, rng), len(gaps.x0)
    effort = Effort(np.ones(size, np.int64), survey.slices, new_seeds(size, rng))
    if survey.is_exact:  # other parameters may not be
        return PseudoMarginal(estimator, model, gaps, effort, float(survey.slices.any()))
    share = _lasting_share(estimator, models, gaps, effort._replace(draws=survey.draws_for(20.0)), rng)

    surveys = [survey]
    if survey.slices.max() > 1:  # finer slices cost more, but spare draws, most of all in the posterior's tails
        finer = np.where(survey.slices > 1, np.minimum(7 * survey.slices // 4, MOST_NODES // 2), survey.slices)
        surveys.append(Survey(estimator, models, gaps, rng, finer))

    def cost(own: Survey, draws: Integers, renewal: float) -> float:
        """Of an independent draw, roughly. Noise lowers the acceptance, and old seeds hold the parameters near."""
        variance = own.variance_of(draws)
        noise, memory = variance * (share + renewal * (1 - share)), variance * share * (1 / renewal - 1)
        return (_MODEL_COST + own.cost_of(draws)) * math.exp(min(noise, 100) ** 0.7) * (1 + 1.5 * memory)

    options = [
        (own, own.draws_for(2.0**power), 0.5**halvings)
        for own, power, halvings in itertools.product(surveys, np.arange(-4, 7, 0.5), range(7))
    ]
    survey, draws, renewal = min(options, key=lambda option: cost(*option))
    effort = effort._replace(draws=draws, slices=survey.slices)
    # Given the parameters the seeds are independent, each weighted by its estimate. These steps take them toward that.
    logs = estimator(model, gaps, effort).logs
    for _ in range(_SETTLING_SWEEPS):
        seeds = new_seeds(size, rng)
        rivals = estimator(model, gaps, effort._replace(seeds=seeds)).logs
        wins = rivals > logs - rng.exponential(size=size)
        effort, logs = effort._replace(seeds=np.where(wins, seeds, effort.seeds)), np.where(wins, rivals, logs)
    return PseudoMarginal(estimator, model, gaps, effort, renewal)


def _lasting_share(
    estimator: Estimator, models: list[Model], gaps: Gaps, effort: Effort, rng: np.random.Generator
) -> float:
    """Of the noise in the ratio of two such models, what is left if they have the same seeds."""
    if len(models) == 1:
        return _GUESSED_SHARE
    efforts = [effort._replace(seeds=new_seeds(len(gaps.x0), rng)) for _ in range(2)]
    with np.errstate(invalid="ignore"):
        noises = np.array([np.subtract(*(estimator(model, gaps, each).logs for each in efforts)) for model in models])
        share = noises.var(axis=0, ddof=1).sum() / (noises**2).mean(axis=0).sum()
    return min(max(float(share), 1e-3), 1.0) if math.isfinite(share) else 1.0
