"""Start-up, and how time and memory grow, each in its own process (Linux). Run: python benchmarks/growth.py"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

import attrs
from harness import describe_machine, report, seconds

import rangeea_graph as rg
from rangeea_graph.models import CIR, CKLS, GeometricBrownian, Hyperbolic, Jacobi, LogisticGrowth, Sine

SETUP = """
import json, re, time
import psutil
import numpy as np
import rangeea_graph as rg
well = rg.models.DoubleWell(1)
rg.Diffusion(well, -1, 1).sample(300).argmax()
process = psutil.Process()
before, start, kept = process.memory_info().rss, time.perf_counter(), None
{work}
peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
result = dict(seconds=time.perf_counter() - start, grown=process.memory_info().rss - before, peak=peak)
print(json.dumps(dict(result, knots=sum(map(len, kept.skeleton()[0])) if kept else 0)))
"""
SCALED = {  # asking for the stats writes the steps down
    "n": "kept = rg.Diffusion(well, -1, 1).sample(100_000 * {scale}, rng=1); kept.max(); kept.stats",
    "T": "kept = rg.Diffusion(well, -1, 1_000 * {scale}).sample(100, rng=1); kept.max(); kept.stats",
    "scalar queries": "kept = rg.Diffusion(well, -1, 1).sample(1, rng=1); path = kept[0]\n"
    "for k in range(300_000 * {scale}): path.at(k * 0.6180339887498949 % 1)",
}


def measure(work):
    return json.loads(subprocess.check_output([sys.executable, "-c", SETUP.format(work=work)]))


def start_up(cache, *arguments, cores=None):
    environment, pin = {**os.environ, "NUMBA_CACHE_DIR": cache}, cores and partial(os.sched_setaffinity, 0, cores)
    options = {"env": environment, "preexec_fn": pin, "check": True, "capture_output": True}
    return seconds(lambda: subprocess.run([sys.executable, *arguments], **options))


def start_ups():
    first = "-c", "import rangeea_graph as rg; rg.Diffusion(rg.SDE('x - x^3'), -1, 4).sample(1000).at([1, 4])"
    job = "-m rangeea_graph simulate --model double-well --param gamma=1 --x0 -1 -T 4 -n 100000 --at 0.5,4 --max"
    with tempfile.TemporaryDirectory() as cache:
        report("a typed equation's first values, compiling (seconds)", start_up(cache, *first), 15)
        report("    from the cache", min(start_up(cache, *first) for _ in range(3)), 2)
    with tempfile.TemporaryDirectory() as cache:
        report("    compiling on one core", start_up(cache, *first, cores={min(os.sched_getaffinity(0))}))
    with tempfile.TemporaryDirectory() as cache:
        report("the README's job, compiling (seconds)", compiling := start_up(cache, *job.split()))
        report("rangeea compile (seconds)", compiling + start_up(cache, "-m", "rangeea_graph", "compile"))


def slowest_new_parameters():
    models = [
        GeometricBrownian(0.1, 0.3), CIR(1, 0.5, 0.4), CKLS(1, 0.5, 0.4, 1.3), Jacobi(2, 0.4, 0.6),
        LogisticGrowth(1, 100, 0.3), Sine(), Hyperbolic(2),
    ]  # fmt: skip

    def first_value(model, sigma):
        rg.Diffusion(attrs.evolve(model, sigma=sigma), 0.5, 0.1).sample(rng=1).at(0.1)

    return max(
        statistics.median(seconds(partial(first_value, model, 0.3 + k / 1000)) for k in range(101)) for model in models
    )


def main():
    describe_machine()
    start_ups()
    measure('rg.Diffusion(rg.SDE("-x"), 0, 1).sample().max()')
    formula = 'rg.Diffusion(rg.SDE("x - x^3 + sin(4*x)", "0.7"), 0, 1).sample().max()'
    report("a new formula, to its first answer (seconds)", measure(formula)["seconds"], 5)
    report("new parameter values, to the first answer: the slowest (ms)", 1e3 * slowest_new_parameters(), 1)
    for name, work in SCALED.items():
        small, large = (measure(work.format(scale=scale)) for scale in (1, 10))
        report(f"10 times the {name}: time", large["seconds"] / small["seconds"])
        report(f"10 times the {name}: memory", large["grown"] / small["grown"])
        report("    resident bytes a knot", large["grown"] / large["knots"], 64)
        report("    resident MB", large["grown"] / 1e6)
    mapped = measure("rg.Diffusion(well, -1, 1).map(lambda p: p.max(), 10**7, rng=1, workers=2)")
    report("law.map over ten million paths: peak of the process (MB)", mapped["peak"] / 1e6, 500)


if __name__ == "__main__":
    main()
