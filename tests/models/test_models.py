import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_simpson

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from rangeea_graph.samplers.edge_laws import BiasedEndpoint
from tests.support.significance import accept, p_uniform

scales = st.floats(-2, 2).map(lambda exponent: 10.0**exponent)
places = st.one_of(st.floats(-2, 2), st.floats(-1e3, 1e3))


def well_psi(gamma, sigma):
    """(α² + α') / 2 as a function of the user's value, and its least value."""

    def psi(v):
        return (gamma * (v - v**3) / sigma) ** 2 / 2 + gamma * (1 - 3 * v**2) / 2

    return psi, psi(mpmath.sqrt((2 + mpmath.sqrt(1 + 9 * sigma**2 / mpmath.mpf(gamma))) / 3))


@given(st.one_of(scales, st.floats(2.9, 3.1)), st.one_of(scales, st.just(1.0)), places, places, st.floats(0, 1))
def test_double_well_potential_and_its_bound(gamma, sigma, first, second, share):
    lower, upper = sorted([first, second])
    potential, v = DoubleWell(gamma, sigma).potential, min(lower + share * (upper - lower), upper)
    with mpmath.workdps(50):
        psi, least = well_psi(gamma, sigma)
        exact = float(psi(mpmath.mpf(v)) - least)
    assert potential(0, v) == pytest.approx(exact, rel=1e-9, abs=1e-12 * gamma)
    on_grid = potential(0, np.linspace(lower, upper, 200)).max()
    assert max(on_grid, potential(0, v)) <= potential.bound(0, 1, lower, upper) * (1 + 1e-12)


@pytest.mark.parametrize(
    "gamma, sigma, x0, T",
    [
        (1, 1, -1, 0.5),
        (5, 1, 0, 1),
        (1, 0.3, -0.5, 2),
        (0.5, 2, 3, 0.1),
        (1, 1, 10, 1e-6),
        (40, 1, 0.1, 4),
        (1, 1, 0, 1e-10),
    ],
)
def test_double_well_acceptance_probability(gamma, sigma, x0, T):
    with mpmath.workdps(30):
        x, root = mpmath.mpf(x0) / sigma, mpmath.sqrt(T)

        def height(z):
            return -gamma * (sigma**2 * z**2 - 1) ** 2 / (4 * sigma**2)

        mass = mpmath.quad(
            lambda w: mpmath.exp(height(x + root * w) - height(x)) * mpmath.npdf(w), np.linspace(-12, 12, 193)
        )
        exact = mpmath.exp(well_psi(gamma, sigma)[1] * T) / mass
    assert DoubleWell(gamma, sigma).acceptance_probability(x0, T) == pytest.approx(float(exact), rel=1e-8, abs=0)


def test_acceptance_probabilities_broadcast():
    assert DoubleWell(1).acceptance_probability(-1, 0.5) == pytest.approx(0.5931, abs=5e-5)  # the paper's table
    assert Brownian(3).acceptance_probability([0, 1], 2).tolist() == [1, 1]
    assert DoubleWell(1).acceptance_probability([[0], [1]], [0, 1, 2]).shape == (2, 3)


@pytest.mark.parametrize(
    "model, x, T",
    [
        (DoubleWell(1), -1, 0.2),
        (DoubleWell(1), 0, 1),
        (DoubleWell(1), 0.3, 30),
        (DoubleWell(1), 50, 2),
        (DoubleWell(60), 0.01, 3),
        (DoubleWell(2, 0.2), 1, 0.5),
        (DoubleWell(0.1, 3), 0, 4),
        (OrnsteinUhlenbeck(1, 2, 0.5), 9, 3),
        (Brownian(1, 2), 0, 2),
    ],
)
def test_endpoint_sampler(model, x, T):
    drifts = {
        DoubleWell: lambda v: model.gamma * (v - v**3),
        OrnsteinUhlenbeck: lambda v: model.theta1 - model.theta2 * v,
        Brownian: lambda v: model.mu + 0 * v,
    }
    law = BiasedEndpoint(model, x, T)
    ends = law.sample(200_000, rng=1)
    grid = np.linspace(ends.min() - 2 * ends.std(), ends.max() + 2 * ends.std(), 40_001)
    exponent = cumulative_simpson(drifts[type(model)](model.sigma * grid) / model.sigma, x=grid, initial=0)
    exponent -= (grid - x) ** 2 / (2 * T)
    cdf = cumulative_simpson(np.exp(exponent - exponent.max()), x=grid, initial=0)
    accept(p_uniform(np.interp(ends, grid, cdf / cdf[-1])))
    np.testing.assert_allclose(
        law.logpdf(grid[::4000]), (exponent - exponent.max() - np.log(cdf[-1]))[::4000], atol=1e-6
    )


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: DoubleWell(0), "gamma must be positive"),
        (lambda: DoubleWell(1, math.nan), "sigma is or contains NaN"),
        (lambda: OrnsteinUhlenbeck(0, -1), "theta2 must be positive"),
        (lambda: Brownian([1, 2]), "mu must be one number"),
        (lambda: Brownian().acceptance_probability(0, -1), "T must be 0 or more"),
        (lambda: rg.Diffusion(DoubleWell(1, 1e-200), 0, 1, method="range"), "overflow"),
        (lambda: rg.Diffusion(DoubleWell(1, 1e-200), 0.5, 1).sample().at(1), "too large beside the noise"),
    ],
)
def test_bad_parameters(make, words):
    with pytest.raises(ValueError, match=words):
        make()
