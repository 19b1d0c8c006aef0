"""The catalogue's densities that are known."""

import math

import numpy as np

from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.kernels import bessel
from rangeea_graph.kernels.jit import entry
from rangeea_graph.models import CIR, Brownian, GeometricBrownian, OrnsteinUhlenbeck
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats


def closed_logs(model: Model, gaps: Gaps) -> Floats | None:
    """The logarithms of the densities, for values inside the domain and a model without time; or None."""
    if not isinstance(model, Brownian | GeometricBrownian | OrnsteinUhlenbeck | CIR):
        return None
    span, x0, end = gaps.stop - gaps.start, gaps.x0, gaps.end
    if isinstance(model, Brownian):
        return _log_normal(end - x0 - model.mu * span, model.sigma, span)
    if isinstance(model, GeometricBrownian):
        trend = model.mu - model.sigma * model.sigma / 2
        return _log_normal(np.log(end / x0) - trend * span, model.sigma, span) - np.log(end)
    if isinstance(model, OrnsteinUhlenbeck):
        move = (model.theta1 - model.theta2 * x0) * _decayed(model.theta2, span)
        return _log_normal(end - x0 - move, model.sigma, _decayed(2 * model.theta2, span))
    dimension = 4 * model.kappa * model.theta / model.sigma / model.sigma
    if not 0 < dimension < math.inf:
        return None
    # 2√X / σ is a Bessel process on another clock, which shrinks.
    logs = 2 * np.sqrt(end) / model.sigma
    _overwrite_ends(
        dimension, _decayed(model.kappa, span), 2 * np.sqrt(x0) / model.sigma * np.exp(-model.kappa * span / 2), logs
    )
    return logs - np.log(model.sigma * np.sqrt(end))


def _decayed(rate: float, span: Floats) -> Floats:
    """∫exp(-rate t) dt."""
    return -np.expm1(-rate * span) / rate


def _log_normal(surprise: Floats, noise: float, span: Floats) -> Floats:
    return -0.5 * ((surprise / noise) ** 2 / span + np.log(2 * math.pi * span)) - math.log(noise)


@entry
def _overwrite_ends(dimension: float, spans: Floats, starts: Floats, ends: Floats) -> None:
    for row in range(ends.size):
        ends[row] = bessel.log_density(dimension, spans[row], starts[row], ends[row])
