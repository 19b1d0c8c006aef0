"""Where chains start: apart, so that R-hat means something, but not so far out that the likelihood is costly."""

import math

import numpy as np

from rangeea_graph.errors import ArgumentError, BudgetError, ModelError
from rangeea_graph.inference import metropolis
from rangeea_graph.inference.density.estimator import Estimator
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.inference.efforts import Survey
from rangeea_graph.inference.landscape import Landscape
from rangeea_graph.inference.priors import Prior
from rangeea_graph.inference.search import glances
from rangeea_graph.inference.sketch import Sketch

_RIVAL_DEPTH = 10.0  # a mode that is lower than the best by more holds no mass
_SPREADS = 3.0, 3.0, 2.0, 1.0, 0.5, 0.0  # in posterior deviations, in the order in which they are tried


def dispersed(prior: Prior, estimator: Estimator, gaps: Gaps, rng: np.random.Generator) -> metropolis.State:
    """Around the mode of the sketched posterior that is found from a draw of the prior.

    The sketch may be far off. So they are around the model's own values if those are exactly far likelier.
    """
    scale, sketch = prior.scale, Sketch(prior.model, gaps, prior.scale)
    with np.errstate(all="ignore"):
        given, drawn = scale.positions(np.array([prior.values_of(prior.model), prior.draws(1, rng)[0]]))[0]
    (best, mode), (height, rival) = (
        sketch.climb(start, lambda position: prior.at(position, False)[1])
        for start in (given, np.where(np.isfinite(drawn), drawn, given))
    )
    mode = rival if height > best - _RIVAL_DEPTH else mode
    heights = glances(Landscape(prior.model, scale, gaps, rng), [mode, given])
    sketched, own = (
        height.estimate + prior.at(place, False)[1] for height, place in zip(heights, (mode, given), strict=True)
    )
    mode = given if own > sketched + 2 * _RIVAL_DEPTH else mode
    quartiles = scale.positions(prior.quantiles(0.25, 0.75))[0]
    slopes = np.vstack([sketch.slopes(mode), np.diag(1.35 / (quartiles[1] - quartiles[0]))])
    root = np.linalg.inv(np.linalg.qr(slopes, mode="r"))  # of the covariance
    for spread in _SPREADS:
        values, log_prior = prior.at(mode + spread * root @ rng.standard_normal(len(mode)), False)
        try:
            if log_prior > -math.inf:
                Survey(estimator, [model := prior.model._with(values)], gaps, rng)
                return metropolis.state_at(prior, model, 2 / math.sqrt(len(mode)) * root)
        except (ArgumentError, BudgetError, ModelError):
            continue
    return metropolis.state_at(prior, prior.model, root)  # whose own likelihood will say what is wrong
