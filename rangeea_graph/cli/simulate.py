"""`rangeea simulate`."""

import contextlib
import math
import secrets
from typing import IO, Any

import click

from rangeea_graph.cli.columns import Columns, columns_of
from rangeea_graph.cli.distributions import FORMS, distribution
from rangeea_graph.cli.options import build_model, model_options, number, stated_parameters
from rangeea_graph.cli.outputs import STANDARD_OUTPUT, check_outputs, picture_for, report_stream, write_or_rescue
from rangeea_graph.cli.summary import Moments
from rangeea_graph.errors import ArgumentError
from rangeea_graph.models.cells.shores import Fate
from rangeea_graph.models.formulas.parser import unused_names
from rangeea_graph.models.jumps import Jumps
from rangeea_graph.samplers.basic import Bridge, Diffusion
from rangeea_graph.samplers.legs import epoch_of
from rangeea_graph.samplers.runner import DEFAULT_BUDGET
from rangeea_graph.support.arguments import Floats, count
from rangeea_graph.support.extras import require
from rangeea_graph.support.progress import progress_bar
from rangeea_graph.support.text import csv_line, table

_PLOTTED_PATHS = 2000
_ROWS_PER_WRITE = 1024
_VALUES_PER_CHUNK = 1 << 21


@click.command()
@model_options
@click.option("--x0", type=float, required=True, help="The start.")
@click.option("-T", "horizon", type=float, required=True, help="The last time; inf is allowed.")
@click.option("--t0", type=float, default=0.0, show_default=True, help="The first time.")
@click.option("--jump-rate", metavar="FORMULA", help="The rate of jumps, as a formula in x and t.")
@click.option("--jump-size", metavar="LAW", help=f"The law of j: {FORMS}.")
@click.option("--jump-to", metavar="FORMULA", help="Where a jump ends, in x, j and t; x + j unless given.")
@click.option("--end", type=float, help="The value at T, which makes each path a bridge.")
@click.option("-n", "size", default="10000", metavar="COUNT", show_default=True, help="The number of paths.")
@click.option("--at", multiple=True, metavar="T1,T2,...", help="Times for values, or FIRST:LAST:STEP. By default T.")
@click.option("--max", is_flag=True, help="Give the maximum.")
@click.option("--min", is_flag=True, help="Give the minimum.")
@click.option("--argmax", is_flag=True, help="Give the time of the maximum.")
@click.option("--argmin", is_flag=True, help="Give the time of the minimum.")
@click.option("--first-passage", multiple=True, metavar="LEVEL", help="Give the first time at LEVEL, or inf.")
@click.option("--first-exit", multiple=True, metavar="LOWER,UPPER", help="Give the first time at either, and which.")
@click.option("--method", type=click.Choice(["auto", "range"]), default="auto", show_default=True, help="How to bound.")
@click.option("--step", type=float, help="A fixed length for the exact steps. It changes the cost, not the law.")
@click.option("--seed", type=click.IntRange(min=0), help="Without it, one is drawn and printed.")
@click.option("--workers", type=click.IntRange(min=1), default=1, show_default=True, help="Threads.")
@click.option("--budget", default=f"{DEFAULT_BUDGET:.0e}", metavar="MOVES", show_default=True, help="Work for a path.")
@click.option("--out", type=click.Path(dir_okay=False, allow_dash=True), help="A CSV file, or - for standard output.")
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
    columns = columns_of(given, any(end.fate == Fate.ABSORBED for end in epoch_of(law.model, law.t0).ends))
    size = count("-n", number("-n", given["size"]), least=1)
    budget = count("--budget", number("--budget", given["budget"]), least=1)
    seed = secrets.randbits(32) if given["seed"] is None else given["seed"]
    check_outputs([], given["out"], given["plot"])
    report = report_stream(given["out"])
    picture = picture_for(given["plot"], report)
    if picture and not law.t0 < law.T < math.inf:
        raise ArgumentError(f"--plot needs a finite -T above {law.t0:g}.")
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
    subject = repr(law.model) + (f" with {law.jumps!r}" if law.jumps else "")
    times = f"t0 = {law.t0:g}, " * bool(law.t0) + f"T = {law.T:g}"
    click.echo(f"{size:,} exact paths of {subject} from {given['x0']:g}{ending}, {times}, seed {seed}\n", report)
    lines = [line for name, moment in zip(columns.names(), moments, strict=True) for line in moment.lines(name)]
    click.echo(table(["", "mean", "std. error", "std. dev."], lines), report)
    if failure:
        raise failure
    if given["out"] and given["out"] != STANDARD_OUTPUT:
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
            out.write(csv_line(columns.names()))
        for rows, draws in chunks:
            for column, moment in zip(draws.T, moments, strict=True):
                moment.add(column)
            if out:
                _write_rows(out, draws)
            bar.update(rows)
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
    values = stated_parameters(given)
    jumps = _jumps(given, values)
    model = build_model(given, values, jumps.params if jumps else ())
    options = {"t0": given["t0"], "jumps": jumps, "method": given["method"]}
    if given["end"] is None:
        return Diffusion(model, given["x0"], given["horizon"], step=given["step"], **options)
    if given["step"] is not None:
        raise ArgumentError("--step does not apply to a bridge. Leave out --step or --end.")
    return Bridge(model, given["x0"], given["end"], given["horizon"], **options)


def _jumps(given: dict[str, Any], values: dict[str, Any]) -> Jumps | None:
    rate, size, to = given["jump_rate"], given["jump_size"], given["jump_to"]
    if rate is None and size is None and to is None:
        return None
    to = "x + j" if to is None else to
    if rate is None or (size is None) != bool(unused_names(("j",), to)):
        raise ArgumentError("Jumps need --jump-rate, and either --jump-size for j or a --jump-to that has no j in it.")
    params = {name: value for name, value in values.items() if not unused_names((name,), rate, to)}
    return Jumps(rate, size and distribution("--jump-size", size), to=to, params=params)
