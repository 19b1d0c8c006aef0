"""A first query writes nothing down. Nothing that follows may be able to tell."""

import itertools
import math
import pickle

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.graph import store
from rangeea_graph.models import CIR, DoubleWell

ROUGH = rg.SDE("-sign(x)", domain=(-1, 1.5), boundary=("reflect", "absorb"))
LAWS = {
    "well": lambda: rg.Diffusion(DoubleWell(1, 0.8), np.linspace(-1, 1, 150), 3),
    "root noise": lambda: rg.Diffusion(CIR(1, 0.9, 0.6), 0.7, np.linspace(2.5, 9, 150)),
    "touching": lambda: rg.Diffusion(CIR(0.5, 0.1, 1), np.linspace(0, 1, 150), 3),
    "walls and a kink": lambda: rg.Diffusion(ROUGH, np.linspace(-1, 1, 150), math.inf),
    "endless": lambda: rg.Diffusion(rg.SDE("1 - 2*x"), np.full(150, 0.1), math.inf),
}
FIRST = {
    "value": lambda paths: paths.at(2.0),
    "values": lambda paths: paths.at([2.2, 0, 0.3, 0.3, 1e-9]),
    "own times": lambda paths: paths.at_each(np.linspace(0, 2, 150)),
    "max": lambda paths: paths.max(0, 2.5),
    "min": lambda paths: paths.min(0.5, 2),
    "passage": lambda paths: paths.first_passage(1.1),
    "exit": lambda paths: paths.first_exit(-1.1, 1.2),
}


def everything(paths):
    graph = paths[77].graph()
    known = [paths.stats, paths.skeleton(), dict(graph.nodes), list(graph.edges)]
    return [*known, paths.argmax(0, 2.5), paths.at([0.1, 2.4]), paths.first_passage(0.4), paths.stats]


@pytest.mark.parametrize("first", FIRST)
@pytest.mark.parametrize("name", LAWS)
def test_it_is_as_if_all_had_been_written(name, first, tmp_path):
    unwritten, written, saved = (LAWS[name]().sample(rng=1) for _ in range(3))
    written.skeleton()  # which makes its store
    answer = FIRST[first](unwritten)
    assert all(part.chunk._store is None for part in unwritten._parts) or name in ("touching", "walls and a kink")
    np.testing.assert_equal([FIRST[first](written), FIRST[first](saved)], [answer, answer])
    saved.save(tmp_path / "paths")
    expected = everything(written)
    for paths in (unwritten, rg.load(tmp_path / "paths")):
        np.testing.assert_equal(everything(paths), expected)
        np.testing.assert_equal(FIRST[first](paths), answer)


@pytest.mark.parametrize("first", ["values", "max", "exit"])
def test_numbers_depend_on_nothing_but_the_seed(first):
    def ask(paths):
        answer = FIRST[first](paths)
        return (*answer, paths.min()) if isinstance(answer, tuple) else (answer, paths.min())

    fresh, used = (rg.SDE("x - x^3 + sin(3*x)") for _ in range(2))
    rg.Diffusion(used, np.linspace(-30, 30, 500), 0.3).sample(rng=2).max()
    expected = ask(rg.Diffusion(fresh, -1, 3).sample(700, rng=1))
    for options in ({}, {"chunk": 1}, {"chunk": 65, "workers": 2}):
        np.testing.assert_equal(rg.Diffusion(used, -1, 3).map(ask, 700, rng=1, **options), expected)
    np.testing.assert_equal(ask(rg.Diffusion(used, -1, 3).sample(rng=1)), [column[0] for column in expected])


def test_a_chunk_that_travels_takes_the_same_steps():
    law = rg.Diffusion(CIR(1, 0.8, 1), np.linspace(0, 1e-3, 50), 1)
    chunk = law._rows(slice(10, 50))
    assert (pickle.loads(pickle.dumps(chunk)).sample(rng=1).at(1) == chunk.sample(rng=1).at(1)).all()


@pytest.mark.long
def test_forgetting_cells_changes_nothing():
    """So many starts, so far apart, fill the atlas several times over."""
    model, starts = rg.SDE("3*sin(x)"), np.arange(40_000) * 2.1
    together = rg.Diffusion(model, starts, 0.3)
    values, paths = together.map(lambda p: p.at(0.3), rng=1), together.sample(rng=1)
    paths.skeleton()
    (used,) = model._local.atlases
    assert used._header["made"] > 2 * used._header["cells"]["count"]
    assert (paths.at(0.3) == values).all() and (paths.max() >= values).all()
    few = rg.Diffusion(rg.SDE("3*sin(x)"), starts[:100], 0.3).sample(rng=1)
    assert (few.at(0.3) == values[:100]).all()


@pytest.mark.parametrize("first", ["value", "max", "exit"])
@pytest.mark.parametrize("model", [DoubleWell(3), ROUGH])
def test_a_spent_budget_keeps_the_steps_so_far(model, first):
    law = rg.Diffusion(model, -1, 3)
    paths = law.sample(150, rng=1, budget=10)
    with pytest.raises(rg.BudgetError):
        FIRST[first](paths)
    assert max(map(len, paths.skeleton()[0])) > 2
    paths.budget = 10**7
    np.testing.assert_equal(FIRST[first](paths), FIRST[first](law.sample(150, rng=1)))


@pytest.mark.parametrize("stop_at", [1, 3, 6])
@pytest.mark.parametrize("first", [lambda p: p.at([70, 100]), lambda p: p.max(), lambda p: p.first_exit(-2.2, 2.2)])
@pytest.mark.parametrize(
    "law", [rg.Diffusion(DoubleWell(1), -1, 130), rg.Diffusion(rg.SDE("-3*sign(x) - 15*x"), 0, 130)]
)
@pytest.mark.long(but=["law1-<lambda>0-1", "law1-<lambda>1-3", "law1-<lambda>2-6"])
def test_ctrl_c_in_the_first_run_or_in_the_second(law, first, stop_at, monkeypatch):
    calls = itertools.count(1)
    unbroken, paths = law.sample(30, rng=1), law.sample(30, rng=1)
    expected = [first(unbroken), unbroken.stats, unbroken.skeleton(), unbroken.min()]

    def interrupt():
        if next(calls) == stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(store, "check_cancelled", interrupt)
    with pytest.raises(KeyboardInterrupt):
        first(paths), paths.stats
    np.testing.assert_equal([first(paths), paths.stats, paths.skeleton(), paths.min()], expected)


@pytest.mark.parametrize("model", [DoubleWell(1), rg.SDE("-3*sign(x) - x")])
def test_a_path_that_outlasts_the_others_is_finished_alone(model):
    law = rg.Diffusion(model, -1, np.where(np.arange(300) % 50 == 3, 6000.0, 5.0))
    tops = law.map(lambda paths: paths.max(), rng=1, chunk=300)
    assert (tops == law.map(lambda paths: paths.max(), rng=1, chunk=1)).all()
    assert (tops == law.map(lambda paths: (paths.skeleton(), paths.max())[1], rng=1, chunk=300)).all()
