"""Boundaries and kinks against closed forms, and the cases that users of other libraries have reported."""

import math

import numpy as np
import pytest
from numpy import inf
from scipy import optimize, special, stats
from scipy.integrate import quad

import rangeea_graph as rg
from rangeea_graph.models import CEV, CIR, Jacobi, WrightFisher
from tests.support.closed_forms import cir_law, friction_density, reflected_cdf
from tests.support.significance import accept, p_cdf, p_chance, p_mean, p_uniform, reject

N = 200_000
SHARES = np.linspace(0.05, 0.999, 25)


def ends(model, x0, T, n=N):
    return rg.Diffusion(model, x0, T).map(lambda paths: paths.at(T), n, rng=1)


def p_law(values, law):
    """Quantiles that underflow are left out."""
    edges = np.unique([edge for edge in law.ppf(SHARES) if edge > 1e-290])
    return p_cdf(values, edges, law.cdf(edges))


@pytest.mark.parametrize("dimension", [0.01, 0.08, 0.5, 1, 1.3, 1.999, 2, 2.5, 3, 4])
@pytest.mark.parametrize("x0", [0, 0.3])
def test_cir_is_a_noncentral_chi_square(dimension, x0):
    theta = dimension * 0.7**2 / 4 / 1.5
    typed = rg.SDE("kappa*(theta - x)", "sigma*sqrt(x)", params={"kappa": 1.5, "theta": theta, "sigma": 0.7})
    law = cir_law(1.5, theta, 0.7, x0, 2)
    accept(p_law(ends(CIR(1.5, theta, 0.7), x0, 2), law), p_law(ends(typed, x0, 2), law))


def test_a_slightly_wrong_dimension_is_caught():
    reject(p_law(ends(CIR(1.5, 0.0425, 0.7), 0.3, 2), cir_law(1.5, 0.04, 0.7, 0.3, 2)))


@pytest.mark.parametrize(
    "drift, noise, shown",
    [
        ("1.5*(2.04 - x)", "0.7*sqrt(x - 2)", lambda x: x - 2),
        ("-1.5*(0.04 + x)", "0.7*sqrt(-x)", np.negative),
        ("1.5*(0.04 - max(x, 0))", "0.7*sqrt(max(x, 0))", np.positive),
        ("(1.5*(0.04 - sinh(x)) - 0.245*sinh(x)^2/cosh(x)^2)/cosh(x)", "0.7*sqrt(sinh(x))/cosh(x)", np.sinh),
    ],
)
def test_cir_in_disguise(drift, noise, shown):
    """Moved, mirrored, written as for an Euler scheme, and under a map that leaves no closed form."""
    model = rg.SDE(drift, noise)
    x0 = optimize.brentq(lambda x: shown(x) - 0.3, -3, 3)
    values, law = shown(ends(model, x0, 2, 50_000)), cir_law(1.5, 0.04, 0.7, 0.3, 2)
    edges = law.ppf(SHARES[1:])
    accept(p_cdf(values, edges, law.cdf(edges)))


@pytest.mark.parametrize("dimension", [-2, 0, 0.08, 1, 1.9])
def test_the_time_to_0(dimension):
    """A squared Bessel process gets there at the time x0 over twice a gamma variate."""
    law, edges = rg.Diffusion(rg.SDE("d", "2*sqrt(x)", params={"d": dimension}), 0.6, 50), np.geomspace(0.05, 50, 20)
    chances = stats.invgamma.cdf(edges, 1 - dimension / 2, scale=0.3)
    paths = law.sample(10_000, rng=2)
    paths.at([0.3, 7])
    touched = np.where(paths.first_passage(0) < inf, paths.first_passage(0), inf)
    assert (paths[touched < inf].argmin() == touched[touched < inf]).all() and (paths[touched < inf].min() == 0).all()
    accept(p_cdf(law.map(lambda p: p.first_passage(0), N, rng=3), edges, chances), p_cdf(touched, edges, chances))


def chance_below(dimension, x0, T, level):
    """The Fourier-Bessel series for the maximum of a Bessel process."""
    order, grid = dimension / 2 - 1, np.arange(1e-3, 200, 0.01)
    starts = grid[:-1][np.diff(np.sign(special.jv(order, grid))) != 0]
    zeros = np.array([optimize.brentq(lambda j: special.jv(order, j), start, start + 0.01) for start in starts])
    modes = (x0 / level) ** -order * special.jv(order, zeros * x0 / level) * 2 / zeros / special.jv(order + 1, zeros)
    return modes @ np.exp(-(zeros**2) * T / 2 / level**2)


def p_maxima(simulated, dimension):
    model, edges = (
        rg.SDE("(d - 1)/(2*x)", params={"d": simulated}, domain=(0, inf), boundary="reflect"),
        np.linspace(0.45, 3, 18),
    )
    peaks = rg.Diffusion(model, 0.4, 1).map(lambda paths: paths.max(), 30_000, rng=4)
    return p_cdf(peaks, edges, [chance_below(dimension, 0.4, 1, edge) for edge in edges])


@pytest.mark.parametrize("dimension", [0.08, 0.6, 1, 1.5, 2, 2.5, 4])
def test_the_maximum_of_a_bessel_process(dimension):
    accept(p_maxima(dimension, dimension))


def test_a_slightly_wrong_maximum_is_caught():
    reject(p_maxima(0.68, 0.6))


@pytest.mark.parametrize("drift, x0", [(-1.5, 0), (-1.5, 1), (0.8, 0.1), (-40, 3), (0, 0.5)])
def test_reflected_brownian_motion(drift, x0):
    model = rg.SDE("2*mu", "2", params={"mu": drift}, domain=(0, inf), boundary="reflect")
    first, second = rg.Diffusion(model, 2 * x0, 1).map(lambda paths: paths.at([0.4, 1]), N, rng=5).T / 2
    accept(p_uniform(reflected_cdf(drift, 0.4, x0, first), reflected_cdf(drift, 0.6, first, second)))


def p_friction(formula, domain=None):
    edges = np.linspace(-1.6, 1.6, 17)
    cdf = [quad(lambda z: friction_density(-1, 1.5, 0.5, z), -12, edge, points=[min(edge, 0)])[0] for edge in edges]
    return p_cdf(ends(rg.SDE(formula, domain=domain), 0.5, 1.5), edges, cdf)


@pytest.mark.parametrize("formula", ["-sign(x)", "1 - 2*step(x)", "-sgn(x^3 + x)", "-x/abs(x)"])
def test_dry_friction(formula):
    accept(p_friction(formula, (-inf, inf)))


def test_a_smoothed_sign_is_caught():
    reject(p_friction("-tanh(8*x)"))


def test_absorbed_brownian_motion():
    law = rg.Diffusion(rg.SDE("-0.5", domain=(0, inf), boundary="absorb"), 1, inf)
    paths, edges = law.sample(50_000, rng=6), np.linspace(1.1, 8, 20)
    peaks, times = paths.max(), paths.first_passage(0)
    assert (paths.min() == 0).all() and (paths.argmin() == times).all() and (paths.argmax() < times).all()
    assert (paths.at_each(times + 3) == 0).all() and (paths.max(times, times + 9) == 0).all()
    assert ((paths.first_passage(2) < inf) == (peaks >= 2)).all()
    escapes = law.map(lambda p: p.first_passage(2), N, rng=7) < inf
    accept(
        p_uniform(stats.invgauss.cdf(times, 2)),
        p_cdf(peaks, edges, 1 - np.expm1(1) / np.expm1(edges)),
        p_chance(escapes, np.expm1(1) / np.expm1(2)),
    )


@pytest.mark.parametrize("gamma", [-1, 0, 0.3, 0.5, 0.8, 0.95])
def test_cev_is_absorbed(gamma):
    """Under a change of clock, it is a squared Bessel process."""
    rest, sigma = 1 - gamma, 0.9 if gamma < 0.9 else 5
    clock, start = -math.expm1(-2 * 0.3 * rest * 2) / (2 * 0.3 * rest), 1 / (sigma * rest)
    values = ends(CEV(0.3, sigma, gamma), 1, 2, 50_000)
    assert (values >= 0).all()
    edges = np.array([0, 0.3, 1, 2, 4]) if gamma < 0.9 else np.append(0, np.geomspace(1e-20, 1, 9))
    squares = ((edges * math.exp(-0.6)) ** rest * start) ** 2 / clock
    accept(p_cdf(values, edges, stats.ncx2.sf(start**2 / clock, 1 / rest, np.maximum(squares, 1e-300))))


@pytest.mark.parametrize(
    "model, a, b", [(Jacobi(1, 0.1, 2), 0.05, 0.45), (WrightFisher(0.2, 1), 0.2, 1), (Jacobi(8, 0.97, 1), 15.52, 0.48)]
)
def test_the_stationary_law_on_an_interval(model, a, b):
    starts = stats.beta.rvs(a, b, size=50_000, random_state=8)
    values, edges = rg.Diffusion(model, starts, 1.5).sample(rng=9).at(1.5), stats.beta.ppf(SHARES, a, b)
    accept(p_cdf(values, edges, SHARES))


def test_the_chance_of_fixation():
    times, levels = rg.Diffusion(WrightFisher(0, 0, 3), 0.2, inf).map(lambda p: p.first_exit(0, 1), N, rng=10)
    assert (times < inf).all()
    accept(p_chance(levels == 1, math.expm1(-0.6) / math.expm1(-3)))


def test_hestons_variance():
    """google/tf-quant-finance, issue 42."""
    law = rg.Diffusion(CIR(0.5, 0.04, 1), 0.04, 0.5)
    values, lowest = law.map(lambda paths: (paths.at(0.5), paths.min()), 50_000, rng=11)
    accept(p_chance(values <= 1e-4, 0.652426), p_chance(lowest == 0, 0.855363))


def test_a_bond_on_it():
    root = math.sqrt(0.5**2 + 2)
    below = (root + 0.5) * math.expm1(2 * root) + 2 * root
    price = (2 * root * math.exp(0.5 + root) / below) ** 0.04 * math.exp(-0.04 * 2 * math.expm1(2 * root) / below)
    estimate, error = rg.expected_discount(
        rg.Diffusion(CIR(0.5, 0.04, 1), 0.04, 2), rg.Potential("x"), n=50_000, rng=12
    )
    accept(2 * stats.norm.sf(abs(estimate - price) / error))


def test_reported_moments():
    """From MATLAB Answers 338030, sdepy's issue 46, an example of JaroSant/EWF, and SciMLTutorials.jl's issue 76."""
    boxed = ends(rg.SDE("0", domain=(0, 1), boundary="reflect"), 0.2, 0.1)
    genes, shifted = ends(WrightFisher(1, 0.75), 0.5, 0.5), ends(rg.SDE("50 - x", "sqrt(3*x + 50)"), 5, 4)
    accept(
        p_mean(ends(rg.SDE("0.02*x", "0.15*x^0.7"), 100, 1), 102.0201),
        p_mean(boxed, 0.299993),
        p_chance(boxed < 0.5, 0.815201),
        p_mean(genes, 0.525311),
        p_mean((genes - 0.525311) ** 2, 0.0678384),
        p_mean(shifted, 49.17580),
        p_mean((shifted - 49.17580) ** 2, 97.5391),
    )


def test_kramers_escape():
    """An exercise from neherlab.org."""
    model = rg.SDE("10*exp(x - exp(x))*(exp(x) - 1)", "sqrt(2)", domain=(-10, inf), boundary="reflect")
    accept(p_mean(rg.Diffusion(model, -4.5, inf).map(lambda p: p.first_passage(1), 20_000, rng=13), 443.225))


@pytest.mark.parametrize("dimension", [0.08, 2.5])
def test_an_endless_passage_near_the_boundary(dimension):
    """The mean time of a squared Bessel process from 0."""
    law = rg.Diffusion(rg.SDE("d", "2*sqrt(x)", params={"d": dimension}), 0, inf)
    accept(p_mean(law.map(lambda p: p.first_passage(0.3), 3000, rng=14), 0.3 / dimension))


def test_an_entrance_boundary_is_never_reached():
    paths = rg.Diffusion(CIR(1, 0.5, 1), np.array([0, 0.4]), inf).sample(rng=15)
    assert paths.first_passage(0).tolist() == [0, inf] and (paths.min(0.1, 3) > 0).all()
    assert (paths.min(0, 3)[0], paths.argmin(0, 3)[0]) == (0, 0)


@pytest.mark.parametrize(
    "model, dimension, unit",
    [(rg.SDE("-x", domain=(0, inf), boundary="absorb"), 3, np.positive), (CEV(-2, 2, 0.5), 4, np.sqrt)],
)
def test_a_bridge_between_ends_beside_an_absorbing_boundary(model, dimension, unit):
    """It is an excursion: the length of an Ornstein-Uhlenbeck bridge from 0 to 0 in that many dimensions."""
    middles = rg.Bridge(model, 1e-9, 1e-9, 1.5).sample(5000, rng=16).at(0.75)
    accept(p_uniform(stats.chi.cdf(unit(middles), dimension, scale=math.sqrt(math.tanh(0.75) / 2))))
