"""A Lamperti map without a closed form is right to rounding, and the same whatever it was used for before."""

import math
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

import rangeea_graph as rg
from rangeea_graph.models.bounds import natives
from rangeea_graph.models.local_facts import point_inside

LINE, HALF = (-math.inf, math.inf), (0, math.inf)
WIDE = [-40.0, -3.3, -1e-3, 1e-30, 1e-9, 0.7, 25.0]


@pytest.mark.parametrize(
    "noise, domain, values, features",
    [
        ("2 + sin(x)", LINE, WIDE, []),
        ("log(3 + x**2)", LINE, WIDE, []),
        ("cosh(x)", LINE, [-9.0, -1e-12, 0.3, 5.0], []),
        ("1e-9*(2 + sin(1e9*x))", LINE, [-3e-8, 1e-20, 2e-9], []),
        ("1e9*(2 + cos(x))", LINE, WIDE, []),
        ("1 - 0.9*exp(-(3000*(x - 0.3))**2)", LINE, [0.2, 0.3, 0.3002, 0.9], [0.297, 0.3, 0.303]),
        ("1.5 + tanh(900*(x - 0.5))", LINE, [0.4999, 0.501, 30.0], [0.47, 0.5, 0.53]),
        ("x*(1 + exp(-x))", HALF, [1e-12, 0.01, 1.5, 40.0], [10.0**k for k in range(-12, 0)]),
        ("sqrt(x*(1 - x)*(1 + x))", (0, 1), [1e-6, 0.2, 0.999], [1e-5, 1e-4, 1e-3, 1e-2]),
    ],
)
def test_both_ways_against_mpmath(noise, domain, values, features):
    local, origin = rg.SDE("0", noise, domain=domain)._local, point_inside(domain)
    code = compile(noise, "formula", "eval")

    def unit_of(value):
        width = mpmath.mpf(value) - origin  # taken out, because mpmath's tolerance is absolute
        shares = [(place - origin) / width for place in features]
        cuts = sorted({*np.linspace(0, 1, 20), *(share for share in shares if 0 < share < 1)})
        return float(width * mpmath.quad(lambda u: 1 / eval(code, {**vars(mpmath), "x": origin + u * width}), cuts))

    with mpmath.workdps(25):
        units = np.array(list(map(unit_of, values)))
    assert not local.has_closed_map
    np.testing.assert_allclose(local.to_unit(np.array(values)), units, rtol=2e-14)
    in_units = np.abs(local.to_user(units) - values) * local.evaluate(natives.stretch, np.array(values))
    np.testing.assert_array_less(in_units, 5e-14 * np.abs(units))


@pytest.mark.parametrize("power, place", [(1e3, 2.9), (1e3, 11.1), (1e5, 1.3)])
def test_the_spikes_of_a_high_power_are_not_stepped_over(power, place):
    local = rg.SDE("0", "1 - 0.9*cos(x - c)^n", params={"n": power, "c": place})._local
    x = np.linspace(0, math.pi, 20_000, endpoint=False)  # the mean over a period is exact to rounding
    per_period = math.pi * np.mean(1 / (1 - 0.9 * np.cos(x) ** power))
    np.testing.assert_allclose(local.to_unit(math.pi * np.arange(10)), per_period * np.arange(10), rtol=1e-12)


def test_an_end_at_a_finite_distance():
    np.testing.assert_allclose(rg.SDE("-x", "cosh(x)")._local.unit_domain, [-math.pi / 2, math.pi / 2], rtol=1e-15)


def test_a_noise_whose_terms_cancel_is_followed_to_its_own_rounding():
    local, values = rg.SDE("0", "sqrt(1 + x + x^2) - 1", domain=HALF)._local, np.array([1e-9, 1e-7])
    assert np.diff(local.to_unit(values))[0] == pytest.approx(2 * math.log(100), rel=1e-6)
    assert np.isnan(local.to_unit(np.array(1e-17)))


def test_neither_order_nor_threads_change_a_number():
    values = np.random.default_rng(1).normal(0, 300, 20_000)
    first, second = (rg.SDE("-x", "2 + sin(x)")._local for _ in range(2))
    expected = first.to_unit(np.sort(values))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(second.to_unit, [values] * 4))
    for units in found:
        np.testing.assert_array_equal(units[np.argsort(values)], expected)
    np.testing.assert_array_equal(first.to_user(expected[::-1])[::-1], second.to_user(expected))
    assert (np.diff(expected) > 0).all()


def test_a_wall_too_far_to_map_stops_nothing_else():
    near, far = (rg.SDE("-x", "2 + sin(x)", domain=domain) for domain in (LINE, (-1e9, 1e9)))
    np.testing.assert_allclose(*(rg.Diffusion(model, 0, 1).sample(50, rng=1).at(1) for model in (near, far)))


@pytest.mark.parametrize(
    "drift, antiderivative",
    [
        ("exp(-(1e5*(x - 0.3))^2)", lambda x: math.sqrt(math.pi) / 2e5 * math.erf(1e5 * (x - 0.3))),
        (
            "1e-7*exp(-(1e4*(x - 0.3))^2) - x",
            lambda x: math.sqrt(math.pi) / 2e11 * math.erf(1e4 * (x - 0.3)) - x * x / 2,
        ),
        ("1/(1 + (1e4*x)^2)", lambda x: math.atan(1e4 * x) / 1e4),
        ("x*abs(x)^1.5", lambda x: abs(x) ** 3.5 / 3.5),
    ],
)
def test_quadrature_skips_only_what_is_negligible(drift, antiderivative):
    found = rg.SDE(drift)._local.evaluate(natives.integral, -1.1, 2.0)
    assert found == pytest.approx(antiderivative(2.0) - antiderivative(-1.1), rel=1e-13, abs=1e-14)
