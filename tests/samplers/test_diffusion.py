"""Diffusions and bridges against closed forms and the forward equation."""

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from rangeea_graph.samplers import ceilings
from tests.support.closed_forms import ou_bridge_moments, ou_moments
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_normal, p_same, p_uniform, reject

N = 200_000
ROUTES = [{}, {"method": "range"}, {"step": 0.7}, {"step": 0.7, "method": "range"}]


@pytest.mark.parametrize("theta1, theta2, proposals, points", [(2, 1, 1.2410, 0.987), (6, 3, 2.9686, 17.23)])
def test_published_counts_of_algorithm_one(theta1, theta2, proposals, points):
    model = OrnsteinUhlenbeck(theta1, theta2)
    assert 1 / model.acceptance_probability(1.5, 1) == pytest.approx(proposals, abs=5e-5)
    paths = rg.Diffusion(model, 1.5, 1, step=1, method="range").sample(500_000, rng=1)
    paths.at(1)
    geometric = stats.geom(model.acceptance_probability(1.5, 1)).cdf(np.arange(1, 9))
    accept(
        p_mean(paths.stats.proposals, proposals, slack=5e-5),
        p_cdf(paths.stats.proposals, np.arange(1, 9), geometric),
        p_mean(paths.stats.poisson_points, points, slack=0.003 * points),
    )


@pytest.mark.parametrize("method", ["auto", "range"])
@pytest.mark.parametrize(
    "model, x0, T",
    [
        (DoubleWell(1), -1, 0.5),
        (DoubleWell(5), 0.3, 0.3),
        (DoubleWell(0.4, 1.7), 2, 1),
        (OrnsteinUhlenbeck(1, 2, 0.5), 1, 1),
    ],
)
def test_proposals_follow_the_acceptance_probability(model, x0, T, method):
    paths = rg.Diffusion(model, x0, T, step=T, method=method).sample(N, rng=2)
    paths.at(T)
    accept(p_mean(paths.stats.proposals, 1 / model.acceptance_probability(x0, T)))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("parameters, x0", [((2, 1, 1), 1.5), ((-1, 2.5, 0.4), 0.1)])
def test_ou_transitions(parameters, x0, route):
    times = [0.3, 1.1, 2.0]
    values = rg.Diffusion(OrnsteinUhlenbeck(*parameters), x0, 2, **route).sample(N, rng=3).at(times)
    accept(p_normal(values, *ou_moments(*parameters, x0, times)))


@pytest.mark.parametrize("method", ["auto", "range"])
def test_ou_bridge(method):
    times = [0.1, 0.8, 1.4]
    paths = rg.Bridge(OrnsteinUhlenbeck(1, 2, 0.7), 0.1, 1.1, 1.5, method=method).sample(N, rng=4)
    assert (paths.at([0, 1.5]) == [0.1, 1.1]).all()
    accept(p_normal(paths.at(times), *ou_bridge_moments(1, 2, 0.7, 0.1, 1.1, 1.5, times)))


def test_single_paths_from_neighbouring_seeds():
    law = rg.Diffusion(OrnsteinUhlenbeck(2, 1), 1.5, 1, method="range")
    values = np.array([law.sample(rng=seed).at([0.3, 1]) for seed in range(5000)])
    accept(p_normal(values, *ou_moments(2, 1, 1, 1.5, [0.3, 1])))


def test_brownian_motion_with_drift():
    times = np.array([1e-3, 2.0, 7.0])
    values = rg.Diffusion(Brownian(0.3, 2), 1, 7).sample(N, rng=5).at(times)
    accept(p_normal(values, 1 + 0.3 * times, 4 * np.minimum.outer(times, times)))


def test_arrays_of_starts_ends_and_lengths():
    x0, end, T = np.random.default_rng(0).uniform([[-1], [-1], [0.2]], 1, (3, 50_000))
    model = OrnsteinUhlenbeck(0, 1)
    free = rg.Diffusion(model, x0, T).sample(rng=6).at_each(T)
    middle = rg.Bridge(model, x0, end, T).sample(len(T), rng=7).at_each(T / 2)
    free = (free - x0 * np.exp(-T)) / np.sqrt(-np.expm1(-2 * T) / 2)
    middle = (middle - (x0 + end) / (2 * np.cosh(T / 2))) / np.sqrt(np.tanh(T / 2) / 2)
    accept(p_uniform(*stats.norm.cdf([free, middle])))


def p_double_well(law, gamma, sigma, x0, T, n=N):
    """The end; and the maximum, the minimum and an interior value together."""
    drift, edges = double_well_drift(gamma), np.linspace(-1.4, 1.4, 15)
    free, strip = Pde(drift, sigma, -4, 4), Pde(drift, sigma, -1.5, 0.6)
    joint = strip.integral(strip.density(x0, 0.4 * T) * strip.survival(0.6 * T), up_to=-0.7)
    paths = law.sample(n, rng=8)
    event = (paths.max() < 0.6) & (paths.min() > -1.5) & (paths.at(0.4 * T) < -0.7)
    return p_cdf(paths.at(T), edges, free.integral(free.density(x0, T), edges)), p_chance(event, joint)


@pytest.mark.parametrize("route", [{}, {"method": "range"}, {"step": 0.2, "method": "range"}, {"step": 0.5}])
@pytest.mark.parametrize("gamma, sigma, x0, T", [(1, 1, -1, 2), (4, 1, -0.2, 0.5), (1, 0.6, 0.2, 1.5)])
def test_double_well(gamma, sigma, x0, T, route):
    accept(*p_double_well(rg.Diffusion(DoubleWell(gamma, sigma), x0, T, **route), gamma, sigma, x0, T, N // 2))


def test_double_well_bridge():
    drift, edges = double_well_drift(1), np.linspace(-1.4, 1.4, 15)
    free, capped = Pde(drift, 1, -4, 4), Pde(drift, 1, -4, 1.3)
    total = free.transition(-1, 1, 1.5)
    paths = rg.Bridge(DoubleWell(1), -1, 1, 1.5).sample(N // 2, rng=9)
    accept(
        p_cdf(paths.at(0.5), edges, free.integral(free.density(-1, 0.5) * free.arrival(1, 1.0), edges) / total),
        p_chance(paths.max() < 1.3, capped.transition(-1, 1, 1.5) / total),
    )


def summary(law, rng):
    paths = law.sample(N // 2, rng=rng)
    return np.column_stack([paths.at([0.45, 1.5]), paths.max(), paths.argmin(), paths.min(0.2, 0.9)])


@pytest.mark.parametrize("margin", [ceilings.BOX_MARGIN, 0.5, 0.05])
@pytest.mark.long(but=["0.5"])
def test_auto_and_range_agree_however_often_the_box_fails(margin, monkeypatch):
    monkeypatch.setattr(ceilings, "BOX_MARGIN", margin)
    by_box, by_range = (rg.Diffusion(DoubleWell(1), -1, 1.5, step=0.3, method=method) for method in ("auto", "range"))
    graphs = by_box.sample(100, rng=0)
    graphs.at(1.5)
    failed = np.mean([any(kind == "max" for _, kind in graph.nodes("kind")) for graph in graphs.graph()])
    assert failed > 0.8 if margin < 1 else failed < 0.3
    accept(p_same(summary(by_box, 10), summary(by_range, 11)))


class TestSlightlyWrongSamplersAreRejected:
    def test_a_drift_off_by_a_few_percent(self):
        reject(*p_double_well(rg.Diffusion(DoubleWell(1.08), -1, 2), 1, 1, -1, 2))

    def test_no_poisson_test(self):
        values = rg.BiasedBrownian(OrnsteinUhlenbeck(2, 1), 1.5, 0.2).sample(N, rng=3).at([0.1, 0.2])
        reject(p_normal(values, *ou_moments(2, 1, 1, 1.5, [0.1, 0.2])))

    def test_a_maximum_read_off_a_fine_grid(self):
        law = rg.Diffusion(DoubleWell(1), -1, 1)
        on_grid = law.map(lambda p: p.at(np.linspace(0, 1, 257)).max(axis=1), 40_000, rng=1)
        reject(p_same(on_grid[:, None], law.sample(N, rng=2).max()[:, None]))
