import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from tests.support.closed_forms import ou_bridge_moments, ou_moments
from tests.support.densities import killed
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_normal, p_same, reject

N = 60_000
WELL = DoubleWell(1)
SQUARE = rg.Potential(lambda t, x: 2 * x * x, lambda t0, t1, lower, upper: 2 * max(lower**2, upper**2))


def summary(law, rng):
    paths = law.sample(N, rng=rng)
    return np.column_stack([paths.at([0.3, 0.8]), paths.max(), paths.argmin()])


def kinds(path):
    return [kind for _, kind in path.graph().nodes("kind")]


@pytest.mark.parametrize("model", [WELL, OrnsteinUhlenbeck(-1, 2, 0.6)])
def test_rejection_of_the_biased_proposal_is_the_diffusion(model):
    law = rg.Rejection(rg.BiasedBrownian(model, -1, 0.8), model.potential)
    paths = law.sample(N, rng=1)
    paths.at(0.8)
    accept(
        p_same(summary(law, 2), summary(rg.Diffusion(model, -1, 0.8), 3)),
        p_mean(paths.stats.proposals, 1 / model.acceptance_probability(-1, 0.8)),
    )


def test_the_proposal_alone_is_not_the_diffusion():
    reject(p_same(summary(rg.BiasedBrownian(WELL, -1, 0.8), 2), summary(rg.Diffusion(WELL, -1, 0.8), 3)))


def test_a_bridge_tilted_by_python_functions_is_an_ou_bridge():
    values = rg.Rejection(rg.BrownianBridge(0.5, -0.2, 1), SQUARE).sample(N, rng=4).at([0.3, 0.6])
    accept(p_normal(values, *ou_bridge_moments(0, 2, 1, 0.5, -0.2, 1, [0.3, 0.6])))


def test_rejection_over_a_diffusion_and_over_a_rejection():
    tilted = rg.Rejection(rg.Diffusion(DoubleWell(1, 0.8), -0.5, 1), OrnsteinUhlenbeck(0, 1, 0.5).potential)
    pde = Pde(double_well_drift(1), 0.8, -4, 4, killing=lambda x: 2 * x**2 + 2 * x**2)
    edges, density = np.linspace(-1.2, 1, 12), pde.density(-0.5, 1)
    ends = rg.Rejection(tilted, SQUARE).sample(N // 3, rng=5).at(1)
    accept(p_cdf(ends, edges, pde.integral(density, edges) / pde.integral(density)))


def test_a_potential_sees_its_own_laws_time():
    early = rg.Potential(
        lambda t, x: 4 * x * x * (t < 0.5), lambda t0, t1, a, b: 4 * max(a * a, b * b) if t0 < 0.5 else 0
    )
    tilted = rg.Rejection(rg.Diffusion(Brownian(), 0, 1), early)
    values = rg.Concat(rg.BrownianBridge(1, 0, 3), tilted).sample(N, rng=6).at([3.5, 4])
    variance = math.tanh(math.sqrt(8) * 0.5) / math.sqrt(8)  # Cameron and Martin
    accept(p_normal(values, 0, [[variance, variance], [variance, variance + 0.5]]))


@pytest.mark.parametrize(
    "value, bound, sides",
    [
        (lambda t, x: math.sin(x) ** 2, lambda t0, t1, lower, upper: 1.0, set()),
        (lambda t, x: math.exp(-x), lambda t0, t1, lower, upper: math.exp(-lower), {-1}),
        (lambda t, x: math.exp(x), lambda t0, t1, lower, upper: math.exp(upper), {1}),
        (SQUARE, SQUARE.bound, {-1, 1}),
    ],
)
def test_only_the_unbounded_sides_are_confined(value, bound, sides):
    paths = rg.Rejection(rg.BrownianBridge(0, 0.3, 1), rg.Potential(value, bound)).sample(N // 3, rng=7)
    pde = Pde(np.zeros_like, 1, -5, 5, killing=np.vectorize(lambda x: value(0, x)))
    edges, density = np.linspace(-0.8, 1, 10), pde.density(0, 0.5) * pde.arrival(0.3, 0.5)
    accept(p_cdf(paths.at(0.5), edges, pde.integral(density, edges) / pde.integral(density)))
    laws = [law for graph in paths[:30].graph() for *_, law in graph.edges(data="law")]
    assert {np.sign(law.level - law.x) for law in laws if isinstance(law, rg.laws.Crossing)} == sides


def test_a_very_loose_bound_costs_only_its_points():
    path = rg.Rejection(rg.BrownianBridge(0, 0, 1), rg.Potential(lambda t, x: 0.0, lambda *_: 2e5)).sample(rng=1)
    path.at(0.5)
    accept(p_chance(np.arange(2 * 10**7) < path.stats.poisson_points, 0.01))


@pytest.mark.parametrize("predicate", [lambda p: p.max() < 0.4, lambda p: p.at(0) == 0 and float(p.max()) < 0.4])
def test_given_for_batches_and_for_single_paths(predicate):
    law = rg.BrownianBridge(0, -0.2, 1).given(predicate)
    n = 6000
    given, constrained = law.sample(n, rng=8), rg.BrownianBridge(0, -0.2, 1, upper=0.4).sample(N, rng=9)
    assert given.max().max() < 0.4 and law.sample(rng=1).max() < 0.4
    chance = killed(1, 0, -0.2, -np.inf, 0.4) / killed(1, 0, -0.2, -np.inf, np.inf)
    accept(
        p_same(*(np.column_stack([paths.at(0.4), paths.min()]) for paths in (given, constrained))),
        p_mean(given.stats.proposals, 1 / chance),
    )


def test_a_conditioned_path_stays_lazy_and_goes_on():
    start = rg.Diffusion(Brownian(), 0, 1)
    law = rg.Concat(start, lambda x: rg.Diffusion(OrnsteinUhlenbeck(0, 1), x, np.inf)).given(lambda p: p.at(0.5) > 0)
    paths = law.sample(N, rng=10)
    early = paths.at(0.5)
    assert max(times[-1] for times in paths[:100].skeleton()[0]) <= 1
    noise = paths.at(3) - paths.at(1) * math.exp(-2)
    accept(stats.kstest(early, stats.halfnorm(scale=0.5**0.5).cdf).pvalue, p_normal(noise, 0, -math.expm1(-4) / 2))


def test_concat_of_one_model_is_that_model():
    def go_on(T):
        return lambda x: rg.Diffusion(WELL, x, T)

    pieces = rg.Concat(rg.Concat(rg.Diffusion(WELL, -1, 0.1), go_on(0.25)), go_on(0.15), go_on(0.3))
    accept(p_same(summary(pieces, 11), summary(rg.Diffusion(WELL, -1, 0.8), 12)))


def test_concat_across_noise_scales():
    second = OrnsteinUhlenbeck(1, 2, 0.3)
    law = rg.Concat(rg.Bridge(Brownian(0, 3), 0, 0.7, 0.05), rg.Diffusion(second, 0.7, 1))
    paths = law.sample(N, rng=13)
    below = -math.expm1(-2 * 0.9 * 0.2 / 0.45) * Pde(lambda x: 1 - 2 * x, 0.3, -1, 0.9).alive_at(0.7, 1)
    accept(p_chance(paths.max() < 0.9, below), p_normal(paths.at([0.55, 1.05]), *ou_moments(1, 2, 0.3, 0.7, [0.5, 1])))
    assert (paths.at(0.05) == 0.7).all() and (paths.at_each(paths.argmax()) == paths.max()).all()


def test_concat_with_a_function_that_branches_on_one_value():
    def switch(x):
        return rg.Diffusion(Brownian(5 if x > 0 else -5, 0.1), x, 1 if x > 0 else 2)

    paths = rg.Concat(rg.Diffusion(Brownian(), 0, 1), switch).sample(3000, rng=14)
    first, second = paths.at([1, 2]).T
    accept(p_normal(second - first - 5 * np.sign(first), 0, 0.01))
    assert (paths[first < 0].at(3) < -9).all()
    with pytest.raises(ValueError, match=r"t = 3.0 is outside \[0, T\], with T = 2.0"):
        paths.at(3)


def test_concat_of_arrays_keeps_each_paths_entries():
    joints = np.linspace(-1, 1, 9000)
    law = rg.Concat(
        rg.BrownianBridge(0, joints, 1),
        lambda x: rg.BrownianBridge(x, 2 * x, 1),
        rg.BrownianBridge(2 * joints, -joints, 1),
    )
    paths = law.given(lambda p: p.at(0.5) > 0).sample(rng=1)
    assert (paths.at([1, 2, 3]) == np.outer(joints, [1, 2, -1])).all() and (paths.at(0.5) > 0).all()


def test_concat_of_very_many_laws():
    assert rg.Concat(*[rg.BrownianBridge(0, 0, 0.125)] * 1500).sample(rng=1).at([100, 187.5]).tolist() == [0, 0]


def test_concat_calls_a_function_only_when_a_query_gets_there():
    calls = []
    path = rg.Concat(rg.Diffusion(WELL, -1, 1), lambda x: calls.append(x) or rg.Diffusion(WELL, x, 1)).sample(rng=1)
    reached = path.at(1)
    assert calls == []
    path.at(1.5), path.max()
    assert calls == [reached] and nx.is_weakly_connected(path.graph()) and kinds(path).count("start") == 1


@pytest.mark.parametrize(
    "value, bound, words",
    [
        (lambda t, x: 5.0, lambda *_: 1.0, "above its bound 1.0"),
        (lambda t, x: 5.0, lambda *_: 0.0, "above its bound 0.0"),
        (lambda t, x: -1.0, lambda *_: 1.0, "0 or more"),
        (lambda t, x: math.nan, lambda *_: 1.0, "is nan"),
        (lambda t, x: 1.0, lambda *_: math.nan, "bound is nan"),
        (lambda t, x: 1.0, lambda *_: math.inf, "bound is inf"),
        (lambda t, x: None, lambda *_: 1.0, "must return a number"),
    ],
)
def test_a_bad_potential_is_an_error(value, bound, words):
    path = rg.Rejection(rg.BrownianBridge(0, 0, 1), rg.Potential(value, bound)).sample(rng=1)
    with pytest.raises(rg.RangeEAError, match=words):
        path.at(0.5)
    assert path.skeleton()[0].tolist() == [0]


def test_an_error_in_a_users_function_reaches_the_user():
    path = rg.Rejection(rg.BrownianBridge(0, 0, 1), rg.Potential(lambda t, x: 1 / 0, lambda *_: 1.0)).sample()
    with pytest.raises(ZeroDivisionError):
        path.max()


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: rg.Concat(rg.Diffusion(WELL, 0, 1), rg.Diffusion(WELL, 0, 1)), "has a random end"),
        (lambda: rg.Concat(rg.BrownianBridge(0, 1, 1), rg.Diffusion(WELL, 0, 1)), "ends at 1.0"),
        (lambda: rg.Concat(rg.Diffusion(WELL, 0, np.inf), lambda x: x), "Only the last"),
        (lambda: rg.Concat(rg.Diffusion(WELL, 0, 1), lambda x: x).sample().max(), "must return a path law"),
        (
            lambda: rg.Concat(rg.Diffusion(WELL, 0, 1), lambda x: rg.Diffusion(WELL, x + 1, 1)).sample().max(),
            "continuous",
        ),
        (lambda: rg.Rejection(rg.Diffusion(WELL, 0, np.inf), SQUARE), "finite T"),
        (lambda: rg.Rejection(rg.Diffusion(WELL, 0, 1), abs), "potential must be"),
        (lambda: rg.Diffusion(WELL, 0, 1).given(lambda p: p.max()).sample().max(), "True or False"),
    ],
)
def test_bad_compositions(make, words):
    with pytest.raises(ValueError, match=words):
        make()
