"""Equations with time, against closed forms; and what they refuse."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

import rangeea_graph as rg
from rangeea_graph.models import CEV, CIR, GeometricBrownian, OrnsteinUhlenbeck, cells
from tests.support.closed_forms import cir_law
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_normal, p_uniform, reject

HALF_LINE = 0, math.inf
KNOTS = np.linspace(0, 2, 2001)
SPLINE = CubicSpline(KNOTS, np.sin(9 * KNOTS) + 0.2 * np.cos(700 * KNOTS))
STEPS = PPoly([1 + np.arange(40) % 3 / 2], KNOTS[::50])
RAMPS = make_interp_spline([0, 0.5, 1.2, 2], [1, 0.3, 2, 1], k=1)


def steps(breaks, values):
    return PPoly([np.array(values, float)], breaks)


def gaussian_law(push, pull, noise, x0, times):
    """Of dX = (push - pull X) dt + noise dW at all but the first of the times."""
    grid = np.concatenate([np.linspace(*pair, 40_001)[:-1] for pair in itertools.pairwise(times)] + [times[-1:]])
    middles, spans, chosen = (grid[1:] + grid[:-1]) / 2, np.diff(grid), 40_000 * np.arange(1, len(times)) - 1
    decays = np.cumsum(pull(middles) * spans)
    growth = np.exp(decays - pull(middles) * spans / 2)
    mean, variance = (
        np.cumsum(rate * spans)[chosen] for rate in (push(middles) * growth, (noise(middles) * growth) ** 2)
    )
    shrinks = np.exp(-decays[chosen])
    return (x0 + mean) * shrinks, np.minimum.outer(variance, variance) * np.outer(shrinks, shrinks)


def one(t):
    return 1 + 0 * t


LINEAR = {  # the model; its push, pull and noise; t0
    "forced": (lambda: rg.SDE("3*sin(4*t) - (1 + t)*x"), lambda t: 3 * np.sin(4 * t), lambda t: 1 + t, one, 0),
    "before 0": (lambda: rg.SDE("t - x", "exp(-t)"), lambda t: t, one, lambda t: np.exp(-t), -1),
    "late": (lambda: rg.SDE("cos(t) - x", "2 + sin(t)"), np.cos, one, lambda t: 2 + np.sin(t), 1e6),
    "from 0": (lambda: rg.SDE("1 - x", "0.1*t"), one, one, lambda t: 0.1 * t, 0),
    "from 0 by a root": (lambda: rg.SDE("sqrt(t) - x", "sqrt(t)"), np.sqrt, one, np.sqrt, 0),
    "from 0, later": (lambda: rg.SDE("1 - x", "sin(t)"), one, one, np.sin, math.pi),
    "switches": (
        lambda: rg.SDE("2*sign(sin(7*t)) - abs(t - 1)*x", "max(1, 2*t)"),
        *(lambda t: 2 * np.sign(np.sin(7 * t)), lambda t: abs(t - 1), lambda t: np.maximum(1, 2 * t), 0),
    ),
    "spline": (lambda: rg.SDE("3*a - x", params={"a": SPLINE}), lambda t: 3 * SPLINE(t), one, one, 0),
    "catalogue": (lambda: OrnsteinUhlenbeck(STEPS, STEPS, RAMPS), STEPS, STEPS, RAMPS, 0),
    "steps": (lambda: OrnsteinUhlenbeck(1, STEPS, STEPS), one, STEPS, STEPS, 0),
}


def p_linear(name, model=None, n=20_000):
    make, *coefficients, t0 = LINEAR[name]
    times = t0 + np.array([0, 0.02, 0.8, 2])
    paths = rg.Diffusion(model or make(), 0.7, times[-1], t0=t0).sample(n // 4 if "from 0" in name else n, rng=1)
    paths[::2].at(times[-1])
    return p_normal(paths.at(times[1:]), *gaussian_law(*coefficients, 0.7, times))


@pytest.mark.parametrize("name", LINEAR)
def test_linear_equations(name):
    accept(p_linear(name))


def test_coefficients_that_are_frozen_on_a_grid_are_rejected():
    grid = np.linspace(0, 2, 41)
    reject(p_linear("forced", OrnsteinUhlenbeck(steps(grid, 3 * np.sin(4 * grid[:-1])), steps(grid, 1 + grid[:-1]))))


@pytest.mark.parametrize("setting", [{"REACH": 0.5}, {"BLUR": 0.3}])
def test_narrow_windows_and_wide_squeezes_change_no_law(setting, monkeypatch):
    for name, value in setting.items():
        monkeypatch.setattr(cells.atlas, name, value)
    accept(p_linear("forced", n=100_000), p_linear("before 0", n=50_000))


@pytest.mark.parametrize("name", ["forced", "before 0", "from 0", "steps"])
@pytest.mark.parametrize("length", [0.04, 2])
@pytest.mark.long(but=["2-steps", "2-before 0", "2-forced"])
def test_linear_bridges(name, length):
    make, *coefficients, t0 = LINEAR[name]
    times = t0 + length * np.array([0, 0.3, 0.97, 1])
    mean, covariance = gaussian_law(*coefficients, 0.7, times)
    end, gains = mean[2] + covariance[2, 2] ** 0.5, covariance[:2, 2] / covariance[2, 2]
    paths = rg.Bridge(make(), 0.7, end, times[-1], t0=t0).sample(3_500, rng=1)
    given = mean[:2] + gains * (end - mean[2]), covariance[:2, :2] - np.outer(gains, covariance[2, :2])
    assert (paths.at(times[-1]) == end).all()
    accept(p_normal(paths.at(times[1:3]), *given))


def test_bridges_with_ends_of_their_own():
    ends, horizons = np.tile([0.4, 1.0], 20), np.nextafter(KNOTS[50::50], 3)
    paths = rg.Bridge(LINEAR["catalogue"][0](), 0.5, ends, horizons).sample(rng=1)
    assert (paths.at_each(horizons) == ends).all() and (paths.at(0) == 0.5).all()


def test_a_start_after_0():
    ends = rg.Diffusion(rg.SDE("-x", "0.1*t"), 1, 3, t0=1).sample(100_000, rng=1).at(3)
    accept(p_normal(ends, 0.135335, 0.0324542))


def test_the_start_time_of_an_equation_without_time():
    model = OrnsteinUhlenbeck(0, 1)
    for options in ({}, {"method": "range"}):
        early, late = (rg.Diffusion(model, 1, t0 + 2, t0=t0, **options).sample(50, rng=1) for t0 in (0, -8))
        np.testing.assert_allclose(early.argmax(), late.argmax() + 8, atol=1e-6)
    assert rg.Bridge(model, 1, 2, 5, t0=4).sample(rng=1).at([4, 5]).tolist() == [1, 2]
    with pytest.raises(ValueError, match=r"t = 3.0 is outside \[4, T\]"):
        rg.Bridge(model, 1, 2, 5, t0=4).sample().at(3.0)


def test_each_piece_of_a_concat_has_its_own_clock():
    model = rg.SDE("4*t - x", "1 + t")
    second = rg.Diffusion(model, 0.7, 3, t0=2)
    expected = gaussian_law(lambda t: 4 * t, one, lambda t: 1 + t, 0.7, np.array([2, 2.5, 3]))
    for piece in (second, second.given(lambda paths: paths.at(2.0) > 0)):
        law = rg.Concat(rg.Bridge(OrnsteinUhlenbeck(0, 1), 0, 0.7, 5.5, t0=5), piece)
        accept(p_normal(law.sample(5_000, rng=1).at([6, 6.5]), *expected))


def test_a_tilt_in_a_moving_frame():
    """With X = W(t + t²), E X(1)² under exp(-∫ (1 + 2t) X² / 2 dt) is tanh 2, as for Brownian motion."""
    law = rg.Rejection(rg.Diffusion(rg.SDE("0", "sqrt(1 + 2*t)"), 0, 1), rg.Potential("(1 + 2*t)*x^2/2"))
    accept(p_normal(law.sample(10_000, rng=1).at(1), 0, math.tanh(2)))


@pytest.mark.parametrize("stratonovich, square", [(True, 1), (False, 0.5)])
def test_stratonovich_and_ito(stratonovich, square):
    model = rg.SDE("x - x^3", "x", domain=HALF_LINE, stratonovich=stratonovich)
    accept(p_mean(rg.Diffusion(model, 1, 40).sample(5_000, rng=1).at(40) ** 2, square))


@pytest.mark.parametrize(
    "noise, clock, mapped",
    [("1 + abs(x)", 1, lambda x: np.sign(x) * np.log1p(abs(x))), ("(1 + t)*sqrt(1 + x^2)", 7 / 3, np.arcsinh)],
)
def test_stratonovich_follows_the_chain_rule(noise, clock, mapped):
    ends = rg.Diffusion(rg.SDE("0", noise, stratonovich=True), 0, 1).sample(20_000, rng=1).at(1)
    accept(p_normal(mapped(ends), 0, clock))


@pytest.mark.parametrize("thetas", [(0.04, 1.5), (1.5, 0.04), (0, 0.3), (0.3, 0)])
def test_a_dimension_that_changes_at_a_break(thetas):
    """Each half has a Laplace transform that is exponential in its start."""
    paths, argument, log_factor = (
        rg.Diffusion(CIR(0.5, steps([0, 0.5, 1], thetas), 1), 0.1, 1).sample(50_000, rng=1),
        5,
        0,
    )
    for theta in thetas[::-1]:
        spread = 1 + argument * -math.expm1(-0.25)
        argument, log_factor = argument * math.exp(-0.25) / spread, log_factor - theta * math.log(spread)
    accept(p_mean(np.exp(-5 * paths.at(1)), math.exp(log_factor - 0.1 * argument)))
    assert (paths.min(0.9, 1) == 0).any() == (thetas[1] < 1)


@pytest.mark.parametrize("theta", [0.04, 0.25, 0.5, 1.2])
def test_a_bessel_boundary_on_a_changing_clock(theta):
    model = rg.SDE(f"(1 + t)^2*({theta} - x)", "(1 + t)*sqrt(x)")
    accept(p_uniform(cir_law(1, theta, 1, 0.05, 7 / 3).cdf(rg.Diffusion(model, 0.05, 1).sample(15_000, rng=1).at(1))))


def test_a_bessel_boundary_with_a_changing_pull():
    """X is exp(-∫κ) times a squared Bessel process, on the clock ∫exp(∫κ) / 4."""
    ends = rg.Diffusion(rg.SDE("0.1 - 4*t*x", "sqrt(x)"), 0, 1).sample(30_000, rng=1).at(1)
    clock = integrate.quad(lambda t: math.exp(2 * t * t), 0, 1)[0] / 4
    accept(p_uniform(stats.chi2(0.4, scale=clock * math.exp(-2)).cdf(ends)))


def test_a_dimension_above_2_that_changes_smoothly():
    ends = rg.Diffusion(rg.SDE("1 + t - x", "sqrt(x)"), 0.5, 1).sample(50_000, rng=1).at(1)
    accept(p_mean(ends, 1 + 0.5 * math.exp(-1)))


def test_absorption_under_a_volatility_curve():
    """1/τ has a gamma law on the clock ∫σ², and an absorbed path stays, whatever comes later."""
    paths = rg.Diffusion(CEV(0, RAMPS, 0.5), 0.3, 2).sample(20_000, rng=1)
    clocks = np.array(
        [integrate.quad(lambda t: RAMPS(t) ** 2, 0, stop, points=[0.5, 1.2])[0] for stop in (1.3, 1.6, 2)]
    )
    times = paths.first_passage(0)
    accept(p_cdf(times, [1.3, 1.6, 2], np.exp(-0.6 / clocks)))
    assert ((paths.at(2) == 0) == np.isfinite(times)).all()


def test_a_path_without_an_end_is_absorbed():
    model = rg.SDE("0", "2 + sin(t)", domain=(0, 1), boundary="absorb")
    paths = rg.Diffusion(model, 0.3, math.inf).sample(3_000, rng=1)
    accept(p_chance(paths.max() == 1, 0.3))


def test_the_domain_follows_from_formulas_with_time():
    assert rg.SDE("t - x", "t*sqrt(x)").domain == rg.SDE("log(t - 5)/x^0.5").domain == HALF_LINE
    assert rg.SDE("0", "x + t + 1").domain == (-math.inf, math.inf)
    with pytest.raises(ValueError, match=r"domain=\(0, inf\)"):
        rg.SDE("t*x", "x")


def test_a_parameter_may_still_be_called_t():
    assert rg.SDE("t - x", params={"t": 2}).acceptance_probability(2, 0.1) > 0.9


def test_models_with_time_travel_and_explain_themselves():
    model = rg.SDE("a - x", "s*sqrt(x)", params={"a": STEPS, "s": 1}, stratonovich=True)
    assert pickle.loads(pickle.dumps(model)) == model and "stratonovich=True" in repr(model)
    assert "∘ dW" in model.explain() and "39 times" in model.explain()
    assert "No path can get to t = 2" in rg.SDE("1/(2 - t)").explain()


def test_a_curve_is_copied():
    curve = steps([0, 1], [1])
    law = rg.Diffusion(GeometricBrownian(curve, 1e-9), 1, 1)
    curve.c[:] = 5
    assert law.sample(rng=1).at(1) == pytest.approx(math.e)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: rg.Diffusion(OrnsteinUhlenbeck(STEPS, 1), 0, 2.5), r"theta1 is given on \[0.0, 2.0\].* t = 2.5"),
        (lambda: rg.Diffusion(OrnsteinUhlenbeck(STEPS, 1), 0, 1, t0=-1), "needed at t = -1"),
        (lambda: rg.Diffusion(rg.SDE("t"), 0, 1, t0=2), "t0 = 2.0 is after T = 1.0"),
        (lambda: rg.Bridge(rg.SDE("t"), 0, 0, 2, t0=2), "after t0 = 2.0"),
        (lambda: rg.Diffusion(rg.SDE("log(t - 1)"), 0, 2), "undefined.* t = 0"),
        (lambda: OrnsteinUhlenbeck(0, SPLINE), "Each value of the curve theta2 must be positive"),
        (lambda: rg.SDE("a", params={"a": np.sin}), "Python function, which has no bounds"),
        (lambda: rg.SDE("a", params={"a": CubicSpline([0, 1], np.eye(2))}), "one value at each time"),
        (lambda: rg.SDE("a*t", params={"a": STEPS, "t": 1}), "cannot be called t"),
        (lambda: rg.SDE("x", stratonovich="yes"), "True or False"),
        (lambda: rg.SDE("t", boundary="reflect"), "infinite"),
        (lambda: rg.Diffusion(rg.SDE("0", "2 + sin(t*x)"), 0, 1), "no closed form"),
        (lambda: rg.Diffusion(rg.SDE("-sign(x - t)"), 0, 1), "may move in time"),
        (lambda: rg.Diffusion(rg.SDE("t", "sqrt(x)"), -1, 1), "outside the model's domain"),
        (lambda: rg.Diffusion(rg.SDE("t"), 0, 1, method="range"), "depends on time"),
        (lambda: rg.SDE("t").potential, "depends on time"),
        (lambda: rg.Bridge(rg.SDE("t - sign(x)"), 1, 0, 1), "kink there"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    "model, words",
    [
        (lambda: rg.SDE("1/(1 - t)"), "t = 1, where a coefficient is undefined"),
        (lambda: rg.SDE("sqrt(1 - t)"), "undefined just after t = 1"),
        (lambda: rg.SDE("0", "1 - t"), "t = 1, where the noise vanishes"),
        (lambda: rg.SDE("0", "s", params={"s": steps([0, 1, 2], [1, 0])}), "From t = 1 on.* vanishes"),
        (lambda: rg.SDE("-9*t^4", "0.1", domain=HALF_LINE), 't = 0.* boundary="reflect"'),
        (lambda: rg.SDE("max(3 - 3*t, 0.01*t)", "sqrt(x)"), "singularity there changes in time"),
    ],
)
def test_what_is_met_on_the_way_is_an_error_that_leaves_the_path_valid(model, words):
    paths = rg.Diffusion(model(), 0.8, 2).sample(50, rng=1)
    early = paths.at(0.5)
    with pytest.raises(ValueError, match=words):
        paths.at(2)
    assert (paths.at(0.5) == early).all() and (paths.max(0, 0.5) >= early).all()


def test_a_path_gets_to_a_time_beyond_which_its_drift_is_undefined():
    ends = rg.Diffusion(rg.SDE("3*sqrt(1 - t)"), 0, 1).sample(20_000, rng=1).at(1)
    accept(p_normal(ends, 2, 1))


def test_numbers_depend_on_no_chunk_and_no_earlier_use():
    def draw(chunk):
        model = rg.SDE("a*sin(t) - x", "1 + t", domain=HALF_LINE, boundary="reflect", params={"a": STEPS})
        law = rg.Diffusion(model, 0.5, 0.3, jumps=rg.Jumps("x", stats.expon()))
        return law.map(lambda paths: (paths.first_passage("1 + t"), paths.max()), 100, rng=1, chunk=chunk)

    np.testing.assert_equal(draw(100), draw(7))


def test_a_wall_that_moves_to_and_fro_in_its_frame():
    """The noise is periodic, so a time far ahead says nothing of where the other wall is meanwhile."""
    model = rg.SDE("0", "1 + 0.6*cos(2*pi*t)", domain=(0, 1), boundary="reflect")
    ends = rg.Diffusion(model, 0.3, 6).sample(4000, rng=1).at(6)
    accept(p_uniform(ends))


def test_a_boundary_is_not_judged_at_times_that_no_path_gets_to():
    model = rg.SDE("exp(t/2 - 10)^2*(0.1 - x)", "exp(t/2 - 10)*sqrt(x)")
    ends = rg.Diffusion(model, 0.01, 20).sample(5000, rng=1).at(20)
    accept(p_mean(ends, 0.1 - 0.09 / math.e))


@pytest.mark.parametrize("unit", [1, 1e8])
def test_a_root_that_vanishes_on_a_wall_under_a_changing_noise(unit):
    """The noise's factor only changes the clock, so the stationary law has the density exp(-0.8 x^2.5) / (1 + x)²."""
    model = rg.SDE(
        "-(1 + t/9)^2*u*(x/u)^1.5*(1 + x/u)^2",
        "(1 + t/9)*(u + x)",
        params={"u": unit},
        domain=(0, 2 * unit),
        boundary="reflect",
    )
    below, above = (
        integrate.quad(lambda x: math.exp(-0.8 * x**2.5) / (1 + x) ** 2, *ends)[0] for ends in ((0, 0.3), (0.3, 2))
    )
    accept(p_chance(rg.Diffusion(model, 0.3 * unit, 2).sample(3000, rng=1).at(2) < 0.3 * unit, below / (below + above)))


def test_steps_beside_a_kink_suit_the_time_at_hand_in_any_units():
    model = rg.SDE("-1e6*(1 + 1e6*t)*(x + max(x, 0))", "1e3")
    paths = rg.Diffusion(model, 0, 1e-6).sample(20, rng=1, budget=1000)
    assert paths.at(1e-6).std() > 0.3
