"""Transition densities and likelihoods, against closed forms and the forward equation."""

import math
from math import inf

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.inference.density import estimator
from rangeea_graph.inference.density.lands import Gaps
from rangeea_graph.models import (
    CEV,
    CIR,
    CKLS,
    Brownian,
    DoubleWell,
    GeometricBrownian,
    OrnsteinUhlenbeck,
    WrightFisher,
)
from tests.support.closed_forms import cir_law, friction_density, line_passage_cdf, ou_law, reflected_density
from tests.support.forward import Forward
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_estimate, reject

pytestmark = pytest.mark.filterwarnings("error")
OU = rg.SDE("1 - 2*x", "0.7")
OU_MOVES = np.array([[0.5, 0.7, 0.1], [0.5, 0.05, 0.7], [0.1, 1.5, 4], [0.3, 0.9, 12], [5, 5, 3], [0, 8, 1]]).T
HALF_LINE = {"domain": (0, inf), "boundary": "reflect"}


def typed_cir(kappa, theta, sigma):
    return rg.SDE("k*(m - x)", "s*sqrt(x)", params={"k": kappa, "m": theta, "s": sigma})


def p_density(model, moves, exact, n=6000, slack=1e-10, precision=0.02, **options):
    """`slack` is the reference's own relative error."""
    estimate, error = rg.transition_density(model, *moves, n=n, rng=1, **options)
    assert np.all(error < precision * estimate)
    return p_estimate(estimate, np.hypot(error, slack * estimate), np.array(exact))


def by_the_forward_equation(solver, moves, t0=0):
    """At an absorbing end it gives the chance."""

    def one(x0, end, T):
        chances, nodes = solver.run(solver.point(t0, x0), t0, T), solver.nodes(T)
        if end in nodes[[0, -1]][list(solver.absorbing)]:
            return solver.point(T, end) @ chances
        return solver.point(T, end) @ chances / (nodes[1] - nodes[0]) * (2 if end in nodes[[0, -1]] else 1)

    return list(map(one, *moves))


@pytest.mark.parametrize("sigma, verdict", [(0.7, accept), (0.7015, reject)])
def test_wide_gaps_and_unlikely_ends(sigma, verdict):
    x0, end, T = OU_MOVES
    verdict(p_density(OU, OU_MOVES, ou_law(1, 2, sigma, x0, T).pdf(end)))


def test_low_noise():
    accept(p_density(rg.SDE("1 - 2*x", "0.01"), (2, 0.7, 1), ou_law(1, 2, 0.01, 2, 1).pdf(0.7), n=2000))


@pytest.mark.parametrize("parameters", [(1, 0.5, 0.4), (1, 0.5, 0.81), (1, 0.5, 1), (1, 0.25, 1), (0.5, 0.005, 1)])
def test_square_root_noise_of_any_dimension(parameters):
    x0, end, T = moves = np.array([[0.5, 0.6, 0.25], [0.01, 1e-5, 0.25], [0, 0.2, 1], [0.3, 0.02, 4]]).T
    exact = cir_law(*parameters, x0 + 1e-300, T).pdf(end)
    accept(p_density(typed_cir(*parameters), moves, exact), p_density(CIR(*parameters), moves, exact))


@pytest.mark.parametrize("theta, verdict", [(0.3, accept), (0.3003, reject)])
def test_a_slightly_wrong_dimension_is_rejected(theta, verdict):
    exact = cir_law(1, theta, 1, 0.01, 0.25).pdf(0.02)
    verdict(p_density(typed_cir(1, 0.3, 1), (0.01, 0.02, 0.25), exact, n=300_000))


@pytest.mark.parametrize("model", [Brownian(0.3, 2), GeometricBrownian(0.1, 0.3), OrnsteinUhlenbeck(1, 2, 0.7)])
def test_closed_forms_agree_with_the_typed_equation(model):
    formulas, parameters, domain, *_ = model._equation
    known = rg.transition_density(model, 1.0, [1.2, 0.4], 2.0, n=2)
    assert not known.standard_error.any()
    accept(p_density(rg.SDE(*formulas, params=parameters, domain=domain), (1.0, [1.2, 0.4], 2.0), known.estimate))


@pytest.mark.parametrize("sigma, precision", [(0.9, 0.02), (0.35, 0.04)])
def test_double_well(sigma, precision):
    pde, moves = (
        Pde(double_well_drift(1), sigma, -2.5, 2.5, degree=240),
        np.array([[-1, -0.8, 0.25], [-1, 1, 2], [0.5, -1, 10]]).T,
    )
    accept(p_density(DoubleWell(1, sigma), moves, list(map(pde.transition, *moves)), precision=precision, slack=1e-6))


def test_walls_and_kinks():
    x0, end, T = moves = np.array([[0.2, 0.1, 0.25], [0, 0, 1], [3, 0.1, 6], [5, 1, 1]]).T
    folded = ou_law(0, 1, 1, x0, T)
    accept(
        p_density(rg.SDE("-1.5", **HALF_LINE), moves, reflected_density(-1.5, T, x0, end + 1e-300)),
        p_density(rg.SDE("-3*sign(x)"), (x0, -end, T), friction_density(-3, T, x0, -end)),
        p_density(rg.SDE("-x", **HALF_LINE), moves, folded.pdf(end) + folded.pdf(-end)),
    )


def test_two_bessel_boundaries():
    """By the expansion in Jacobi's polynomials."""
    (a, b), (x0, end, T) = (0.3, 0.6), np.array([[0.5, 0.4, 0.1], [0.1, 0.95, 0.5], [0.3, 1e-4, 4]]).T
    nodes, weights = special.roots_jacobi(80, b - 1, a - 1)
    modes = [special.jacobi(k, b - 1, a - 1) for k in range(50)]
    series = sum(
        np.exp(-k * (k + a + b - 1) * T / 2)
        * mode(2 * x0 - 1)
        * mode(2 * end - 1)
        / np.average(mode(nodes) ** 2, weights=weights)
        for k, mode in enumerate(modes)
    )
    accept(p_density(WrightFisher(a, b), (x0, end, T), stats.beta(a, b).pdf(end) * series, n=3000, slack=1e-7))


def test_absorption_counts_by_its_probability():
    x0, T = np.array([[1, 1], [1, 0.05], [0.01, 3]]).T
    accept(
        p_density(CEV(0, 1, 0.5), (x0, 0, T), np.exp(-2 * x0 / T), n=30_000),
        p_density(rg.SDE("-4", domain=(0, inf), boundary="absorb"), (x0, 0, T), line_passage_cdf(x0, -4, T), n=30_000),
    )
    reject(p_density(CEV(0, 1, 0.5), (1, 0, 1), math.exp(-2 / 1.005), n=100_000))
    assert rg.transition_density(CEV(0, 1, 0.5), 0, [0, 1], 1).estimate.tolist() == [1, 0]


BOTH = {"domain": (0, 1), "boundary": ("reflect", "absorb")}
FINE = {"size": 2000, "steps": 600}
BY_PDE = {
    "two walls": (
        rg.SDE("1 - x", **BOTH),
        Forward(lambda t, x: 1 - x, 1, 0, 1, (False, True), **FINE),
        [[0.2, 0.7, 0.1], [0.2, 0, 0.6], [0.5, 1, 0.3]],
    ),
    "a repelling end": (
        CKLS(1, 0.5, 0.8, 1.4),
        Forward(lambda t, x: 0.5 - x, lambda t, x: 0.8 * x**1.4, 0, 8, **FINE),
        [[0.5, 0.3, 1]],
    ),
    "explosive": (rg.SDE("x^2"), Forward(lambda t, x: x * x, 1, -5, 15, (False, True), **FINE), [[0.5, 0.3, 1]]),
    "seasonal": (
        rg.SDE("2*sin(6*t) - x^3"),
        Forward(lambda t, x: 2 * np.sin(6 * t) - x**3, 1, -4, 4, **FINE),
        [[0, 0.3, 0.25], [0, 1, 2]],
    ),
    "a wall with time": (
        rg.SDE("-3*sin(7*t)", **HALF_LINE),
        Forward(lambda t, x: -3 * np.sin(7 * t) + 0 * x, 1, 0, 8, **FINE),
        [[0.1, 0.1, 0.25], [0.1, 0.6, 1]],
    ),
    "a kink with time": (
        rg.SDE("-(2 + 2*sin(7*t))*sign(x)"),
        Forward(lambda t, x: -(2 + 2 * np.sin(7 * t)) * np.sign(x.round(9)), 1, -4, 4, **FINE),
        [[0.1, 0.3, 0.25], [0.1, -0.5, 1]],
    ),
    "two frames": (
        rg.SDE("3*sin(7*t) - x", "1 + t/2", **BOTH),
        Forward(lambda t, x: 3 * np.sin(7 * t) - x, lambda t, x: 1 + t / 2, 0, 1, (False, True), **FINE),
        [[0.2, 0.7, 0.3], [0.5, 1, 0.2]],
    ),
    "noise that is no product": (
        rg.SDE("-x", "sqrt(x^2 + 1 + t)"),
        Forward(lambda t, x: -x, lambda t, x: np.sqrt(x * x + 1 + t), -20, 20, **FINE),
        [[0, 1, 0.6]],
    ),
}


@pytest.mark.parametrize("name", BY_PDE)
def test_against_the_forward_equation(name):
    model, solver, moves = BY_PDE[name]
    moves = np.transpose(moves)
    accept(p_density(model, moves, by_the_forward_equation(solver, moves), slack=1e-4))


def test_a_slightly_wrong_push_at_a_wall_is_rejected():
    solver, moves = BY_PDE["a wall with time"][1], ([0.1], [0.1], [0.25])
    reject(p_density(rg.SDE("-3.1*sin(7*t)", **HALF_LINE), moves, by_the_forward_equation(solver, moves), 40_000, 1e-4))


@pytest.mark.parametrize("cut", [0.5, 1e-6, 1 - 1e-6, 1 - 2**-52])
def test_a_break_anywhere_in_the_gap(cut):
    model = rg.SDE("-x", "s", params={"s": PPoly([[0.3, 1]], [0, cut, 2])})
    variance = (0.09 * (math.exp(2 * cut) - 1) + math.exp(2) - math.exp(2 * cut)) / (2 * math.exp(2))
    accept(p_density(model, (1, 0.5, 1), stats.norm(math.exp(-1), variance**0.5).pdf(0.5)))


@pytest.mark.parametrize("early", [0.04, 0])
def test_a_dimension_that_changes(early):
    """From 0, the first epoch absorbs and the second lets go."""
    first = cir_law(1, early + 1e-12, 1, 0.1, 0.5)
    middles = first.ppf((np.arange(4000) + 0.5) / 4000)
    exact = cir_law(1, 0.3, 1, np.nan_to_num(middles) + 1e-200, 0.5).pdf(0.2).mean()
    accept(p_density(CIR(1, PPoly([[early, 0.3]], [0, 0.5, 1]), 1), (0.1, 0.2, 1), exact, slack=1e-4))


def test_noise_from_zero_a_later_start_and_starts_far_apart():
    t0, x0 = np.array([0, 1, 1.0]), np.array([1, 1, 500.0])
    variance = [integrate.quad(lambda t: (0.1 * t) ** 2 * math.exp(t - 3), start, 3)[0] for start in t0]
    law = stats.norm(x0 * np.exp((t0 - 3) / 2), np.sqrt(variance))
    accept(p_density(rg.SDE("-x/2", "0.1*t"), (x0, law.ppf(0.7), 3), law.pdf(law.ppf(0.7)), n=300, t0=t0))


def test_a_model_from_functions():
    sine = rg.models.Custom(
        drift=lambda x: math.sin(x),
        slope=lambda x: math.cos(x),
        integral=lambda x: -math.cos(x),
        least=-0.5,
        bound=lambda lower, upper: 0.625,
        most_slope=1.0,
    )
    accept(p_density(sine, (0.3, 2, 3), Pde(np.sin, 1, -12, 12).transition(0.3, 2, 3), slack=1e-6))


@pytest.mark.parametrize(
    "model, move, exact",
    [
        (OU, (0.1, 1.5, 3), ou_law(1, 2, 0.7, 0.1, 3).pdf(1.5)),
        (OU, (0.3, 0.9, 10), ou_law(1, 2, 0.7, 0.3, 10).pdf(0.9)),
        (typed_cir(1, 0.1, 1), (0.3, 0.02, 4), cir_law(1, 0.1, 1, 0.3, 4).pdf(0.02)),
    ],
)
def test_one_draw_is_unbiased(model, move, exact):
    """A chain rests on that, with whatever slices it was tuned to."""
    x0, end, T = (np.full(12_000, float(entry)) for entry in move)
    effort = estimator.Effort.even(len(T), 1, np.random.default_rng(1))._replace(slices=np.arange(len(T)) % 8)
    draws = np.exp(estimator.Estimator()(model, Gaps(0 * T, T, x0, end), effort).logs)
    accept(p_estimate(draws.mean(), stats.sem(draws), exact))


@pytest.mark.parametrize(
    "model, move, exact",
    [
        (OU, (5, 5, 3), ou_law(1, 2, 0.7, 5, 3).pdf(5)),
        (typed_cir(1, 0.3, 1), (0.1, 0.01, 1), cir_law(1, 0.3, 1, 0.1, 1).pdf(0.01)),
        (CEV(0, 1, 0.5), (1, 0, 1), math.exp(-2)),
    ],
)
@pytest.mark.filterwarnings("ignore:The weights")
def test_standard_errors_cover_as_often_as_they_claim(model, move, exact):
    estimate, error = rg.transition_density(model, np.full(500, move[0]), *move[1:], n=200, rng=2)

    def p_coverage(errors):
        return stats.binomtest(int(np.sum(abs(estimate - exact) < errors)), 500, 0.68).pvalue

    accept(p_coverage(error))
    reject(p_coverage(0.65 * error))


@pytest.mark.parametrize("model", [OrnsteinUhlenbeck(0, 1), rg.SDE("-x")])
def test_the_likelihood_between_unlikely_ends(model):
    estimate, error = rg.log_likelihood(model, [0, 3], [5, 5], rng=1)
    assert error < 0.01 and estimate == pytest.approx(-23.20, abs=0.02)


def test_log_likelihood_and_its_standard_error():
    times = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 20))
    values, model = rg.Diffusion(CIR(1, 0.5, 0.4), 0.5, times[-1]).sample(rng=1).at(times), typed_cir(1, 0.5, 0.4)
    exact = cir_law(1, 0.5, 0.4, values[:-1], np.diff(times)).logpdf(values[1:]).sum()
    estimates = np.array([rg.log_likelihood(model, times, values, n=100, rng=seed) for seed in range(300)])
    scores = (estimates[:, 0] - exact) / estimates[:, 1]
    accept(p_estimate(scores.mean(), 300**-0.5, 0), p_estimate(scores.std(), 600**-0.5, 1))


@pytest.mark.parametrize(
    "model, times, values, words",
    [
        (CIR(1, 1, 1), [0, 1, 1], [1, 1, 1], r"times\[2\] = 1.0 follows 1.0"),
        (CIR(1, 1, 1), [0, 1], [1], "one length"),
        (CIR(1, 1, 1), [0, 1], [1, -1], r"values\[1\] = -1.0 is outside the model's domain"),
        (CIR(1, 1, 1), [0, 1], [1, math.nan], "NaN"),
        (CIR(1, 0.1, 1), [0, 1], [1, 0], "density is singular"),
        (CEV(0, 1, 0.5), [0, 1, 2], [1, 0, 1], "from 0 at t = 1 to 1 at t = 2 is impossible"),
        (rg.SDE("-x", domain=(0, inf)), [0, 1], [0.5, 0.3], 'give boundary="reflect"'),
        (rg.SDE("1/x", domain=(-inf, inf)), [0, 1], [0.5, 0.3], "gets to x = 0, where"),
        (rg.SDE("0.1*(1 + t) - x", "sqrt(x)"), [0, 1], [0.1, 0.1], "not handled"),
        (rg.SDE("a - x", params={"a": PPoly([[1.0]], [0, 1])}), [0, 2], [0, 1], "needed at t = 2"),
        (rg.Diffusion(OU, 0, 1, jumps=rg.Jumps(1, to="0")), [0, 1], [0, 1], "has jumps"),
    ],
)
def test_bad_series(model, times, values, words):
    with pytest.raises(ValueError, match=words):
        rg.log_likelihood(model, times, values, rng=1)


def test_bad_moves():
    with pytest.raises(ValueError, match="must be after t0 = 2"):
        rg.transition_density(OU, 0, 1, 1, t0=2)
    with pytest.raises(ValueError, match="must broadcast"):
        rg.transition_density(OU, [0, 1], [1, 2, 3], 1)
    with pytest.raises(rg.BudgetError, match="Check the parameters and the units"):
        rg.transition_density(rg.SDE("-x", "1e-9"), 1, 0.4, 1)
    assert rg.transition_density(OU, [], [], 1).estimate.shape == (0,)


def test_an_error_bar_that_rests_on_few_weights_is_flagged():
    with pytest.warns(match="1 of the 2 estimates, first number 1, have an effective sample size"):
        rg.transition_density(DoubleWell(1, 0.1), -1, [-1, 1], 5, n=8, rng=1)


def test_masked_observations_are_skipped():
    times, values = np.arange(5.0), np.ma.masked_less([0.5, 0.6, -999, 0.4, 0.5], 0)
    expected = rg.log_likelihood(OU, [0, 1, 3, 4], values.compressed(), rng=1)
    assert rg.log_likelihood(OU, times, values, rng=1) == expected
    assert rg.log_likelihood(OU, np.ma.masked_equal(times, 2), values.data, rng=1) == expected
