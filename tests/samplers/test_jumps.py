"""Paths that jump."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline

import rangeea_graph as rg
from rangeea_graph.models import CIR, Brownian, DoubleWell, GeometricBrownian
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_normal, p_uniform, reject

STANDARD, QUIET = Brownian(), Brownian(0, 1e-9)


def counts_of(paths, *window):
    return np.array([len(times) for times in paths.jumps(*window)[0]])


def p_counts(counts, law):
    return p_cdf(counts, np.arange(12), law.cdf(np.arange(12)))


def test_mertons_call():
    stock = GeometricBrownian(0.05 - math.expm1(-0.1 + 0.15**2 / 2), 0.2)
    law = rg.Diffusion(stock, 100, 1, jumps=rg.Jumps(1.0, stats.norm(-0.1, 0.15), to="x*exp(j)"))
    accept(p_mean(law.map(lambda paths: math.exp(-0.05) * np.maximum(paths.at(1) - 100, 0), 400_000, rng=1), 12.761289))


def test_times_sizes_and_the_rest_are_independent():
    paths = rg.Diffusion(STANDARD, 0, 1, jumps=rg.Jumps(2, stats.expon())).sample(40_000, rng=1)
    paths[::2].max(), paths[::3].first_passage(1)
    times, before, after = paths.jumps()
    rest = paths.at(1) - [np.sum(ends - starts) for starts, ends in zip(before, after, strict=True)]
    has_one = counts_of(paths) == 1
    first, start, end = (np.concatenate([own for own in column if len(own) == 1]) for column in (times, before, after))
    shares = first, stats.expon.cdf(end - start), stats.norm.cdf(start / first**0.5)
    accept(
        p_counts(counts_of(paths), stats.poisson(2)),
        p_normal(rest, 0, 1),
        p_uniform(*shares),
        p_normal(rest[has_one], 0, 1),
    )


@pytest.mark.parametrize("rate", ["3*t^2", "3*x^2", CubicSpline([1, 1.5, 2], [3, 6.75, 12])], ids=["t", "x", "curve"])
def test_a_rate_that_changes(rate):
    paths = rg.Diffusion(Brownian(1, 1e-6), 1, 2, t0=1, jumps=rg.Jumps(rate, to="x")).sample(10_000, rng=1)
    accept(p_counts(counts_of(paths, 1.5, 2), stats.poisson(8 - 1.5**3)), p_counts(counts_of(paths), stats.poisson(7)))


def test_a_rate_without_a_bound():
    """Yule's process, which is geometric."""
    ends = rg.Diffusion(QUIET, 1, 1.5, jumps=rg.Jumps("x", 1)).sample(20_000, rng=1).at(1.5)
    accept(p_counts(ends.round(), stats.geom(math.exp(-1.5))))


@pytest.mark.parametrize("factor, verdict", [(1, accept), (1.06, reject)])
def test_a_rate_that_follows_the_path(factor, verdict):
    """By Cameron and Martin, E exp(-∫W²/2 dt) = cosh(t)^(-1/2); and then the value is normal."""
    paths = rg.Diffusion(STANDARD, 0, 2, jumps=rg.Jumps(f"{factor}*x^2/2", to="0")).sample(100_000, rng=1)
    firsts, edges = np.array([np.append(times, 3)[0] for times in paths.jumps()[0]]), np.array([0.5, 1, 1.5, 2])
    verdict(p_cdf(firsts, edges, 1 - np.cosh(edges) ** -0.5), p_normal(paths.at(2)[firsts == 3], 0, math.tanh(2)))


def test_resetting_without_an_end():
    """Evans and Majumdar: the mean time to 1 is exp(√2) - 1, and the stationary law is Laplace's."""
    law = rg.Diffusion(STANDARD, 0, math.inf, jumps=rg.Jumps(1, to="0"))
    passages, values = law.sample(30_000, rng=1).first_passage(1), law.sample(10_000, rng=2).at(20)
    accept(p_mean(passages, math.expm1(2**0.5)), p_uniform(stats.laplace(0, 0.5**0.5).cdf(values)))


def test_a_passage_may_be_by_a_jump():
    """With exponential jumps, the overshoot is exponential too."""
    paths = rg.Diffusion(STANDARD, 0, 3, jumps=rg.Jumps(1, stats.expon())).sample(20_000, rng=1)
    times, levels = paths.first_exit(-math.inf, "1 + t/4")
    met = np.isfinite(times)
    overshoots = paths[met].at_each(times[met]) - levels[met]
    is_jump = np.array([time in own for time, own in zip(times[met], paths[met].jumps()[0], strict=True)])
    assert np.array_equal(levels[met], 1 + times[met] / 4) and abs(overshoots[~is_jump]).max() < 1e-6
    accept(p_uniform(stats.expon.cdf(overshoots[is_jump])))


def test_extrema_know_both_sides_of_a_jump():
    path = rg.Diffusion(Brownian(1, 1e-9), 0, 10, jumps=rg.Jumps(1, to="-t")).sample(rng=1)
    times, before, after = path.jumps()
    assert np.array_equal(after, -times) and np.array_equal(path.at(times), after)
    assert path.min() == after[-1] and path.argmin() == times[-1] == path.first_passage(after[-1] + 1e-3)
    assert path.max() == before.max() and path.argmax() == np.nextafter(times[before.argmax()], 0)


def test_a_jump_frees_a_path_that_the_equation_holds_but_not_one_that_was_absorbed():
    kick = rg.Jumps(1, to="x + 0.5")
    held = rg.Diffusion(CIR(1, 0, 1), 0, 1, jumps=kick).sample(20_000, rng=1)
    accept(p_mean(held.at(1), -0.5 * math.expm1(-1)), p_chance(held.max() == 0, math.exp(-1)))
    killing = rg.Jumps(1, to="0")
    absorbed = rg.Diffusion(rg.SDE("0", "1e-3", domain=(0, math.inf), boundary="absorb"), 1, 5, jumps=killing)
    paths = absorbed.sample(5_000, rng=1)
    accept(p_chance(counts_of(paths) == 0, math.exp(-5)))
    assert ((paths.at(5) == 0) == (counts_of(paths) == 1)).all()


@pytest.mark.long
def test_jumps_in_composed_laws():
    jumping = rg.Diffusion(DoubleWell(1), 0, 1, jumps=rg.Jumps("2*t", stats.randint(-1, 2)))
    law = rg.Concat(rg.BrownianBridge(0, 0, 0.3), jumping.given(lambda path: len(path.jumps()[0]) == 1))
    paths = law.sample(1_500, rng=1)
    times, before, after = map(np.concatenate, paths.jumps())
    assert np.array_equal(paths.at_each(times), after) and np.array_equal(paths.at_each(np.nextafter(times, 0)), before)
    accept(stats.kstest((times - 0.3) ** 2, "uniform").pvalue)


def test_the_graph_has_the_jumps():
    jumps = rg.Jumps("a", stats.norm(), to="a*x + j", params={"a": 2})
    path = rg.Diffusion(STANDARD, 0, 3, jumps=pickle.loads(pickle.dumps(jumps))).sample(rng=1)
    (times, before, after), graph = path.jumps(), path.graph()
    nodes = [node for node, kind in graph.nodes("kind") if kind == "jump"]
    assert [(graph.nodes[node]["time"], graph.nodes[node]["value"]) for node in nodes] == list(
        zip(times, after, strict=True)
    )
    ((parent, _, law),) = graph.in_edges(nodes[0], data="law")
    assert graph.nodes[parent]["value"] == law.x == before[0]
    accept(p_normal(law.sample(20_000, rng=1), 2 * before[0], 1))


def test_a_path_without_jumps_has_none():
    assert [len(column) for column in rg.Diffusion(STANDARD, 0, 1).sample(rng=1).jumps()] == [0, 0, 0]


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: rg.Jumps(-1, stats.norm()), "rate must be positive or 0"),
        (lambda: rg.Jumps(lambda x: x, stats.norm()), "no bounds"),
        (lambda: rg.Jumps("j", stats.norm()), "'j' is unknown"),
        (lambda: rg.Jumps(1), "must agree"),
        (lambda: rg.Jumps(1, stats.norm(), to="0"), "must agree"),
        (lambda: rg.Jumps(1, "normal"), "SciPy law"),
        (lambda: rg.Jumps(1, stats.norm(0, -1)), "valid parameters"),
        (lambda: rg.Jumps(1, 1, params={"j": 1}), "cannot name a parameter"),
        (lambda: rg.Diffusion(STANDARD, 0, 1, jumps=1), "must be an rg.Jumps"),
        (lambda: rg.Diffusion(STANDARD, 0, 1, jumps=rg.Jumps(1, 1), method="range"), 'need method="auto"'),
        (lambda: rg.Diffusion(STANDARD, 0, 2, jumps=rg.Jumps(CubicSpline([0, 1], [1, 1]), 1)), "needed at t = 2"),
        (lambda: rg.Bridge(STANDARD, 0, 0, 1, jumps=rg.Jumps(1, 1)), "cannot have jumps"),
        (lambda: rg.Diffusion(STANDARD, 0, math.inf, jumps=rg.Jumps(1, 1)).sample().jumps(), "no last jump"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    "jumps, words",
    [
        (rg.Jumps("1 - t", 1), r"rate is -.* at t = 1\."),
        (rg.Jumps("sqrt(1 - t)", 1), "rate is nan at t = 1,"),
        (rg.Jumps("9*step(t - 1)", to="-x"), r"jump at t = 1\..* leaves the domain"),
        (rg.Jumps("9*step(t - 1)", to="0"), r"jump at t = 1\..* leaves the domain"),
        (rg.Jumps("9*step(t - 1)", to="log(-x)"), r"jump at t = 1\..* no finite end"),
        (rg.Jumps("1/(1 - t)", to="x"), "pile up near t = 1,"),
        (rg.Jumps("step(t - 1)*x^2", 1), "budget .* up to t = 1"),
    ],
)
def test_what_goes_wrong_on_the_way_gives_the_time(jumps, words):
    paths = rg.Diffusion(GeometricBrownian(0, 0.1), 3, 3, jumps=jumps).sample(20, rng=1, budget=100_000)
    early = paths.at(0.5)
    with pytest.raises(rg.RangeEAError, match=words):
        paths.at(3)
    assert (paths.at(0.5) == early).all() and (paths.max(0, 0.5) >= early).all()
