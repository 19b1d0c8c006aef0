"""Equations whose map, cells or fate are hard to work out get the right law, or a true refusal with little work."""

import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.errors import ModelError
from tests.support.forward import Forward
from tests.support.significance import accept, p_cdf, reject

LINE, HALF = (-math.inf, math.inf), (0, math.inf)
NEURON = {"gL": 3e-8, "EL": -0.0706, "DT": 0.002, "VT": -0.0504, "C": 2.81e-10, "I": 5e-10, "sigma": 0.003}


def cells_made(model):
    return sum(int(atlas._header["made"][0]) for atlas in model._local.atlases)


@pytest.mark.parametrize(
    "formulas, functions, domain, x0, T, span, edges",
    [
        (
            ("0.05*x", "x*(0.3 - 0.002*(min(max(x,60),110) - 60))"),
            (lambda x: 0.05 * x, lambda x: x * (0.3 - 0.002 * (np.clip(x, 60, 110) - 60))),
            *(HALF, 100, 1, (10, 400), (60, 150)),
        ),
        (
            ("-x*abs(x)^1.5", "1 + abs(x-1)"),
            (lambda x: -x * abs(x) ** 1.5, lambda x: 1 + abs(x - 1)),
            *(LINE, 0.5, 1, (-15, 15), (-2, 2)),
        ),
        (
            ("abs(x)^2.5 - x^3", "1 + abs(3*x-3)"),
            (lambda x: abs(x) ** 2.5 - x**3, lambda x: 1 + abs(3 * x - 3)),
            *(LINE, 0.78, 1, (-12, 12), (-2, 2.5)),
        ),
        (
            ("-sech(100*x)", "1"),
            (lambda x: -1 / np.cosh(np.minimum(abs(100 * x), 700)), lambda x: 1 + 0 * x),
            *(LINE, 0, 10, (-16, 16), (-5, 5)),
        ),
        (
            ("-0.5*tanh(x) + 0.4", "sqrt(1 - exp(-x))"),
            (lambda x: 0.4 - 0.5 * np.tanh(x), lambda x: np.sqrt(-np.expm1(-x))),
            *(HALF, 3, 0.3, (0.1, 7), (2, 4)),
        ),
    ],
)
def test_the_law(formulas, functions, domain, x0, T, span, edges):
    ends = rg.Diffusion(rg.SDE(*formulas, domain=domain), x0, T).sample(200_000, rng=1).at(T)
    (drift, noise), edges = functions, np.linspace(*edges, 11)

    def chances_with(factor):
        forward = Forward(lambda t, x: drift(x), lambda t, x: factor * noise(x), *span, size=6000)
        chances = forward.run(forward.point(0, x0), 0, T)
        return [1 - forward.above(T, edge) @ chances for edge in edges]

    accept(p_cdf(ends, edges, chances_with(1.0)))
    reject(p_cdf(ends, edges, chances_with(1.1)))


@pytest.mark.parametrize(
    "drift, noise, params, x0, T, quantiles",
    [
        (  # pfhedge's example of a local volatility
            "0",
            "x*sqrt((a + b*sqrt(log(x)^2 + s^2))/max(t, 1/250))",
            {"a": 0.0001, "b": 0.0004, "s": 0.1},
            *(1.0, 0.08, [0.969864, 0.987417, 0.999721, 1.01218, 1.03049]),
        ),
        (  # Jaeckel's hyperbolic local volatility, whose terms cancel toward 0
            "0",
            "nu*((1 - b + b^2)/b*x + (b - 1)/b*(sqrt(x^2 + b^2*(1 - x)^2) - b))",
            {"nu": 0.3, "b": 0.25},
            *(1.0, 5, [0.159623, 0.589253, 0.935912, 1.30723, 1.88705]),
        ),
        (  # a sphere above a wall, in SI units
            "D*(6*x^2 + 2*R*x)/(6*x^2 + 9*R*x + 2*R^2)*(4/a*exp(-x/a) - 1/b)"
            " + D*(42*R*x^2 + 24*R^2*x + 4*R^3)/(6*x^2 + 9*R*x + 2*R^2)^2",
            "sqrt(2*D*(6*x^2 + 2*R*x)/(6*x^2 + 9*R*x + 2*R^2))",
            {"D": 1.464225476445437e-13, "R": 1.5e-6, "a": 7e-8, "b": 5.970338334130222e-7},
            *(1e-6, 20, [1.76739e-7, 3.46842e-7, 5.53672e-7, 8.65077e-7, 1.52944e-6]),
        ),
    ],
)
def test_published_equations_without_a_closed_map(drift, noise, params, x0, T, quantiles):
    ends = rg.Diffusion(rg.SDE(drift, noise, params=params, domain=HALF), x0, T).sample(20_000, rng=1).at(T)
    accept(p_cdf(ends, quantiles, [0.1, 0.3, 0.5, 0.7, 0.9]))
    reject(p_cdf(x0 + 1.1 * (ends - x0), quantiles, [0.1, 0.3, 0.5, 0.7, 0.9]))


def test_an_epidemic_whose_boundary_moves_far_from_its_paths():
    """Allen's SIS diffusion with seasonal contact."""
    infections, params = "b*(1 + 0.2*cos(2*pi*t/365))*x*(N - x)/N", {"b": 0.2, "g": 0.1, "N": 1000}
    formulas = f"{infections} - g*x", f"sqrt({infections} + g*x)"
    model = rg.SDE(*formulas, params=params, domain=(0, 1000), boundary=("absorb", "reflect"))
    ends = rg.Diffusion(model, 50, 120).sample(2000, rng=1, budget=10_000).at(120)
    quantiles, chances = [437.518, 454.872, 466.798, 478.647, 495.617], [0.1, 0.3, 0.5, 0.7, 0.9]
    accept(p_cdf(ends, quantiles, chances))
    reject(p_cdf(ends + 6, quantiles, chances))


def test_noise_that_brings_infinity_near():
    ends = rg.Diffusion(rg.SDE("-x", "cosh(x)"), 0, 0.1).sample(50_000, rng=1).at(0.1)
    forward, edges = Forward(lambda t, x: -x, lambda t, x: np.cosh(x), -4, 4, size=4000), np.linspace(-0.6, 0.6, 9)
    chances = forward.run(forward.point(0, 0), 0, 0.1)
    accept(p_cdf(ends, edges, expected := [1 - forward.above(0.1, edge) @ chances for edge in edges]))
    reject(p_cdf(1.05 * ends, edges, expected))


def test_a_spike_is_not_walked_into_the_budget():
    model = rg.SDE("(-gL*(x-EL) + gL*DT*exp((x-VT)/DT) + I)/C", "sigma*sqrt(2*gL/C)", **_cut_at(0.0))
    with pytest.raises(rg.BudgetError, match="the drift carries the path on so strongly"):
        rg.Diffusion(model, -0.06, 0.05).sample(100, rng=1).at(0.05)
    assert cells_made(model) < 50_000


def test_the_remedy_for_a_spike_works():
    """Beyond -0.03 V, the rest of the way to 0 takes under a microsecond. The chances are for the whole way."""
    model = rg.SDE("(-gL*(x-EL) + gL*DT*exp((x-VT)/DT) + I)/C", "sigma*sqrt(2*gL/C)", **_cut_at(-0.03))
    ends = rg.Diffusion(model, -0.06, 0.05).sample(20_000, rng=1).at(0.05)
    accept(
        p_cdf(
            ends, [-0.0578778, -0.055566, -0.0539344, -0.0522544, -0.049654], [0.0673, 0.2018, 0.3363, 0.4708, 0.6053]
        )
    )


def _cut_at(peak):
    return {"params": NEURON, "domain": (-math.inf, peak), "boundary": (None, "absorb")}


def test_a_far_start_is_refused_only_if_its_budget_is_too_small():
    model = rg.SDE("-x")
    with pytest.raises(rg.BudgetError, match="the drift carries the path on so strongly"):
        rg.Diffusion(model, 1e7, 1).sample(rng=1).at(1)
    assert cells_made(model) < 5000
    law = rg.Diffusion(model, 1e7, 1)
    assert law.sample(rng=1).first_passage(0.999e7) == pytest.approx(-math.log(0.999), rel=1e-4)
    assert rg.Diffusion(model, 5e3, 1).sample(rng=1, budget=20_000).at(1) == pytest.approx(5e3 / math.e, abs=5)


@pytest.mark.parametrize(
    "drift, noise, domain, x0, T, words",
    [
        ("(1 + 0.5*sin(t))*x^2", "1.5", LINE, 0.4, 5, "explodes"),
        ("-2*x + (1 + t)*x^2", "2 + abs(x + 2)", LINE, 0.2, 5, "explodes"),
        ("-49*sech(941*x) + 3.66*x^3", "30", LINE, 0, 1, "explodes"),
        ("sin(3*t)", "x", HALF, 0.1, 8, "reaches the boundary 0"),
        ("-t*sqrt(x)", "x", HALF, 1, 8, "reaches the boundary 0"),
        ("1e-9*exp(1e7*x)", "1e-8*(1 + exp(-(1e9*x)^2))", LINE, 2e-7, 1e3, "explodes"),
    ],
)
def test_an_escape_is_foreseen_with_time_and_at_any_scale(drift, noise, domain, x0, T, words):
    paths = rg.Diffusion(rg.SDE(drift, noise, domain=domain), x0, T).sample(50, rng=4, budget=10**9)
    with pytest.raises(ModelError, match=words):
        paths.at(T)


def test_a_strong_drift_that_stops_in_time_is_no_explosion():
    ends = rg.Diffusion(rg.SDE("x^2*exp(-(10*t)^2)", "0.03"), 10, 1).sample(2, rng=1).at(1)
    assert ends == pytest.approx(1 / (0.1 - math.sqrt(math.pi) / 20), rel=0.05)


def test_a_strong_drift_toward_an_end_that_is_never_reached():
    law = rg.Diffusion(rg.SDE("x*(1 - x)*(60 + 5*sin(log(x)))", "x*(1 - x)", domain=(0, 1)), 1e-60, 30)
    assert (law.sample(20, rng=1).at(30) > 1 - 1e-15).all()
