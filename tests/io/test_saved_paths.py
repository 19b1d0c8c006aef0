import contextlib
import json
import math
import os
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicSpline, PPoly

import rangeea_graph as rg
from rangeea_graph.models import CIR, DoubleWell
from rangeea_graph.samplers.edge_laws import LocalTest
from tests.support.significance import accept

WELL = DoubleWell(1, 0.8)
FIXTURES = Path(__file__).parent / "fixtures"
LAWS = {
    "diffusion": lambda: rg.Diffusion(WELL, np.linspace(-1, 1, 30), 3),
    "endless": lambda: rg.Diffusion(CIR(1, 0.5, 0.4), 0.5, math.inf, method="range", step=0.5),
    "formula": lambda: rg.Diffusion(rg.SDE("κ*(1 - x)", "sqrt(1 + x)", params={"κ": 1}, domain=(-1, math.inf)), 0.3, 3),
    "long bridge": lambda: rg.Bridge(WELL, -1, 1, 12),
    "rough": lambda: rg.Concat(
        rg.Bridge(CIR(0.5, 0.04, 1), 0, 0.01, 0.5),
        rg.Diffusion(rg.SDE("-sign(x)", domain=(-0.5, 1), boundary=("reflect", "absorb")), 0.01, 2.5),
    ),
    "elastic": lambda: rg.Diffusion(rg.SDE("sqrt(1 - x)", "(1 - x)^0.25", boundary="reflect"), 0.9, 3),
    "timed": lambda: rg.Concat(
        rg.Bridge(rg.SDE("t - x", "1 + t"), 0, 0.2, 0.5),
        rg.Diffusion(
            rg.SDE("a - x", "s", params={"a": CubicSpline([1, 2, 4], [0, 1, 0]), "s": PPoly([[1, 2]], [1, 2, 4])}),
            *(0.2, 3.5),
            t0=1,
            jumps=rg.Jumps("b*x^2", stats.t(3, scale=0.2), params={"b": 2}),
        ),
    ),
    "composed": lambda: rg.Concat(
        rg.Rejection(
            rg.Concat(rg.BrownianBridge(0, 1, 0.5, lower=0), rg.Bridge(WELL, 1, 0.5, 0.5)),
            rg.Potential("a*x^2", params={"a": 1}),
        ),
        rg.Rejection(rg.BiasedBrownian(WELL, 0.5, 2), WELL.potential),
    ),
}


def go_on(paths):
    return [paths.at([0.2, 2.5]), paths.argmax(0.1, 2.9), paths.first_exit(-1.1, 1.1), paths.min(0, 3), paths.stats]


def assert_same_future(original, file, **options):
    original.save(file)
    loaded = rg.load(file, **options)
    assert type(loaded) is type(original) and loaded.budget == original.budget
    np.testing.assert_equal(loaded.skeleton(), original.skeleton())
    original.budget = loaded.budget = 10**7
    np.testing.assert_equal(go_on(loaded), go_on(original))
    graphs = [(paths if isinstance(paths, rg.Path) else paths[-1]).graph() for paths in (loaded, original)]
    assert dict(graphs[0].nodes) == dict(graphs[1].nodes) and list(graphs[0].edges) == list(graphs[1].edges)


@pytest.mark.parametrize("part", [slice(None), 7, [9, 2, 9]])
@pytest.mark.parametrize("before", [lambda p: None, lambda p: (p.at(np.linspace(0, 0.9, 70)), p.max(0, 0.7))])
@pytest.mark.parametrize("name", LAWS)
def test_loaded_paths_go_on_as_the_originals_would(name, before, part, tmp_path):
    paths = LAWS[name]().sample(30, rng=1)
    before(paths)
    assert_same_future(paths[part], tmp_path / "paths")


@pytest.mark.parametrize("before", [lambda p: None, lambda p: p.at(0.4)])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.long(but=["True-<lambda>0"])
def test_paths_saved_apart_stay_independent(given, before, tmp_path):
    law = rg.Diffusion(rg.models.Brownian(), 0, 1)
    paths, steps = (rg.Rejection(law, rg.Potential("t")) if given else law).sample(500, rng=1), []
    before(paths)
    for path in paths:
        path.save(tmp_path / "path")
        steps.append(np.diff(rg.load(tmp_path / "path").at([0.5, 0.9])).item())
    assert steps == np.diff(paths.at([0.5, 0.9])).ravel().tolist()
    accept(stats.kstest(steps, stats.norm(0, 0.4**0.5).cdf).pvalue)


def test_several_chunks_and_posterior_paths(tmp_path):
    paths = rg.Diffusion(WELL, 0, 3).sample(20_000, rng=1, workers=2)
    paths.at(0.5)
    assert_same_future(paths, tmp_path / "paths.npz")
    result = rg.fit(
        WELL, [0, 1, 2, 3], [0, 1, 0.5, -1], prior={"gamma": stats.expon()}, draws=9, warmup=0, chains=1, rng=1
    )
    paths = result.paths(5, rng=1)
    paths.at(1.5)
    assert_same_future(paths, tmp_path / "paths.npz")


@pytest.mark.parametrize("name", ["diffusion", "composed"])
def test_work_that_was_cut_short_is_saved_too(name, tmp_path):
    paths = LAWS[name]().sample(30, rng=1, budget=3)
    with pytest.raises(rg.BudgetError):
        paths.at(3)
    assert_same_future(paths[:5], tmp_path / "paths.npz")


def test_python_functions_are_asked_for(tmp_path):
    def above(paths):
        return paths.at(0.5) > 0

    def then(x):
        return rg.Diffusion(WELL, x, 2)

    paths = rg.Concat(rg.Diffusion(WELL, 0, 1), then).given(above).sample(9, rng=1)
    paths[:4].at(0.7)
    paths.save(tmp_path / "paths.npz")
    with pytest.raises(ValueError, match=r"functions=\{'piece': <was .*then>, 'predicate': <was .*above>\}"):
        rg.load(tmp_path / "paths.npz")
    assert_same_future(paths, tmp_path / "paths.npz", functions={"piece": then, "predicate": above})


def test_a_version_1_file():
    """Its contents are fixed for good. What is drawn after loading may differ between releases."""
    paths, expected = rg.load(FIXTURES / "paths_v1.npz"), json.loads((FIXTURES / "paths_v1.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-13)
    np.testing.assert_allclose(paths.max(0, 3.2), expected["max"], rtol=1e-13)
    assert [len(graph) for graph in paths.graph()] == expected["nodes"] and all(
        map(nx.is_directed_acyclic_graph, paths.graph())
    )
    assert (paths.at(14.5) == 0.5).all() and (paths.min(15, 17) > 0).all()


def test_a_version_2_file():
    paths, expected = rg.load(FIXTURES / "paths_v2.npz"), json.loads((FIXTURES / "paths_v2.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-13)
    np.testing.assert_allclose(paths.max(0, 2.5), expected["max"], rtol=1e-13)
    assert [len(graph) for graph in paths.graph()] == expected["nodes"]
    laws = (law for *_, law in paths[0].graph().edges(data="law"))
    assert sorted({law.drift for law in laws if isinstance(law, LocalTest)}) == expected["drifts"]
    assert (paths.at(15) == 0.5).all() and np.isfinite(paths.at(16)).all()


def test_a_version_2_file_with_rough_segments():
    paths, expected = rg.load(FIXTURES / "rough_v2.npz"), json.loads((FIXTURES / "rough_v2.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-13)
    np.testing.assert_allclose(paths.max(0, 2.5), expected["max"], rtol=1e-13)
    assert [len(graph) for graph in paths.graph()] == expected["nodes"] and (paths.min(0, 16) == 0).all()


def test_a_version_2_file_with_time_and_jumps():
    paths, expected = rg.load(FIXTURES / "timed_v2.npz"), json.loads((FIXTURES / "timed_v2.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(np.concatenate(paths.jumps(0, 2.5)[0]), expected["jumps"], rtol=1e-13)
    assert [len(graph) for graph in paths.graph()] == expected["nodes"] and np.isfinite(paths.max(0, 16)).all()


def test_a_version_3_file_with_elastic_segments():
    paths, expected = rg.load(FIXTURES / "elastic_v3.npz"), json.loads((FIXTURES / "elastic_v3.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-12)
    paths.at([0.1, 0.6, 1.1])
    found = {getattr(law, "elasticity", 0) for graph in paths.graph() for *_, law in graph.edges(data="law")}
    assert sorted(found) == pytest.approx([-(0.75 ** (1 / 3)), 0])


def test_a_law_of_jump_sizes_that_scipy_does_not_name_is_asked_for(tmp_path):
    size = stats.rv_histogram(([1, 2], [0, 1, 2]))
    paths = rg.Diffusion(WELL, 0, 3, jumps=rg.Jumps(1, size)).sample(5, rng=1)
    assert_same_future(paths, tmp_path / "paths", functions={"size": size})
    with pytest.raises(ValueError, match="'size'"):
        rg.load(tmp_path / "paths")


def test_version_1_paths_go_on_by_local_steps_with_the_right_law():
    paths = rg.load(FIXTURES / "begun_v1.npz")
    frontiers, values = (np.array([column[-1] for column in columns]) for columns in paths.skeleton())
    assert (frontiers < 1).all()
    scores = (paths.at_each(frontiers + 0.5) - values * math.exp(-1.5)) / (-math.expm1(-3) / 6) ** 0.5
    accept(stats.kstest(scores, "norm").pvalue)
    tests = {type(law).__name__ for *_, law in paths[0].graph().edges(data="law")}
    assert {"PoissonTest", "LocalTest"} <= tests


def test_version_1_files_of_one_batch_go_on_independently():
    first, second = (rg.load(FIXTURES / f"apart_{number}_v1.npz") for number in (0, 1))
    assert first.at(0.7) != second.at(0.7)


def test_version_1_files_keep_their_values_whatever_the_map():
    paths, expected = rg.load(FIXTURES / "maps_v1.npz"), json.loads((FIXTURES / "maps_v1.json").read_text())
    np.testing.assert_allclose(np.concatenate(paths.skeleton()[1]), expected["values"], rtol=1e-6)
    np.testing.assert_allclose(paths.max(), expected["max"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_a_version_1_checkpoint(tmp_path):
    (tmp_path / "fit.npz").write_bytes((FIXTURES / "checkpoint_v1.npz").read_bytes())
    prior, series = {"kappa": stats.lognorm(0.2), "sigma": stats.uniform(0.2, 0.3)}, ([0, 1, 5], [0.5, 0.7, 0.4])
    result = rg.fit(
        CIR(1, 0.5, 0.4), *series, prior=prior, draws=150, warmup=100, chains=1, checkpoint=tmp_path / "fit.npz"
    )
    with np.load(FIXTURES / "checkpoint_v1.npz") as saved:
        assert (result.draws["sigma"][:, :100] == saved["draws"][:, :, 1]).all() and not result.interrupted


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path, file = rg.Diffusion(WELL, 0, 1).sample(rng=1), tmp_path / "path.npz"
    path.save(file)
    old = file.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    path.max()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*path\.npz"):
        path.save(file)
    assert file.read_bytes() == old and os.listdir(tmp_path) == ["path.npz"]


def contents(name="paths_v1"):
    with np.load(FIXTURES / f"{name}.npz") as saved:
        return dict(saved)


def with_header(**changes):
    arrays = contents()
    header = json.loads(arrays["header"].tobytes()) | changes
    return arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


@pytest.mark.parametrize(
    "arrays, words",
    [
        (lambda: {"a": np.zeros(3)}, "not written by rangeea_graph"),
        (lambda: {"header": np.array([{}], object)}, "not written by rangeea_graph"),
        (lambda: with_header(version=99), "format version 99.*Upgrade"),
        (lambda: with_header(kind="checkpoint"), "is a checkpoint file"),
        (lambda: with_header(objects=[{"type": "eval", "fields": {}}]), "damaged"),
        (lambda: contents() | {"0/knots/next": np.zeros_like(contents()["0/knots/next"])}, "tangled"),
        (lambda: contents() | {"0/knots/value": contents()["0/knots/value"].astype(object)}, "wrong shape or type"),
    ],
)
def test_foreign_and_newer_files(arrays, words, tmp_path):
    np.savez(tmp_path / "file.npz", **arrays())
    with pytest.raises(rg.RangeEAError, match=words):
        rg.load(tmp_path / "file.npz")


@given(st.floats(0, 1), st.booleans())
def test_a_cut_or_flipped_file_is_refused_or_whole(tmp_path_factory, share, cut):
    raw, file = bytearray((FIXTURES / "paths_v1.npz").read_bytes()), tmp_path_factory.getbasetemp() / "flipped.npz"
    at = round(share * (len(raw) - 1))
    raw[at] ^= 0x10
    file.write_bytes(raw[:at] if cut else raw)
    with contextlib.suppress(rg.RangeEAError):
        np.testing.assert_equal(rg.load(file).skeleton(), rg.load(FIXTURES / "paths_v1.npz").skeleton())


@given(st.data())
@pytest.mark.long
def test_an_edited_table_never_crashes_a_kernel(tmp_path_factory, data):
    arrays, file = (
        contents(data.draw(st.sampled_from(["paths_v1", "paths_v2", "rough_v2", "timed_v2", "elastic_v3"]))),
        tmp_path_factory.getbasetemp() / "edited.npz",
    )
    column = arrays[data.draw(st.sampled_from([name for name in sorted(arrays) if name.startswith("0/")]))]
    odd = [0, -1, 1, 2, 5, 100, 2**31 - 1] + [math.nan, math.inf, -math.inf, 1e300] * (column.dtype == float)
    column[data.draw(st.integers(0, len(column) - 1))] = np.array(data.draw(st.sampled_from(odd))).astype(column.dtype)
    np.savez(file, **arrays)
    with contextlib.suppress(rg.RangeEAError):
        paths = rg.load(file)
        paths.budget = 100_000
        assert (paths.min(0, 16) <= paths.at(2.0)).all()
