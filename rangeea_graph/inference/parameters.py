"""The parameter update of exact data augmentation, as an `init` and a `step`.

    state = parameters.init(model, prior)
    state, info = parameters.step(state, bridge_state, values, rng, adapt=warming_up)

It is Metropolis-Hastings given the bridges. Over wide gaps those pin the parameters down, so it mixes slowly there.
"""

import math
from typing import Any

import numpy as np

from rangeea_graph.errors import NumericalError
from rangeea_graph.inference import bridges, metropolis
from rangeea_graph.inference.metropolis import Info, State
from rangeea_graph.inference.priors import Prior
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import checked_model
from rangeea_graph.support.arguments import Floats, generator

__all__ = ["Info", "State", "init", "step"]


def init(model: Model, prior: Any) -> State:
    """`prior` maps the names of the free parameters to continuous `scipy.stats` distributions."""
    prior = Prior(checked_model("model", model), prior)
    widths = np.where(prior.scale.is_bounded, 1.0, np.ptp(prior.quantiles(0.25, 0.75), axis=0))
    return metropolis.state_at(prior, model, 0.1 * np.diag(widths))


def step(
    state: State, bridge_state: bridges.State, values: Any, rng: Any = None, *, adapt: bool = False
) -> tuple[State, Info]:
    """Update the parameters. Draws made with `adapt=True` are warm-up, and must be dropped."""
    likelihood = _GivenBridges(bridge_state, state.model, bridge_state._checked(values))
    return metropolis.update(state, likelihood, generator(rng), adapt=adapt)


class _GivenBridges:
    def __init__(self, hidden: bridges.State, model: Model, values: Floats) -> None:
        self.hidden, self.values, self.log = hidden, values, float(hidden._logs(model, values, -math.inf).sum())

    def moves_to(self, model: Model, least_gain: float, rng: np.random.Generator) -> bool:
        _ = model._global
        log = float(self.hidden._logs(model, self.values, self.log + least_gain).sum())
        if math.isnan(log):
            raise NumericalError(f"The likelihood of {model!r} is NaN. Narrow the prior, or rescale the data.")
        if moves := log > self.log + least_gain:
            self.log = log
        return moves
