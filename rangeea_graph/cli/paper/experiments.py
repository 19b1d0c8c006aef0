"""The paper's simulations."""

import math
from typing import NamedTuple

import numpy as np

from rangeea_graph.models import DoubleWell, OrnsteinUhlenbeck
from rangeea_graph.models.model import Model
from rangeea_graph.samplers.basic import Diffusion
from rangeea_graph.support.arguments import Floats

OU_MODELS = {"standard": OrnsteinUhlenbeck(2, 1), "strong reversion": OrnsteinUhlenbeck(6, 3)}
OU_START = 1.5
WELL = DoubleWell(1)
WELL_START = -1.0
WELL_TIMES = (0.5, 1.0, 2.0, 4.0)
EULER_STEPS_PER_UNIT = (2, 4, 8, 16, 32)


class LastStep(NamedTuple):
    """The values at T, and means over the step that ends there."""

    T: float
    step: float
    values: Floats
    proposals: float
    poisson_points: float
    predicted_acceptance: float


def _chain(
    model: Model, x0: float, step: float, times: tuple[float, ...], n: int, rng: np.random.Generator
) -> list[LastStep]:
    paths, rows = Diffusion(model, x0, times[-1] + step, step=step, method="range").sample(n, rng), []
    for T in times:
        number = round(T / step)
        starts, before = paths.at((number - 1) * step), paths.stats
        values, after = paths.at(number * step), paths.stats
        proposals, points = (float(np.mean(late - early)) for early, late in zip(before, after, strict=True))
        predicted = 1 / np.mean(1 / model.acceptance_probability(starts, step))
        rows.append(LastStep(T, step, values, proposals, points, float(predicted)))
    return rows


def chained_ou(model: Model, n: int, rng: np.random.Generator) -> list[LastStep]:
    return _chain(model, OU_START, 1.0, (1.0, 2.0, 3.0, 4.0, 5.0, 6.0), n, rng)


def chained_well(n: int, rng: np.random.Generator) -> list[LastStep]:
    return _chain(WELL, WELL_START, 0.5, WELL_TIMES[:1], n, rng) + _chain(WELL, WELL_START, 0.2, WELL_TIMES[1:], n, rng)


def ou_moments(model: OrnsteinUhlenbeck, T: float) -> tuple[float, float]:
    centre = model.theta1 / model.theta2
    mean = centre + (OU_START - centre) * math.exp(-model.theta2 * T)
    return mean, -math.expm1(-2 * model.theta2 * T) / (2 * model.theta2)


def euler_well(n: int, rng: np.random.Generator) -> dict[tuple[float, int], Floats]:
    """The Euler scheme's values, by time and steps per unit. The coarse ones overflow, which is the point."""
    values = {}
    for rate in EULER_STEPS_PER_UNIT:
        x = np.full(n, WELL_START)
        for step in range(1, round(WELL_TIMES[-1] * rate) + 1):
            with np.errstate(all="ignore"):
                x = x + WELL.gamma * (x - x**3) / rate + rng.standard_normal(n) / math.sqrt(rate)
            if step / rate in WELL_TIMES:
                values[step / rate, rate] = x
    return values


def stationary(model: Model, n: int, rng: np.random.Generator) -> Floats:
    if isinstance(model, OrnsteinUhlenbeck):
        mean, variance = ou_moments(model, math.inf)
        return rng.normal(mean, math.sqrt(variance), n)
    # exp(-(x² - 1)² / 2) over the normal density is largest at x² = 3/2. Over half of the draws are kept.
    x = rng.standard_normal(4 * n + 100)
    return x[rng.exponential(size=x.size) > (x * x - 1.5) ** 2 / 2][:n]
