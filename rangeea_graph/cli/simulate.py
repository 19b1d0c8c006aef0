"""`rangeea simulate`."""

import contextlib
import math
import secrets
from collections.abc import Sequence
from typing import IO, Any

import attrs
import click
import numpy as np

from rangeea_graph.cli.options import build_model, model_options, number
from rangeea_graph.cli.outputs import check_outputs, picture_for, write_or_rescue
from rangeea_graph.cli.summary import Moments
from rangeea_graph.errors import ArgumentError, BudgetError
from rangeea_graph.graph.paths import Paths
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.samplers.basic import Bridge, Diffusion
from rangeea_graph.samplers.faults import BUDGET_REMEDY
from rangeea_graph.samplers.runner import DEFAULT_BUDGET
from rangeea_graph.support.arguments import Floats, check_times, count, real
from rangeea_graph.support.extras import require
from rangeea_graph.support.progress import progress_bar
from rangeea_graph.support.text import table

_EXTREMA = ("max", "min", "argmax", "argmin")
_PLOTTED_PATHS = 2000
_ROWS_PER_WRITE = 1024
_VALUES_PER_CHUNK = 1 << 21


@attrs.frozen
class Columns:
    """What is asked of each path, in the order of the file."""

    times: tuple[float, ...]
    extrema: tuple[str, ...]
    levels: tuple[float, ...]

    def names(self) -> list[str]:
        def short(value: float) -> str:
            return repr(value).removesuffix(".0")

        passages = [f"first_passage({short(level)})" for level in self.levels]
        return [*(f"at({short(time)})" for time in self.times), *self.extrema, *passages]

    def __call__(self, paths: Paths) -> Floats:
        values = paths.at(self.times)
        extrema = [getattr(paths, name)() for name in self.extrema]
        return np.column_stack([values, *extrema, *map(paths.first_passage, self.levels)])


def _numbers(option: str, lists: Sequence[str]) -> tuple[float, ...]:
    return tuple(real(option, number(option, text)) for listed in lists for text in listed.split(","))


@click.command()
@model_options
@click.option("--x0", type=float, required=True, help="The start.")
@click.option("-T", "horizon", type=float, required=True, help="The length of time; inf is allowed.")
@click.option("--end", type=float, help="The value at T, which makes each path a bridge.")
@click.option("-n", "size", default="10000", metavar="COUNT", show_default=True, help="The number of paths.")
@click.option("--at", multiple=True, metavar="T1,T2,...", help="Times at which to give values. T if nothing is asked.")
@click.option("--max", is_flag=True, help="Give the maximum.")
@click.option("--min", is_flag=True, help="Give the minimum.")
@click.option("--argmax", is_flag=True, help="Give the time of the maximum.")
@click.option("--argmin", is_flag=True, help="Give the time of the minimum.")
@click.option("--first-passage", multiple=True, metavar="LEVEL", help="Give the first time at LEVEL, or inf.")
@click.option("--method", type=click.Choice(["auto", "range"]), default="auto", show_default=True, help="How to bound.")
@click.option("--step", type=float, help="A fixed length for the exact steps. It changes the cost, not the law.")
@click.option("--seed", type=click.IntRange(min=0), help="Without it, one is drawn and printed.")
@click.option("--workers", type=click.IntRange(min=1), default=1, show_default=True, help="Threads.")
@click.option("--budget", default=f"{DEFAULT_BUDGET:.0e}", metavar="MOVES", show_default=True, help="Work for a path.")
@click.option("--out", type=click.Path(dir_okay=False), help="A CSV file, with one row a path.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Draw a fan chart of separate paths, or the path if -n 1.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def simulate(**given: Any) -> None:
    """Draw exact paths, and summarise what is asked of them."""
    law = _law(given)
    columns = _columns(given, any(end.fate == Fate.ABSORBED for end in law.model._local.ends))
    size = count("-n", number("-n", given["size"]), least=1)
    budget = count("--budget", number("--budget", given["budget"]), least=1)
    seed = secrets.randbits(32) if given["seed"] is None else given["seed"]
    check_outputs([], given["out"], given["plot"])
    picture = picture_for(given["plot"])
    if picture and not 0 < law.T < math.inf:
        raise ArgumentError("--plot needs a finite -T above 0.")
    moments: list[Moments] = []

    def draw(out: IO[bytes] | None) -> None:
        moments[:] = _draw(law, columns, size, seed, budget, given, out)

    def without_file() -> str:
        draw(None)
        return f"--seed {seed} gives the same draws again."

    failure = None
    if given["out"]:
        failure = write_or_rescue(given["out"], draw, without_file)
    else:
        draw(None)
    ending = "" if given["end"] is None else f" to {given['end']:g}"
    click.echo(
        f"{size:,} exact paths of {law.model!r} from {given['x0']:g}{ending}, T = {given['horizon']:g}, seed {seed}\n"
    )
    lines = [line for name, moment in zip(columns.names(), moments, strict=True) for line in moment.lines(name)]
    click.echo(table(["", "mean", "std. error", "std. dev."], lines))
    if failure:
        raise failure
    if given["out"]:
        click.echo(f"\nWrote {given['out']}")
    if picture and size == 1:
        paths = law.sample(1, seed, budget=budget)
        columns(paths)
        picture(lambda plot: plot.path(paths[0], fill=1000))
    elif picture:
        picture(lambda plot: plot.fan(law.sample(min(size, _PLOTTED_PATHS), seed, budget=budget)))


def _draw(
    law: Diffusion | Bridge,
    columns: Columns,
    size: int,
    seed: int,
    budget: int,
    given: dict[str, Any],
    out: IO[bytes] | None,
) -> list[Moments]:
    moments = [Moments() for _ in columns.names()]
    chunk = min(law._chunk_size(), max(1, _VALUES_PER_CHUNK // len(moments)))
    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(_cluster(given["scheduler"])) if given["scheduler"] else None
        chunks = law._map_chunks(columns, size, seed, given["workers"], budget, executor, chunk)
        stack.enter_context(contextlib.closing(chunks))
        bar = stack.enter_context(progress_bar(size, " paths"))
        if out:
            out.write(",".join(columns.names()).encode() + b"\n")
        try:
            for rows, draws in chunks:
                for column, moment in zip(draws.T, moments, strict=True):
                    moment.add(column)
                if out:
                    _write_rows(out, draws)
                bar.update(rows)
        except BudgetError as error:
            raise BudgetError(str(error).replace(BUDGET_REMEDY, "Or raise --budget.")) from None
    return moments


def _cluster(address: str) -> Any:
    distributed = require("distributed", '"dask[distributed]"')
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArgumentError(f"--scheduler {address} could not be reached ({error}). Check the address.") from None


def _write_rows(out: IO[bytes], draws: Floats) -> None:
    for start in range(0, len(draws), _ROWS_PER_WRITE):
        rows = draws[start : start + _ROWS_PER_WRITE].tolist()
        out.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())


def _law(given: dict[str, Any]) -> Diffusion | Bridge:
    model = build_model(given)
    if given["end"] is None:
        return Diffusion(model, given["x0"], given["horizon"], step=given["step"], method=given["method"])
    if given["step"] is not None:
        raise ArgumentError("--step does not apply to a bridge. Leave out --step or --end.")
    return Bridge(model, given["x0"], given["end"], given["horizon"], method=given["method"])


def _columns(given: dict[str, Any], may_be_absorbed: bool) -> Columns:
    horizon, extrema = given["horizon"], tuple(name for name in _EXTREMA if given[name])
    times, levels = _numbers("--at", given["at"]), _numbers("--first-passage", given["first_passage"])
    if horizon == math.inf and (not (times or levels or extrema) or (extrema and not may_be_absorbed)):
        raise ArgumentError("With -T inf, ask for --at or --first-passage. Extrema need a finite -T, or absorption.")
    check_times("--at", min(times, default=0.0), max(times, default=0.0), horizon)
    return Columns(times if times or extrema or levels else (horizon,), extrema, levels)
