"""The end, the maximum and an exit against the forward equation, at 10⁹ draws each.

Run from the project's folder: python -m benchmarks.billion [DRAWS]. It takes about half an hour on two cores.
"""

import os
import sys

import numpy as np
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.testing import FALSE_ALARM
from tests.support.pde import Pde

T, BATCH, CELLS = 1.0, 10**7, 40
# The model; its coefficients again; an interval that holds all paths; the start; and the exit's levels.
EQUATIONS = {
    "2 - x": (rg.SDE("2 - x"), (lambda x: 2 - x, 1), (-4, 7), 1.5, (1, 2.5)),
    "x - x^3": (rg.SDE("x - x^3"), (lambda x: x - x**3, 1), (-4, 4), -1, (-1.5, 0)),
    "-tanh(2x), noise √(1 + x²/16)": (
        rg.SDE("-tanh(2*x)", "sqrt(1 + x^2/16)"),
        (lambda x: -np.tanh(2 * x), lambda x: np.sqrt(1 + x * x / 16)),
        (-9, 10),
        0.5,
        (-0.3, 1.5),
    ),
}


def tally(law, cell_of, cells, draws, seed):
    counts = np.zeros(cells, np.int64)
    for rng in np.random.default_rng(seed).spawn(draws // BATCH):
        counts += np.bincount(law.map(cell_of, BATCH, rng, workers=os.cpu_count()), minlength=cells)
    return counts


def edges_for(values):
    """Cells of equal chance, and finer ones in both tails."""
    tails = np.array([1e-5, 1e-4, 1e-3, 1e-2])
    return np.quantile(values, np.concatenate([tails, np.arange(1, CELLS - 8) / (CELLS - 8), 1 - tails[::-1]]))


def checks(model, coefficients, interval, x0, levels, degree):
    """(name, the cell of each path, each cell's chance)."""
    pilot = rg.Diffusion(model, x0, T).sample(10**6, rng=0)
    ends, tops = edges_for(pilot.at(T)), edges_for(pilot.max())
    free, strip = Pde(*coefficients, *interval, degree=degree), Pde(*coefficients, *levels, degree=degree // 3)
    below = free.integral(free.density(x0, T), ends)
    yield "end", lambda paths: np.searchsorted(ends, paths.at(T)), np.diff(below, prepend=0, append=1)
    below = [Pde(*coefficients, interval[0], top, degree=degree).alive_at(x0, T) for top in tops]
    yield "maximum", lambda paths: np.searchsorted(tops, paths.max()), np.diff(below, prepend=0, append=1)

    times, noise = np.linspace(0, T, CELLS // 2 + 1)[1:], coefficients[1]
    rate = coefficients[0](strip.x) / (noise(strip.x) if callable(noise) else noise) ** 2
    scale_density = np.exp(-2 * strip.integral(rate, strip.x))
    upward = strip.integral(scale_density, np.append(strip.x, x0)) / strip.integral(scale_density)
    chances = [
        np.diff([share[-1] - strip.integral(strip.density(x0, t) * share[:-1]) for t in times], prepend=0)
        for share in (1 - upward, upward)
    ]

    def exit_cell(paths):
        time, level = paths.first_exit(*levels)
        return np.where(time > T, CELLS, np.searchsorted(times, time) + len(times) * (level == levels[1]))

    yield "exit", exit_cell, np.append(chances, strip.alive_at(x0, T))


def main():
    draws, passed = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**9, True
    print(f"{'equation':<30}{'query':<9}{'p-value':>8}{'largest gap in the CDF':>24}{'error of the reference':>24}")
    for number, (name, equation) in enumerate(EQUATIONS.items()):
        law = rg.Diffusion(equation[0], equation[3], T)
        for seed, (coarse, (query, cell_of, chances)) in enumerate(
            zip(checks(*equation, 150), checks(*equation, 180), strict=True), 3 * number + 1
        ):
            counts = tally(law, cell_of, len(chances), draws, seed)
            p_value = stats.chisquare(counts, counts.sum() * chances / chances.sum()).pvalue
            gap, error = (abs(np.cumsum(other - chances)).max() for other in (counts / counts.sum(), coarse[2]))
            print(f"{name:<30}{query:<9}{p_value:>8.3f}{gap:>24.1e}{error:>24.0e}", flush=True)
            passed &= p_value > FALSE_ALARM
    sys.exit(not passed)


if __name__ == "__main__":
    main()
