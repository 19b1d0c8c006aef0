"""How to spend draws on the gaps of a series."""

import numpy as np

from rangeea_graph.inference.data import impossible_move
from rangeea_graph.inference.density.estimator import Effort, Estimator
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats, Integers

_PROBES = 8, 64, 1024  # draws a gap; more follow only where all had weight 0, or few gaps leave time for them
_FEW_DRAWS = 2000


class Survey:
    """Of one model: each gap's slices, and the relative variance of one draw."""

    def __init__(self, estimator: Estimator, model: Model, gaps: Gaps, rng: np.random.Generator) -> None:
        for draws in _PROBES:
            if draws * 8 * len(gaps.x0) < _FEW_DRAWS and draws < _PROBES[1]:
                continue
            found = estimator(model, gaps, Effort.even(len(gaps.x0), draws, rng))
            if np.isfinite(found.logs).all():
                break
        else:
            raise impossible_move(model, gaps, found.logs)
        variances = found.errors**2 * found.systems
        self.variances, self.slices = 0.8 * variances + 0.2 * np.median(variances), found.needed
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
