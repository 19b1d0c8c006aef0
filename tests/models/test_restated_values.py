"""Formulas that overflow or divide 0 by 0 only as they are typed: values, derivatives and bounds, against mpmath."""

import itertools
import math

import mpmath
import numpy as np
import pytest

from rangeea_graph.kernels.jit import native_address
from rangeea_graph.models.calls import call_once
from rangeea_graph.models.formulas import surface
from rangeea_graph.models.formulas.calculus import derivative
from rangeea_graph.models.formulas.expression import T, X, evaluate
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.restating import restated
from rangeea_graph.models.formulas.surface import Surface
from tests.support.precise import precise

VALUES = {"k": 1000.0, "a": -40.1, "s": 10.0, "A": -0.1, "B": -4.01, "C": -1.0, "n": 60.0, "K": 1e6, "c": 3.0, "z": 0.0}
TIME = 0.7

# A formula, the places where it is delicate, and the width of its features.
GAPS = [
    ("sin(x)/x", [0], 1),
    ("(sin(x)/x)^2", [0], 1),
    ("sin(x)^2/x^2", [0], 1),
    ("sin(1e6*x)/x", [0], 1e-6),
    ("(sin(x) + z)/x", [0], 1),
    ("x/(1 - exp(-x))", [0], 1),
    ("x*exp(k*x)/expm1(k*x)", [0], 1e-3),
    ("(x - a)/(1 - exp(-(x - a)/s))", [-40.1], 10),
    ("0.01*(10 - x)/(exp((10 - x)/10) - 1)", [10], 10),
    ("(2.5 - 0.1*x)/(exp(2.5 - 0.1*x) - 1)", [25], 10),
    ("(3*x - 0.3)/(1 - exp(0.1 - x))", [0.1], 1),
    ("(A*x + B)/(C + exp((a - x)/s))", [-40.1], 10),
    ("x*(2 - 5*exp(-x))/(1 - exp(-x))", [0], 1),
    ("(1 - cos(x))/x^2", [0], 1),
    ("(x - sin(x))/x^3", [0], 1),
    ("(exp(x) - 1 - x - x^2/2)/x^3", [0], 1),
    ("coth(x) - 1/x", [0], 1),
    ("-x + coth(k*x) - 1/(k*x)", [0], 1e-3),
    ("x*coth(x)", [0], 1),
    ("1/x^2 - 1/sinh(x)^2", [0], 1),
    ("1/x - 1/(exp(x) - 1)", [0], 1),
    ("tanh(c*x)/x", [0], 0.3),
    ("tanh(x)/tanh(2*x)", [0], 0.5),
    ("erf(x)/x + atan(x)/x + asinh(x)/x", [0], 0.5),
    ("log(1 + x^2)/x", [0], 0.5),
    ("(sqrt(1 + x^2) - 1)/x^2", [0], 1),
    ("((1 + x^2)^0.3 - 1)/x", [0], 0.5),
    ("(2^x - 8)/(x - 3)", [3], 1),
    ("(atan(x) - atan(2))/(x - 2)", [2], 1),
    ("(cosh(x/100) - cosh(0.02))/(x - 2)", [2], 1),
    ("(asinh(x) - asinh(1e4))/(x - 1e4)", [1e4], 1e3),
    ("(x^3 - 1)/(x - 1)", [1], 1),
    ("(x^3 - x)/(x^2 - 1)", [-1, 1], 1),
    ("sqrt(x/x)*sin(x)/x", [0], 1),
    ("1/(1 + 1/x^2)", [0], 1),
    ("sin(pi*x)/(x*(1 - x))", [0, 1], 0.3),
    ("sin(x^2 - 2)/(x^2 - 2)*exp(-x^2)", [-(2**0.5), 2**0.5], 0.3),
    ("cos(x)/(pi^2 - 4*x^2)", [-math.pi / 2, math.pi / 2], 1),
    ("(sin(x)/x - 1)/x^2", [0], 1),
    ("(1 - exp(-x*t))/x", [0], 1),
    ("(1 - exp(-x*t))/(x*t)", [0], 1),
    ("(x - t)/(1 - exp(t - x))", [TIME], 1),
    ("t*sin(x)*cos(t)/x", [0], 1),
]
LOCAL_GAPS = [  # not defined everywhere
    ("(x - 1)/log(x)", [1], 0.1),
    ("log(x)/(x - 1)", [1], 0.1),
    ("(x^c - 1)/(x^0.3 - 1)", [1], 0.1),
    ("(1 + x)^(1/x)", [0], 0.1),
    ("asin(x)/x + atanh(x)/x + tan(x)/x + log1p(x)/x + (acos(x) - pi/2)/x", [0], 0.1),
    ("(asin(x) - asin(0.5))/(x - 0.5) + (acos(x/2) - acos(0.25))/(x - 0.5)", [0.5], 0.03),
    ("x/sin(x)", [0], 0.3),
    ("cot(x) - 1/x", [0], 0.3),
    ("(1 - cos(3*x))/(1 - cos(x))", [0, 2 * math.pi], 0.3),
    ("sin(5*x)/sin(x)", [0, math.pi, -2 * math.pi], 0.2),
]
OVERFLOWS = [
    ("1/(1 + exp(-1000*x))", [0], 1e-3),
    ("exp(k*x)/(1 + exp(k*x))", [0], 1e-3),
    ("exp(k*x)/(1 + exp(k*x))^2", [0], 1e-3),
    ("1/(1 + 9*exp(-k*(x - 2)))", [2], 1e-3),
    ("(1 + c*exp(-k*x))^-0.5", [0], 1e-3),
    ("1/(1 + 10^(300*(1 - x)))", [1], 1e-3),
    ("log(1 + exp(k*x))/k", [0], 1e-3),
    ("log1p(c*exp(k*x))", [0], 1e-3),
    ("log(cosh(k*x))", [0], 1e-3),
    ("log(exp(k*x) + exp(-k*x) + exp(x))", [0], 1e-3),
    ("1/cosh(k*x)^2", [0], 1e-3),
    ("sech(k*x)^c", [0], 1e-3),
    ("sinh(k*x)/cosh(k*x)", [0], 1e-3),
    ("sinh(k*x)/(c + cosh(k*x))", [0], 1e-3),
    ("cosh(k*x)/cosh(2*k*x)", [0], 1e-3),
    ("1/(1 + sinh(k*x)^2)", [0], 1e-3),
    ("(exp(k*x) - exp(-k*x))/(exp(k*x) + exp(-k*x))", [0], 1e-3),
    ("(exp(2*k*x) - 1)/(exp(2*k*x) + 1)", [0], 1e-3),
    ("(2 + x*exp(k*x))/(3 + exp(k*x))", [0], 1e-3),
    ("exp(k*x)/(1 + exp(k*x) + exp(2*k*x))", [0], 1e-3),
    ("exp(300*x)/(1 + exp(1000*x))", [0], 1e-3),
    ("exp(k*x)/((1 + exp(k*x))*(1 + exp(k*(x - 1))))", [0, 1], 1e-3),
    ("exp(k*x)/(exp(k*x) + exp(k*t))", [TIME], 1e-3),
    ("exp(k*x)/(exp(k*x) + exp(k*c))", [3], 1e-3),
    ("2*exp(k*c)/(exp(k*x) + 3*exp(k*c))", [3], 1e-3),
    ("exp(k)*exp(-k*x)/(1 + exp(k)*exp(-k*x))", [1], 1e-3),
    ("exp(k*x)/exp(k*x + x^2)", [0], 1),
    ("exp(k*x)/sqrt(1 + exp(2*k*x))", [0], 1e-3),
    ("1/(1 + exp(-k*sin(x)))", [0], 1e-3),
    ("1/(1 + exp(-k*(1/(1 + exp(-k*x)) - 0.5)))", [0], 4e-6),
    ("exp(-c*exp(-k*x))", [0], 1e-3),
    ("exp(-k*x - exp(-k*x))", [0], 1e-3),
    ("atan(exp(k*x))", [0], 1e-3),
    ("x^100/(1 + x^100)", [-1, 0, 1], 1e-2),
    ("x^n/(K^n + x^n)", [0, 1e6], 1e4),
    ("K^n/(K^n + x^n)", [0, 1e6], 1e4),
    ("(1 + 2*x^n)/(1 + x^n)", [0, 1], 1e-2),
    ("1/(1 + (x/c)^n)", [0, 3], 5e-2),
    ("1/(1 + (c/x)^n)", [0, 3], 5e-2),
    ("x^10/(1e-9^10 + x^10)", [0, 1e-9], 1e-10),
    ("x/(1 + x^n)^(1/n)", [-1, 1], 1e-2),
]
NEAR = [0, 1e-300, 3e-16, 1e-12, 1e-8, 1e-4, 0.01, 0.2, 0.34, 0.7, 1.01, 1.99, 2.01, 4.1, 7.3]
FAR = [45, 130, 360, 705, 750, 3e3, 1e6]


def slopes(text, x, count):
    """The value and first derivatives, a hair beside x."""
    with mpmath.workdps(400):
        near, step = mpmath.mpf(x) + mpmath.mpf("1e-45"), mpmath.mpf("1e-55")
        row, found = [precise(text, x=near + k * step, t=TIME, **VALUES) for k in range(count)], []
        while row:
            found.append(float(row[0]))
            row = [(after - before) / step for before, after in itertools.pairwise(row)]
        return found


def bounds(formula, low, high):
    """The surface's own bounds take one x, so x and t change roles."""
    return [call_once(native_address(surface.bound), formula.address, low, high, TIME, side) for side in (-1.0, 1.0)]


@pytest.mark.parametrize("text, places, width", GAPS + LOCAL_GAPS + OVERFLOWS, ids=lambda given: str(given)[:50])
@pytest.mark.parametrize("variable", [X, T], ids=repr)
def test_values_derivatives_and_bounds(text, places, width, variable):
    distances = NEAR + FAR * ((text, places, width) not in LOCAL_GAPS)

    points = np.array(
        [place + side * distance * width for place in places for distance in distances for side in (-1, 1)]
    )
    swapped = {"x": T, "t": X} if variable == T else {}
    formula = restated(parse("drift", text, VALUES, definitions=swapped), VALUES)
    right = np.array([slopes(text, x, 4) for x in points.tolist()])
    is_finite = abs(right).max(axis=1) < 1e250
    points, right = points[is_finite], right[is_finite]
    is_near = np.array([min(abs(x - place) for place in places) < 8 * width for x in points])
    for order in range(4):
        code = Surface(formula, VALUES)
        found = code(TIME, points) if variable == X else code(points, TIME)
        size = max(abs(right[is_near, lower]).max() / width ** (order - lower) for lower in range(order + 1))
        allowed = 10.0 ** (order - 13.5) * (size + abs(right[:, order])) * (1 + abs(points) / width / 10)
        assert (abs(found - right[:, order]) <= allowed).all(), (
            order,
            points[~(abs(found - right[:, order]) <= allowed)],
        )
        for x, exact, error in zip(points.tolist(), right[:, order], allowed, strict=True):
            there = {**VALUES, **({"x": x, "t": TIME} if variable == X else {"t": x, "x": TIME})}
            assert abs(evaluate(formula, there) - exact) <= error, (order, x)
            for reach in (0, 1e-3 * width, 0.3 * width) if variable == T else ():
                low, high = bounds(code, x - reach, x + reach / 3)
                assert -math.inf < low - error / 100 <= exact <= high + error / 100 < math.inf, (order, x, reach)
                assert high - low <= 1e3 * error + 1e3 * (size + abs(exact)) * reach / width or reach > 0.1 * width, (
                    order,
                    x,
                    reach,
                )
        formula = derivative(formula, variable)


@pytest.mark.parametrize("switch, function", [("max({}, 0)", lambda u: np.maximum(u, 0)), ("sign({})", np.sign)])
def test_a_switch_hides_no_polynomial_that_is_out_of_range(switch, function):
    rate = Surface.typed("rate", f"(x*{switch.format('sin(3*x) + 0.5')} + sin(x))/x", {})
    x = np.linspace(-3, 3, 61)
    np.testing.assert_allclose(rate(0.0, x), function(np.sin(3 * x) + 0.5) + np.sinc(x / np.pi), atol=1e-14)


@pytest.mark.parametrize("text", ["sqrt(1 - x**20)", "sqrt(x**21 + 1)", "(x**21 - 2)**-0.3", "sqrt(x**20.5 + 2*x**21)"])
def test_a_root_of_high_powers_is_defined_just_where_it_is_as_typed(text):
    x = np.linspace(-3.01, 3, 200)
    with np.errstate(invalid="ignore"):
        typed = eval(text, {"sqrt": np.sqrt, "x": x})
    assert np.isnan(typed).any()
    np.testing.assert_allclose(Surface.typed("rate", text, {})(0.0, x), typed, rtol=1e-12)


@pytest.mark.parametrize(
    "text, x, value", [("tanh(exp(x) - 1e50)", 120, 1), ("exp(x^30 - exp(x))", 3000, 0), ("exp(x - exp(x))", 1e50, 0)]
)
def test_an_exponential_levels_off_only_beyond_the_other_terms(text, x, value):
    assert Surface.typed("rate", text, {})(0.0, float(x)) == value
