"""Users' functions mean what they mean for one path, whatever they do to a batch."""

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import Brownian
from tests.support.significance import accept, p_mean, p_normal

B, GRID = Brownian(), np.linspace(0, 1, 11)
LAW = rg.Diffusion(B, 0, 1)


def test_a_mean_that_would_run_over_the_batch():
    paths = LAW.given(lambda p: p.at(1) > p.at(GRID).mean()).sample(4000, rng=1)
    assert (paths.at(1) > paths.at(GRID).mean(axis=1)).all()
    spread = np.minimum.outer(1 - GRID, 1 - GRID).mean() ** 0.5
    accept(p_mean(paths.at(1), 0.5 / spread * (2 / np.pi) ** 0.5))


@pytest.mark.parametrize(
    "predicate",
    [
        lambda p: p.at(1) > 1e-2 * p.at(GRID).mean(),  # hardly any verdict differs, so no spot check would see it
        lambda p: p.at(1) > 1e-2 * np.median(p.at(GRID)),
        lambda p: (p.at(1) > 0) & (p.at(GRID) > -1.2).all(),
        lambda p: p.at(1) > np.asarray(p.at(GRID)).mean(),
        lambda p: p.at(1) > np.sort(np.atleast_1d(p.at(0.5)))[::-1],
        lambda p: p.at(GRID)[5] > 0,
    ],
)
@pytest.mark.long(but=["<lambda>0", "<lambda>3"])
def test_every_path_satisfies_its_predicate(predicate):
    assert all(np.all(predicate(path)) for path in LAW.given(predicate).sample(1500, rng=2))


@pytest.mark.parametrize(
    "predicate", [lambda p: p.at(GRID).mean(axis=1) > 0, lambda p: np.where(p.at(GRID)[:, 3] > 0, p.max(), 0) > 0]
)
def test_a_predicate_for_batches_stays_quick(predicate):
    calls = []
    paths = LAW.given(lambda p: calls.append(1) or predicate(p)).sample(16_000, rng=3)
    assert predicate(paths).all() and len(calls) < 1000


def test_an_array_with_one_entry_a_path_is_refused():
    levels = np.linspace(-1, 1, 200)
    with pytest.raises(ValueError, match="one entry a path"):
        LAW.given(lambda p: p.at(1) > levels).sample(200, rng=1).max()


def test_a_predicate_that_closes_over_the_value_reached():
    paths = rg.Concat(LAW, lambda x: rg.Diffusion(B, x, 1).given(lambda p: p.at(1) > x)).sample(300, rng=4)
    assert (paths.at(2) > paths.at(1)).all()
    accept(p_mean(paths.at(2) - paths.at(1), (2 / np.pi) ** 0.5))


@pytest.mark.parametrize("drift", [np.mean, np.max, lambda x: np.asarray(x).mean(), lambda x: np.ravel(x)[0]])
def test_a_model_made_from_the_value_reached(drift):
    first, second = rg.Concat(LAW, lambda x: rg.Diffusion(Brownian(drift(x)), x, 1)).sample(3000, rng=5).at([1, 2]).T
    accept(p_normal(second - 2 * first, 0, 1))


def test_a_function_for_batches_stays_quick():
    calls = []

    def then(x):
        calls.append(x)
        return rg.Rejection(rg.Bridge(Brownian(1), x, np.exp(x), 1), rg.Potential("t")).given(lambda p: p.max() > -9)

    paths = rg.Concat(LAW, then).sample(5000, rng=6)
    assert (paths.at(2) == np.exp(paths.at(1))).all() and len(calls) < 20


def test_an_outside_array_serves_the_whole_batch_only():
    ends = np.linspace(-1, 1, 50)
    law = rg.Concat(LAW, lambda x: rg.Bridge(B, x, ends, 1))
    assert (law.sample(50, rng=1).at(2) == ends).all()
    for paths in (law.sample(50, rng=1)[:20], law.given(lambda p: p.at(1.5) > 0).sample(50, rng=1)):
        with pytest.raises(ValueError, match="argument alone"):
            paths.at(2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rg.Concat(rg.Bridge(B, 0, 0, 1), rg.Bridge(B, 0, 5, 1e-17)),
        lambda: rg.Concat(rg.Bridge(B, 0, 0, 1e9), rg.Concat(rg.Bridge(B, 0, 0, 1), rg.Bridge(B, 0, 5, 1e-9))),
        lambda: rg.Concat(LAW, lambda x: rg.Diffusion(Brownian(0, 1e9), x, 3e-16)).sample(3).max(),
        lambda: (
            rg.Concat(
                rg.Bridge(B, 0, 0, 1e9), rg.Concat(LAW, lambda x: rg.Bridge(B, x, 5, 1e-9)).given(lambda p: p.max() > 0)
            )
            .sample()
            .max()
        ),
    ],
)
def test_a_piece_that_rounding_would_lose_is_refused(make):
    with pytest.raises(ValueError, match="Lengthen that piece"):
        make()


def test_a_tiny_piece_that_doubles_can_hold_is_kept():
    assert rg.Concat(rg.Bridge(B, 0, 0, 1e-17), rg.Bridge(B, 0, 5, 1e-17)).sample().at(2e-17) == 5
