"""An equation is refused only where a path goes, or for a method that needs constants which do not exist."""

import math

import numpy as np
import pytest
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.errors import ModelError
from tests.support.pde import Pde
from tests.support.significance import accept, p_cdf, p_chance, p_uniform

LINE, HALF = (-math.inf, math.inf), (0, math.inf)


@pytest.mark.parametrize(
    "drift, diffusion, domain, x0, words",
    [
        ("x^2", "1", LINE, 1, r"explodes: near t = [\d.]+ it runs off to x = inf"),
        ("x^3", "0.1", LINE, -1, "explodes.*x = -inf"),
        ("exp(x)", "1", LINE, 0, "explodes"),
        ("x^2", "x", HALF, 5, "explodes"),
        ("1", "1", (-1, 2), 1.5, "reaches the boundary"),
        ("-1/(x - 1)", "1", LINE, 0.5, "reaches x = 1"),
    ],
)
def test_a_path_that_gets_there_raises(drift, diffusion, domain, x0, words):
    paths = rg.Diffusion(rg.SDE(drift, diffusion, domain=domain), x0, 20).sample(100, rng=1)
    early = paths.at(1e-4)
    for query in (lambda: paths.at(20), paths.max):
        with pytest.raises(ModelError, match=words):
            query()
    assert (paths.at(1e-4) == early).all() and (paths.max(0, 1e-4) >= early).all()


def test_growth_that_never_explodes_spends_the_budget():
    with pytest.raises(rg.BudgetError):
        rg.Diffusion(rg.SDE("x"), 5, 30).sample(rng=1, budget=10**6).at(30)


def test_a_level_stops_a_path_before_it_explodes():
    times, levels = rg.Diffusion(rg.SDE("x^2"), 0, math.inf).map(lambda p: p.first_exit(-1, 3), 200_000, rng=2)
    strip, edges = Pde(lambda x: x * x, 1, -1, 3), np.geomspace(0.15, 6, 12)
    density = np.exp(-2 * strip.x**3 / 3)
    accept(
        p_cdf(times, edges, [1 - strip.alive_at(0, t) for t in edges]),
        p_chance(levels == 3, strip.integral(density, 0) / strip.integral(density)),
    )


@pytest.mark.parametrize("drift, domain", [("2 - x", (-7, math.inf)), ("2 - x + 1e-30/(x + 9)", LINE)])
def test_a_wall_or_pole_that_no_path_reaches_does_no_harm(drift, domain):
    ends = rg.Diffusion(rg.SDE(drift, domain=domain), 2, 1).sample(100_000, rng=3).at(1)
    accept(p_uniform(stats.norm.cdf(ends, 2, (-math.expm1(-2) / 2) ** 0.5)))


def test_a_bridge_in_a_strong_drift_looks_beyond_the_brownian_box():
    """Staying near its ends costs more than going down to the wall and back, so a bridge that stays is wrong."""
    model = rg.SDE("-20", domain=HALF, boundary="reflect")
    assert (rg.Bridge(model, 4.6, 4.6, 1).sample(20, rng=5).min() == 0).all()


def test_a_bridge_needs_no_global_constants():
    free, edges = Pde(lambda x: x * x, 1, -4, 5), np.linspace(-1, 1.4, 11)
    middles = rg.Bridge(rg.SDE("x^2"), -0.5, 1, 1).sample(30_000, rng=4).at(0.4)
    chances = free.integral(free.density(-0.5, 0.4) * free.arrival(1, 0.6), edges) / free.transition(-0.5, 1, 1)
    accept(p_cdf(middles, edges, chances))


@pytest.mark.parametrize(
    "use",
    [
        lambda model: rg.Diffusion(model, 0, 1, method="range"),
        lambda model: rg.Diffusion(model, 0, 1, step=0.1),
        lambda model: rg.BiasedBrownian(model, 0, 1),
        lambda model: model.potential,
        lambda model: model.acceptance_probability(0, 1),
    ],
)
def test_what_needs_global_constants_is_refused_with_the_reason(use):
    with pytest.raises(ModelError, match=r"explosive.*whole domain"):
        use(rg.SDE("x^3"))


@pytest.mark.parametrize(
    "formulas, domain, words",
    [
        (["-abs(x)"], LINE, "smooth"),
        (["-(x^2)^(1/3)*x + sqrt((x - 1)^2)"], LINE, "smooth"),
        (["1/(x - 0.3)"], LINE, "not smooth near x = 0.3"),
        (["x^2", "x"], HALF, "explosive"),
        (["-x + 1e-20*x^3"], LINE, "explosive"),
        (["-x"], HALF, "boundary 0 is attainable"),
        (["0.1 - x", "sqrt(x)"], HALF, "boundary 0 is attainable"),
        (["0.74 - x", "sqrt(x)"], HALF, r"4\*kappa\*theta/sigma\^2 >= 3"),
        (["-x^5", "1 + x^4"], LINE, "Lamperti"),
    ],
)
def test_each_reason_for_having_none(formulas, domain, words):
    law = rg.Diffusion(rg.SDE(*formulas, domain=domain), 0.6, 1e-3)
    assert abs(law.sample(rng=1).at(1e-3) - 0.6) < 0.2
    with pytest.raises(ModelError, match=words):
        rg.Diffusion(law.model, 0.6, 1e-3, method="range")


def test_explain_names_the_places_beforehand():
    assert "The end x = inf: paths may explode" in rg.SDE("x^2").explain()
    assert "The end x = 0: paths may reach it" in rg.SDE("-1", domain=HALF).explain()
    assert "Near x = 1 the drift is undefined" in rg.SDE("-1/(x - 1)", domain=LINE).explain()
    assert "None was found" in rg.SDE("x - x^3").explain()
