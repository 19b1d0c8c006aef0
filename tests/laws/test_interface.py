import math

import attrs
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy import inf, nan

import rangeea_graph as rg
from rangeea_graph.laws import ICB, BridgeMax, ConstrainedMax, Crossing, FirstPassage, RBMMax


def test_a_level_a_hair_above_an_end_on_a_bound():
    heights = [ConstrainedMax(1, 0, 0, 0, 1, above).sample(100, rng=1)[0] for above in (1e-65, 1e-200)]
    np.testing.assert_allclose(*heights, rtol=1e-12)


def test_shapes_seeds_and_value_semantics():
    law = ICB(1, 0, 0.5, -1, 1, [0.7, 0.0, 0.2, 0.7, 1.0])
    values = law.sample(4, rng=1)
    assert values.shape == (4, 5) and law.sample(rng=1).shape == (5,)
    assert (values == law.sample(4, rng=1)).all()
    assert (values[:, 0] == values[:, 3]).all() and (values[:, 1] == 0).all() and (values[:, 4] == 0.5).all()
    assert [part.shape for part in RBMMax(1, 1).sample(3)] == [(3,), (3,)]
    assert {BridgeMax(0, 1, 2), BridgeMax(0.0, 1.0, 2.0)} == {BridgeMax(0, 1, 2)}
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        law.T = 2


def test_logpdf_follows_the_order_of_times_and_is_minus_infinity_outside():
    assert ICB(1, 0, 0, -1, 1, [0.2, 0.7]).logpdf([0.1, 0.5]) == ICB(1, 0, 0, -1, 1, [0.7, 0.2]).logpdf([0.5, 0.1])
    assert ICB(1, 0, 0, -1, 1, [0.5]).logpdf([0.0, 2.0]).tolist() == [ICB(1, 0, 0, -1, 1, 0.5).logpdf(0.0), -inf]
    assert BridgeMax(0, 1, 1).logpdf([0.9, 1.5, inf], [0.5, 1.5, 0.5]).tolist() == [-inf] * 3


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: BridgeMax(nan, 0, 1), "x is or contains NaN"),
        (lambda: BridgeMax(0, 0, 0), "T must be positive"),
        (lambda: RBMMax(-1, 1), "r must be 0 or more"),
        (lambda: RBMMax(1, 1).sample(-1), "n must be a whole number"),
        (lambda: RBMMax(1, 1).sample(1, rng="seed"), "rng must be"),
        (lambda: RBMMax(1, 1).logpdf([1, 2], [1, 2, 3]), "do not match"),
        (lambda: ICB(1, 2, 0, 0, 1, [0.5]), "x = 2.0 is outside"),
        (lambda: ICB(1, 0, 0, 0, 1, [1.5]), r"times = 1.5 is outside \[0, T\]"),
        (lambda: ICB(1, 0, 0, 0, 1, [0.5, 0.5]).logpdf([0.1, 0.1]), "no density"),
        (lambda: ConstrainedMax(1, 0, 1, 0, 1), "no maximum is left"),
        (lambda: Crossing(1, 0, 1, -2, 2, 0.5), "for certain"),
        (lambda: FirstPassage(1, 0, 1, -2, 2, 3), "strictly between"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words) as caught:
        make()
    assert isinstance(caught.value, rg.RangeEAError)


powers = st.floats(-12, 8).map(lambda exponent: 10.0**exponent)
gaps = st.one_of(st.just(0.0), powers, st.floats(0.01, 3))
shares = st.one_of(st.floats(0.01, 0.99), st.sampled_from([5e-324, 1e-200, 1e-17, 1 - 2.0**-53]))


@st.composite
def segments(draw):
    """Ends on, near and far from bounds, at extreme scales and offsets."""
    span = draw(st.one_of(powers, st.floats(0.1, 3)))
    unit = draw(st.sampled_from([1.0, math.sqrt(span)]))
    x = draw(st.sampled_from([0.0, 1.0, -1e6]))
    z = x + draw(st.sampled_from([-unit, unit])) * draw(gaps)
    margins = st.one_of(gaps, st.just(inf))
    return span, x, z, min(x, z) - unit * draw(margins), max(x, z) + unit * draw(margins)


@given(segments(), shares)
def test_values_at_extreme_scales(segment, share):
    span, _, _, lower, upper = segment
    values = ICB(*segment, [span * share, np.nextafter(span * share, inf), span / 2]).sample(50, rng=1)
    assert np.isfinite(values).all() and (lower <= values).all() and (values <= upper).all()


@given(segments(), st.one_of(st.just(-1.0), st.floats(0, 0.999)))
def test_maxima_and_passages_at_extreme_scales(segment, share):
    span, x, z, _, upper = segment
    top = max(x, z)
    level = top + share * min(upper - top, 3 * math.sqrt(span))
    assume(max(top, level) < upper)
    height, location = ConstrainedMax(*segment, level).sample(50, rng=1)
    assert (max(top, level) <= height).all() and (height < upper).all()
    assert (location >= 0).all() and (location <= span * (1 + 1e-15)).all()
    if level > x:
        times = FirstPassage(*segment, level).sample(50, rng=1)
        assert (times >= 0).all() and (times <= span * (1 + 1e-14)).all()
