"""One seeded campaign over equations in which features meet. Every squeeze is checked against its formula."""

import numpy as np
import pytest
from numpy import inf
from scipy.integrate import quad

import rangeea_graph as rg
from tests.campaign.cases import CASES, EDGES, HIGH, START
from tests.support.significance import accept, p_cells, p_chance, p_estimate, p_mean, reject

pytestmark = pytest.mark.usefixtures("checked_squeezes")
EARLY = 0.375  # a share of the time
QUICK = list(CASES)[:30:4]


def cases(keep=lambda case: True):
    return [
        pytest.param(case, id=name, marks=[] if name in QUICK else [pytest.mark.long])
        for name, case in CASES.items()
        if keep(case)
    ]


def cells_of(case, values):
    return np.searchsorted([case.value(edge + 0.5) for edge in EDGES], values)


def pooled(chances):
    """From nodes to cells, along the last axis."""
    return np.add.reduceat(chances, np.array([-1, *EDGES]) + 1, axis=-1)


def p_in_parts(case, law):
    """Early values one by one, then a passage that may lie beyond it, and then the end."""
    paths, level = law.sample(40_000, rng=2), HIGH
    for share in (0.125, 0.25):
        paths.at(share * case.duration)
    is_high = cells_of(case, paths.at(EARLY * case.duration)) > 2
    has_passed = paths.first_passage(case.value(level)) < inf
    counts = np.zeros((2, 2, len(EDGES) + 1))
    np.add.at(counts, (is_high.astype(int), has_passed.astype(int), cells_of(case, paths.at(case.duration))), 1)
    halves = np.array([np.arange(case.size) <= EDGES[2], np.arange(case.size) > EDGES[2]])
    free, below = (
        pooled(case.moves(0, EARLY, top)[START] * halves @ case.moves(EARLY, 1, top)) for top in (None, level)
    )
    return p_cells(counts, np.maximum(np.stack([below, free - below], axis=1), 0))


@pytest.mark.parametrize("case", cases())
def test_asking_in_parts_gives_the_law_of_asking_at_once(case):
    law = case.law()
    at_once = np.bincount(cells_of(case, law.sample(40_000, rng=1).at(case.duration)), minlength=len(EDGES) + 1)
    accept(p_cells(at_once, pooled(case.moves(0, 1)[START])), p_in_parts(case, law))


def test_a_slightly_wrong_clock_is_rejected():
    case = next(iter(CASES.values()))
    model = case.model()
    faster = rg.SDE(model.drift, "1.04", domain=model.domain, boundary=model.boundary)
    reject(p_in_parts(case, rg.Diffusion(faster, case.value(START), 1)))


@pytest.mark.parametrize("case", cases(lambda case: case.is_free_of_time))
def test_exits_against_scale_and_speed(case):
    levels, (chance, mean) = [case.value(node) for node in (case.shape.low, HIGH)], case.exit_law()
    is_quick = case.shape.noise == "1" and not case.has_jumps
    paths = case.law(inf).sample(1_000_000 if is_quick else 30_000, rng=3)
    times, reached = paths.first_exit(*levels)
    accept(p_chance(reached == levels[1], min(chance, 1.0)), p_mean(times, mean, slack=1e-3 * mean))
    np.testing.assert_allclose(paths[:500].at_each(times[:500]), reached[:500], rtol=1e-9)


@pytest.mark.parametrize("case", cases(lambda case: not case.has_jumps))
def test_densities_integrate_to_what_the_simulator_gives(case):
    """Between two values, by Gauss's rule between the places where a corner may be; and on an absorbing end."""
    model, start, rng = case.model(), case.value(START), np.random.default_rng(4)
    ends = case.law().sample(100_000, rng=5).at(case.duration)
    cuts, (nodes, weights) = (
        np.array([case.value(node) for node in (60, 90, 105, 120)]),
        np.polynomial.legendre.leggauss(3),
    )
    places, weights = cuts[:-1, None] + np.diff(cuts)[:, None] * (1 + nodes) / 2, np.diff(cuts)[:, None] * weights / 2
    checks = [(places.ravel(), weights.ravel(), (cuts[0] < ends) & (ends < cuts[-1]))]
    if not case.shape.chains[-1].rates[0].any():
        checks.append(([case.value(0)], np.ones(1), ends == case.value(0)))
    p_values = []
    for places, weights, happened in checks:
        estimates, errors = np.transpose(
            [rg.transition_density(model, start, place, T=case.duration, n=4000, rng=rng) for place in places]
        )
        error = np.hypot(np.linalg.norm(weights * errors), happened.std() / len(ends) ** 0.5)
        p_values.append(p_estimate(weights @ estimates, error, happened.mean()))
    accept(p_values)


@pytest.mark.parametrize("kink", ["0", "-0.1*sign(x + 4)", "-abs(x + 4)/1e9"])
@pytest.mark.parametrize("size", [4, pytest.param(300, marks=pytest.mark.long)])
def test_very_long_paths(kink, size):
    """Each takes some 100,000 moves, so that lanes are set aside while one is finished alone."""
    push = 0.1 * ("sign" in kink)

    def speed(x):
        return np.exp(-10 * x * x - 2 * push * x)

    mean = 2 * quad(lambda x: quad(speed, -3, x)[0] / speed(x), 0, 1.05)[0]
    paths = rg.Diffusion(rg.SDE(f"-10*x + {kink}"), 0, inf).sample(size, rng=6)
    times = paths.first_passage(1.05)
    np.testing.assert_equal([paths[:4].at_each(times[:4]), paths[:4].first_passage(1.05)], [[1.05] * 4, times[:4]])
    accept(p_estimate(np.mean(np.exp(-times / mean)), (12 * size) ** -0.5, 0.5))  # they are all but exponential
