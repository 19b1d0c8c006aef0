"""The range in which a maximum is sought for a parameter."""

import functools
import math
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.models.formulas.curves import with_tables
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.formulas.surface import Surface
from rangeea_graph.models.model import Model
from rangeea_graph.support.arguments import Floats

_POINTS = 400
_TINY = 1e-6  # of the guess


def range_of(model: Model, name: str, free: list[str], gaps: Gaps) -> tuple[float, float]:
    """It keeps its guess's sign if the models end at 0, as for a variance, or if the other sign gives the same one."""
    if own := getattr(model, "_ranges", {}).get(name):
        return own
    rng, known = np.random.default_rng(0), model._equation.parameters
    rows, shares = rng.integers(len(gaps.x0), size=_POINTS), rng.uniform(0.01, 0.99, (2, _POINTS))
    times = gaps.start[rows] + shares[0] * (gaps.stop - gaps.start)[rows]
    values = np.quantile(np.r_[gaps.x0, gaps.end], [0, 1]) @ [1 - shares[1], shares[1]]
    # The other guesses may be special, as is 0 for a factor of this one.
    guess, others = known[name] or 1.0, {other: known[other] * rng.uniform(0.9, 1) or 0.01 for other in free}
    if not _coefficients(model, others | {name: guess}, times, values):
        others = {}

    @functools.cache
    def at(factor: float) -> bytes:
        return _coefficients(model, others | {name: factor * guess}, times, values)

    def is_even() -> bool:
        """Not merely idle at both signs of the guess, as is the place of a bump far from the data."""
        return at(-1) == at(1) != at(0.5) == at(-0.5)

    keeps_sign = is_even() if at(-1) else at(_TINY) and not at(-_TINY)
    if not keeps_sign:
        return -math.inf, math.inf
    return (0.0, math.inf) if guess > 0 else (-math.inf, 0.0)


def _coefficients(model: Model, changes: dict[str, float], times: Floats, values: Floats) -> bytes:
    """The drift and the noise's size at these points, to compare. Empty if there is no such model, or none there."""
    try:
        changed: Any = model._with(changes)
    except (ArgumentError, ModelError):
        return b""
    (lower, upper), parameters = changed._equation.domain, with_tables(changed._equation.parameters, is_guarded=True)
    with np.errstate(all="ignore"):
        formulas = (restated(formula, parameters) for formula in changed._whole[1:])
        drift, noise = (Surface(formula, parameters)(times, values) for formula in formulas)
    is_sound = lower <= values.min() and values.max() <= upper and not np.isnan([drift, noise]).any()
    return np.array([drift + 0.0, abs(noise)]).tobytes() if is_sound else b""
