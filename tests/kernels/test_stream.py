import numba
import numpy as np
import pytest
from scipy import stats

from rangeea_graph.kernels import stream
from tests.support.significance import accept, p_cdf, p_uniform


@numba.njit
def _fill(draw, streams, out, *arguments):
    for row in range(out.size):
        out[row] = draw(streams[0], *arguments)
    return out


def draws(draw, n, *arguments, dtype=float):
    state = np.random.SFC64(1).state["state"]["state"].copy()
    return _fill(draw, state.view(stream.STREAM), np.empty(n, dtype), *arguments)


def test_bits_are_numpys_sfc64():
    assert (draws(stream.next_bits, 1000, dtype=np.uint64) == np.random.SFC64(1).random_raw(1000)).all()


@pytest.mark.parametrize(
    "widths, heights",
    [(stream.NORMAL_WIDTHS, stream.NORMAL_HEIGHTS), (stream.EXPONENTIAL_WIDTHS, stream.EXPONENTIAL_HEIGHTS)],
)
def test_ziggurat_layers_have_equal_areas(widths, heights):
    np.testing.assert_allclose(widths[1:-1] * np.diff(heights)[1:], widths[0] * heights[1], rtol=1e-11)


@pytest.mark.parametrize(
    "draw, law", [(stream.normal, stats.norm), (stream.exponential, stats.expon), (stream.uniform, stats.uniform)]
)
def test_variates_with_their_tails(draw, law):
    values = draws(draw, 10_000_000)
    tails = np.geomspace(1e-5, 1e-3, 12)
    chances = np.concatenate([tails, np.linspace(0.002, 0.998, 500), 1 - tails[::-1]])
    pairs = law.cdf(values[:400_000]).reshape(-1, 2).T
    accept(p_cdf(values, law.ppf(chances), chances), p_uniform(*pairs))


@pytest.mark.parametrize("limit", [1e-12, 0.999, 1.001, 5.0])
def test_truncated_exponential(limit):
    accept(p_uniform(np.expm1(-draws(stream.truncated_exponential, 200_000, limit)) / np.expm1(-limit)))


@pytest.mark.parametrize("mean", [0.3, 23.9, 24.0, 300.0, 1e4, 1e10])
def test_poisson(mean):
    law = stats.poisson(mean)
    edges = np.unique(np.maximum(np.floor(mean + np.sqrt(mean) * np.linspace(-3.5, 4, 40)), 0))
    accept(p_cdf(draws(stream.poisson, 1_000_000, mean), edges, law.cdf(edges)))
