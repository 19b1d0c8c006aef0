"""The cost of a draw and of a query, in compiled Euler steps. Run: python benchmarks/speed.py"""

import numpy as np
from harness import cost, describe_machine, report, seconds

import rangeea_graph as rg
from rangeea_graph.models import DoubleWell, OrnsteinUhlenbeck

WELL = rg.Diffusion(DoubleWell(1), -1, 1)


def stationary_ou(theta2, n, **options):
    x0 = np.random.default_rng(0).normal(2, (2 * theta2) ** -0.5, n)
    return rg.Diffusion(OrnsteinUhlenbeck(2 * theta2, theta2), x0, 1, **options)


def draw_cost(law, n, query=lambda paths: paths.at(1.0), repeats=9):
    return cost(lambda: law.map(query, n, rng=1), n, repeats)


def scalar_cost(knots):
    path, rng = WELL.sample(rng=1), np.random.default_rng(0)
    path.at(np.linspace(0, 1, knots))

    def ask():
        for t in rng.random(5_000).tolist():
            path.at(t)

    return cost(ask, 5_000)


def speedup_of_two_workers(n=1_000_000):
    def run(workers):
        return seconds(lambda: WELL.map(lambda paths: paths.max(), n, rng=1, workers=workers))

    return float(np.median([run(1) / run(2) for _ in range(5)]))


def main():
    describe_machine()
    for theta2, by_box, by_range in ((1, 50, 450), (3, 150, 1_200)):
        report(f"OU endpoint, theta2 = {theta2}, auto", draw_cost(stationary_ou(theta2, 500_000), 500_000), by_box)
        law = stationary_ou(theta2, 100_000, step=1, method="range")
        report(f"OU endpoint, theta2 = {theta2}, range, one step", draw_cost(law, 100_000), by_range)
    report("double well, endpoint", draw_cost(WELL, 200_000), 150)
    typed = rg.Diffusion(rg.SDE("x - x^3"), -1, 1)
    ratios = [draw_cost(typed, 100_000, repeats=1) / draw_cost(WELL, 100_000, repeats=1) for _ in range(7)]
    report("double well, typed over built in", float(np.median(ratios)), 1.5)
    report("CIR(1, 0.5, 0.4), endpoint", draw_cost(rg.Diffusion(rg.models.CIR(1, 0.5, 0.4), 0.5, 1), 200_000))
    report(
        "CIR(1, 0.75, 1), on its limit, endpoint", draw_cost(rg.Diffusion(rg.models.CIR(1, 0.75, 1), 0.75, 1), 50_000)
    )
    report("double well, maximum", draw_cost(WELL, 200_000, lambda paths: paths.max()), 400)
    report("double well, first passage of 0", draw_cost(WELL, 200_000, lambda paths: paths.first_passage(0)))
    report("scalar path.at(t), on a new path", scalar_cost(2), 2_000)
    report("scalar path.at(t), on a path of a million knots", scalar_cost(10**6), 2_000)
    grid = np.linspace(0, 1, 10**6)
    report("one point of path.at(grid), a million points", cost(lambda: WELL.sample(rng=1).at(grid), grid.size), 8)
    report("speed of two workers over one", speedup_of_two_workers(), 1.7, at_least=True)


if __name__ == "__main__":
    main()
