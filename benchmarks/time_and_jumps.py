"""The cost of equations with time, moving levels and jumps. Run: python benchmarks/time_and_jumps.py"""

import resource

import numpy as np
from harness import cost, describe_machine, report, seconds
from scipy import stats
from scipy.interpolate import CubicSpline, PPoly

import rangeea_graph as rg


def draw_cost(law, n, query=lambda paths: paths.at(1.0), repeats=7):
    return cost(lambda: law.map(query, n, rng=1), n, repeats)


def draws():
    forced = rg.Diffusion(rg.SDE("x - x^3 + 0.3*sin(3*t)"), -1, 1)
    report("x - x^3 + 0.3 sin 3t: end", draw_cost(forced, 200_000), 120)
    report("the same: maximum", draw_cost(forced, 100_000, lambda paths: paths.max()))
    decision = rg.Diffusion(rg.SDE("1"), 0, np.inf)
    report(
        "drift 1: exit from ±(1 - t/2)", draw_cost(decision, 50_000, lambda p: p.first_exit("t/2 - 1", "1 - t/2")), 500
    )
    growing = rg.Diffusion(rg.SDE("-x", "1 + t"), 1, 1)
    report("-x, noise 1 + t: end", draw_cost(growing, 100_000))
    report("the same: maximum", draw_cost(growing, 10_000, lambda paths: paths.max()))
    report("-x, noise 0.1 t from t = 0: end", draw_cost(rg.Diffusion(rg.SDE("-x", "0.1*t"), 1, 1), 10_000))
    wall = rg.SDE("-2*sin(3*t)", domain=(0, np.inf), boundary="reflect")
    report("-2 sin 3t, reflected at 0: end", draw_cost(rg.Diffusion(wall, 0.2, 1), 20_000))
    merton = rg.Jumps(1.0, stats.norm(-0.1, 0.15), to="x*exp(j)")
    report(
        "Merton's model: end",
        draw_cost(rg.Diffusion(rg.models.GeometricBrownian(0.1, 0.2), 100, 1, jumps=merton), 100_000),
    )
    bridge = rg.Bridge(forced.model, -1, 1, 4)
    report("x - x^3 + 0.3 sin 3t: bridge from -1 to 1, T = 4", draw_cost(bridge, 5_000, lambda paths: paths.at(2), 3))


def growth(name, make, size):
    """Of the whole job: making the model, and drawing from it."""

    def job(pieces):
        law = make(pieces)
        law.sample(200, rng=1).at(law._outline.T)

    job(size)
    report(name, seconds(lambda: job(4 * size)) / seconds(lambda: job(size)), 5)


def with_curve(make):
    def law(pieces):
        knots = np.arange(pieces + 1.0)
        curve = make(knots, np.random.default_rng().normal(size=pieces + 1))
        return rg.Diffusion(rg.SDE("theta - x", params={"theta": curve}), 0, pieces)

    return law


def concat(pieces):
    model = rg.models.DoubleWell(1)
    return rg.Concat(*[rg.Bridge(model, 0, 0, 0.25)] * pieces)


def long_path():
    law = rg.Diffusion(rg.SDE("x - x^3 + 0.3*sin(3*t)"), -1, 1e5)
    law.sample(rng=1).at(1e4)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report("seconds for the end of one path with T = 100,000", seconds(lambda: law.sample(1, rng=1).at(1e5)))
    report("MB more than for T = 10,000", (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)


def main():
    describe_machine()
    long_path()
    draws()
    growth("a spline of 4,000 pieces over 1,000", with_curve(CubicSpline), 1000)
    growth(
        "a step function of 4,000 pieces over 1,000", with_curve(lambda knots, levels: PPoly([levels[1:]], knots)), 1000
    )
    growth("a Concat of 80 pieces over 20", concat, 20)
    growth("a Concat of 1,600 pieces over 400", concat, 400)


if __name__ == "__main__":
    main()
