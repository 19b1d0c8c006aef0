"""The series, envelopes and root finders, against mpmath, around every threshold."""

import math

import mpmath
import numba
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from rangeea_graph.kernels import height, location, survival, value


@numba.njit
def call(function, *arguments):
    return function(*arguments)


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def around(threshold):
    return st.one_of(st.just(threshold), st.floats(0.98, 1.02).map(lambda factor: factor * threshold))


distances = st.one_of(st.sampled_from([0.0, 0.5]), log_uniform(1e-14, 0.5), st.floats(0.01, 0.5), st.floats(0.49, 0.5))
points = st.builds(lambda near, flip: (1 - near, near) if flip else (near, 1 - near), distances, st.booleans())
times = st.one_of(log_uniform(1e-9, 50), around(survival.LONG), st.floats(0.02, 1.0), around(0.04))


def exact_log_coupling(x, y, t):
    """From the image sum, with ends moved off the bounds by far less than rounding."""
    with mpmath.workdps(250):
        nudge, t = mpmath.mpf(10) ** -40, mpmath.mpf(t)
        x, y = (low + nudge if low <= high else 1 - mpmath.mpf(high) - nudge for low, high in (x, y))
        reach = 3 + int(20 * math.sqrt(t))
        stay = sum(
            mpmath.exp(-2 * k * (k + y - x) / t) - mpmath.exp(-2 * (k + x) * (k + y) / t) for k in range(-reach, reach)
        )
        return float(mpmath.log(stay / mpmath.expm1(-2 * x * y / t) / mpmath.expm1(-2 * (1 - x) * (1 - y) / t)))


@given(points, points, times, st.sampled_from([1.0, 2.0**-60, 2.0**40]))
def test_coupling_is_exact_to_rounding(x, y, t, scale):
    computed = call(survival.log_coupling, *(scale * distance for distance in (*x, *y)), t * scale**2)
    assert computed == pytest.approx(exact_log_coupling(x, y, t), abs=1e-14, rel=1e-14)


@given(points, points, times)
def test_coupling_lies_between_its_squeezes(x, y, t):
    assert call(survival.least_coupling, t) - 1e-14 <= call(survival.coupling, *x, *y, t) <= 1 + 1e-14


@given(points, points, times.filter(lambda t: t >= survival.LONG))
def test_modes_stay_under_their_envelope(x, y, t):
    assert 0 < call(survival.modes, x[0], y[0], t) <= value.MOST_MODES


@given(points, points, st.one_of(st.floats(1.0, 1.1), log_uniform(1, 1e6)), st.one_of(times, log_uniform(1e-28, 1)))
def test_long_location_stays_under_its_envelope(x, z, span, before):
    assume(x[0] > 0 and z[0] > 0 and before < span)
    assert 0 <= call(location.long_location_ratio, before, span - before, x[0], z[0], x[1], z[1]) <= 1


def test_long_location_envelope_on_a_fine_grid():
    @numba.njit
    def worst(span):
        largest = 0.0
        for i in range(1, 101):
            for j in range(1, 101):
                for k in range(1, 300):
                    x, z = (i / 100) ** 2, (j / 100) ** 2
                    before = span * math.sin(math.pi / 600 * k) ** 2
                    largest = max(largest, location.long_location_ratio(before, span - before, x, z, 1 - x, 1 - z))
        return largest

    assert all(0.99 < worst(span) <= 1 for span in (1.0, 1.3, 3.0))


def meander_tail(end, rise):
    with mpmath.workdps(120):
        r = mpmath.mpf(end) + mpmath.mpf(10) ** -50
        m = r + rise
        return -sum((1 + 2 * k * m / r) * mpmath.exp(-2 * k * m * (k * m + r)) for k in range(-30, 31) if k)


@given(
    st.one_of(st.just(0.0), log_uniform(1e-12, 1e12), st.floats(0, 4), around(1e9)),
    st.one_of(log_uniform(height.SMALLEST_TAIL_EXPONENT, 45), st.floats(height.SMALLEST_TAIL_EXPONENT, 0.05)),
)
def test_meander_quantile_is_solved_to_rounding(end, exponent):
    tail = meander_tail(end, call(height.meander_rise, end, exponent))
    assert float(-mpmath.log(tail)) == pytest.approx(exponent, abs=2e-14, rel=1e-14)


@given(
    log_uniform(1e-6, 1e6),
    st.one_of(st.just(0.0), log_uniform(1e-9, 1e3)),
    st.one_of(st.just(0.0), log_uniform(1e-9, 1e3)),
    log_uniform(1e-16, 1e5),
)
def test_general_quantile_brackets_its_target(span, bottom, gap, exponent):
    rise = call(height.solve_rise, span, bottom, gap, 0.0, math.inf, -exponent)
    assume(rise > 1e-250)
    below, above = (call(height.log_chance_below, span, bottom, gap, rise * (1 + side * 1e-14)) for side in (-1, 1))
    assert below - 1e-13 * (1 + exponent) <= -exponent <= above + 1e-13 * (1 + exponent)
