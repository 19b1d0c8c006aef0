"""Timing in units of one compiled Euler step, measured in the same run."""

import platform
import time
from pathlib import Path

import numba
import numpy as np

_EULER_STEPS = 2_000_000


@numba.njit
def _euler(rng, steps):
    x, dt = 0.0, 1e-3
    root = np.sqrt(dt)
    for _ in range(steps):
        x += (2.0 - x) * dt + root * rng.standard_normal()
    return x


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def euler_step():
    """In seconds."""
    rng = np.random.default_rng(0)
    _euler(rng, 1)
    return seconds(lambda: _euler(rng, _EULER_STEPS)) / _EULER_STEPS


def cost(work, items, repeats=9):
    """Euler steps an item. Each run lies between two of the Euler loop, so that a busy machine slows both."""
    work()
    ratios, before = [], euler_step()
    for _ in range(repeats):
        elapsed, after = seconds(work), euler_step()
        ratios.append(elapsed / items / ((before + after) / 2))
        before = after
    return float(np.median(ratios))


def report(name, value, target=None, *, at_least=False):
    verdict = ""
    if target is not None:
        met = value >= target if at_least else value <= target
        verdict = f"{'at least' if at_least else 'at most'} {target:,}{'' if met else '  MISSED'}"
    print(f"{name:<62}{value:>10,.{0 if value >= 30 else 2}f}   {verdict}", flush=True)


def describe_machine():
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1].strip() for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    processor = f"{len(names)} x {names[0]}" if names else platform.machine()
    print(f"{processor}, Python {platform.python_version()}, numba {numba.__version__}")
    print(f"One Euler step takes {min(euler_step() for _ in range(9)) * 1e9:.1f} ns\n")
