"""What an end does follows from the equation, whatever its units and however its exponents round."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from scipy import stats
from scipy.interpolate import CubicHermiteSpline, PPoly

import rangeea_graph as rg
from rangeea_graph.errors import ArgumentError, ModelError
from rangeea_graph.models import CEV, CIR, CKLS
from rangeea_graph.models.cells.shores import Fate
from tests.support.significance import accept, p_cdf, p_chance, p_estimate, p_mean, reject

scales = st.floats(-30, 30).map(lambda exponent: 10.0**exponent)


@given(st.floats(0.01, 0.98), st.sampled_from([-1.0, 0.5, 1.0, 1.5, 2.0, 3.5]), scales, st.booleans())
def test_a_dimension_with_computed_exponents(power, dimension, noise, stratonovich):
    push = noise**2 * (dimension * (1 - power) - 1 + (1 if stratonovich else 2) * power) / 2
    params = {"g": power, "c": push, "s": noise}
    local = rg.SDE("c*x^(2*g - 1)", "s*x^g", params=params, domain=(0, inf), stratonovich=stratonovich)._local
    assert local.ends[0].dimension == pytest.approx(dimension, abs=1e-12) and local.ends[0].is_handled
    assert (local.ends[0].fate == Fate.NEVER) == (dimension >= 2) and local.keeps_clear == (dimension >= 3)


@given(scales, scales, st.sampled_from([0.5, 1.9, 2.0, 2.9, 3.1]))
def test_no_scale_changes_a_catalogue_models_end(kappa, sigma, dimension):
    local = CIR(kappa, dimension * sigma**2 / (4 * kappa), sigma)._local
    assert local.keeps_clear == (dimension > 3) and local.ends[0].dimension == pytest.approx(dimension)
    assert local.ends[0].fate == (Fate.PASSES if dimension < 2 else Fate.NEVER)
    assert CEV(kappa, sigma, 0.5)._local.ends[0].fate == Fate.ABSORBED and not CEV(kappa, sigma, 0.5)._local.keeps_clear
    assert CKLS(kappa, 1, sigma, 0.7)._local.keeps_clear


@pytest.mark.parametrize("power", [1 / math.pi, 1 / math.e, math.sqrt(0.5), 0.1234567891234567])
@pytest.mark.parametrize("is_typed_out", [False, True])
def test_stratonovich_noise_with_any_power_reaches_0(power, is_typed_out):
    noise, params = (f"x^{power!r}", None) if is_typed_out else ("x^g", {"g": power})
    law = rg.Diffusion(rg.SDE("0", noise, params=params, stratonovich=True, boundary="absorb"), 0.2, 4)
    distance = 0.2 ** (1 - power) / (1 - power)  # for Brownian motion
    accept(p_chance(law.sample(50_000, rng=1).first_passage(0) < inf, 2 * stats.norm.sf(distance / 2)))


@pytest.mark.parametrize("x0", [1e-10, 1e-40, 1e20])
def test_cev_reaches_0_in_any_units(x0):
    is_lost = rg.Diffusion(CEV(1, math.sqrt(x0), 0.5), x0, 5).sample(50_000, rng=2).first_passage(0) < inf
    accept(p_chance(is_lost, math.exp(-2 / (1 - math.exp(-5)))))
    reject(p_chance(is_lost, 0.145))


@pytest.mark.parametrize("drift, rate", [("-sqrt(x)", 2), ("-3*sqrt(x)", 6)])
def test_a_drift_like_the_square_of_the_noise(drift, rate):
    """The stationary law is a gamma law."""
    ends = rg.Diffusion(rg.SDE(drift, "x^0.25", boundary="reflect"), 0.3, 40 / rate).sample(20_000, rng=3).at(40 / rate)
    shares = np.linspace(0.1, 0.9, 9)
    accept(p_cdf(ends, stats.gamma.ppf(shares, 0.5, scale=1 / rate), shares), p_mean(ends, 0.5 / rate))
    reject(p_mean(ends, 0.55 / rate))


@pytest.mark.parametrize(
    "drift, noise, is_safe",
    [
        ("-x*log(x)", "x", True),
        ("x*log(x)", "x", True),
        ("-x*log(x)^2", "x", False),
        ("-1e-200*sqrt(x)*exp(-1/(1 + log(x)^2))", "x", False),
        ("0", "-x*log(x)", False),
        ("-exp(-1/x)", "x", True),
    ],
)
def test_an_end_without_a_series_is_out_of_reach_only_if_that_is_shown(drift, noise, is_safe):
    assert rg.SDE(drift, noise, domain=(0, 0.5))._local.ends[0].fate == (Fate.NEVER if is_safe else Fate.UNHANDLED)


@pytest.mark.parametrize(
    "drift, jumps",
    [
        ("-sqrt(x)", rg.Jumps(0.01, to="x")),
        ("sin(3*t)", None),
        ("0.1 - 2*step(t - 0.5)", None),
        ("-t*sqrt(x)", None),
        ("-step(t - 1)*sign(x)", None),
        ("1 - t", None),
    ],
)
def test_a_drift_that_takes_a_path_to_0_at_some_time_is_not_said_never_to(drift, jumps):
    law = rg.Diffusion(rg.SDE(drift, "x", domain=(0, inf)), 0.1, 8, jumps=jumps)
    with pytest.raises(ModelError, match="reaches the boundary 0"):
        law.sample(50, rng=4).first_passage(0)


@pytest.mark.parametrize(
    "drift",
    [
        "sin(t)*x",
        "2 + sin(t) - x",
        "sign(sin(t))*x",
        "-(1 + sin(t)/2)*x*log(x)",
        "x*sin(t - x)",
        "(2 + sin(t))*(0.5 - x) - 0.2",
    ],
)
def test_an_end_that_is_out_of_reach_at_all_times(drift):
    assert rg.Diffusion(rg.SDE(drift, "x", domain=(0, inf)), 1, inf).sample(rng=4, budget=1000).first_passage(0) == inf


def test_a_boundary_whose_dimension_changes_smoothly_is_named():
    with pytest.raises(ModelError, match=r"reaches the boundary 1, .* changes in time"):
        rg.Diffusion(rg.SDE("x + t", "sqrt(x*(1 - x))"), 0.88, 1).sample(100, rng=1).at(1)


def test_an_end_that_absorbs_only_at_first_is_not_said_to_hold_a_path():
    rising = CubicHermiteSpline([0, 1, 2], [0, 0, 1], [0, 0, 0])
    with pytest.raises(ArgumentError, match="No path can be on this kind of boundary"):
        rg.Diffusion(CIR(1, rising, 0.5), 0, 2)
    stepping = rg.Diffusion(CIR(1, PPoly([[0, 1]], [0, 1, 2]), 0.5), 0, 2)
    accept(p_mean(stepping.sample(5000, rng=5).at(2), 1 - math.exp(-1)))


@pytest.mark.parametrize("stratonovich", [False, True])
def test_a_dimension_that_changes_is_known_at_each_time(stratonovich):
    model = rg.SDE("(2 + sin(t))*(1 - x)", "exp(t/4)*sqrt(x*(2 - x))", domain=(0, 2), stratonovich=stratonovich)
    epoch, t = model._timeline.epoch(0.0, False), np.linspace(0, 5, 7)
    for side in (0, 1):
        np.testing.assert_allclose(epoch.dimension_at(side)(t), 2 * (2 + np.sin(t)) * np.exp(-t / 2) + stratonovich)


def test_a_density_beside_a_boundary_whose_dimension_changes():
    """The mean of a CIR variate is that of its drift's equation. Where the dimension is below 2, paths get there."""
    model, (ends, weights) = rg.SDE("1 - t/4 - x", "sqrt(x)"), np.polynomial.legendre.leggauss(12)
    ends, weights = 2 + 2 * ends, 2 * weights
    densities, errors = np.transpose([rg.transition_density(model, 0.1, end, T=0.5, n=4000, rng=6) for end in ends])
    mean = 1.125 - 1.15 * math.exp(-0.5)
    accept(p_estimate(weights * ends @ densities, math.hypot(np.linalg.norm(weights * ends * errors), 1e-3), mean))
    with pytest.raises(ModelError):
        rg.transition_density(model, 0.01, 0.01, T=3.9, t0=3, n=4000, rng=6)


@pytest.mark.parametrize("drift", ["1 + 0.3*sin(t + x) - x", "1 + 0.3*sin(t) - x*log(x)"])
def test_a_density_beside_a_boundary_that_repels_and_has_no_series_in_time(drift):
    model = rg.SDE(drift, "sqrt(x)")
    (estimate, error), ends = (
        rg.transition_density(model, 0.2, 0.3, T=1, rng=7),
        rg.Diffusion(model, 0.2, 1).sample(20_000, rng=7).at(1),
    )
    is_near = abs(ends - 0.3) < 0.02
    accept(p_estimate(estimate, math.hypot(error, stats.sem(is_near) / 0.04), is_near.mean() / 0.04))
