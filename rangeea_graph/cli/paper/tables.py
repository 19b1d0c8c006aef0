"""The paper's tables as text."""

import math

import numpy as np

from rangeea_graph.cli.paper import published
from rangeea_graph.cli.paper.experiments import EULER_STEPS_PER_UNIT, OU_MODELS, LastStep, ou_moments
from rangeea_graph.cli.paper.timing import BUCKETS, DRAWS
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.text import table

INTRODUCTION = """\
Herbei and Somnath, "Exact Simulation of Diffusions via Brownian Bridge Range Reconstruction".
Each cell gives our number, then the published one in brackets. Both are Monte Carlo estimates."""


def _beside(ours: list[str], theirs: str) -> list[str]:
    return [f"{own} [{other}]" for own, other in zip(ours, theirs.split(), strict=True)]


def _diagnostics(step: LastStep, middle: list[str], theirs: str) -> list[str]:
    counts = [f"{step.proposals:.3f}", f"{step.poisson_points:.3f}"]
    chances = [f"{step.predicted_acceptance:.4f}", f"{1 / step.proposals:.4f}"]
    return [f"{step.T:g}", f"{step.step:g}", *_beside([*counts, *middle, *chances], theirs)]


def _header(middle: list[str]) -> list[str]:
    return ["T", "step", "proposals", "Poisson points", *middle, "predicted p_acc", "observed p_acc"]


def ou_diagnostics(runs: dict[str, list[LastStep]]) -> str:
    rows = []
    for name, steps in runs.items():
        for step, theirs in zip(steps, published.OU[name], strict=True):
            mean, variance = ou_moments(OU_MODELS[name], step.T)
            score = (step.values.mean() - mean) / math.sqrt(variance / len(step.values))
            rows.append(
                [name, *_diagnostics(step, [f"{score:.2f}", f"{step.values.var(ddof=1) / variance:.3f}"], theirs)]
            )
    header = ["scenario", *_header(["score D_T", "variance ratio"])]
    return "Table 1. Ornstein-Uhlenbeck from 1.5: the step that ends at T\n" + table(header, rows)


def well_diagnostics(steps: list[LastStep], euler: dict[tuple[float, int], Floats]) -> str:
    rows = []
    for step, theirs in zip(steps, published.WELL, strict=True):
        with np.errstate(all="ignore"):
            variances = [euler[step.T, rate].var(ddof=1) for rate in EULER_STEPS_PER_UNIT]
        ratios = [step.values.var(ddof=1) / variance for variance in variances]
        cells = [f"{ratio:.3f}" if ratio > 0.001 else f"{ratio:.2e}" if ratio > 0 else "-" for ratio in ratios]
        rows.append(_diagnostics(step, cells, theirs))
    header = _header([f"Euler 1/{rate}" for rate in EULER_STEPS_PER_UNIT])
    return "Table 3. Double well from -1: the step that ends at T, and the exact variance over Euler's\n" + table(
        header, rows, left=0
    )


def timings(title: str, runs: dict[str, Floats]) -> str:
    rows = []
    for name, seconds in runs.items():
        times = 1e3 * np.column_stack([seconds, seconds.sum(axis=1)])
        for bucket, column, theirs in zip((*BUCKETS, "total"), times.T, published.TIMINGS[name], strict=True):
            ours = [
                f"{column.mean():.6f}",
                f"{column.var(ddof=1):.2e}",
                f"{100 * column.mean() / times[:, -1].mean():.1f}",
            ]
            rows.append([name, bucket, *_beside(ours, theirs)])
    return (
        f"{title}\n{table(['scenario', 'bucket', 'mean ms', 'variance', '% of total'], rows, left=2)}\n"
        f"Replicates of {DRAWS} draws. Our buckets are differences of runs cut off at each stage, so small ones are "
        "noisy;\n'other' includes the call from Python. The published times are from another machine."
    )
