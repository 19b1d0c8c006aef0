"""The domain, the kinks and the kind of boundary that follow from the formulas, and what users are told otherwise."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf

import rangeea_graph as rg
from rangeea_graph.errors import ModelError
from rangeea_graph.models import CEV, CIR, CKLS, GeometricBrownian, WrightFisher
from rangeea_graph.models.cells.shores import RINGS
from rangeea_graph.models.formulas.parser import parse
from rangeea_graph.models.formulas.zeros import zeros

LINE, HALF = (-inf, inf), (0, inf)


@pytest.mark.parametrize(
    "drift, noise, domain",
    [
        ("x - x^3", "1 + x^2", LINE),
        ("1 - x", "sqrt(x)", HALF),
        ("-x*log(x)", "x", HALF),
        ("50 - x", "sqrt(3*x + 50)", (-50 / 3, inf)),
        ("-x", "sqrt(x - x^2)", (0, 1)),
        ("-x", "sqrt(2 - x^2)", (-math.sqrt(2), math.sqrt(2))),
        ("-x", "sqrt(1 - exp(-x))", HALF),
        ("-atanh(x)", "1", (-1, 1)),
        ("1 - x", "sqrt(max(x, 0))", HALF),
        ("-sqrt(1000 - x)", "1", (-inf, 1000)),
        ("-sign(x)*sqrt(abs(x))", "1 + abs(x)", LINE),
        ("-x", "exp(-x^2)", LINE),
    ],
)
def test_the_domain_follows(drift, noise, domain):
    assert rg.SDE(drift, noise).domain == pytest.approx(domain, rel=3e-16)


@pytest.mark.parametrize(
    "drift", ["-x*sin(x)/x", "-sqrt(x)^2", "-sqrt(x^4)*x", "-x*abs(x)^2", "-x*abs(x^2 + 1)", "-x/coth(x)^2"]
)
def test_a_gap_or_corner_that_is_only_in_the_spelling_costs_nothing(drift):
    model = rg.SDE(drift)
    assert abs(rg.Diffusion(model, 0, 1).sample(rng=1).at(1)) < 9
    assert model.domain == LINE and 0 < model.acceptance_probability(0.1, 0.1) <= 1


def test_other_parameters_find_their_own_domain():
    model = rg.SDE("1", "sqrt(x - a)", params={"a": 1})
    assert pickle.loads(pickle.dumps(model))._with({"a": 3.0}).domain == (3, inf)


@given(
    st.lists(st.integers(-40, 40), min_size=1, max_size=4, unique=True),
    st.sampled_from([1e-6, 0.37, 1e5]),
    st.booleans(),
)
def test_no_zero_of_a_polynomial_is_missed(roots, scale, has_double):
    coefficients = np.poly(np.multiply(roots + roots[:has_double], scale))[::-1]
    text = " + ".join(f"({float(coefficient)!r})*x^{power}" for power, coefficient in enumerate(coefficients))
    found, searched = zeros(parse("drift", text, {}), {}, LINE)
    assert searched[0] < -1e50 and searched[1] > 1e50
    for root in roots[has_double:]:
        assert min(abs(np.array(found) / scale - root)) < 1e-6
    assert all(min(abs(place / scale - np.array(roots))) < 1e-3 for place in found)


@pytest.mark.parametrize(
    "model, words",
    [
        (lambda: rg.SDE("0.5*(0.04 - x)", "sqrt(x)"), "x = 0 reflects. Near it, .* dimension 0.08"),
        (lambda: rg.SDE("-x", "sqrt(x)"), "x = 0 absorbs"),
        (lambda: rg.SDE("-1", "sqrt(x)"), "x = 0 absorbs.* dimension -4"),
        (lambda: rg.SDE("x", "x^0.25"), "x = 0 absorbs.* dimension 0.666667"),
        (lambda: rg.SDE("1 - x", "sqrt(x)", boundary="reflect"), "x = 0 is never reached, but may be the start"),
        (lambda: rg.SDE("0.2/x", domain=HALF), 'may reach it.* boundary="reflect" or boundary="absorb"'),
        (lambda: rg.SDE("0.4 - x", "sqrt(sin(pi*x))", domain=(0, 1)), "x = 1 reflects.* dimension 0.763944"),
        (lambda: rg.SDE("-0.2*tan(x)", domain=(-math.pi / 2, math.pi / 2), boundary="absorb"), "dimension 1.4"),
        (lambda: rg.SDE("-sign(x - 2) + abs(x)"), "jumps at x = 2.\n.* a corner at x = 0"),
        (lambda: rg.SDE("1 - x", "x^0.3"), "x = 0: .* not handled"),
    ],
)
def test_explain_says_what_was_found(model, words):
    with pytest.raises(AssertionError, match=words):
        raise AssertionError(model().explain())


@pytest.mark.parametrize(
    "formulas, options, words",
    [
        (("x", "x"), {}, r"domain=\(-inf, 0\) or domain=\(0, inf\)"),
        (("1/x - x",), {}, r"domain=\(-inf, 0\) or domain=\(0, inf\)"),
        (("-x", "sqrt(abs(x))"), {}, r"between 2 intervals"),
        (("-x", "sqrt(x^2 - 1)"), {}, r"domain=\(-inf, -1\) or domain=\(1, inf\)"),
        (("-tan(x)",), {}, r"domain=\(-1.5707963267948966, 1.5707963267948966\).* among others"),
        (("log(-x)", "sqrt(x)"), {}, "no interval"),
        (("-x", "1 + step(x - 2)"), {}, "jumps from 1 to 2 at x = 2"),
        (("-x", "abs(x - 1)"), {"domain": HALF}, "vanishes or is undefined near x = 1"),
        (("-x", "x - 3"), {"domain": HALF}, "vanishes or is undefined near x = 3"),
        (("-x",), {"boundary": "reflect"}, r"is infinite.* domain=\(0, inf\)"),
        (
            ("-x",),
            {"domain": HALF, "boundary": ("reflect", "absorb")},
            r'inf .* is infinite. Give boundary=\("reflect", None\)',
        ),
        (("-x", "sqrt(x)"), {"boundary": "reflect"}, "can only be absorbed"),
        (("1 - x", "sqrt(x)"), {"boundary": "absorb"}, "ever reaches 0. Leave boundary out"),
        (("x", "x"), {"domain": HALF, "boundary": "reflect"}, "ever reaches 0"),
        (("-x",), {"domain": HALF, "boundary": "sticky"}, 'must be "reflect", "absorb", or a pair'),
        (("-x",), {"domain": HALF, "boundary": ("reflect",)}, "or a pair"),
    ],
)
def test_refusals_give_the_remedy(formulas, options, words):
    with pytest.raises(ValueError, match=words) as caught:
        rg.SDE(*formulas, **options)
    assert isinstance(caught.value, rg.RangeEAError)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: rg.Diffusion(CIR(1, 0.1, 1), [1, -1e-300], 1), "x0 = -1e-300 is outside"),
        (lambda: rg.Diffusion(GeometricBrownian(0, 1), 0, 1), "No path can be on"),
        (lambda: rg.Diffusion(CKLS(1, 1, 1, 0.7), 0, 1), "strictly inside"),
        (lambda: rg.Diffusion(rg.SDE("0", domain=HALF), 0, 1), 'give boundary="reflect" or boundary="absorb"'),
        (lambda: rg.Diffusion(CIR(1, 1, 1), 0, 1, method="range"), "strictly inside"),
        (lambda: rg.Diffusion(CIR(1, 0.1, 1), 1, 1, method="range"), "attainable.*whole domain"),
        (lambda: rg.Bridge(CEV(0, 1, 0.5), 1, 0, 1), "end = 0.0 .* It absorbs"),
        (lambda: rg.Diffusion(CIR(1, 0.1, 1), 1, inf).sample().max(), "no extremum over all time"),
        (lambda: WrightFisher(-1, 1), "a must be positive or 0"),
    ],
)
def test_other_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    "model, words",
    [
        (lambda: rg.SDE("-1", domain=HALF), 'reaches the boundary 0. .* give boundary="reflect" or boundary="absorb"'),
        (lambda: rg.SDE("-1/x", domain=HALF), 'give boundary="absorb".$'),
        (lambda: rg.SDE("1", domain=(0, 2), boundary=("reflect", None)), r'boundary=\("reflect", "reflect"\) or'),
        (lambda: rg.SDE("0.1 - x", "x^0.3"), "boundary 0.* not handled"),
        (lambda: rg.SDE("-1/x^2", domain=HALF, boundary="absorb"), "boundary 0.* not handled"),
        (lambda: rg.SDE("-1", "x", domain=HALF, boundary="absorb"), "boundary 0.* not handled"),
        (lambda: rg.SDE("-sign(x)*sqrt(abs(x))"), "reaches x = 0. .* not smooth"),
    ],
)
def test_a_path_that_gets_there_raises(model, words):
    paths = rg.Diffusion(model(), 0.5, 20).sample(100, rng=1)
    early = paths.at(1e-4)
    for query in (lambda: paths.at(20), paths.max):
        with pytest.raises(ModelError, match=words):
            query()
    assert (paths.at(1e-4) == early).all() and (paths.max(0, 1e-4) >= early).all()


@pytest.mark.parametrize("drift", ["-sqrt(x)", "-x^0.9", "x - 0.1", "-x*log(x)^2"])
def test_an_end_that_only_the_drift_can_reach_is_not_called_out_of_reach(drift):
    model = rg.SDE(drift, "x", domain=HALF)
    assert "The end x = 0: paths may reach it" in model.explain()
    with pytest.raises(rg.RangeEAError):
        rg.Diffusion(model, 0.1, inf).sample(rng=1, budget=10**5).first_passage(0.0)


@pytest.mark.parametrize("drift", ["-3*x", "sqrt(x)", "-x^2", "x*log(x)", "-x*log(x)", "1/x - x"])
def test_an_end_that_the_drift_cannot_reach_either(drift):
    assert rg.Diffusion(rg.SDE(drift, "x", domain=HALF), 0.1, inf).sample(rng=1).first_passage(0.0) == inf


def test_a_wall_without_a_boundary_can_still_be_a_level():
    times = rg.Diffusion(rg.SDE("-1", domain=HALF), 0.5, inf).sample(100, rng=2).first_passage(0)
    assert ((times > 0) & (times < inf)).all()


def test_a_path_cannot_pass_the_last_jump_that_was_found():
    law = rg.Diffusion(rg.SDE("300 + sign(sin(x))"), 0, inf)
    assert law.sample(rng=3).first_passage(200) < 1
    with pytest.raises(ModelError, match="undefined or not smooth"):
        law.sample(rng=3).first_passage(2000)


# The model; its unit drift, of the distance from its first rough point.
UNIT_DRIFTS = {
    "genes": (
        lambda: WrightFisher(0.1, 0.6, 7),
        lambda y: -0.2 * mpmath.cot(y / 2) - 0.05 * mpmath.tan(y / 2) + 1.75 * mpmath.sin(y),
    ),
    "waves": (lambda: rg.SDE("0.3*cos(9*x)/x", domain=HALF), lambda y: 0.3 * mpmath.cos(9 * y) / y),
    "spike": (
        lambda: rg.SDE("-0.1/tanh(x) + 30*exp(-1e5*(x - 0.05)^2)*x", domain=HALF),
        lambda y: -0.1 / mpmath.tanh(y) + 30 * mpmath.exp(-1e5 * (y - 0.05) ** 2) * y,
    ),
    "functions": (
        lambda: rg.SDE("(log(2 + x^2) + atan(x)^2 - erf(x)*asinh(x) + 2^(x*x))/sinh(x)", domain=HALF),
        lambda y: (
            (mpmath.log(2 + y**2) + mpmath.atan(y) ** 2 - mpmath.erf(y) * mpmath.asinh(y) + 2 ** (y**2))
            / mpmath.sinh(y)
        ),
    ),
    "powers": (lambda: rg.SDE("-0.4/x + x^1.37 - x^2", domain=HALF), lambda y: -0.4 / y + y**1.37 - y**2),
    "wall": (lambda: rg.SDE("3*cos(5*x) - x^3", domain=HALF), lambda y: 3 * mpmath.cos(5 * y) - y**3),
}


@pytest.mark.parametrize("name", UNIT_DRIFTS)
def test_the_bounds_near_a_rough_point(name):
    model, alpha = UNIT_DRIFTS[name]
    point = model()._local.rough_points[0]
    dimension, drift, width = (float(point[field]) for field in ("dimension", "drift", "width"))
    assert point["length"] > 1e-7
    with mpmath.workdps(60):
        pole = alpha(mpmath.mpf("1e-25")) * mpmath.mpf("1e-25") if dimension != 1 else 0
        assert dimension == pytest.approx(1 + 2 * float(pole), abs=1e-14)
        height, before = 0, mpmath.mpf("1e-9") * width
        for place in (1e-6, 0.01, *np.arange(0.3, point["reach"] / width, 1.13)):
            y, ring = mpmath.mpf(place * width), point["rings"][RINGS + int(place)]
            height, before = (
                height
                + mpmath.quad(lambda u: alpha(u) - pole / u - drift, [before, y], method="gauss-legendre", maxdegree=3),
                y,
            )
            potential = (alpha(y) ** 2 + mpmath.diff(alpha, y) - pole * (pole - 1) / y**2 - drift**2) / 2
            assert (
                ring["floor"] <= potential <= ring["ceiling"] and ring["bottom"] - 1e-7 <= height <= ring["top"] + 1e-7
            )
