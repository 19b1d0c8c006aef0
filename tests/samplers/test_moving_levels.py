"""Passages of levels that move."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline, PPoly

import rangeea_graph as rg
from rangeea_graph.models import CIR, Brownian, GeometricBrownian, OrnsteinUhlenbeck
from tests.support.closed_forms import line_passage_cdf
from tests.support.forward import Forward
from tests.support.significance import accept, p_cdf, p_chance, p_mean, reject

EDGES = np.linspace(0.1, 2, 20)
STANDARD = rg.Diffusion(Brownian(), 0, 2)


@pytest.mark.parametrize("slope", [-0.4, 0.8])
@pytest.mark.parametrize("before", [lambda paths: None, lambda paths: (paths.at(0.7), paths.max())])
def test_a_straight_level(slope, before):
    paths = rg.Diffusion(Brownian(0.3, 2), 5, 2).sample(200_000, rng=1)
    before(paths)
    times = paths.first_passage(f"3.6 - {2 * slope}*t")
    accept(p_cdf(times, EDGES, line_passage_cdf(0.7, slope + 0.15, EDGES)))
    met = np.isfinite(times)
    gaps = paths[met].at_each(times[met]) - (3.6 - 2 * slope * times[met])
    assert gaps.max() < 1e-14 and np.quantile(gaps, 0.01) > -1e-12 and gaps.min() > -1e-6
    assert (paths.first_passage(f"3.6 - {2 * slope}*t") == times).all()


def test_a_staircase_in_place_of_the_line_is_rejected():
    grid = np.linspace(0, 2, 41)
    times = STANDARD.sample(200_000, rng=1).first_passage(PPoly([0.7 + 0.8 * grid[:-1]], grid))
    reject(p_cdf(times, EDGES, line_passage_cdf(0.7, 0.8, EDGES)))


@pytest.mark.parametrize(
    "law, level",
    [
        (rg.Diffusion(GeometricBrownian(0.5, 1), 50, 2), "50*exp(0.7 + 0.8*t)"),
        (rg.Diffusion(Brownian(), 0, 2, method="range", step=0.3), "0.7 + 0.8*t"),
        (rg.Diffusion(Brownian(), 0, 3, t0=1), CubicSpline([1, 3], [0.7, 2.3])),
        (rg.Concat(rg.Diffusion(Brownian(), 0, 0.4), lambda x: rg.Diffusion(Brownian(), x, 1.6)), "0.7 + 0.8*t"),
        (rg.Diffusion(rg.SDE("-x/(1 + t)", "1/(1 + t)"), 0, 2), "(0.7 + 0.8*t)/(1 + t)"),
    ],
    ids=["mapped", "the paper's steps", "a curve", "concat", "a moving frame"],
)
def test_the_same_line_on_other_laws(law, level):
    times = law.sample(30_000, rng=1).first_passage(level) - law._outline.t0
    accept(p_cdf(times, EDGES, line_passage_cdf(0.7, 0.8, EDGES)))


def test_a_line_over_a_bridge():
    times = rg.BrownianBridge(0, 0.2, 2).sample(100_000, rng=1).first_passage("1 - t/4")
    accept(p_chance(np.isfinite(times), math.exp(-0.3)))


def test_collapsing_bounds():
    paths = rg.Diffusion(rg.SDE("1"), 0, math.inf).sample(400_000, rng=1)
    times, levels = paths.first_exit("t/2 - 1", "1 - t/2")
    assert times.max() < 2 and np.array_equal(abs(levels), 1 - times / 2)
    accept(p_mean(levels > 0, 0.81606, 1e-5), p_mean(times, 0.48853, 1e-5), p_mean(times <= 0.5, 0.58684, 1e-5))


def test_a_driven_neuron():
    times = rg.Diffusion(rg.SDE("0.5 - x + 0.71*sin(t)", "0.3"), 0, math.inf).sample(100_000, rng=1).first_passage(1)
    accept(p_mean(times, 2.6296, 1e-4), p_mean(times <= 3, 0.86342, 1e-5))


@pytest.mark.long
def test_a_level_that_jumps():
    paths = STANDARD.sample(50_000, rng=1)
    times = paths.first_passage(PPoly([[30, 0.5, 30]], [0, 1, 1.5, 2]))
    accept(p_chance(times == 1, stats.norm.sf(0.5)))
    assert np.array_equal(np.isfinite(times), paths.max(1, 1.5) >= 0.5) and times.min() == 1
    assert (paths.first_passage("30 - 29.5*(step(t - 1) - step(t - 1.5))") == times).all()


def test_the_first_answer_is_what_the_written_path_says():
    paths = rg.Diffusion(OrnsteinUhlenbeck(0, 1, 0.7), np.linspace(-0.4, 0.4, 3000), 3).sample(rng=1)
    first = paths.first_exit(-0.9, "1 + sin(5*t)/2")
    knots = sum(map(len, paths.skeleton()[0]))
    np.testing.assert_equal(paths.first_exit(-0.9, "1 + sin(5*t)/2"), first)
    assert sum(map(len, paths.skeleton()[0])) == knots
    paths.max(), paths.at(np.linspace(0, 3, 50))
    assert (np.minimum(paths.first_passage(-0.9), paths.first_passage("1 + sin(5*t)/2")) == first[0]).all()


@pytest.mark.parametrize("boundary", ["reflect", "absorb"])
def test_a_level_that_comes_down_to_a_wall(boundary):
    paths = rg.Diffusion(rg.SDE("0", domain=(0, math.inf), boundary=boundary), 0.3, math.inf).sample(20_000, rng=1)
    times = paths.first_passage("1 - t")
    solver = Forward(0, 1, 0, lambda t: 1 - t, (boundary == "absorb", True))
    accept(p_cdf(times, [0.2, 0.5], [solver.run(solver.point(0, 0.3), 0, stop)[-1] for stop in (0.2, 0.5)]))
    assert times.max() == pytest.approx(1) if boundary == "absorb" else times.max() < 1


def test_levels_that_are_never_met():
    absorbed = rg.Diffusion(CIR(1, 0, 1), 0.1, math.inf).sample(200, rng=1)
    assert np.isinf(absorbed.first_passage("30 + sin(t)")).all()
    assert np.isinf(rg.Diffusion(CIR(1, 0.1, 1), 0.1, 3).sample(200, rng=1).first_passage("-1 - t")).all()
    with pytest.raises(rg.BudgetError):
        rg.Diffusion(OrnsteinUhlenbeck(0, 1), 0, math.inf).sample(rng=1, budget=10**5).first_passage("9 + sin(t)")


def test_levels_at_the_start_and_constant_formulas():
    paths = STANDARD.sample(100, rng=1)
    assert (paths.first_passage("t") == 0).all() and (paths.first_passage("1e-17 + t") < 1e-20).all()
    assert (paths.first_passage("1/2") == paths.first_passage(0.5)).all()


@pytest.mark.parametrize(
    "ask, words",
    [
        (lambda paths: paths.first_passage(lambda t: t), "Python function, which has no bounds"),
        (lambda paths: paths.first_passage("1 + x"), "depends on x"),
        (lambda paths: paths.first_passage("1 + b*t"), "'b' is unknown"),
        (lambda paths: paths.first_passage("1/t"), "undefined at the start, t = 0"),
        (lambda paths: paths.first_passage("9 + sqrt(1 - t)"), "undefined at t = 1,"),
        (lambda paths: paths.first_passage(CubicSpline([0, 1], [9, 9])), "needed at t = 2"),
        (lambda paths: paths.first_exit("1 - t", "t"), "in that order"),
    ],
)
def test_bad_levels(ask, words):
    paths = STANDARD.sample(5, rng=1)
    with pytest.raises(ValueError, match=words):
        ask(paths)
    assert (paths.max() >= paths.at(2)).all()


@pytest.mark.parametrize("slope", [-1, 1])
def test_levels_within_rounding_of_the_start(slope):
    wall = rg.Diffusion(rg.SDE("1 - x", "0.7", domain=(-0.3, math.inf), boundary="reflect"), -0.3, 1)
    assert (wall.sample(20, rng=1).first_passage(f"{math.nextafter(-0.3, -1)!r} + {slope}*t") < 1e-12).all()
    squeezed = rg.BrownianBridge(0, 1, 3, lower=0).sample(20, rng=1)
    squeezed.first_passage(5e-324)
    assert (squeezed.first_passage(f"1e-232 + {slope}*t") < 1e-100).all()
