"""The paper's figures."""

import math
from typing import Any

import numpy as np
from scipy import stats

from rangeea_graph.cli.paper.experiments import EULER_STEPS_PER_UNIT, OU_MODELS, LastStep, ou_moments
from rangeea_graph.samplers.basic import BrownianBridge
from rangeea_graph.support.arguments import Floats
from rangeea_graph.support.extras import require

Figure = require("matplotlib.figure", "matplotlib").Figure

_PIECE_COLOURS = ("tab:blue", "m", "tab:green", "tab:orange")


def decomposition(rng: np.random.Generator) -> Any:
    """A bridge cut at its maximum and the minimum on each side, and the two depth processes."""

    def legible(paths: Any) -> Any:
        peak = paths.argmax()
        cuts = np.array([0 * peak, paths.argmin(0, peak), peak, paths.argmin(peak, 1), 0 * peak + 1])
        return np.diff(cuts, axis=0).min(axis=0) > 0.15

    path = BrownianBridge(0, 0.2, 1).given(legible).sample(rng=rng)
    peak, top = path.argmax(), path.max()
    cuts = np.array([0, path.argmin(0, peak), peak, path.argmin(peak, 1), 1])
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic([["path", "left"], ["path", "right"]], width_ratios=[1.7, 1])
    for piece, colour in enumerate(_PIECE_COLOURS):
        times = np.linspace(cuts[piece], cuts[piece + 1], 500)
        axes["path"].plot(times, path.at(times), colour, lw=0.8)
        axes["left" if piece < 2 else "right"].plot(abs(times - peak), top - path.at(times), colour, lw=0.8)
    labels = ("$x$", "$(t_L, m_L)$", r"$(\tau^+, \overline{B})$", "$(t_R, m_R)$", "$Z$")
    for time, label, offset in zip(cuts, labels, ((-10, 0), (0, -15), (0, 8), (0, -15), (10, 0)), strict=True):
        _mark(axes["path"], time, path.at(time), label, offset)
    for side, letter, time in (("left", "L", cuts[1]), ("right", "R", cuts[3])):
        _mark(axes[side], abs(time - peak), top - path.at(time), rf"$(\sigma_{letter}, H_{letter})$", (0, 7))
        axes[side].set(xlabel="$s$", ylabel=f"$R_{letter}(s)$", ylim=(0, 1.2 * (top - path.at(time))))
    axes["path"].set(xlabel="$t$", ylabel="$B_t$", ymargin=0.1, title="A Brownian bridge in four pieces")
    axes["left"].set_title("Its depth below the maximum")
    return figure


def _mark(ax: Any, x: float, y: float, label: str, offset: tuple[int, int]) -> None:
    ax.plot(x, y, "ko", ms=4)
    ax.annotate(label, (x, y), xytext=offset, textcoords="offset points", ha="center")


def _histogram(ax: Any, values: Floats) -> tuple[Floats, float]:
    """Draws a sample with its kernel estimate. Returns the grid and the bandwidth."""
    estimate, grid = stats.gaussian_kde(values), np.linspace(values.min(), values.max(), 200)
    ax.hist(values, bins=50, density=True, color="0.82")
    ax.plot(grid, estimate(grid), "tab:blue", lw=2, label="Algorithm 1")
    ax.set(xlabel="$X_T$", ylabel="density")
    return grid, math.sqrt(estimate.covariance.item())


def ou_transitions(runs: dict[str, list[LastStep]]) -> Any:
    figure = Figure(figsize=(10, 7), layout="constrained")
    for row, (name, steps) in zip(figure.subplots(2, 2), runs.items(), strict=True):
        for ax, step in zip(row, (steps[0], steps[-1]), strict=True):
            grid, _ = _histogram(ax, step.values)
            mean, variance = ou_moments(OU_MODELS[name], step.T)
            ax.plot(grid, stats.norm.pdf(grid, mean, math.sqrt(variance)), "r--", label="transition density")
            ax.set_title(f"Ornstein-Uhlenbeck, {name}, $T = {step.T:g}$")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def well_against_euler(steps: list[LastStep], euler: dict[tuple[float, int], Floats]) -> Any:
    figure = Figure(figsize=(10, 7), layout="constrained")
    for ax, step in zip(figure.subplots(2, 2).flat, steps, strict=True):
        grid, bandwidth = _histogram(ax, step.values)
        shares = []
        for rate, colour in zip(EULER_STEPS_PER_UNIT, ("C3", "C1", "C2", "C4", "k"), strict=True):
            values = euler[step.T, rate]
            kept = values[(grid[0] <= values) & (values <= grid[-1])]
            density = stats.gaussian_kde(kept, bandwidth / kept.std(ddof=1))(grid)
            ax.plot(grid, density, colour, lw=1, label=rf"Euler, $\delta = 1/{rate}$")
            shares.append(f"{len(kept) / len(values):.1%}")
        ax.set_title(f"Double well, $T = {step.T:g}$")
        note = f"Euler paths in range:\n{shares[0]} (1/2), {shares[1]} (1/4)"
        ax.text(0.98, 0.97, note, transform=ax.transAxes, ha="right", va="top", size=8)
        ax.set_ylim(top=1.15 * ax.get_ylim()[1])
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure
