"""Seeds, chunks, threads, budgets and interruptions."""

import math
import os
import signal
import threading

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import Brownian, DoubleWell, OrnsteinUhlenbeck
from rangeea_graph.samplers import engine

WELL = DoubleWell(1)
LAW = rg.Diffusion(WELL, -1, 1)


def ask(paths):
    return np.column_stack([paths.at([0.7, 0.2]), paths.max(), paths.first_passage(-0.5), paths.stats.proposals])


@pytest.mark.parametrize(
    "law", [LAW, LAW.given(lambda p: p.at(0.5) > -1), rg.Concat(LAW, lambda x: rg.Diffusion(WELL, x, 1))]
)
def test_the_same_numbers_for_any_workers_and_through_map(law):
    expected = ask(law.sample(20_000, rng=1))
    assert len(np.unique(expected[:, 0])) == 20_000
    assert (ask(law.sample(20_000, rng=1, workers=3)) == expected).all()
    assert (law.map(ask, 20_000, rng=1, workers=2) == expected).all()
    assert (law.map(ask, 1000, rng=1, chunk=77) == expected[:1000]).all()


def test_a_generator_moves_on_and_earlier_results_stay():
    rng = np.random.default_rng(1)
    first = LAW.sample(5, rng=rng)
    values = first.at([0.5, 1])
    kept = values.copy()
    assert (LAW.sample(5, rng=rng).at([0.5, 1]) != kept).all()
    first.max()
    assert (values == kept).all()
    values[:] = 0
    assert (first.at([0.5, 1]) == kept).all()


def test_a_law_keeps_its_own_copy_of_arrays():
    x0 = np.zeros(3)
    law = rg.Diffusion(WELL, x0, 1)
    x0 += 1
    assert (law.sample().at(0) == 0).all()


def test_map_keeps_the_shape_of_the_result():
    times, levels = LAW.map(lambda p: p.first_exit(-2, 0), 9000, rng=1)
    assert times.shape == levels.shape == (9000,)
    assert LAW.map(lambda p: {"end": p.at([1])}, 10)["end"].shape == (10, 1)
    assert LAW.map(lambda p: p.stats, 10).proposals.tolist() == [0] * 10
    assert LAW.map(lambda p: p.max(), 0).shape == LAW.sample(0).max().shape == (0,)
    with pytest.raises(ValueError, match="one row a path"):
        LAW.map(lambda p: p.max().mean(), 10)


def test_map_keeps_masks_and_keys():
    masked = LAW.map(lambda p: np.ma.masked_invalid(p.first_passage(0)), 100, rng=1, chunk=30)
    assert (masked.mask == np.isinf(LAW.sample(100, rng=1).first_passage(0))).all() and masked.mask.any()
    shuffled = LAW.map(lambda p: dict([("a", p.at(0)), ("b", p.at(0) + 1)][:: 1 if len(p) == 3 else -1]), 5, chunk=3)
    assert shuffled["a"].tolist() == [-1] * 5


def test_a_grid_too_large_for_map_names_the_chunk():
    with pytest.raises(MemoryError, match="chunk="):
        LAW.map(lambda p: p.at(np.linspace(0, 1, 10**6)).max(axis=1), 10**5)


def test_new_models_and_parameters_do_not_recompile_the_engine():
    for model in (DoubleWell(2.5, 0.9), OrnsteinUhlenbeck(1, 4), Brownian(1, 2)):
        ask(rg.Diffusion(model, 0, 1).sample(3))
        rg.Rejection(rg.BiasedBrownian(model, 0, 0.1), model.potential).sample().at(0.05)
    assert len(engine.answer.signatures) == 1


@pytest.mark.parametrize(
    "law, words",
    [
        (rg.Diffusion(WELL, 3, 50, step=50), "shorter step"),
        (rg.Diffusion(WELL, 3, 2, step=2, method="range"), "shorter step"),
        (rg.Bridge(WELL, 6, -6, 1), "likelier ends"),
        (rg.Diffusion(OrnsteinUhlenbeck(0, 1), 1e6, 1), "very many steps"),
        (LAW.given(lambda p: p.max() > 50), "likelier event"),
        (rg.Rejection(LAW, rg.Potential(lambda t, x: 100.0, lambda *_: 100.0)), "subtract the potential's minimum"),
    ],
)
def test_hopeless_work_is_refused_with_a_remedy(law, words):
    paths = law.sample(2, rng=1, budget=300_000)
    with pytest.raises(rg.BudgetError, match=words):
        paths.max()
    assert paths[0].skeleton()[1][0] == law._outline.x0


@pytest.mark.parametrize(
    "law",
    [
        rg.Diffusion(WELL, -1, 60),
        rg.Diffusion(WELL, -1, 60, method="range"),
        rg.Bridge(WELL, -1, 1, 2),
        rg.Bridge(WELL, -1, 1, 9),
        rg.Diffusion(WELL, -1, 60).given(lambda p: p.at(60) > -1),
    ],
)
def test_a_spent_budget_changes_no_number(law):
    """A proposal cut short must be resumed: drawing a fresh one would favour those that are quick to test."""
    paths, stops = law.sample(5, rng=1, budget=7), 0
    while True:
        try:
            values = paths.at(law._outline.T)
            break
        except rg.BudgetError:
            stops += 1
            paths.skeleton(), paths.graph()
            paths.budget += 13 + paths.budget // 20
    unbroken = law.sample(5, rng=1)
    assert stops > 2 and (values == unbroken.at(law._outline.T)).all() and (paths.max() == unbroken.max()).all()


def test_draws_between_two_spent_budgets_are_not_repeated():
    paths = rg.Bridge(WELL, [6, 0, 0], [-6, 0, 0], [1, 1e-6, 1e-6]).sample(rng=1, budget=1000)
    drawn = []
    for other in (1, 2):
        with pytest.raises(rg.BudgetError):
            paths[0].max()
        drawn.append(paths[other].max())
    assert drawn[0] != drawn[1]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("law", [rg.Diffusion(WELL, 3, 50, step=50), LAW.given(lambda p: p.max() > 50)])
def test_ctrl_c_stops_endless_work_and_leaves_paths_valid(law, workers):
    LAW.sample().max()  # compiles
    paths = law.sample(20_000, rng=1, workers=workers, budget=10**15)
    threads = threading.active_count()
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        paths.max()
    timer.join()
    assert threading.active_count() == threads
    assert {len(times) for times in paths.skeleton()[0]} == {1}


def test_ctrl_c_inside_a_potential_changes_no_number():
    calls = []

    def value(t, x):
        calls.append(t)
        if len(calls) == 500:
            raise KeyboardInterrupt
        return x * x

    law = rg.Rejection(rg.BrownianBridge(0, 1, 1), rg.Potential(value, lambda t0, t1, a, b: max(a * a, b * b)))
    paths = law.sample(300, rng=1)
    with pytest.raises(KeyboardInterrupt):
        paths.max()
    assert (paths.max() == law.sample(300, rng=1).max()).all()


def test_two_threads_on_one_batch_see_one_path():
    paths, times, seen = rg.Diffusion(WELL, -1, 5).sample(3000, rng=1), np.linspace(0, 5, 40), {}

    def query(order):
        seen[order] = np.column_stack([paths.at(t) for t in times[::order]])[:, ::order], paths.max()

    threads = [threading.Thread(target=query, args=(order,)) for order in (1, -1)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (seen[1][0] == seen[-1][0]).all() and (seen[1][1] == seen[-1][1]).all()
    assert (seen[1][0].max(axis=1) < seen[1][1]).sum() == 3000


@pytest.mark.parametrize(
    "request_",
    [
        lambda: LAW.sample(10**12),
        lambda: LAW.sample(10**5).at(np.linspace(0, 1, 10**6)),
        lambda: rg.Diffusion(WELL, -1, 1e4).sample(10**6).max(),
        lambda: LAW.map(lambda p: p.at([0.5, 1]), 10**12),
    ],
)
def test_what_cannot_fit_in_memory_is_refused(request_):
    with pytest.raises(rg.RangeEAError, match=r"law\.map"):
        request_()


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: rg.Diffusion(WELL, math.nan, 1), "x0 is or contains NaN"),
        (lambda: rg.Diffusion(WELL, math.inf, 1), "x0 is or contains an infinity"),
        (lambda: rg.Diffusion(WELL, "1", 1), "x0 must be made of real numbers"),
        (lambda: rg.Diffusion(WELL, 0, -1), "T is the last time"),
        (lambda: rg.Diffusion(WELL, [0, 1], [1, 2, 3]), "x0 has 2, T has 3"),
        (lambda: rg.Diffusion(WELL, [0, 1], 1).sample(3), "n has 3, the law has 2"),
        (lambda: rg.Diffusion(WELL, 0, 1, step=0), "step must be positive"),
        (lambda: rg.Diffusion(WELL, 0, 1, method="euler"), "method must be"),
        (lambda: rg.Diffusion("double-well", 0, 1), "model must be a model"),
        (lambda: rg.Bridge(WELL, 0, 1, math.inf), "positive and finite"),
        (lambda: rg.BrownianBridge(0, [0, 2], 1, upper=1), "end = 2.0 is outside"),
        (lambda: rg.Diffusion(WELL, np.ma.masked_equal([0, 9], 9), 1), "x0 has masked entries"),
        (lambda: LAW.map(len, 5, chunk=0), "chunk must be a whole number"),
        (lambda: LAW.sample(2.5), "n must be a whole number"),
        (lambda: LAW.sample(2, workers=0), "workers must be a whole number"),
        (lambda: LAW.sample(rng=-1), "rng must be"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words) as caught:
        make()
    assert isinstance(caught.value, rg.RangeEAError)
