"""A maximum and an exit, beside Euler schemes. Run: python benchmarks/peers.py [FILE.png]

The picture is of error against time for the mean maximum of dX = -X dt + dW on [0, 1], from 0. sdepy, Diffrax and
ssm-simulators take part if they are installed: pip install ".[peers]".
"""

import importlib.util
import os
import sys

import numba
import numpy as np
from harness import cost, describe_machine, report, seconds
from matplotlib.figure import Figure
from scipy.integrate import solve_bvp
from scipy.linalg import expm
from scipy.stats import sem

import rangeea_graph as rg
from rangeea_graph.kernels.variates import half_turn_sine, minus_log, next_words, uniforms
from rangeea_graph.kernels.vectors import load, maximum, save, square_root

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


@numba.njit
def _vector_maxima(states, n, steps):
    """64 paths at once, on the library's own vector variates: the fastest Euler loop that we can write."""
    maxima, values, root = np.zeros(n + 64), np.zeros(64), (2 / steps) ** 0.5
    for first in range(0, n, 64):
        values[:] = 0.0
        for _ in range(steps):
            for lane in range(0, 64, 8):
                state = load(states, lane), load(states, 64 + lane), load(states, 128 + lane), load(states, 192 + lane)
                state, for_radius = next_words(state)
                state, for_sine = next_words(state)
                for word in range(4):
                    save(states, 64 * word + lane, state[word])
                noise = square_root(minus_log(uniforms(for_radius))) * half_turn_sine(uniforms(for_sine) - 0.5)
                x = load(values, lane) * (1 - 1 / steps) + noise * root
                save(values, lane, x)
                save(maxima, first + lane, maximum(load(maxima, first + lane), x))
    return maxima[:n]


def vector_euler(n, steps):
    return lambda: _vector_maxima(np.random.SFC64(1).random_raw(256), n, steps)


def sdepy_euler(n, steps):
    import sdepy

    process = sdepy.ornstein_uhlenbeck_process(x0=0, theta=0, k=1, sigma=1, paths=n, rng=np.random.default_rng(1))
    return lambda: np.asarray(process(np.linspace(0, 1, steps + 1))).max(axis=0)


def diffrax_euler(n, steps):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def one_maximum(key):
        noise = diffrax.ControlTerm(lambda t, x, _: 1.0, diffrax.UnsafeBrownianPath((), key))
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, x, _: -x), noise)
        options = {"saveat": diffrax.SaveAt(t0=True, steps=True), "adjoint": diffrax.ForwardMode(), "max_steps": steps}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, 1.0, 1 / steps, 0.0, **options).ys.max()

    maxima, keys = jax.jit(jax.vmap(one_maximum)), jax.random.split(jax.random.key(1), n)
    return lambda: np.asarray(maxima(keys))


def exact(n, _):
    return lambda: LAW.map(lambda paths: paths.max(), n, rng=1)


def point(work, truth):
    """(seconds, root-mean-square error). The exact sampler is charged any bias that it shows, like the rest."""
    maxima = work()
    variance = maxima.var() / len(maxima)
    return seconds(work), max((maxima.mean() - truth) ** 2, variance) ** 0.5


def exact_exits(n):
    law = rg.Diffusion(rg.SDE("1 - 2*x"), 0, np.inf)
    return lambda: law.map(lambda paths: paths.first_exit(-1, 1)[0], n, rng=1)


def ssm_exits(n):
    """At its default step of 0.001."""
    from ssms.basic_simulators.simulator import simulator

    theta = {"v": 1.0, "a": 1.0, "z": 0.5, "g": 2.0, "t": 0.0}
    return lambda: simulator(theta, "ornstein", n_samples=n, max_t=100, random_state=1)["rts"].ravel().astype(float)


def compare_exits():
    """From (-1, 1), for dX = (1 - 2X) dt + dW from 0. The true mean solves m'' / 2 + (1 - 2x) m' = -1."""
    truth = solve_bvp(
        lambda x, m: [m[1], -2 - 2 * (1 - 2 * x) * m[1]],
        lambda left, right: [left[0], right[0]],
        np.linspace(-1, 1, 200),
        np.zeros((2, 200)),
        tol=1e-7,
    ).sol(0)[0]
    methods = {"rangeea_graph": (exact_exits, 10**6)}
    if importlib.util.find_spec("ssms"):
        methods["ssm-simulators"] = ssm_exits, 50_000
    for name, (method, n) in methods.items():
        report(f"{name}: one exit", cost(method(n), n, 3))
        times = method(10 * n)()
        print(f"    its mean time is off by {times.mean() / truth - 1:+.2%} ± {sem(times) / truth:.2%}")


def main():
    describe_machine()
    compare_exits()
    truth = true_mean()
    print(f"The mean maximum is {truth:.7f}")
    grids = [(100 * steps // 4, steps) for steps in (16, 64, 256, 1024, 2048)]  # noise stays below the bias
    methods = {
        "rangeea_graph": (exact, [(10**power, 0) for power in range(3, 8)]),
        "Euler, numba": (numba_euler, grids),
        "Euler, vectorised": (vector_euler, grids),
    }
    for module, name, method in (("sdepy", "Euler, sdepy", sdepy_euler), ("diffrax", "Euler, Diffrax", diffrax_euler)):
        if importlib.util.find_spec(module):
            methods[name] = method, grids
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, (method, sizes) in methods.items():
        report(f"{name}: one maximum{'' if method is exact else ' of 32 steps'}", cost(method(10**5, 32), 10**5, 3))
        print(f"    its mean is off by {method(10**5, 32)().mean() / truth - 1:+.1%}")
        ax.loglog(*zip(*(point(method(*size), truth) for size in sizes), strict=True), "o-", label=name)
    ax.set(xlabel="seconds", ylabel="error of the estimate", title="The mean maximum of an Ornstein-Uhlenbeck path")
    ax.legend(frameon=False)
    ax.grid(alpha=0.3)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "error_against_time.png", dpi=130)


if __name__ == "__main__":
    main()
