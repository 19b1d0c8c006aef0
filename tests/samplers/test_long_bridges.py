import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.models import CIR, DoubleWell, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law, ou_bridge_moments
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_cdf, p_normal, p_uniform, reject


def is_long(path):
    return "skeleton" in dict(path.graph().nodes("kind")).values()


@pytest.mark.parametrize("method", ["auto", "range"])
@pytest.mark.parametrize("x0, end", [(1.5, 0.4), (0.4, 2.5), (0.5, 0.5)])
def test_ou_near_both_ends_and_in_the_middle(x0, end, method):
    T, triples = 14, [[0.05, 0.3, 1], [6, 6.4, 7], [13, 13.7, 13.95]]
    paths = rg.Bridge(OrnsteinUhlenbeck(1, 2, 0.8), x0, end, T, method=method).sample(20_000, rng=1)
    accept(*(p_normal(paths.at(times), *ou_bridge_moments(1, 2, 0.8, x0, end, T, times)) for times in triples))
    assert is_long(paths[0]) and (paths.at([0, T]) == [x0, end]).all()


@pytest.mark.long
def test_the_last_stretch_with_many_draws():
    """Here the run's weight matters most."""
    times = [2.0, 3.4, 3.85]
    paths = rg.Bridge(OrnsteinUhlenbeck(0, 3), 1.2, 1.0, 4).sample(100_000, rng=2)
    accept(p_normal(paths.at(times), *ou_bridge_moments(0, 3, 1, 1.2, 1.0, 4, times)))
    assert is_long(paths[0])


@pytest.mark.long
def test_merely_ending_nearby_is_rejected():
    times = [3.4, 3.85]
    nearby = rg.Diffusion(OrnsteinUhlenbeck(0, 3), 1.2, 4).given(lambda p: abs(p.at(4) - 0.5) < 0.15)
    reject(p_normal(nearby.sample(100_000, rng=2).at(times), *ou_bridge_moments(0, 3, 1, 1.2, 0.5, 4, times)))


@pytest.mark.parametrize("T, n", [(6, 30_000), (100, 5_000)])
def test_double_well(T, n):
    drift, edges, levels = double_well_drift(1), np.linspace(-1.4, 1.4, 9), np.linspace(1.5, 2.2, 6)
    free, paths = Pde(drift, 1, -4, 4), rg.Bridge(DoubleWell(1), -1, 1, T).sample(n, rng=3)
    total = free.transition(-1, 1, T)
    marginals = [
        free.integral(free.density(-1, t) * free.arrival(1, T - t), edges) / total for t in (0.2, T / 2, T - 0.2)
    ]
    accept(
        *(p_cdf(values, edges, cdf) for values, cdf in zip(paths.at([0.2, T / 2, T - 0.2]).T, marginals, strict=True)),
        p_cdf(paths.max(), levels, [Pde(drift, 1, -4, level).transition(-1, 1, T) / total for level in levels]),
    )
    assert np.isfinite(paths.first_passage(0)).all() and is_long(paths[0])


@pytest.mark.parametrize("x0, end", [(0.02, 1.0), (1.0, 0.02)])
def test_cir_with_an_end_beside_the_boundary(x0, end):
    paths, grid = rg.Bridge(CIR(2, 0.8, 1), x0, end, 20).sample(10_000, rng=4), np.linspace(0, 7, 14_001)[1:]
    p_values = []
    for t in (0.1, 19.9):
        density = cir_law(2, 0.8, 1, x0, t).pdf(grid) * cir_law(2, 0.8, 1, grid, 20 - t).pdf(end)
        p_values.append(p_uniform(np.interp(paths.at(t), grid, (np.cumsum(density) - density / 2) / density.sum())))
    accept(*p_values)


def test_a_batch_that_mixes_routes():
    x0, end, T = np.random.default_rng(0).uniform([[-2], [-2], [0.1]], [[2], [2], [20]], (3, 20_000))
    paths = rg.Bridge(OrnsteinUhlenbeck(0, 1), x0, end, T).sample(rng=5)
    middle = (paths.at_each(T / 2) - (x0 + end) / (2 * np.cosh(T / 2))) / np.sqrt(np.tanh(T / 2) / 2)
    accept(p_uniform(stats.norm.cdf(middle)))
    assert {is_long(path) for path in paths[:40]} == {True, False}


def test_work_is_linear_in_the_length():
    def work(T):
        paths = rg.Bridge(DoubleWell(1), -1, 1, T).sample(200, rng=6)
        paths.at(1)
        return paths.stats.proposals.mean()

    assert work(500) < 20 * work(50)


def test_two_very_unlikely_ends_are_refused():
    with pytest.raises(rg.BudgetError, match="very unlikely"):
        rg.Bridge(DoubleWell(1), 4, -4, 30).sample(rng=1).at(1)


def test_both_ends_beside_the_boundary():
    paths, grid = rg.Bridge(CIR(1, 0.75, 1), 1e-6, 1e-6, 0.5).sample(5000, rng=7), np.linspace(0, 2, 20_001)[1:]
    density = cir_law(1, 0.75, 1, 1e-6, 0.2).pdf(grid) * cir_law(1, 0.75, 1, grid, 0.3).pdf(1e-6)
    accept(p_uniform(np.interp(paths.at(0.2), grid, (np.cumsum(density) - density / 2) / density.sum())))
    assert paths.stats.proposals.mean() < 2
