"""No certified bound is on the wrong side of a high-precision value."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rangeea_graph as rg
from rangeea_graph import models

M = mpmath
# Each formula beside the same function for mpmath. The first of each list pulls inward.
PULLS = [
    ("-a*x", lambda x, a, b: -a * x),
    ("a*(x - x^3)", lambda x, a, b: a * (x - x**3)),
    ("-a*tanh(x)", lambda x, a, b: -a * M.tanh(x)),
    ("-a*sinh(x)", lambda x, a, b: -a * M.sinh(x)),
    ("a - exp(x)", lambda x, a, b: a - M.exp(x)),
    ("-a*asinh(x)", lambda x, a, b: -a * M.asinh(x)),
]
EXTRAS = [
    ("b*sin(4*x)", lambda x, a, b: b * M.sin(4 * x)),
    ("b*exp(-200*(x - 0.5)**2)", lambda x, a, b: b * M.exp(-200 * (x - 0.5) ** 2)),
    ("b/(1e-4 + (x + 2)^2)/1e3", lambda x, a, b: b / (M.mpf("1e-4") + (x + 2) ** 2) / 1000),
    ("atan(b*x) + erf(x)", lambda x, a, b: M.atan(b * x) + M.erf(x)),
]
NOISES = [
    ("b*sqrt(x)", lambda x, a, b: b * M.sqrt(x), (0, math.inf)),
    ("b*x", lambda x, a, b: b * x, (0, math.inf)),
    ("b*x^0.8", lambda x, a, b: b * x ** M.mpf("0.8"), (0, math.inf)),
    ("b*x^1.5", lambda x, a, b: b * x**1.5, (0, math.inf)),
    ("b*sqrt(x*(2 - x))", lambda x, a, b: b * M.sqrt(x * (2 - x)), (0, 2)),
    ("b*sqrt(1 + x^2)", lambda x, a, b: b * M.sqrt(1 + x * x), (-math.inf, math.inf)),
]
sizes = st.floats(-1.5, 1.5).map(lambda exponent: 10.0**exponent)
places = st.one_of(st.floats(-3, 3), st.floats(0.3, 0.7), st.floats(-2.02, -1.98), st.floats(-40, 40))


def check(model, drift, sigma, lower, upper, shares):
    def alpha(v):
        return drift(v) / sigma(v) - M.diff(sigma, v) / 2

    least, ceiling = model._global.least, model.potential.bound(0, 1, lower, upper)
    for share in (0, 1, *shares):
        v = min(lower + share * (upper - lower), upper)
        with M.workdps(40):
            slope = sigma(M.mpf(v)) * M.diff(alpha, M.mpf(v))
            psi = (alpha(M.mpf(v)) ** 2 + slope) / 2
        assert least <= psi <= least + M.mpf(ceiling) and slope <= model._global.most_slope
        assert model.potential(0, v) + least == pytest.approx(float(psi), rel=1e-7, abs=1e-7 * abs(least) + 1e-10)
    on_grid = model.potential(0, np.linspace(lower, upper, 500))
    assert (on_grid >= 0).all() and (on_grid <= ceiling).all()


@given(
    st.sampled_from(PULLS), st.sampled_from(EXTRAS), sizes, sizes, places, places, st.lists(st.floats(0, 1), max_size=3)
)
def test_bounds_on_the_line(pull, extra, a, b, first, second, shares):
    model = rg.SDE(f"{pull[0]} + {extra[0]}", params={"a": a, "b": b})
    check(model, lambda x: pull[1](x, a, b) + extra[1](x, a, b), lambda x: M.mpf(1), *sorted([first, second]), shares)


@given(
    st.sampled_from(NOISES),
    sizes,
    sizes,
    st.floats(-9, 0),
    st.floats(-9, 0),
    st.booleans(),
    st.lists(st.floats(0, 1), max_size=3),
)
def test_bounds_near_boundaries(noise, a, b, first, second, far_end, shares):
    formula, sigma, domain = noise
    assume(4 * a >= 3.01 * b * b * (2 if domain[1] == 2 else 1))
    model = rg.SDE("a*(1 - x)", formula, params={"a": a, "b": b}, domain=domain)
    ends = [10.0**exponent for exponent in (first, second)]
    if far_end:
        ends = [2 - max(end, 1e-6) if domain[1] == 2 else 1 / end for end in ends]
    check(model, lambda x: a * (1 - x), lambda x: sigma(x, a, b), *sorted(ends), shares)


@settings(max_examples=100)
@given(places, places, st.floats(0, 5), st.floats(0, 5), st.floats(0, 1), st.floats(0, 1))
def test_bounds_of_a_formula_potential(first, second, start, length, across, along):
    potential = rg.Potential("max(x - t, 0)^2 + abs(cos(3*x*t)) + exp(-x)/(1 + t)")
    lower, upper = sorted([first, second])
    x, t = M.mpf(min(lower + across * (upper - lower), upper)), M.mpf(min(start + along * length, start + length))
    assert max(x - t, 0) ** 2 + abs(M.cos(3 * x * t)) + M.exp(-x) / (1 + t) <= potential.bound(
        start, start + length, lower, upper
    )


@pytest.mark.parametrize("width, centre", [(1e4, 0.5), (1e8, -3.217), (1e6, 700.0)])
def test_a_narrow_spike_is_found_anywhere(width, centre):
    model = rg.SDE("c - x + exp(-w*(x - c)^2)", params={"w": width, "c": centre})
    steepest = math.sqrt(2 * width / math.e)
    assert -0.51 * steepest < model._global.least + 1 and model._global.least < -0.49 * steepest
    assert model._global.most_slope > 0.99 * steepest - 1


def test_a_slowly_growing_pull_under_a_large_wave_is_certified():
    assert rg.SDE("-0.1*asinh(x) + 10*sin(4*x)")._global.least == pytest.approx(-20, abs=0.2)


@pytest.mark.parametrize(
    "model",
    [
        models.GeometricBrownian(0.1, 0.3),
        models.CIR(1.3, 0.5, 0.4),
        models.Jacobi(2, 0.3, 0.6),
        models.WrightFisher(2, 1.7, -3),
        *(models.CEV(-0.3, 0.4, gamma) for gamma in (1, 1.5)),
        models.LogisticGrowth(1.2, 3, 0.4),
        models.Sine(1, 0.8),
        models.Hyperbolic(2, 1.3),
        *(models.CKLS(1.3, 0.5, 0.4, gamma) for gamma in (0.5, 0.7, 0.999, 1, 1.5, 2)),
    ],
    ids=repr,
)
def test_the_catalogues_formulas_are_those_derived(model):
    typed = rg.SDE(*model._equation.formulas, params=model._equation.parameters, domain=model._equation.domain)
    values = np.array([0.05, 0.3, 0.6, 0.95])

    def figures(m):
        units, least = m._local.to_unit(values), m._global.least
        steps = [m.acceptance_probability(value, 0.05) * math.exp(-0.05 * least) for value in values[1:3]]
        return [
            *np.diff(units),
            *(m.potential(0, values) + least),
            *(m._global.log_weight(units[0], units, 0.0)),
            *steps,
        ]

    np.testing.assert_allclose(figures(model), figures(typed), rtol=1e-8, atol=1e-12)
    assert model._global.least == pytest.approx(typed._global.least, rel=3e-3)
    assert model._global.most_slope == pytest.approx(
        typed._global.most_slope, abs=0.1 * (abs(model._global.most_slope) + abs(model._global.least))
    )


@pytest.mark.parametrize(
    "built_in", [models.DoubleWell(2, 0.7), models.OrnsteinUhlenbeck(1, 2, 0.5), models.Brownian(1, 2)]
)
def test_hand_written_models_agree_with_their_formulas(built_in):
    typed = rg.SDE(*built_in._equation.formulas, params=built_in._equation.parameters)
    assert typed.acceptance_probability(0.3, 0.4) == pytest.approx(built_in.acceptance_probability(0.3, 0.4), rel=1e-5)


def test_integrals_without_a_closed_form_reach_rounding():
    model = rg.SDE("-x + exp(-1e4*(x - 0.5)^2)*cos(x^2)", "2 + tanh(x)")
    units = model._local.to_unit(np.array([-30.0, -1.0, 2.0]))
    with M.workdps(25):
        span = M.quad(lambda x: 1 / (2 + M.tanh(x)), [-30, -10, -3, -1])
        area = M.quad(
            lambda x: (-x + M.exp(-1e4 * (x - 0.5) ** 2) * M.cos(x**2)) / (2 + M.tanh(x)) ** 2,
            [-1, 0, 0.4, 0.5, 0.6, 2],
        )
        area -= M.log((2 + M.tanh(2)) / (2 + M.tanh(-1))) / 2
    assert units[1] - units[0] == pytest.approx(float(span), rel=1e-14)
    assert model._global.log_weight(units[1], units[2], 0.0) == pytest.approx(float(area), rel=1e-13)
