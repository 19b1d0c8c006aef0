"""Where two mechanisms must agree: a run and its replay, a lane's stream and the store's, a squeeze and its formula."""

import ctypes
import itertools
import math

import numpy as np
import pytest
from numpy import inf
from scipy import stats
from scipy.integrate import quad
from scipy.interpolate import BSpline, make_interp_spline

import rangeea_graph as rg
from rangeea_graph.errors import ArgumentError, BoundError, NumericalError
from rangeea_graph.graph import store
from rangeea_graph.models import CIR, DoubleWell, Jacobi
from rangeea_graph.models.cells.layout import CELL
from rangeea_graph.samplers.lanes.driver import Driver
from tests.support.closed_forms import bessel_density
from tests.support.significance import accept, p_cdf, p_chance, p_mean, reject

FAR_KINK = rg.SDE("-10*x - 0.1*sign(x + 4)")


def test_a_long_passage_is_where_it_was_said_to_be():
    paths = rg.Diffusion(FAR_KINK, 0, inf).sample(4, rng=1)
    times = paths.first_passage(1.1)
    np.testing.assert_equal([paths.at_each(times), paths.first_passage(1.1)], [[1.1] * 4, times])


@pytest.mark.parametrize("stop_at", [1, 5])
def test_a_replay_that_is_cut_short_starts_again(stop_at, monkeypatch):
    paths, calls = rg.Diffusion(FAR_KINK, 0, inf).sample(4, rng=1), itertools.count(1)
    times = paths.first_passage(1.0)

    def interrupt():
        if next(calls) == stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(store, "check_cancelled", interrupt)
    with pytest.raises(KeyboardInterrupt):
        paths.skeleton()
    np.testing.assert_equal([paths.at_each(times), paths.first_passage(1.0)], [[1.0] * 4, times])


@pytest.mark.parametrize(
    "law, ask",
    [
        (rg.Diffusion(DoubleWell(1), 0, 2), lambda paths: (paths.at(1), paths.at(2))),
        (rg.Diffusion(DoubleWell(1), 0, 2), lambda paths: (paths.max(), paths.at(2))),
        (rg.Diffusion(DoubleWell(1), 0, inf), lambda paths: (paths.first_exit(-1, 1), paths.at(2))),
        (rg.Bridge(DoubleWell(1), -1, 1, 30), lambda paths: paths.at(1)),
    ],
)
def test_a_replay_that_differs_raises(law, ask, monkeypatch):
    answer = Driver.answer

    def one_ulp_off(self, key, seeds, starts, query, arguments, results, budget):
        moves = answer(self, key, seeds, starts, query, arguments, results, budget)
        results[:, 0] = np.nextafter(results[:, 0], inf)
        return moves

    monkeypatch.setattr(Driver, "answer", one_ulp_off)
    with pytest.raises(NumericalError, match="did not repeat itself"):
        ask(law.sample(20, rng=1))


def test_paths_with_jumps_that_outlast_the_others_are_finished_alone():
    law = rg.Diffusion(
        DoubleWell(1), -1, np.where(np.arange(70) % 30 == 3, 9000.0, 5.0), jumps=rg.Jumps("x^2/1e4", to="0")
    )
    np.testing.assert_equal(*(law.map(lambda paths: paths.max(), rng=1, chunk=chunk) for chunk in (70, 1)))


def test_a_rest_at_a_boundary_uses_no_random_number_twice():
    paths = rg.Diffusion(rg.SDE("-x", "sqrt(x)"), 0, 2, jumps=rg.Jumps(1, to="x + 1")).sample(30_000, rng=1)
    paths.at(1)
    accept(p_mean(paths.at(2), 1 - math.exp(-2)))
    reject(p_mean(paths.at(2), 0.8))


def test_a_long_rest_ends_at_an_exponential_time():
    """The path gets to 0.5 by itself, or else jumps past it, nearly always from 0."""
    law = rg.Diffusion(rg.SDE("-x", "sqrt(x)"), 0.1, inf, jumps=rg.Jumps(0.005, to="1"))
    times = law.sample(40_000, rng=2).first_passage(0.5)
    accept(p_mean(times, 174.28))
    reject(p_mean(times, 187))


@pytest.mark.parametrize(
    "drift, integral", [("2*abs(x) - 1", lambda x: x * abs(x) - x), ("3*max(x, 0)", lambda x: 1.5 * max(x, 0) ** 2)]
)
def test_a_corner_on_the_edge_of_a_bin(drift, integral):
    below, above = (quad(lambda x: math.exp(-2 * integral(x)), *ends)[0] for ends in ((-1, 0), (0, 1)))
    law = rg.Diffusion(rg.SDE(drift, domain=(-1, 1), boundary="absorb"), 0, inf)
    is_upper = law.map(lambda paths: paths.first_exit(-1, 1)[1] > 0, 3_000_000, rng=3)
    accept(p_chance(is_upper, below / (below + above)))
    reject(p_chance(is_upper, below / (below + above) + 0.003))


@pytest.mark.parametrize("corner", [1, 0.5, 2, 0.125])
def test_a_corner_on_the_edge_of_a_ring(corner, checked_squeezes):
    model = rg.SDE(f"-max(x - {corner}, 0)", domain=(0, inf), boundary="reflect")
    mass = corner + math.sqrt(math.pi) / 2
    accept(p_chance(rg.Diffusion(model, 0, 20).sample(10_000, rng=4).at(20) < corner, corner / mass))


SQUEEZED = {
    "plain": lambda: rg.SDE("x - x^3 + sin(3*x)"),
    "time": lambda: rg.SDE("x - x^3 + sin(3*t)*cos(x)", "1 + t/2"),
    "boundary": lambda: CIR(0.5, 0.3, 1),
    "kink": lambda: rg.SDE("-2*sign(x) - x"),
    "boundary with time": lambda: rg.SDE("0.2 - (1 + sin(3*t))*x", "sqrt(x)"),
    "wall with time": lambda: rg.SDE("-3*sin(7*t) - x", domain=(0, inf), boundary="reflect"),
}


def ask_all(model):
    law = rg.Diffusion(model, 0.2, 1)
    first = [law.sample(300, rng=5).at(1), law.sample(300, rng=5).first_exit(0.05, 0.6)]
    paths = law.sample(300, rng=5)
    return [*first, paths.max(), paths.at([0.3, 0.31]), paths.first_passage(0.5)]


@pytest.mark.parametrize("name", SQUEEZED)
def test_checking_squeezes_changes_no_number(name, request):
    plain, count = ask_all(SQUEEZED[name]()), request.getfixturevalue("checked_squeezes")
    before = count.item()
    np.testing.assert_equal(ask_all(SQUEEZED[name]()), plain)
    assert count.item() > before + 300


@pytest.mark.parametrize("name", ["plain", "time"])
def test_a_squeeze_that_is_slightly_off_is_found(name, checked_squeezes):
    law = rg.Diffusion(rg.SDE(SQUEEZED[name]().drift), 0.2, 1)
    law.sample(300, rng=5).at(1)
    (atlas,) = law._recipe.driver._local.atlases
    address, count = (int(atlas._header["cells"][field][0]) for field in ("address", "count"))
    cells = np.frombuffer((ctypes.c_char * (count * CELL.itemsize)).from_address(address + 63 & -64), CELL)
    cells["squeezes"] += np.uint64(2000)  # one end of each line, by 0.03
    with pytest.raises(BoundError, match="squeeze disagrees"):
        law.sample(300, rng=5).at(1)


def test_a_bound_beside_a_boundary_that_is_slightly_off_is_found(checked_squeezes):
    law = rg.Diffusion(CIR(0.5, 0.3, 1), 0.01, 1)
    rings = law.model._local.rough_points["rings"]
    rings["bottom"] = rings["top"]  # so that no variate falls between them
    with pytest.raises(BoundError, match="near a boundary"):
        law.sample(300, rng=5).at(1)


@pytest.mark.parametrize(
    "spline",
    [
        make_interp_spline([0, 0.25, 0.5, 0.75, 1], [0, 1, 0, -1, 0], bc_type="periodic"),
        BSpline(np.arange(-3, 8) / 4, [1, -2, 3, 0, 1, 2, -1], 3),
        make_interp_spline(np.linspace(0, 1, 9), np.sin(np.arange(9)), k=7),
    ],
)
def test_a_b_spline_serves_only_on_its_base_interval(spline):
    model = rg.SDE("a", "0.1", params={"a": spline})
    with pytest.raises(ArgumentError, match=r"given on \[0.0, 1.0\]"):
        rg.Diffusion(model, 0, 1.75)
    accept(p_mean(rg.Diffusion(model, 0, 0.6).sample(20_000, rng=6).at(0.6), spline.integrate(0, 0.6)))


@pytest.mark.parametrize("theta, end", [(1.25, 1e-6), (0.8, 1e-12), (6, 1e-2), (1.25, 1e-60)])
def test_a_bridge_with_both_ends_beside_a_boundary_that_repels(theta, end):
    """A CIR bridge between 0 and 0 is a gamma variate at each time."""
    middles = rg.Bridge(CIR(1, theta, 1), end, end, 1).sample(5000, rng=7).at(0.5)
    scale, clock = math.tanh(0.25) / 2, math.expm1(0.5) / 4
    if end < 1e-3:
        edges = stats.gamma.ppf(shares := np.linspace(0.1, 0.9, 9), 2 * theta, scale=scale)
    else:  # x is a squared Bessel process on another clock
        x = np.linspace(1e-3, 8, 8000)
        density = bessel_density(4 * theta, clock, end**0.5, np.sqrt(x * math.exp(0.5))) / np.sqrt(x)
        density *= bessel_density(4 * theta, clock, np.sqrt(x), math.sqrt(end * math.exp(0.5)))
        edges, shares = x[900:2200:200] + 5e-4, (np.cumsum(density) / density.sum())[900:2200:200]
    accept(p_cdf(middles, edges, shares))


def test_a_bridge_from_beside_one_boundary_to_beside_the_other():
    middles = rg.Bridge(Jacobi(4, 0.5, 1), 1e-8, 1 - 1e-8, 2).sample(4000, rng=8).at(1)
    accept(p_chance(middles < 0.5, 0.5))


def test_jumps_in_a_window_are_those_of_the_whole_path():
    paths = rg.Diffusion(DoubleWell(1), 0, 5, jumps=rg.Jumps(3, stats.norm())).sample(6, rng=9)
    whole = paths.jumps()
    starts, stops = (np.array([times[place] for times in whole[0]]) for place in (1, -2))
    for found, expected in zip(paths.jumps(starts, stops), whole, strict=True):
        np.testing.assert_equal(found, [own[2:-1] for own in expected])
    assert [len(times) for times in paths.jumps(starts, starts)[0]] == [0] * 6
