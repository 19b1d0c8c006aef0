"""Bridges, MCMC and maximum likelihood, on one core. Run: python -m benchmarks.inference

With pymle-diffusion installed, as by the extra `peers`, its estimates stand beside ours.
"""

import contextlib
import io
import time
import tracemalloc
import warnings

import numpy as np
from scipy import optimize, stats

import rangeea_graph as rg
from benchmarks.harness import cost, describe_machine, report, seconds
from rangeea_graph.models import CIR, DoubleWell, OrnsteinUhlenbeck
from tests.support.closed_forms import cir_law
from tests.support.rates import TREASURY

POSITIVE = stats.lognorm(1)
TYPED_CIR = rg.SDE("kappa*(theta - x)", "sigma*sqrt(x)", params={"kappa": 1, "theta": 0.5, "sigma": 0.4})
CIR_PRIOR = dict.fromkeys(("kappa", "theta", "sigma"), POSITIVE)
PROBLEMS = {  # with the least effective samples a second, for near gaps and for wide ones
    "OU": (
        OrnsteinUhlenbeck(0.5, 1, 0.7),
        {"theta1": stats.norm(0, 5), "theta2": POSITIVE, "sigma": POSITIVE},
        (1000, 30),
    ),
    "CIR": (CIR(1, 0.5, 0.4), CIR_PRIOR, (1000, 30)),
    "double well": (DoubleWell(1), {"gamma": POSITIVE, "sigma": POSITIVE}, (500, 30)),
    "typed CIR": (TYPED_CIR, CIR_PRIOR, (None, None)),
}


def series(model, observations, gap, seed=1):
    times = gap * np.arange(observations)
    return times, rg.Diffusion(model, 0.5, times[-1]).sample(rng=seed).at(times)


def run(name, observations, gap=0.25, draws=4_000, seed=1):
    """(seconds an iteration, the least effective samples a second), with the warm-up charged to both."""
    model, prior, _ = PROBLEMS[name]
    data = series(model, observations, gap, seed)
    began = time.perf_counter()
    result = rg.fit(model, *data, prior=prior, draws=draws, warmup=1_000, chains=1, rng=seed, progress=False)
    elapsed = time.perf_counter() - began
    return elapsed / (draws + 1_000), min(row["ess"] for row in result.summary().values()) / elapsed


def peak_memory(draws):
    tracemalloc.start()
    run("OU", 3_000, draws=draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def long_bridges():
    for T in (1, 10, 100, 1_000):
        law, n = rg.Bridge(DoubleWell(1), -1, 1, T), 20_000 // T
        work = cost(lambda law=law, n=n: law.map(lambda paths: paths.at(0.5), n, rng=1), n * T, repeats=3)
        report(f"double-well bridge, T = {T:,}: Euler steps a unit of time", work)


def mixing():
    """Each figure is the median for three series."""
    for name, (_, _, (near, wide)) in PROBLEMS.items():
        run(name, 10, draws=10)  # may compile
        pace, rate = np.median([run(name, 300, seed=seed) for seed in (1, 2, 3)], axis=0)
        report(f"{name}, 300 observations: effective samples a second", rate, near, at_least=True)
        if wide:
            rate = np.median([run(name, 101, 1.5, seed=seed)[1] for seed in (1, 2, 3)])
            report("    the same for 100 gaps of 1.5", rate, wide, at_least=True)
        report("    time an iteration for 3,000 observations over 300", run(name, 3_000, draws=500)[0] / pace, 15)
    report("peak memory for 10 times the draws", peak_memory(3_000) / peak_memory(300))


def by_pymle(name, times, values):
    from pymle.core import TransitionDensity
    from pymle.fit.AnalyticalMLE import AnalyticalMLE
    from pymle.models import CIR

    density = getattr(TransitionDensity, f"{name}Density")(CIR())
    with contextlib.redirect_stdout(io.StringIO()):
        fitter = AnalyticalMLE(values, [(0.001, 5), (0.01, 10), (0.01, 2)], np.diff(times), density)
        return fitter.estimate_params(np.array([1, 0.5, 0.4])).params


def maxima(title, times, values, most_seconds=None):
    """The distance is the largest of the three parameters', in standard errors."""

    def depth(logs):
        return -cir_law(*np.exp(logs), values[:-1], np.diff(times)).logpdf(values[1:]).sum()

    known = rg.maximum_likelihood(CIR(1, 0.5, 0.4), times, values)
    start, errors = np.log(list(known.estimates.values())), np.array(list(known.standard_errors.values()))
    best = np.exp(optimize.minimize(depth, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-8}).x)

    def ours(model):
        return lambda: list(rg.maximum_likelihood(model, times, values, rng=1).estimates.values())

    methods = {"typed CIR": ours(TYPED_CIR), "the catalogue's CIR": ours(CIR(1, 0.5, 0.4))}
    with contextlib.suppress(ImportError):
        by_pymle("Euler", times[:9], values[:9])
        for name in ("Euler", "Kessler", "ShojiOzaki", "Exact"):
            methods[f"pymle, {name}"] = lambda name=name: by_pymle(name, times, values)
    print(f"\n{title}")
    for name, method in methods.items():
        began, found = time.perf_counter(), method()
        report(f"{name}: seconds", time.perf_counter() - began, most_seconds if name == "typed CIR" else None)
        print(f"    {np.max(abs(found - best) / errors):.2g} standard errors from the maximum")


def growth_of_maxima():
    def time_for(observations):
        data = series(TYPED_CIR, observations, 0.25)
        return seconds(lambda: rg.maximum_likelihood(TYPED_CIR, *data, rng=1))

    report("\nmaximum likelihood: time for 10,000 observations over 1,000", time_for(10_000) / time_for(1_000), 15)


def main():
    warnings.simplefilter("ignore")
    describe_machine()
    long_bridges()
    mixing()
    maxima("14,802 daily Treasury rates", *TREASURY, most_seconds=10)
    maxima("1,000 simulated values, 0.5 apart", *series(CIR(1, 0.5, 0.4), 1_000, 0.5))
    growth_of_maxima()


if __name__ == "__main__":
    main()
