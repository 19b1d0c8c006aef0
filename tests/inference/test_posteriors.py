"""Posteriors against closed-form likelihoods, and the kernels against their joint law."""

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.inference import bridges, chains, metropolis, parameters, pseudo_marginal
from rangeea_graph.inference.density.estimator import Effort
from rangeea_graph.models import CIR, DoubleWell, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law, ou_bridge_moments, ou_law, ou_moments, reflected_density
from tests.support.rates import TREASURY
from tests.support.significance import accept, p_chain_mean, p_estimate, p_normal, reject

pytestmark = pytest.mark.filterwarnings("ignore:R-hat")


def on_grid(prior, log_likelihood, around):
    """The posterior's weights on a grid that spans `around`'s draws widely."""
    axes = []
    for name, law in prior.items():
        low, high = np.quantile(around[name], [0, 1]) + np.ptp(around[name]) * np.array([-0.3, 0.3])
        edges = np.linspace(max(low, law.support()[0]), min(high, law.support()[1]), 33)
        axes.append((edges[1:] + edges[:-1]) / 2)
    grid = dict(zip(prior, (axis.ravel() for axis in np.meshgrid(*axes)), strict=True))
    logs = log_likelihood(*(axis[:, None] for axis in grid.values())).sum(axis=1)
    logs += sum(law.logpdf(grid[name]) for name, law in prior.items())
    weights = np.exp(logs - logs.max())
    return grid, weights / weights.sum()


def p_moments(draws, grid, weights):
    """The means, the variances and the covariances."""
    names, means = list(draws), {name: weights @ grid[name] for name in draws}
    p_values = [p_chain_mean(draws[name], means[name]) for name in names]
    for later, one in enumerate(names):
        for other in names[: later + 1]:
            product = (draws[one] - means[one]) * (draws[other] - means[other])
            p_values.append(p_chain_mean(product, weights @ ((grid[one] - means[one]) * (grid[other] - means[other]))))
    return np.array(p_values)


CASES = {
    "ou": (
        OrnsteinUhlenbeck(0.5, 1, 0.7),
        {"theta1": stats.norm(0, 2), "theta2": stats.lognorm(0.4), "sigma": stats.gamma(4, scale=0.2)},
        ou_law,
        lambda a, b, s, x, dt: stats.norm(x + (a - b * x) * dt, s * np.sqrt(dt)),
    ),
    "cir": (
        CIR(1, 0.5, 0.4),
        {"kappa": stats.lognorm(0.3), "theta": stats.uniform(0.3, 1), "sigma": stats.halfnorm(scale=0.5)},
        cir_law,
        lambda k, m, s, x, dt: stats.norm(x + k * (m - x) * dt, s * np.sqrt(x * dt)),
    ),
}


@pytest.mark.parametrize("gap", [0.2, 1.5])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.long(but=["ou-1.5"])
def test_the_posterior_is_that_of_the_closed_form_and_not_eulers(case, gap):
    model, prior, exact, euler = CASES[case]
    rng = np.random.default_rng(1)
    gaps, values = rng.uniform(0.3, 1.7, 50) * gap, [0.5]
    for length in gaps:
        values.append(exact(*model._equation.parameters.values(), values[-1], length).rvs(random_state=rng))
    times, values = np.cumsum([0, *gaps]), np.array(values)
    draws = rg.fit(model, times, values, prior=prior, draws=12_000, warmup=600, chains=1, rng=2, progress=False).draws

    def p_against(law):
        return p_moments(draws, *on_grid(prior, lambda *free: law(*free, values[:-1], gaps).logpdf(values[1:]), draws))

    accept(p_against(exact))
    if gap > 1:
        reject(p_against(euler))


def seasonal_logs(amplitude, sigma, times, values):
    def cycle(t):
        return amplitude * (np.sin(6 * t) - 6 * np.cos(6 * t)) / 37

    return ou_law(0, 1, sigma, values[:-1] - cycle(times[:-1]), np.diff(times)).logpdf(values[1:] - cycle(times[1:]))


TYPED = {
    "a dimension below 2": (
        rg.SDE("k*(0.2 - x)", "s*sqrt(x)", params={"k": 1, "s": 1}),
        0.3,
        lambda k, s, times, values: cir_law(k, 0.2, s, values[:-1], np.diff(times)).logpdf(values[1:]),
    ),
    "a seasonal mean": (rg.SDE("k*sin(6*t) - x", "s", params={"k": 2, "s": 0.5}), 0.4, seasonal_logs),
    "a wall": (
        rg.SDE("-k", "s", params={"k": 1.5, "s": 1}, domain=(0, np.inf), boundary="reflect"),
        0.2,
        lambda k, s, times, values: np.log(
            reflected_density(-k / s, np.diff(times), values[:-1] / s, values[1:] / s) / s
        ),
    ),
    "wide gaps": (
        rg.SDE("-k*x", "s", params={"k": 1, "s": 1}),
        2.5,
        lambda k, s, times, values: ou_law(0, k, s, values[:-1], np.diff(times)).logpdf(values[1:]),
    ),
}


@pytest.mark.parametrize("case", TYPED)
@pytest.mark.long(but=["a dimension below 2", "a wall"])
def test_typed_equations(case):
    (model, gap, logs), prior = TYPED[case], {"k": stats.lognorm(0.5), "s": stats.lognorm(0.5)}
    times = gap * np.arange(40)
    values = rg.Diffusion(model, 0.1, times[-1]).sample(rng=1).at(times)
    draws = rg.fit(model, times, values, prior=prior, draws=3000, warmup=300, chains=1, rng=3, progress=False).draws
    accept(p_moments(draws, *on_grid(prior, lambda k, s: logs(k, s, times, values), draws)))
    reject(p_moments(draws, *on_grid(prior, lambda k, s: logs(k, 1.07 * s, times, values), draws)))


def test_the_chain_is_exact_however_noisy_the_estimate_and_however_often_work_is_screened(monkeypatch):
    def careless(estimator, models, gaps, rng):
        effort = Effort.even(len(gaps.x0), 1, rng)._replace(slices=np.ones(len(gaps.x0), np.int64))
        return pseudo_marginal.PseudoMarginal(estimator, models[-1], gaps, effort, 0.5)

    monkeypatch.setattr(chains, "tuned", careless)
    monkeypatch.setattr(pseudo_marginal, "_USUAL_WORK", 2.5)
    model, _, logs = TYPED["wide gaps"]
    times, values, prior = 2.5 * np.arange(6), np.array([1, -0.4, 0.2, 1.5, 0.3, -1]), {"k": stats.lognorm(0.5)}
    draws = rg.fit(model, times, values, prior=prior, draws=8000, warmup=200, chains=1, rng=4, progress=False).draws
    accept(p_moments(draws, *on_grid(prior, lambda k: logs(k, 1, times, values), draws)))


def test_jumps_on_the_plain_scale_keep_the_law_and_find_a_long_tail():
    class Flat:
        def moves_to(self, model, least_gain, rng):
            return least_gain < 0

    model, rng, kept = OrnsteinUhlenbeck(0, 1), np.random.default_rng(1), []
    state = parameters.init(model, {"sigma": stats.lognorm(1)})
    one, narrow = np.ones(1), np.full((1, 1), 0.5)
    tuning = state._tuning._replace(plain=True, centre=one, root=narrow, shape=narrow, jump_rate=0.9)
    state = metropolis.State(model, state._prior, one, state._prior.at(one, True)[1], tuning)
    for _ in range(40_000):
        state, _ = metropolis.update(state, Flat(), rng, adapt=False)
        kept.append(np.log(state.model.sigma))
    accept(p_chain_mean(kept, 0), p_chain_mean(np.square(kept), 1))
    reject(p_chain_mean(kept, 0.2))


@pytest.mark.long
def test_data_augmentation_beside_a_boundary():
    """With data this near 0, most gaps have no finite bound until they are halved."""
    times, values = np.arange(8) * 0.3, np.array([0.05, 0.002, 0.2, 0.01, 0.0005, 0.3, 0.04, 0.1])
    model, rng = CIR(6, 0.2, 1), np.random.default_rng(3)
    prior = {"kappa": stats.uniform(5.5, 4), "sigma": stats.uniform(0.7, 0.5)}
    state, hidden, kept = parameters.init(model, prior), bridges.init(model, times, values, rng), []
    for iteration in range(4300):
        state, _ = parameters.step(state, hidden, values, rng, adapt=iteration < 300)
        hidden = bridges.step(hidden, state.model, values, rng)
        kept.append((state.model.kappa, state.model.sigma))
    draws = dict(zip(prior, np.transpose(kept[300:]), strict=True))
    accept(
        p_moments(draws, *on_grid(prior, lambda k, s: cir_law(k, 0.2, s, values[:-1], 0.3).logpdf(values[1:]), draws))
    )


@pytest.mark.long
def test_bridges_that_cross_the_boundary_under_other_parameters_have_density_zero():
    """Halving closes in on the crossing, now and then all the way down to adjacent doubles."""
    times, values, rng = np.arange(2001.0), np.full(2001, 0.3), np.random.default_rng(9)
    state, crossed = bridges.init(CIR(0.3, 0.3, 0.3), times, values, rng), 0
    for _ in range(150):
        state = bridges.step(state, CIR(0.3, 0.3, 0.3), values, rng)
        logs = state.log_density(CIR(10.1, 0.3, 2), values)
        crossed += np.isinf(logs).sum()
        assert not np.isnan(logs).any()
    assert crossed > 100_000


def joint_chain(spoil):
    """Geweke's test: parameters given data, then data given parameters, must leave the prior alone."""
    rng, times = np.random.default_rng(4), np.array([0, 0.3, 0.7, 0.9])
    prior = {"gamma": stats.uniform(0.3, 1.2), "sigma": stats.uniform(0.6, 0.6)}
    state, kept = parameters.init(DoubleWell(0.9, 0.9), prior), []
    for iteration in range(8_200):
        values = rg.Diffusion(spoil(state.model), -1, 0.9).sample(rng=rng).at(times)
        grid = bridges.Grid.of(
            np.diff(times), np.ones(3, np.int64), values
        )  # uncut, so one draw of the bridges is exact
        hidden = bridges.start(grid, np.zeros(3), state.model, values, rng)
        state, _ = parameters.step(state, hidden, values, rng, adapt=iteration < 200)
        kept.append([law.cdf(getattr(state.model, name)) for name, law in prior.items()])
    gamma, sigma = np.array(kept[200:]).T - 0.5
    moments = ((gamma, 0), (sigma, 0), (gamma**2, 1 / 12), (sigma**2, 1 / 12), (gamma * sigma, 0))
    return [p_chain_mean(*moment) for moment in moments]


@pytest.mark.long
def test_the_double_wells_joint_law():
    accept(*joint_chain(lambda model: model))


@pytest.mark.long
def test_the_joint_law_notices_slightly_wrong_data():
    reject(*joint_chain(lambda model: DoubleWell(model.gamma, 1.15 * model.sigma)))


def test_the_bridge_kernel_in_a_gibbs_sampler_for_noisy_observations():
    model, times, noise = OrnsteinUhlenbeck(0, 2), np.array([0, 0.5, 3.0, 3.4]), 0.5
    observed, rng = np.array([1.0, 1.4, -0.8, 0.1]), np.random.default_rng(5)
    values, kept = observed.copy(), []
    state = bridges.init(model, times, values, rng)
    assert len(state._grid.gaps) > 3  # the long gap has imputed values
    for _ in range(8000):
        for index in (1, 2, 3):
            proposed = values + 0.8 * rng.standard_normal() * (np.arange(4) == index)
            gain = (state.log_density(model, proposed) - state.log_density(model, values)).sum()
            gain -= ((proposed - observed) ** 2 - (values - observed) ** 2).sum() / (2 * noise**2)
            values = proposed if gain > -rng.exponential() else values
        state = bridges.step(state, model, values, rng)
        kept.append(values[1:])
    mean, covariance = ou_moments(0, 2, 1, 1.0, times[1:])
    gain = covariance @ np.linalg.inv(covariance + noise**2 * np.eye(3))
    mean, variance = mean + gain @ (observed[1:] - mean), np.diag(covariance - gain @ covariance)
    centred = (np.array(kept) - mean).T
    accept(*(p_chain_mean(row, 0) for row in centred), *map(p_chain_mean, centred**2, variance))


def test_posterior_paths_are_lazy_bridges_on_the_datas_time_axis():
    times, values = 1990 + np.array([0, 1, 2, 4.0]), np.array([0.3, 0.1, 0.9, 0.4])
    nearly_fixed = {"sigma": stats.uniform(0.7 - 1e-9, 2e-9)}
    result = rg.fit(
        OrnsteinUhlenbeck(1, 2, 0.7), times, values, prior=nearly_fixed, draws=20, warmup=0, chains=1, rng=6
    )
    paths = result.paths(5000, rng=7)
    accept(p_normal(paths.at([1991.2, 1991.7]), *ou_bridge_moments(1, 2, 0.7, 0.1, 0.9, 1, [0.2, 0.7])))
    assert (paths.max(1991.1, 1991.9) >= paths.at(1991.7)).all()
    known = paths[0].skeleton()[0]
    assert known[(known < 1991) | (known > 1992)].tolist() == [1990, 1994]
    assert (paths.at(times) == values).all() and (paths.first_passage(0.9) <= 1992).all()
    with pytest.raises(ValueError, match=r"outside \[1990, T\]"):
        paths.at(1)


def test_posterior_paths_with_time_are_built_only_where_they_are_asked_about(tmp_path):
    model, times, values = rg.SDE("k*t", params={"k": 1}), np.arange(1.0, 6), np.array([0, 2, 4, 8, 12.0])
    result = rg.fit(
        model, times, values, prior={"k": stats.uniform(1 - 1e-9, 2e-9)}, draws=20, warmup=0, chains=1, rng=6
    )
    paths = result.paths(300, rng=7)
    accept(stats.kstest(paths.at(3.5), stats.norm(6 - 1 / 8, 0.5).cdf).pvalue)
    assert (paths[0].skeleton()[0][:3] == [1, 2, 3]).all()
    paths[:3].save(tmp_path / "paths.npz")
    loaded = rg.load(tmp_path / "paths.npz")
    assert (loaded.at(times) == values).all() and (loaded.max() == paths[:3].max()).all()
    assert {time for _, time in paths[4].graph().nodes("time")} >= {1, 2, 3, 3.5, 4}


def test_posterior_paths_that_are_absorbed(tmp_path):
    model = rg.SDE("0", "s", params={"s": 1}, domain=(0, np.inf), boundary="absorb")
    nearly_fixed = {"s": stats.uniform(1 - 1e-9, 2e-9)}
    result = rg.fit(model, [0, 1, 2, 3], [0.5, 1, 0, 0], prior=nearly_fixed, draws=20, warmup=0, chains=1, rng=6)
    paths = result.paths(300, rng=7)
    paths[:2].save(tmp_path / "paths.npz")
    absorbed = paths.first_passage(0)
    accept(stats.kstest(stats.norm.sf((absorbed - 1) ** -0.5) / stats.norm.sf(1), "uniform").pvalue)
    paths[:2].save(tmp_path / "later.npz")
    for name in ("paths.npz", "later.npz"):
        loaded = rg.load(tmp_path / name)
        assert (loaded.first_passage(0) == absorbed[:2]).all() and not loaded.max(2, 3).any()


@pytest.mark.parametrize(
    "model",
    [CIR(0.1, 5, 0.5), rg.SDE("kappa*(theta - x)", "sigma*sqrt(x)", params={"kappa": 0.1, "theta": 5, "sigma": 0.5})],
)
@pytest.mark.long(but=["model0"])
def test_sixty_years_of_daily_rates(model):
    """More than half of this posterior has 4κθ/σ² < 3."""
    laws = {"kappa": (-2, 1.5), "theta": (1.5, 1), "sigma": (-1, 1)}
    prior = {name: stats.lognorm(deviation, scale=np.exp(mean)) for name, (mean, deviation) in laws.items()}
    draws = 4000 if isinstance(model, CIR) else 400
    result = rg.fit(model, *TREASURY, prior=prior, draws=draws, warmup=200, chains=1, rng=8, progress=False)
    rows, known = result.summary().values(), ((0.0403, 0.0005), (4.98, 0.05), (0.47898, 0.00001))
    accept(
        *(
            p_estimate(row["mean"], np.hypot(row["mcse"], error), mean)
            for row, (mean, error) in zip(rows, known, strict=True)
        )
    )
    assert result.unsupported == 0
    if isinstance(model, CIR):
        reject(p_chain_mean(result.draws["kappa"], 0.064))
