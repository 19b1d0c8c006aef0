"""Dates as times, SciPy's newer laws as priors, and results in a notebook."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rangeea_graph as rg
from tests.support.significance import accept, p_chain_mean, reject

pytestmark = pytest.mark.filterwarnings("ignore:R-hat")
MODEL, VALUES = rg.models.OrnsteinUhlenbeck(0.5, 1, 0.5), [0.5, 0.7, 0.4, 0.45]
DAYS = pd.to_datetime(["2024-01-01", "2024-02-01", "2024-04-01", "2025-01-01"])
YEARS = np.array([0, 31, 91, 366]) / 365.25


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        pd.Series(DAYS),
        DAYS.tz_localize("UTC").tz_convert("Europe/Paris"),
        DAYS.to_period("M"),
        DAYS.to_numpy().astype("M8[M]"),
        DAYS.to_numpy().astype("M8[ns]"),
        list(DAYS.date),
        list(DAYS.to_pydatetime()),
        DAYS - DAYS[0],
        (DAYS - DAYS[0]).to_numpy().astype("m8[D]"),
        list((DAYS - DAYS[0]).to_pytimedelta()),
    ],
)
def test_dates_and_time_deltas_are_years(times):
    assert rg.log_likelihood(MODEL, times, VALUES) == pytest.approx(rg.log_likelihood(MODEL, YEARS, VALUES), rel=1e-12)


def test_both_fits_take_dates_and_show_a_table_in_a_notebook():
    series, options = pd.Series(VALUES, DAYS), {"prior": {"sigma": stats.expon()}, "draws": 9, "warmup": 0, "rng": 1}
    best, result = rg.maximum_likelihood(MODEL, DAYS, series, free="sigma"), rg.fit(MODEL, DAYS, series, **options)
    assert best.estimates == pytest.approx(rg.maximum_likelihood(MODEL, YEARS, VALUES, free="sigma").estimates)
    np.testing.assert_allclose(result.draws["sigma"], rg.fit(MODEL, YEARS, VALUES, **options).draws["sigma"], 1e-6)
    for shown in (best, result, result.summary()):
        assert "<tr><th>sigma</th><td>" in shown._repr_html_()
    assert "AIC" in best._repr_html_() and "Warning: R-hat" in result._repr_html_()


@pytest.mark.parametrize(
    "times, words",
    [
        (DAYS.insert(2, pd.NaT)[:4], r"times\[2\] is missing"),
        ([*DAYS.date[:3], None], r"times\[3\] is missing"),
        ([*DAYS.date[:3], 5.0], "must be all numbers"),
        ([*DAYS[:3], datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)], "all without a zone"),
        (DAYS[::-1], "must rise"),
    ],
)
def test_bad_dates(times, words):
    with pytest.raises(ValueError, match=words):
        rg.log_likelihood(MODEL, times, VALUES)


@pytest.mark.parametrize(
    "new, frozen",
    [
        (stats.Normal(mu=1, sigma=0.3), stats.norm(1, 0.3)),
        (stats.exp(stats.Normal(sigma=0.5)), stats.lognorm(0.5)),
        (0.5 * stats.make_distribution(stats.gamma)(a=3), stats.gamma(3, scale=0.5)),
    ],
)
def test_priors_in_scipys_newer_interface(new, frozen, tmp_path):
    options = {"draws": 1600, "warmup": 200, "chains": 1, "rng": 1, "checkpoint": tmp_path / "fit.npz"}
    draws = rg.fit(MODEL, YEARS, VALUES, prior={"theta1": new}, progress=False, **options).draws["theta1"]
    grid = frozen.ppf((np.arange(400) + 0.5) / 400)
    logs = [rg.log_likelihood(MODEL._with({"theta1": value}), YEARS, VALUES).estimate for value in grid]
    mean = np.average(grid, weights=np.exp(logs))
    accept(p_chain_mean(draws, mean))
    reject(p_chain_mean(draws, mean + 0.15))
    assert rg.inference.parameters.init(MODEL, {"theta1": new}).model == MODEL
    assert (rg.fit(MODEL, YEARS, VALUES, prior={"theta1": new}, **options).draws["theta1"] == draws).all()


@pytest.mark.parametrize("law", [stats.Normal, stats.Normal(mu=[0, 1]), "normal"])
def test_bad_priors_in_that_interface(law):
    with pytest.raises(ValueError, match="one continuous distribution"):
        rg.fit(MODEL, YEARS, VALUES, prior={"theta1": law})


def test_jump_sizes_in_both_interfaces_agree():
    def ends(size):
        return rg.Diffusion(rg.models.Brownian(), 0, 1, jumps=rg.Jumps(2, size)).sample(50, rng=1).at(1)

    np.testing.assert_allclose(ends(stats.Normal(mu=1, sigma=2)), ends(stats.norm(1, 2)), rtol=1e-9)


@pytest.mark.parametrize("dates", [DAYS, DAYS.to_numpy(), list(DAYS.date), DAYS.tz_localize("UTC")])
@pytest.mark.parametrize("skipped", [1, 2])
def test_masking_the_first_values_does_not_move_the_clock(dates, skipped):
    model, values = rg.SDE("9*t - x"), np.ma.array(VALUES, mask=np.arange(4) < skipped)
    expected = rg.log_likelihood(model, YEARS[skipped:], VALUES[skipped:], rng=1)
    assert rg.log_likelihood(model, dates, values, rng=1) == pytest.approx(expected, rel=1e-9)


def test_the_clock_starts_at_the_first_date_that_is_known():
    model, values = rg.SDE("9*t - x"), np.ma.array([0, *VALUES], mask=np.arange(5) < 2)
    expected = rg.log_likelihood(model, YEARS[1:], VALUES[1:], rng=1)
    assert rg.log_likelihood(model, DAYS.insert(0, pd.NaT), values, rng=1) == pytest.approx(expected, rel=1e-9)
