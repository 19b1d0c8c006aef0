"""Laws with time, at more draws than the tests take. Run: python -m benchmarks.timed_laws [draws]"""

import math
import sys

import numpy as np
from scipy import stats

import rangeea_graph as rg
from benchmarks.rough_laws import SHARES, compare
from tests.support.closed_forms import line_passage_cdf
from tests.support.forward import Forward


def by_the_forward_equation(name, law, solver, edges, draws):
    chances = solver.run(solver.point(0, law.x0), 0, 1)
    cdf = np.array([1 - solver.above(1, edge) @ chances for edge in edges])
    compare(name, law, lambda paths: paths.at(1), edges, cdf, draws)


def main(draws):
    edges, brownian = np.linspace(0.05, 2, 40), rg.Diffusion(rg.models.Brownian(), 0, 2)
    for slope in (-0.4, 0.8):
        level, cdf = f"0.7 + {slope}*t", line_passage_cdf(0.7, slope, edges)
        compare(
            f"Brownian motion: passage of {level}", brownian, lambda p, at=level: p.first_passage(at), edges, cdf, draws
        )

    def after_its_maximum(paths):
        paths.max()
        return paths.first_passage(level)

    compare("the same, after its maximum", brownian, after_its_maximum, edges, cdf, draws)
    normal, late = stats.norm(math.exp(-2), 0.0324542109**0.5), rg.Diffusion(rg.SDE("-x", "0.1*t"), 1, 3, t0=1)
    compare("-x, noise 0.1 t, on [1, 3]: end", late, lambda paths: paths.at(3), normal.ppf(SHARES), SHARES, draws)
    growing, heights = rg.Diffusion(rg.SDE("0", "1 + t"), 0, 1), stats.halfnorm(scale=(7 / 3) ** 0.5).ppf(SHARES)
    compare("noise 1 + t: maximum", growing, lambda paths: paths.max(), heights, SHARES, draws // 3)
    fine, grid = {"size": 4000, "steps": 2000}, np.linspace(-1.5, 1.5, 40)
    by_the_forward_equation(
        "x - x^3 + 0.3 sin 3t: end",
        rg.Diffusion(rg.SDE("x - x^3 + 0.3*sin(3*t)"), -1, 1),
        Forward(lambda t, x: x - x**3 + 0.3 * np.sin(3 * t), 1, -4, 4, **fine),
        *(grid, 10 * draws),
    )
    by_the_forward_equation(
        "-3 sin 7t, reflected at 0: end",
        rg.Diffusion(rg.SDE("-3*sin(7*t)", domain=(0, math.inf), boundary="reflect"), 0.1, 1),
        Forward(lambda t, x: -3 * np.sin(7 * t) + 0 * x, 1, 0, 8, **fine),
        *(grid + 1.55, draws // 3),
    )
    by_the_forward_equation(
        "-x, reset to 0.5 at the rate 2x²: end",
        rg.Diffusion(rg.SDE("-x"), 1, 1, jumps=rg.Jumps("2*x^2", to="0.5")),
        Forward(lambda t, x: -x, 1, -5, 5, reset=(lambda t, x: 2 * x * x, 0.5), **fine),
        *(grid, draws),
    )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10**7)
