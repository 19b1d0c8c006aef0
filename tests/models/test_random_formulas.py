"""What is derived from a formula agrees with mpmath, however the formula is spelled, and even if sympy is wrong."""

import contextlib
import math
import re
import sys

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import rangeea_graph as rg
from rangeea_graph.models.formulas import lamperti
from tests.support.pde import Pde
from tests.support.significance import accept, p_cdf, p_estimate, p_mean

LINE, HALF = (-math.inf, math.inf), (0, math.inf)
# Each is Python too. The spellings in one tuple are equal.
PULLS = [
    ("A*(1 - x)", "A - A*x"),
    ("-A*(x - 1)**3", "A*(1 - 3*x + 3*x**2 - x**3)"),
    ("A*(1 - x**3)", "A*(1 - x)*(1 + x + x*x)"),
]
TERMS = [
    ("x/(x**4 + B)", "x*(B + (x*x)**2)**-1"),
    ("1/(x**2 + B)", "(1/B)/(1 + x*x/B)"),
    ("tanh(B*x)", "1 - 2/(1 + exp(2*B*x))"),
    ("B*sin(x)**2", "B*(1 - cos(2*x))/2"),
    ("1/(1 + B + cos(x))", "1/(B + 2*cos(x/2)**2)"),
    ("exp(-B*(x - 2)**2)", "exp(-B*x*x + 4*B*x - 4*B)"),
    ("log(B + x**2)", "2*log(sqrt(x*x + B))"),
    ("atan(x/B)", "-atan(-x/B)"),
    ("x/sqrt(B + x**2)", "x*(B + x*x)**-0.5"),
]
NOISES = [
    (("C", "-C"), LINE),
    (("C*sqrt(1 + x**2)", "sqrt(C*C + (C*x)**2)"), LINE),
    (("C*(2 + sin(x))", "2*C + C*sin(x)"), LINE),
    (("C*x", "sqrt(C*C*x*x)"), HALF),
    (("C*x**0.8", "C*exp(0.8*log(x))"), HALF),
    (("C*sqrt(x)/9", "sqrt(x*C**2/81)"), HALF),
    (("C*sqrt(x + x*x)/9", "C*sqrt(x)*sqrt(1 + x)/9"), HALF),
]
constants = st.floats(-0.5, 0.5).map(lambda exponent: round(10.0**exponent, 3))


def exact_figures(drift, noise, values, places):
    """For each place but the first: the unit distance and ∫α from the first, and ψ."""

    def function(text):
        code = compile(text, "formula", "eval")
        return lambda x: eval(code, {**vars(mpmath), **values, "x": x})

    b, signed = function(drift), function(noise)

    def sigma(x):
        return abs(signed(x))

    def alpha(x):
        return b(x) / sigma(x) - mpmath.diff(sigma, x) / 2

    start, *others = map(mpmath.mpf, places)
    with mpmath.workdps(20):
        cuts = [mpmath.linspace(start, x, 9) for x in others]
        return np.array(
            [
                [mpmath.quad(lambda x: 1 / sigma(x), cut, method="gauss-legendre") for cut in cuts],
                [
                    mpmath.quad(lambda x: b(x) / sigma(x) ** 2, cut, method="gauss-legendre")
                    - mpmath.log(sigma(cut[-1]) / sigma(start)) / 2
                    for cut in cuts
                ],
                [(alpha(x) ** 2 + sigma(x) * mpmath.diff(alpha, x)) / 2 for x in others],
            ],
            float,
        )


def figures(model, places):
    units = model._local.to_unit(np.array(places))
    psi = model.potential(0, places[1:]) + model._global.least
    return np.array([units[1:] - units[0], model._global.log_weight(units[0], units[1:], 0.0), psi])


@settings(max_examples=settings.default.max_examples // 5)
@given(
    st.sampled_from(PULLS),
    st.sampled_from(TERMS),
    st.sampled_from(NOISES),
    constants,
    constants,
    constants,
    st.floats(0.2, 6),
)
def test_random_formulas(pulls, terms, noise, A, B, C, place):
    (noises, domain), values = noise, {"A": A + 2, "B": B, "C": C}
    drifts = [f"{pull} + {term}" for pull, term in zip(pulls, terms, strict=True)]
    places = [1.0, place, 0.3 if domain == HALF else -place]
    expected, accepted = exact_figures(drifts[0], noises[0], values, places), 0
    for formulas in zip(drifts, noises, strict=True):
        literal = [re.sub("[ABC]", lambda name: repr(values[name[0]]), formula) for formula in formulas]
        for texts, params in ((formulas, values), (literal, None)):
            with contextlib.suppress(rg.errors.ModelError):
                model = rg.SDE(*texts, params=params, domain=domain)
                np.testing.assert_allclose(
                    figures(model, places), expected, rtol=1e-9, atol=1e-9 * abs(model._global.least) + 1e-10
                )
                accepted += 1
    assert accepted >= 2


@pytest.mark.parametrize("drift, params", [("-x + x/(x^4 + c)", {"c": 1}), ("-x + x/(x^4 + 1)", None)])
def test_a_constant_as_a_parameter_and_as_a_literal(drift, params):
    pde, edges = Pde(lambda x: -x + x / (x**4 + 1), 1, -5, 5), np.linspace(-1.6, 1.6, 13)
    ends = rg.Diffusion(rg.SDE(drift, params=params), 0, 1).sample(100_000, rng=1).at(1)
    accept(p_cdf(ends, edges, pde.integral(pde.density(0, 1), edges)))


def test_a_density_far_from_the_centre():
    estimate, error = rg.transition_density(rg.SDE("-tanh(x/100)"), -1700, -1699, 1, rng=1)
    accept(p_estimate(estimate, error + 1e-9, (2 * math.pi) ** -0.5))


def test_a_well_far_from_the_boundary_gets_a_tight_bound():
    model = rg.SDE("(x-20)-(x-20)^3", "x/20", domain=HALF)
    assert model._global.least == pytest.approx(-1.645, abs=1e-3)
    pde, edges = Pde(lambda x: (x - 20) - (x - 20) ** 3, lambda x: x / 20, 16, 24), np.linspace(18.6, 21.4, 12)
    ends = rg.Diffusion(model, 20, 1, method="range").sample(20_000, rng=1).at(1)
    accept(p_cdf(ends, edges, pde.integral(pde.density(20, 1), edges)))


def test_a_useless_bound_is_not_called_certified():
    with pytest.raises(ValueError, match="hardly a step would be accepted"):
        rg.SDE("-x + 1e9*(sin(x)^2 + cos(2*x)/2 - 0.5)").acceptance_probability(0, 1)


def test_a_closed_map_that_would_lose_its_digits_is_not_used():
    ends = rg.Diffusion(rg.SDE("0", "1 + 1e-14*x", domain=(-1e14, math.inf)), 0, 1e-4).sample(5000, rng=1).at(1e-4)
    assert len(np.unique(ends)) == 5000
    accept(p_mean(ends**2, 1e-4))


@pytest.mark.parametrize(
    "owner, name, spoil",
    [
        (sympy, "expand", lambda real: lambda *given, **options: 1.01 * real(*given, **options)),
        (sympy, "cancel", lambda real: lambda *given: 1.01 * real(*given)),
        (sympy, "powsimp", lambda real: lambda *given, **options: real(*given, **options) ** 2),
        (sympy, "together", lambda real: lambda *_: 1 / 0),
        (lamperti, "power_integral", lambda real: lambda *given: tuple(part * 1.01 for part in real(*given))),
    ],
)
def test_a_wrong_result_from_sympy_shapes_nothing(owner, name, spoil, monkeypatch):
    formulas, places = ("2 - x", f"x*{sum(map(ord, name))}/1000"), [1.0, 0.4, 3.0]
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    np.testing.assert_allclose(
        figures(rg.SDE(*formulas, domain=HALF), places), exact_figures(*formulas, {}, places), rtol=1e-9
    )


def test_deriving_leaves_the_trace_function_alone(monkeypatch):
    monkeypatch.setattr(sys, "settrace", None)
    assert rg.SDE("3.25 - x", "sqrt(x)", domain=HALF)._global.least < 0


@pytest.mark.parametrize(
    "drift, noise",
    [
        ("-x*(a + b + c + d + x*x)^40", "x"),
        ("2 - x", "(0.37*x)^0.7123456789012"),
        ("2 - x + " + "tanh(log(2 + " * 4 + "x" + "))" * 4, "x"),
    ],
)
@pytest.mark.filterwarnings("ignore:No formula uses")
def test_what_would_keep_sympy_busy_is_not_given_to_it(drift, noise):
    model = rg.SDE(drift, noise, params=dict.fromkeys("abcd", 0.01), domain=HALF)
    assert rg.Diffusion(model, 0.5, 0.01).sample(rng=1).at(0.01) > 0
