"""Maximum likelihood, against the maxima of closed forms."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.inference import landscape, newton, search
from rangeea_graph.inference.data import gaps_of
from rangeea_graph.inference.ranges import range_of
from rangeea_graph.models import CIR, CKLS, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law, ou_law, reflected_density
from tests.support.rates import MONTHLY, TREASURY
from tests.support.significance import accept, reject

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


# Tree 301 of R's datasets::Loblolly (Kung, 1986), in years and feet, with the point (0, 0).
AGES, HEIGHTS = np.array([0, 3, 5, 10, 15, 20, 25.0]), np.array([0, 4.51, 10.89, 28.72, 41.74, 52.70, 60.92])


@pytest.mark.parametrize("guess", [(71.594, 0.10114, 0.48631, 0.032733), (60, 0.15, 0.45, 0.1)])
@pytest.mark.long(but=["guess0"])
def test_a_growth_curve_that_one_step_a_gap_cannot_follow(guess):
    """The power c of the height is Ornstein-Uhlenbeck."""
    formulas = "b/c*x^(1-c)*(a^c - x^c) + (1-c)/(2*c^2)*s^2*x^(1-2*c)", "s/c*x^(1-c)"
    model = rg.SDE(*formulas, params=dict(zip("abcs", guess, strict=True)), domain=(0, math.inf), boundary="reflect")

    def log_densities(a, b, c, s):
        law = ou_law(b * a**c, b, s, HEIGHTS[:-1] ** c, np.diff(AGES))
        return law.logpdf(HEIGHTS[1:] ** c) + np.log(c * HEIGHTS[1:] ** (c - 1))

    result = rg.maximum_likelihood(model, AGES, HEIGHTS, rng=1)
    assert_is_the_maximum(result, log_densities)
    assert result.log_likelihood.estimate == pytest.approx(-5.0585, abs=0.06)


def test_a_search_that_goes_astray_gives_its_start_back(monkeypatch):
    model, data = CIR(1, 0.3, 1), series(CIR(1, 0.3, 1))
    monkeypatch.setattr(search, "maximise", lambda _, start, axes: newton.Peak(start + 1, axes, 0 * start, True, False))
    with pytest.warns(match="has not converged"):
        result = rg.maximum_likelihood(model, *data, rng=1)
    assert result.log_likelihood.estimate == pytest.approx(rg.log_likelihood(model, *data).estimate)


@pytest.mark.parametrize("free", [["A"], pytest.param(["A", "k", "s"], marks=pytest.mark.long)])
def test_a_season_that_is_seen_only_at_whole_years(free):
    model = rg.SDE("A*sin(2*pi*t) - k*x", "s", params={"A": 3, "k": 1, "s": 1})
    times, values = series(model, times=np.arange(61.0 if len(free) > 1 else 16.0))

    def log_densities(A, k=1, s=1):
        return ou_law(-2 * math.pi * A * k / (k * k + 4 * math.pi**2), k, s, values[:-1], 1).logpdf(values[1:])

    assert_is_the_maximum(rg.maximum_likelihood(model._with({"A": 1}), times, values, free=free, rng=1), log_densities)


@pytest.mark.long
def test_a_season_that_changes_no_density_is_said_to_be_hardly_identified(monkeypatch):
    monkeypatch.setattr(landscape, "_MOST_HOPS", 2e5)
    model = rg.SDE("A*cos(2*pi*t) + m", params={"A": 1, "m": 0.1})
    with pytest.warns() as caught:
        rg.maximum_likelihood(model, *series(model, times=np.arange(21.0)), rng=1)
    assert any("hardly identify A:" in str(each.message) for each in caught)


def test_one_gap_identifies_one_parameter():
    result = rg.maximum_likelihood(rg.SDE("m", params={"m": 1}), [0, 4], [0, 2], rng=1)
    assert (result.estimates["m"], result.standard_errors["m"]) == pytest.approx((0.5, 0.5), rel=1e-3)


@pytest.mark.long
def test_a_floor_is_found_from_a_guess_of_the_other_sign():
    times, values = series(CIR(1, 1, 0.7), 1)
    model = rg.SDE("3 - x", "s*sqrt(x - l)", params={"s": 1, "l": -5})
    with pytest.warns(match="ends within two standard errors"):
        result = rg.maximum_likelihood(model, times, values + 2, rng=1)

    def depth(point):
        above = values + 2 - point[1]
        return -cir_law(1, 3 - point[1], point[0], above[:-1], 0.25).logpdf(above[1:]).sum()

    best = optimize.minimize(depth, [0.7, 2], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}).x
    for name, value in zip("sl", best, strict=True):
        assert abs(result.estimates[name] - value) < 0.12 * result.standard_errors[name] < 0.02


@pytest.mark.parametrize(
    "drift, noise, params, expected",
    [
        ("3 - x", "sqrt(x - p)", {"p": -5}, (-math.inf, math.inf)),
        ("3 - x", "sqrt(p + q*x)", {"p": 9, "q": -0.1}, (-math.inf, math.inf)),
        ("3 - x", "sqrt(1 + p)", {"p": 5}, (-math.inf, math.inf)),
        ("3 - x", "p + q*tanh(x)", {"p": 1, "q": 0}, (-math.inf, math.inf)),
        ("p*sin(2*pi*t)", "1", {"p": 1}, (-math.inf, math.inf)),
        ("p*q", "1", {"p": 1, "q": 0}, (-math.inf, math.inf)),
        ("exp(-(x - p)^2) - x", "1", {"p": 14}, (-math.inf, math.inf)),
        ("3 - x", "sqrt(p)", {"p": 5}, (0, math.inf)),
        ("t - x", "sqrt(p)", {"p": 5}, (0, math.inf)),
        ("3 - x", "p*x", {"p": -2}, (-math.inf, 0)),
    ],
)
def test_a_sign_is_kept_only_for_a_reason(drift, noise, params, expected):
    domain = (0, math.inf) if noise == "p*x" else None
    gaps = gaps_of(np.arange(4.0), np.array([2.5, 3, 2.1, 4]))
    assert range_of(rg.SDE(drift, noise, params=params, domain=domain), "p", list(params), gaps) == expected


def test_the_place_of_a_kink_has_an_honest_standard_error():
    """The likelihood has a corner at each observation."""
    model, times = rg.SDE("-a*sign(x - c)", params={"a": 1, "c": 0}), np.arange(150) * 0.5
    scores, notes = [], ""
    for values in rg.Diffusion(model, 0, times[-1]).sample(30, rng=1).at(times):
        with warnings.catch_warnings(action="ignore"):
            result = rg.maximum_likelihood(model, times, values, rng=1)
        scores.append(result.estimates["c"] / result.standard_errors["c"])
        notes += str(result.summary())
    accept(stats.binomtest(int(np.sum(np.abs(scores) < 1.96)), 30, 0.95).pvalue)
    reject(stats.binomtest(int(np.sum(np.abs(scores) < 0.5)), 30, 0.95).pvalue)
    assert "it has corners" in notes
