"""The running of a fit: processes, checkpoints, interruptions, diagnostics and bad input."""

import multiprocessing
import os
import sys
import time
import warnings

import attrs
import numpy as np
import psutil
import pytest
from scipy import stats
from scipy.interpolate import PPoly

import rangeea_graph as rg
from rangeea_graph.inference import chains, fitting, metropolis, priors
from rangeea_graph.inference.diagnostics import effective_size, r_hat
from rangeea_graph.models import CIR, OrnsteinUhlenbeck

TIMES, VALUES = np.arange(8) * 0.5, np.array([0.5, 0.7, 0.4, 0.45, 0.8, 0.3, 0.5, 0.6])
PRIOR = {"theta2": stats.lognorm(0.5), "sigma": stats.halfnorm()}


def run(model=None, **changes):
    settings = {"prior": PRIOR, "draws": 450, "warmup": 250, "chains": 2, "rng": 1, "workers": 1, "progress": False}
    return rg.fit(model or OrnsteinUhlenbeck(0.5, 1, 0.5), TIMES, VALUES, **settings | changes)


@pytest.fixture(scope="module")
def unbroken():
    return run()


def test_processes_give_the_same_draws(unbroken):
    assert 0.1 < unbroken.acceptance < 0.9 and not unbroken.interrupted
    assert unbroken.draws["sigma"].shape == (2, 450) and len(np.unique(unbroken.draws["sigma"][:, -1])) == 2
    np.testing.assert_equal(run(workers=2).draws, unbroken.draws)


@pytest.mark.parametrize("stretches", [1, 5])
def test_ctrl_c_keeps_the_draws_and_a_checkpoint_resumes(unbroken, tmp_path, monkeypatch, stretches):
    real, calls = fitting.run_stretch, []
    monkeypatch.setattr(chains, "_STRETCH_SECONDS", np.inf)

    def interrupted(problem, chain):
        calls.append(chain)
        if len(calls) > stretches:
            raise KeyboardInterrupt
        return real(problem, chain)

    with monkeypatch.context() as patch, pytest.warns(match="interrupted"):
        patch.setattr(fitting, "run_stretch", interrupted)
        partial = run(checkpoint=tmp_path / "fit.npz")
    kept = 150 if stretches == 5 else 0
    assert partial.interrupted and np.array_equal(partial.draws["sigma"], unbroken.draws["sigma"][:, :kept])
    np.testing.assert_equal(run(checkpoint=tmp_path / "fit.npz", rng=None).draws, unbroken.draws)
    for change, words in (({"rng": 2}, "another rng"), ({"prior": {"sigma": stats.expon()}}, "another prior")):
        with pytest.raises(ValueError, match=words):
            run(checkpoint=tmp_path / "fit.npz", **change)


def test_a_foreign_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="not written by rangeea_graph"):
        run(checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.long
def test_tuning_stops_with_the_warm_up():
    model, rng = OrnsteinUhlenbeck(0.5, 1, 0.5), np.random.default_rng(0)
    hidden, state = rg.inference.bridges.init(model, TIMES, VALUES, rng), rg.inference.parameters.init(model, PRIOR)
    adapted, _ = rg.inference.parameters.step(state, hidden, VALUES, rng, adapt=True)
    kept, info = rg.inference.parameters.step(adapted, hidden, VALUES, rng)
    assert adapted._tuning is not state._tuning and kept._tuning is adapted._tuning and info.proposed > 0


def test_a_prior_beyond_the_models_own_range_is_announced():
    with pytest.warns(match="method does not support") as caught:
        result = run(CIR(1, 0.5, 0.4), prior={"kappa": stats.norm(0, 2)}, chains=1)
    assert "kappa must be" in str(caught[0].message) and result.unsupported > 0
    assert "cuts the posterior off" in str(caught[1].message)


def test_a_finished_checkpoint_is_extended(tmp_path, capsys):
    model = rg.SDE("a - theta2*x^3", "sigma", params={"a": PPoly([[0.1, 0.2]], [0, 1.2, 4]), "theta2": 1, "sigma": 0.5})
    settings = {"warmup": 30, "chains": 1, "checkpoint": tmp_path / "fit.npz"}
    run(model, draws=25, **settings)
    assert "Resuming" not in capsys.readouterr().err
    np.testing.assert_equal(run(model, draws=60, **settings).draws, run(model, draws=60, warmup=30, chains=1).draws)
    assert "which has 55 of 90 iterations" in capsys.readouterr().err
    with pytest.raises(ValueError, match="has 60 draws a chain already"):
        run(model, draws=40, **settings)
    with pytest.raises(ValueError, match="another model"):
        run(model._with({"a": PPoly([[0.1, 0.3]], [0, 1.2, 4])}), draws=60, **settings)


def test_chains_start_apart_so_that_r_hat_shows_another_mode():
    model, prior = rg.SDE("-x", "s", params={"s": 0.5}), {"s": stats.norm()}
    result = rg.fit(
        model, np.arange(60) / 8, np.resize(VALUES, 60), prior=prior, draws=40, warmup=40, chains=6, rng=1, workers=1
    )
    with pytest.warns(match="R-hat is above"):
        assert result.summary()["s"]["r_hat"] > 1.2
    starts = run(draws=1, warmup=0, chains=12).draws["sigma"]
    assert starts.std() > 1.2 * run(chains=1).draws["sigma"].std()


@pytest.mark.parametrize(
    "values, words", [([0.5] * 8, "constant"), ([0.5, 0.6], "too few observations"), (VALUES, "cannot identify a, b")]
)
def test_data_that_say_too_little(values, words):
    model, prior = rg.SDE("-a*b*x", params={"a": 1, "b": 1}), dict.fromkeys("ab", stats.lognorm(0.5))
    with pytest.warns(match=words):
        rg.fit(model, TIMES[: len(values)], values, prior=prior, draws=2, warmup=0, chains=1, rng=1)


def test_summary_and_its_warning():
    with pytest.warns(match="R-hat is above"):
        summary = run(draws=20, warmup=0).summary()
    assert "Warning" in str(summary) and list(summary) == ["theta2", "sigma"]


@pytest.mark.filterwarnings("ignore")
def test_diagnostics_agree_with_arviz(unbroken):
    import arviz

    posterior = unbroken.to_arviz()
    for name, row in unbroken.summary().items():
        assert row["r_hat"] == pytest.approx(float(arviz.rhat(posterior)[name]), rel=1e-9)
        assert row["ess"] == pytest.approx(float(arviz.ess(posterior)[name]), rel=0.05)
    apart = np.random.default_rng(0).normal([[0], [1]], size=(2, 500))
    assert r_hat(apart) > 1.1 and effective_size(apart) < 50


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(1, 2),
        stats.halfnorm(scale=2),
        stats.lognorm(0.7, scale=3),
        stats.lognorm(s=2, loc=1),
        stats.uniform(1, 2),
        stats.expon(1, 2),
        stats.gamma(3, 1, 2),
        stats.invgamma(a=3, scale=2),
        stats.beta(2, b=5),
        stats.t(4),
    ],
)
def test_quick_prior_densities_are_scipys(law):
    points = law.ppf([0.01, 0.3, 0.99])
    assert np.ptp([priors.log_density_of(law)(point) - law.logpdf(point) for point in points]) < 1e-12


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"prior": {}}, "prior must map"),
        ({"prior": {"kappa": stats.norm()}}, "which the model lacks"),
        ({"prior": {"sigma": stats.norm}}, "frozen"),
        ({"prior": {"sigma": stats.poisson(1)}}, "continuous"),
        ({"prior": {"sigma": stats.uniform(1, 1)}}, "not inside its prior's support"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ValueError, match=words):
        run(**changes)


def test_masked_values_are_skipped(unbroken):
    times, values = np.insert(TIMES, 3, 1.2), np.ma.masked_equal(np.insert(VALUES, 3, 99), 99)
    result = rg.fit(OrnsteinUhlenbeck(0.5, 1, 0.5), times, values, prior=PRIOR, draws=450, warmup=250, chains=2, rng=1)
    np.testing.assert_equal(result.draws, unbroken.draws)


@pytest.mark.parametrize("drift", ["-theta2*x", "t - theta2*x"])
def test_a_checkpoint_that_counts_from_the_first_unmasked_date_resumes(tmp_path, drift):
    """Those of versions 1 and 2 do. Their data are those of the series without its masked rows."""
    model = rg.SDE(drift, "sigma", params={"theta2": 1, "sigma": 0.5})
    dates, values = np.datetime64("2020-01-01") + 37 * np.arange(8), np.ma.array(VALUES, mask=np.arange(8) == 0)
    settings = {"prior": PRIOR, "warmup": 10, "chains": 1, "rng": 1, "workers": 1, "progress": False}
    rg.fit(model, dates[1:], VALUES[1:], draws=5, checkpoint=tmp_path / "run.npz", **settings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        resumed = rg.fit(model, dates, values, draws=15, checkpoint=tmp_path / "run.npz", **settings)
    assert any("first date that has a value" in str(each.message) for each in caught) == drift.startswith("t")
    np.testing.assert_equal(resumed.draws, rg.fit(model, dates[1:], VALUES[1:], draws=15, **settings).draws)


@pytest.mark.parametrize("new", [0.02, 0.55, 3.0])
def test_one_value_changes_only_its_two_gaps(new):
    model, times = CIR(1, 0.5, 0.4), np.arange(200) * 0.4
    values = rg.Diffusion(model, 0.5, times[-1]).sample(rng=1).at(times)
    hidden, changed = rg.inference.bridges.init(model, times, values, 1), values.copy()
    changed[values.argmax()] = new
    differing = hidden.log_density(model, changed) != hidden.log_density(model, values)
    assert np.flatnonzero(differing).tolist() == [values.argmax() - 1, values.argmax()]


def in_a_worker(workers):
    fitting._WORTH_PROCESSES = 0.0
    return run(workers=workers).draws


@pytest.mark.parametrize("workers", [None, 2])
def test_inside_another_pool(unbroken, workers):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        np.testing.assert_equal(pool.apply(in_a_worker, [workers]), unbroken.draws)


@pytest.mark.long
def test_workers_end_with_a_killed_parent(unbroken):
    script = "from tests.inference.test_fit import run; run(workers=2, draws=10**6)"
    with psutil.Popen([sys.executable, "-c", script]) as parent:
        try:
            while (
                sum(
                    "popen_loky" in " ".join(child.cmdline()) and child.cpu_times().user > 3
                    for child in parent.children()
                )
                < 2
            ):
                assert parent.poll() is None
                time.sleep(0.2)
            children = parent.children()
        finally:
            parent.kill()
    _, left = psutil.wait_procs(children, 20)
    assert [child for child in left if child.status() != psutil.STATUS_ZOMBIE] == []


def test_without_standard_error(unbroken, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    np.testing.assert_equal(run(progress=True, workers=2).draws, unbroken.draws)


def test_a_checkpoint_that_cannot_be_written(unbroken, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="cannot be written"):
        patch.setattr(fitting, "run_stretch", None)
        run(checkpoint=tmp_path / "no" / "fit.npz")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(match="checkpoint could not be written"):
        np.testing.assert_equal(run(checkpoint=tmp_path / "fit.npz").draws, unbroken.draws)


def test_after_the_warm_up_a_walk_does_not_depend_on_the_jump_before_it():
    class Verdict:
        def __init__(self, moves):
            self.moves = moves

        def moves_to(self, *_):
            return self.moves

    model = OrnsteinUhlenbeck(0.5, 1, 0.5)
    state = metropolis.state_at(priors.Prior(model, {"theta1": stats.norm(0, 100)}), model, np.eye(1))
    state = attrs.evolve(state, tuning=state._tuning._replace(root=np.eye(1)))

    def proposals(moves):
        rngs = map(np.random.default_rng, range(3000))
        return [metropolis.update(state, Verdict(moves), rng, adapt=False)[1].proposed for rng in rngs]

    assert set(accepting := proposals(True)) == {1, 2} and accepting == proposals(False)


def test_a_parameter_that_only_the_exact_likelihood_sees_is_not_called_idle():
    model = rg.SDE("A*sin(2*pi*t) - x", params={"A": 1})
    with warnings.catch_warnings(action="error"):
        rg.fit(model, np.arange(8), VALUES, prior={"A": stats.norm()}, draws=2, warmup=0, chains=1, rng=1)
