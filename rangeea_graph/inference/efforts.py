"""How to spend draws on the gaps of a series."""

from typing import Any

import numpy as np

from rangeea_graph.inference.data import impossible_move
from rangeea_graph.inference.density.estimator import Densities, Effort, Estimator
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, Integers

_PROBES = 8, 64, 1024  # draws a gap; more follow only where all had weight 0
_FEW_GAPS = 30  # up to which there is time to leave out the first


class Survey:
    """Each gap's slices, and the relative variance of one draw. Of several models, it leans to the hardest."""

    def __init__(
        self, estimator: Estimator, models: list[Model], gaps: Gaps, rng: np.random.Generator, slices: Any = 0
    ) -> None:
        """With 0 slices, each model takes as many as it needs."""
        found = [_probe(estimator, model, gaps, slices, rng) for model in models]
        variances = np.sqrt(np.mean([(each.errors**2 * each.systems) ** 2 for each in found], axis=0))
        self.variances = 0.8 * variances + 0.2 * np.median(variances)
        self.slices = np.maximum(np.sort([each.needed for each in found], axis=0)[len(found) // 2], slices)
        self.is_exact = not self.variances.sum() > 1e-16

    def draws_for(self, variance: float) -> Integers:
        """The cheapest that give the log-likelihood at most this variance."""
        costs = np.maximum(self.slices, 1)
        shares: Floats = np.sqrt(self.variances / costs) * np.sqrt(self.variances * costs).sum() / variance
        return np.clip(np.ceil(shares), 1, 2.0**40).astype(np.int64)

    def variance_of(self, draws: Integers) -> float:
        return float((self.variances / draws).sum())

    def cost_of(self, draws: Integers) -> float:
        """In hops. A guide costs about as much as two draws."""
        return float(self.slices @ (draws + 2.0 * (self.slices > 1)))


def _probe(estimator: Estimator, model: Model, gaps: Gaps, slices: Any, rng: np.random.Generator) -> Densities:
    for draws in _PROBES[len(gaps.x0) <= _FEW_GAPS :]:
        effort = Effort.even(len(gaps.x0), draws, rng)
        found = estimator(model, gaps, effort._replace(slices=effort.slices + slices))
        if np.isfinite(found.logs).all():
            return found
    raise impossible_move(model, gaps, found.logs)
