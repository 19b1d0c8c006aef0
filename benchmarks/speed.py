"""The cost of a draw and of a query, in compiled Euler steps. Run: python benchmarks/speed.py [avx2]

With `avx2`, numba compiles everything, the Euler loop too, as for a CPU without AVX-512.
"""

import os
import sys

if "avx2" in sys.argv[1:]:
    os.environ |= {"NUMBA_CPU_NAME": "skylake", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}

import numpy as np
from harness import cost, describe_machine, report, seconds

import rangeea_graph as rg
from rangeea_graph.models import CIR, DoubleWell, OrnsteinUhlenbeck, WrightFisher

WELL = rg.Diffusion(DoubleWell(1), -1, 1)


def stationary_ou(theta2, n, model=None, **options):
    x0 = np.random.default_rng(0).normal(2, (2 * theta2) ** -0.5, n)
    return rg.Diffusion(model or OrnsteinUhlenbeck(2 * theta2, theta2), x0, 1, **options)


def draw_cost(law, n, query=lambda paths: paths.at(1.0), repeats=9):
    return cost(lambda: law.map(query, n, rng=1), n, repeats)


def scalar_cost(knots):
    path, rng = WELL.sample(rng=1), np.random.default_rng(0)
    path.at(np.linspace(0, 1, knots))

    def ask():
        for t in rng.random(5_000).tolist():
            path.at(t)

    return cost(ask, 5_000)


def speedup_of_two_workers(n=3_000_000):
    def run(workers):
        return seconds(lambda: WELL.map(lambda paths: paths.max(), n, rng=1, workers=workers))

    return float(np.median([run(1) / run(2) for _ in range(5)]))


def rising_cost(n=20_000):
    def ask():
        path = WELL.sample(rng=1)
        for t in np.linspace(0, 1, n).tolist():
            path.at(t)

    return cost(ask, n)


def move_cost(drift, T=5):
    law = rg.Diffusion(rg.SDE(drift), 0, T)
    pilot = law.sample(2000, rng=1)
    pilot.at(T)
    moves = np.mean(pilot.stats.proposals + pilot.stats.poisson_points)  # a rejecting point is counted twice
    return draw_cost(law, 20_000, lambda paths: paths.at(T)) / moves


def local_steps():
    report("OU end, typed, stationary start", draw_cost(stationary_ou(1, 500_000, rg.SDE("2 - x")), 500_000), 18)
    report("double well: end", draw_cost(WELL, 200_000), 45)
    report("double well: maximum", draw_cost(WELL, 200_000, lambda paths: paths.max()), 80)
    report("double well: first passage of 0", draw_cost(WELL, 200_000, lambda paths: paths.first_passage(0)), 55)
    readme = rg.Diffusion(DoubleWell(1), -1, 4)
    report("the README's job", draw_cost(readme, 100_000, lambda paths: (paths.at([0.5, 4]), paths.max()), 5), 600)
    decision = rg.Diffusion(rg.SDE("1 - 2*x"), 0, np.inf)
    report("1 - 2x: exit from (-1, 1)", draw_cost(decision, 200_000, lambda paths: paths.first_exit(-1, 1)), 70)
    decay, times = rg.Diffusion(rg.SDE("-x", "0.2"), 1, 1), np.linspace(0.01, 1, 100)
    report("-x, noise 0.2: 100 times", draw_cost(decay, 50_000, lambda paths: paths.at(times)), 400)
    quiet = rg.Diffusion(rg.SDE("-x", "0.01"), 1, 5)
    report("-x, noise 0.01, T = 5", draw_cost(quiet, 10_000, lambda paths: paths.at(5)), 2_000)
    bridge = rg.Bridge(DoubleWell(1), -1, 1, 100)
    report("double-well bridge, T = 100", draw_cost(bridge, 1_000, lambda paths: paths.at(50), 5), 30_000)
    report("CIR(1, 0.5, 0.4): end", draw_cost(rg.Diffusion(CIR(1, 0.5, 0.4), 0.5, 1), 200_000))
    polynomial = move_cost("x - x^3")
    for drift in ("-4*tanh(2*x)", "1 - exp(x)", "-x + sin(x^2)"):
        report(f"a move of {drift} over a polynomial's", move_cost(drift) / polynomial, 2)
    spiked, smooth = (rg.Diffusion(rg.SDE(drift), 0, 1) for drift in ("-x + 5*exp(-1e6*(x - 4)^2)", "-x"))
    report("-x with a spike at 4 over -x", draw_cost(spiked, 200_000) / draw_cost(smooth, 200_000))


def boundaries():
    heston = rg.Diffusion(CIR(0.5, 0.04, 1), 0.04, 1)
    report("CIR(0.5, 0.04, 1) from 0.04: end", draw_cost(heston, 100_000), 150)
    report("the same: maximum", draw_cost(heston, 10_000, lambda paths: paths.max(), 5), 10_000)
    report("the same: minimum", draw_cost(heston, 10_000, lambda paths: paths.min(), 5))
    report("the same: first passage of 0", draw_cost(heston, 100_000, lambda paths: paths.first_passage(0)))
    for drift, domain in (("-1.5", (0, np.inf)), ("-x", (0, np.inf)), ("0", (0, 1)), ("1 - x", (-1, 1))):
        law = rg.Diffusion(rg.SDE(drift, domain=domain, boundary="reflect"), 0.2, 1)
        report(f"{drift}, reflected in {domain}, from 0.2: end", draw_cost(law, 100_000), 150)
    others = {
        "1 - x, absorbed at -1 and 1": rg.SDE("1 - x", domain=(-1, 1), boundary="absorb"),
        "WrightFisher(1, 0.75)": WrightFisher(1, 0.75),
        "-sign(x) - x": rg.SDE("-sign(x) - x"),
        "2 - 2*step(x) - x": rg.SDE("2 - 2*step(x) - x"),
        "-abs(x)": rg.SDE("-abs(x)"),
    }
    for name, model in others.items():
        report(f"{name}, from 0.2: end", draw_cost(rg.Diffusion(model, 0.2, 1), 100_000))
    free, walled = (
        rg.Diffusion(rg.SDE("2 - x", **wall), 2, 1) for wall in ({}, {"domain": (-9, np.inf), "boundary": "reflect"})
    )
    for name, query in (("end", lambda paths: paths.at(1.0)), ("maximum", lambda paths: paths.max())):
        report(
            f"2 - x with a far wall over none: {name}",
            draw_cost(walled, 300_000, query) / draw_cost(free, 300_000, query),
        )


def the_rest():
    for theta2, target in ((1, 450), (3, 1_200)):
        law = stationary_ou(theta2, 100_000, step=1, method="range")
        report(f"OU end, theta2 = {theta2}, range, one step", draw_cost(law, 100_000), target)
    report("scalar path.at(t), on a new path", scalar_cost(2), 2_000)
    report("scalar path.at(t), on a path of a million knots", scalar_cost(10**6), 2_000)
    report("scalar path.at(t), at rising times", rising_cost(), 2_000)
    grid = np.linspace(0, 1, 10**6)
    report("one point of path.at(grid), a million points", cost(lambda: WELL.sample(rng=1).at(grid), grid.size), 8)
    report("speed of two workers over one", speedup_of_two_workers(), 1.7, at_least=True)


def main():
    describe_machine()
    local_steps()
    boundaries()
    the_rest()


if __name__ == "__main__":
    main()
