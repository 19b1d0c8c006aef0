"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes. They need matplotlib."""

import contextlib
import math
from typing import Any

import numpy as np

from rangeea_graph.errors import ArgumentError, EndlessError
from rangeea_graph.graph.paths import Path, Paths
from rangeea_graph.graph.views import known_jumps, segment_bounds
from rangeea_graph.inference.result import Fit
from rangeea_graph.support.arguments import check_times, count, reals
from rangeea_graph.support.extras import require

__all__ = ["fan", "graph", "path", "traces"]

# The legend's label, the marker and the colour of each kind of node. The colours are Okabe and Ito's.
_STYLES = {
    "start": ("start, step ends", "s", "#000000"),
    "endpoint": ("start, step ends", "s", "#000000"),
    "skeleton": ("skeleton", "s", "#777777"),
    "poisson": ("Poisson points", "o", "#E69F00"),
    "value": ("values", "o", "#0072B2"),
    "max": ("maxima", "^", "#D55E00"),
    "min": ("minima", "v", "#009E73"),
    "passage": ("passages", "D", "#CC79A7"),
    "departure": ("last touches", "d", "#CC79A7"),
    "jump": ("jumps", "P", "#882255"),
    "rest": ("start, step ends", "s", "#000000"),
    "crossing": ("coins", "h", "#999999"),
    "acceptance": ("acceptances", "*", "#56B4E9"),
}
_MOST_GRAPH_NODES = 1500
_MOST_LABELLED = 40
_MOST_MARKED = 2000
_BOUND_REACH = 1.5  # a bound farther from the path than so many times its range is left outside the picture


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "matplotlib")


def _axes(ax: Any, height: float = 4.0) -> Any:
    return _pyplot().subplots(figsize=(7.0, height), layout="constrained")[1] if ax is None else ax


def _expect(name: str, given: Any, kind: type, hint: str) -> None:
    if not isinstance(given, kind):
        raise ArgumentError(f"{name} must be a {kind.__name__}, such as {hint}, but is {given!r}.")


def _finish(ax: Any, ylabel: str) -> Any:
    ax.set(xlabel="time", ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    options = {"frameon": False, "fontsize": 8, "handletextpad": 0.4, "columnspacing": 1.2}
    ax.legend(unique.values(), unique, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, **options)
    return ax


def _mark(ax: Any, nodes: Any, places: dict[int, tuple[float, float]], size: float) -> None:
    for kind, (label, marker, colour) in _STYLES.items():
        if points := [place for node, place in places.items() if nodes[node]["kind"] == kind]:
            area = size * (3 if marker == "*" else 1.5 if marker in "^v" else 1)
            style = {"s": area, "c": colour, "marker": marker, "lw": 0.5, "ec": "white"}
            ax.scatter(*zip(*points, strict=True), label=label, zorder=4, **style)


def _last_time(path: Path) -> float:
    """T, which the path is simulated up to if it is finite."""
    with contextlib.suppress(EndlessError):
        path._chunk.value(path._row, math.inf)
    times = path.skeleton()[0]
    if len(times) == 1 and path._horizon != path._origin:
        raise ArgumentError("This path has T = inf and is not known beyond its start. Ask for path.at(t) first.")
    return float(times[-1])


def path(path: Path, *, fill: int = 0, ax: Any = None) -> Any:
    """What is known of a path: its knots, by kind, its jumps, and the bounds within which each segment stays.

    This reveals nothing, unless `fill` asks for that many further values, up to T, to draw a line through. With
    T = inf they go as far as the path is known.
    """
    _expect("path", path, Path, "paths[0]")
    fill = count("fill", fill)
    last = _last_time(path) if fill else math.nan
    ax, (times, values) = _axes(ax), path.skeleton()
    segments = segment_bounds(path._chunk.store, path._row)
    (jumps,) = known_jumps(path._chunk.store, np.array([path._row]), np.array([-np.inf]), np.array([np.inf]))
    if len(times) <= _MOST_MARKED:
        nodes = path.graph().nodes
        places = {node: (known["time"], known["value"]) for node, known in nodes.items() if "time" in known}
        _mark(ax, nodes, places, 30 if len(places) < 100 else 10)
    if fill or len(times) > _MOST_MARKED:
        times = np.union1d(times, np.linspace(times[0], last, fill))
        values = path.at(times)
        gaps = np.searchsorted(times, jumps[0])
        ax.plot(np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan), color="0.25", lw=0.6, zorder=3)
    if jumps.size:
        ax.vlines(*jumps, color=_STYLES["jump"][2], lw=0.7, ls=":", zorder=3)
    bounds, reach = segments[:, 2:].ravel(), _BOUND_REACH * (np.ptp(values) or np.ptp(times) ** 0.5)
    seen = np.concatenate([values, bounds[(values.min() - reach <= bounds) & (bounds <= values.max() + reach)]])
    margin = 0.06 * (np.ptp(seen) or 1.0)
    ax.set_ylim(seen.min() - margin, seen.max() + margin)
    if len(segments):
        edges, bounds = segments[:, :2].ravel(), np.repeat(segments[:, 2:], 2, axis=0).T
        ax.fill_between(edges, *np.clip(bounds, *ax.get_ylim()), color="#0072B2", alpha=0.12, lw=0, label="bounds")
        ax.plot(edges, np.where(np.isfinite(bounds), bounds, np.nan).T, color="#0072B2", alpha=0.6, lw=0.7)
    return _finish(ax, "value")


def graph(path: Path, *, ax: Any = None) -> Any:
    """A path's dependency graph: time runs across, and each node lies below its parents. Reveals nothing.

    In a small graph, the law that a node's edges share is written beside their heads.
    """
    import networkx

    _expect("path", path, Path, "paths[0]")
    dag = path.graph()
    if len(dag) > _MOST_GRAPH_NODES:
        raise ArgumentError(f"This path's graph has {len(dag):,} nodes, too many to read. Draw it after fewer queries.")
    places: dict[int, tuple[float, float]] = {}
    times = {
        node: known["time"] if "time" in known else float(np.mean(known["window"])) for node, known in dag.nodes.items()
    }
    width = (max(times.values()) - min(times.values())) or 1.0
    room = width * (0.2 if len(dag) <= _MOST_LABELLED else 0.02)
    for node in networkx.lexicographical_topological_sort(dag):
        depth = max((places[parent][1] + 1 for parent in dag.predecessors(node)), default=0.0)
        while any(row == depth and abs(time - times[node]) < room for time, row in places.values()):
            depth += 1
        places[node] = times[node], depth
    ax = _axes(ax)
    for parent, child in dag.edges:
        is_test = dag.nodes[child]["kind"] == "acceptance"
        colour = _STYLES[dag.nodes[child]["kind"]][2]
        arrow = {"arrowstyle": "-|>", "mutation_scale": 7, "shrinkA": 4, "shrinkB": 5, "lw": 0.7, "color": colour}
        ax.annotate("", places[child], places[parent], arrowprops=arrow | {"alpha": 0.3 if is_test else 0.55}, zorder=2)
    for node, (time, depth) in places.items() if len(dag) <= _MOST_LABELLED else ():
        for name in {type(law).__name__ for *_, law in dag.in_edges(node, data="law")}:
            side = -1 if time > min(times.values()) + 0.8 * width else 1
            box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
            text = {"size": 7.5, "ha": "left" if side > 0 else "right", "va": "center", "bbox": box, "zorder": 5}
            ax.annotate(name, (time, depth), (7 * side, 0), textcoords="offset points", **text)
    _mark(ax, dag.nodes, places, 50 if len(dag) <= _MOST_LABELLED else 15)
    ax.set(yticks=[], ylim=(max(depth for _, depth in places.values()) + 0.6, -0.6))
    return _finish(ax, "depth in the graph")


def fan(paths: Paths, times: Any = None, *, ax: Any = None) -> Any:
    """The median of a batch, its central 50%, 80% and 95%, and three of its paths.

    This reveals every path at `times`, by default 200 of them up to T.
    """
    _expect("paths", paths, Paths, "law.sample(1000)")
    if times is None:
        if not len(paths) or not math.isfinite(horizon := float(np.min(paths._horizon))):
            raise ArgumentError(
                "These paths have no known finite T. Give the times to draw, such as np.linspace(0, 5)."
            )
        times = np.linspace(paths._origin, horizon, 200)
    times = np.unique(reals("times", times))
    check_times("times", times[0], times[-1], paths._horizon, paths._origin)
    values, ax = paths.at(times), _axes(ax)
    for share, shade in ((95, "#DBEAF4"), (80, "#B0D2E8"), (50, "#7FB6D9")):
        low, high = np.percentile(values, [50 - share / 2, 50 + share / 2], axis=0)
        ax.fill_between(times, low, high, color=shade, lw=0, label=f"{share}%")
    ax.plot(times, values[:3].T, color="0.3", lw=0.5, alpha=0.8)
    ax.plot(times, np.median(values, axis=0), color="#004C77", lw=1.8, label="median")
    ax.margins(x=0)
    return _finish(ax, "value")


def traces(fit: Fit, *, ax: Any = None) -> Any:
    """Each parameter's draws, chain by chain. `ax` holds one axes a parameter."""
    _expect("fit", fit, Fit, "the result of rg.fit")
    if ax is None:
        size = (7.0, 0.8 + 1.4 * len(fit.draws))
        ax = _pyplot().subplots(len(fit.draws), sharex=True, figsize=size, layout="constrained")[1]
    axes = np.ravel(ax)
    if len(axes) != len(fit.draws):
        raise ArgumentError(f"ax holds {len(axes)} axes, and there are {len(fit.draws)} parameters. Give one for each.")
    for own, (name, draws) in zip(axes, fit.draws.items(), strict=True):
        own.set_prop_cycle(color=["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"])
        own.plot(draws.T, lw=0.5, alpha=0.75)
        own.set(ylabel=name, xmargin=0)
        own.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("draw")
    axes[0].figure.align_ylabels(axes)
    return axes
