import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import CIR, DoubleWell, GeometricBrownian, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law, ou_law
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_estimate, reject

pytestmark = pytest.mark.filterwarnings("error")
X0, END, T = np.array([[0.5, 0.5, 0.1, 1.4, 0.3], [0.7, 0.05, 1.5, 0.4, 0.9], [0.1, 0.7, 8, 8, 40]])


def p_density(model, exact, x0=X0, end=END):
    estimate, error = rg.transition_density(model, x0, end, T, n=30_000, rng=1)
    assert (error < 0.03 * estimate).all()
    return p_estimate(estimate, error, exact)


def test_ou():
    accept(p_density(OrnsteinUhlenbeck(1, 2, 0.7), ou_law(1, 2, 0.7, X0, T).pdf(END)))


def test_a_slightly_wrong_density_is_rejected():
    reject(p_density(OrnsteinUhlenbeck(1, 2, 0.7), ou_law(1, 2, 0.705, X0, T).pdf(END)))


def test_cir_just_inside_its_limit():
    accept(p_density(CIR(1, 0.5, 0.81), cir_law(1, 0.5, 0.81, X0, T).pdf(END)))


def test_double_well():
    pde = Pde(double_well_drift(1), 0.9, -4, 4)
    accept(
        p_density(
            DoubleWell(1, 0.9), [pde.transition(*row) for row in zip(X0 - 1, END - 1, T, strict=True)], X0 - 1, END - 1
        )
    )


def test_no_potential_leaves_no_error():
    estimate, error = rg.transition_density(GeometricBrownian(0.1, 0.3), 1.0, 1.2, 2.0, n=10)
    exact = math.exp(-((math.log(1.2) - 0.11) ** 2) / 0.36) / (1.2 * math.sqrt(0.36 * math.pi))
    assert estimate == pytest.approx(exact, rel=1e-8) and error < 1e-8


def test_log_likelihood_and_its_standard_error():
    times = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 20))
    values = rg.Diffusion(CIR(1, 0.5, 0.4), 0.5, times[-1]).sample(rng=1).at(times)
    exact = cir_law(1, 0.5, 0.4, values[:-1], np.diff(times)).logpdf(values[1:]).sum()
    estimates = np.array([rg.log_likelihood(CIR(1, 0.5, 0.4), times, values, n=200, rng=seed) for seed in range(300)])
    scores = (estimates[:, 0] - exact) / estimates[:, 1]
    accept(p_estimate(scores.mean(), 300**-0.5, 0), p_estimate(scores.std(), 600**-0.5, 1))


def test_a_bond_price():
    kappa, theta, sigma, rate, years = 0.5, 0.06, 0.15, 0.04, 5
    root = math.hypot(kappa, math.sqrt(2) * sigma)
    below = (root + kappa) * math.expm1(root * years) + 2 * root
    level = (2 * root * math.exp((kappa + root) * years / 2) / below) ** (2 * kappa * theta / sigma**2)
    price = level * math.exp(-2 * math.expm1(root * years) / below * rate)
    law = rg.Diffusion(CIR(kappa, theta, sigma), rate, years)
    accept(p_estimate(*rg.expected_discount(law, rg.Potential("x"), n=200_000, rng=2), price))


@pytest.mark.parametrize(
    "times, values, words",
    [
        ([0, 1, 1], [1, 1, 1], r"times\[2\] = 1.0 follows 1.0"),
        ([0, 1], [1], "one length"),
        ([0, 1], [1, -1], "outside the model's domain"),
        ([0, 1], [1, math.nan], "NaN"),
    ],
)
def test_bad_series(times, values, words):
    with pytest.raises(ValueError, match=words):
        rg.log_likelihood(CIR(1, 1, 1), times, values)


def test_an_error_bar_that_rests_on_few_weights_is_flagged():
    with pytest.warns(match="effective sample size"):
        rg.log_likelihood(OrnsteinUhlenbeck(0, 1), [0, 3], [5, 5], rng=1)
    with pytest.warns(match="1 of the 2 estimates, first number 1"):
        rg.transition_density(OrnsteinUhlenbeck(0, 1), [0, 5], [0, 5], 3, rng=1)
    with pytest.warns(match="effective sample size"):
        rg.expected_discount(rg.Diffusion(OrnsteinUhlenbeck(0, 1), 0, 1), rg.Potential("30 + x^2"), n=100, rng=1)


def test_masked_observations_are_skipped():
    times, values = np.arange(5.0), np.ma.masked_less([0.5, 0.6, -999, 0.4, 0.5], 0)
    expected = rg.log_likelihood(CIR(1, 0.5, 0.4), [0, 1, 3, 4], values.compressed(), rng=1)
    assert rg.log_likelihood(CIR(1, 0.5, 0.4), times, values, rng=1) == expected
    assert rg.log_likelihood(CIR(1, 0.5, 0.4), np.ma.masked_equal(times, 2), values.data, rng=1) == expected
