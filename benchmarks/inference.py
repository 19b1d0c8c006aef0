"""Bridges and MCMC, on one core. Run: python benchmarks/inference.py"""

import time
import tracemalloc
import warnings

import numpy as np
from harness import cost, describe_machine, euler_step, report
from scipy import stats

import rangeea_graph as rg
from rangeea_graph.models import CIR, DoubleWell, OrnsteinUhlenbeck

POSITIVE = stats.lognorm(1)
PROBLEMS = {
    "OU": (OrnsteinUhlenbeck(0.5, 1, 0.7), {"theta1": stats.norm(0, 5), "theta2": POSITIVE, "sigma": POSITIVE}),
    "double well": (DoubleWell(1), {"gamma": POSITIVE, "sigma": POSITIVE}),
    "CIR": (CIR(1, 0.5, 0.4), {"kappa": POSITIVE, "theta": POSITIVE, "sigma": POSITIVE}),
}


def run(name, observations, gap=0.25, draws=4_000):
    """(seconds an iteration, the least effective samples a second), with the warm-up charged to both."""
    model, prior = PROBLEMS[name]
    times = gap * np.arange(observations)
    values = rg.Diffusion(model, 0.5, times[-1]).sample(rng=1).at(times)
    began = time.perf_counter()
    result = rg.fit(model, times, values, prior=prior, draws=draws, warmup=1_000, chains=1, rng=1, progress=False)
    elapsed = time.perf_counter() - began
    return elapsed / (draws + 1_000), min(row["ess"] for row in result.summary().values()) / elapsed


def peak_memory(draws):
    tracemalloc.start()
    run("OU", 3_000, draws=draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    warnings.simplefilter("ignore")
    describe_machine()
    for T in (1, 10, 100, 1_000):
        law, n = rg.Bridge(DoubleWell(1), -1, 1, T), 20_000 // T
        work = cost(lambda law=law, n=n: law.map(lambda paths: paths.at(0.5), n, rng=1), n * T, repeats=3)
        report(f"double-well bridge, T = {T:,}: Euler steps a unit of time", work)
    for name in PROBLEMS:
        run(name, 10, draws=10)  # may compile
        seconds, rate = run(name, 300)
        report(f"{name}, 300 observations: ms an iteration", 1e3 * seconds, 1)
        report("    the same in Euler steps", seconds / euler_step())
        report("    effective samples a second, worst parameter", rate, 100, at_least=True)
        report("    time an iteration for 3,000 observations, over that", run(name, 3_000)[0] / seconds, 10)
        report("    effective samples a second, 100 gaps of 1.5", run(name, 101, 1.5)[1])
    report("peak memory for 10 times the draws", peak_memory(3_000) / peak_memory(300))


if __name__ == "__main__":
    main()
