"""Shapes, laziness, extreme scales and bad input."""

import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from tests.support.pde import Pde, double_well_drift
from tests.support.significance import accept, p_cdf, p_normal

WELL = DoubleWell(1)
LAW = rg.Diffusion(WELL, -1, 4)


def test_shapes():
    path, paths = LAW.sample(rng=1), LAW.sample(5, rng=1)
    assert {
        type(answer) for answer in (path.at(1), path.at(4), path.max(), path.argmin(), *path.first_exit(-2, 0))
    } == {float}
    assert path.at([3.0, 0.1, 3.0]).tolist() == [path.at(3.0), path.at(0.1), path.at(np.float32(3))]
    assert path.at([]).shape == (0,) and path.at([[1, 2]]).shape == (1, 2)
    assert paths.at(1).shape == paths.max().shape == paths.stats.proposals.shape == (5,)
    assert paths.at([1, 4]).shape == (5, 2) and len(paths) == len(list(paths)) == len(paths.skeleton()[0]) == 5


def test_a_part_of_a_batch_shares_its_knowledge():
    paths = LAW.sample(20_000, rng=1)
    one, chosen = paths[-1].at(1.5), [19_000, 3, 9_000, 3]
    some = paths[chosen].max([0, 1, 2, 1], 3)
    assert paths.at(1.5)[-1] == one and some.tolist() == [
        paths[i].max(t, 3) for i, t in zip(chosen, [0, 1, 2, 1], strict=True)
    ]
    mask = paths.at(1.5) > 0
    assert (paths[mask].at(1.5) > 0).all() and (paths[::-2].at(1.5) == paths.at(1.5)[::-2]).all()
    with pytest.raises(IndexError):
        paths[20_000]


@pytest.mark.parametrize("method", ["auto", "range"])
def test_a_query_reveals_only_what_it_needs(method):
    path = rg.Diffusion(WELL, -1, 1000, method=method).sample(rng=1)
    assert [known.tolist() for known in path.skeleton()] == [[0], [-1]] and path.stats == (0, 0)
    queries = [lambda: path.at(0.3), lambda: path.max(0, 0.2), lambda: path.first_exit(-1.1, -0.9)]
    answers = [query() for query in queries]
    size, work = len(path.graph()), path.stats
    assert path.skeleton()[0][-1] < 1.5
    assert [query() for query in queries] == answers and (len(path.graph()), path.stats) == (size, work)


def test_segments_that_cannot_matter_are_not_touched():
    path = rg.Diffusion(OrnsteinUhlenbeck(0, 1), 0, 50, method="range").sample(rng=1)
    path.at(50)
    size = len(path.graph())
    path.max(), path.argmin(), path.first_passage(path.max() + 0.1)
    assert len(path.graph()) == size


def test_a_bridges_end_is_known_from_the_start():
    assert [known.tolist() for known in rg.Bridge(WELL, -1, 1, 2).sample().skeleton()] == [[0, 2], [-1, 1]]


def test_fixed_steps_fall_on_their_grid():
    path = rg.Diffusion(WELL, -1, 1, step=0.1).sample(rng=1)
    path.at(1)
    ends = [node["time"] for node in path.graph().nodes.values() if node["kind"] == "endpoint"]
    assert ends == [0.1 * k for k in range(1, 11)]


def test_a_time_within_rounding_of_T_is_T():
    path = rg.Diffusion(WELL, -1, 0.3).sample(rng=1)
    assert path.at(0.1 + 0.2) == path.at(0.3) == path.max(0.1 + 0.2, 0.1 + 0.2)
    with pytest.raises(ValueError, match=r"500\.00006 .* 500\.0\b"):
        rg.Diffusion(WELL, -1, 500).sample().at(500.00006)


def test_a_path_of_length_zero():
    path = rg.Diffusion(WELL, 0.5, 0).sample()
    assert (path.at(0), path.max(), path.argmin(), path.first_passage(1), path.first_passage(0.5)) == (
        0.5,
        0.5,
        0,
        math.inf,
        0,
    )


@pytest.mark.parametrize(
    "query, words",
    [
        (lambda p: p.at([1, math.nan]), "t is or contains NaN"),
        (lambda p: p.at([1, 5]), r"t = 5.0 is outside \[0, T\], with T = 4.0"),
        (lambda p: p.at(-1e-300), "outside"),
        (lambda p: p.at("soon"), "real numbers"),
        (lambda p: p.at_each([1, 2]), "t has 2, the batch has"),
        (lambda p: p.max(3, 2), "after stop"),
        (lambda p: p.argmin(1, 5), "stop = 5.0 is outside"),
        (lambda p: p.first_passage(math.nan), "level is or contains NaN"),
        (lambda p: p.first_exit(0, -2), "in that order"),
        (lambda p: p.first_exit(0, 1), "x0 = -1.0"),
    ],
)
@pytest.mark.parametrize("n", [None, 3])
def test_a_bad_query_changes_nothing(query, words, n):
    paths = LAW.sample(n, rng=1)
    with pytest.raises(ValueError, match=words):
        query(paths)
    assert np.all(paths.at(2.0) == LAW.sample(n, rng=1).at(2.0))


def test_an_endless_path_needs_a_window_for_its_extrema():
    path = rg.Diffusion(WELL, -1, math.inf).sample(rng=1)
    with pytest.raises(ValueError, match="Give a window"):
        path.max()
    assert path.max(0, 10) >= path.at(7)


@pytest.mark.parametrize("method", ["auto", "range"])
@pytest.mark.parametrize(
    "model, x0, T, n",
    [
        (WELL, -1, 1e-10, 200),
        (WELL, -1, 1e4, 1),
        (Brownian(0, 0.3), 1e6, 1e-10, 200),
        (Brownian(1), -1e6, 1e4, 200),
        (OrnsteinUhlenbeck(2e6, 2, 1.3), 1e6, 3, 200),
        (OrnsteinUhlenbeck(0, 1), 1e6, 1e-10, 20),
        (WELL, 10, 1, 3),
        (DoubleWell(1, math.sqrt(0.1)), -0.5, 500, 3),
        (DoubleWell(200), 0, 1, 3),
        (OrnsteinUhlenbeck(0, 1e-9), 0, 1e4, 20),
    ],
)
def test_extreme_scales_and_times_one_ulp_apart(model, x0, T, n, method):
    paths = rg.Diffusion(model, x0, T, method=method).sample(n, rng=1)
    close = 0.37 * T + np.spacing(0.37 * T) * np.arange(4)
    values = paths.at([0, 5e-324, *close, np.nextafter(T, 0), T])
    for start, stop in ((0, 5e-324), (0, 1e-300), close[[0, 1]], close[[0, 3]], (0, T)):
        assert (paths.at_each(paths.argmax(start, stop)) == paths.max(start, stop)).all()
        assert (paths.at_each(paths.argmin(start, stop)) == paths.min(start, stop)).all()
    beside = paths.at_each(np.nextafter(paths.argmax(), T / 2))
    assert (values[:, 0] == x0).all() and (beside <= paths.max()).all()
    assert (paths.min() <= values.min(axis=1)).all() and (values.max(axis=1) <= paths.max()).all()


def test_the_law_holds_at_tiny_scales():
    paths = rg.Diffusion(WELL, 0, 1e-10, method="range").sample(50_000, rng=1)
    times = [0.5e-10, np.nextafter(0.5e-10, 1)]
    values = paths.at(times)
    accept(p_normal(np.diff(values, prepend=0) / np.sqrt(np.diff(times, prepend=0)), 0, np.eye(2)))


def test_the_double_well_from_far_away():
    ends = rg.Diffusion(WELL, 10, 1).map(lambda p: p.at(1), 1500, rng=1)
    # Up to t = 0.02 the noise is negligible beside what follows, so the reference starts from the drift's flow.
    pde, edges = Pde(double_well_drift(1), 1, -3.5, 5.8, (False, False), degree=200), np.linspace(0, 1.3, 6)
    x = (1 - 0.99 * math.exp(-0.04)) ** -0.5
    accept(p_cdf(ends, edges, pde.integral(pde.density(x, 0.98), edges)))


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
def test_many_single_queries_keep_the_index_shallow(order):
    n = 1_000_000 if order == "rising" else 100_000
    times = np.linspace(0, 4, n)
    times = {"rising": times, "falling": times[::-1], "shuffled": np.random.default_rng(0).permutation(times)}[order]
    path = LAW.sample(rng=1)
    values = [path.at(t) for t in times.tolist()]
    assert (path.at(times) == values).all()
    assert path._chunk.store.count("knots") < 1.15 * n


@pytest.mark.parametrize("query", [lambda p: p.at(4), lambda p: (p.at(np.linspace(0, 4, 50)), p.max(), p.min())])
@pytest.mark.parametrize("method", ["auto", "range"])
def test_a_knot_takes_at_most_64_bytes(query, method):
    paths = rg.Diffusion(WELL, -1, 4, method=method).sample(1000, rng=1)
    query(paths)
    assert paths._parts[0].chunk.store.nbytes <= 64 * sum(map(len, paths.skeleton()[0]))
