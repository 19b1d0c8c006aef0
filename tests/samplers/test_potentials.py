"""Potentials that are infinite, negative or peaked."""

import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import Brownian, OrnsteinUhlenbeck
from tests.support.significance import accept, p_estimate

LAW = rg.Diffusion(Brownian(), 0, 1)


@pytest.mark.parametrize(
    "law, formula",
    [
        (LAW, "0.5/sqrt(t)"),
        (LAW, "0.5/sqrt(1 - t)"),
        (LAW, "abs(t - 0.5)^-0.5"),
        (rg.Diffusion(Brownian(), 1, 1), "abs(x - 1)^-0.5"),
    ],
)
def test_a_pole_is_an_error_and_not_a_rejection(law, formula):
    with pytest.raises(ValueError, match="move it off the pole"):
        rg.expected_discount(law, rg.Potential(formula), n=50, rng=1)


def test_an_infinite_potential_on_a_region_kills():
    wall = rg.Potential(lambda t, x: math.inf if x > 1 else 0, lambda t0, t1, a, b: math.inf if b > 1 else 0)
    accept(p_estimate(*rg.expected_discount(LAW, wall, n=20_000, rng=1), math.erf(0.5**0.5)))


@pytest.mark.parametrize(
    "formula, integral", [("0.5/sqrt(t + 1e-12)", 1 - 1e-6), ("1e8*exp(-(1e8*(t - 0.3))^2)", math.pi**0.5)]
)
@pytest.mark.long
def test_a_peak_in_time_is_closed_in_on(formula, integral):
    accept(p_estimate(*rg.expected_discount(LAW, rg.Potential(formula), n=20_000, rng=2), math.exp(-integral)))
    paths = rg.Rejection(LAW, rg.Potential(formula)).sample(200, rng=1)
    paths.at(1)
    assert paths.stats.poisson_points.mean() < 200


@pytest.mark.parametrize(
    "potential",
    [
        rg.Potential("-x^2"),
        rg.Potential("t*(t - 1)"),
        rg.Potential("min(x, 0)*1e-3 - max(x, 0)*1e-3"),
        rg.Potential(lambda t, x: -x * x, lambda *_: 0.0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(5))
def test_a_negative_potential_is_an_error_for_a_single_path(potential, seed):
    with pytest.raises(ValueError, match="0 or more"):
        rg.Rejection(rg.BrownianBridge(0, 0, 1), potential).sample(rng=seed).max()


def test_a_narrow_negative_dip_is_found():
    dip = rg.Potential("-1e7*exp(-(1e8*(t - 0.3))^2)")
    accept(p_estimate(*rg.expected_discount(LAW, dip, n=2000, rng=1), math.exp(0.1 * math.pi**0.5)))
    with pytest.raises(ValueError, match="0 or more"):
        rg.Rejection(LAW, dip).sample(500, rng=1).at(1)


def test_a_potential_may_be_negative_where_no_path_goes():
    rate = rg.Diffusion(OrnsteinUhlenbeck(1, 1, 0.01), 1, 1)
    accept(p_estimate(*rg.expected_discount(rate, rg.Potential("x"), rng=1), np.exp(-1 + 0.168e-4 / 2)))
