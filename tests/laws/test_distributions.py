"""Each law's draws and log-density, against quadrature of the paper's densities."""

from functools import partial

import numpy as np
import pytest
from numpy import inf
from scipy import stats

from rangeea_graph.laws import ICB, BridgeMax, ConstrainedMax, Crossing, FirstPassage, RBMMax
from tests.support import densities
from tests.support.densities import killed, p_density
from tests.support.significance import accept, p_chance, p_uniform, reject

N = 400_000


def columns(law, n, rng):
    drawn = law.sample(n, rng=rng)
    return tuple(drawn) if isinstance(drawn, tuple) else tuple(drawn.reshape(n, -1).T)


def p_law(law, density, supports, spoil=lambda *draws: draws):
    return p_density(density, spoil(*columns(law, N, 1)), columns(law, 2000, 2), supports)


def assert_logpdf(law, density):
    points = columns(law, 50, 3)
    computed = law.logpdf(np.column_stack(points)) if isinstance(law, ICB) else law.logpdf(*points)
    np.testing.assert_allclose(computed, np.log(density(*points)), atol=1e-7)


@pytest.mark.parametrize("x, z, T", [(0, 0, 1), (1, 2.5, 0.7), (0.3, -2, 4), (0, 6, 1)])
def test_bridge_max(x, z, T):
    def density(m, t):
        return densities.bridge_max(z - x, T, m - x, t)

    accept(p_law(BridgeMax(x, z, T), density, [(max(x, z), inf), (0, T)]))
    assert_logpdf(BridgeMax(x, z, T), density)


@pytest.mark.parametrize("r, T", [(0, 1), (1e-3, 2), (0.4, 1), (0.5, 0.25), (1.5, 1), (4, 1), (0.3, 9)])
def test_meander_max(r, T):
    density = partial(densities.constrained_max, T, 0, r, 0, inf)
    accept(p_law(RBMMax(r, T), density, [(r, inf), (0, T)]))
    assert_logpdf(RBMMax(r, T), density)


def test_meander_density_is_the_papers_double_series():
    points = [(0.9, 0.3), (1.2, 0.5), (1.7, 0.8), (0.6, 0.9)]
    offsets = [RBMMax(0.5, 1).logpdf(m, t) - np.log(densities.meander_max(0.5, 1, m, t)) for m, t in points]
    assert np.ptp(offsets) < 1e-10


def test_meander_far_from_its_bound():
    r = 1e3
    height, location = RBMMax(r, 1).sample(N, rng=1)
    rise = height - r
    # The rise is exponential; the time left is then inverse Gaussian, up to a share of 1 / r².
    left = stats.invgauss(mu=1 / (rise * height), scale=rise**2).cdf((1 - location) / location)
    accept(p_uniform(-np.expm1(-2 * rise * height), left))


@pytest.mark.parametrize(
    "T, x, z, lower, upper, above",
    [
        (1, 0, 0.2, -1.21, 1.6, -inf),
        (1, 0, 0.2, -1.19, 1.6, -inf),
        (1, 0, 0, -1.2, 0.05, -inf),
        (1, 0, 0.3, -1.5, 2, 0.9),
        (1, 0, 0.3, -inf, 1, 0.5),
        (0.3, 0.2, 0, 0, 1, -inf),
        (0.3, 0, 0, 0, 1, 0.7),
        (1, 0.4, 0.1, 0, inf, 1.5),
        (0.9, 0.1, 0.8, 0, 1, -inf),
        (1.1, 0.9, 0.7, 0, 1, -inf),
        (3, 0, 0.95, 0, 1, -inf),
        (20, 0.5, 0, 0, 1, 0.99),
        (0.05, 0, 0.9, 0, 1, -inf),
    ],
)
def test_constrained_max(T, x, z, lower, upper, above):
    law = ConstrainedMax(T, x, z, lower, upper, above)
    density = partial(densities.constrained_max, T, x, z, lower, upper, above=above)
    accept(p_law(law, density, [(max(x, z, above), upper), (0, T)]))
    assert_logpdf(law, density)


ENDS = [(0.3, 0.6), (0, 0.4), (0.7, 0), (1, 0.2), (0.55, 1), (0, 0), (1, 1), (0, 1), (1, 0), (0.02, 0.97)]


@pytest.mark.parametrize("T", [0.03, 0.2, 0.45, 0.8, 6])
@pytest.mark.parametrize("x, z", ENDS)
def test_two_values_between_two_bounds(T, x, z):
    law = ICB(T, x, z, 0, 1, [0.3 * T, 0.85 * T])
    density = partial(densities.two_values, T, x, z, 0, 1, *law.times)
    accept(p_law(law, density, [(0, 1)] * 2))
    assert_logpdf(law, density)


@pytest.mark.parametrize(
    "x, z, lower, upper",
    [
        (1, 2, -inf, inf),
        (1, 1, 1, inf),
        (1, 2, 1, inf),
        (2, 1, 1, inf),
        (1.4, 1.9, 1, inf),
        (2.2, 2.4, 1, inf),
        (3, 3, -inf, 3),
        (2, 3, -inf, 3),
        (2.5, 2.8, -inf, 3),
        (0, 0.1, -1.25, 1.35),
    ],
)
def test_two_values_with_far_or_infinite_bounds(x, z, lower, upper):
    law = ICB(2, x, z, lower, upper, [0.9, 1.3])
    density = partial(densities.two_values, 2, x, z, lower, upper, *law.times)
    accept(p_law(law, density, [(lower, upper)] * 2))
    assert_logpdf(law, density)


LEVELS = [
    (1, 0, 0.2, -inf, inf, 0.7), (1, 0, 1.5, -inf, inf, 0.7), (1, 0, 0.1, -0.95, 1.45, 0.5),
    (1, 0, 0, 0, 1, 0.9), (0.2, 0, 1, 0, 1, 0.5), (0.2, 0.1, 0, 0, inf, 0.6), (5, 0.2, 0.9, 0, 1, 0.85),
    (1, 0, 0.4, -inf, 0.5, 0.45), (1, 0, 0.5, -2, 2, 0.5), (3, 0.3, 0.2, 0, 1, 0.999),
]  # fmt: skip


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("T, x, z, lower, upper, level", LEVELS)
@pytest.mark.long(
    but=[
        "1-0-0-0-1-0.9-1",
        "0.2-0.1-0-0-inf-0.6--1",
        "1-0-0.4--inf-0.5-0.45-1",
        "0.2-0-1-0-1-0.5-1",
        "1-0-0.1--0.95-1.45-0.5--1",
        "1-0-0.5--2-2-0.5-1",
    ]
)
def test_crossing_and_first_passage(T, x, z, lower, upper, level, side):
    arguments = (T, side * x, side * z, *sorted([side * lower, side * upper]), side * level)
    density = partial(densities.passage, T, x, z, lower, upper, level)
    p_values = [p_law(FirstPassage(*arguments), density, [(0, T)])]
    assert_logpdf(FirstPassage(*arguments), density)
    if z < level:
        chance = float(1 - killed(T, x, z, lower, level) / killed(T, x, z, lower, upper))
        p_values.append(p_chance(Crossing(*arguments).sample(N, rng=1), chance))
        np.testing.assert_allclose(np.exp(Crossing(*arguments).logpdf([True, False])), [chance, 1 - chance], atol=1e-12)
    accept(*p_values)


class TestSlightlyWrongSamplersAreRejected:
    def test_location_independent_of_height(self):
        density = partial(densities.constrained_max, 1, 0, 0.2, 0, inf)
        reject(p_law(RBMMax(0.2, 1), density, [(0.2, inf), (0, 1)], lambda m, t: (m, np.roll(t, 1))))

    def test_height_off_by_one_percent(self):
        density = partial(densities.constrained_max, 1, 0, 0.5, 0, inf)
        reject(p_law(RBMMax(0.5, 1.02), density, [(0.5, inf), (0, 1)], lambda m, t: (m, t / 1.02)))

    def test_bound_checked_at_the_sampled_times_only(self):
        def spoil(*_):
            free = ICB(2, 0, 0.1, -inf, inf, [0.9, 1.3]).sample(N, rng=1)
            return tuple(free[(abs(free) < 2).all(axis=1)].T)

        density = partial(densities.two_values, 2, 0, 0.1, -2, 2, 0.9, 1.3)
        reject(p_law(ICB(2, 0, 0.1, -2, 2, [0.9, 1.3]), density, [(-2, 2)] * 2, spoil))

    def test_passage_that_ignores_the_lower_bound(self):
        density = partial(densities.passage, 1, 0, 0.1, -0.95, 1.45, 0.5)
        reject(p_law(FirstPassage(1, 0, 0.1, -inf, 1.45, 0.5), density, [(0, 1)]))
