"""Densities where the equation has a pulse in time or a spike in space, which no few values of it would show."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from tests.support.forward import Forward
from tests.support.significance import accept, p_estimate, reject

pytestmark = pytest.mark.filterwarnings("error")
PULSE, SPIKE = "h*exp(-((t - c)/w)^2)", "h*exp(-((x - c)/w)^2)"


def bump(at, h, c, w):
    return h * np.exp(-(((at - c) / w) ** 2))


def linear_law(push, noise, T, c, w):
    """Of dX = (push(t) - X) dt + noise(t) dW, from 0."""

    def total(function):
        return integrate.quad(function, 0, T, points=[c - 6 * w, c, c + 6 * w])[0]

    variance = total(lambda t: noise(t) ** 2 * math.exp(2 * (t - T)))
    return stats.norm(total(lambda t: push(t) * math.exp(t - T)), variance**0.5)


def check(model, x0, end, T, exact, n, power):
    estimate, error = rg.transition_density(model, x0, end, T, n=n, rng=9)
    accept(p_estimate(estimate, error, exact))
    reject(p_estimate(estimate, error, (1 + power) * exact))


@pytest.mark.parametrize("h, c, w, T", [(20, 0.3, 0.03, 1), (6000, 0.77, 1e-4, 1), (-300, 0.5, 0.01, 5)])
def test_a_pulse_in_the_drift(h, c, w, T):
    law = linear_law(lambda t: bump(t, h, c, w), lambda t: 0.2, T, c, w)
    check(
        rg.SDE(f"{PULSE} - x", "0.2", params={"h": h, "c": c, "w": w}),
        0,
        law.ppf(0.4),
        T,
        law.pdf(law.ppf(0.4)),
        1000,
        0.07,
    )


def test_a_pulse_in_a_curve():
    breaks = [0, 0.39, 0.4, 0.41, 1]
    law = linear_law(lambda t: np.interp(t, breaks, [0, 0, 100, 0, 0]), lambda t: 0.2, 1, 0.4, 0.01 / 6)
    model = rg.SDE("a - x", "0.2", params={"a": PPoly([[0, 1e4, -1e4, 0], [0, 0, 100, 0]], breaks)})
    check(model, 0, 0.6, 1, law.pdf(0.6), 1000, 0.07)


def test_a_pulse_in_the_noise():
    law = linear_law(lambda t: 0, lambda t: 0.2 + bump(t, 5, 0.3, 0.01), 1, 0.3, 0.01)
    check(rg.SDE("-x", f"0.2 + {PULSE}", params={"h": 5, "c": 0.3, "w": 0.01}), 0, 0.3, 1, law.pdf(0.3), 1000, 0.07)


def by_the_forward_equation(drift, x0, end, lower=-5):
    solver = Forward(drift, 1, lower, 5, size=4000, steps=300)
    return solver.point(1, end) @ solver.run(solver.point(0, x0), 0, 1) / ((5 - lower) / 4000)


@pytest.mark.parametrize(
    "h, c, w, n, power", [(-20, -0.5, 0.05, 4000, 0.05), (30, -1.2, 0.05, 2000, 0.03), (3, 0.5, 0.02, 40_000, 0.06)]
)
def test_a_spike(h, c, w, n, power):
    exact = by_the_forward_equation(lambda t, x: bump(x, h, c, w), 0, 1)
    check(rg.SDE(SPIKE, params={"h": h, "c": c, "w": w}), 0, 1, 1, exact, n, power)


@pytest.mark.parametrize(
    "formula, drift",
    [
        ("-20*exp(-abs(x + 0.5)/0.05)", lambda t, x: -20 * np.exp(-abs(x + 0.5) / 0.05)),
        ("-20*t*exp(-abs(x + 0.5)/0.05)", lambda t, x: -20 * t * np.exp(-abs(x + 0.5) / 0.05)),
        ("-35*max(0, 1 - abs(x + 0.5)/0.05)", lambda t, x: -35 * np.maximum(0, 1 - abs(x + 0.5) / 0.05)),
        ("-20*exp(-((x + 0.5)/0.05)^2) - 0.1*abs(x + 0.5)", lambda t, x: bump(x, -20, -0.5, 0.05) - 0.1 * abs(x + 0.5)),
        ("20*(step(x + 0.45) - step(x + 0.55))", lambda t, x: -20 * np.clip(20.5 - 400 * abs(x + 0.5), 0, 1)),
    ],
)
def test_a_spike_with_corners_or_jumps(formula, drift):
    """The solver takes the mean of a jump's two sides on it."""
    check(rg.SDE(formula), 0, 1, 1, by_the_forward_equation(drift, 0, 1), 2000, 0.07)


@pytest.mark.long
def test_a_spike_that_grows_and_one_beside_a_wall():
    spike = {"h": -20, "c": -0.5, "w": 0.05}
    exact = by_the_forward_equation(lambda t, x: t * bump(x, **spike), 0, 1)
    check(rg.SDE(f"t*{SPIKE}", params=spike), 0, 1, 1, exact, 3000, 0.05)
    exact = by_the_forward_equation(lambda t, x: bump(x, **spike), 0, 1, lower=-0.7)
    trap = rg.SDE(SPIKE, params=spike, domain=(-0.7, math.inf), boundary="reflect")
    with pytest.warns(match="effective sample size"):  # the guide is poor there, and the user is told
        accept(p_estimate(*rg.transition_density(trap, 0, 1, 1, n=3000, rng=9), exact))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The weights")
def test_standard_errors_beside_a_spike_cover_as_often_as_they_claim():
    spike = {"h": -20, "c": -0.5, "w": 0.05}
    exact = by_the_forward_equation(lambda t, x: bump(x, **spike), 0, 1)
    estimate, error = rg.transition_density(rg.SDE(SPIKE, params=spike), np.zeros(300), 1, 1, n=200, rng=2)

    def p_coverage(errors):
        return stats.binomtest(int(np.sum(abs(estimate - exact) < errors)), 300, 0.68).pvalue

    accept(p_coverage(error))
    reject(p_coverage(0.5 * error))


def test_terms_that_cancel_beside_a_boundary_are_no_spike():
    """Their bounds are loose at every scale. The dimension rises from 4 to 20."""
    model = rg.SDE("t - 9.75 - x", "0.5*sqrt(x)")
    solver = Forward(lambda t, x: t - 9.75 - x, lambda t, x: 0.5 * np.sqrt(x), 0, 4, size=4000, steps=300)
    exact = solver.point(11, 0.5) @ solver.run(solver.point(10, 0.05), 10, 11) * 1000
    accept(p_estimate(*rg.transition_density(model, 0.05, 0.5, 11, t0=10, n=500, rng=1), exact))


@pytest.mark.long
def test_a_fit_finds_the_size_of_a_dose():
    model = rg.SDE("h*exp(-(sin(pi*(t - 0.3))/0.1)^2) - x", "0.2", params={"h": 20})
    times, law = (
        np.arange(11.0),
        linear_law(lambda t: math.exp(-((math.sin(math.pi * (t - 0.3)) / 0.1) ** 2)), lambda t: 0.2, 1, 0.3, 0.03),
    )
    values = rg.Diffusion(model, 0, 10).sample(rng=1).at(times)
    best, error = np.mean(values[1:] - values[:-1] / math.e) / law.mean(), law.std() / law.mean() / math.sqrt(10)
    result = rg.maximum_likelihood(model._with({"h": 1}), times, values, rng=1)
    assert abs(result.estimates["h"] - best) < 0.12 * error
    assert result.standard_errors["h"] == pytest.approx(error, rel=0.12)
