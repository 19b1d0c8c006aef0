"""The local step's joint laws against the forward equation, however its windows and tables are chosen."""

import functools
import itertools
import math

import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models import DoubleWell, OrnsteinUhlenbeck
from rangeea_graph.models.cells import atlas
from tests.support.closed_forms import ou_moments
from tests.support.pde import Pde
from tests.support.significance import accept, p_cdf, p_cells, p_chance, p_mean, p_normal, reject

N, T, MIDDLE = 150_000, 1.5, 0.6
# The formulas; the same for the PDE; its interval; and five values: lower level, start, cut, upper level, higher level.
EQUATIONS = {
    "well": (("x - x^3", "1"), (lambda x: x - x**3, 1), (-4, 4), (-1.6, -1, -0.7, 0.2, 0.9)),
    "tanh": (("1 - 4*tanh(2*x)", "1"), (lambda x: 1 - 4 * np.tanh(2 * x), 1), (-3, 4), (-0.5, 0.3, 0.1, 0.8, 1.1)),
    "no closed map": (
        ("-x + sin(x^2)", "1 + 0.5*exp(-x^2)"),
        (lambda x: -x + np.sin(x * x), lambda x: 1 + 0.5 * np.exp(-x * x)),
        (-6, 6),
        (-1.2, 0.2, 0, 1.4, 2),
    ),
}
TABLES = {"usual": {}, "narrow": {"REACH": 0.25}, "coarse": {"BLUR": 0.6}}
QUERIES = {
    "values": lambda paths, lower, upper: paths.at([MIDDLE, T]).T,
    "max": lambda paths, lower, upper: paths.max(),
    "min": lambda paths, lower, upper: paths.min(MIDDLE, T),
    "argmax": lambda paths, lower, upper: paths.argmax(),
    "passage": lambda paths, lower, upper: paths.first_passage(upper),
    "exit": lambda paths, lower, upper: paths.first_exit(lower, upper),
}


@functools.cache
def references(name):
    _, coefficients, (far_below, far_above), (lower, x0, cut, upper, higher) = EQUATIONS[name]
    free, strip = Pde(*coefficients, far_below, far_above), Pde(*coefficients, lower, upper)
    capped, roomy = (Pde(*coefficients, far_below, level) for level in (upper, higher))
    floored = Pde(*coefficients, lower, far_above)
    edges, times = np.linspace(lower, higher, 12), T * np.linspace(0.15, 1, 8)
    inside = np.linspace(lower, upper, 8)[1:-1]
    at_middle = free.density(x0, MIDDLE)
    onto_floored = np.polynomial.legendre.legval(
        (floored.x - free.centre) / free.half, free.to_coefficients @ at_middle
    )
    rate = coefficients[0](strip.x) / (coefficients[1](strip.x) if callable(coefficients[1]) else 1) ** 2
    density = np.exp(-2 * strip.integral(rate, strip.x))
    upward = strip.integral(density, strip.x) / strip.integral(density)  # the scale function
    return {
        "end": (edges, free.integral(free.density(x0, T), edges)),
        "passage": (times, [1 - capped.alive_at(x0, t) for t in times]),
        "exit": (times, [1 - strip.alive_at(x0, t) for t in times]),
        "through the top": strip.weights * strip._point_mass(x0) @ upward
        - strip.integral(strip.density(x0, T) * upward),
        "end, inside": (inside, strip.integral(strip.density(x0, T), inside)),
        "middle, under": roomy.integral(roomy.density(x0, MIDDLE) * roomy.survival(T - MIDDLE), cut),
        "late floor": floored.integral(onto_floored * floored.survival(T - MIDDLE)),
    }


def p_values(name, first, model=None, n=N):
    formulas, _, _, (lower, x0, cut, upper, higher) = EQUATIONS[name]
    paths, right = rg.Diffusion(model or rg.SDE(*formulas), x0, T).sample(n, rng=1), references(name)
    names = list(QUERIES)
    got = {query: QUERIES[query](paths, lower, upper) for query in np.roll(names, -names.index(first))}
    (middle, end), (exit_time, exit_level) = got["values"], got["exit"]
    assert ((got["max"] >= upper) == (got["passage"] <= T)).all() and (paths.at_each(got["argmax"]) == got["max"]).all()
    return [
        p_cdf(end, *right["end"]),
        p_cdf(got["passage"], *right["passage"]),
        p_cdf(exit_time, *right["exit"]),
        p_chance(exit_level == upper, right["through the top"]),
        p_cdf(np.where(exit_time > T, end, np.inf), *right["end, inside"]),
        p_chance((got["max"] < higher) & (middle < cut), right["middle, under"]),
        p_chance(got["min"] > lower, right["late floor"]),
    ]


@pytest.mark.parametrize(
    "name, tables, first",
    [
        *itertools.product(["well"], TABLES, QUERIES),
        *zip(["tanh"] * 3, TABLES, ["exit", "max", "values"], strict=True),
        *zip(["no closed map"] * 3, TABLES, ["max", "passage", "exit"], strict=True),
    ],
)
@pytest.mark.long(
    but=[
        "well-usual-values",
        "well-usual-max",
        "well-usual-argmax",
        "well-usual-exit",
        "well-narrow-passage",
        "well-coarse-max",
        "well-narrow-exit",
        "no closed map-usual-max",
    ]
)
def test_joint_laws(name, tables, first, monkeypatch):
    for knob, value in TABLES[tables].items():
        monkeypatch.setattr(atlas, knob, value)
    accept(*p_values(name, first, n=N // 5 if tables == "narrow" or name == "no closed map" else N))


def test_narrow_windows_end_most_steps_on_an_edge(monkeypatch):
    monkeypatch.setattr(atlas, "REACH", TABLES["narrow"]["REACH"])
    paths = rg.Diffusion(rg.SDE("x - x^3"), -1, T).sample(20, rng=1)
    paths.at(T)
    kinds = [kind for graph in paths.graph() for _, kind in graph.nodes("kind")]
    assert kinds.count("passage") > 3 * kinds.count("endpoint")


@pytest.mark.parametrize("formulas", [("1.06*(x - x^3)", "1"), ("x - x^3", "1.015"), ("x - x^3 + 0.02", "1")])
def test_a_slightly_wrong_equation_is_rejected(formulas):
    reject(*p_values("well", "max", rg.SDE(*formulas)))


@pytest.mark.parametrize("tables", TABLES)
@pytest.mark.parametrize("query", ["end", "max", "exit"])
@pytest.mark.long(but=["max-usual", "end-usual", "exit-usual"])
def test_first_queries_at_millions_of_draws(query, tables, monkeypatch):
    for knob, value in TABLES[tables].items():
        monkeypatch.setattr(atlas, knob, value)
    law, n = rg.Diffusion(DoubleWell(1), -1, T), 400_000 if tables == "narrow" else 3_000_000
    if query == "max":
        levels = np.linspace(-0.8, 1.8, 14)
        chances = [Pde(lambda x: x - x**3, 1, -4, level).alive_at(-1, T) for level in levels]
        accept(p_cdf(law.map(lambda paths: paths.max(), n, rng=2), levels, chances))
    else:
        ask = (lambda paths: paths.at(T)) if query == "end" else (lambda paths: paths.first_exit(-1.6, 0.2)[0])
        accept(p_cdf(law.map(ask, n, rng=2), *references("well")[query]))


def test_the_time_of_the_maximum():
    """P(argmax ≤ t, max in a band), from the flux into each level and the chance of staying under it afterward."""
    paths, levels = rg.Diffusion(OrnsteinUhlenbeck(0, 2), 0, 1).sample(N, rng=3), np.linspace(0.3, 1.2, 4)
    tops, times = paths.max(), paths.argmax()
    nodes, weights = np.polynomial.legendre.leggauss(8)
    chances = np.zeros((3, 2))
    for band, (node, weight) in itertools.product(range(3), zip(nodes, weights, strict=True)):
        level = levels[band] + 0.15 * (node + 1)
        below, above = (Pde(lambda x: -2 * x, 1, -3, level + nudge, degree=60) for nudge in (-1e-4, 1e-4))

        def alive(first, then):
            """Under one level until t = 0.4, and then under another."""
            density = np.polynomial.legendre.legval(
                np.minimum((then.x - first.centre) / first.half, 1), first.to_coefficients @ first.density(0, 0.4)
            )
            return then.integral(density * then.survival(0.6))

        early = (alive(above, above) - alive(below, above)) / 2e-4
        chances[band] += 0.15 * weight * np.array([early, (alive(below, above) - alive(below, below)) / 2e-4])
    counts = np.histogram2d(tops, times, [levels, [0, 0.4, 1]])[0]
    accept(p_cells([*counts.ravel(), N - counts.sum()], [*chances.ravel(), 1 - chances.sum()]))


@pytest.mark.parametrize("noise, x0", [(0.01, 1), (1e-3, 1), (1e6, 0), (1, 300)])
def test_low_noise_and_far_starts(noise, x0):
    times, law = [0.01, 0.4, 2], rg.Diffusion(rg.SDE("-x", "s", params={"s": noise}), x0, 2)
    accept(p_normal(law.map(lambda paths: paths.at(times), 20_000, rng=4), *ou_moments(0, 1, noise, x0, times)))


def test_a_sharp_feature_costs_only_near_it():
    def proposals(drift, x0):
        paths = rg.Diffusion(rg.SDE(drift), x0, 0.5).sample(500, rng=5)
        paths.at(0.5)
        return np.mean(paths.stats.proposals)

    spiked = "-x + 50*exp(-1e4*(x - 6)^2)"
    assert proposals(spiked, 0) < 1.5 * proposals("-x", 0) and proposals(spiked, 6) > 3 * proposals("-x", 6)


def test_an_exit_with_no_last_time():
    times, levels = rg.Diffusion(rg.SDE("1 - 2*x"), 0, math.inf).map(lambda p: p.first_exit(-1, 1), 10**6, rng=6)
    strip, edges = Pde(lambda x: 1 - 2 * x, 1, -1, 1), np.geomspace(0.08, 12, 20)
    density = np.exp(2 * strip.x**2 - 2 * strip.x)
    accept(
        p_cdf(times, edges, [1 - strip.alive_at(0, t) for t in edges]),
        p_chance(levels == 1, strip.integral(density, 0) / strip.integral(density)),
    )


def late_decay(start, T):
    model = rg.SDE("-x", "5e-5")
    return rg.Concat(rg.Diffusion(rg.models.Brownian(0, 1e-17), 1, start), lambda x: rg.Diffusion(model, x, T))


def test_roundings_of_a_late_clock_do_not_add_up():
    ends = late_decay(2.2e9, 2**-7).map(lambda paths: paths.at(2.2e9 + 2**-7), 50_000, rng=2)
    accept(p_mean(ends, math.exp(-(2**-7))))


@pytest.mark.parametrize("start", [1e11, 1e13])
def test_steps_too_short_for_the_clock_raise(start):
    with pytest.raises(rg.RangeEAError, match="too short to advance time"):
        late_decay(start, 1).sample(rng=7).at(start + 1)
