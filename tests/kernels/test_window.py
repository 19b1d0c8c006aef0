"""Leaving a window, against the sine series of Brownian motion killed at both edges."""

import mpmath
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rangeea_graph.kernels import stream, window
from rangeea_graph.samplers.edge_laws import Exit, Increment
from tests.support.significance import accept, p_cells, p_uniform

MODES = np.arange(1, 400)


def outflow(t, start, width):
    """The density of leaving (0, width) through 0 at time t."""
    waves = MODES * np.pi / width
    return (waves * np.sin(waves * start) * np.exp(-(waves**2) * t / 2)).sum() / width if t > 1e-4 else 0.0


@numba.njit
def _exits(streams, n, span, x, z, lower, upper):
    out = np.empty((2, n))
    for row in range(n):
        out[0, row], out[1, row] = window.draw_exit(streams[0], stream.uniform(streams[0]), span, x, z, lower, upper)
    return out


@numba.njit
def _touching(span, x, z):
    return window.chance_of_touching(span, x, z, 1.0)


def cells(sides, times, edges):
    return np.concatenate([np.histogram(times[side], edges)[0] for side in sides])


@pytest.mark.parametrize(
    "span, x, z", [(0.3, 0.5, 0.5), (0.2, 0.15, 0.8), (0.5, 0.7, 0.2), (0.4, 0.2, 1.3), (0.4, 0.8, -0.1), (4, 0.3, 0.6)]
)
def test_where_and_when_a_bridge_leaves(span, x, z):
    state = np.random.SFC64(1).state["state"]["state"].copy().view(stream.STREAM)
    through, times = _exits(state, 1_000_000, span, x, z, 0.0, 1.0)
    edges = span * np.linspace(0, 1, 13) ** 2

    def density(t, edge):
        onward = stats.norm.pdf(z, edge, (span - t) ** 0.5) / stats.norm.pdf(z, x, span**0.5)
        return outflow(t, abs(x - edge), 1) * onward

    chances = [integrate.quad(density, *edges[k : k + 2], args=(edge,))[0] for edge in (0, 1) for k in range(12)]
    counts = cells([through == window.THROUGH_LOWER, through == window.THROUGH_UPPER], times, edges)
    accept(p_cells([*counts, (through == window.INSIDE).sum()], [*chances, max(1 - sum(chances), 0)]))


@given(st.floats(0.02, 30), st.floats(1e-3, 0.999), st.floats(1e-3, 0.999))
def test_the_chance_of_touching_given_the_maximum(span, x, z):
    def killed(width):
        waves = (k * mpmath.pi / width for k in range(1, 90))
        return 2 / width * sum(mpmath.sin(w * x) * mpmath.sin(w * z) * mpmath.exp(-w * w * span / 2) for w in waves)

    with mpmath.workdps(90):
        direct, step = 2 - mpmath.mpf(x) - z, mpmath.mpf(10) ** -30
        free = 2 * direct / span * mpmath.npdf(direct, 0, mpmath.sqrt(span))
        exact = float(1 - (killed(1 + step) - killed(1 - step)) / (2 * step) / free)
    assert _touching(span, x, z) == pytest.approx(exact, rel=1e-9, abs=1e-40)
    exponent = 2 * min(x, z) * (2 - max(x, z)) / span
    assert exponent < 2 or exact <= 5 * np.exp(-exponent) / (2 - x - z) + 1e-40  # the lanes' squeeze


@pytest.mark.parametrize("drift", [0, 1.5])
def test_the_exit_on_an_edge_of_the_graph(drift):
    def density(t, edge):
        return outflow(t, abs(0.3 - edge), 1) * np.exp(drift * (edge - 0.3) - drift**2 * t / 2)

    law, edges = Exit(0.3, drift, 0.0, 1.0), np.append(np.linspace(0, 0.8, 12), 9)
    times, reached = law.sample(200_000, rng=1)
    chances = [integrate.quad(density, *edges[k : k + 2], args=(edge,))[0] for edge in (0, 1) for k in range(12)]
    accept(p_cells(cells([reached == 0, reached == 1], times, edges), chances))
    np.testing.assert_allclose(np.exp(law.logpdf([0.1, 0.4], [0, 1])), [density(0.1, 0), density(0.4, 1)], rtol=1e-10)


def test_the_increment_on_an_edge_of_the_graph():
    law, reference = Increment(1.0, -2.0, 0.25), stats.norm(0.5, 0.5)
    accept(p_uniform(reference.cdf(law.sample(100_000, rng=1))))
    assert law.logpdf(0.1) == pytest.approx(reference.logpdf(0.1))
