"""The laws near a rough point, against SciPy's Bessel functions and the forward equation."""

import functools
import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats
from scipy.integrate import quad

from rangeea_graph import laws
from rangeea_graph.errors import ArgumentError
from rangeea_graph.kernels import rough
from tests.support.chain import Chain
from tests.support.closed_forms import bessel_density, friction_density, reflected_density
from tests.support.significance import accept, p_cdf, p_chance, p_uniform, reject

N = 200_000
DIMENSIONS = [0.01, 0.08, 0.7, 1.5, 1.97, 2, 2.5, 4, 60]
DRIFTS = [-6, -1.5, 0, 0.8, 9]


def density_of(process):
    """(t, x, z) -> the transition density."""
    if "dimension" in process:
        return functools.partial(bessel_density, process["dimension"])
    return functools.partial(friction_density if process.get("two_sided") else reflected_density, process["drift"])


def hitting_density(process, x, t):
    if "dimension" in process:
        return stats.invgamma.pdf(t, 1 - process["dimension"] / 2, scale=x * x / 2)
    return abs(x) / t * stats.norm.pdf(abs(x) + process["drift"] * t, scale=np.sqrt(t))


def p_density(values, density):
    """Between the sample's own fixed share of cells, so that a pole at 0 or a tail needs no quadrature."""
    pilot, values = values[:1000], values[1000:]
    edges = np.unique(np.quantile(pilot[abs(pilot) > 1e-6], np.linspace(0.05, 0.99, 15)))
    masses = [quad(density, *ends, points=[0] * int(ends[0] < 0 < ends[1]))[0] for ends in itertools.pairwise(edges)]
    inside = values[(edges[0] < values) & (values <= edges[-1])]
    return [
        p_cdf(inside, edges[1:-1], np.cumsum(masses)[:-1] / sum(masses)),
        p_chance(np.isin(values, inside), sum(masses)),
    ]


PROCESSES = [
    *({"dimension": dimension} for dimension in DIMENSIONS),
    *({"drift": drift} for drift in DRIFTS),
    *({"drift": drift, "two_sided": True} for drift in DRIFTS),
]
TOUCHING = [process for process in PROCESSES if process.get("dimension", 1) < 2]


@pytest.mark.parametrize("process", PROCESSES, ids=str)
@pytest.mark.parametrize("x", [0, 0.3, 4])
def test_a_move(process, x):
    law, density = laws.RoughMove(0.7, x, **process), functools.partial(density_of(process), 0.7, x)
    _, values = law.sample(N, rng=1)
    accept(p_density(values, density))
    typical = values[abs(values) > 1e-30][:50]
    np.testing.assert_allclose(law.logpdf(0.7, typical), np.log(density(typical)), atol=1e-9)


@pytest.mark.parametrize("process", [*TOUCHING, {"dimension": 0}, {"dimension": -3.5}], ids=str)
def test_an_absorbed_move(process):
    x = 1.2 if process.get("dimension", 1) < 0.5 else 0.4 * 2.0 ** (-process.get("drift", 0) / 2)
    law = laws.RoughMove(0.7, x, absorbed=True, **process)
    (times, values), edges = law.sample(N, rng=2), np.geomspace(min(x * x / 8, 0.2), 0.699, 12)
    assert ((times < 0.7) == (values == 0)).all()
    accept(
        p_cdf(times, edges, [quad(functools.partial(hitting_density, process, x), 0, edge)[0] for edge in edges]),
        p_density(values, lambda z: math.exp(law.logpdf(0.7, z))),
    )
    np.testing.assert_allclose(law.logpdf(edges, 0), np.log(hitting_density(process, x, edges)), atol=1e-10)


def bridge_density(process, T, x, z, time):
    density, z = density_of(process), z or 1e-100
    return lambda y: density(time, x, y) * density(T - time, y, z) / density(T, x, z)


@pytest.mark.parametrize("process", PROCESSES, ids=str)
@pytest.mark.parametrize(
    "x, z, time", [(0, 0.01, 0.4), (0.3, 0.8, 0.1), (0.5, 0.02, 0.69), (3, 2.5, 0.3), (30, 31, 0.5)]
)
def test_a_value(process, x, z, time):
    z = -z if process.get("two_sided") and x in (0.5, 3) else z
    law, density = laws.RoughBridge(0.7, x, z, time, **process), bridge_density(process, 0.7, x, z, time)
    values = law.sample(N, rng=3)
    accept(p_density(values, density))
    typical = values[abs(values) > 1e-30][:50]
    np.testing.assert_allclose(law.logpdf(typical), np.log(density(typical)), atol=1e-8)


@pytest.mark.parametrize(
    "right, wrong", [({"dimension": 0.7}, {"dimension": 0.73}), ({"drift": -1.5}, {"drift": -1.3})]
)
def test_a_slightly_wrong_value_is_caught(right, wrong):
    values = laws.RoughBridge(0.7, 0.3, 0.2, 0.3, **wrong).sample(N, rng=3)
    reject(p_density(values, bridge_density(right, 0.7, 0.3, 0.2, 0.3)))


@pytest.mark.parametrize("process", TOUCHING, ids=str)
@pytest.mark.parametrize("x, z", [(0.3, 0.2), (0.05, 1.5), (1.2, 1.0), (0.4, 1e-9), (2.6, 2.7)])
def test_a_touch_and_its_time(process, x, z):
    """The first touch, and then any way from 0 to z."""
    density = density_of(process)
    if x == 0.05 and process.get("two_sided"):
        z = -z

    def joint(t):
        return hitting_density(process, x, t) * density(0.7 - t, 0, z) / density(0.7, x, z)

    coin, when = laws.Touch(0.7, x, z, **process), laws.TouchTime(0.7, x, z, **process)
    chance = 1 if z < 1e-6 else quad(joint, 0, 0.7, epsabs=0, points=[1e-3, 0.01, 0.1, 0.6], limit=200)[0]
    if z > 1e-6:
        assert coin.logpdf(True) == pytest.approx(math.log(chance), abs=1e-5)
        accept(p_chance(coin.sample(N, rng=4), min(chance, 1)))
    chance = math.exp(coin.logpdf(True))
    times = when.sample(N, rng=5)
    accept(p_density(np.where(times < 0.69, times, 0), lambda t: joint(t) / chance))
    np.testing.assert_allclose(when.logpdf([0.05, 0.3]), np.log(joint(np.array([0.05, 0.3])) / chance), atol=1e-8)


@functools.cache
def elastic_chain(dimension, elasticity):
    """For the drift (δ - 1) / 2y + κ y^(1 - δ). With its potential undone, its bridges are the elastic ones."""
    chain = Chain(
        lambda y: y ** (dimension - 1) * np.exp(2 * elasticity * y ** (2 - dimension) / (2 - dimension)),
        0,
        4,
        800,
        (dimension, 1),
    )
    return chain, functools.cache(
        functools.partial(chain.moves, killing=lambda y: -((elasticity * y ** (1 - dimension)) ** 2) / 2)
    )


def p_elastic(dimension, elasticity, x, z, used):
    """A value, a touch and its time, drawn with the elasticity `used`; and the densities that the laws give."""
    (chain, moves), options = elastic_chain(dimension, elasticity), {"dimension": dimension, "elasticity": used}
    start, end, cuts = chain.node(x), chain.node(z), [chain.node(y) for y in (0.05, 0.15, 0.3, 0.5, 0.8)]
    middle, edges = moves(0.2)[start] * moves(0.3)[:, end] / moves(0.5)[start, end], chain.y[cuts] + chain.step / 2
    bridge, coin, when = (
        laws.RoughBridge(0.5, x, z, 0.2, **options),
        laws.Touch(0.5, x, z, **options),
        laws.TouchTime(0.5, x, z, **options),
    )
    touches = 1 - moves(0.5, low=0)[start, end] / moves(0.5)[start, end]
    is_early = (1 - moves(0.2, low=0)[start] @ moves(0.3)[:, end] / moves(0.5)[start, end]) / touches
    if used == elasticity:
        np.testing.assert_allclose(np.exp(bridge.logpdf(chain.y[cuts])), middle[cuts] / chain.step, rtol=2e-3)
        assert math.exp(coin.logpdf(True)) == pytest.approx(touches, rel=1e-3)
        assert quad(lambda t: math.exp(when.logpdf(t)), 0, 0.2)[0] == pytest.approx(is_early, rel=1e-3)
    return [
        p_cdf(bridge.sample(N, rng=8), edges, np.cumsum(middle)[cuts]),
        p_chance(coin.sample(N, rng=9), touches),
        p_chance(when.sample(N, rng=10) < 0.2, is_early),
    ]


@pytest.mark.parametrize("dimension, elasticity", [(2 / 3, 1.5), (2 / 3, -1.5), (0.2, -3), (0.95, 1)])
@pytest.mark.parametrize("x, z", [(0.3, 0.2), (0.1, 0), (0.6, 0.7)])
def test_an_elastic_bridge(dimension, elasticity, x, z):
    accept(p_elastic(dimension, elasticity, x, z, elasticity))


@pytest.mark.parametrize("which", range(3))
def test_a_slightly_wrong_elasticity_is_caught(which):
    reject(p_elastic(2 / 3, -1.5, 0.3, 0.2, -1.2)[which])


def test_an_elasticity_needs_a_low_dimension_and_a_short_time():
    with pytest.raises(ArgumentError, match="dimension below 1"):
        laws.Touch(1, 0.1, 0.1, dimension=1.5, elasticity=1)
    with pytest.raises(ArgumentError, match="too long for this elasticity"):
        laws.Touch(100, 0.1, 0.1, dimension=0.5, elasticity=1)


@pytest.mark.parametrize("scale", [1e-140, 1e-30, 1e60])
@pytest.mark.parametrize("process", [{"dimension": 0.3}, {"drift": -2.0}], ids=str)
def test_the_laws_scale(process, scale):
    scaled = {name: value / scale if name == "drift" else value for name, value in process.items()}
    for kind, times, power in ((laws.RoughBridge, [0.3], 1), (laws.TouchTime, [], 2)):
        plain = kind(1, 0.4, 0.2, *times, **process).sample(1000, rng=6)
        other = kind(scale**2, 0.4 * scale, 0.2 * scale, *np.multiply(times, scale**2), **scaled).sample(1000, rng=6)
        np.testing.assert_allclose(other / scale**power, plain, rtol=1e-7)


@pytest.mark.parametrize("dimension", [0.3, 3.7])
@pytest.mark.parametrize("distance", [1e4, 1e7, 1e9, 1e11])
def test_far_from_the_point_a_bridge_is_brownian(dimension, distance):
    values = laws.RoughBridge(1, distance, distance + 1, 0.2, dimension=dimension).sample(N, rng=7)
    accept(p_uniform(stats.norm.cdf(values - distance, 0.2, 0.4)))


sizes = st.just(0.0) | st.floats(-320, 3).map(lambda exponent: 10.0**exponent)


@given(st.sampled_from(TOUCHING), sizes, sizes, st.floats(-323.3, 0).map(lambda exponent: 10.0**exponent))
def test_extreme_bridges_give_numbers(process, x, z, time):
    assert np.isfinite(laws.RoughBridge(1, x, z, time, **process).sample(20, rng=8)).all()
    assert laws.Touch(1, x, z, **process).logpdf(True) <= 0
    if x and x * z < 30:
        times = laws.TouchTime(1, x, z, **process).sample(20, rng=8)
        assert ((times >= 0) & (times <= 1)).all()


@njit
def sure_box(dimension, x, z):
    return rough.sure_box(rough.Process(dimension, 0.0, False, 0.0), 1.0, x, z)


@pytest.mark.parametrize("dimension", [0.02, 1, 2, 3, 4, 7, 40])
def test_the_sure_box_holds(dimension):
    """By Kiefer's series for the maximum of a Bessel bridge from 0 to 0."""
    with mpmath.workdps(45):
        order, level = mpmath.mpf(dimension) / 2 - 1, mpmath.mpf(sure_box(float(dimension), 0.0, 0.0)[1])
        grid = np.arange(0.01, 130 + dimension * 2, 0.05)
        guesses = grid[:-1][np.diff(np.sign(special.jv(float(order), grid))) != 0]
        zeros = [
            mpmath.findroot(lambda j: mpmath.besselj(order, j), (guess, guess + 0.05), "anderson") for guess in guesses
        ]
        terms = [
            j ** (2 * order) / mpmath.besselj(order + 1, j) ** 2 * mpmath.exp(-((j / level) ** 2) / 2) for j in zeros
        ]
        stays = sum(terms) * 2 ** (1 - order) / mpmath.gamma(order + 1) / level ** (2 * order + 2)
        assert 1e-40 < 1 - stays < mpmath.mpf(2) ** -58


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: laws.RoughMove(1, -1), "distance"),
        (lambda: laws.RoughMove(math.inf, 1), "infinity"),
        (lambda: laws.RoughMove(1, 1, dimension=0), "dimension must be in"),
        (lambda: laws.RoughMove(1, 0, absorbed=True), "absorbed already"),
        (lambda: laws.RoughBridge(1, 1, 1, 2), "at most T"),
        (lambda: laws.Touch(1, 1, 1, dimension=2), "dimension must be in"),
        (lambda: laws.Touch(1, 1, 1, dimension=0.5, drift=1), "need dimension = 1"),
        (lambda: laws.TouchTime(1, 0, 1), "swap"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words):
        make()
