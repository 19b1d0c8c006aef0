"""Densities across epochs at a boundary: a path rests, stays or is refused exactly as the simulator has it."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.models import CIR
from tests.support.closed_forms import bessel_density, cir_law
from tests.support.significance import accept, p_estimate, reject

pytestmark = pytest.mark.filterwarnings("error")
CLOCK = 1.5**2 * -math.expm1(-1) / 4  # 0.1 - x with the noise 1.5 √x, over a time of 1, as a squared Bessel process
DIMENSION, START = 0.4 / 1.5**2, math.sqrt(0.1 / math.e)
ABSORBED = stats.gamma.sf(START**2 / (2 * CLOCK), 1 - DIMENSION / 2)


def with_noises(*noises, boundary="absorb", mirrored=False):
    """Paths reach the boundary under 1.5, and not under 0.3. Each lasts for a time of 1."""
    formulas = ("-0.1 - x", "s*sqrt(-x)") if mirrored else ("0.1 - x", "s*sqrt(x)")
    return rg.SDE(*formulas, params={"s": PPoly([noises], np.arange(len(noises) + 1))}, boundary=boundary)


@pytest.mark.parametrize("sign", [1, -1])
def test_absorbed_paths_are_not_let_go(sign):
    def through(root):
        alive = bessel_density(4 - DIMENSION, CLOCK, START, root) * (START / root) ** (2 - DIMENSION)
        return alive * cir_law(1, 0.1, 0.3, root**2, 1).pdf(0.07)

    model, exact = with_noises(1.5, 0.3, mirrored=sign < 0), integrate.quad(through, 0, 3)[0]
    found = rg.transition_density(model, sign * 0.1, sign * 0.07, 2, rng=1)
    accept(p_estimate(*found, exact), p_estimate(*rg.transition_density(model, sign * 0.1, 0, 2, rng=1), ABSORBED))
    reject(p_estimate(*found, 1.02 * exact))
    assert rg.transition_density(model, 0, [0, sign * 0.07], 2).estimate.tolist() == [1, 0]


MODELS = {
    "absorbs, repels, absorbs": with_noises(1.5, 0.3, 1.5),
    "repels, absorbs, repels": with_noises(0.3, 1.5, 0.3),
    "rests, then leaves": CIR(1, PPoly([[0, 0.3, 0.3]], [0, 1, 2, 3]), 0.8),
    "rests twice": CIR(1, PPoly([[0, 0.3, 0]], [0, 1, 2, 3]), 0.8),
    "reflects": rg.SDE("m - x", "sqrt(x)", params={"m": PPoly([[0.1, 0.3, 0.1]], [0, 1, 2, 3])}, boundary="reflect"),
}


@pytest.mark.parametrize("x0", [0, 0.1])
@pytest.mark.parametrize("name", MODELS)
def test_densities_integrate_to_what_the_simulator_gives(name, x0):
    model, (nodes, weights) = MODELS[name], np.polynomial.legendre.leggauss(4)
    ends = rg.Diffusion(model, x0, 3).sample(100_000, rng=1).at(3)
    densities, errors = rg.transition_density(model, x0, 0.12 + 0.06 * nodes, 3, n=3000, rng=2)
    found = [(0.06 * weights @ densities, 0.06 * np.linalg.norm(weights * errors), abs(ends - 0.12) < 0.06)]
    if (ends == 0).any():
        found.append((*rg.transition_density(model, x0, 0, 3, n=3000, rng=3), ends == 0))
    accept([p_estimate(chance, math.hypot(error, stats.sem(hit), 1e-9), hit.mean()) for chance, error, hit in found])


def test_a_series_that_was_absorbed_stays_so():
    model = with_noises(1.5, 0.3, 0.3)
    accept(p_estimate(*rg.log_likelihood(model, [0, 1.2, 2, 3], [0.1, 0, 0, 0], rng=1), math.log(ABSORBED)))
    with pytest.raises(ValueError, match=r"from 0 at t = 2 to 0\.05 at t = 3 is impossible"):
        rg.log_likelihood(model, [0, 2, 3], [0.1, 0, 0.05], rng=1)
    from_there = cir_law(1, 0.1, 0.3, 1e-300, 1).logpdf(0.05)  # a path that starts there was never absorbed
    accept(p_estimate(*rg.log_likelihood(model, [2, 3], [0, 0.05], rng=1), from_there))


@pytest.mark.parametrize("end", [0.3, 0])
@pytest.mark.parametrize("x0", [0, 0.01])
@pytest.mark.parametrize(
    "model",
    [
        CIR(1, PPoly([[0, 1], [0, 0]], [0, 1, 3]), 0.5),
        rg.SDE("max(t - 1, 0) - x", "0.5*sqrt(x)"),
        rg.SDE("max(t - 1, 0)^8 - x", "0.5*sqrt(x)"),
        rg.SDE("t - 1 - x", "0.5*sqrt(x)"),
    ],
)
def test_a_slow_release_is_refused_as_simulating_it_is(model, x0, end):
    with pytest.raises(ValueError, match="boundary"):
        rg.Diffusion(model, x0, 2).sample(1000, rng=1).at(2)
    with pytest.raises(ValueError, match="boundary"):
        rg.transition_density(model, x0, end, 2, rng=1)


def test_absorption_is_not_counted_only_up_to_an_end_that_is_not_handled():
    model = rg.SDE("0.01*max(t - 1, 0) - x", "sqrt(x)", boundary="absorb")
    with pytest.raises(ValueError, match="boundary"):
        rg.transition_density(model, 1, 0, 2, rng=1)
