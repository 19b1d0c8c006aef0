"""Each query against a closed form or the forward equation, on fresh paths and on paths already cut up."""

import math

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph import testing
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from tests.support.densities import killed
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_uniform

N = 60_000
WELL = DoubleWell(1, 0.9)
DRIFT = double_well_drift(1)
CUTS = {
    "fresh": lambda paths: None,
    "extrema": lambda paths: (paths.min(), paths.max(0.1, 1.7), paths.max()),
    "passages": lambda paths: (paths.first_exit(-1.2, 0.4), paths.first_passage(-0.3), paths.at([0.5, 1.234])),
}


@pytest.fixture(params=[(cut, method) for cut in CUTS for method in ("auto", "range")], ids=str)
def well_paths(request):
    cut, method = request.param
    paths = rg.Diffusion(WELL, -0.8, 2, method=method).sample(N, rng=1)
    CUTS[cut](paths)
    return paths


def test_extrema_on_a_window(well_paths):
    def stays(lower, upper):
        """In [lower, upper] during [0.6, 1.5]."""
        free, strip = Pde(DRIFT, 0.9, -4, 4, degree=80), Pde(DRIFT, 0.9, lower, upper, degree=50)
        entering = np.polynomial.legendre.legval(strip.x / 4, free.to_coefficients @ free.density(-0.8, 0.6))
        return strip.integral(entering * strip.survival(0.9))

    high, low = well_paths.max(0.6, 1.5), well_paths.min(0.6, 1.5)
    edges = np.linspace(-0.8, 1.2, 7)
    accept(
        p_cdf(high, edges, [stays(-4, edge) for edge in edges]),
        p_cdf(-low, edges + 0.5, [stays(-edge - 0.5, 4) for edge in edges]),
        p_chance((high < 0) & (low > -1.4), stays(-1.4, 0)),
    )


def test_first_passage_and_first_exit(well_paths):
    edges = np.array([0.1, 0.2, 0.4, 0.7, 1.0, 1.5, 2.0])
    ceiling, floor, strip = (Pde(DRIFT, 0.9, *ends, degree=70) for ends in ((-4, 0.1), (-1.3, 4), (-1.5, -0.2)))
    time, level = well_paths.first_exit(-1.5, -0.2)
    scale = strip.integral(np.exp(-2 * (strip.x**2 / 2 - strip.x**4 / 4) / 0.81), strip.x)
    upward = scale / scale[-1]  # the chance of ever leaving at the top, from each node
    by_T = strip.weights * strip._point_mass(-0.8) @ upward - strip.integral(strip.density(-0.8, 2) * upward)
    accept(
        p_cdf(well_paths.first_passage(0.1), edges, [1 - ceiling.alive_at(-0.8, t) for t in edges]),
        p_cdf(well_paths.first_passage(-1.3), edges, [1 - floor.alive_at(-0.8, t) for t in edges]),
        p_cdf(time, edges, [1 - strip.alive_at(-0.8, t) for t in edges]),
        p_chance(level == -0.2, by_T),
    )
    assert (np.isnan(level) == np.isinf(time)).all()
    assert (np.isfinite(well_paths.first_passage(0.1)) == (well_paths.max() >= 0.1)).all()
    assert np.isfinite(well_paths.first_passage(well_paths.max())).all()
    assert np.isinf(well_paths.first_passage(np.nextafter(well_paths.max(), np.inf))).all()


@pytest.mark.parametrize("cut", CUTS)
def test_brownian_locations_follow_the_arcsine_law(cut):
    paths = rg.Diffusion(Brownian(0, 0.7), -0.8, 2, step=0.45).sample(N, rng=2)
    CUTS[cut](paths)
    p_values = []
    for side, when, value in ((1, paths.argmax, paths.max), (-1, paths.argmin, paths.min)):
        elapsed = when(0.3, 1.9) - 0.3
        rise = side * (value(0.3, 1.9) - paths.at(0.3)) / 0.7
        p_values.append(p_uniform(stats.arcsine.cdf(elapsed / 1.6), stats.rayleigh.cdf(rise / np.sqrt(elapsed))))
    accept(*p_values)


def test_queries_on_a_bridge_between_bounds():
    paths = rg.BrownianBridge(0, 0.4, 1, lower=0, upper=1.2).sample(N, rng=3)
    levels = np.linspace(0.7, 1.15, 8)
    reached = np.isfinite(paths.first_passage(0.9))
    below = np.array([killed(1, 0, 0.4, 0, level) for level in (*levels, 0.9, 1.2)])
    accept(p_cdf(paths.max(), levels, below[:-2] / below[-1]), p_chance(reached, 1 - below[-2] / below[-1]))
    assert (paths.min() == 0).all() and (paths.argmin() == 0).all()


@pytest.mark.parametrize(
    "law",
    [
        rg.Diffusion(WELL, -0.8, 2),
        rg.Bridge(OrnsteinUhlenbeck(0, 1), -0.8, 0.2, 2, method="range"),
        rg.Concat(rg.BrownianBridge(-0.8, 0, 0.9, upper=0.3), rg.Diffusion(WELL, 0, 1.1)),
    ],
)
def test_the_joint_law_does_not_depend_on_the_order_of_queries(law):
    testing.check_query_order(law, n=N)


def test_ou_passage_time_without_a_horizon():
    times = rg.Diffusion(OrnsteinUhlenbeck(0, 1, math.sqrt(2)), 0, math.inf).map(
        lambda p: p.first_passage(1), 400_000, 7
    )
    accept(p_mean(times, 2.0934066497), p_mean((times - 2.0934066497) ** 2, 5.8420278024))


def test_drifting_brownian_passage_is_inverse_gaussian():
    times = rg.Diffusion(Brownian(0.38), 0, math.inf).sample(N, rng=8).first_passage(10)
    accept(p_uniform(stats.invgauss(mu=10 / 0.38 / 100, scale=100).cdf(times)))


def test_paths_that_never_arrive_are_kept():
    times = rg.Diffusion(Brownian(), 0, 15).sample(N, rng=9).first_passage(2)
    edges = np.linspace(0.5, 15, 20)
    assert times.shape == (N,) and (times[times > 15] == math.inf).all()
    accept(p_cdf(times, edges, stats.levy(scale=4).cdf(edges)))


def test_a_heavy_tailed_passage_without_a_horizon():
    accept(
        p_uniform(stats.levy(scale=4).cdf(rg.Diffusion(Brownian(), 0, math.inf).sample(N, rng=10).first_passage(-2)))
    )


def test_a_level_that_is_never_reached_spends_the_budget():
    with pytest.raises(rg.BudgetError, match="may never"):
        rg.Diffusion(Brownian(-1), 0, math.inf).sample(rng=1).first_passage(50)
    path = rg.Diffusion(OrnsteinUhlenbeck(0, 1), 0, math.inf).sample(rng=1, budget=200)
    with pytest.raises(rg.BudgetError, match="raise the budget"):
        path.first_passage(3.5)
    path.budget = 10**8
    assert path.at(path.first_passage(3.5)) == 3.5
