"""Maximum likelihood, against the maxima of closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.inference import newton
from rangeea_graph.models import CIR, CKLS, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law, ou_law, reflected_density
from tests.support.rates import MONTHLY, TREASURY

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.arange(120) * 0.25


def series(model, x0=0.5, times=TIMES):
    return times, rg.Diffusion(model, x0, times[-1]).sample(rng=1).at(times)


def typed_cir(kappa, theta, sigma):
    return rg.SDE("kappa*(theta - x)", "sigma*sqrt(x)", params={"kappa": kappa, "theta": theta, "sigma": sigma})


def assert_is_the_maximum(result, log_densities):
    def depth(point):
        return -log_densities(*point).sum()

    found, errors = (np.array(list(column.values())) for column in (result.estimates, result.standard_errors))
    best = optimize.minimize(depth, found, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}).x
    steps = np.diag(0.01 * errors)
    curvature = [
        [depth(best + a + b) - depth(best + a - b) - depth(best - a + b) + depth(best - a - b) for a in steps]
        for b in steps
    ]
    assert result.converged and (abs(found - best) < 0.12 * errors).all()
    np.testing.assert_allclose(0.02 * np.linalg.inv(curvature).diagonal() ** 0.5, 1, rtol=0.12)
    assert abs(result.log_likelihood.estimate + depth(found)) < 5 * result.log_likelihood.standard_error + 1e-6 < 0.2


@pytest.mark.parametrize("model", [CIR(100, 0.001, 50), typed_cir(1, 1, 1)])
@pytest.mark.long(but=["model0"])
def test_sixty_years_of_daily_rates(model):
    result = rg.maximum_likelihood(model, *TREASURY, rng=1)
    np.testing.assert_allclose(list(result.estimates.values()), [0.05275, 5.2361, 0.47901], rtol=2e-3)
    assert result.model._equation.parameters == result.estimates


def test_ckls_on_monthly_rates():
    result = rg.maximum_likelihood(CKLS(1, 1, 1, 0.5), *MONTHLY, rng=1)
    for name, value in {"kappa": 0.2540, "theta": 7.982, "sigma": 0.14991, "gamma": 1.4010}.items():
        assert abs(result.estimates[name] - value) < 0.03 * result.standard_errors[name]
    assert result.log_likelihood.estimate == pytest.approx(-248.500, abs=0.02)
    assert f"AIC {8 - 2 * result.log_likelihood.estimate:.2f}" in str(result.summary())


def test_data_near_a_boundary_from_a_poor_start():
    times, values = series(CIR(1, 0.3, 1))
    result = rg.maximum_likelihood(typed_cir(10, 10, 0.01), times, values, rng=2)
    assert_is_the_maximum(result, lambda *free: cir_law(*free, values[:-1], 0.25).logpdf(values[1:]))


def test_wide_gaps_and_a_parameter_that_is_held():
    times, values = series(OrnsteinUhlenbeck(0.5, 1, 0.7), times=TIMES[:80] * 4)
    model = rg.SDE("a - b*x", "s", params={"a": 0.5, "b": 30, "s": -10})
    result = rg.maximum_likelihood(model, times, values, free=["b", "s"], rng=3)
    assert result.model.params["a"] == 0.5 and result.estimates["s"] < 0
    assert_is_the_maximum(result, lambda b, s: ou_law(0.5, b, -s, values[:-1], 1).logpdf(values[1:]))


def test_a_wall():
    model = rg.SDE("m", "s", params={"m": -1.5, "s": 1}, domain=(0, math.inf), boundary="reflect")
    times, values = series(model)
    result = rg.maximum_likelihood(model._with({"m": 2, "s": 9}), times, values, rng=4)
    assert_is_the_maximum(
        result, lambda m, s: np.log(reflected_density(m / s, 0.25, values[:-1] / s, values[1:] / s) / s)
    )


def test_a_curve_stays_as_it_is():
    model = OrnsteinUhlenbeck(PPoly([[0.0, 2.0]], [0, 10, 30]), 1, 0.5)
    times, values = series(model)
    pulls = np.where(times[:-1] < 10, 0.0, 2.0)
    result = rg.maximum_likelihood(model, times, values, rng=5)
    assert_is_the_maximum(result, lambda rate, s: ou_law(pulls, rate, s, values[:-1], 0.25).logpdf(values[1:]))
    with pytest.raises(ValueError, match="is a curve"):
        rg.maximum_likelihood(model, times, values, free="theta1")


def test_a_maximum_on_an_edge():
    with pytest.warns(match="on the edge of the range of theta2"):
        result = rg.maximum_likelihood(OrnsteinUhlenbeck(0, 1), *series(rg.SDE("0.3*x"), 3, TIMES[:50]))
    assert 0 < result.estimates["theta2"] < 1e-4 and math.isnan(result.standard_errors["theta2"])
    assert "Warning: The maximum is on the edge" in str(result.summary())


def test_a_maximum_at_infinity():
    values = (-1) ** np.arange(50) * abs(np.random.default_rng(0).normal(size=50))
    with pytest.warns(match="hardly identify|edge|not converged"):
        rg.maximum_likelihood(OrnsteinUhlenbeck(0, 1), np.arange(50), values)


def test_parameters_that_the_data_cannot_identify():
    model = rg.SDE("-a*b*x + c*step(x - 50)", "s", params={"a": 1, "b": 3, "c": 1, "s": 1})
    with pytest.warns(match="cannot identify a, b, c"):
        result = rg.maximum_likelihood(model, *series(OrnsteinUhlenbeck(0, 1)), rng=6)
    assert [math.isinf(error) for error in result.standard_errors.values()] == [True, True, True, False]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    with pytest.warns(match="has not converged"):
        assert not rg.maximum_likelihood(CIR(1, 1, 1), *series(CIR(1, 0.3, 1))).converged


@pytest.mark.parametrize(
    "model, values, free, words",
    [
        (CIR(1, 1, 1), [1, 2, -1, 1, 2], None, "outside the model's domain"),
        (CIR(1, 1, 1), [2, 2, 2, 2, 2], None, "constant"),
        (CIR(1, 1, 1), [1, 2, 1.5], None, "too few observations"),
        (CIR(1, 1, 1), [1, 2, 1.5], ["rho"], "free names 'rho', which the model lacks"),
        (rg.SDE("-x"), [1, 2, 1.5], None, "No parameter is free"),
        (rg.models.CEV(0, 1, 0.5), [1, 2, 0, 1, 2], ["sigma"], "impossible"),
    ],
)
def test_bad_input(model, values, free, words):
    with pytest.raises(ValueError, match=words):
        rg.maximum_likelihood(model, np.arange(len(values)), values, free=free)
