"""Values, extrema and passages together, near boundaries and kinks, against Feller's chain."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy import cos, exp, inf, sin

import rangeea_graph as rg
from rangeea_graph.models import CEV, WrightFisher
from tests.support.chain import Chain
from tests.support.significance import accept, p_cells, p_chance, p_mean, reject

TIMES = 0.3, 0.8, 1.0


class Case(NamedTuple):
    """All but the model is in unit coordinates, which `shown` maps to the user's."""

    model: Callable
    chain: Callable
    y0: float
    edges: tuple
    low: float
    high: float
    shown: Callable = np.positive


def root_noise(dimension, low=0.0, absorbing=False):
    """With κ = 1 and σ = 2, x is y²."""
    model = functools.partial(
        rg.SDE, "d - x", "2*sqrt(x)", params={"d": dimension}, boundary="absorb" if absorbing else None
    )
    chain = functools.partial(
        Chain,
        lambda y: y ** (dimension - 1) * exp(-y * y / 2),
        0,
        5,
        400,
        (dimension, 1),
        (absorbing or dimension <= 0, False),
    )
    return Case(model, chain, 0.5, (0.4, 0.6), low, 1.1, np.square)


def elastic(push, side=1):
    """Of dimension 2/3. With the noise x^(1/4), a drift like its square acts on the local time at 0."""

    def shown(y):
        return side * (0.75 * abs(y)) ** (4 / 3)

    def speed(y):
        return abs(y) ** (-1 / 3) * exp(2 * push * abs(shown(y)) - 0.75 * y * y)

    model = functools.partial(rg.SDE, f"{side * push}*sqrt({side}*x) - x", f"({side}*x)^0.25", boundary="reflect")
    if side < 0:
        chain = functools.partial(Chain, speed, -5, 0, 400, (1, 2 / 3))
        return Case(model, chain, -0.25, (-0.4, -0.6), -1.1, 0, shown)
    return Case(model, functools.partial(Chain, speed, 0, 5, 400, (2 / 3, 1)), 0.25, (0.4, 0.6), 0, 1.1, shown)


def on_a_line(drift, speed, y0, edges, low, high, noise="1", shown=np.positive):
    return Case(lambda: rg.SDE(drift, noise), lambda: Chain(speed, -4, 4, 400), y0, edges, low, high, shown)


def genes(a, b, s, model):
    def speed(y):
        return sin(y / 2) ** (2 * a - 1) * cos(y / 2) ** (2 * b - 1) * exp(s * sin(y / 2) ** 2)

    chain = functools.partial(Chain, speed, 0, math.pi, 320, (2 * a, 2 * b), (a == 0, b == 0))
    return Case(
        model, chain, math.pi / 2, (math.pi / 2, math.pi * 0.7), math.pi / 4, math.pi, lambda y: sin(y / 2) ** 2
    )


CASES = {
    "dimension 0.08": root_noise(0.08),
    "dimension 0.6, a level above 0": root_noise(0.6, low=0.1),
    "dimension 1": root_noise(1),
    "dimension 1.5": root_noise(1.5),
    "dimension 2": root_noise(2, low=0.05),
    "dimension 2.6": root_noise(2.6, low=0.1),
    "dimension 3.2": root_noise(3.2, low=0.1)._replace(y0=0),
    "dimension 0.5, absorbed by choice": root_noise(0.5, absorbing=True),
    "dimension 1, absorbed by choice": root_noise(1, absorbing=True),
    "dimension -1": root_noise(-1),
    "elastic, pushed off": elastic(1.5),
    "elastic, pulled in": elastic(-1.5),
    "elastic, above": elastic(1, side=-1),
    "CEV": Case(
        lambda: CEV(0.8, 1, 0.25),
        lambda: Chain(lambda y: y ** (-1 / 3) * exp(0.6 * y * y), 0, 8, 400, (2 / 3, 1), (True, False)),
        *(0.8, (0.8, 1.0), 0, 1.6),
        lambda y: (0.75 * y) ** (4 / 3),
    ),
    "Wright-Fisher": genes(0.3, 0.2, 2, lambda: WrightFisher(0.3, 0.2, 2)),
    "fixation, typed": genes(0, 0, -3, lambda: rg.SDE("-1.5*x*(1 - x)", "sqrt(x - x^2)")),
    "a wall": Case(
        lambda: rg.SDE("-0.75 + sin(4*x)/2", "0.5", domain=(1, inf), boundary="reflect"),
        lambda: Chain(lambda y: exp(-3 * y - cos(2 * y)), 2, 7, 400),
        *(2.5, (2.3, 2.2), 2, 2.8),
        lambda y: y / 2,
    ),
    "a wall that the drift leaves": Case(
        lambda: rg.SDE("-2 - x", domain=(-inf, 0), boundary="reflect"),
        lambda: Chain(lambda y: exp(-4 * y - y * y), -5, 0, 400),
        *(0, (-0.6, -1.0), -1.6, -0.1),
    ),
    "two walls": Case(
        lambda: rg.SDE("1 - x", domain=(-1, 1), boundary=("reflect", "absorb")),
        lambda: Chain(lambda y: exp(2 * y - y * y), -1, 1, 200, absorbing=(False, True)),
        *(-0.7, (-0.2, 0.3), -1, 1),
    ),
    "a wall with varying noise": Case(
        lambda: rg.SDE("0", "x", domain=(1, inf), boundary="reflect"),
        lambda: Chain(lambda y: exp(-y), 0, 5, 400),
        *(0.25, (0.4, 0.5), 0, 1),
        exp,
    ),
    "dry friction": on_a_line("-2*sign(x) - x", lambda y: exp(-4 * abs(y) - y * y), 0.4, (0.1, -0.1), -0.5, 0.5),
    "an uneven jump, on the level": on_a_line(
        "3*step(x - 0.2) - 1 - 3*x",
        lambda y: exp(6 * np.maximum(y - 0.2, 0) - 2 * y - 3 * y * y),
        0.6,
        (0.4, 0.2),
        0.2,
        1.0,
    ),
    "corners": on_a_line(
        "-abs(x) + min(0.4 - x, 0)", lambda y: exp(-y * abs(y) - np.maximum(y - 0.4, 0) ** 2), 0.2, (0, -0.2), -0.6, 0.4
    ),
    "several jumps": on_a_line(
        "sign(sin(pi*x/0.6))", lambda y: exp(2 * abs((y + 0.6) % 1.2 - 0.6)), 0, (0.2, -0.2), -0.6, 0.8
    ),
    "a corner in the noise": on_a_line(
        "0", lambda y: exp(-abs(y)), 0.2, (0, 0.2), -0.4, 0.6, "1 + abs(x)", lambda y: np.sign(y) * np.expm1(abs(y))
    ),
}


@functools.cache
def reference(name, end=None):
    case = CASES[name]
    chain = case.chain()
    edges = [case.shown(chain.face(edge)) for edge in case.edges]
    return edges, chain.joint(case.y0, TIMES, case.edges, case.low, case.high, end)


def p_joint(name, paths, order, end=None):
    case, (edges, table) = CASES[name], reference(name, end)
    low, high = case.shown(case.low), case.shown(case.high)
    queries = {
        "values": lambda: paths.at(TIMES[:2]) > edges,
        "passage": lambda: paths.first_passage(low) <= TIMES[1],
        "min": lambda: paths.min(0, TIMES[1]) <= low,
        "max": lambda: paths.max(*TIMES[:2]) >= high,
        "cuts": lambda: (
            paths.at(np.linspace(0.05, 0.95, 7)),
            paths.first_exit(-inf, case.shown(case.y0 + 0.1)),
            paths.argmin(0.4, 0.6),
        ),
    }
    answers = {query: queries[query]() for query in order}
    events = *answers["values"].T, answers["min" if "min" in order else "passage"], answers["max"]
    return p_cells(np.bincount(np.ravel_multi_index(events, table.shape), minlength=16), table)


ORDERS = [
    ("values", "min", "max"),
    ("passage", "max", "values"),
    ("max", "passage", "values"),
    ("min", "values", "max"),
    ("cuts", "max", "min", "values"),
]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long(
    but=["dimension 1.5", "dry friction", "a wall", "dimension -1", "Wright-Fisher", "two walls", "corners"]
)
def test_each_query_first_and_after_others(name):
    law = rg.Diffusion(CASES[name].model(), CASES[name].shown(CASES[name].y0), TIMES[2])
    n = 2500 if name == "dimension 2" else 10_000  # its minima are slow
    accept(*(p_joint(name, law.sample(n, rng=seed), order) for seed, order in enumerate(ORDERS)))


@pytest.mark.parametrize(
    "name, wrong",
    [("dimension 0.08", lambda: rg.SDE("0.13 - x", "2*sqrt(x)")), ("dry friction", lambda: rg.SDE("-1.8*sign(x) - x"))],
)
def test_a_slightly_wrong_law_is_caught(name, wrong):
    law = rg.Diffusion(wrong(), CASES[name].shown(CASES[name].y0), TIMES[2])
    reject(*(p_joint(name, law.sample(10_000, rng=seed), order) for seed, order in enumerate(ORDERS)))


@pytest.mark.parametrize(
    "name, end",
    [
        ("dimension 0.08", 0.025),
        ("dimension 0.08", 0),
        ("dimension 1.5", 1.5),
        ("dimension 3.2", 0),
        ("dimension 0.5, absorbed by choice", 0.1),
        ("dimension -1", 0.2),
        ("elastic, pushed off", 0.05),
        ("elastic, pulled in", 0),
        ("Wright-Fisher", math.pi * 0.975),
        ("a wall", 2),
        ("two walls", 0.95),
        ("dry friction", 0),
        ("an uneven jump, on the level", 0.1),
        ("corners", 0),
        ("a corner in the noise", -0.1),
    ],
)
@pytest.mark.long(but=["dimension 0.08-0", "a wall-2", "dry friction-0", "dimension -1-0.2", "two walls-0.95"])
def test_bridges(name, end):
    case = CASES[name]
    law = rg.Bridge(case.model(), case.shown(case.y0), case.shown(end), TIMES[2])
    accept(p_joint(name, law.sample(6000, rng=1), ("max", "values", "min"), end))


def test_a_bridge_of_a_slightly_wrong_model_is_caught():
    law = rg.Bridge(rg.SDE("-1.5*sign(x) - x"), CASES["dry friction"].y0, 0, TIMES[2])
    reject(p_joint("dry friction", law.sample(6000, rng=1), ("max", "values", "min"), 0))


@pytest.mark.parametrize("T", [0.01, 0.15, 1.2])
@pytest.mark.parametrize(
    "name, y0, end",
    [
        ("dimension 0.08", 0.0125, 0.05),
        ("dimension 2", 0, 0.1),
        ("dimension -1", 0.1, 0.05),
        ("CEV", 0.02, 0.04),
        ("elastic, pushed off", 0.025, 0.05),
        ("elastic, pulled in", 0.05, 0.025),
        ("a wall", 2.05, 2),
        ("two walls", 0.95, 0.9),
        ("dry friction", 0, 0),
        ("an uneven jump, on the level", 0.16, 0.24),
    ],
)
def test_bridges_with_both_ends_near_a_point(name, y0, end, T):
    case, chain = CASES[name], CASES[name].chain()
    chances = chain.moves(0.4 * T)[chain.node(y0)] * chain.moves(0.6 * T)[:, chain.node(end)]
    cuts = np.unique(np.searchsorted(np.cumsum(chances) / chances.sum(), [0.25, 0.5, 0.75, 0.92]))
    middles = rg.Bridge(case.model(), case.shown(y0), case.shown(end), T).sample(4000, rng=2).at(0.4 * T)
    counts = np.bincount(np.searchsorted(case.shown(chain.y[cuts] + chain.step / 2), middles), minlength=len(cuts) + 1)
    accept(p_cells(counts, np.diff(np.cumsum(chances)[cuts] / chances.sum(), prepend=0, append=1)))


def p_tilted(name, potential):
    """That the end's mean square is that under the potential 3x²."""
    case, chain = CASES[name], CASES[name].chain()
    weights = chain.moves(1, killing=lambda y: 3 * case.shown(y) ** 2)[chain.node(case.y0)]
    law = rg.Rejection(rg.Diffusion(case.model(), case.shown(case.y0), 1), rg.Potential(potential))
    n = 120_000 if name == "dimension 0.08" else 8000  # elsewhere few proposals pass
    return p_mean(law.sample(n, rng=3).at(1) ** 2, weights @ case.shown(chain.y) ** 2 / weights.sum())


@pytest.mark.parametrize("name", ["dimension 0.08", "CEV", "a wall", "dry friction"])
@pytest.mark.long(but=["dry friction", "CEV"])
def test_a_potential_and_a_condition(name):
    case, chain = CASES[name], CASES[name].chain()
    law, edge = rg.Diffusion(case.model(), case.shown(case.y0), 1), chain.face(case.edges[1])
    below = chain.moves(1, high=case.high)[chain.node(case.y0)]
    kept = law.given(lambda paths: paths.max() < case.shown(case.high)).sample(4000, rng=4).at(1)
    accept(p_tilted(name, "3*x^2"), p_chance(kept < case.shown(edge), below[chain.y < edge].sum() / below.sum()))


def test_a_slightly_wrong_potential_is_caught():
    reject(p_tilted("dimension 0.08", "2*x^2"))
