"""Bond prices, and other means of exp(-∫ potential)."""

import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import CIR, Brownian, OrnsteinUhlenbeck
from tests.support.significance import accept, p_estimate, reject

pytestmark = pytest.mark.filterwarnings("error")
RATE = rg.Potential("x")


@pytest.mark.parametrize("model", [lambda s: OrnsteinUhlenbeck(0.005, 0.1, s), lambda s: rg.SDE("0.1*(0.05 - x)", s)])
@pytest.mark.parametrize("sigma, price", [(0.01, 0.611650), (0.001, 0.606582)])
def test_vasiceks_bond_has_the_error_of_a_fine_grid(model, sigma, price):
    law, grid = rg.Diffusion(model(sigma), 0.05, 10), np.linspace(0, 10, 201)
    estimate, error = rg.expected_discount(law, RATE, rng=1)
    accept(p_estimate(estimate, error + 5e-7, price))
    reject(p_estimate(estimate, error, price + sigma))
    assert error < 1.15 * np.exp(-np.trapezoid(law.sample(2000, rng=2).at(grid), grid)).std() / 100


def test_hull_and_whites_bond():
    model = rg.SDE("0.005 + 0.05*(1 - exp(-0.2*t)) - 0.1*x", "0.1")
    accept(p_estimate(*rg.expected_discount(rg.Diffusion(model, 0.05, 10), RATE, n=40_000, rng=1), math.exp(-0.5)))


@pytest.mark.parametrize("sigma", [0.15, 0.5])
def test_cirs_bond(sigma):
    kappa, theta, rate, years = 0.5, 0.06, 0.04, 5
    root = math.hypot(kappa, math.sqrt(2) * sigma)
    below = (root + kappa) * math.expm1(root * years) + 2 * root
    level = (2 * root * math.exp((kappa + root) * years / 2) / below) ** (2 * kappa * theta / sigma**2)
    price = level * math.exp(-2 * math.expm1(root * years) / below * rate)
    law = rg.Diffusion(CIR(kappa, theta, sigma), rate, years)
    accept(p_estimate(*rg.expected_discount(law, RATE, n=20_000, rng=2), price))


@pytest.mark.parametrize(
    "potential", [rg.Potential("x - 2"), rg.Potential(lambda t, x: x - 2, lambda s, t, a, b: b - 2)]
)
def test_a_negative_potential_on_a_batch_of_bridges(potential):
    ends = np.linspace(-0.1, 0.1, 4000)
    found = rg.expected_discount(rg.BrownianBridge(0, ends, 1), potential, n=len(ends), rng=3)
    accept(p_estimate(*found, np.exp(2 + 1 / 24 - ends / 2).mean()))


def test_jumps():
    """Each adds 1 to the rate for the rest of the time."""
    law = rg.Diffusion(Brownian(), 0, 1, jumps=rg.Jumps(2, to="x + 1"))
    accept(p_estimate(*rg.expected_discount(law, RATE, rng=4), math.exp(1 / 6 - 2 / math.e)))


def test_weights_that_are_uneven_or_overflow():
    law = rg.Diffusion(Brownian(), 0, 1)
    with pytest.warns(match="effective sample size"):
        rg.expected_discount(law, rg.Potential("10*x"), n=100, rng=1)
    with pytest.raises(ArithmeticError, match="overflows"):
        rg.expected_discount(law, rg.Potential("-800"), n=2, rng=1)


@pytest.mark.parametrize(
    "name, values", [("T", [1, 5, 10]), ("T", np.linspace(1, 2, 1000)), ("x0", [0.02, 0.04] * 500)]
)
def test_unlike_paths_are_not_averaged_in_silence(name, values):
    law = rg.Diffusion(CIR(0.5, 0.04, 0.3), **{"x0": 0.03, "T": 1, name: values})
    with pytest.raises(ValueError, match=f"one result for each {name}"):
        rg.expected_discount(law, RATE)
    with pytest.warns() as caught:
        rg.expected_discount(law, RATE, n=len(values), rng=1)
    assert f"paths differ in {name}, and the result is one mean" in str(caught[0].message)


def test_a_curve_of_prices_from_one_call_each():
    laws = [rg.Diffusion(CIR(0.5, 0.04, 0.3), np.full(4000, 0.03), T) for T in (1, 5, 10)]
    estimates, errors = np.transpose([rg.expected_discount(law, RATE, n=4000, rng=1) for law in laws])
    accept(p_estimate(estimates, errors + 5e-5, np.array([0.9687, 0.8447, 0.7105])))


@pytest.mark.parametrize("area", [pytest.param(0.5, marks=pytest.mark.long), -0.5])
def test_a_pulse_in_the_potential(area):
    pulse = rg.Potential("x + a/(1e-5*sqrt(pi))*exp(-((t - 0.3)/1e-5)^2)", params={"a": area})
    found = rg.expected_discount(rg.Diffusion(Brownian(), 0, 1), pulse, rng=1)
    accept(p_estimate(*found, math.exp(1 / 6 - area)))
    reject(p_estimate(*found, 1.1 * math.exp(1 / 6 - area)))
