"""The lanes' own logarithm, sine and variates."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from rangeea_graph.kernels import variates
from rangeea_graph.kernels.vectors import WIDTH, load, save
from rangeea_graph.models import Brownian
from rangeea_graph.samplers.lanes.layout import COIN_DIGIT, HEIGHT_DIGIT, LANES, WORKSPACE
from rangeea_graph.samplers.lanes.passes import draw_variates
from tests.support.significance import accept, p_cells, p_uniform, reject


def applied(function, given):
    @numba.njit
    def fill(given, out):
        for first in range(0, given.size, WIDTH):
            save(out, first, function(load(given, first)))
        return out

    return fill(np.resize(given, -(-len(given) // WIDTH) * WIDTH), np.empty(len(given) + WIDTH))[: len(given)]


def worst_error(function, reference, points):
    """In units of 2⁻⁵² of the true value."""
    with mpmath.workdps(40):
        exact = [reference(mpmath.mpf(point)) for point in points]
        return max(abs(got / true - 1) for got, true in zip(applied(function, points), exact, strict=True)) * 2**52


def around(*points):
    return np.ravel(np.outer(points, 1 + 2.0**-52 * np.arange(-8, 9)))


def test_the_logarithm_is_good_to_rounding():
    rng, small = np.random.default_rng(0), 2.0 ** -np.arange(1, 54)
    points = [rng.random(20_000), 2 ** rng.uniform(-53, 0, 5000), small, 1 - small, around(0.5, 0.5**0.5, 0.5**1.5)]
    assert worst_error(variates.minus_log, lambda x: -mpmath.log(x), np.concatenate(points)) < 2


def test_the_sine_is_good_to_rounding():
    small = 2.0 ** -np.arange(2, 54)
    points = np.concatenate([np.random.default_rng(0).uniform(-0.5, 0.5, 20_000), small, 0.5 - small, small - 0.5])
    assert worst_error(variates.half_turn_sine, mpmath.sinpi, points) < 2


def test_the_rough_logarithm_keeps_to_its_side():
    points = np.concatenate([2 ** np.random.default_rng(0).uniform(-900, 900, 100_000), around(1, 2, 0.5)])
    shortfall = np.log(points) - applied(variates.rough_log, points)
    assert shortfall.min() > -1e-12 and shortfall.max() < 0.06


def test_uniforms_never_reach_an_end():
    words = np.array([0, 2**64 - 1], np.uint64)
    assert applied(variates.uniforms, words).tolist() == [2.0**-53, 1 - 2.0**-53]


@numba.njit
def _rounds(workspaces, out):
    lanes = workspaces[0]
    for first in range(0, out.shape[1], LANES):
        draw_variates(lanes)
        for lane in range(LANES):
            normal = np.sqrt(2 * lanes.radius[lane]) * lanes.sine[lane]
            out[0, first + lane], out[1, first + lane], out[2, first + lane] = normal, lanes.gap[lane], lanes.lift[lane]
            out[3, first + lane], out[4, first + lane] = lanes.coin[lane], lanes.height[lane]
    return out


@pytest.fixture
def workspace():
    atlas, lanes = Brownian()._local.take_atlas(), np.zeros(1, WORKSPACE)
    states = np.array([np.random.SFC64(seed).state["state"]["state"] for seed in range(LANES)])
    lanes["a"], lanes["b"], lanes["c"], lanes["counter"] = states.T
    lanes["busy"], lanes["side"], lanes["used"], lanes["atlas"] = -1, 1, 1, atlas.address
    yield lanes  # the atlas lives until here


def test_each_lane_has_numpys_sfc64(workspace):
    gaps = _rounds(workspace, np.empty((5, 10 * LANES)))[1, 3::LANES]
    words = np.random.SFC64(3).random_raw(40)[::4]
    np.testing.assert_allclose(gaps, -np.log(((words >> np.uint64(12)) + 0.5) / 2**52), rtol=1e-15)


def test_the_variates_of_a_move_are_independent(workspace):
    normal, gap, lift, coin, height = _rounds(workspace, np.empty((5, 8192 * LANES)))
    rest = np.random.default_rng(0).random((2, len(coin)))
    columns = np.array([stats.norm.cdf(normal), np.exp(-gap), np.exp(-lift), coin, height])
    columns[3:] += rest * [[COIN_DIGIT], [HEIGHT_DIGIT]]
    accept(p_uniform(*columns), p_uniform(columns[0, :-LANES], columns[0, LANES:]), p_uniform(columns[4]))


def test_the_far_tails(workspace):
    """Of 2 · 10⁸ draws, those beyond a chance of 10⁻⁴, in cells down to 4 · 10⁻⁷."""
    laws, batch, kept = (stats.norm, stats.expon), np.empty((5, 1 << 16)), ([], [])
    cuts = [(law.ppf(1e-4), law.isf(1e-4)) for law in laws]
    for _ in range(3000):
        for values, (low, high), tails in zip(_rounds(workspace, batch), cuts, kept, strict=False):
            tails.append(values[(values < low) | (values > high)])
    chances = np.geomspace(4e-7, 1e-4, 12)
    chances = np.concatenate([chances, 1 - chances[::-1]])

    def p_tails(law, tails):
        counts = np.bincount(np.searchsorted(law.ppf(chances), tails), minlength=25)
        counts[12] = 3000 * batch.shape[1] - len(tails)
        return p_cells(counts, np.diff(chances, prepend=0, append=1))

    normals, gaps = map(np.concatenate, kept)
    accept(p_tails(stats.norm, normals), p_tails(stats.expon, gaps))
    reject(p_tails(stats.norm, normals.clip(-4.8, 4.8)))
