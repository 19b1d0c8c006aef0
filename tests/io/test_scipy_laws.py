"""One of SciPy's laws that is saved, or sent to another process, is the same law there or is refused."""

import loky
import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.errors import ArgumentError, FileFormatError
from rangeea_graph.support.scipy_laws import fingerprint, has_fingerprint
from rangeea_graph.support.workers import send


class Stretched(stats.rv_continuous):
    """Only its quantiles are defined, and they depend on its class."""

    width = 1.0

    def _ppf(self, shares):
        return self.width * shares


def saved(size, file):
    paths = rg.Diffusion(rg.models.Brownian(), 0.0, 1.0, jumps=rg.Jumps(2.0, size)).sample(3, rng=1)
    paths.save(file)
    return paths


@pytest.mark.parametrize("own, later", [("S0", "S1"), ("S1", "S0")])
def test_the_parameterization_of_a_stable_law_is_kept(tmp_path, monkeypatch, own, later):
    monkeypatch.setattr(stats.levy_stable, "parameterization", own)
    paths = saved(stats.levy_stable(1.5, 0.8), tmp_path / "a.npz")
    monkeypatch.setattr(stats.levy_stable, "parameterization", later)
    assert rg.load(tmp_path / "a.npz").at(1.0).tolist() == paths.at(1.0).tolist()
    assert stats.levy_stable.parameterization == later


def patched():
    law = stats.expon()
    law.dist._ppf = lambda shares: shares
    return law


@pytest.mark.parametrize(
    "size, other",
    [
        (patched(), stats.expon()),
        (type(stats.norm)(a=0, name="norm")(), stats.norm(0, 2)),
        (stats.Normal(mu=1e6), stats.Normal(mu=1e6 + 0.01)),
        (stats.rv_discrete(values=([1, 2], [0.4, 0.6])), stats.rv_discrete(values=([1, 2], [0.41, 0.59]))),
        (Stretched(), stats.uniform(0, 2)),
    ],
)
def test_a_law_that_is_left_out_must_be_passed_again_as_it_was(tmp_path, size, other):
    paths = saved(size, file := tmp_path / "a.npz")
    with pytest.raises(ArgumentError, match="Pass the same ones again"):
        rg.load(file)
    with pytest.raises(ArgumentError, match="not the law of jump sizes"):
        rg.load(file, functions={"size": other})
    assert rg.load(file, functions={"size": size}).at(1.0).tolist() == paths.at(1.0).tolist()


def test_a_family_that_has_changed_its_meaning_is_refused(tmp_path, monkeypatch):
    saved(stats.expon(), tmp_path / "a.npz")
    monkeypatch.setattr(type(stats.expon), "_ppf", lambda _, shares: shares)
    with pytest.raises(FileFormatError, match="This SciPy's expon"):
        rg.load(tmp_path / "a.npz")


def test_rounding_is_no_other_law():
    assert has_fingerprint(stats.norm(1e-17, 1 + 1e-13), fingerprint(stats.norm()))
    assert not has_fingerprint(stats.norm(0, 1.0001e-20), fingerprint(stats.norm(0, 1e-20)))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_checkpoint_knows_priors_apart_that_share_their_deciles(tmp_path):
    def fit(*weights):
        law = stats.rv_histogram((weights, [0.3, 0.4, 0.5, 1.7]), density=False)()
        options = {"draws": 5, "warmup": 5, "chains": 1, "rng": 0, "progress": False, "checkpoint": tmp_path / "a.npz"}
        return rg.fit(rg.models.Brownian(), [0, 1, 2, 3], [0.1, 0.5, -0.3, 0.2], prior={"sigma": law}, **options)

    assert np.array_equal(fit(1, 4, 95).draws["sigma"], fit(1, 4, 95).draws["sigma"])
    with pytest.raises(ArgumentError, match="another prior"):
        fit(4, 1, 95)


def test_a_worker_has_the_same_law_or_refuses(monkeypatch):
    def median(law):
        return law.ppf(0.5)

    stable = stats.levy_stable(1.5, 0.8)
    stable.parameterization = "S0"
    with loky.ProcessPoolExecutor(1) as pool:
        for law in (stable, Stretched()):
            assert send(pool, median, law).result() == median(law)
        assert send(pool, median, stats.norm([1, 2])).result().tolist() == [1, 2]
        monkeypatch.setattr(Stretched, "width", 2.0)
        with pytest.raises(ArgumentError, match="another law in a worker"):
            send(pool, lambda jumps: median(jumps.size), rg.Jumps(1.0, Stretched())).result()
