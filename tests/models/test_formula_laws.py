"""Paths of formula models, against the forward equation in the user's own coordinates and against closed forms."""

import copy
import math

import numpy as np
import pytest
from numpy import cos, exp, inf, log, pi, sin, sinh, sqrt, tan, tanh
from scipy import stats
from scipy.special import erf

import rangeea_graph as rg
from rangeea_graph.models import CIR, CKLS, Custom, GeometricBrownian, Hyperbolic, Jacobi, LogisticGrowth, Sine
from tests.support.closed_forms import cir_law, ou_bridge_moments
from tests.support.pde import Pde
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_normal, p_same, p_uniform, reject

N = 40_000
LINE, HALF = (-inf, inf), (0, inf)
# formulas and domain; the same as functions; where to cut the reference off; start; T
EQUATIONS = [
    ("x - x^3 + sin(4*x)", "0.7", LINE, lambda x: x - x**3 + sin(4 * x), 0.7, (-3, 3), 0, 1),
    ("-x + 3*exp(-200*(x - 0.5)**2)", "1", LINE, lambda x: -x + 3 * exp(-200 * (x - 0.5) ** 2), 1, (-2.5, 3), 0.3, 0.2),
    ("-tanh(x)", "1", LINE, lambda x: -tanh(x), 1, (-7, 7), 1, 1),
    ("-sinh(x)", "1.5", LINE, lambda x: -sinh(x), 1.5, (-5, 5), 1, 1),
    ("1 - exp(x)", "1", LINE, lambda x: 1 - exp(x), 1, (-7, 4), -1, 1),
    ("0.5*x", "1", LINE, lambda x: 0.5 * x, 1, (-9, 9), 0.3, 1),
    ("-x + sin(x^2)", "1", LINE, lambda x: -x + sin(x**2), 1, (-5, 5), 1, 1),
    ("-x", "1 + 0.5*sin(x)", LINE, lambda x: -x, lambda x: 1 + 0.5 * sin(x), (-6, 6), 0.5, 1),
    ("-2*x", "0.6*sqrt(1 + x^2)", LINE, lambda x: -2 * x, lambda x: 0.6 * sqrt(1 + x**2), (-9, 9), 1, 0.7),
    ("-x^3 - x", "0.4*(1 + x^2)", LINE, lambda x: -(x**3) - x, lambda x: 0.4 * (1 + x**2), (-7, 7), 0.5, 1),
    ("-3*tan(x)", "1", (-pi / 2, pi / 2), lambda x: -3 * tan(x), 1, (-1.55, 1.55), 1, 0.5),
    ("3/x - x", "1", HALF, lambda x: 3 / x - x, 1, (0.03, 7), 0.5, 0.5),
    ("-x*ln(x)", "0.5*x", HALF, lambda x: -x * log(x), lambda x: 0.5 * x, (0.02, 9), 2, 1),
    ("x*(1 - x)", "-0.8*x*(1 - x)", (0, 1), lambda x: x * (1 - x), lambda x: 0.8 * x * (1 - x), (0, 1), 0.3, 1),
    ("-1 - x", "0.7*sqrt(-x)", (-inf, 0), lambda x: -1 - x, lambda x: 0.7 * sqrt(-x), (-9, 0), -0.3, 1),
    ("2 - x", "0.5*sqrt(x + x^2)", HALF, lambda x: 2 - x, lambda x: 0.5 * sqrt(x + x**2), (0, 25), 1, 0.5),
    ("x*(1 - x)", "0.4*x^1.5", HALF, lambda x: x * (1 - x), lambda x: 0.4 * x**1.5, (0.05, 9), 0.6, 1),
    ("-exp(x) + 1", "0.4*exp(x/4)", LINE, lambda x: 1 - exp(x), lambda x: 0.4 * exp(x / 4), (-3, 3), 0.5, 1),
]
NAMED = [
    (CKLS(1, 0.5, 0.4, 0.75), lambda x: 0.5 - x, lambda x: 0.4 * x**0.75, (0, 4), 0.3, 1),
    (CKLS(1, 0.5, 0.4, 1.001), lambda x: 0.5 - x, lambda x: 0.4 * x**1.001, (0, 5), 0.3, 1),
    (Jacobi(2, 0.4, 0.8), lambda x: 2 * (0.4 - x), lambda x: 0.8 * sqrt(abs(x * (1 - x))), (0, 1), 0.1, 0.5),
    (LogisticGrowth(1, 3, 0.4), lambda x: x * (1 - x / 3), lambda x: 0.4 * x, (0, 11), 1, 1),
    (Sine(1, 0.8), lambda x: sin(x - 1), 0.8, (-8, 8), 0.5, 2),
    (Hyperbolic(2), lambda x: -2 * x / sqrt(1 + x * x), 1, (-6, 7), 2, 1),
]


def p_end_and_maximum(law, drift, sigma, cut, n=N):
    paths, pilot = law.sample(n, rng=1), law.sample(300, rng=2)
    edges = np.quantile(pilot.at(law.T), np.linspace(0.05, 0.95, 12))
    levels = np.quantile(pilot.max(), [0.25, 0.5, 0.75, 0.93])
    free = Pde(drift, sigma, *cut, (False, False), degree=220)
    below = [Pde(drift, sigma, cut[0], level, (False, True), degree=160).alive_at(law.x0, law.T) for level in levels]
    return p_cdf(paths.at(law.T), edges, free.integral(free.density(law.x0, law.T), edges)), p_cdf(
        paths.max(), levels, below
    )


@pytest.mark.parametrize("case", EQUATIONS, ids=lambda case: f"{case[0]} | {case[1]}")
def test_typed_equations(case):
    *formulas, domain, drift, sigma, cut, x0, T = case
    accept(*p_end_and_maximum(rg.Diffusion(rg.SDE(*formulas, domain=domain), x0, T), drift, sigma, cut))


@pytest.mark.parametrize("case", NAMED, ids=lambda case: repr(case[0]))
@pytest.mark.parametrize("method", ["auto", "range"])
def test_the_catalogue(case, method):
    model, drift, sigma, cut, x0, T = case
    accept(*p_end_and_maximum(rg.Diffusion(model, x0, T, method=method), drift, sigma, cut))


def test_a_missed_spike_would_be_noticed():
    reject(*p_end_and_maximum(rg.Diffusion(rg.SDE("-x"), 0.3, 0.2), *EQUATIONS[1][3:6]))


def test_a_spike_without_a_closed_integral():
    model = rg.SDE("-x + 2*exp(-200*(x - 0.5)^2)*cos(x)")
    assert "A  = by quadrature" in model.explain()
    drift = lambda x: -x + 2 * exp(-200 * (x - 0.5) ** 2) * cos(x)  # noqa: E731
    accept(*p_end_and_maximum(rg.Diffusion(model, 0.4, 0.1), drift, 1, (-1.8, 2.4), N // 4))


@pytest.mark.parametrize("route", [{}, {"method": "range"}, {"step": 0.5}])
@pytest.mark.parametrize(
    "parameters, x0",
    [((1, 0.5, 0.4), 0.5), ((0.1, 0.042, 0.03), 0.02), ((1, 0.7501, 1), 0.05), ((1, 0.03, 0.2), 0.001)],
)
def test_cir_is_noncentral_chi_squared(parameters, x0, route):
    paths = rg.Diffusion(CIR(*parameters), x0, 1, **route).sample(N, rng=3)
    first, second = paths.at([0.3, 1]).T
    accept(p_uniform(cir_law(*parameters, x0, 0.3).cdf(first), cir_law(*parameters, first, 0.7).cdf(second)))
    assert paths.min().min() > 0


@pytest.mark.parametrize("theta", [0.75, 0.76, 2])
def test_cost_stays_bounded_beside_the_boundary(theta):
    paths = rg.Diffusion(CIR(1, theta, 1), 1e-12, 1).sample(5_000, rng=4)
    accept(p_uniform(cir_law(1, theta, 1, 1e-12, 1).cdf(paths.at(1))))
    assert paths.stats.proposals.max() + paths.stats.poisson_points.max() < 3_000


@pytest.mark.parametrize("typed", [False, True])
def test_beside_a_boundary_where_values_are_coarse(typed):
    """Doubles are dense near 0 and sparse near 1, and this model is symmetric."""
    model = rg.SDE("1.5*(0.5 - x)", "sqrt(x*(1 - x))", domain=(0, 1)) if typed else Jacobi(1.5, 0.5, 1)
    near_one, near_zero = (rg.Diffusion(model, x0, 0.1) for x0 in (1 - 2.0**-44, 2.0**-44))
    accept(p_same(1 - near_one.sample(5000, rng=1).at([0.01, 0.1]), near_zero.sample(5000, rng=2).at([0.01, 0.1])))


@pytest.mark.parametrize("mu", [0.1, 9])
def test_leaving_the_range_of_doubles_is_an_error_and_no_truncation(mu):
    with pytest.raises(rg.RangeEAError, match="range of double precision"):
        rg.Diffusion(GeometricBrownian(mu, 3), 1, 160).sample(100, rng=1).max()


def test_a_shifted_square_root_process():
    paths = rg.Diffusion(rg.SDE("1 - x", "sqrt(1 + x)", domain=(-1, inf)), 1, 10).sample(N, rng=5)
    accept(p_uniform(cir_law(1, 2, 1, 2, 10).cdf(1 + paths.at(10))))
    assert paths.min().min() > -1 and (paths.first_passage(-1) == inf).all()


def test_the_minimum_of_a_bessel_process():
    paths = rg.Diffusion(rg.SDE("1/x", domain=HALF), 1, 2).sample(N, rng=6)
    levels = np.array([0.01, 0.1, 0.3, 0.6, 0.9])
    accept(p_cdf(paths.min(), levels, levels * (1 - erf((1 - levels) / 2))))


def test_a_cir_bridge():
    paths = rg.Bridge(CIR(1, 0.8, 1), 0.1, 0.4, 1).sample(N, rng=7)
    grid = np.linspace(0, 6, 6001)[1:]
    density = cir_law(1, 0.8, 1, 0.1, 0.3).pdf(grid) * cir_law(1, 0.8, 1, grid, 0.7).pdf(0.4)
    cdf = (np.cumsum(density) - density / 2) / density.sum()
    accept(p_uniform(np.interp(paths.at(0.3), grid, cdf)))
    assert (paths.at([0, 1]) == [0.1, 0.4]).all()


def prices(spot, rate, sigma, T, payoff, n):
    return rg.Diffusion(GeometricBrownian(rate, sigma), spot, T).map(payoff, n, rng=8)


def test_option_prices():
    barrier = prices(50, 0.01, 0.3, 1, lambda p: math.exp(-0.01) * np.maximum(p.at(1) - 50, 0) * (p.max() < 65), 10**6)
    lookback = prices(100, 0.1, 0.3, 0.5, lambda p: math.exp(-0.05) * (p.max() - p.at(0.5)), 10**6)
    touch = prices(105, 0.1, 0.2, 0.5, lambda p: 15 * exp(-0.1 * p.first_passage(100)), 500_000)
    accept(p_mean(barrier, 0.731529), p_mean(lookback, 15.3526), p_mean(touch, 9.7264))


@pytest.mark.parametrize(
    "model, x0, T",
    [(Sine(), 1, 2), (rg.SDE("x - x^3"), -1, 1), (CIR(1, 0.8, 1), 0.2, 1), (CKLS(1, 0.5, 0.4, 1.5), 0.3, 1)],
)
def test_one_long_step_is_the_papers_sampler(model, x0, T):
    by_rejection = rg.Rejection(rg.BiasedBrownian(model, x0, T), model.potential).sample(N // 2, rng=9)
    by_steps = rg.Diffusion(model, x0, T).sample(N, rng=10)
    tables = [np.column_stack([paths.at(T), paths.min()]) for paths in (by_rejection, by_steps)]
    accept(p_same(*tables), p_mean(by_rejection.stats.proposals, 1 / model.acceptance_probability(x0, T)))


@pytest.mark.parametrize(
    "model, sides", [(Sine(), set()), (LogisticGrowth(0.5, 1, 1), {1}), (rg.SDE("exp(-x) - 0.5"), {-1})]
)
def test_a_fixed_step_reveals_the_least(model, sides):
    paths = rg.Diffusion(model, 0.5, 2, step=0.4).sample(40, rng=1)
    paths.at(2)
    laws = [law for graph in paths.graph() for *_, law in graph.edges(data="law")]
    assert {np.sign(law.level - law.x) for law in laws if isinstance(law, rg.laws.Crossing)} == sides


def test_a_potential_from_a_formula():
    potential = rg.Potential("a*x^2*(sin(t)^2 + cos(t)^2) + abs(t - 0.5)", params={"a": 2})
    values = rg.Rejection(rg.BrownianBridge(0.5, -0.2, 1), potential).sample(N, rng=11).at([0.3, 0.6])
    accept(p_normal(values, *ou_bridge_moments(0, 2, 1, 0.5, -0.2, 1, [0.3, 0.6])))
    assert potential(1.0, 3.0) == pytest.approx(18.5)


def test_a_potential_in_the_users_coordinates_prices_a_bond():
    paths = rg.Rejection(rg.Diffusion(CIR(1, 0.5, 0.4), 0.5, 1), rg.Potential("x")).sample(N, rng=12)
    paths.at(1)
    rate = Pde(lambda x: 0.5 - x, lambda x: 0.4 * sqrt(x), 0, 4, (False, False), killing=lambda x: x)
    accept(p_chance(paths.at(1) < 0.45, rate.integral(rate.density(0.5, 1), 0.45) / rate.alive_at(0.5, 1)))


def sine_model(**changes):
    parts = {"drift": lambda x: math.sin(x), "slope": lambda x: math.cos(x), "integral": lambda x: -math.cos(x)}
    return Custom(**{**parts, "bound": lambda lower, upper: 0.625, "least": -0.5, "most_slope": 1, **changes})


def test_a_model_from_functions():
    accept(*p_end_and_maximum(rg.Diffusion(sine_model(), 0.5, 2), sin, 1, (-9, 10)))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"bound": lambda lower, upper: 0.4}, "above its bound"),
        ({"least": -0.3}, "0 or more"),
        ({"most_slope": 0.1}, "envelope"),
        ({"slope": lambda x: -math.cos(x)}, "slope must be the derivative of drift"),
        ({"drift": lambda x: stats.norm.cdf(x)}, "drift could not be compiled"),
        ({"bound": 0.625}, "must be a Python function"),
    ],
)
def test_a_users_wrong_bound_is_an_error(changes, words):
    with pytest.raises(ValueError, match=words):
        rg.Diffusion(sine_model(**changes), 0.5, 5).sample(500, rng=1).at(5)


RATES = np.array([1.0])


def pull(x):
    return -RATES[0] * x


def pull_slope(x):
    return -RATES[0]


def pull_integral(x):
    return -RATES[0] * x * x / 2


def test_a_second_model_from_the_same_functions_sees_their_new_globals():
    def model():
        bound = lambda lower, upper: 4.5 * max(lower * lower, upper * upper)  # noqa: E731
        return Custom(drift=pull, slope=pull_slope, integral=pull_integral, bound=bound, least=-2, most_slope=0)

    first = model()
    RATES[0] = 3.0
    ends = [rg.Diffusion(own, 1, 1).sample(N, rng=1).at(1) for own in (first, model())]
    accept(p_mean(ends[0], exp(-1)), p_mean(ends[1], exp(-3)))
    with pytest.raises(ValueError, match="has changed since it was made"):
        copy.copy(first)
