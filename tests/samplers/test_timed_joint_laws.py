"""Two values and the passage of a curved level, jointly, against the forward equation, after other queries."""

import math
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy import cos, sign, sin, sqrt
from scipy.interpolate import CubicSpline, PPoly

import rangeea_graph as rg
from tests.support.forward import Forward
from tests.support.significance import accept, p_cells, reject

TIMES, HALF_LINE = (0.0, 0.3, 0.7, 1.0), (0, math.inf)
SPLINE = CubicSpline(np.linspace(0, 1, 9), [0, 1, -1, 2, 0, -2, 1, 0, 1])
STEPS = PPoly([[1.0, 0.5, 1.5]], [0, 0.3, 0.7, 1])


class Case(NamedTuple):
    model: Any
    drift: Any
    noise: Any
    x0: float
    edges: tuple[float, float]
    level: float  # it is this + sin(4t) / 5
    span: tuple[float, float]  # which paths do not leave
    absorbs: bool = False  # below
    end: Any = None
    reset: Any = None  # the rate as a formula and as a function, and the value
    n: int = 40_000


def forced(size=1.5):
    model = rg.SDE(f"x - x^3 + {size}*sin(5*t)")
    return Case(model, lambda t, x: x - x**3 + 1.5 * sin(5 * t), 1, -0.5, (-0.3, 0), 0.7, (-4, 4), n=150_000)


def reflected(size=3):
    model = rg.SDE(f"-{size}*sin(7*t) - x*t", domain=HALF_LINE, boundary="reflect")
    return Case(model, lambda t, x: -3 * sin(7 * t) - x * t, 1, 0.1, (0.2, 0.6), 1.2, (0, 6))


def growing(size=1):
    model = rg.SDE("-x^3", f"0.5 + {size}*t")
    return Case(model, lambda t, x: -(x**3), lambda t, x: 0.5 + t, 0.2, (0.2, 0), 0.9, (-4, 4))


def resetting(size=4):
    return forced()._replace(reset=(f"{size}*x^2 + t", lambda t, x: 4 * x * x + t, -0.2), n=60_000)


def walls():
    model = rg.SDE("2*cos(4*t)", "1 + t/2", domain=(-0.5, 2), boundary="reflect")
    return Case(model, lambda t, x: 2 * cos(4 * t), lambda t, x: 1 + t / 2, 0, (0.4, 0.3), 1.4, (-0.5, 2), n=10_000)


CASES = {
    "forced": forced,
    "reflected": reflected,
    "growing noise": growing,
    "resetting": resetting,
    "two walls": walls,
    "curves": lambda: Case(
        rg.SDE("a - x^3", "s", params={"a": SPLINE, "s": STEPS}),
        *(lambda t, x: SPLINE(t) - x**3, lambda t, x: STEPS(t), 0, (0, 0.1), 0.8, (-4, 4)),
    ),
    "absorbed": lambda: Case(
        rg.SDE("2*sin(6*t) - 1", "1 + t", domain=HALF_LINE, boundary="absorb"),
        *(lambda t, x: 2 * sin(6 * t) - 1, lambda t, x: 1 + t, 0.5, (0.5, 0.4), 1.5, (0, 8), True),
    ),
    "kink": lambda: Case(
        rg.SDE("(6*t - 3)*sign(x) + cos(3*t)"),
        *(lambda t, x: (6 * t - 3) * sign(x.round(9)) + cos(3 * t), 1, 0.1, (0.1, -0.1), 0.8, (-6, 6)),
        n=20_000,
    ),
    "no product": lambda: Case(
        rg.SDE("-2*x", "sqrt(0.3 + t + x^2/4)"),
        *(lambda t, x: -2 * x, lambda t, x: sqrt(0.3 + t + x * x / 4), 0.3, (0.2, 0), 0.8, (-7, 7)),
    ),
    "no closed map": lambda: Case(
        rg.SDE("-x", "(1 + t)*(2 + sin(x))/4", stratonovich=True),
        lambda t, x: -x + (1 + t) ** 2 * (2 + sin(x)) * cos(x) / 32,
        *(lambda t, x: (1 + t) * (2 + sin(x)) / 4, 0.3, (0.2, 0), 0.8, (-4, 7)),
        n=5_000,
    ),
    "reset beside a wall": lambda: reflected()._replace(reset=("3*x", lambda t, x: 3 * x, 0.05), n=20_000),
    "bridge": lambda: forced()._replace(end=0.2, n=30_000),
    "bridge with growing noise": lambda: growing()._replace(end=-0.5, n=10_000),
    "bridge between walls": lambda: walls()._replace(end=0.7, n=3_000),
}


def p_joint(case):
    def level(t):
        return case.level + sin(4 * t) / 5

    options = {"reset": case.reset and case.reset[1:]}
    free = Forward(case.drift, case.noise, *case.span, (case.absorbs, False), size=1200, **options)
    killed = Forward(case.drift, case.noise, case.span[0], level, (case.absorbs, True), size=2400, **options)
    every, kept = (solver.joint(case.x0, TIMES, case.edges, case.end) for solver in (free, killed))
    if case.end is None:
        jumps = case.reset and rg.Jumps(case.reset[0], to=case.reset[2])
        paths = rg.Diffusion(case.model, case.x0, 1, jumps=jumps).sample(case.n, rng=1)
    else:
        paths = rg.Bridge(case.model, case.x0, case.end, 1).sample(case.n, rng=1)
    paths[::2].at(0.5), paths[::6].max(0.2, 0.8), paths[1::4].first_passage(case.edges[0])
    met = np.isfinite(paths.first_passage(f"{case.level} + sin(4*t)/5"))
    cells = 4 * met + (paths.at(TIMES[1:3]) > case.edges) @ [1, 2]
    return p_cells(np.bincount(cells, minlength=8), np.maximum([kept, every - kept], 0) / every.sum())


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long(but=["resetting", "bridge", "forced", "reflected", "curves", "kink", "growing noise"])
def test_the_joint_law(name):
    accept(p_joint(CASES[name]()))


@pytest.mark.parametrize(
    "wrong",
    [lambda: forced(1.4), lambda: reflected(2.6), lambda: growing(0.9), lambda: resetting(3.3)],
    ids=["forcing", "push at a wall", "noise", "rate"],
)
def test_slightly_wrong_equations_are_rejected(wrong):
    reject(p_joint(wrong()))


@pytest.mark.parametrize("make", [growing, walls])
def test_the_maximum_where_the_noise_changes(make):
    case, levels = make(), np.array([0.5, 0.8, 1.1, 1.4, 1.8])
    solvers = [Forward(case.drift, case.noise, case.span[0], level, (False, True)) for level in levels]
    below = [1 - solver.run(solver.point(0, case.x0), 0, 1)[-1] for solver in solvers]
    maxima = rg.Diffusion(case.model, case.x0, 1).sample(case.n // 2, rng=1).max()
    accept(p_cells(np.bincount(np.searchsorted(levels, maxima), minlength=6), np.diff(below, prepend=0, append=1)))
