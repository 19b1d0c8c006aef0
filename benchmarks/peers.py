"""Error against time for the mean maximum of OU, beside Euler schemes. Run: python benchmarks/peers.py [FILE.png]

dX = -X dt + dW on [0, 1], from 0. sdepy and Diffrax take part if they are installed: pip install ".[peers]".
"""

import importlib.util
import os
import sys

import numba
import numpy as np
from harness import cost, describe_machine, report, seconds
from matplotlib.figure import Figure
from scipy.linalg import expm

import rangeea_graph as rg

os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1")
LAW = rg.Diffusion(rg.models.OrnsteinUhlenbeck(0, 1), 0, 1)


def true_mean():
    """∫ P(max > b) db, with each chance from the backward equation on [-7, b] by Chebyshev collocation."""
    nodes = np.cos(np.pi * np.arange(91) / 90)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, 90))
    slope = np.polynomial.chebyshev.chebval(nodes, np.polynomial.chebyshev.chebder(np.eye(91))).T @ to_series
    total = 0.0
    for node, weight in zip(*np.polynomial.legendre.leggauss(40), strict=True):
        level = 2.5 * (node + 1)
        half = (level + 7) / 2
        x, first = level + half * (nodes - 1), slope / half
        generator = (first @ first / 2 - x[:, None] * first)[1:-1, 1:-1]
        survival = to_series @ np.pad(expm(generator).sum(axis=1), 1)
        total += 2.5 * weight * (1 - np.polynomial.chebyshev.chebval(1 - level / half, survival))
    return total


@numba.njit
def _euler_maxima(rng, n, steps):
    maxima, root = np.zeros(n), steps**-0.5
    for path in range(n):
        x = top = 0.0
        for _ in range(steps):
            x += -x / steps + root * rng.standard_normal()
            top = max(top, x)
        maxima[path] = top
    return maxima


def numba_euler(n, steps):
    return lambda: _euler_maxima(np.random.default_rng(1), n, steps)


def sdepy_euler(n, steps):
    import sdepy

    process = sdepy.ornstein_uhlenbeck_process(x0=0, theta=0, k=1, sigma=1, paths=n, rng=np.random.default_rng(1))
    return lambda: np.asarray(process(np.linspace(0, 1, steps + 1))).max(axis=0)


def diffrax_euler(n, steps):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def maximum(key):
        noise = diffrax.ControlTerm(lambda t, x, _: 1.0, diffrax.UnsafeBrownianPath((), key))
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, x, _: -x), noise)
        options = {"saveat": diffrax.SaveAt(t0=True, steps=True), "adjoint": diffrax.ForwardMode(), "max_steps": steps}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, 1.0, 1 / steps, 0.0, **options).ys.max()

    maxima, keys = jax.jit(jax.vmap(maximum)), jax.random.split(jax.random.key(1), n)
    return lambda: np.asarray(maxima(keys))


def exact(n, _):
    return lambda: LAW.map(lambda paths: paths.max(), n, rng=1)


def point(work, truth):
    """(seconds, root-mean-square error). The exact sampler is charged any bias that it shows, like the rest."""
    maxima = work()
    variance = maxima.var() / len(maxima)
    return seconds(work), max((maxima.mean() - truth) ** 2, variance) ** 0.5


def main():
    describe_machine()
    truth = true_mean()
    print(f"The mean maximum is {truth:.7f}")
    grids = [(100 * steps // 4, steps) for steps in (16, 64, 256, 1024, 2048)]  # noise stays below the bias
    methods = {
        "rangeea_graph": (exact, [(10**power, 0) for power in range(3, 8)]),
        "Euler, numba": (numba_euler, grids),
    }
    for module, name, method in (("sdepy", "Euler, sdepy", sdepy_euler), ("diffrax", "Euler, Diffrax", diffrax_euler)):
        if importlib.util.find_spec(module):
            methods[name] = method, grids
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, (method, sizes) in methods.items():
        report(f"{name}: one maximum{'' if method is exact else ' of 32 steps'}", cost(method(10**5, 32), 10**5, 3))
        ax.loglog(*zip(*(point(method(*size), truth) for size in sizes), strict=True), "o-", label=name)
    ax.set(xlabel="seconds", ylabel="error of the estimate", title="The mean maximum of an Ornstein-Uhlenbeck path")
    ax.legend(frameon=False)
    ax.grid(alpha=0.3)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "error_against_time.png", dpi=130)


if __name__ == "__main__":
    main()
