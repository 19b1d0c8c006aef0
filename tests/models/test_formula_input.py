"""What users type, and what they are told when it cannot work."""

import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf

import rangeea_graph as rg
from rangeea_graph import models
from rangeea_graph.models.formulas.expression import evaluate
from rangeea_graph.models.formulas.parser import parse

PARAMS = {"lambda": 2.0, "gamma": 3.0, "E": 5.0, "S": 7.0, "κ": 11.0, "theta": 13.0, "I": 17.0, "beta_1": 19.0}


@pytest.mark.parametrize(
    "text, expected",
    [
        ("x^2 + x**2", 0.5),
        ("-x^2", -0.25),
        ("2^-1 + 2^(1/2)", 0.5 + 2**0.5),
        ("1 − x × 3 ÷ 2", 0.25),
        ("x² + x⁻¹", 2.25),
        ("ln(x) - log(x) + √(4)", 2),
        ("lambda*gamma*E*S*I", 3570),
        ("λ + γ + kappa + κ + θ + β_1", 59),
        ("e^(-x^2) * π", math.pi * math.exp(-0.25)),
        ("1/2/4 - 1 - 2", -2.875),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("2*-x + --X", -0.5),
        ("Sin(x) - arctan(x)", math.sin(0.5) - math.atan(0.5)),
        ("min(x, 2)*max(x, 2)", 1),
        ("sign(x - 1) + 2*step(x) + 4*Heaviside(-x)", 1),
        ("0*x + x/-1", -0.5),
    ],
)
def test_formulas_mean_what_was_meant(text, expected):
    expression = parse("drift", text, PARAMS)
    assert evaluate(expression, {**PARAMS, "x": 0.5}) == pytest.approx(expected)
    assert evaluate(parse("drift", repr(expression), PARAMS), {**PARAMS, "x": 0.5}) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:No formula uses")
def test_awkward_names_survive_the_derivation():
    typed = rg.SDE("lambda*(E − x)", "S*I/gamma", params=PARAMS)
    built_in = models.OrnsteinUhlenbeck(10, 2, 7 * 17 / 3)
    assert typed.acceptance_probability(40, 1) == pytest.approx(built_in.acceptance_probability(40, 1), rel=1e-5)


@given(st.one_of(st.text(max_size=12), st.text("x^*()+-/.,1e09 ²sin", max_size=16)))
def test_any_text_is_read_or_refused(text):
    try:
        assert repr(parse("drift", text, {}))
    except rg.RangeEAError as error:
        assert str(error).startswith("In drift")


@pytest.mark.parametrize(
    "arguments, options, words",
    [
        (("-k*x",), {}, "name 'k' is unknown"),
        (("foo(x)",), {}, "function 'foo' is unknown"),
        (("__import__('os').getcwd()",), {}, "unknown"),
        (("x.real",), {}, "not allowed"),
        (("2x",), {}, "operator is missing"),
        (("(x + 1",), {}, "ends too early"),
        (("",), {}, "ends too early"),
        (("x+" * 600 + "x",), {}, "limit is 1,000"),
        (("(" * 40 + "x" + ")" * 40,), {}, "nested more than 20"),
        (("9^9^9^9",), {}, "tower of powers"),
        (("((x + 1)^60)^60",), {}, "degree above 100"),
        (("1e999*x",), {}, "too large"),
        (("-floor(x)",), {}, "Write each jump with step"),
        (("x/0",), {}, "smooth"),
        (("1 - x", "sqrt(x)"), {"domain": (-inf, inf)}, r"vanishes .* domain=\(0, inf\)"),
        (("-x", "0"), {}, "vanishes"),
        (("-x",), {"domain": (1, 0)}, "lower < upper"),
        (("-x",), {"params": {"x": 1}}, "cannot name a parameter"),
        (("-a*x",), {"params": {"a": math.nan}}, "NaN"),
        ((math.sin,), {}, "rg.models.Custom"),
    ],
)
def test_refusals_name_the_cause(arguments, options, words):
    with pytest.raises(ValueError, match=words) as caught:
        rg.SDE(*arguments, **options)
    assert isinstance(caught.value, rg.RangeEAError)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: models.CKLS(1, 1, 1, 0.3), "attainable"),
        (lambda: rg.Bridge(models.Jacobi(2, 0.5, 1), 0.5, 1.5, 1), "end = 1.5 is outside"),
        (lambda: rg.Diffusion(rg.SDE("x"), 0, 5, step=1), "Keep it below 0.9"),
        (lambda: rg.Potential("x", lambda *_: 1), "a formula"),
        (lambda: rg.Rejection(rg.BrownianBridge(-1, -1, 1), rg.Potential("x")).sample(rng=1).max(), "0 or more"),
    ],
)
def test_other_refusals(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_an_unused_parameter_is_pointed_out():
    with pytest.warns(match="No formula uses sigma"):
        rg.SDE("-κ*x", params={"kappa": 1, "sigma": 2})
    with pytest.warns(match="No formula uses a"):
        rg.Potential("x^2", params={"a": 1})


def test_new_parameter_values_reuse_the_code():
    first, second = (
        rg.SDE("a*(1 - x)", "s*x^g", params={"a": a, "s": 0.3, "g": 0.6 * a}, domain=(0, inf)) for a in (1, 2)
    )
    assert first._global.least != second._global.least
    assert first._local.pieces[0].chosen[0].form.code is second._local.pieces[0].chosen[0].form.code


@pytest.mark.parametrize("model", [models.CIR(1, 1, 1), models.DoubleWell(2), rg.SDE("-a*x", params={"a": 2})])
def test_models_and_laws_can_be_pickled(model):
    law = rg.Rejection(
        rg.Rejection(rg.Diffusion(model, 1, 0.5), model.potential), rg.Potential("k*x^2", params={"k": 1})
    )
    expected = law.sample(5, rng=1).max()
    copy = pickle.loads(pickle.dumps(law))
    assert pickle.loads(pickle.dumps(model)) == model and (copy.sample(5, rng=1).max() == expected).all()
