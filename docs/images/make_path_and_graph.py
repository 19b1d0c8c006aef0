"""Draws path_and_graph.png, beside this file."""

from pathlib import Path

from matplotlib.figure import Figure

import rangeea_graph as rg


def is_legible(path):
    times = path.skeleton()[0]
    return len(times) == 8 and min(times[1:] - times[:-1]) > 0.025


for path in rg.Diffusion(rg.models.DoubleWell(1), -1, 0.6, step=0.6, method="range").sample(2000, rng=1):
    path.at(0.5)
    if is_legible(path):
        break
figure = Figure(figsize=(10.5, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
rg.plot.graph(path, ax=right)
rg.plot.path(path, fill=900, ax=left)
figure.savefig(Path(__file__).with_name("path_and_graph.png"), dpi=130)
