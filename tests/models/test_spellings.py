"""An equation is judged by its values, not by its spelling or by how its numbers round."""

import math

import numpy as np
import pytest
from numpy import inf
from scipy import integrate, special, stats

import rangeea_graph as rg
from rangeea_graph.errors import ModelError
from rangeea_graph.models.formulas.expression import uses
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.restating import restated
from tests.support.forward import Forward
from tests.support.pde import Pde
from tests.support.significance import accept, p_cdf, p_chance, p_estimate, p_mean, p_normal, p_uniform, reject

LINE = -inf, inf


def with_long(names, *long):
    return [pytest.param(name, marks=[pytest.mark.long] * (name in long)) for name in names]


def sinc(x):
    return np.sinc(x / np.pi)


def langevin(x):
    return special.spherical_in(1, x + 1e-30) / special.spherical_in(0, x + 1e-30)


def exit_chance(drift, noise, x0, lower, upper):
    """Of the upper level, from the scale function. The grid is fine enough for a feature of width 0.001."""
    x = np.linspace(lower, upper, 2_000_001)
    pull = integrate.cumulative_trapezoid(2 * drift(x) / noise(x) ** 2, x, initial=0)
    scale = integrate.cumulative_trapezoid(np.exp(-pull), x, initial=0)
    return np.interp(x0, x, scale) / scale[-1]


def one(x):
    return 1 + 0 * x


# The drift and the noise, as typed and as functions; and the start.
ROUGH = {
    "sigmoid": ("-x + 1/(1 + exp(-1000*x))", "1", lambda x: special.expit(1000 * x) - x, one, -0.8),
    "ratio": ("exp(900*x)/(1 + exp(900*x))", "1", lambda x: special.expit(900 * x), one, 0),
    "softplus": ("-log(1 + exp(1000*x))/500", "1", lambda x: -np.logaddexp(0, 1000 * x) / 500, one, 0),
    "spike": ("200/cosh(400*x)^2", "1", lambda x: 200 * (1 - np.tanh(400 * x) ** 2), one, -0.2),
    "hill": ("2*x^80/(0.01^80 + x^80) - 1", "1", lambda x: 1 - 2 / (1 + (100 * x) ** 80), one, 0.3),
    "sigmoid noise": ("1", "1 + 0.2/(1 + exp(-800*x))", one, lambda x: 1 + 0.2 * special.expit(800 * x), 0),
    "capped": ("min(x^4/(1 + x^4), 0.9) - x", "1", lambda x: np.minimum(x**4 / (1 + x**4), 0.9) - x, one, 0),
    "floored noise": (
        "-x",
        "1 + max(x^6/(2 + x^6), 0.1)",
        lambda x: -x,
        lambda x: 1 + np.maximum(x**6 / (2 + x**6), 0.1),
        0.5,
    ),
    "waves": ("-x", "1 + abs(sin(x))", lambda x: -x, lambda x: 1 + abs(np.sin(x)), 0.5),
    "two roots": (
        "-sign(x - 0.1)",
        "1 + max(3*x - 0.3, 0)",
        lambda x: -np.sign(x - 0.1),
        lambda x: 1 + np.maximum(3 * x - 0.3, 0),
        0.1,
    ),
    "a flat argument": (
        "step(max(x - 1, 0)) - x",
        "sqrt(x + 2)",
        lambda x: np.where(x > 1, 1, 0.5) - x,
        lambda x: np.sqrt(x + 2),
        0,
    ),
    "a jump as a quotient": ("abs(x)/x", "1", np.sign, one, 0.2),
}


@pytest.mark.parametrize("name", with_long(ROUGH, "hill", "sigmoid noise"))
def test_exits_follow_the_scale_function(name):
    drift, noise, b, sigma, x0 = ROUGH[name]
    model = rg.SDE(drift, noise)
    assert model.domain[1] == inf and model.domain[0] <= -2
    is_upper = rg.Diffusion(model, x0, inf).sample(20_000, rng=1).first_exit(-1.0, 2.0)[1] == 2
    accept(p_chance(is_upper, exit_chance(b, sigma, x0, -1, 2)))
    reject(p_chance(is_upper, exit_chance(lambda x: b(x) + 0.2, sigma, x0, -1, 2)))


SMOOTH = {  # each starts on a gap
    "sinc": ("-x + sin(x)/x", "1", lambda x: sinc(x) - x, 1, 0),
    "rate": (
        "(x - 0.4)/(1 - exp(-(x - 0.4)/0.3)) - 2*x",
        "1",
        lambda x: 0.3 / special.exprel((0.4 - x) / 0.3) - 2 * x,
        1,
        0.4,
    ),
    "second order": ("(1 - cos(3*x))/x^2 - 2*x", "1", lambda x: 4.5 * sinc(1.5 * x) ** 2 - 2 * x, 1, 0),
    "langevin": ("-3*(coth(2*x) - 1/(2*x))", "1", lambda x: -3 * langevin(2 * x), 1, 0),
    "two gaps": ("sin(pi*x)/(x*(1 - x)) - 2*x", "1", lambda x: np.pi * (np.sinc(x) + np.sinc(1 - x)) - 2 * x, 1, 1),
    "double zeros": ("(1 - cos(2*x))/(1 - cos(x))/4 - 2*x", "1", lambda x: (1 + np.cos(x)) / 2 - 2 * x, 1, 0),
    "noise": ("-x", "0.8 + 0.5*sin(2*x)/x", lambda x: -x, lambda x: 0.8 + sinc(2 * x), 0),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_laws_across_a_gap(name):
    drift, noise, b, sigma, x0 = SMOOTH[name]
    ends, edges = rg.Diffusion(rg.SDE(drift, noise), x0, 1).sample(200_000, rng=2).at(1), np.linspace(-1, 2, 13)
    for shift, judge in ((0, accept), (0.04, reject)):
        pde = Pde(lambda x, shift=shift: b(x) + shift, sigma, -7, 7, degree=200)
        judge(p_cdf(ends, edges, pde.integral(pde.density(x0, 1), edges)))


def test_the_papers_sampler_and_the_density_cross_a_gap():
    model, pde, edges = rg.SDE("sin(x)/x - x"), Pde(lambda x: sinc(x) - x, 1, -7, 7), np.linspace(-1, 2, 9)
    ends = rg.Diffusion(model, 0, 1, method="range").sample(20_000, rng=3).at(1)
    accept(
        p_cdf(ends, edges, pde.integral(pde.density(0, 1), edges)),
        p_estimate(*rg.transition_density(model, 0.0, 0.0, 1.0, rng=3), pde.transition(0, 0, 1)),
    )


@pytest.mark.parametrize("drift", ["coth(x)", "1/x + 1/(1 + exp(-x))", "2/(exp(x) - 1)"])
def test_the_papers_sampler_still_sees_poles_cancel(drift):
    assert 0 < rg.SDE(drift, domain=(0, inf)).acceptance_probability(1.0, 0.1) <= 1


def test_a_steep_sigmoid_beside_a_bessel_boundary():
    """Below the threshold it is CIR, whose scale function is known."""
    model = rg.SDE("0.1 + 1/(1 + exp(-2000*(x - 1)))", "sqrt(x)")
    is_upper = rg.Diffusion(model, 0.2, inf).sample(20_000, rng=4).first_exit(0.0, 0.9)[1] == 0.9
    accept(p_chance(is_upper, (0.2 / 0.9) ** 0.8))


IN_TIME = {  # the drift and the noise, which are free of x
    "gap at the start": ("(1 - exp(-3*t))/t", "1", lambda t: 3 * special.exprel(-3 * t), one),
    "gap on the way": ("sin(5*t - 2)/(t - 0.4)", "1", lambda t: 5 * sinc(5 * t - 2), one),
    "gap in the noise": ("1", "(1 - exp(-3*t))/t", one, lambda t: 3 * special.exprel(-3 * t)),
    "gap in the noise on the way": ("1", "sin(t - 0.5)/(t - 0.5)", one, lambda t: sinc(t - 0.5)),
    "many gaps": ("sin(100*t)/sin(50*t) + 1", "1", lambda t: 2 * np.cos(50 * t) + 1, one),
    "sigmoids": (
        "exp(3000*t)/(exp(3000*t) + exp(600))",
        "1 + 1/(1 + exp(-2000*(t - 0.6)))",
        lambda t: special.expit(3000 * t - 600),
        lambda t: 1 + special.expit(2000 * (t - 0.6)),
    ),
    "two roots": (
        "sign(t - 0.1)",
        "1 + max(3*t - 0.3, 0)",
        lambda t: np.sign(t - 0.1),
        lambda t: 1 + np.maximum(3 * t - 0.3, 0),
    ),
    "a root of a rounded zero": ("sqrt(max(3*t - 0.3, 0))", "1", lambda t: np.sqrt(np.maximum(3 * t - 0.3, 0)), one),
}


@pytest.mark.parametrize("name", with_long(IN_TIME, "many gaps"))
def test_laws_with_time(name):
    drift, noise, b, sigma = IN_TIME[name]
    ends, t = rg.Diffusion(rg.SDE(drift, noise), 0, 1).sample(100_000, rng=5).at(1), np.linspace(0, 1, 400_001)
    mean, variance = integrate.trapezoid(b(t), t), integrate.trapezoid(sigma(t) ** 2, t)
    accept(p_normal(ends, mean, variance))
    reject(p_normal(ends, mean + 0.04 * variance**0.5, variance))


def test_a_gap_that_moves():
    ends = rg.Diffusion(rg.SDE("(x - t)/(1 - exp(t - x)) - 2*x"), 0, 1).sample(100_000, rng=6).at(1)
    solver, edges = Forward(lambda t, x: 1 / special.exprel(t - x) - 2 * x, 1, -5, 5), np.linspace(-1, 1.6, 10)
    chances = solver.run(solver.point(0, 0), 0, 1)
    accept(p_cdf(ends, edges, [1 - chances @ solver.above(1, edge) for edge in edges]))


def test_a_conflict_task_between_collapsing_bounds():
    """The drift of the diffusion model for conflict tasks, as the R package dRiftDM writes it."""
    law = rg.Diffusion(rg.SDE("4 - 0.1*exp(-t/0.04)*(t*e/0.04)*(1/t - 25)"), 0, inf)
    times, levels = law.sample(200_000, rng=7).first_exit("-0.6*exp(-(t/0.4)^3)", "0.6*exp(-(t/0.4)^3)")
    accept(p_chance(levels > 0, 0.98202), p_mean(times, 0.14409, 5e-6))
    reject(p_mean(times, 0.146))


@pytest.mark.parametrize(
    "formula, function",
    [
        ("1 + sin(3*x)/x/2", lambda x: 1 + 1.5 * sinc(3 * x)),
        ("x/(1 - exp(-4*x))", lambda x: 0.25 / special.exprel(-4 * x)),
        ("0.5 + exp(800*x)/(1 + exp(800*x)) - 1/(1 + exp(-800*x))/2", lambda x: 0.5 + special.expit(800 * x) / 2),
    ],
)
def test_jump_rates_and_potentials(formula, function):
    solver = Forward(lambda t, x: -x, 1, -5, 5, absorbing=(False, True), reset=(lambda t, x: function(x), 5.0))
    alive = solver.run(solver.point(0, 0), 0, 1)[:-1].sum()
    jumping = rg.Diffusion(rg.SDE("-x"), 0, 1, jumps=rg.Jumps(formula, to="50")).sample(20_000, rng=8)
    discount = rg.expected_discount(rg.Diffusion(rg.SDE("-x"), 0, 1), rg.Potential(formula), rng=8)
    accept(p_chance(jumping.at(1) < 6, alive), p_estimate(*discount, alive))
    assert function(np.linspace(-9, 9, 1001)).max() <= rg.Potential(formula).bound(0, 1, -9, 9) < 100


def test_a_fit_to_values_on_a_gap():
    """The drift is -k*x in disguise, so the maximum is that of a regression."""
    times = np.arange(0, 20, 0.5)
    values = np.round(rg.Diffusion(rg.SDE("-x"), 0, 20).sample(rng=15).at(times), 1)
    best = rg.maximum_likelihood(rg.SDE("-k*x^2/x", params={"k": 2.0}), times, values, rng=15)
    rates = np.linspace(0.05, 5, 5000)[:, None]
    spreads = np.sqrt(-np.expm1(-rates) / (2 * rates))
    heights = stats.norm.logpdf(values[1:], np.exp(-rates / 2) * values[:-1], spreads).sum(axis=1)
    assert 0 in values[1:] and best.model.params["k"] == pytest.approx(rates[heights.argmax(), 0], abs=0.05)


def test_levels():
    """Each is the line 1 - t/2 in disguise."""
    for level in ("(1 - t^2/4)/(1 + t/2)*sin(t)/t*t/sin(t)", "1 - t*exp(900*t + 50)/(2 + 2*exp(900*t + 50))"):
        times = rg.Diffusion(rg.SDE("0"), 0, 3).sample(5000, rng=9).first_passage(level)
        edges = np.linspace(0.3, 2.9, 9)
        accept(p_cdf(times, edges, stats.invgauss.cdf(edges, 2)))


def test_a_jump_from_a_gap():
    paths = rg.Diffusion(rg.SDE("0", "1e-30"), 0, 1, jumps=rg.Jumps("50*step(0.5 - x)", to="(1 - cos(2*x))/x^2"))
    assert paths.sample(10, rng=10).at(1) == pytest.approx(2, rel=1e-15)


def test_the_sign_of_a_flat_argument_is_zero():
    assert rg.Potential("sign(max(x - 1, 0))")(0, [0.5, 1.5]).tolist() == [0, 1]


@pytest.mark.parametrize(
    "drift",
    [
        "sin(x)/x^2",
        "cos(x)/x",
        "(sin(x) + 1e-20)/x",
        "(1 - cos(x) + tiny)/x^2",
        "(exp(x) - 0.99999999999999)/x",
        "(1 - cos(x))/x^3",
        "coth(x) - 1.000000000001/x",
        "coth(x) + 1/x",
        "(x - 1)/(1 - exp(1.000000000001 - x))",
        "exp(-(x - 40)^2)/x",
        "(x + exp(-(x - 40)^2))/x",
        "x/sqrt(x^2)",
        "atan(1/x)",
        "x*sin(1/x)",
        "1/(1 + exp(1/x))",
        "sqrt(1 - cos(x))/x",
        "x/(1 - cos(x))",
        "(x - 1)/(x^2 - 2*x + 1)",
        "sin(x - 1)/(x - 1)/(x - 1)",
        "log(x^2)/x",
    ],
)
def test_a_pole_or_a_jump_is_no_gap(drift):
    values = {"tiny": 1e-25} if "tiny" in drift else {}
    assert not uses(restated(parse("drift", drift, values), values), "otherwise")
    with pytest.raises(ModelError, match=r"between \d+ intervals"):
        rg.SDE(drift, params=values)


@pytest.mark.parametrize("drift", ["min(x^4/(1 + x^4), 0.9)", "max(x^6/(2 + x^6), 0.1)", "min(x^10/(1 + x^12), 0.3)"])
@pytest.mark.parametrize("noise", ["1", "2 + sin(x)", "exp(x/9)"])
def test_nothing_is_cut_where_powers_overflow(drift, noise):
    model = rg.SDE(drift, noise)
    assert model.domain == LINE and all(abs(join.value) < 3 for join in model._local.joins)


def test_a_gap_is_removable_only_for_some_parameters():
    model = rg.SDE("(x - a)/(1 - exp(b - x))", params={"a": 0.3, "b": 0.1 * 3})
    assert model.domain == LINE
    with pytest.raises(ModelError, match=r"reaches x = 0\.2\."):
        rg.Diffusion(model._with({"a": 0.21, "b": 0.2}), 0, 5).sample(100, rng=1).at(5)


@pytest.mark.parametrize("drift", ["sin(t - 0.5)/(t - 0.5)^2", "(x + t - 0.5)/(t - 0.5)"])
def test_a_pole_in_time_is_no_gap(drift):
    with pytest.raises(ModelError, match=r"t = 0\.5"):
        rg.Diffusion(rg.SDE(drift), 0, 1).sample(rng=1).at(1)


def test_a_gap_at_only_one_time_is_a_pole():
    with pytest.raises(ModelError, match="undefined"):
        rg.Diffusion(rg.SDE("(sin(x) - t)/x", domain=LINE), 0, 1).sample(rng=1).at(1)


@pytest.mark.parametrize("noise", ["t^-0.2", "1/t", "log(t)", "sqrt(x^2 + 1/t)"])
def test_noise_that_starts_from_a_pole(noise):
    with pytest.raises(ModelError, match=r"infinite or undefined at t = 0\. Start a little later"):
        rg.Diffusion(rg.SDE("-x", noise), 1, 0.5).sample(rng=1).at(0.5)


def test_that_noise_from_a_later_start():
    ends = rg.Diffusion(rg.SDE("0", "t^-0.2"), 0, 1, t0=1e-6).sample(20_000, rng=11).at(1)
    accept(p_uniform(stats.norm.cdf(ends, 0, ((1 - 1e-6**0.6) / 0.6) ** 0.5)))


def test_a_flat_argument_beside_a_bessel_boundary():
    """The drift is 1/2 - x below 1, as for CIR."""
    paths = rg.Diffusion(rg.SDE("step(max(x-1,0)) - x", "sqrt(x)"), 0.4, inf).sample(20_000, rng=12)
    accept(p_chance(paths.first_exit(0.1, 0.9)[1] == 0.9, exit_chance(lambda x: 0.5 - x, np.sqrt, 0.4, 0.1, 0.9)))


@pytest.mark.parametrize(
    "drift, noise, domain, joins",
    [
        ("-sign(x - 0.1) - sign(3*x - 0.3)", "1", None, 1),
        ("-sign(x - 100.1)", "1 + max(3*x - 300.3, 0)", None, 1),
        ("-sign(x^2 - 2)", "1 + abs(x - sqrt(2))", None, 2),
        ("-sign(exp(x) - 2)", "1 + abs(x - log(2))", None, 1),
        ("-sign(x)", "1 + abs(x + 0.1 + 0.2 - 0.3)", None, 1),
        ("-sign(3*x - 0.3)", "1", (-1, 0.1), 0),
        ("-sign(x - 0.1)", "1 + max(3*x - 0.3, 0)", (0.3 / 3, 1), 0),
        ("sign(x - 0.1)", "sqrt(3*x - 0.3)", None, 0),
    ],
)
def test_roots_that_differ_by_rounding_are_one(drift, noise, domain, joins):
    model = rg.SDE(drift, noise, domain=domain, boundary=domain and "reflect")
    assert len(model._local.joins) == joins
    x0 = model._local.joins[0].value if joins else model._local.inside
    assert np.isfinite(rg.Diffusion(model, x0, 1).sample(100, rng=13).at(1)).all()


@pytest.mark.parametrize(
    "drift, t0, T", [("sqrt(3*t - 0.3)", 0.1, 1), ("sqrt(t - 0.1)", 0.3 / 3, 1), ("sqrt(0.3 - 3*t)", 0, 0.1)]
)
def test_a_root_in_time_at_an_end(drift, t0, T):
    ends = rg.Diffusion(rg.SDE(drift), 0, T, t0=t0).sample(20_000, rng=14).at(T)
    accept(p_normal(ends, math.sqrt(3 if "3" in drift else 1) * (T - t0) ** 1.5 / 1.5, T - t0))


def test_a_restated_noise_is_still_a_product():
    """The paths are those of the noise that is typed as a product."""
    mixed, product = (
        rg.Diffusion(rg.SDE("-x", f"{above}/(1 + exp(x/10))"), 0.5, 1).sample(50, rng=15).at(1)
        for above in ("exp(x/10 - t)", "exp(-t)*exp(x/10)")
    )
    np.testing.assert_allclose(mixed, product, rtol=1e-9)


def test_a_flat_asinh_hides_no_pole():
    assert not uses(restated(parse("drift", "(asinh(x) - asinh(1e9))/(x - 1e9)^2", {}), {}), "otherwise")


def test_a_bump_is_defined_where_its_tail_underflows():
    """With no drift, a path leaves by each level in proportion to its distance from the other."""
    law = rg.Diffusion(rg.SDE("0", "1 - 0.8*exp(-((x + 0.5)/0.05)^2)"), 0, math.inf)
    accept(p_chance(law.sample(5000, rng=1).first_exit(-1, 2)[1] > 0, 1 / 3))
